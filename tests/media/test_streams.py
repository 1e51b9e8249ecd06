"""Times, sound, subtitles, chapters and tags come back as they went in."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from qvinpaint.media.read.seeking import frames_in
from qvinpaint.media.read.sources import open_source
from tests.clips import HOLE, QUICK, ffmpeg, pattern, read, times

TONE = "-f lavfi -i sine=440:d=1:r=48000"
CHAPTERS = ";FFMETADATA1\ntitle=Día 1\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=5\ntitle=Opening\n"


def streams(name):
    with av.open(name) as file:
        return [
            (s.type, s.codec_context and s.codec_context.codec.canonical_name, s.language)
            for s in file.streams
        ]


def sound(name, track=0):
    """Return the time of the first decoded sample, and the packets' bytes."""
    with av.open(name) as file:
        start = next(file.decode(audio=track)).time
    with av.open(name) as file:
        return start, b"".join(map(bytes, file.demux(audio=track)))


def full_file(name, subtitles):
    pattern("v.mp4", "-pix_fmt yuv420p", frames=25)
    Path("s.srt").write_text("1\n00:00:00,200 --> 00:00:00,700\nHello there\n")
    Path("c.txt").write_text(CHAPTERS, encoding="utf-8")
    ffmpeg(
        f"-i v.mp4 {TONE} {TONE} -i s.srt -i c.txt -map 0 -map 1 -map 2 -map 3 -map_metadata 4",
        f"-c:v copy -c:a:0 aac -c:a:1 ac3 -c:s {subtitles} -metadata:s:v language=jpn",
        "-metadata:s:a:0 language=fra -metadata:s:a:1 language=deu",
        f"-metadata:s:s language=spa {name}",
    )


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv", "webm", "ts"])
@pytest.mark.parametrize(
    ("rate", "filters", "options"),
    [
        ("30000/1001", "null", ""),
        ("30", "select=not(between(n\\,3\\,6)+eq(n\\,9))", "-fps_mode vfr"),
        ("25", "null", "-output_ts_offset 2.52"),
    ],
)
def test_the_same_frames_come_at_the_same_times(run, suffix, rate, filters, options):
    pattern(f"in.{suffix}", f"-pix_fmt yuv420p {options}", rate=rate, frames=14, filters=filters)
    run(f"restore in.{suffix}", HOLE, QUICK)
    assert_allclose(times(f"in.restored.{suffix}"), times(f"in.{suffix}"), atol=1e-6)
    with av.open(f"in.{suffix}") as old, av.open(f"in.restored.{suffix}") as new:
        assert "vfr" in options or new.streams[0].guessed_rate == old.streams[0].guessed_rate


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi", "y4m", "ts"])
def test_ntsc_rate_is_exact_in_every_container(run, suffix):
    pattern("in.mp4", "-pix_fmt yuv420p", rate="30000/1001", frames=20)
    assert run("restore in.mp4", HOLE, QUICK, f"-o out.{suffix}").err == ""
    with av.open(f"out.{suffix}") as file:
        assert file.streams[0].guessed_rate == Fraction(30000, 1001)


@pytest.mark.parametrize(
    ("name", "options"),
    [("in.h264", ""), ("in.avi", "-c:v libx264"), ("in.avi", "-c:v mpeg4 -bf 2")],
)
def test_streams_without_presentation_times_get_steady_ones(run, name, options):
    pattern(name, f"-pix_fmt yuv420p {options}", rate="20", frames=12)
    run("restore", name, HOLE, QUICK, "-o out.mp4")
    assert_allclose(times("out.mp4"), np.arange(12) / 20, atol=1e-6)


