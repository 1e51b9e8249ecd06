"""Each compiled kernel of the motion stages against plain NumPy or another library."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from qvinpaint.imageops import cell_pyramid
from qvinpaint.imageops.morphology import distance_inside
from qvinpaint.imageops.warp import warp
from qvinpaint.jit import kernel
from qvinpaint.methods.patches.nonlocal_bayes import (
    COLOUR_NOISE,
    GREY_IN_COLOUR,
    PatchGroupParams,
    predict_from_groups,
)
from qvinpaint.methods.spatial import frequency_selective
from qvinpaint.methods.spatial.biharmonic import solve_biharmonic

RNG = np.random.default_rng


@pytest.mark.parametrize("shape", [(20, 31), (3, 2), (1, 9)])
def test_warp_is_a_lanczos_filter(shape):
    plane = RNG(0).random(shape, np.float32)
    flow = RNG(1).integers(-96, 96, (*shape, 2)).astype(np.float32) / 32  # OpenCV has 32 phases
    places = np.indices(shape)[::-1].transpose(1, 2, 0) + flow
    places = places.clip(0, np.array(shape[::-1]) - 1).astype(np.float32)
    expected = cv2.remap(plane, places, None, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)
    assert_allclose(warp(plane, flow), expected, atol=1e-4)


@pytest.mark.parametrize("shape", [(9, 11), (1, 7), (6, 1)])
def test_bend_solves_its_least_squares_problem(shape):
    plane, pull, target = RNG(2).random((3, *shape), np.float32)
    missing = RNG(3).random(shape) < 0.6
    units = np.eye(plane.size).reshape(-1, *shape)
    laplacian = np.array([ndimage.laplace(unit, mode="nearest").ravel() for unit in units])
    system, free = laplacian @ laplacian + np.diag(pull.ravel()), missing.ravel()
    known = (pull * target).ravel()[free] - system[free][:, ~free] @ plane[~missing]
    expected = plane.copy()
    expected[missing] = np.linalg.solve(system[free][:, free], known)
    solve_biharmonic(plane, missing, 80, pull, pull * target)
    assert_allclose(plane, expected, atol=1e-4)


@pytest.mark.parametrize("leave_out", [0, 1])
def test_a_group_predicts_by_the_conditional_mean(leave_out):
    """Frames of 8 x 8 are one patch each, so that every group is all of them."""
    count, noise = 19, 0.1
    video = RNG(4).random((3, count, 8, 8), np.float32)
    missing = RNG(5).random((count, 8, 8)) < np.linspace(0.6, 0.9, count)[:, None, None]
    patches = video.reshape(3, count, 64).astype(float)
    centred, expected = patches - patches.mean(axis=1, keepdims=True), patches.copy()
    grey, *colours = centred.mT @ centred / count
    shared = sum(colours) + GREY_IN_COLOUR * grey
    for c, k in np.ndindex(3, count):
        lost, y = missing[k].ravel(), centred[c, k]
        covariance = (shared if c else grey) - leave_out * np.outer(y, y) / count
        level = noise * (COLOUR_NOISE if c else 1) * np.eye((~lost).sum())
        solved = np.linalg.solve(covariance[~lost][:, ~lost] + level, y[~lost])
        expected[c, k, lost] += covariance[lost][:, ~lost] @ solved - y[lost]
    grouping = PatchGroupParams(
        count, stride=8, frame_stride=5, radius=0, leave_out=leave_out, reach=count
    )
    flows = np.zeros((2, count, 8, 8, 2), np.float32)
    predict_from_groups(video, missing, flows, missing, grouping, noise, 0, colour=True)
    assert_allclose(video.reshape(3, count, 64), expected, atol=2e-4)


def test_extrapolation_picks_sinusoids_as_a_plain_pursuit_does():
    area, first = (
        frequency_selective.AREA,
        (frequency_selective.AREA - frequency_selective.BLOCK) // 2,
    )
    frame = ndimage.gaussian_filter(RNG(6).random((3, 36, 36), np.float32), (0, 1.5, 1.5))
    missing = np.zeros((36, 36), bool)
    missing[16:20, 16:20] = True
    found = frequency_selective.extrapolate(
        frame, (~missing).astype("f4"), distance_inside(missing)
    )
    seen = np.s_[16 - first : 16 - first + area, 16 - first : 16 - first + area]
    weights = frequency_selective._NEARNESS * ~missing[seen]
    for plane, result, picks in zip(frame, found, frequency_selective.PICKS, strict=True):
        model = np.full((area, area), np.average(plane[seen], weights=weights))
        for _ in range(picks):
            spectrum = np.fft.fft2(weights * (plane[seen] - model))[: area // 2 + 1]
            strength = np.abs(spectrum) ** 2 * frequency_selective._PREFERENCE
            u, v = np.unravel_index(strength.argmax(), strength.shape)
            rows, columns = np.indices(model.shape)
            wave = spectrum[u, v] * np.exp(2j * np.pi * (u * rows + v * columns) / area)
            twice = 1 if 2 * u % area == 2 * v % area == 0 else 2
            model += frequency_selective.DAMPING * twice * wave.real / weights.sum()
        assert_allclose(result[missing], model[missing[seen]], atol=1e-4)


@pytest.mark.parametrize("shape", [(7, 12), (1, 40), (1, 1)])
def test_cells_spread_a_weighted_mean(shape):
    @kernel
    def spread(pyramid, rows, columns):
        cell_pyramid.spread_cells(pyramid, rows, columns, 1.0)

    pyramid = cell_pyramid.pyramid_for(*shape)
    grid = pyramid[: shape[0] * shape[1] * 8].reshape(*shape, 8)
    grid[:] = 0
    grid[0, 0, :3] += 1e4 * np.array([1, 5, 0])
    grid[-1, -1, :3] += 1e4 * np.array([1, 5, 1])
    spread(pyramid, *shape)
    assert_allclose(grid[..., 1], 5, rtol=1e-5)
    assert_allclose(grid[[0, -1], [0, -1], 2], [0, 1] if shape[1] > 1 else 0.5, atol=1e-3)
    assert (np.diff(grid[0, :, 2]) >= -1e-6).all()
