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

from qvinpaint.pipeline.execution import local
from qvinpaint.pipeline.jobs import detect
from qvinpaint.report.formats import render
from tests.clips import read, write
from tests.promises.interface import LOST_FRAME, RESUMED, clip, key_paths, promises

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))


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
    stored = json.loads((release / "report.json").read_text(encoding="utf-8"))
    write("short.mkv", clip(3))
    flags = "--box 8,4,4,4 --method qrtc --preset paper --max-iter 2 --reference short.mkv --json"
    today = json.loads(run("restore short.mkv", flags).out)
    assert stored["format_version"] == today["format_version"]
    assert set(key_paths(stored)) <= set(key_paths(today))
    rows = list(csv.DictReader(io.StringIO(render(Path("r.csv"), stored, ()).decode())))
    assert float(rows[0]["psnr"]) == stored["psnr"]


def test_its_checkpoint_is_resumed(release, run, monkeypatch):
    Path("in.yuv").write_bytes(clip().tobytes())
    command = f"{RESUMED} --detect dropped"
    run(command, "-o whole.mkv")
    name = f".qvinpaint-{hashlib.sha256(b'resumed.mkv').hexdigest()[:12]}"
    shutil.copytree(release / "checkpoint", f"{name}.checkpoint")
    Path(f"{name}-draft").mkdir()  # as a killed run leaves it
    monkeypatch.delattr(local, "solve")
    monkeypatch.delattr(detect, "_find_moving")
    said = run(command, "-o resumed.mkv")
    assert f"resuming from its checkpoint, which qvinpaint {release.name} filled" in said.err
    np.testing.assert_allclose(read("resumed.mkv"), read("whole.mkv").astype(int), atol=2)
