"""What a run says when it will do something that was not plainly asked for."""

import json
import re
from pathlib import Path

import pytest

from qvinpaint.cli import display
from tests.clips import HOLE, QUICK, ffmpeg, pan, pattern, write


def test_a_lossy_mkv_is_told_its_lossless_size_beforehand(run):
    write("clean.mkv", pan(60, 120, 160))
    ffmpeg("-i clean.mkv -c:v libx264 -pix_fmt yuv420p in.mkv")
    planned = run("restore in.mkv --dry-run --method telea", HOLE).err
    assert run("restore in.mkv --method telea", HOLE).err == planned
    assert "--crf 18" in planned
    foreseen = 1000 * int(re.search(r"about (\d+) kB", planned)[1])
    assert foreseen == pytest.approx(Path("in.restored.mkv").stat().st_size, rel=0.15)
    for flags in ("in.mkv --crf 18", "in.mkv --lossless", "in.mkv -o out.mp4", "clean.mkv"):
        assert run("restore --method telea --overwrite", flags, HOLE).err == ""


@pytest.mark.parametrize("flag", ["--rank 2", "--max-iter 2", "--no-borrow", "--preset paper"])
def test_a_flag_that_turns_auto_into_mqrtc(run, flag):
    write("in.mkv", pan(3))
    said = run("restore in.mkv", HOLE, flag)
    assert said.err.startswith(f"note: with {flag.split()[0]}")
    assert "the method is mqrtc" in said.err
    assert run("restore in.mkv --method mqrtc --overwrite", HOLE, flag).err == ""


@pytest.mark.parametrize("command", ["detect in.mp4 --find", f"restore in.mp4 {QUICK} --detect"])
def test_nothing_found_gives_a_next_step(run, command):
    pattern("in.mp4")
    said = run(command, "dropped").out
    assert "--sensitivity 2, or a --box" in said


def test_a_long_job_off_a_terminal_prints_ever_rarer_plain_lines(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(display.time, "monotonic", lambda: now[0])
    with display.progress_bar("Restoring", 3600) as progress:
        for now[0] in range(3600):  # a frame a second
            progress(now[0])
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "Restoring: 0%, 15/3600 frames"
    assert re.fullmatch(
        r"Restoring: 6%, 2\d\d/3600 frames, 0:56:\d\d left", next(x for x in lines if "left" in x)
    )
    assert 12 < len(lines) < 24


def test_a_plate_that_is_given_as_the_reference_is_pointed_to_its_flag(run):
    write("in.mkv", pan(3))
    run("preview in.mkv --frame-out plate.png")
    said = run("restore in.mkv --box 8,8,8,8 --reference plate.png", status=1).err
    assert "--plate plate.png" in said


def test_a_folder_for_a_mask_says_how_to_get_images(run):
    write("in.mkv", pan(3))
    assert "give masks/%05d.png as its name" in run("detect in.mkv --box 8,8,8,8@1f- -o masks/").err


def test_no_estimate_stands_under_a_measured_psnr(run):
    write("in.mkv", pan(8, 96, 128))
    done = run("restore in.mkv --sample-ratio 0.5 --preset fast --report r.json")
    assert json.loads(Path("r.json").read_text())["estimated_psnr"] > 0
    assert "PSNR (dB)" in done.out
    assert "Estimated" not in done.out
    run("degrade in.mkv --sample-ratio 0.5 -o sampled.mkv --mask-out m.mkv")
    assert "Estimated PSNR" in run("restore sampled.mkv --mask m.mkv --preset fast").out
