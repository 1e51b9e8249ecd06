"""Dirt on a lens is divided out, and the torn rows at the foot of a tape are masked."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from tests.clips import pan, psnr, read, write

pytestmark = pytest.mark.slow

Y, X = np.indices((144, 192))
SHADE = 1 - 0.3 * np.exp(-((np.hypot(X - 120, Y - 50) / 9) ** 3))


def sky(frames=16):
    """Return a plain ground with grain, which no inpainting could know."""
    grain = np.random.default_rng(0).normal(0, 2, (frames, *X.shape, 1))
    return np.rint((120, 160, 210) + (0.1 * Y - 0.05 * X)[..., None] + grain).astype(np.uint8)


def shaded(clip):
    return np.rint(clip * SHADE[..., None]).astype(np.uint8)


def test_dirt_on_a_lens_is_divided_out_and_the_picture_under_it_kept(run):
    write("in.mkv", spoiled := shaded(clean := sky()))
    report = json.loads(run("restore in.mkv --detect lens-dirt --json").out)
    out, under = read("in.restored.mkv"), SHADE < 0.95
    assert report["stages"] == ["unblend"]
    assert psnr(out[:, under], clean[:, under]) > 44  # the grain alone is 42 dB
    assert_array_equal(out[..., :90, :], spoiled[..., :90, :])


def test_brown_dirt_on_a_lens_leaves_no_colour_behind(run):
    clean = sky()
    write("in.mkv", np.rint(clean * SHADE[..., None] ** np.array([0.7, 1, 1.3])).astype(np.uint8))
    run("restore in.mkv --detect lens-dirt")
    errors = (read("in.restored.mkv") - clean.astype(float)).mean(axis=0)[SHADE < 0.8]
    assert np.abs(errors.mean(axis=0)).max() < 2  # one share for all colours would leave 18


def test_dirt_on_a_lens_keeps_to_its_times_and_leaves_a_box_to_be_filled(run):
    spoiled = shaded(clean := sky())
    spoiled[:, 100:110, 20:40] = 0
    write("in.mkv", spoiled)
    run("restore in.mkv --detect lens-dirt --within 90,20,60,60@8f- --box 20,100,20,10")
    out = read("in.restored.mkv")
    assert_array_equal(out[:8, :90], spoiled[:8, :90])
    assert psnr(out[8:], clean[8:]) > 45


def test_a_shadow_that_drifts_and_a_hard_spot_are_no_dirt_on_a_lens(run):
    clip = sky()
    for t, frame in enumerate(clip):
        frame[:] = frame * np.roll(SHADE, t, axis=1)[..., None]
        frame[np.hypot(X - 50, Y - 90) < 7] = 90
    write("in.mkv", clip)
    assert not json.loads(run("detect in.mkv --find lens-dirt --json").out)["found"]


@pytest.mark.parametrize("foot", ["torn", "noise", "whole", "a black bar"])
def test_only_rows_that_are_torn_or_noise_are_head_switching(run, foot):
    clip, rng = pan(8, 240, 320, data.chelsea), np.random.default_rng(0)
    for frame in clip:
        for row in range(232, 240):
            frame[row] = {
                "torn": np.roll(frame[row], 14 + rng.integers(6), axis=0),
                "noise": rng.integers(256, size=(20, 1)).repeat(16, axis=0),
                "whole": frame[row],
                "a black bar": 0,
            }[foot]
    write("in.mkv", clip)
    run("detect in.mkv --find head-switching -o m.mkv")
    rows = np.flatnonzero(read("m.mkv", "gray")[0].any(axis=1))
    assert rows.tolist() == list(range(231, 240)) * (foot in ("torn", "noise"))
