"""The model that follows the motion, against slow literal formulas and planted truths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qvinpaint import restore
from qvinpaint.imageops.warp import PHASES
from qvinpaint.methods.lowrank import along_motion, lanes, motion_step, reference, stacks
from qvinpaint.methods.lowrank.model import Model, StackModel
from qvinpaint.methods.lowrank.motion_step import Link, MotionWeights
from qvinpaint.methods.patches.block_matching import WINDOW
from qvinpaint.quaternion import conjugate_transpose as star
from qvinpaint.quaternion import gqt_product, identity, inverse, matmul
from tests.clips import pan, psnr

SHAPE = 3, 10, 13
WEIGHTS = MotionWeights(smoothness=0.3, curvature=0.2, time_smoothness=2.0)


def sampled(shape, kept=0.3):
    return np.random.default_rng(0).random(shape[:3]) >= kept


def warp_matrix(flow):
    """Lanczos' filter of eight taps, with the edge repeated."""
    height, width = flow.shape[:2]

    def taps(place, size):
        place, row = np.clip(place, 0, size - 1), np.zeros(size)
        near = np.floor(place) + np.arange(-3, 5)
        weights = np.sinc(near - place) * np.sinc((near - place) / 4)
        np.add.at(row, near.clip(0, size - 1).astype(int), weights / weights.sum())
        return row

    rows = (
        np.outer(taps(i + flow[i, j, 1], height), taps(j + flow[i, j, 0], width)).ravel()
        for i, j in np.ndindex(height, width)
    )
    return np.array(list(rows))


def random_links(rng):
    def link(t, s):
        flow = np.float32(rng.integers(-3 * PHASES, 3 * PHASES, (*SHAPE[1:], 2)) / PHASES)
        return Link(t, s, flow, rng.random(SHAPE[1:], np.float32))

    return [link(0, 1), link(1, 2), link(2, 0), link(2, 1)]


def smoothness_matrix(links):
    """Return Q, for which the smoothness terms of one component x are ``x Q x``."""
    frames, height, width = SHAPE
    down, across = (np.diff(np.eye(n), axis=0) for n in (height, width))
    laplacian = np.kron(down.T @ down, np.eye(width)) + np.kron(np.eye(height), across.T @ across)
    within = WEIGHTS.smoothness * laplacian + WEIGHTS.curvature * laplacian @ laplacian
    total, pick = np.kron(np.eye(frames), within), np.eye(frames)
    for t, s, flow, trust in links:
        difference = np.kron(pick[t], np.eye(height * width)) - np.kron(pick[s], warp_matrix(flow))
        total += WEIGHTS.time_smoothness * difference.T @ (trust.reshape(-1, 1) * difference)
    return total


@pytest.mark.parametrize("steps", [1, 2, 6, 300])
def test_the_video_step_is_bb_pgm_on_the_literal_objective(monkeypatch, steps):
    monkeypatch.setattr(motion_step, "ACCURACY", 1e-5)
    rng = np.random.default_rng(1)
    links, missing, (start, pull, target) = (
        random_links(rng),
        sampled(SHAPE),
        rng.random((3, *SHAPE), "f4"),
    )
    x, q, free = start.copy(), smoothness_matrix(links), missing.ravel()
    motion_step.update_component(x, missing, pull, pull * target, links, WEIGHTS, steps)
    assert motion_step.roughness(x, links, WEIGHTS) == pytest.approx(
        x.ravel() @ q @ x.ravel(), 1e-5
    )
    assert (x == start)[~missing].all()
    hessian, z, side = (
        2 * q + np.diag(pull.ravel()),
        start.ravel().astype(float),
        (pull * target).ravel(),
    )
    if steps > 10:
        z[free] -= np.linalg.solve(hessian[free][:, free], (hessian @ z - side)[free])
    else:
        trust = [sum(link.trust for link in links if t in link[:2]) for t in range(len(x))]
        diagonal = pull + 8 * 0.3 + 40 * 0.2 + 2 * 2.0 * np.array(trust)
        size = 1
        for _ in range(steps):
            change = -size * free * (hessian @ z - side) / diagonal.ravel()
            z += change
            size = change @ (diagonal.ravel() * change) / (change @ hessian @ change)
    assert_allclose(x.ravel(), z, atol=2e-4)


def in_lanes(matrices):
    return np.ascontiguousarray(np.moveaxis(matrices, 0, -1), np.float32)


