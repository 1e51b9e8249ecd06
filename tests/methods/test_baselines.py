"""Each baseline on a planted tensor of its own kind of rank."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qvinpaint import QvinpaintError, restore
from qvinpaint.methods import METHODS
from qvinpaint.methods.base import Problem
from qvinpaint.methods.baselines import tctf
from qvinpaint.methods.baselines.common import shrunk
from qvinpaint.methods.settings import Settings
from tests.clips import pan

BASELINES = [name for name, method in METHODS.items() if not method.has_presets]
SHAPE = 16, 36, 40


def scaled(video):
    return (video / np.abs(video).max()).astype(np.float32)


def low_tubal_rank(rng, rank=2):
    """The t-product by its definition, a circular convolution of matrices, for each colour."""
    count, height, width = SHAPE
    x, y = rng.normal(size=(3, count, height, rank)), rng.normal(size=(3, count, rank, width))
    frames = [sum(x[:, s] @ y[:, (t - s) % count] for s in range(count)) for t in range(count)]
    return scaled(np.moveaxis(frames, 1, -1))


def low_tucker_rank(rng, rank=5):
    factors = [rng.normal(size=(side, rank)) for side in SHAPE]
    return scaled(np.einsum("abcd,ta,ib,jc->tijd", rng.normal(size=(rank,) * 3 + (3,)), *factors))


def low_quaternion_rank(rng, rank=2):
    """Frames that are each a pure quaternion matrix times a real one."""
    x, y = rng.normal(size=(3, SHAPE[1], rank, 3)), rng.normal(size=(3, rank, SHAPE[2]))
    return scaled(np.einsum("tirc,trj->tijc", x, y))


def low_gqt_rank(rng, rank=2):
    """A real tensor, which commutes with the transform, times a pure quaternion one."""
    count, height, width = SHAPE
    x, y = rng.normal(size=(count, height, rank)), rng.normal(size=(3, count, rank, width))
    frames = [sum(x[s] @ y[:, (t - s) % count] for s in range(count)) for t in range(count)]
    return scaled(np.moveaxis(frames, 1, -1))


def solve(name, truth, kept=0.65, **settings):
    missing = np.random.default_rng(1).random(truth.shape[:3]) > kept
    solution = METHODS[name].load()(
        Problem(truth * ~missing[..., None], missing), Settings(method=name, **settings)
    )
    return np.linalg.norm((solution.frames - truth)[missing]) / np.linalg.norm(
        truth[missing]
    ), solution


@pytest.mark.parametrize(
    ("name", "planted", "settings"),
    [
        ("qrtc-1", low_gqt_rank, {"rank": 2, "max_iter": 100, "tol": 0}),
        ("tctf", low_tubal_rank, {"rank": 2}),
        ("tnn", low_tubal_rank, {"tol": 1e-5}),
        ("tmac3d-dec", low_tucker_rank, {"rank": 7}),
        ("tmac4d-dec", low_tucker_rank, {"rank": 7}),
        ("tmac3d-inc", low_tucker_rank, {}),
        ("tmac4d-inc", low_tucker_rank, {}),
        ("lrqa-2", low_quaternion_rank, {"tol": 1e-5}),
    ],
)
def test_a_planted_tensor_is_recovered(name, planted, settings):
    assert solve(name, planted(np.random.default_rng(0)), **settings)[0] < 0.05


def test_a_method_fails_on_a_tensor_of_full_rank():
    assert solve("tnn", scaled(np.random.default_rng(0).normal(size=(*SHAPE, 3))))[0] > 0.9


def test_tnn_reports_the_nuclear_norm_of_the_block_circulant_matrix():
    truth = low_tubal_rank(np.random.default_rng(0))
    count = len(truth)
    blocks = truth[(np.arange(count)[:, None] - np.arange(count)) % count]
    matrices = blocks.transpose(4, 0, 2, 1, 3).reshape(3, count * SHAPE[1], -1)
    norm = np.linalg.matrix_norm(matrices, ord="nuc").sum() / count
    assert solve("tnn", truth, tol=1e-5)[1].objective[-1] == pytest.approx(norm, rel=2e-3)


def test_tctf_finds_the_rank_at_a_gap():
    rng = np.random.default_rng(0)
    x = np.linalg.qr(rng.normal(size=(2, 9, 4)))[0]
    y = (
        np.linalg.qr(rng.normal(size=(2, 8, 4)))[0].mT
        * np.array([[5, 4, 3, 1e-3], [4, 2e-3, 1e-3, 1e-3]])[..., None]
    )
    left, right = tctf._reduced(x, y)
    assert np.linalg.matrix_rank(left @ right, tol=1e-9).tolist() == [3, 1]
    assert_allclose(left @ right, x @ y, atol=3e-3)
    assert tctf._reduced(x, rng.normal(size=y.shape)) is None


def test_tctf_never_rises():
    objective = solve("tctf", pan(8) / np.float32(255), rank=6, max_iter=15, tol=0)[1].objective
    assert len(objective) == 15
    assert (np.diff(objective) < 0).all()


@pytest.mark.parametrize("shape", [(5, 9), (9, 5)])
def test_shrinking_agrees_with_the_svd(shape):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    u, s, vh = np.linalg.svd(matrix, full_matrices=False)
    expected = u * np.maximum(s - 3, 0) @ vh
    assert_allclose(shrunk(matrix, lambda old: np.maximum(old - 3, 0))[0], expected, atol=1e-5)


def test_telea_is_opencvs():
    frame, hole = pan(1)[0], np.zeros((48, 64), bool)
    hole[10:20, 30:45] = True
    expected = cv2.inpaint(frame * ~hole[..., None], hole.view(np.uint8), 3, cv2.INPAINT_TELEA)
    assert_array_equal(restore(frame, hole, method="telea"), expected)


@pytest.mark.parametrize("name", BASELINES)
@pytest.mark.parametrize("shape", [(5, 12, 14), (1, 9, 7), (3, 1, 6), (2, 1, 1)])
def test_the_rules_of_every_method_hold(name, shape):
    rng = np.random.default_rng(0)
    missing = rng.random(shape) < 0.4
    missing[0, 0, 0], missing[-1, -1, -1] = False, True
    missing[1:2] = True
    brief = {"max_iter": 8} if METHODS[name].takes else {}
    for video in (rng.random((*shape, 3)), np.zeros((*shape, 3))):
        out = restore(video, missing, method=name, threads=1, **brief)
        assert np.isfinite(out).all()
        assert_array_equal(out[~missing], video[~missing])
        blanked = np.where(missing[..., None], np.nan, video)
        assert_array_equal(restore(blanked, missing, method=name, threads=2, **brief), out)


def test_a_setting_that_a_method_lacks_is_refused():
    with pytest.raises(QvinpaintError, match="tnn has no rank"):
        restore(pan(1), np.eye(48, 64), method="tnn", rank=3)
