"""Files as camcorders, discs, broadcasts and editors leave them."""

import struct
from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_allclose

from qvinpaint.media.options import ReadOptions
from qvinpaint.media.read.video import VideoSource
from tests.clips import HOLE, QUICK, change_boxes, description, ffmpeg, pattern, read, times

FILL = f"{HOLE} --method telea"


def packets(name, stream):
    return ffmpeg(f"-analyzeduration 60M -probesize 99M -i {name} -map {stream} -c copy -f data -")


def samples(name):
    return np.frombuffer(ffmpeg(f"-i {name} -ac 1 -f f32le -"), "<f4")


def blu_ray_subtitles(name):
    """Write a PGS stream that shows an empty screen twice."""

    def segment(time, kind, body=b""):
        return struct.pack(">2sIIBH", b"PG", time, 0, kind, len(body)) + body

    screen = struct.pack(">HHBHBBBB", 64, 48, 0x10, 0, 0x80, 0, 0, 0)
    Path(name).write_bytes(b"".join(segment(t, 0x16, screen) + segment(t, 0x80) for t in (0, 9000)))


@pytest.mark.parametrize("suffix", ["m2ts", "MTS"])
def test_a_camcorders_file_keeps_its_packets_sound_and_subtitles(run, suffix):
    pattern("v.mp4", "-pix_fmt yuv420p", frames=15)
    blu_ray_subtitles("s.sup")
    ffmpeg(
        "-i v.mp4 -f lavfi -i sine=r=48000:d=0.6 -i s.sup -map 0 -map 1 -map 2 -c copy",
        f"-c:a pcm_bluray -ac 2 -mpegts_m2ts_mode 1 -f mpegts in.{suffix}",
    )
    assert run(f"restore in.{suffix}", HOLE, QUICK).err == ""
    out = f"in.restored.{suffix}"
    assert set(Path(out).read_bytes()[4::192]) == {0x47}
    assert "hdmv_pgs_subtitle" in description(out)
    for stream in ("0:a", "0:s"):
        assert packets(out, stream) == packets(f"in.{suffix}", stream) != b""
    assert_allclose(times(out), times(f"in.{suffix}"))


def test_aac_is_still_copied_to_a_name_in_m2ts(run):
    pattern("v.mp4", "-pix_fmt yuv420p")
    ffmpeg("-i v.mp4 -f lavfi -i sine=d=0.2 -c:v copy in.mp4")
    assert run("restore in.mp4 -o out.m2ts", HOLE, QUICK).err == ""
    assert "Audio: aac" in description("out.m2ts")


def with_late_sound(name, options):
    """The loud first track fills the probe long before the second begins, 12 s in."""
    pattern("v.mkv", "-c:v ffv1 -pix_fmt yuv420p", rate="1", frames=19)
    ffmpeg(
        "-i v.mkv -f lavfi -i sine=r=48000:d=19 -itsoffset 12 -f lavfi -i sine=880:r=48000:d=2",
        f"-map 0 -map 1 -map 2 -ar:a:0 96000 -ac:a:0 2 -c:a:1 ac3 {options} {name}",
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.vob", "-c:v mpeg2video -c:a:0 pcm_dvd"),
        ("in.m2ts", "-c:v libx264 -g 1 -c:a:0 pcm_bluray -ac:a:0 6"),
        ("in.m2ts", "-c:v libx264 -g 1 -c:a:0 pcm_bluray -ac:a:0 6 -output_ts_offset 95435"),
    ],
    ids=["undeclared", "declared", "after the clock wraps"],
)
def test_sound_that_begins_late_is_copied(run, name, options):
    with_late_sound(name, options)
    with av.open(name) as file:
        assert len([stream for stream in file.streams.audio if stream.codec_context.channels]) == 1
    assert "left out" not in run("restore -o out.mkv", name, FILL).err
    assert packets("out.mkv", "0:a:1") == packets(name, "0:a:1") != b""
    with av.open("out.mkv") as file:
        start = next(file.decode(audio=1)).time
    assert start - times("out.mkv")[0] == pytest.approx(12, abs=0.02)
    assert len(read("out.mkv")) == 19