def test_the_small_matrices_agree_with_the_large():
    a, b = np.random.default_rng(2).normal(size=(2, 8, 4, 6, 4))
    product, turned = lanes.matrices(4, 4), lanes.matrices(6, 4)
    lanes.multiply(in_lanes(a), in_lanes(b), product)
    lanes.transpose(in_lanes(a), turned)
    assert_allclose(product, in_lanes(matmul(a, star(b))), atol=1e-4)
    assert_allclose(turned, in_lanes(star(a)))
    gram, rows = matmul(a, star(a)), in_lanes(star(b))
    lanes.divide(rows, in_lanes(gram), 0.5, 2)
    assert_allclose(rows, in_lanes(matmul(star(b), inverse(gram + 0.5 * identity(4)))), atol=1e-4)


def literal_stacks(video, start, missing, places, params):
    """Return the stacks' term, and its two sums for each pixel."""
    cost, sums = 0, np.zeros((4, missing.size))
    for corners in places:
        at = corners[:, None] + (np.arange(8)[:, None] * video.shape[3] + np.arange(8)).ravel()
        x, first = (
            np.insert(v.reshape(3, -1).T[at], 0, 0, -1).astype(float) for v in (video, start)
        )
        mean = first.mean(axis=0)
        x, first = x - mean, first - mean
        # The rows' projection on the span of A gives B* B, which is all that the fit depends on.
        a = matmul(first, star(first[: params.rank]))
        projected = matmul(matmul(a, inverse(matmul(star(a), a))), matmul(star(a), first))
        covariance = matmul(star(first), projected) / len(x)
        guessed = params.guess_weight * WINDOW.ravel()
        for row, pixels in zip(x, at, strict=True):
            weights = np.where(missing.ravel()[pixels], guessed, 1)
            noise = identity(64) * (params.ridge / weights)[:, None, None]
            dual = matmul(row[None], inverse(covariance + noise))
            cost += params.ridge / 2 * np.vdot(dual, row)
            sums[0, pixels] += guessed
            sums[1:, pixels] += guessed * (matmul(dual, covariance)[0] + mean)[:, 1:].T
    return params.weight * cost, params.weight * sums


def test_the_stacks_are_fitted_as_the_formula_says():
    rng, params = (
        np.random.default_rng(3),
        StackModel(6, 3, 1, 1, ridge=0.05, weight=2, guess_weight=0.2),
    )
    (video, start), missing = rng.random((2, 3, *SHAPE), np.float32), sampled(SHAPE)
    corners = np.arange(missing.size).reshape(SHAPE)[:, :-7, :-7].ravel()
    places = np.array([rng.choice(corners, 6, replace=False) for _ in range(11)])
    pull = stacks.Pull(np.empty_like(video[0]), np.empty_like(video))
    found = stacks.update_factors(video, start, missing, places, params, pull)
    cost, sums = literal_stacks(video, start, missing, places, params)
    assert found == pytest.approx(cost, rel=1e-4)
    assert_allclose(pull.weight.ravel(), sums[0], atol=1e-5)
    assert_allclose(pull.weighted_target.reshape(3, -1), sums[1:], atol=1e-3)


def test_the_objective_that_is_reported_is_the_literal_one_and_falls():
    rng, params = (
        np.random.default_rng(4),
        StackModel(6, 3, 1, 1, ridge=0.05, weight=20, guess_weight=0.2),
    )
    start, missing, links = rng.random((3, *SHAPE), np.float32), sampled(SHAPE), random_links(rng)
    places = stacks.match(start[0], missing, np.zeros((2, *SHAPE, 2), "f4"), params, 0)
    model, video = Model(stacks=params, max_iter=40, tol=0, **WEIGHTS._asdict()), start.copy()
    history = along_motion.iterate_on_stacks(video, missing, links, places, model, lambda: None)
    q = smoothness_matrix(links)
    rough = sum(x.ravel() @ q @ x.ravel() for x in video)
    # Once it has converged, the next A, which the literal formula takes, gains nothing.
    literal = rough + literal_stacks(video, start, missing, places, params)[0]
    assert history[-1] == pytest.approx(literal, rel=1e-4)
    assert (np.diff(history) < 1e-6 * history[0]).all()
    assert history[-1] < 0.99 * history[0]


