import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

from qvinpaint.media.read.video import VideoSource
from tests.clips import QUICK, ffmpeg, lettering, pan, pattern, psnr, read, shown, write
from tests.promises.stored import scene
from tests.scenes import gravel

CLIP = pan(20, 96, 128, data.coffee, speed=3)


def watermarked(clip, opacity=0.45):
    alpha = lettering(clip.shape[1:3], "TV", (48, 56), 26, 1)
    share = alpha[..., None] / 255 * opacity
    return np.rint(clip * (1 - share) + np.array([255, 255, 120]) * share).astype("u1"), alpha > 0


@pytest.mark.parametrize(
    ("kinds", "name"),
    [("logo", "m.png"), ("logo,dropped", "m.mkv"), ("logo,dropped", "m.mp4"), ("dropped", "m")],
)
def test_a_written_mask_gives_the_same_result(run, kinds, name):
    clip = watermarked(CLIP, 1)[0]
    clip[5] *= "dropped" not in kinds
    write("in.mkv", clip)
    run(f"detect in.mkv --find {kinds} --box 2,2,5,5 --dilate 1 -o {name}")
    run(f"restore in.mkv --mask {name} -o a.mkv", QUICK)
    said = run(f"restore in.mkv --detect {kinds} --box 2,2,5,5 --dilate 1 -o b.mkv --json", QUICK)
    assert_array_equal(read("a.mkv"), read("b.mkv"))
    assert psnr(read("a.mkv"), CLIP) > psnr(clip, CLIP)
    assert {detection["kind"] for detection in json.loads(said.out)["found"]} == set(
        kinds.split(",")
    )


def test_a_mask_is_of_the_picture_as_it_is_shown(run):
    write("flat.mkv", watermarked(CLIP, 1)[0])
    ffmpeg("-display_rotation 90 -i flat.mkv -c copy in.mov")
    run("detect in.mov --find logo")
    mask = np.array(Image.open("in.mask.png")) > 0
    assert mask[np.ptp(shown("in.mov"), axis=0).max(axis=2) == 0].mean() > 0.95


@pytest.mark.parametrize("name", ["m.png", "m.mkv", "m.mp4", "m"])
def test_with_nothing_found_the_video_passes_through(run, name):
    write("clean.mkv", CLIP)
    ffmpeg("-i clean.mkv -pix_fmt yuv420p in.mp4")
    assert "nothing found" in run(f"detect in.mp4 --find logo -o {name}").out
    for how in (f"--mask {name}", "--detect logo,dropped --translucent"):
        assert "passed through" in run("restore in.mp4 --overwrite", how).out
        assert Path("in.restored.mp4").read_bytes() == Path("in.mp4").read_bytes()
    run("restore in.mp4 --detect dropped -o out.mkv")
    assert_array_equal(read("out.mkv", "yuv420p"), read("in.mp4", "yuv420p"))


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        ("detect in.mkv", 2, "--find"),
        ("detect in.mkv --find smudge", 2, "choose from logo"),
        ("detect in.mkv --find dust -o m.png", 2, "write it as .mkv"),
        ("detect in.mkv --find logo -o m.jpg", 2, ".png"),
        ("detect in.mkv --find logo --within 1,2,3", 2, "--within 1,2,3: write X,Y,W,H"),
        ("detect in.mkv --find logo --within 60,0,9,9", 1, "outside the 64x48"),
        ("detect in.mkv --find dust --within 0,0,9,9@50f-", 1, "holds none of its frames"),
        ("detect in.mkv --find logo --sensitivity nan", 2, "from 0.1 to 10"),
        ("restore in.mkv --box 1,1,4,4 --within 0,0,9,9", 2, "--detect"),
        ("restore in.mkv --detect dust --translucent", 2, "--detect logo"),
        ("preview in.mkv --at 1:00", 1, "past its end (6 frames"),
        ("preview in.mkv --at 6f", 1, "past its end"),
        ("preview in.mkv -o look.mp4", 2, ".png"),
    ],
)
def test_mistakes(run, command, status, words):
    pattern("in.mkv")
    assert words in run(command, status=status).err
    assert [path.name for path in Path().iterdir()] == ["in.mkv"]


