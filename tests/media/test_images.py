from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, ImageOps

from tests.clips import (
    HOLE,
    INSIDE,
    QUICK,
    assert_only_the_hole_changed,
    ffmpeg,
    pan,
    pattern,
    psnr,
    read,
    shown,
    times,
)

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
CLIP = pan(11)


def load(name):
    return cv2.imread(str(name), cv2.IMREAD_UNCHANGED)


def upright(name):
    with open(name, "rb") as file, Image.open(file) as image:  # noqa: PTH123
        return np.array(ImageOps.exif_transpose(image)), image.info.get("icc_profile")


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_a_still_keeps_its_depth_and_planes(run, suffix, dtype, channels):
    pixels = np.random.default_rng(0).integers(
        np.iinfo(dtype).max, size=(47, 63, channels), dtype=dtype
    )
    cv2.imwrite(f"in.{suffix}", pixels)
    run(f"restore in.{suffix}", HOLE, QUICK)
    after = load(f"in.restored.{suffix}")
    if (suffix, channels) == ("tif", 4):  # OpenCV would multiply by the alpha
        after = tifffile.imread("in.restored.tif")[..., [2, 1, 0, 3]]
    assert_only_the_hole_changed(pixels.squeeze(), after)


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_still_keeps_its_profile_and_orientation(run, suffix, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(CLIP[0]).save(f"in.{suffix}", exif=exif, icc_profile=PROFILE)
    run(f"restore in.{suffix}", HOLE, QUICK)
    (before, _), (after, profile) = upright(f"in.{suffix}"), upright(f"in.restored.{suffix}")
    assert profile == PROFILE
    with Image.open(f"in.restored.{suffix}") as image:
        assert image.getexif()[274] == orientation
    if suffix == "jpg":
        assert psnr(before[36:], after[36:]) > 36 > psnr(before[INSIDE], after[INSIDE])
    else:
        assert_only_the_hole_changed(before, after)


def test_a_deep_still_keeps_its_profile_and_orientation(run):
    deep = CLIP[0].astype(np.uint16) * 256 + 7
    tifffile.imwrite("in.tif", deep, iccprofile=PROFILE, extratags=[(274, "H", 1, 6)])
    run("restore in.tif -o out.png", HOLE, QUICK)
    assert upright("out.png")[1] == PROFILE
    assert upright("out.png")[0].shape == (64, 48, 3)
    assert_only_the_hole_changed(np.rot90(deep, -1), np.rot90(load("out.png")[..., ::-1], -1))


def folder(name, suffix="png"):
    Path(name).mkdir()
    for number, frame in enumerate(CLIP, 1):
        Image.fromarray(frame).save(f"{name}/{number}.{suffix}")
    Path(name, ".DS_Store").write_bytes(b"\0")
    Path(name, "._1.png").write_bytes(b"\0")
    Path(name, "Thumbs.db").write_bytes(b"\0")


@pytest.mark.parametrize("suffix", ["png", "tiff", "jpg"])
def test_a_folder_keeps_its_names_and_its_untouched_files(run, suffix):
    folder("take.1", suffix)
    run("restore take.1", f"{HOLE}@9f-9f", QUICK)
    out = {path.name: path.read_bytes() for path in Path("take.1.restored").iterdir()}
    assert len(out) == 11
    assert [name for name in out if out[name] != Path("take.1", name).read_bytes()] == [
        f"10.{suffix}"
    ]


def test_a_folder_becomes_a_video_in_natural_order(run):
    folder("in")
    run("restore in --fps 10 -o out.mkv", HOLE, QUICK)
    assert_array_equal(read("out.mkv")[:, 20:], CLIP[:, 20:])
    assert times("out.mkv")[-1] == 1


def test_a_grey_image_among_colour_ones_is_widened(run):
    folder("in")
    cv2.imwrite("in/1.png", np.full((48, 64), 257 * 9, np.uint16))
    run("restore in -o out.mkv", HOLE, QUICK)
    frames = read("out.mkv", "rgb48le")[:, 20:]
    assert_array_equal(frames[0], 257 * 9)
    assert_array_equal(frames[1:], CLIP[1:, 20:].astype(int) * 257)


@pytest.mark.parametrize(("out", "last"), [("f", "f/000006.png"), ("f/a%03d.tif", "f/a006.tif")])
def test_a_video_becomes_upright_images(run, out, last):
    pattern("v.mkv", "-c:v ffv1 -pix_fmt bgr0")
    ffmpeg("-display_rotation 90 -i v.mkv -c copy in.mkv")
    run("restore in.mkv -o", out, HOLE, QUICK)
    assert len(list(Path("f").iterdir())) == 6
    assert_only_the_hole_changed(shown("in.mkv")[-1], load(last)[..., ::-1])


def test_a_name_with_a_slash_is_a_folder_for_the_video(run):
    pattern("in.mp4")
    run("restore in.mp4 -o cleaned/", HOLE, QUICK)
    assert [path.name for path in Path("cleaned").iterdir()] == ["in.restored.mp4"]


def test_overwriting_a_folder_deletes_nothing_else(run):
    folder("in")
    Path("out").mkdir()
    Image.fromarray(CLIP[0]).save("out/holiday.png")
    assert "--overwrite" in run("restore in -o out", HOLE, QUICK, status=1).err
    assert "1 older images" in run("restore in -o out --overwrite", HOLE, QUICK).err
    assert len(list(Path("out").iterdir())) == 12


def test_lossless_names_never_clash(run):
    Path("in").mkdir()
    names = ["a.jpeg", "a.jpg", "a.jpg.png", "a.png", "b.jpg"]
    for name, frame in zip(names, pan(5, speed=9), strict=True):
        Image.fromarray(frame).save(f"in/{name}")
    run("restore in --lossless", HOLE, QUICK)
    renamed = ["a.jpeg.png", "a.jpg.jpg.png", "a.jpg.png", "a.png", "b.png"]
    assert sorted(path.name for path in Path("in.restored").iterdir()) == renamed
    for old, new in zip(names, renamed, strict=True):
        assert_only_the_hole_changed(upright(f"in/{old}")[0], upright(f"in.restored/{new}")[0])
