"""Things that move behind a hole, in scenes whose truth is planted."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

import qvinpaint
from qvinpaint.methods.flow_guided import paths
from qvinpaint.methods.texture.space_time import FilledHole, add_texture
from tests.scenes import fine_contrast, gravel, scenery

FRAMES, HEIGHT, WIDTH = 14, 112, 144


def passing(turned):
    """Return a pan, a narrow thing that rises through it, and a box that hides a part of both."""
    ground, thing = gravel(WIDTH + 3 * FRAMES, HEIGHT), scenery(96, 160, data.coffee)[:, 36:60]
    clean = np.array([ground[:, 3 * t : 3 * t + WIDTH] for t in range(FRAMES)])
    on_thing, box = np.zeros((2, *clean.shape[:3]), bool)
    for t in range(FRAMES):
        clean[t, :, 60:84], on_thing[t, :, 60:84] = thing[3 * t : 3 * t + HEIGHT], True
    box[:, 42:70, 52:112] = True
    return [each.swapaxes(1, 2).copy() if turned else each for each in (clean, on_thing, box)]


@pytest.mark.parametrize("turned", [False, True])
def test_a_thing_and_its_background_each_come_back_by_their_own_motion(turned):
    clean, on_thing, box = passing(turned)
    restored = qvinpaint.restore(clean, box)
    # With no anchored paths, the thing has 17 dB. Some of the background is never shown.
    assert psnr(clean[box & on_thing], restored[box & on_thing]) > 21
    assert psnr(clean[box & ~on_thing], restored[box & ~on_thing]) > 22


def test_an_anchor_is_the_first_cell_beyond_the_hole_each_way():
    cells = np.random.default_rng(0).random((7, 9)) < 0.7
    middles = 4 * np.indices(cells.shape, np.float32)[::-1].reshape(2, -1).T
    for path, step in enumerate(np.array([(0, -1), (0, 1), (-1, 0), (1, 0)]), paths.ANCHORED):
        shifts = np.pad(middles, ((0, 0), (4, 2)))
        paths.anchor(shifts, np.arange(cells.size), cells, path, 4, scale=2)
        for middle, anchor in zip(middles, shifts[:, 4:6], strict=True):
            at = middle.astype(int) // 4
            while np.pad(cells, 1)[at[1] + 1, at[0] + 1]:
                at += step
            assert_array_equal(anchor, 4 * at + 2 * paths.CLEARANCE * step)


@pytest.mark.parametrize("spacing", [4, 8])
def test_a_flow_of_blocks_is_read_as_opencv_enlarges_it(spacing):
    blocks = np.random.default_rng(0).normal(size=(5, 6, 2)).astype(np.float32)
    enlarged = cv2.resize(blocks, None, fx=spacing, fy=spacing)
    points = np.argwhere(np.ones(enlarged.shape[:2]))[::7]
    shifts = np.pad(points[:, ::-1].astype(np.float32), ((0, 0), (4, 2)))
    step = paths.Step(blocks, np.eye(3), spacing)
    paths.advance(shifts, np.arange(len(points)), step, paths.FLOW)
    assert_allclose(shifts[:, :2], enlarged[*points.T], atol=1e-5)


@pytest.mark.parametrize(
    ("own", "step", "weight"),
    [((20, 0), (-20, 0), 1), ((-9, 0), (9, 0), 1 + paths.IN_FRONT), ((-9, 0), (-20, 0), 1)],
    ids=["background", "in front", "in front but on another path"],
)
def test_only_what_is_in_front_and_on_its_own_path_is_preferred(own, step, weight):
    back, pan = np.full((4, 4, 2), own, np.float32), np.array([[1, 0, 20], [0, 1, 0], [0, 0, 1.0]])
    assert paths.depth_weight(paths.Step(back, pan, 1), 1.5, 1.5, *step) == pytest.approx(
        weight, rel=0.15
    )


def textured(deviation, *, blurred):
    """Return a pan of gravel, its hole, and a fill of it before and after it is given texture."""
    ground = gravel(WIDTH + 2 * FRAMES, HEIGHT).mean(axis=2, dtype=np.float32) / 255
    truth = np.array([ground[:, 2 * t : 2 * t + WIDTH] for t in range(FRAMES)])
    missing = np.zeros(truth.shape, bool)
    missing[:, 40:72, 48:96] = True
    before = np.where(missing & blurred, truth.mean(), truth)
    video, flow = (
        np.array([before, 0 * before, 0 * before]),
        np.full((HEIGHT, WIDTH, 2), (2, 0), "f4"),
    )
    holes = {
        t: FilledHole(
            np.s_[0:HEIGHT, 0:WIDTH],
            mask,
            np.float32(deviation) * mask,
            {t - 1: flow, t + 1: -flow},
        )
        for t, mask in enumerate(missing)
    }
    add_texture(video, missing, holes, 1.0, 0)
    assert_array_equal(video[0][~missing], truth[~missing])
    return truth, missing, before, video[0]


def test_a_blur_gets_texture_that_moves_with_the_scene():
    truth, missing, before, after = textured(60, blurred=True)
    contrasts = [fine_contrast(each[..., None], missing) for each in (after, truth)]
    assert 0.5 < contrasts[0] / contrasts[1] < 1.2
    added = (after - before)[:, 44:68]
    assert np.corrcoef(added[:-1, :, 54:92].ravel(), added[1:, :, 52:90].ravel())[0, 1] > 0.9


def test_a_fill_that_is_sure_is_left_as_it_is():
    *_, before, after = textured(2, blurred=True)
    assert_allclose(after, before, atol=0.5 / 255)


def test_a_fill_that_has_its_texture_gets_little_more():
    truth, missing, _, after = textured(60, blurred=False)
    assert (after - truth)[missing].std() < 0.25 * truth[missing].std()
