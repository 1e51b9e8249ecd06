import gc
import json
import threading
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from qvinpaint import CancelledError, QvinpaintError, restore, restore_file
from qvinpaint.graph.executor import Executor
from qvinpaint.media.write.video import VideoWriter
from tests.clips import HOLE, QUICK, pan, pattern, read, write

PAPER = {"method": "qrtc", "preset": "paper", "max_iter": 2}
CLIP = pan(70)
CLIP[40] = 0


@pytest.fixture(autouse=True)
def video(run):
    write("in.mkv", CLIP)


def test_it_does_what_the_command_does(run, capsys):
    Image.fromarray(np.eye(48, 64, dtype=bool)).save("m.png")
    flags = "-m m.png --box 2,2,4,4@3f-9f --detect dropped --dilate 1 --reference in.mkv --json"
    printed = json.loads(run("restore in.mkv -o out.mkv", HOLE, QUICK, flags).out)
    frames = read("out.mkv")
    report = restore_file(
        Path("in.mkv"),
        "out.mkv",
        mask=Path("m.png"),
        box=[(16, 8, 12, 10), "2,2,4,4@3f-9f"],
        detect="dropped",
        dilate=1,
        reference="in.mkv",
        report="r.json",
        overwrite=True,
        rank=4,
        **PAPER,
    )
    assert_array_equal(read("out.mkv"), frames)
    assert report == json.loads(Path("r.json").read_text())
    assert report | {"seconds": 0} == printed | {"seconds": 0}
    assert report["found"][0]["first_frame"] == 40
    assert capsys.readouterr() == ("", "")


def test_raw_video_and_a_rank_for_each_slice(run):
    Path("in.yuv").write_bytes(CLIP[:4].tobytes())
    raw = {"size": (64, 48), "pixel_format": "rgb24", "fps": 30000 / 1001}
    report = restore_file("in.yuv", "a.mkv", box=(16, 8, 12, 10), rank=[4, 2, 1, 2], **raw, **PAPER)
    assert report["settings"]["rank"] == [4, 2, 1, 2]
    flags = f"restore in.yuv --size 64x48 --pixel-format rgb24 -o b.mkv {HOLE} {QUICK} --rank"
    assert "3 slices" in run(flags, "4,2,1", status=2).err
    run(flags, "4,2,1,2")
    assert_array_equal(read("a.mkv"), read("b.mkv"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "say what to restore"),
        ({"box": (1, 2, 3)}, "X,Y,W,H"),
        ({"mask": "none.png"}, "none.png: there is no such file"),
        ({"detect": ["logo", "ghosts"]}, "cannot be detected"),
        ({"box": "1,1,2,2", "dilate": -1}, "0 or more"),
        ({"box": "1,1,2,2", "report": "r.txt"}, "must end in"),
        ({"box": "1,1,2,2", "output": "in.mkv", "overwrite": True}, "write over the input"),
    ],
)
def test_mistakes_are_raised_and_leave_nothing(options, words):
    with pytest.raises(QvinpaintError, match=words):
        restore_file("in.mkv", **options)
    assert [path.name for path in Path().iterdir()] == ["in.mkv"]


def test_progress_leaves_out_the_frames_that_are_copied():
    shares, video = [], pattern("long.mp4", "-pix_fmt yuv420p -g 10", frames=300)
    restore_file(video, box="9,9,9,9@100f-169f", match_source=True, progress=shares.append, **PAPER)
    assert (shares[0], shares[-1], shares == sorted(shares)) == (0, 1, True)
    assert any(0.2 < share < 0.6 for share in shares)


def test_progress_moves_while_the_background_of_a_large_hole_is_sought(monkeypatch):
    shares, before, real = [], [], Executor.start
    monkeypatch.setattr(Executor, "start", lambda *given: before.append(shares[-1]) or real(*given))
    video = pattern("large.mkv", "-c:v ffv1", size="160x120", frames=12)
    restore_file(video, box=(50, 30, 50, 50), progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[0] < 0.02 < 0.3 < before[0] < 0.4


def test_progress_rises_to_one_through_both_stages():
    shares = []
    restore_file("in.mkv", detect="dropped", progress=shares.append, **PAPER)
    assert shares == sorted(shares)
    assert 0 < shares[0] < 0.01 < shares[-1] == 1


def test_true_shows_a_bar_for_each_stage(capsys):
    restore_file("in.mkv", detect="dropped", progress=True, **PAPER)
    restore(CLIP[:5], np.eye(48, 64), progress=True, **PAPER)
    out, err = capsys.readouterr()
    assert out == ""
    assert all(words in err for words in ("Detecting: 100%", "Restoring: 100%", "70/70", "5/5"))


def test_a_cancelled_job_writes_nothing_and_goes_on_later(caplog):
    cancel, options = threading.Event(), {"box": (16, 8, 12, 10), **PAPER}
    running = set(threading.enumerate())

    def stop_half_way(share):
        assert share < 0.9
        if share > 0.5:
            cancel.set()

    with pytest.raises(CancelledError):
        restore_file("in.mkv", "out.mkv", progress=stop_half_way, cancel=cancel, **options)
    assert not Path("out.mkv").exists()
    assert set(threading.enumerate()) <= running
    with caplog.at_level("INFO", "qvinpaint"):
        restore_file("in.mkv", "out.mkv", **options)
    assert "resuming" in caplog.text
    restore_file("in.mkv", "whole.mkv", **options)
    assert_array_equal(read("out.mkv"), read("whole.mkv"))
    assert not list(Path().glob(".qvinpaint-*"))


def test_an_array_can_be_cancelled_inside_a_solve():
    cancel, shares = threading.Event(), []
    with pytest.raises(CancelledError):
        restore(
            CLIP[:8],
            np.eye(48, 64),
            progress=lambda share: (shares.append(share), cancel.set()),
            cancel=cancel,
            **PAPER | {"max_iter": 50, "tol": 0},
        )
    assert shares == [pytest.approx(1 / 50)]


@pytest.mark.parametrize("report", [None, "r.html"])
def test_no_encoder_is_left_to_the_garbage_collector(run, report):
    pattern("in.mp4")
    gc.collect()
    gc.disable()
    try:
        before = sum(type(thing) is VideoWriter for thing in gc.get_objects())
        restore_file("in.mp4", box=(16, 8, 12, 10), method="telea", report=report)
        assert sum(type(thing) is VideoWriter for thing in gc.get_objects()) == before
    finally:
        gc.enable()
