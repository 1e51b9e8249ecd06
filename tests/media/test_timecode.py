"""Timecode, and the codecs that editing programs exchange."""

import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from qvinpaint.media.timecode import Timecode, frames_a_day
from tests.clips import decode, description, ffmpeg, pan, pattern, psnr, read, shown, write

NTSC = Fraction(30000, 1001)
THIN = "--box 8,8,8,2 --method telea"


def counted(labels, skipped):
    """Count as the standard says, for a little over twenty minutes."""
    for minute in range(21):
        for second in range(60):
            first = skipped if minute % 10 and not second else 0
            yield from ((0, minute, second, frame) for frame in range(first, labels))


@pytest.mark.parametrize(
    ("rate", "labels", "skipped"),
    [(NTSC, 30, 2), (2 * NTSC, 60, 4), (NTSC, 30, 0), (Fraction(24000, 1001), 24, 0)],
)
def test_frames_are_labelled_as_they_are_counted(rate, labels, skipped):
    for number, label in enumerate(counted(labels, skipped)):
        if label[2] in (0, 1, 59):
            timecode = Timecode(*label, bool(skipped))
            assert Timecode.of_number(number, rate, bool(skipped)) == timecode
            assert timecode.number(rate) == number


def test_an_hour_of_drop_frame_has_107892_frames_and_a_day_wraps():
    assert Timecode.parse("01:00:00;00").number(NTSC) == 107_892 == frames_a_day(NTSC, True) / 24
    assert str(Timecode.parse("23:59:59;29").after(2, NTSC)) == "00:00:00;01"


def timecodes(name):
    return set(re.findall(r"(?i)timecode *: (\S+)", description(name)))


def labelled(name="in.mov", timecode="00:00:59;27", sound="-f lavfi -i sine=d=0.3"):
    ffmpeg("-f lavfi -i testsrc2=s=64x48:r=30000/1001:d=0.3", sound, "-timecode", timecode, name)


@pytest.mark.parametrize("sound", ["", "-f lavfi -i sine=d=0.3"], ids=["silent", "with sound"])
@pytest.mark.parametrize(
    ("source", "output"), [("mov", "mov"), ("mov", "mkv"), ("mkv", "mp4"), ("mov", "mxf")]
)
def test_the_timecode_moves_on_with_the_start(run, source, output, sound):
    labelled(f"in.{source}", sound=sound)
    layers = "--mask-out m.mov --fill-out f.mkv --json"
    done = run(f"restore in.{source} --start 4f -o out.{output}", THIN, layers)
    for name in f"out.{output}", "m.mov", "f.mkv":
        assert timecodes(name) == {"00:01:00;03"}  # ;00 and ;01 are skipped
        assert len(decode(name)) == 5
    assert json.loads(done.out)["timecode"] == "00:01:00;03"


def test_a_container_with_no_timecode_says_so(run):
    labelled(sound="")
    said = run("restore in.mov --start 1f -o out.avi", THIN).err
    assert "out.avi: it cannot hold the timecode 00:00:59;28" in said


def test_times_may_be_timecodes(run):
    labelled()
    marks = [{"type": "box", "box": [0, 0, 4, 4], "start": "00:01:00;06"}]
    Path("m.json").write_text(json.dumps({"format_version": 2, "marks": marks}))
    run("detect in.mov --box 8,8,8,2@00:00:59;29-00:01:00:02 --mask m.json -o m.mkv")
    assert np.flatnonzero(read("m.mkv", "gray").any(axis=(1, 2))).tolist() == [2, 3, 7, 8]
    span = "--start 00:00:59:28 --end 00:01:00;02 --json"
    report = json.loads(run("restore in.mov", THIN, span).out)
    assert (report["first_frame"], report["frames"]) == (1, 3)
    assert "the frame at 0:00.10" in run("preview in.mov --at 00:01:00;02").out
    Path("in.preview.png").unlink()
    run("preview in.mov --at 2f --frame-out plate.png")
    flags = "--plate plate.png@00:00:59:29 --follow 9,9,20,20@00:01:00:02 --save-marks s.json"
    run("restore in.mov --overwrite --method telea", flags)
    saved = json.loads(Path("s.json").read_text())
    assert (saved["plates"][0]["at"], saved["marks"][0]["at"]) == ("2f", "3f")