def test_a_fault_while_reading_is_not_taken_for_the_end(run, monkeypatch):
    source = VideoSource(pattern("in.mkv", "-c:v ffv1"), ReadOptions())
    monkeypatch.setattr(VideoSource, "index", property(lambda _: [][0]), raising=False)
    with pytest.raises(IndexError):
        source.count()


@pytest.mark.parametrize("offset", [95400, 95442, 40000], ids=["wraps soon", "wraps", "midday"])
@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_broadcasts_clock_is_set_back_to_zero(run, offset, suffix):
    pattern("v.mp4", "-pix_fmt yuv420p", frames=15)
    ffmpeg(f"-i v.mp4 -f lavfi -i sine=r=48000:d=0.6 -c:v copy -output_ts_offset {offset} in.ts")
    run(f"restore in.ts -o out.{suffix}", HOLE, QUICK)
    new, old = times(f"out.{suffix}"), times("in.ts")
    assert_allclose(new - new[0], np.arange(15) / 25, atol=1e-3)
    with av.open("in.ts") as before, av.open(f"out.{suffix}") as after:
        assert after.duration / 1e6 == pytest.approx(0.63, abs=0.03)
        lead = [next(file.decode(audio=0)).time for file in (before, after)]
    assert new[0] - lead[1] == pytest.approx(old[0] - lead[0], abs=1e-3)
    run("degrade in.ts --mask-out m.mkv", HOLE)
    assert len(read("m.mkv")) == 15


RISING = "-f lavfi -i aevalsrc=t/5*sin(1000*t):s=48000:d=3.6"  # its loudness tells its time


def loudness(name):
    sound = samples(name)
    return np.abs(sound[: len(sound) // 4800 * 4800]).reshape(-1, 4800).max(axis=1)


@pytest.mark.parametrize(("codec", "name"), [("aac", "in.mp4"), ("pcm_s16le", "in.mov")])
@pytest.mark.parametrize("out", ["", "-o in.restored.mkv"])
def test_sound_that_an_edit_list_cuts_stays_cut(run, codec, name, out):
    pattern("v.mp4", "-pix_fmt yuv420p -bf 0", rate="5", frames=18)
    ffmpeg("-i v.mp4", RISING, f"-c:v copy -c:a {codec} -movie_timescale 1000", name)
    rates = iter([10240, 48000])

    def two_parts(body):
        start = int.from_bytes(body[12:16])
        later = start + int(2.4 * next(rates))
        return struct.pack(">8I", 0, 2, 1000, start, 1 << 16, 1200, later, 1 << 16)

    change_boxes(name, b"elst", two_parts)
    said = run("restore", name, out, HOLE, QUICK).err
    assert ("to apply its cuts" in said) == (codec == "aac")
    (restored,) = Path().glob("in.restored.*")
    assert len(samples(restored)) / 48000 == pytest.approx(2.2, abs=0.03)
    expected = np.r_[1:11, 25:37] / 50
    expected[9] = loudness(restored)[9]  # where the cut falls, to within a packet
    assert_allclose(loudness(restored)[:21], expected[:21], atol=0.03)
    assert_allclose(times(restored), np.arange(11) / 5, atol=1e-3)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_sound_that_is_trimmed_off_the_start_stays_off(run, suffix):
    pattern("v.mp4", "-pix_fmt yuv420p", rate="5", frames=18)
    ffmpeg("-i v.mp4", RISING, "-c:v copy whole.mp4")
    ffmpeg("-ss 2 -i whole.mp4 -c copy in.mp4")
    assert run(f"restore in.mp4 -o out.{suffix}", HOLE, QUICK).err == ""
    assert len(samples(f"out.{suffix}")) / 48000 == pytest.approx(1.6, abs=0.13)
    assert len(read(f"out.{suffix}")) == 8


def test_a_second_picture_is_named(run):
    pattern("v.mp4", "-pix_fmt yuv420p")
    ffmpeg("-i v.mp4 -map 0 -map 0 -c copy in.mp4")
    assert "a second picture, is copied and not restored" in run("restore in.mp4", HOLE, QUICK).err
