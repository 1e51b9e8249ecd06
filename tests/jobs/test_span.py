"""--start and --end."""

import json
from pathlib import Path

import av
import numpy as np
import pytest

import qvinpaint
from tests.clips import decode, ffmpeg, pan, read, times, write
from tests.spliced import CASES, clip

MARKED = "--box 16,8,12,10@1.2-1.4 --method telea"


def sound(name):
    """Return its samples, with silence before them if they begin after the picture."""
    filters = "-af aresample=async=1:min_hard_comp=0.0001:first_pts=0"
    return np.frombuffer(ffmpeg(f"-copyts -i {name} {filters} -f s16le -ac 1 -ar 8000 -"), "<i2")


@pytest.mark.parametrize("flags", ["--start 1 --end 2", "--start 25f --end 49f"])
def test_a_part_is_that_part_of_the_whole_and_masks_keep_the_source_times(run, flags):
    run(f"restore {clip('in.mp4', '-g 20')} {MARKED} -o whole.mkv")
    report = json.loads(run(f"restore in.mp4 {MARKED} {flags} -o part.mkv --json").out)
    assert np.array_equal(read("part.mkv"), read("whole.mkv")[25:50])
    assert (report["first_frame"], report["frames"]) == (25, 25)
    assert report["missing_share"] == pytest.approx(5 * 120 / (25 * 128 * 96))
    np.testing.assert_allclose(times("part.mkv"), np.arange(25) / 25, atol=1e-3)


@pytest.mark.parametrize(("name", "out"), [("in.mp4", "out.mp4"), ("in.mkv", "out.mov")])
def test_its_sound_is_in_step(run, name, out):
    """The source is silent but for a beep at 31.5 s."""
    beep = r"aevalsrc=between(t\,31.5\,31.6)*sin(3000*t):d=40"
    codec = "-c:a pcm_s16le" * name.endswith(".mkv")
    ffmpeg(f"-f lavfi -i testsrc2=s=64x48:d=40:r=5 -f lavfi -i {beep} -g 20 {codec} {name}")
    run(f"restore {name} --box 8,8,8,8 --method telea --start 31 --end 0:33 -o {out}")
    samples = sound(out)
    assert np.argmax(np.abs(samples) > 8000) / 8000 == pytest.approx(0.5, abs=0.005)
    assert len(samples) / 8000 == pytest.approx(2, abs=0.06)
    assert times(out).tolist() == pytest.approx(np.arange(10) / 5)


def test_subtitles_and_chapters_are_cut_to_it(run):
    cues = [
        ("00,100", "00,500", "early"),
        ("00,800", "01,300", "across"),
        ("02,200", "02,400", "late"),
    ]
    lines = (f"{n}\n00:00:{a} --> 00:00:{b}\n{text}\n\n" for n, (a, b, text) in enumerate(cues, 1))
    Path("in.srt").write_text("".join(lines))
    chapter = "[CHAPTER]\nTIMEBASE=1/10\nSTART={}\nEND={}\ntitle={}\n"
    marks = [
        chapter.format(*each) for each in ((0, 5, "a"), (5, 15, "b"), (15, 22, "c"), (22, 28, "d"))
    ]
    Path("in.txt").write_text(";FFMETADATA1\n" + "".join(marks))
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=2.8 -i in.srt -i in.txt -map_chapters 2 in.mkv")
    run(f"restore in.mkv {MARKED} --start 1 --end 2 -o out.mkv")
    shown = ffmpeg("-i out.mkv -f srt -").decode()
    assert shown.split() == "1 00:00:00,000 --> 00:00:00,300 across".split()  # noqa: SIM905
    with av.open("out.mkv") as file:
        assert [chapter["metadata"]["title"] for chapter in file.chapters()] == ["b", "c"]


def test_only_the_frames_near_it_are_decoded(run, monkeypatch):
    from qvinpaint.media.read import video

    decoded, view = [], video.view_planes
    monkeypatch.setattr(video, "view_planes", lambda frame: decoded.append(1) or view(frame))
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=40 -g 20 -preset veryfast in.mp4")
    run("restore in.mp4 --box 8,8,8,8 --method telea --start 30 --end 30.4")
    assert len(decode("in.restored.mp4")) == 10 < len(decoded) < 60


def test_whole_groups_in_it_are_copied(run):
    name = clip("in.mp4", CASES["h264.mp4"][0])
    run(f"restore {name} --box 8,8,8,8@0-0.5 --method telea --start 10f --end 64f --match-source")
    written = read("in.restored.mp4")
    assert len(written) == 55
    assert np.array_equal(written[10:50], read(name)[20:60])


def test_it_is_scored_against_the_same_frames_of_the_reference(run):
    write("in.mkv", pan(12))
    flags = {"box": "16,8,12,10@6f-6f", "method": "telea", "reference": "in.mkv"}
    report = qvinpaint.restore_file("in.mkv", start="4f", end=0.32, report="r.html", **flags)
    scores = {frame["frame"]: frame["psnr"] is None for frame in report["per_frame"]}
    assert scores == {4: True, 5: True, 6: False, 7: True}


def test_one_frame_may_be_an_image_and_film_may_be_cleaned(run):
    write("in.mkv", pan(12))
    run("restore in.mkv --box 16,8,12,10 --start 5f --end 5f --method telea -o one.png")
    assert np.array_equal(read("one.png")[0, 30:], pan(12)[5, 30:])
    report = json.loads(run("restore in.mkv --detect dust --start 4f -o film.mkv --json").out)
    assert report["frames"] == len(decode("film.mkv")) == 8


@pytest.mark.parametrize(
    ("flags", "status", "said"),
    [
        ("--start 2 --end 1", 2, "must be after"),
        ("--start soon", 2, "is not a time"),
        ("--start 9", 1, "hold none of its frames (8 frames"),
    ],
)
def test_wrong_times_are_refused(run, flags, status, said):
    write("in.mkv", pan())
    assert said in run(f"restore in.mkv --box 8,8,8,8 {flags}", status=status).err
