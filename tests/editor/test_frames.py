"""Any frame, in any order, is the one that a decoder gives at that place from the start."""

import io
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

from qvinpaint.editor.viewing.overview import STRETCH
from qvinpaint.graph.reader import FrameReader
from qvinpaint.media.pixels.convert import ToBytes
from qvinpaint.media.read.sources import open_source
from tests.clips import ffmpeg, pan, pattern, psnr, read, shown, write

H264 = "-c:v libx264 -pix_fmt yuv420p -g 25 -bf 3"
FORMATS = {
    "b-frames.mp4": H264,
    "open-groups.mkv": f"{H264} -x264-params open-gop=1",
    "variable.mkv": f"{H264} -vf setpts=N+3*floor(N/7) -fps_mode passthrough",
    "stamped-as-decoded.mkv": f"{H264} -bsf:v setts=ts=DTS+80",
    "hevc.mp4": "-c:v libx265 -pix_fmt yuv420p -g 25 -x265-params log-level=none",
    "vp9.webm": "-c:v libvpx-vp9 -pix_fmt yuv420p -g 25 -cpu-used 8",
    "broadcast.ts": "-c:v mpeg2video -g 12 -bf 2",
    "disc.mpg": "-c:v mpeg2video -g 12 -bf 2",
    "b-frames.avi": "-c:v mpeg4 -g 12 -bf 2",
    "h264.avi": H264,
    "raw.h264": H264,
    "drawn.gif": "",
}


def picture(jpeg):
    return np.array(Image.open(io.BytesIO(jpeg)))


def assert_any_order(name, truth):
    source = open_source(Path(name), threads=2)
    convert, numbers = (
        ToBytes(source.video_format),
        np.random.default_rng(0).permutation(len(truth)),
    )
    with closing(FrameReader(source, room=30_000)) as reader:
        assert len(reader.times) == len(truth)
        for number in [*numbers[:25].tolist(), *range(len(truth))[:-12:-1], *range(30)]:
            errors = np.abs(truth.astype(int) - convert(reader.frame(number))).mean(axis=(1, 2, 3))
            assert errors[number] == errors.min() < 3


@pytest.mark.parametrize("name", FORMATS)
def test_every_frame_is_the_right_one(run, name):
    assert_any_order(pattern(name, FORMATS[name], frames=80), read(name))


def test_frames_that_an_edit_list_hides_are_not_counted(run):
    ffmpeg(f"-ss 0.5 -i {pattern('whole.mp4', H264, frames=80)} -c copy cut.mp4")
    assert_any_order("cut.mp4", shown("cut.mp4"))


def test_a_folder_of_images_is_read_in_any_order(run):
    Path("reel").mkdir()
    ffmpeg(f"-i {pattern('in.mkv', '-c:v ffv1', frames=32)} reel/%d.png")
    assert_any_order("reel", read("in.mkv"))


def test_passing_over_frames_changes_no_sample(run):
    name = pattern("in.mp4", H264, frames=80)
    truth = read(name, "yuv420p")[:, :48]
    for number in range(0, 80, 7):
        with closing(FrameReader(open_source(name, threads=2))) as reader:
            assert_array_equal(reader.frame(number).planes[0], truth[number])


def test_pictures_are_turned_and_shaped_as_a_player_shows_them(edit):
    write("flat.mkv", pan(4, 96, 128, speed=6))
    ffmpeg("-i flat.mkv -vf setsar=2 -pix_fmt yuv420p -crf 5 wide.mp4")
    ffmpeg("-display_rotation 90 -i wide.mp4 -c copy in.mp4")
    editor, truth = edit("in.mp4"), shown("in.mp4")
    facts = editor.ask("GET video")
    assert (facts["size"], facts["aspect"]) == ([96, 128], 96 / 256)
    assert psnr(picture(editor.ask("GET frame", frame=2)), truth[2]) > 30
    small = np.array(Image.fromarray(truth[2]).reduce(2))
    assert psnr(picture(editor.ask("GET frame", frame=2, side=64)), small) > 25


@pytest.mark.slow
def test_the_overview_has_the_cuts_and_a_small_copy_of_each_frame(edit):
    # One cut is the first frame of a stretch, where it has to be told from the stretch before.
    shots = [
        pan(20, speed=3)[np.abs(np.arange(STRETCH - 10) % 38 - 19)],
        pan(10, photo=data.coffee),
    ]
    clip = np.concatenate([*shots, pan(40, photo=data.chelsea, speed=3)])
    write("in.mkv", clip)
    editor = edit()
    status = editor.until(lambda status: status["searched"] == 1)
    assert sorted(status["cuts"]) == [STRETCH - 10, STRETCH]
    for number in 3, STRETCH - 11, STRETCH - 1, STRETCH, STRETCH + 29, STRETCH + 31:
        for call in "GET stand-in", "GET thumbnail":
            errors = np.abs(clip.astype(int) - picture(editor.ask(call, frame=number, slack=0)))
            assert errors.sum(axis=(1, 2, 3)).min() == errors[number].sum()
