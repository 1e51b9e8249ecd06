from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

from qvinpaint.jobs.flags import Flags
from qvinpaint.jobs.preview import preview_frame
from qvinpaint.masks.boxes import TimedBox
from qvinpaint.masks.union import MaskOptions
from qvinpaint.media.read.seeking import frames_from, sample_runs
from qvinpaint.media.read.sources import open_source
from qvinpaint.methods.settings import Settings
from qvinpaint.restoration.background import stage
from tests.clips import ffmpeg, pan, pattern, psnr, read, write

pytestmark = pytest.mark.slow

KINDS = {
    "a.mp4": "-g 12 -bf 3 -pix_fmt yuv420p",
    "b.mp4": "-g 12 -x264-params open-gop=1 -output_ts_offset 3 -pix_fmt yuv420p",
    "a.ts": "-g 12 -pix_fmt yuv420p",
    "a.avi": "-c:v mpeg4 -g 12 -bf 2",
    "a.mpg": "-g 12 -bf 2",
    "a.mkv": "-c:v ffv1",
    "a.webm": "-g 12 -deadline realtime -pix_fmt yuv420p",
    "a.y4m": "-pix_fmt yuv420p",
    "a.h264": "-g 12 -pix_fmt yuv420p",
    "a.gif": "",
}


@pytest.mark.parametrize("name", KINDS)
def test_seeking_lands_on_the_frame_that_decoding_reaches(tmp_path, name):
    source = open_source(pattern(tmp_path / name, KINDS[name], frames=60))
    frames = list(source.frames())
    assert source.times() == [frame.time - frames[0].time for frame in frames]
    for index in (0, 11, 12, 23, 41, 59):
        got = next(frames_from(source, frames[index].time - source.origin + Fraction(1, 100)))
        assert got.time == frames[index].time
        assert (got.planes[0] == frames[index].planes[0]).all()
    times = [[frame.time for frame in run] for run in sample_runs(source, 4, 2)]
    assert len({time for run in times for time in run}) == 8
    assert times[-1][0] - source.origin > source.duration / 2


def look(at, files=(), boxes=(), detect=()):
    masks = MaskOptions([Path(name) for name in files], [TimedBox.parse(box) for box in boxes])
    source, settings = open_source(Path("in.mkv")), Settings(preset="fast")
    return preview_frame(
        source, at, replace(Flags(detect=detect, settings=settings).request(), masks=masks)
    )


@pytest.mark.parametrize("at", [31, Fraction(31, 25) + Fraction(1, 100)])
@pytest.mark.parametrize("name", ["m.mkv", "m.npy", "half.mkv"])
def test_it_shows_that_frame_with_that_frames_mask(run, at, name):
    clip, masks = pan(40), np.zeros((40, 48, 64), bool)
    for t, mask in enumerate(masks):
        mask[10:16, t // 2 * 2 :][:, :6] = True
    write("in.mkv", clip * ~masks[..., None])
    write("m.mkv", masks * np.uint8(255))
    write("half.mkv", masks[::2] * np.uint8(255), Fraction(25, 2))
    np.save("m.npy", masks)
    preview = look(at, [name])
    assert (preview.mask == masks[31]).all()
    assert (preview.frame == read("in.mkv")[31]).all()
    assert psnr(preview.restored, clip[31]) > psnr(preview.frame, clip[31]) + 10


def test_boxes_and_detection_go_by_the_frames_number(run):
    clip = pan(40)
    clip[30] = 0
    write("in.mkv", clip)
    assert [look(t, boxes=["1,1,4,4@20f-20f"]).mask.sum() for t in (19, 20, 21)] == [0, 16, 0]
    assert [look(t, detect=("dropped",)).mask.mean() for t in (29, 30)] == [0, 1]


def test_the_picture(run):
    ffmpeg("-f lavfi -i color=0x808080:s=64x48:d=1 -c:v ffv1 in.mkv")
    run("preview in.mkv -o plain.png")
    assert "at 0:00.20, with 120 pixels" in run("preview in.mkv --box 16,8,12,10 --at 0.2").out
    plain, both = (np.array(Image.open(name), int) for name in ("plain.png", "in.preview.png"))
    tinted = [pixels[..., 2] - pixels[..., 1] > 80 for pixels in (plain, both)]
    assert not tinted[0].any()
    assert tinted[1][:, : plain.shape[1]].any()
    assert not tinted[1][:, plain.shape[1] :].any()


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--preset fast", Settings(preset="fast")),
        ("", Settings()),
        ("--preset fast --shadows", Settings(preset="fast", shadows=True)),
        ("--method telea", Settings("telea")),
    ],
)
@pytest.mark.parametrize("box", ["32,20,28,24", "32,20,28,24@2f-8f"])
def test_it_is_the_frame_that_restore_writes(run, flags, settings, box):
    write("in.mkv", pan(11, 64, 96))
    run(f"restore in.mkv --box {box} -o out.mkv", flags)
    masks, source = MaskOptions(boxes=[TimedBox.parse(box)]), open_source(Path("in.mkv"))
    preview = preview_frame(source, 5, replace(Flags(settings=settings).request(), masks=masks))
    assert_array_equal(preview.restored, read("out.mkv")[5])


@pytest.mark.parametrize(
    ("count", "box", "numbers"),
    [
        (130, "32,20,28,24", [0, 29, 69, 70, 129]),  # where windows overlap, and at a cut
        (130, "32,20,6,24@50f-", [50, 125]),
        (620, "32,20,28,24", [312]),  # where two parts fade into each other
    ],
)
def test_so_is_any_frame_of_a_longer_video(run, count, box, numbers):
    shots = pan(70, 64, 96), np.resize(pan(60, 64, 96, data.coffee), (count - 70, 64, 96, 3))
    write("in.mkv", np.concatenate(shots))
    run(f"restore in.mkv --box {box} -o out.mkv")
    source, written = open_source(Path("in.mkv")), read("out.mkv")
    for number in numbers:
        preview = preview_frame(source, number, Flags(box=[box]).request())
        assert preview.is_exact
        assert_array_equal(preview.restored, written[number])


def test_it_says_when_it_has_used_only_the_frames_nearby(run):
    write("in.mkv", np.resize(pan(40), (300, 48, 64, 3)))
    assert "may differ" in run("preview in.mkv --detect dropped --box 8,8,8,8").err
    assert "may differ" not in run("preview in.mkv --box 8,8,8,8 --overwrite").err


def test_so_is_a_frame_of_film(run):
    clip = pan(11, 64, 96, data.coffee)
    clip[5, 20:24, 30:34] = clip[3, 40:43, 70:75] = 255
    write("in.mkv", clip)
    run("restore in.mkv --detect dust --preset fast -o out.mkv")
    preview = look(5, detect=("dust",))
    assert preview.mask[20:24, 30:34].all()
    assert_array_equal(preview.restored, read("out.mkv")[5])


@pytest.mark.parametrize(
    ("flags", "surveys"),
    [
        ("--box 32,20,28,24 --preset fast", False),
        ("--box 32,20,28,24@1f- --preset fast", True),
        ("--box 32,20,28,24 --method telea", False),
        ("--box 32,20,28,24 --method telea --shadows", True),
    ],
)
def test_a_run_a_dry_run_and_a_preview_agree_on_the_survey(run, monkeypatch, flags, surveys):
    write("in.mkv", pan(6, 64, 96))
    monkeypatch.setattr(stage, "Survey", survey := Mock(wraps=stage.Survey))
    for command in "restore --dry-run", "restore", "preview":
        survey.reset_mock()
        run(command, "in.mkv", flags)
        assert survey.called == surveys, command
