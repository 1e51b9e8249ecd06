"""The quick flow against planted motion, and the work that a fill leaves undone."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import qvinpaint
from qvinpaint.graph import executor as local
from qvinpaint.imageops import patch_flow as p
from qvinpaint.imageops.motion import FlowParams, estimate_motion
from qvinpaint.methods import auto
from qvinpaint.methods.flow_guided import hole_filling
from tests.clips import pan, psnr, read, write

PHOTO = cv2.resize(data.gravel(), (256, 256), interpolation=cv2.INTER_AREA).astype("f4") / 150


@pytest.mark.parametrize("shift", [(0.3, -0.4), (-5.6, 2.2), (9.0, 7.5)])
@pytest.mark.parametrize("level", [0, 1])
def test_sparse_flow_finds_a_shift_whatever_a_hole_holds(shift, level):
    move = np.array([[1, 0, shift[0]], [0, 1, shift[1]]])
    moved = cv2.warpAffine(PHOTO, move, PHOTO.shape, flags=cv2.INTER_CUBIC)
    grey = np.stack([PHOTO, moved + 0.05])[:, 30:181, 30:223].copy()
    holes = np.zeros(grey.shape, bool)
    holes[:, 50:90, 60:130] = True
    grey[holes] = np.tile(np.random.default_rng(0).random(40 * 70, "f4"), 2)  # a mark that stays
    motion = estimate_motion(grey, FlowParams(level, margin=2, sparse=True), holes)
    for way, sign in (0, 1), (1, -1):
        errors = np.abs(
            motion.of_each_pixel(grey.shape[1:])[way, way] - sign * np.array(shift)
        ).max(axis=2)
        assert np.median(errors[holes[0]]) < 0.25 * 2**level
        assert np.median(errors) < 0.15 * 2**level
        assert_allclose(
            motion.homographies[way, way] @ [96, 70, 1],
            [96 + sign * shift[0], 70 + sign * shift[1], 1],
            atol=0.5,
        )


def test_patches_are_smoothed_as_their_twin_does():
    rng = np.random.default_rng(1)
    flow, roots = rng.normal(size=(4, 5, 2)).astype("f4"), rng.normal(size=(4, 5, 2, 3))
    precision = roots @ roots.swapaxes(2, 3)
    out = np.empty_like(flow)
    p._smooth(flow, precision.reshape(4, 5, 4)[..., [0, 1, 3]].astype("f4", order="C"), out)
    for i, j in np.ndindex(4, 5):
        steps = np.abs(np.indices((4, 5)) - [[[i]], [[j]]])
        gaps = flow - flow[i, j]
        share = (steps.max(axis=0) < 2) / (1 + np.square(gaps).sum(axis=2) / p.APART**2)
        weights = precision * (share / (1 + steps.sum(axis=0)))[..., None, None]
        pull = np.einsum("ijab,ijb->a", weights, gaps)
        mean = np.linalg.solve(weights.sum(axis=(0, 1)) + 1e-3 * np.eye(2), pull)
        assert_allclose(out[i, j], flow[i, j] + mean, atol=1e-4)


def spy(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(a) or real(*a, **k))
    return calls


def test_a_repeated_picture_is_filled_once_and_alike(monkeypatch):
    clip, hole = pan(6, 96, 128), np.zeros((96, 128), bool)
    hole[20:26, 20:40] = True
    once = qvinpaint.restore(clip, hole)
    calls = spy(monkeypatch, auto, "run_stages")
    thrice = qvinpaint.restore(clip.repeat(3, axis=0), hole)
    assert [len(problem.missing) for (problem,) in calls] == [6]
    assert_array_equal(thrice, once.repeat(3, axis=0))


def test_holes_that_are_well_known_get_no_second_round(monkeypatch):
    clip, missing = pan(1).repeat(8, axis=0), np.zeros((8, 48, 64), bool)
    for t in range(2, 6):
        missing[t, 20:25, 10 * t : 10 * t + 5] = True
    rounds = spy(monkeypatch, hole_filling, "estimate_motion")
    assert psnr(qvinpaint.restore(clip, missing)[missing], clip[missing]) > 45
    assert len(rounds) == 1


@pytest.mark.parametrize(("height", "is_reduced"), [(1, False), (16, True)])
def test_only_a_thick_hole_in_a_large_picture_is_solved_smaller(
    run, monkeypatch, height, is_reduced
):
    write("in.mkv", clip := pan(8, 560, 600, speed=8))
    calls = spy(monkeypatch, local, "solve")
    run(f"restore in.mkv --box 300,300,20,{height} --preset fast")
    assert [problem.is_reduced for problem, _ in calls] == [is_reduced]
    hole = np.s_[:, 300 : 300 + height, 300:320]
    assert psnr(read("in.restored.mkv")[hole], clip[hole]) > 30
