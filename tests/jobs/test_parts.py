"""Long videos are restored in parts, and encoded in segments that a checkpoint keeps."""

import json
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

from qvinpaint.cli import app
from qvinpaint.graph.executor import Executor, solve
from qvinpaint.jobs import restorer as restoring
from qvinpaint.jobs.parts import layout, plan
from qvinpaint.jobs.restorer import Restorer
from qvinpaint.media.read import packet_table
from qvinpaint.media.write.encoding.coder import Coder
from tests.clips import HOLE, decode, ffmpeg, pan, psnr, read, times, write

FRAMES = 120
QUICK = f"{HOLE} --method telea --threads 1"


@pytest.fixture
def parts(run, monkeypatch):
    """Make parts of 40 frames and segments of 20, and list the parts that are restored."""
    for module, name, value in (plan, "SHORTEST_PART", 40), (layout, "SHORTEST_SEGMENT", 20):
        monkeypatch.setattr(module, name, value)
    restored, frames = [], Restorer.frames
    monkeypatch.setattr(
        Restorer,
        "frames",
        lambda self, part, *a, **k: restored.append(part) or frames(self, part, *a, **k),
    )
    write("clean.mkv", pan(FRAMES))
    ffmpeg(f"-i clean.mkv -f lavfi -i sine=d={FRAMES / 25} -pix_fmt yuv420p -g 25 in.mp4")
    return restored


@pytest.fixture
def encoded(monkeypatch):
    """Counts the frames that are encoded, and stops the run at its `limit`."""

    class Encoded:
        count, limit = 0, None

    def encode(coder, frame):
        if Encoded.count == Encoded.limit:
            raise KeyboardInterrupt
        Encoded.count += frame is not None
        return real(coder, frame)

    real = Coder.encode
    monkeypatch.setattr(Coder, "encode", encode)
    return Encoded


def killed(command, encoded, after):
    encoded.count, encoded.limit = 0, after
    assert CliRunner().invoke(app, command.split()).exit_code == 130
    encoded.count, encoded.limit = 0, None


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "-o out.mkv",
        "-o out.ts",
        "-o out.mov --codec hevc",
        "-o out.webm",
        "-o out.mxf --codec mpeg2video",
    ],
)
def test_segments_join_into_the_frames_and_times_of_the_source(run, parts, flags):
    out = json.loads(run(f"restore in.mp4 {QUICK} {flags} --json").out)["output"]
    assert [len(part.pieces) for part in parts] == [2, 2, 2]
    np.testing.assert_allclose(np.diff(times(out)), 0.04, atol=1e-3)
    assert min(map(psnr, read(out)[:, 24:], read("in.mp4")[:, 24:])) > 31


def test_after_a_kill_only_the_unfinished_segments_are_encoded(run, parts, encoded):
    whole = json.loads(run(f"restore in.mp4 {QUICK} -o whole.mp4 --json").out)
    killed(f"restore in.mp4 {QUICK} -o out.mp4", encoded, 105)
    parts.clear()
    resumed = json.loads(run(f"restore in.mp4 {QUICK} -o out.mp4 --json").out)
    assert (encoded.count, len(parts)) == (20, 1)
    assert Path("out.mp4").read_bytes() == Path("whole.mp4").read_bytes()
    for key in "frames", "missing_share", "windows", "stages", "filled_shares":
        assert resumed[key] == whole[key]


@pytest.mark.slow
@pytest.mark.parametrize("change", ["mask", "quality", "source", "damage"])
def test_a_segment_is_kept_only_for_the_same_work(run, parts, encoded, change):
    command = f"restore in.mp4 {QUICK} -o out.mp4"
    killed(command, encoded, 50)
    if change == "source":
        ffmpeg("-i clean.mkv -pix_fmt yuv420p -g 25 -crf 22 in.mp4")
    for record in Path().glob(".qvinpaint-*/segment-*") if change == "damage" else ():
        record.write_bytes(record.read_bytes()[:-1])
    said = run(command, {"mask": "--dilate 1", "quality": "--crf 20"}.get(change, ""))
    assert "is redone" in said.err
    assert encoded.count == FRAMES


def test_a_file_whose_packets_mislead_is_read_straight_through(run, parts, monkeypatch):
    run(f"restore in.mp4 {QUICK} -o whole.mkv")
    stamps = packet_table.PacketTable.shown_stamps
    monkeypatch.setattr(
        packet_table.PacketTable,
        "shown_stamps",
        lambda table: np.delete(stamps(table), 70).tolist(),
    )
    run(f"restore in.mp4 {QUICK} -o out.mkv")
    assert len(parts[-1].frames) > FRAMES
    assert_array_equal(read("out.mkv"), read("whole.mkv"))


def test_a_moving_object_is_never_cut_in_two(run, parts):
    mask = np.zeros((FRAMES, 48, 64), np.uint8)
    for t in range(20, 60):
        mask[t, 10:34, t - 20 : t + 4] = 255
    write("mask.mkv", mask)
    run("restore in.mp4 --mask mask.mkv --method telea -o out.mkv")
    assert [part.frames.stop > 60 for part in parts] == [True, True]


@pytest.mark.slow
def test_what_is_invented_under_a_logo_does_not_leap_between_parts(run, parts, monkeypatch):
    """The camera is still, and the noise makes each part invent something else."""
    monkeypatch.setattr(restoring, "SURVEYED", 28)
    still = pan(1, 96, 128).repeat(80, axis=0)
    noisy = still + np.random.default_rng(0).normal(0, 6, still.shape)
    write("still.mkv", noisy.clip(0, 255).astype(np.uint8))
    run("restore still.mkv --box 34,22,56,52 -o out.mkv")
    assert [part.fades for part in parts[-2:]] == [(False, True), (True, False)]
    fill = read("out.mkv")[:, 34:62, 44:80].reshape(80, 7, 4, 9, 4, 3).mean(axis=(2, 4))
    steps = np.abs(np.diff(fill, axis=0)).mean(axis=(1, 2, 3))
    seam = parts[-1].frames.start
    change = np.abs(fill[seam - restoring.FADE] - fill[seam + restoring.FADE]).mean()
    assert change > 4 * np.median(steps)
    assert steps.max() < change / 2


@pytest.mark.slow
def test_a_part_is_the_same_when_it_is_restored_from_its_packets(run, parts, monkeypatch):
    def call(executor, function, *arguments):
        sent.append(pickle.dumps((function, arguments)))
        function, arguments = pickle.loads(sent[-1])
        with monkeypatch.context() as away:  # where the file is not
            away.setattr("av.open", None)
            result = pickle.loads(pickle.dumps(function(*arguments)))
        return lambda: result

    command, sent = "restore in.mp4 --box 16,8,12,10@0.5-4.5 --preset fast --threads 1", []
    run(command, "-o here.mp4")
    monkeypatch.setattr(Executor, "is_remote", True)
    monkeypatch.setattr(Executor, "call", call)
    monkeypatch.setattr(Executor, "start", lambda _, *a: partial(solve, *a))
    run(command, "-o there.mp4")
    assert len(sent) == 3
    assert len(decode("there.mp4")) == FRAMES
    assert Path("there.mp4").read_bytes() == Path("here.mp4").read_bytes()