@pytest.mark.parametrize("how", ["--detect logo", "--box 40,26,52,38", "--mask m.png"])
def test_a_translucent_logo_is_unblended(run, how):
    clip, under = watermarked(CLIP)
    write("in.mkv", clip)
    Image.fromarray(under).save("m.png")
    report = json.loads(run("restore in.mkv --translucent --json", how).out)
    out = read("in.restored.mkv")
    assert report["stages"][0] == "unblend"
    assert psnr(out[:, under], CLIP[:, under]) > 35
    assert_array_equal(out[:, :20], CLIP[:, :20])


def test_unblending_keeps_to_a_time_range_and_to_the_planes(run):
    clip, under = watermarked(CLIP)
    clip[:4] = CLIP[:4]
    for name, frames in (("in", clip), ("clean", CLIP)):
        write("rgb.mkv", frames)
        ffmpeg(f"-i rgb.mkv -pix_fmt yuv420p10le -c:v ffv1 {name}.mkv")
    run("restore in.mkv --translucent --box 40,26,52,38@4f-")
    out, clean = read("in.restored.mkv"), read("clean.mkv")
    assert_array_equal(out[:4], clean[:4])
    assert psnr(out[4:, under], clean[4:, under]) > 32


def test_the_opaque_part_of_a_watermark_is_inpainted(run):
    clip, _ = watermarked(CLIP)
    clip[:, 60:66, 50:80] = 20, 20, 200
    write("in.mkv", clip)
    report = json.loads(run("restore in.mkv --translucent --box 40,26,52,44 --json").out)
    assert {"unblend", "borrow"} <= set(report["stages"])
    assert psnr(read("in.restored.mkv")[:, 60:66, 50:80], CLIP[:, 60:66, 50:80]) > 28


@pytest.mark.parametrize(("colour", "opacity"), [(255, 0.4), (0, 0.3)])
def test_with_no_motion_it_is_measured_by_its_edges(run, colour, opacity):
    clean = np.repeat(gravel(160, 96)[None], 8, axis=0)
    alpha = opacity * lettering((96, 160), "Hi!", (50, 70), 50, 2)[..., None] / 255
    write("in.mkv", np.rint(clean + alpha * (colour - clean.astype(float))).astype(np.uint8))
    said = run("restore in.mkv --translucent --box 40,20,90,62 --json", QUICK)
    assert json.loads(said.out)["filled_shares"] == {"unblend": 1}
    under = alpha[..., 0] > 0
    after, before = (read(name)[:, under] for name in ("in.restored.mkv", "in.mkv"))
    assert psnr(after, clean[:, under]) > psnr(before, clean[:, under]) + 8


def test_what_no_blend_explains_is_inpainted_and_says_so(run):
    clip = np.repeat(gravel(160, 96)[None], 8, axis=0)
    clip[:, 30:50, 50:90] = 255
    write("in.mkv", clip)
    assert "not unblended" in run("restore in.mkv --translucent --box 46,26,48,28", QUICK).err
    assert read("in.restored.mkv")[:, 30:50, 50:90].mean() < 160


def test_all_the_passes_over_a_short_video_decode_it_once(run, monkeypatch):
    write("in.mkv", scene(30))
    decoded, frames = [], VideoSource._frames

    def counted(*arguments):
        for frame in frames(*arguments):
            decoded.append(frame.time)
            yield frame

    monkeypatch.setattr(VideoSource, "_frames", counted)
    run("detect in.mkv --find dropped,logo --follow 8,8,20,20@12f --follower motion -o m.mkv")
    assert len(decoded) == len(set(decoded)) == 30