@pytest.mark.parametrize("typed", ["00:00:10:00", "00:01:00;00", "00:00:59:30", "01:00:00:00"])
def test_a_timecode_that_no_frame_has_is_refused_with_the_range(run, typed):
    labelled(sound="")
    said = run("restore in.mov --start", typed, THIN, status=1).err
    assert f"no frame of it has the timecode {typed}" in said
    assert "from 00:00:59;27 to 00:01:00;07" in said


def test_a_video_with_no_timecode_counts_from_zero(run):
    pattern("in.mkv", frames=30)
    assert json.loads(run("restore in.mkv --start 00:00:01:02 --json", THIN).out)["frames"] == 3
    said = run("restore in.mkv -o b.mkv --start 01:00:01:02", THIN, status=1).err
    assert "it has no timecode of its own" in said


@pytest.mark.parametrize(
    ("codec", "suffix", "told"),
    [
        ("prores4444", "mov", "prores (4444)"),
        ("prores4444xq", "mxf", "prores (XQ)"),
        ("prores_proxy", "mov", "prores (Proxy)"),
        ("ProRes422LT", "mov", "prores (LT)"),
        ("prores422", "mxf", "prores (Standard)"),
        ("prores-hq", "mov", "prores (HQ)"),
        ("dnxhd", "mov", "(DNXHR HQ)"),
        ("dnxhr", "mxf", "(DNXHR HQ)"),
        ("dnxhr-lb", "mov", "(DNXHR LB)"),
        ("dnxhr_sq", "mxf", "(DNXHR SQ)"),
        ("dnxhr_hqx", "mov", "(DNXHR HQX)"),
        ("dnxhr444", "mxf", "(DNXHR 444)"),
    ],
)
def test_each_profile_is_written(run, codec, suffix, told):
    write("rgb.mkv", pan(2, 128, 256))
    ffmpeg("-i rgb.mkv -pix_fmt yuv422p -c:v ffv1 in.mkv")
    assert run(f"restore in.mkv --codec {codec} -o out.{suffix}", THIN).err == ""
    assert told in description(f"out.{suffix}")
    assert psnr(shown(f"out.{suffix}"), shown("in.mkv")) > 25


@pytest.mark.parametrize("codec", ["dnxhr", "prores4444"])
@pytest.mark.parametrize(
    "tags", ["-color_range pc", "-colorspace smpte170m", "-colorspace bt709", "-pix_fmt bgr0"]
)
def test_their_colours_survive_a_reader_that_takes_them_for_limited(run, codec, tags):
    write("rgb.mkv", np.full((2, 128, 256, 3), (230, 30, 60), np.uint8))
    ffmpeg("-i rgb.mkv -pix_fmt yuv422p", tags, "-c:v ffv1 in.mkv")
    run(f"restore in.mkv --codec {codec} -o out.mov", THIN)
    assert "(pc" not in description("out.mov")
    assert np.abs(shown("out.mov").mean(axis=(0, 1, 2)) - (230, 30, 60)).max() < 3


def test_dnxhr_follows_the_depth_and_names_its_smallest_size(run):
    pattern("deep.mkv", "-pix_fmt yuv422p10le -c:v ffv1", "256x120", frames=2)
    run("restore deep.mkv --codec dnxhr -o out.mov", THIN)
    assert "DNXHR HQX" in description("out.mov")
    said = run("restore", str(pattern("small.mkv")), THIN, "--codec dnxhr -o a.mov", status=1).err
    assert "no picture under 256x120, and this is 64x48" in said
