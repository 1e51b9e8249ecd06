"""The matte and the fill that are handed to a compositor, and the feather."""

import json
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
from PIL import Image
from scipy import ndimage

from qvinpaint import restore_file
from tests.clips import decode, description, ffmpeg, pan, planes, psnr, read, shown, write

BOX, HOLE = "--box 21,13,15,11 --method telea", np.s_[13:24, 21:36]


def spoiled(form="yuv420p", name="in.mkv", options="-c:v ffv1"):
    frames = pan(4)
    frames[:, *HOLE] = 255, 0, 255
    write("rgb.mkv", frames)
    ffmpeg(f"-i rgb.mkv -pix_fmt {form} {options} {name}")
    return frames


def over(fill, form, how, source="-i in.mkv"):
    """Lay the fill over the source with FFmpeg, and return the planes."""
    ffmpeg(source, fill, f"-lavfi overlay=format={how} -pix_fmt {form} -c:v ffv1 over.mkv")
    return planes("over.mkv", form)


def largest_difference(planes_a, planes_b):
    return max(np.abs(a.astype(int) - b).max() for a, b in zip(planes_a, planes_b, strict=True))


@pytest.mark.parametrize("feather", [0, 5])
@pytest.mark.parametrize(
    ("form", "how"), [("yuv420p", "yuv420"), ("yuv444p10le", "yuv444p10"), ("gbrp", "gbrp")]
)
def test_the_fill_over_the_source_is_the_restored_video(run, form, how, feather):
    spoiled(form.replace("gbrp", "bgr0"))
    run("restore in.mkv -o out.mkv --fill-out fill.mkv", BOX, f"--feather {feather}")
    error = largest_difference(over("-i fill.mkv", form, how), planes("out.mkv", form))
    assert error <= (1 if feather else 0)
    assert largest_difference(planes("in.mkv", form), planes("out.mkv", form)) > 50


@pytest.mark.parametrize("feather", [0, 5])
@pytest.mark.parametrize(
    ("name", "most"), [("fill.mov", 6), ("fill/%03d.png", 1), ("fill/%03d.tif", 1)]
)
def test_so_it_is_in_each_kind_of_file(run, name, most, feather):
    spoiled("bgr0")
    run("restore in.mkv -o out.mkv --fill-out", name, BOX, f"--feather {feather}")
    assert largest_difference(over(f"-i {name}", "gbrp", "gbrp"), planes("out.mkv", "gbrp")) <= most


@pytest.mark.parametrize("form", ["yuv420p", "yuvj420p", "yuv411p", "yuv422p10le", "gray"])
@pytest.mark.parametrize("name", ["fill.mov", "fill.mkv", "fill/%d.png"])
def test_a_fill_has_the_restored_colours_and_is_black_elsewhere(run, form, name):
    spoiled(form)
    run("restore in.mkv -o out.mkv --fill-out", name, BOX)
    fill = ffmpeg("-i", name, "-pix_fmt rgba -f rawvideo -")
    fill = np.frombuffer(fill, np.uint8).reshape(4, 48, 64, 4)
    assert (fill[:, *HOLE, 3] == 255).all()
    assert psnr(fill[:, *HOLE, :3], shown("out.mkv")[:, *HOLE]) > 33
    assert fill[:, 32:].max() <= 1
    assert ("prores (4444)" in description(name)) == name.endswith(".mov")


@pytest.mark.parametrize("name", ["m.mov", "m.mkv", "m/%d.png", "m/%d.tif", "m/%d.exr", "m.npy"])
def test_the_matte_is_the_mask_that_was_used_and_gives_the_same_video(run, name):
    spoiled()
    marked = "--box 21,13,15,11@1f-2f --dilate 2"
    run("restore in.mkv --method telea -o out.mkv --mask-out", name, marked)
    run("restore in.mkv --method telea -o again.mkv --mask", name.partition("/")[0])
    assert (read("out.mkv") == read("again.mkv")).all()
    run("detect in.mkv -o back.mkv --mask", name.partition("/")[0])
    truth = np.zeros((4, 48, 64), bool)
    truth[1:3, 11:26, 19:38] = True
    assert ((read("back.mkv", "gray") > 0) == truth).all()

    run("detect in.mkv --overwrite -o", name, marked)
    run("detect in.mkv --overwrite -o back.mkv --mask", name.partition("/")[0])
    assert ((read("back.mkv", "gray") > 0) == truth).all()


def test_a_feather_falls_off_outwards_and_changes_nothing_beyond(run):
    frames = spoiled("bgr0")
    run("restore in.mkv -o out.mkv --feather 5 --mask-out m.png", BOX)
    run("detect in.mkv -o detected.png --feather 5 --box 21,13,15,11")
    outside = np.ones((48, 64), bool)
    outside[HOLE] = False
    distance, matte = ndimage.distance_transform_edt(outside), np.array(Image.open("m.png"))
    assert (matte[HOLE] == 255).all()
    assert ((matte > 0) == (distance < 6)).all()
    assert np.abs(matte / 255 - (1 - distance / 6).clip(0)).max() < 0.17
    assert matte[18, 36:42].tolist() == [212, 170, 128, 85, 42, 0]
    assert (np.array(Image.open("detected.png")) == matte).all()
    changed = (read("out.mkv") != frames).any(axis=(0, 3))
    assert changed[matte == 0].sum() == 0 < changed[(matte > 0) & outside].sum()