CLEAN = pan(10, 64, 80, speed=2)
MISSING = sampled(CLEAN.shape)


def score(**options):
    return psnr(restore(CLEAN * ~MISSING[..., None], MISSING, **options), CLEAN)


def test_each_term_earns_its_place():
    still, moving = score(method="mqrtc", motion=False), score(mode_weights=(0, 0, 1e-6))
    qrtc, mqrtc = score(method="qrtc"), score(method="mqrtc")
    assert still + 3 < moving < min(qrtc, mqrtc) - 0.5
    assert mqrtc > score() - 2


def test_a_still_scene_starts_from_all_its_frames():
    """No flow can be measured on single frames with so few pixels."""
    clean = np.repeat(CLEAN[:1], 16, axis=0)
    missing, options = sampled(clean.shape, 0.04), {"method": "qrtc", "preset": "fast"}
    restored, details = restore(clean, missing, full_output=True, **options)
    assert details["parameters"]["start_reach"] > 2
    assert psnr(restored, clean) > psnr(restore(clean, missing, preset="paper"), clean) + 3


@pytest.mark.parametrize(
    ("options", "has_stacks"),
    [
        ({"max_iter": 3, "tol": 0}, True),
        ({"time_smoothness": 0.5, "smoothness": 0.1}, True),
        ({"rank": (3, 2, 1, 2)}, False),
        ({"ridge": 2.0, "mu": (1, 0, 0)}, False),
        ({"mode_weights": (0, 1, 1), "motion": False}, False),
    ],
)
def test_a_flag_of_the_model_is_what_the_solve_uses(options, has_stacks):
    _, details = restore(CLEAN[:4], MISSING[:4], preset="fast", full_output=True, **options)
    used = details["parameters"]
    assert {name: used[name] for name in options} == options
    assert bool(used["stacks"]) == has_stacks
    assert bool(used["curvature"]) == (used["motion"] and "smoothness" not in options)


def test_factors_of_whole_frames_still_recover_a_planted_tensor():
    rng = np.random.default_rng(3)
    clean = np.einsum("tr,ir,jr,cr->tijc", *(rng.random((n, 2)) for n in (12, 20, 22, 3))) / 2
    options = {"rank": 2, "ridge": 1e-3, "smoothness": 0, "time_smoothness": 0, "tol": 0}
    found = restore(clean, sampled(clean.shape, 0.6), method="mqrtc", max_iter=60, **options)
    assert np.linalg.norm(found - clean) < 1e-2 * np.linalg.norm(clean)


def test_a_solid_hole_that_may_not_borrow_follows_no_flow():
    hole = np.zeros(MISSING.shape, bool)
    hole[:, 20:40, 30:50] = True
    options = {"method": "qrtc", "preset": "fast", "borrow": False}
    assert (restore(CLEAN, hole, **options) == restore(CLEAN, hole, motion=False, **options)).all()


@pytest.mark.parametrize("method", ["qrtc", "mqrtc"])
def test_the_factors_give_the_objective_of_the_last_iteration(method):
    clean, missing = CLEAN[:5, :24, :28] / 255, MISSING[:5, :24, :28]
    options = {"preset": "paper", "rank": 4, "ridge": 1.0, "mu": (0.2, -1, 0.5), "tol": 0}
    restored, details = restore(clean, missing, method=method, full_output=True, **options)
    model, c = Model(**details["parameters"]), np.insert(np.moveaxis(restored, 0, 2), 0, 0, -1)
    objective = reference.roughness(c, model)
    assert list(details["factors"]) == list(model.modes)
    for mode, (a, b) in details["factors"].items():
        error = gqt_product(a, b, mu=model.mu, mode=mode) - c
        objective += model.modes[mode] / 2 * np.square(error).sum()
        objective += model.ridge / 2 * (np.square(a).sum() + np.square(b).sum())
    assert len(details["objective"]) == 20
    # Each A has been updated once more, which gains a little.
    assert 0.99 < objective / details["objective"][-1] <= 1 + 1e-5


def test_a_video_that_is_solved_in_pieces_has_no_factors_and_says_so(caplog):
    clean = pan(40, 16, 16)
    options = {"preset": "paper", "rank": 2, "max_iter": 2, "full_output": True}
    assert restore(clean, sampled(clean.shape), **options)[1]["factors"] is None
    assert "solved in pieces" in caplog.text
