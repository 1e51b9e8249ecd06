"""Masks as people make them. `degrade` writes out how each one was read."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from tests.clips import ffmpeg, pan, pattern, read, write

CLIP = pan(12)
HOLE = np.zeros((48, 64), bool)
HOLE[9:21, 13:31] = HOLE[40:, 58:] = True
MOVING = np.stack([np.roll(HOLE, 2 * t, axis=1) for t in range(12)])


@pytest.fixture
def masked(run):
    write("in.mkv", CLIP)

    def read_back(*flags, warning=""):
        said = run("degrade in.mkv --overwrite --mask-out out.mkv", *flags).err
        assert warning in said if warning else said == ""
        return read("out.mkv", "gray") > 0

    return read_back


def layer(colour, alpha):
    return np.dstack([np.broadcast_to(colour, (48, 64, 3)), alpha]).astype(np.uint8)


TWO_INKS = HOLE[..., None] * np.where(np.arange(64)[:, None] < 40, [255, 255, 255], [0, 0, 90])
IMAGES = {
    "one bit.png": HOLE,
    "grey.png": HOLE * np.uint8(255),
    "ones.png": HOLE * np.uint8(1),
    "deep.png": HOLE * np.uint16(65535),
    "deep ones.tif": HOLE * np.uint16(1),
    "deep bytes.png": HOLE * np.uint16(255),
    "video levels.png": np.where(HOLE, 235, 16).astype(np.uint8),
    "ringing.jpg": HOLE * np.uint8(255),
    "red.bmp": (HOLE[..., None] * [200, 0, 0]).astype(np.uint8),
    "two inks.png": TWO_INKS.astype(np.uint8),
    "still.gif": HOLE * np.uint8(255),
    "black strokes.png": layer(0, HOLE * 255),
    "faint strokes.png": layer([0, 0, 255], HOLE * 100),
    "opaque layer.png": layer(HOLE[..., None] * 255, np.full(HOLE.shape, 255)),
    "erased.png": layer(CLIP[0], ~HOLE * 255),
}


@pytest.mark.parametrize("name", IMAGES)
def test_one_image_masks_every_frame(masked, name):
    Image.fromarray(IMAGES[name]).save(name, **({"quality": 40} if "jpg" in name else {}))
    assert_array_equal(masked(["--mask", name]), np.broadcast_to(HOLE, MOVING.shape))


@pytest.mark.parametrize("transparent", [False, True])
def test_a_palette_image(masked, transparent):
    image = Image.fromarray(HOLE * np.uint8(1)).convert("P")
    image.putpalette([255, 255, 255, 0, 0, 0] if transparent else [0, 0, 0, 128, 0, 0])
    image.save("m.png", **({"transparency": 0} if transparent else {}))
    assert_array_equal(masked("--mask m.png")[0], HOLE)


def test_a_folder_is_one_image_a_frame_in_natural_order(masked):
    Path("m").mkdir()
    Path("m/Thumbs.db").write_bytes(b"\0")
    Path("m/.DS_Store").write_bytes(b"\0")
    expected = MOVING.copy()
    expected[4] = False  # a copy of a frame with nothing erased
    for number, mask in enumerate(expected):
        Image.fromarray(layer(CLIP[number], ~mask * 255)).save(f"m/{number + 1}.png")
    assert_array_equal(masked("--mask m"), expected)


@pytest.mark.parametrize("options", ["-c:v ffv1 m.mkv", "-pix_fmt yuv420p -crf 26 m.mp4", "m.gif"])
def test_a_video_of_as_many_frames_goes_frame_by_frame(masked, options):
    expected = MOVING.copy()
    expected[3], expected[7] = False, True
    write("exact.mkv", expected * np.uint8(255), rate=10)
    ffmpeg("-i exact.mkv", options)
    assert_array_equal(masked("--mask", options.split()[-1]), expected)


def test_a_video_at_another_rate_is_matched_by_time(masked):
    write("slow.mkv", MOVING[:3] * np.uint8(255), rate=5)
    assert_array_equal(masked("--mask slow.mkv", warning="by time"), MOVING[np.arange(12) // 5])
    write("fast.mkv", MOVING.repeat(2, axis=0) * np.uint8(255), rate=50)
    assert_array_equal(masked("--mask fast.mkv", warning="by time"), MOVING)


@pytest.mark.parametrize(
    "array",
    [MOVING, MOVING * 255, MOVING * 1.0, np.asfortranarray(MOVING), MOVING[..., None], HOLE],
)
def test_arrays(masked, array):
    np.save("m.npy", array)
    np.savez_compressed("m.npz", mask=array, other=[1])
    for name in ("m.npy", "m.npz"):
        assert_array_equal(
            masked("--mask", name), np.broadcast_to(array.squeeze() > 0, MOVING.shape)
        )


SPLIT = np.stack([MOVING & (np.arange(48) < 30)[:, None], MOVING & (np.arange(48) >= 30)[:, None]])
JITTER = np.random.default_rng(0).uniform(0, 0.4, MOVING.shape)


@pytest.mark.parametrize(
    ("array", "note"),
    [
        (MOVING[:, None], ""),
        (MOVING[None, :, None], ""),
        (SPLIT.swapaxes(0, 1), ""),  # an axis of objects
        (np.moveaxis(MOVING, 0, -1), ""),
        (np.asfortranarray(np.moveaxis(MOVING, 0, -1)[:, :, None].repeat(3, 2)), ""),
        (MOVING * -1, ""),
        (MOVING * 0.3, ""),
        (MOVING * 0.8, ""),
        (SPLIT[0] * 1.0 + SPLIT[1] * 2.0, ""),
        (np.where(MOVING, np.nan, 0), ""),
        (np.where(MOVING, JITTER + 0.01, -8).astype("f4"), "logits"),
        (np.where(MOVING, 1, -1).astype("i1"), "logits"),
        (np.where(MOVING, 1 - JITTER, JITTER).astype("f2"), "probabilities"),
        (np.where(MOVING, 1.1 - JITTER, JITTER - 0.1), "probabilities"),
        (np.where(MOVING, 250, 3).astype("u1"), "levels from 0 to 255"),
    ],
)
def test_arrays_as_other_tools_export_them(masked, array, note):
    np.save("m.npy", array)
    assert_array_equal(masked("--mask m.npy", warning=note), MOVING)


def test_a_folder_of_arrays_is_judged_as_a_whole(masked):
    Path("m").mkdir()
    expected = MOVING.copy()
    expected[0] = False
    for number, objects in enumerate(np.where(SPLIT & expected, 0.9, 0.1).swapaxes(0, 1)):
        np.save(f"m/{number}.npy", objects[:, None])
    assert_array_equal(masked("--mask m", warning="probabilities"), expected)


@pytest.mark.parametrize("key", [(0, 255, 0), (120, 255, 155), (0, 71, 187), (68, 1, 84)])
@pytest.mark.parametrize("options", ["-c:v ffv1 m.mkv", "-pix_fmt yuv420p m.mp4"])
def test_an_object_on_a_key_colour(masked, key, options):
    expected = MOVING.copy()
    expected[0] = False
    thing = CLIP // 4 + np.array([190, 90, 0], np.uint8)
    write("exact.mkv", np.where(expected[..., None], thing, key).astype(np.uint8))
    ffmpeg("-i exact.mkv", options)
    found = masked("--mask", options.split()[-1], warning="key colour")
    grown = np.stack([cv2.dilate(m.view("u1"), np.ones((3, 3))) > 0 for m in expected])
    assert found[expected].mean() >= (1 if "ffv1" in options else 0.98)  # chroma is halved at edges
    assert not (found & ~(expected if "ffv1" in options else grown)).any()


def test_a_large_coloured_stroke_on_black_is_no_key(masked):
    Image.fromarray((~HOLE[..., None] * [200, 0, 0]).astype(np.uint8)).save("m.png")
    assert_array_equal(masked("--mask m.png", warning="--invert-mask")[0], ~HOLE)


@pytest.mark.parametrize(
    ("frames", "base"), [(range(4, 12), 0), (range(4, 12), 1), (range(3, 6), 0), ([0, 5, 10], 0)]
)
def test_a_short_folder_is_placed_by_its_numbers(masked, frames, base):
    Path("m").mkdir()
    expected = np.zeros_like(MOVING)
    for frame in frames:
        expected[frame] = MOVING[frame]
        Image.fromarray(MOVING[frame]).save(f"m/take2_{frame + base:04d}.png")
    assert_array_equal(masked("--mask m", warning=f"counting from {base}"), expected)


def test_a_short_folder_follows_the_numbers_of_a_folder_of_frames(run):
    Path("in").mkdir(), Path("m").mkdir(), Path("cut").mkdir()
    for number, frame in enumerate(CLIP, 86400):
        Image.fromarray(frame).save(f"in/reel.{number}.png")
    Image.fromarray(HOLE).save("m/86403.png")
    run("degrade in --mask m --mask-out out.mkv")
    assert read("out.mkv", "gray").any(axis=(1, 2)).nonzero()[0].tolist() == [3]
    for number in (1, 2, 3):
        Image.fromarray(HOLE).save(f"cut/{number}.png")
    assert "it has 3 frames" in run("restore in --mask cut", status=1).err


@pytest.mark.parametrize("name", ["m.json", "m.txt", "m.mp4"])
def test_a_file_that_is_no_mask_is_told_what_a_mask_is(run, name):
    write("in.mkv", CLIP)
    Path(name).write_text(json.dumps({"counts": ["no pixels"] * 200}, indent=1))
    said = run("restore in.mkv --mask", name, status=1).err
    assert "Give the mask as an image" in said
    assert "plays" not in said


@pytest.mark.parametrize(
    ("span", "frames"),
    [
        ("", range(12)),
        ("@0.08-0.2", [2, 3, 4]),
        ("@0:00.2-0:00.32", [5, 6, 7]),
        ("@0:00:00.4-", [10, 11]),
        ("@-0.04s", [0]),
        ("@3f-5f", [3, 4, 5]),
        ("@f9-1:00", [9, 10, 11]),
    ],
)
def test_a_box_and_its_time_range(masked, span, frames):
    expected = np.zeros_like(MOVING)
    expected[frames, 40:, 58:] = True
    assert_array_equal(masked(f"--box 58,40,6,8{span}"), expected)


def test_times_count_from_the_first_frame(masked):
    pattern("in.mkv", "-c:v ffv1 -output_ts_offset 7", rate="30000/1001")
    assert masked("--box 0,0,1,1@0.1001-")[:, 0, 0].tolist() == [False] * 3 + [True] * 3


def test_files_are_inverted_then_joined_with_boxes_then_grown(masked):
    Image.fromarray(~HOLE).save("m.png")
    expected = HOLE.copy()
    expected[:2, :3] = expected[30, 30] = True
    flags = "--mask m.png --invert-mask --box 0,0,3,2 --box 30,30,1,1"
    assert_array_equal(masked(flags)[5], expected)
    grown = cv2.dilate(expected.view(np.uint8), np.ones((5, 5), np.uint8)) > 0
    assert_array_equal(masked(flags, "--dilate 2")[5], grown)


def test_another_size_of_the_same_shape_is_scaled(masked):
    large = HOLE.repeat(3, 0).repeat(3, 1)
    large[91, :] = True  # thinner than a pixel of the video
    Image.fromarray(large).save("large.png")
    assert_array_equal(
        masked("--mask large.png", warning="scaled")[0], HOLE | (np.arange(48) == 30)[:, None]
    )
    Image.fromarray(HOLE[::2, ::2]).save("small.png")
    assert_array_equal(
        masked("--mask small.png", warning="32x24")[0], HOLE[::2, ::2].repeat(2, 0).repeat(2, 1)
    )


def test_a_mask_drawn_on_a_stretched_screenshot(masked):
    pattern("in.mkv", "-c:v ffv1", filters="setsar=2")
    Image.fromarray(HOLE.repeat(2, 1)).save("m.png")
    assert_array_equal(masked("--mask m.png", warning="scaled")[0], HOLE)


def test_a_mask_that_looks_inverted_is_named_but_a_sparse_one_is_not(masked):
    Image.fromarray(~HOLE).save("m.png")
    masked("--mask m.png", warning="--invert-mask")
    np.save("m.npy", np.random.default_rng(0).random(MOVING.shape) < 0.95)
    masked("--mask m.npy")


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


@pytest.mark.parametrize(
    ("make", "flags", "status", "cause"),
    [
        (
            lambda: Image.fromarray(HOLE.T).save("m.png"),
            "-m m.png",
            1,
            "48x64, but in.mkv is 64x48",
        ),
        (
            lambda: Image.fromarray(HOLE & False).save("m.png"),
            "-m m.png",
            1,
            "masks nothing (64x48",
        ),
        (lambda: Image.fromarray(HOLE | True).save("m.png"), "-m m.png", 1, "masks everything"),
        (lambda: Image.fromarray(CLIP[0]).save("m.png"), "-m m.png", 1, "photograph"),
        (
            lambda: write("m.mkv", MOVING[:11] * np.uint8(255)),
            "-m m.mkv",
            1,
            "11 frames, but in.mkv has 12",
        ),
        (
            lambda: write("m.mkv", MOVING[:2] * np.uint8(255), 10),
            "-m m.mkv",
            1,
            "0.20 s against 0.48",
        ),
        (lambda: write("m.mkv", MOVING * np.uint8(0)), "-m m.mkv", 1, "masks nothing"),
        (lambda: np.save("m.npy", MOVING[:5]), "-m m.npy", 1, "5 frames"),
        (lambda: np.save("m.npy", np.array([[Trap()]])), "-m m.npy", 1, "holds object"),
        (lambda: np.savez("m.npz", a=HOLE, b=HOLE), "-m m.npz", 1, "2 arrays"),
        (lambda: Path("m.npy").write_bytes(b"\x93NUMPY\x01"), "-m m.npy", 1, "truncated"),
        (str, "-m m.png", 1, "m.png: there is no such file"),
        (str, "--box 60,0,5,5", 1, "x 60 to 65 and y 0 to 5, outside the 64x48"),
        (str, "--box 0,0,5,5@9-10", 1, "0.48 s"),
        (str, "--box 0,0,64,48", 1, "masks everything"),
        (str, "--box 1,2,3", 2, "X,Y,W,H"),
        (str, "--box 1,2,0,4", 2, "at least 1"),
        (str, "--box 1,2,3,4@2-1", 2, "after its start"),
        (str, "--box 1,2,3,4@noon-1", 2, "not a time"),
        (str, "", 2, "--mask, --box"),
    ],
)
def test_masks_that_do_not_fit(run, make, flags, status, cause):
    write("in.mkv", CLIP)
    make()
    assert cause in run("restore in.mkv", flags, status=status).err
    assert not Path("in.restored.mkv").exists()
    assert not Path("unpickled").exists()