@pytest.mark.parametrize("options", ["", "-vf setfield=tff -field_order tt"])
def test_nothing_under_the_mask_shows_through_a_feather(run, options):
    spoiled(options=f"-c:v ffv1 {options}")
    ffmpeg("-i in.mkv -vf drawbox=22:14:12:8:green:t=fill -c:v ffv1", options, "other.mkv")
    for name in "in", "other":
        run(f"restore {name}.mkv --feather 3", BOX)
    assert (read("in.restored.mkv") == read("other.restored.mkv")).all()


def test_a_feather_keeps_off_what_is_protected(run):
    frames = spoiled("bgr0")
    run("restore in.mkv -o out.mkv --feather 6 --protect 38,0,26,48", BOX)
    assert (read("out.mkv")[:, :, 38:] == frames[:, :, 38:]).all()


def test_layers_of_exr_keep_their_light_and_numbers_and_may_share_a_folder(run):
    Path("shot").mkdir()
    light = (pan(3) / 255).astype(np.float32) * 6
    for number, picture in enumerate(light, 1001):
        OpenEXR.File({}, {"RGB": picture}).write(f"shot/a2.{number}.v3.exr")
    names = "-o out/clean.%d.exr --fill-out out/fill.%d.exr --mask-out out/matte.%d.exr"
    assert run("restore shot --start 1f --feather 4", BOX, names).err == ""
    kinds = "clean", "fill", "matte"
    assert {x.name for x in Path("out").iterdir()} == {
        f"{kind}.{number}.exr" for kind in kinds for number in (1002, 1003)
    }
    clean, fill, matte = (
        next(iter(OpenEXR.File(f"out/{kind}.1003.exr").channels().values())).pixels
        for kind in kinds
    )
    assert np.abs(fill[..., 3] - matte).max() < 1e-4
    assert fill[..., :3].max() > 2
    error = fill[..., :3] + (1 - fill[..., 3:]) * light[2] - clean  # it is premultiplied
    assert np.median(np.abs(error[(matte > 0) & (matte < 1)])) < 1e-3
    assert np.abs(error[matte == 1]).max() < 1e-3


def test_layers_lie_on_a_turned_and_stretched_picture(run):
    spoiled(name="flat.mov", options="-vf setsar=2 -c:v libx264 -qp 0")
    ffmpeg("-display_rotation 90 -i flat.mov -c copy in.mov")
    run("restore in.mov --box 4,40,10,12 --method telea --mask-out m.mov --fill-out f.mov")
    for name in "m.mov", "f.mov":
        assert "SAR 1:2" in description(name, "-f null -")
        alpha = ffmpeg("-i", name, "-vf format=rgba,alphaextract -pix_fmt gray -f rawvideo -")
        alpha = np.frombuffer(alpha, np.uint8).reshape(4, 64, 48)
        assert (alpha[:, 40:52, 4:14] == 255).all()
        assert np.count_nonzero(alpha) == 4 * 10 * 12


def test_frames_that_are_copied_have_empty_layers(run):
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=2 -g 10 in.mp4")
    report = restore_file(
        "in.mp4", box="8,8,8,4@22f-23f", match_source=True, method="telea", mask_out="m.mkv"
    )
    assert report["copied_frames"] >= 40
    assert np.flatnonzero(read("m.mkv", "gray").any(axis=(1, 2))).tolist() == [22, 23]
    assert len(decode("m.mkv")) == 50


def test_deflickering_says_that_the_fill_is_not_all(run):
    spoiled()
    done = run("restore in.mkv --deflicker --json --fill-out f.mov --mask-out m.mkv", BOX)
    assert "the fill over the source will not give in.restored.mkv" in done.err
    assert json.loads(done.out)["fill_output"] == "f.mov"
    assert np.count_nonzero(read("m.mkv", "gray")) == 4 * 15 * 11


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--fill-out f.mp4", 2, "write it as .mov, .mkv"),
        ("--fill-out f/%d.jpg", 2, "write it as .mov, .mkv"),
        ("--fill-out f.png", 1, "one image cannot hold the fill of 4 frames"),
        ("--mask-out m.png --box 1,1,2,2@1f-", 2, "changes from frame to frame"),
        ("--mask-out a.mov --fill-out a.mov", 2, "two outputs have this name"),
        ("--mask-out in.mkv", 1, "would write over the input"),
        ("--feather 3 --sample-ratio 0.5", 2, "leave out --sample-ratio"),
        ("--feather 999", 2, "from 0 to 254"),
    ],
)
def test_a_layer_that_cannot_be_written_is_refused(run, flags, status, words):
    spoiled()
    assert words in run("restore in.mkv", BOX, flags, status=status).err
    assert sorted(path.name for path in Path().iterdir()) == ["in.mkv", "rgb.mkv"]
