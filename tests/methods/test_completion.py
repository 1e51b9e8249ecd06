"""The tuned solver against its plain twin, and against what the paper proves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import plain
from qvinpaint import restore
from qvinpaint.methods import METHODS
from qvinpaint.methods.base import Problem
from qvinpaint.methods.lowrank.bb_pgm import roughness, update_video
from qvinpaint.methods.settings import Settings
from tests.clips import pan
from tests.quaternion import literal

WEIGHTS = {"qrtc": (0, 0, 1), "mqrtc": (10, 10, 1)}


def sampled(shape, kept=0.4, seed=0):
    return np.random.default_rng(seed).random(shape[:3]) >= kept


def solve(frames, missing, **options):
    settings = Settings(**{"preset": "paper"} | options)
    return METHODS[settings.method].load()(Problem(frames.astype(np.float32), missing), settings)


@pytest.mark.parametrize("method", WEIGHTS)
def test_it_reaches_the_minimum_that_the_plain_twin_does(method):
    clean = pan(5, 20, 24) / 255
    missing, model = sampled(clean.shape), {"rank": 20, "ridge": 2.0 * max(WEIGHTS[method])}
    found = solve(clean, missing, method=method, smoothness=0.5, max_iter=200, tol=0, **model)
    smoothness = (0, 0.5, 0.5)
    twin, modes = plain.complete(
        clean, missing, WEIGHTS[method], 200, smoothness=smoothness, **model
    )
    video = twin @ plain.TURN.T
    objective = plain.roughness(video, smoothness) + sum(mode.objective(video) for mode in modes)
    assert_allclose(found.frames, twin, atol=2e-3)
    assert found.objective[-1] == pytest.approx(objective, rel=1e-3)


@pytest.mark.parametrize("along_time", [0, 3])
@pytest.mark.parametrize("shape", [(9, 12, 37), (1, 1, 5), (3, 4, 1)])
def test_the_video_step_meets_the_papers_accuracy_condition(shape, along_time):
    start, target = np.random.default_rng(1).random((2, 3, *shape), np.float32)
    missing, video = sampled(shape), start.copy()
    update_video(video, target, missing, 1.0, 5, along_time)
    x, aim = (np.moveaxis(v, 0, -1).astype(float) for v in (video, target))
    slope = plain.gradient(x, aim, missing[..., None], 1.0, (along_time, 5, 5))
    assert 0 < np.linalg.norm(slope) <= np.linalg.norm(video - start) / 4
    assert (video == start)[:, ~missing].all()
    expected = plain.roughness(x, (along_time, 5, 5))
    assert roughness(video, 5, along_time) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("mu", [(1, 1, 1), (0.2, -1, 0.5)])
def test_a_planted_tensor_of_low_gqt_rank_is_recovered(mu):
    rng, unit = np.random.default_rng(2), np.array(mu) / np.linalg.norm(mu)
    # A pure tensor times real matrices that do not change with time stays pure.
    right = np.zeros((2, 30, 6, 4))
    right[:, :, 0, 0] = rng.random((2, 30)) / 2
    planted = literal.gqt_product(rng.random((28, 2, 6, 4)) * [0, 1, 1, 1], right, unit, 3)
    assert_allclose(planted[..., 0], 0, atol=1e-12)
    clean = np.moveaxis(planted[..., 1:], 2, 0)
    options = {"rank": 2, "ridge": 1e-3, "smoothness": 0, "max_iter": 300, "tol": 0}
    found = solve(clean, sampled(clean.shape, 0.6), method="qrtc", mu=mu, **options)
    assert np.linalg.norm(found.frames - clean) < 1e-3 * np.linalg.norm(clean)


def test_mqrtc_recovers_a_tensor_of_low_rank_in_every_mode():
    rng = np.random.default_rng(3)
    clean = np.einsum("tr,ir,jr,cr->tijc", *(rng.random((n, 2)) for n in (12, 20, 22, 3))) / 2
    options = {"rank": 2, "ridge": 1e-3, "smoothness": 0, "max_iter": 300, "tol": 0}
    found = solve(clean, sampled(clean.shape, 0.6), method="mqrtc", **options)
    assert np.linalg.norm(found.frames - clean) < 3e-3 * np.linalg.norm(clean)


@pytest.mark.parametrize("method", WEIGHTS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"preset": "fast"},
        {"preset": "balanced"},
        {"ridge": 0, "smoothness": 0, "rank": 4},
        {"time_smoothness": 20, "mode_weights": (0.01, 0, 0.02), "ridge": 0.01},
    ],
)
def test_the_objective_never_rises(method, options):
    clean = pan() / 255
    history = solve(
        clean, sampled(clean.shape), method=method, max_iter=25, tol=0, **options
    ).objective
    assert len(history) == 25
    assert (np.diff(history) <= 1e-6 * history[0]).all()
    assert history[-1] < history[0]


def test_it_stops_at_the_first_small_change():
    clean = pan() / 255
    history = np.array(
        solve(clean, sampled(clean.shape), method="qrtc", max_iter=99, tol=1e-4).objective
    )
    changes = -np.diff(history) / history[:-1]
    assert changes[-1] <= 1e-4 < changes[:-1].min()


@pytest.mark.parametrize("method", WEIGHTS)
@pytest.mark.parametrize("preset", ["paper", "balanced"])
@pytest.mark.parametrize("shape", [(1, 20, 24), (4, 3, 5), (2, 1, 1), (5, 1, 9), (6, 16, 16)])
@pytest.mark.parametrize("scale", [0, 1])
def test_awkward_sizes_and_a_lost_frame_give_no_nan(method, preset, shape, scale):
    clean = pan(*shape) / 255 * scale
    missing = sampled(shape)
    missing[-1], missing[0, 0, 0] = len(clean) > 1 or missing[-1], False
    found = solve(clean, missing, method=method, preset=preset)
    assert np.isfinite(found.frames).all()
    assert np.isfinite(found.objective).all()


def test_no_ridge_and_too_high_a_rank_stay_well_posed():
    flat = np.full((8, 60, 70, 3), 0.8)
    options = {"ridge": 0, "smoothness": 0, "tol": 0, "preset": "paper"}
    assert_allclose(restore(flat, sampled(flat.shape), method="qrtc", **options), flat, atol=5e-3)