@pytest.mark.parametrize("groups", ["closed", "open"])
@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
def test_a_stream_copied_out_of_an_avi_keeps_its_steady_times(run, name, groups):
    settings = f"-x264-params b-adapt=0:open-gop={int(groups == 'open')}"
    pattern("in.avi", f"-c:v libx264 -pix_fmt yuv420p -g 12 -bf 3 {settings}", frames=38)
    ffmpeg(f"-fflags +genpts -i in.avi -c copy {name}")
    assert (np.diff(times(name)) < 0).any()
    truth, source = read(name, "yuv420p"), open_source(Path(name))
    for number in range(38):
        frame = next(frames_in(source, range(number, 38)))
        assert frame.time - source.origin == Fraction(number, 25)
        assert (frame.planes[0] == truth[number, :48]).all()
    run(f"restore {name} {HOLE}@0.4-0.8 --method telea -o out.mkv")
    assert_allclose(np.diff(times("out.mkv")), 1 / 25, atol=1e-6)
    changed = (read("out.mkv", "yuv420p") != truth).any(axis=(1, 2))
    assert np.flatnonzero(changed).tolist() == list(range(10, 20))


def test_a_container_with_one_rate_says_that_it_moves_frames(run):
    pattern("in.mkv", "-fps_mode vfr", filters="select=not(eq(n\\,2))")
    assert "exact times" in run("restore in.mkv -o out.y4m", HOLE, QUICK).err
    assert len(read("out.y4m")) == 5


@pytest.mark.parametrize(
    ("suffix", "subtitles"), [("mkv", "srt"), ("mp4", "mov_text"), ("mov", "mov_text")]
)
def test_all_streams_chapters_and_tags_are_copied(run, suffix, subtitles):
    name, out = f"in.{suffix}", f"in.restored.{suffix}"
    full_file(name, subtitles)
    assert run("restore", name, HOLE, QUICK).err == ""
    assert [s[::2] for s in streams(out)] == [s[::2] for s in streams(name)]
    assert streams(out)[1:] == streams(name)[1:]
    assert [sound(out, track) for track in (0, 1)] == [sound(name, track) for track in (0, 1)]
    assert_allclose(times(out), times(name), atol=1e-6)
    with av.open(out) as file:
        assert file.metadata["title"] == "Día 1"
        assert [chapter["metadata"]["title"] for chapter in file.chapters()] == ["Opening"]


@pytest.mark.parametrize(
    ("suffix", "codecs", "warned"),
    [
        ("mp4", ["aac", "ac3", "mov_text"], ["converted to mov_text"]),
        ("webm", ["opus", "opus", "webvtt"], ["(sound, aac), which is converted to libopus"]),
        ("ts", ["aac", "ac3"], ["(subtitle, subrip), which is left out", "chapters"]),
        ("gif", [], ["(sound, ac3), which is left out"]),
    ],
)
def test_streams_are_converted_only_where_they_must_be(run, suffix, codecs, warned):
    full_file("in.mkv", "srt")
    said = run("restore in.mkv", HOLE, QUICK, f"-o out.{suffix}").err
    assert [codec for kind, codec, _ in streams(f"out.{suffix}")[1:] if kind != "data"] == codecs
    assert all(warning in said for warning in warned)


@pytest.mark.parametrize("out", ["mkv", "mp4", "ts", "webm"])
@pytest.mark.parametrize("name", ["in.mp4", "in.ts", "in.mkv"])
def test_sound_stays_in_step_with_the_picture(run, name, out):
    def click_after_first_frame(name):
        with av.open(name) as file:
            for frame in file.decode(audio=0):
                if (loud := np.abs(frame.to_ndarray()[0]) > 0.2).any():
                    return frame.time + loud.argmax() / frame.sample_rate - times(name)[0]
        return None

    pattern("v.mp4", "-pix_fmt yuv420p", frames=20)
    click = "aevalsrc=sin(9000*t)*between(t\\,0.4\\,0.5):d=0.8:s=48000"
    ffmpeg(f"-i v.mp4 -f lavfi -i {click} -c:v copy -c:a aac {name}")
    run("restore", name, HOLE, QUICK, f"-o out.{out}")
    assert click_after_first_frame(f"out.{out}") == pytest.approx(
        click_after_first_frame(name), abs=0.002
    )


