"""Registration, voting and synthesis, against planted truths."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qvinpaint.imageops.alignment import Layer, align, grid_of
from qvinpaint.imageops.box import Box
from qvinpaint.imageops.registration import find_corners, picture_of, project, register
from qvinpaint.imageops.resample import reduce_by, reduce_mask
from qvinpaint.media.frame import Frame
from qvinpaint.media.pixels.region_io import RegionIO
from qvinpaint.media.video_format import Layout, VideoFormat
from qvinpaint.methods.texture.grain import sample_grain
from qvinpaint.methods.texture.synthesis import synthesise
from qvinpaint.restoration.background.occluders import occupancy
from qvinpaint.restoration.background.shadows import Difference
from qvinpaint.restoration.background.voting import weighted_median
from qvinpaint.text import frame_list
from tests.scenes import discs, gravel, scenery

SHAPE = 150, 200
HOLE = discs([(100, 75)], 22, SHAPE)[0]


def test_a_planted_homography_is_found_around_a_hole():
    grey = gravel(200, 150)[..., 1] / np.float32(255)
    truth = np.array([[1.02, 0.015, 6.3], [-0.01, 0.99, -4.1], [4e-5, 0, 1]])
    moved = 0.8 * cv2.warpPerspective(grey, truth, SHAPE[::-1], borderMode=cv2.BORDER_REFLECT)
    first, second = (picture_of(np.where(HOLE, 1, g).astype("f4"), HOLE) for g in (grey, moved))
    corners = find_corners(first)
    found, count = register(first, corners, second, np.eye(3))
    assert count > len(corners) / 2
    assert_allclose(project(found, corners), project(truth, corners), atol=0.3)


def test_a_smooth_bend_and_a_change_of_light_are_carried_across_a_hole():
    source = cv2.GaussianBlur(gravel(200, 150), (0, 0), 1) / np.float32(255)
    grid = grid_of(SHAPE)
    places = grid + np.dstack([2 + np.sin(grid[..., 1] / 50), grid[..., 0] / 100])
    light = 0.8 + grid[..., :1] / 2000
    truth = cv2.remap(source, places, None, cv2.INTER_CUBIC) * light
    target = Layer(truth * ~HOLE[..., None], (~HOLE).astype("f4"))
    found = align(target, Layer(source, np.ones(SHAPE, "f4")), np.eye(3))
    assert np.abs(found.places - places)[HOLE].mean() < 0.2
    assert np.abs(found.layer.image - truth)[HOLE].mean() < 1.5 / 255


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(1, 5)), min_size=1, max_size=9))
def test_a_weighted_median_is_the_median_of_the_repeated_values(pairs):
    values, weights = np.array(pairs).T
    assert weighted_median(values, weights) == np.quantile(
        values.repeat(weights), 0.5, method="lower"
    )


def ruled(lines):
    picture = np.full((*SHAPE, 3), 150, np.uint8)
    for start, end in lines:
        cv2.line(picture, start, end, (110, 110, 110), 1, cv2.LINE_AA)
    return picture + np.random.default_rng(0).normal(0, 2, (*SHAPE, 1))


PATTERNS = {
    "two lines": ruled([((0, 50), (199, 105)), ((70, 0), (122, 149))]),
    "a chequer": np.dstack([80 + 90 * ((np.indices(SHAPE) // 7).sum(axis=0) % 2)] * 3),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_lines_and_regular_patterns_are_carried_across(name):
    truth = (PATTERNS[name] / 255).astype(np.float32)
    result = synthesise(truth * ~HOLE[..., None], ~HOLE, HOLE, 1).image
    assert_array_equal(result[~HOLE], truth[~HOLE])
    assert np.corrcoef(result[HOLE].ravel(), truth[HOLE].ravel())[0, 1] > 0.75


def test_motion_is_not_taken_for_grain():
    wide, none = scenery(260, 150) / np.float32(255), np.zeros(SHAPE, bool)
    blocks = sample_grain([(wide[:, :200], wide[:, 3:203], none)])
    assert blocks is None or blocks.std() < 1 / 255


@pytest.mark.parametrize("factor", [2, 3, 4])
def test_a_reduced_read_is_the_mean_of_a_whole_one_and_ignores_what_is_masked(factor):
    smooth = cv2.GaussianBlur(scenery(200, 150), (0, 0), 3)
    io, box = RegionIO(VideoFormat(200, 150, Layout("yuv", 8, 2, 2))), Box(16, 149, 32, 199)
    results = []
    for junk in (0, 255):
        planes = [smooth[..., 0].copy(), smooth[::2, ::2, 1].copy(), smooth[::2, ::2, 2].copy()]
        whole = np.dstack(list(io.read(Frame(planes, 0, 1), box)))
        planes[0][HOLE] = planes[1][reduce_mask(HOLE, 2)] = junk
        results.append(io.read_reduced(Frame(planes, 0, 1, HOLE), box, factor))
    assert_array_equal(*results)
    seen = ~reduce_mask(box.of(HOLE).copy(), factor)
    assert np.abs(results[0][:, seen].T - reduce_by(whole, factor)[seen]).mean() < 1 / 255


def test_frame_numbers_are_written_as_runs():
    assert [frame_list(n, 2) for n in ([], [7], [1, 2, 3, 9], [1, 3, 5, 6])] == [
        "",
        "frame 7",
        "frames 1-3, 9",
        "frames 1, 3 and 2 more",
    ]


def test_no_step_shows_at_the_outline_of_an_invention():
    image = cv2.GaussianBlur(scenery(200, 150), (0, 0), 1) / np.float32(255)
    filled = synthesise(image * ~HOLE[..., None], ~HOLE, HOLE, 1).image

    def step(picture):
        steps = [np.abs(np.diff(picture, axis=a))[np.diff(HOLE, axis=a)] for a in (0, 1)]
        return np.concatenate(steps).mean()

    assert 0.6 < step(filled) / step(image) < 1.3


def test_a_thing_on_both_sides_of_a_hole_passes_behind_it_and_one_beside_it_does_not():
    hole, things = np.zeros((2, 80, 200), bool)
    hole[30:50, 20:180] = things[:, 40:80] = things[:30, 140:150] = True
    found = occupancy(Difference(things, things, things), ~hole, 1)
    assert found[40, 60] > 0.8
    assert found[40, [110, 145]].max() < 0.3
