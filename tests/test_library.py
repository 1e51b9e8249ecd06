import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import qvinpaint
from qvinpaint import restore
from qvinpaint.methods import METHODS
from tests.clips import pan, psnr

CLEAN = pan()
MISSING = np.random.default_rng(0).random(CLEAN.shape[:3]) < 0.5
MISSING[:, 10:20, 30:44] = MISSING[3] = True
PAPER = {"method": "qrtc", "preset": "paper", "ridge": 1.0}


@pytest.mark.parametrize("method", METHODS)
def test_observed_pixels_stay_and_hidden_ones_have_no_effect(method):
    given = CLEAN.copy()
    first = restore(given, MISSING, method=method, threads=1)
    assert_array_equal(given, CLEAN)
    assert_array_equal(first[~MISSING], CLEAN[~MISSING])
    given[MISSING] = 255 - given[MISSING]
    assert_array_equal(restore(given, MISSING, method=method, threads=3), first)
    assert psnr(first, CLEAN) > (18 if METHODS[method].has_presets else 16)


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [("u2", 257), (">u2", 257), ("f2", 1 / 255), ("f4", 1 / 255), ("f8", 1 / 255)],
)
def test_every_type_gives_the_same_picture(dtype, scale):
    frames = (CLEAN * float(scale)).astype(dtype)
    if frames.dtype.kind == "f":
        frames[MISSING] = np.nan
    result = restore(frames, MISSING, **PAPER)
    assert result.dtype == frames.dtype.newbyteorder("=")
    assert_array_equal(result[~MISSING], frames[~MISSING])
    assert_allclose(result.astype(float) / scale, restore(CLEAN, MISSING, **PAPER), atol=0.7)


def test_floats_beyond_one_are_not_clipped():
    assert psnr(restore(CLEAN - 100.0, MISSING, **PAPER) + 100, CLEAN) > 18


def test_one_image_one_mask_and_no_hole():
    assert restore(CLEAN[0], MISSING[0], **PAPER).shape == CLEAN[0].shape
    each_frame = np.broadcast_to(MISSING[0], MISSING.shape)
    assert_array_equal(restore(CLEAN, MISSING[0], **PAPER), restore(CLEAN, each_frame, **PAPER))
    assert_array_equal(restore(CLEAN, MISSING & False), CLEAN)


def test_progress_rises_to_one():
    shares = []
    restore(CLEAN, MISSING, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1


@pytest.mark.parametrize(
    ("frames", "mask", "options", "message"),
    [
        (CLEAN[..., :2], MISSING, {}, "shape"),
        (CLEAN.astype(int), MISSING, {}, "uint8, uint16 or float"),
        (CLEAN, MISSING[1:], {}, r"\(8, 48, 64\)"),
        (CLEAN, MISSING | True, {}, "every pixel"),
        (CLEAN * np.nan, MISSING, {}, "NaN"),
        (np.broadcast_to(np.uint8(0), (99, 20000, 20000, 3)), MISSING, {}, "past the limit"),
        (CLEAN, MISSING, {"method": "magic"}, "choose from auto"),
        (CLEAN, MISSING, {"rank": 2.5}, "whole number"),
        (CLEAN, MISSING, {"rank": [3, 0] * 4}, "whole number"),
        (CLEAN, MISSING, {"rank": []}, "whole number"),
        (CLEAN, MISSING, {"rank": [3, 2]}, "2 slices, but the video has 8"),
        (CLEAN, MISSING, {"rank": [3] * 8, "method": "tctf"}, "one rank"),
        (CLEAN, MISSING, {"ridge": np.nan}, "ridge"),
        (CLEAN, MISSING, {"mode_weights": (0, 0, 0)}, "not all zero"),
        (CLEAN, MISSING, {"mu": (0, 0, 0)}, "not all zero"),
        (CLEAN, MISSING, {"max_memory": 2}, "such as 2GiB"),
    ],
)
def test_wrong_arguments_are_named(frames, mask, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        restore(frames, mask, **options)
    assert isinstance(caught.value, qvinpaint.QvinpaintError)