def test_a_clip_trimmed_without_encoding_keeps_its_start(run):
    pattern("v.mp4", "-pix_fmt yuv420p", frames=25)
    ffmpeg(f"-i v.mp4 {TONE} -c:v copy whole.mp4")
    ffmpeg("-ss 0.4 -i whole.mp4 -c copy in.mp4")
    np.save("mask.npy", np.broadcast_to(np.eye(48, 64), (15, 48, 64)))
    assert run("restore in.mp4 --mask mask.npy", QUICK).err == ""
    assert_allclose(times("in.restored.mp4"), times("in.mp4"), atol=1e-6)
    assert sound("in.restored.mp4")[0] == pytest.approx(sound("in.mp4")[0], abs=1e-3)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm"])
def test_cover_art_is_kept_or_named(run, suffix):
    pattern("v.mp4", "-pix_fmt yuv420p")
    Image.new("RGB", (300, 300), "red").save("cover.jpg")
    ffmpeg("-i v.mp4 -i cover.jpg -map 0 -map 1 -c copy -disposition:1 attached_pic in.mp4")
    said = run("restore in.mp4", HOLE, QUICK, f"-o out.{suffix}").err
    assert read(f"out.{suffix}").shape == (6, 48, 64, 3)
    with av.open(f"out.{suffix}") as file:
        covers = [s for s in file.streams if av.stream.Disposition.attached_pic in s.disposition]
    assert (len(covers), "cover art" in said) == ((0, True) if suffix == "webm" else (1, False))


def test_a_phones_timecode_and_keyed_tags_are_kept(run):
    tags = "-movflags use_metadata_tags -metadata com.apple.quicktime.model=Phone"
    pattern("v.mov", "-pix_fmt yuv420p")
    ffmpeg(
        f"-i v.mov {TONE} -c:v copy -timecode 01:02:03:04 {tags}",
        "-metadata creation_time=2020-05-06T07:08:09Z in.mov",
    )
    assert run("restore in.mov", HOLE, QUICK).err == ""
    with av.open("in.restored.mov") as file:
        assert file.metadata["com.apple.quicktime.model"] == "Phone"
        assert file.metadata["creation_time"].startswith("2020-05-06T07:08:09")
        assert file.streams.video[0].metadata["timecode"] == "01:02:03:04"


def test_a_data_track_that_cannot_be_kept_is_named(run):
    pattern("v.mp4", "-pix_fmt yuv420p")
    Path("log.bin").write_bytes(bytes(range(256)))
    ffmpeg("-i v.mp4 -f data -i log.bin -map 0 -map 1 -c copy in.ts")
    assert "stream 1 (data" in run("restore in.ts -o out.mkv", HOLE, QUICK).err


def test_attachments_and_tags_in_no_encoding_are_kept(run):
    Path("font.ttf").write_bytes(b"glyphs")
    pattern("in.mkv", "-metadata title=cafXX -attach font.ttf -metadata:s:t mimetype=font/ttf")
    Path("in.mkv").write_bytes(Path("in.mkv").read_bytes().replace(b"cafXX", b"caf\xe9\xff"))
    run("restore in.mkv", HOLE, QUICK)
    assert b"caf\xe9\xff" in Path("in.restored.mkv").read_bytes()
    ffmpeg("-dump_attachment:t:0 kept.ttf -i in.restored.mkv -f null -")
    assert Path("kept.ttf").read_bytes() == b"glyphs"


@pytest.mark.parametrize(
    "stem", ["my clip", "café", "動画", "a:b", "100%d", "-i", "[red]x", "concat:a|b"]
)
def test_any_name_works(run, stem):
    pattern("v.mp4", "-pix_fmt yuv420p")
    ffmpeg(f"-i v.mp4 {TONE} -c:v copy", [f"file:{stem}.mp4"])
    Image.fromarray(np.eye(48, 64, dtype=bool)).save(f"{stem}.png")
    said = run("restore", QUICK, [f"--mask={stem}.png", "--", f"{stem}.mp4"]).out
    assert f"{stem}.restored.mp4" in said
    assert [kind for kind, _, _ in streams(f"file:{stem}.restored.mp4")] == ["video", "audio"]
