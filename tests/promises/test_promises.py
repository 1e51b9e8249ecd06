"""Programs written against a release keep working, and what was stored with it keeps opening.

Each folder beside this file was written by the release of its name, and is never edited.
"""

import csv
import hashlib
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qvinpaint.graph.checkpoints import Checkpoint
from qvinpaint.report.formats import render
from qvinpaint.restoration.film.repairs import RECORD_PICTURES
from tests.clips import read, write
from tests.promises.interface import LOST_FRAME, clip, key_paths, promises
from tests.promises.stored import SCORED, job_of, scene

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))


def stored(pattern):
    paths = sorted(Path(__file__).parent.glob(f"*/{pattern}"))
    assert paths
    return [pytest.param(path, id=f"{path.parent.name}/{path.name}") for path in paths]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, run):
    write("in.mkv", clip())
    return request.param


def test_the_interface_has_only_grown(release):
    promised = set((release / "interface.txt").read_text(encoding="utf-8").splitlines())
    assert len(promised) > 500
    assert sorted(promised - promises()) == []


def test_its_masks_mean_what_they_meant(release, run):
    box, frame = np.zeros((2, 40, 16, 24), bool)
    box[:, 4:8, 8:12] = frame[LOST_FRAME] = True
    for name, expected in (("degraded.png", box), ("detected.mkv", frame)):
        run("degrade in.mkv --mask-out mask.mkv --overwrite --mask", [release / name])
        assert_array_equal(read("mask.mkv", "gray") > 0, expected)
    assert "nothing to restore" in run("restore in.mkv --mask", [release / "empty.png"]).out


def test_its_report_is_a_report_of_today(release, run):
    report = json.loads((release / "report.json").read_text(encoding="utf-8"))
    write("short.mkv", clip(3))
    today = json.loads(run(f"restore short.mkv {SCORED} --json").out)
    assert report["format_version"] == today["format_version"]
    assert set(key_paths(report)) <= set(key_paths(today))
    rows = list(csv.DictReader(io.StringIO(render(Path("r.csv"), report, ()).decode())))
    assert float(rows[0]["psnr"]) == report["psnr"]


@pytest.mark.parametrize("marks", stored("shapes.marks.json"))
def test_its_marks_mean_what_they_meant(marks, run):
    write("in.mkv", clip())
    run("detect in.mkv -o mask.mkv --mask", [marks])
    then = read(marks.with_name("shapes.mkv"), "gray")
    assert then[9, 1:4, 1:5].all()
    assert_array_equal(read("mask.mkv", "gray"), then)


@pytest.mark.parametrize("marks", stored("followed.marks.json"))
def test_its_followed_object_is_followed(marks, run):
    write("in.mkv", frames := scene(12))
    run("detect in.mkv -o mask.mkv --mask", [marks])
    mask, square = read("mask.mkv", "gray") > 0, frames[..., 0] == 220
    assert mask[square].all()
    assert mask.sum() < 3 * square.sum()


@pytest.mark.parametrize("checkpoint", stored("checkpoint*"))
def test_its_checkpoint_is_resumed(checkpoint, run, monkeypatch):
    command = job_of(checkpoint.name)
    whole, name = (
        f".qvinpaint-{hashlib.sha256(output).hexdigest()[:12]}"
        for output in (b"whole.mkv", b"resumed.mkv")
    )
    if checkpoint.name == "checkpoint-logo":
        # Detection now draws another mask, so the whole run gets the stored one, but no fills.
        fills = shutil.ignore_patterns("[0-9]*")
        shutil.copytree(checkpoint, f"{whole}.checkpoint", ignore=fills)
    run(command, "-o whole.mkv")
    expected = read("whole.mkv").astype(int)
    if checkpoint.name == "checkpoint-film":
        # Its record has the repairs themselves, so those pictures are as the release made them.
        expected[:RECORD_PICTURES] = read(checkpoint.with_name("mended.mkv"))[:RECORD_PICTURES]
    shutil.copytree(checkpoint, f"{name}.checkpoint")
    Path(f"{name}-draft").mkdir()  # as a killed run leaves it
    used, load = set(), Checkpoint.load

    def noted(self, name, *arguments, **options):
        if (content := load(self, name, *arguments, **options)) is not None:
            used.add(name)
        return content

    monkeypatch.setattr(Checkpoint, "load", noted)
    said = run(command, "-o resumed.mkv")
    assert f"its checkpoint, which qvinpaint {checkpoint.parent.name} filled" in said.err
    # Each version encodes the frames itself, from the stored fills.
    names = {record.stem for record in checkpoint.iterdir()}
    assert used >= {name for name in names if not name.startswith(("segment", "part"))}
    np.testing.assert_allclose(read("resumed.mkv"), expected, atol=2)


@pytest.mark.parametrize("checkpoint", stored("surveyed"))
def test_its_fills_of_a_surveyed_hole_are_all_taken(checkpoint, run, monkeypatch):
    name = hashlib.sha256(b"resumed.mkv").hexdigest()[:12]
    shutil.copytree(checkpoint, f".qvinpaint-{name}.checkpoint")
    monkeypatch.setattr("qvinpaint.graph.executor.solve", lambda *_: pytest.fail("solved again"))
    report = json.loads(run(job_of("surveyed"), "-o resumed.mkv --json").out)
    assert "background" in report["stages"]
