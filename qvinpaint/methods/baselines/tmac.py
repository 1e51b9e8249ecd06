"""TMac: Xu, Hao, Yin and Su, "Parallel matrix factorization for low-rank tensor completion", 2015.

Every unfolding of the tensor is factored as X Y, and the missing entries become the weighted mean
of the products. The rules for the weights, the ranks and the stop are those of the authors' TMac.m.

Three choices are this project's own. A rank is held to half of its mode's length, and the colour
mode is left out: a mode of full rank fits anything, and would take all the weight. A falling rank
stops at 5, or the gap after a video's mean would take it to 1. And that gap is sought in the
singular values of X Y, which do not depend on how the factors share their scale.
"""

import math

import numpy as np

from ...threads import each
from ..base import Problem, Solution
from ..settings import Settings
from .common import Solve, first_guess, run_side_by_side, squared_norm, widest_gap

DEFAULTS = {"max_iter": 500, "tol": 1e-4}
FALLING_FROM, RISING_FROM = 30, 3
MIN_RANK, MAX_RANK = 5, 50
STAGNANT = 1e-2  # the relative change of a mode's misfit, below which its rank rises
STALLS = 3  # it stops after this many iterations in a row that are within the tolerance


class _Mode:
    """One unfolding, as a stack of matrices (before, length, after) that needs no copy."""

    def __init__(self, tensor: np.ndarray, axis: int, rank: int, rng: np.random.Generator) -> None:
        self._length, self._rng = tensor.shape[axis], rng
        self._last = axis == tensor.ndim - 1  # then it is one matrix, held transposed
        stack = math.prod(tensor.shape[:axis]), self._length, -1
        self._unfolded = (
            tensor.reshape(-1, self._length).T[None] if self._last else tensor.reshape(stack)
        )
        self.most = max(min(self._length // 2, tensor.size // self._length), 1)
        self._y = self._noise(min(rank, self.most))
        self.product, self.misfit = np.empty_like(tensor), math.inf

    @property
    def rank(self) -> int:
        return self._y.shape[1]

    def _noise(self, rank: int) -> np.ndarray:
        before, _, after = self._unfolded.shape
        return self._rng.standard_normal((before, rank, after), np.float32)

    def fit(self) -> None:
        # X Y depends only on the span of X, so an orthonormal X serves.
        self._x = np.linalg.qr((self._unfolded @ self._y.mT).sum(axis=0))[0]
        self._y = self._x.T @ self._unfolded

    def multiply(self) -> None:
        if self._last:
            np.matmul(self._y[0].T, self._x.T, out=self.product.reshape(-1, self._length))
        else:
            np.matmul(self._x, self._y, out=self.product.reshape(self._unfolded.shape))

    def lower_rank(self) -> bool:
        squares, turn = np.linalg.eigh((self._y @ self._y.mT).sum(axis=0, dtype=np.float64))
        if (before_gap := widest_gap(squares[::-1][MIN_RANK - 1 :])) is None:
            return False
        turn = turn[:, ::-1][:, : MIN_RANK - 1 + before_gap].astype(np.float32)
        self._x, self._y = self._x @ turn, turn.T @ self._y
        return True

    def raise_rank(self) -> None:
        self._y = np.concatenate([self._y, self._noise(1)], axis=1)


def complete(
    tensor: np.ndarray, missing: np.ndarray, rank: int, rising: bool, tol: float, seed: int
) -> Solve:
    """Complete `tensor` (..., frames, height, width), from the guess that it holds."""
    rngs = np.random.default_rng(seed).spawn(3)
    axes = [axis for axis in range(tensor.ndim - 3, tensor.ndim) if tensor.shape[axis] > 1]
    modes = [_Mode(tensor, axis, rank, rng) for axis, rng in zip(axes, rngs, strict=False)]
    falling = set() if rising else set(modes)
    weights, last, stalls = np.full(len(modes), 1 / len(modes)), math.inf, 0
    seen, free = (~missing).astype(np.float32), missing.astype(np.float32)
    floor = tol**2 * squared_norm(tensor * seen) + 1e-30

    def update(mode: _Mode) -> None:
        mode.fit()
        if mode in falling and mode.lower_rank():
            falling.remove(mode)
        mode.multiply()
        mode.product -= tensor
        before, mode.misfit = mode.misfit, squared_norm(mode.product * seen) + 1e-30
        stagnant = abs(1 - (mode.misfit / before) ** 0.5) < STAGNANT
        if rising and stagnant and mode.rank < min(mode.most, MAX_RANK):
            mode.raise_rank()

    while True:
        each(update, modes)
        for weight, mode in zip(weights, modes, strict=True):
            mode.product *= free * np.float32(weight)
            tensor += mode.product
        misfits = np.array([mode.misfit for mode in modes])
        weights, total = (1 / misfits) / (1 / misfits).sum(), float(misfits.sum())
        yield total / 2
        stalls = stalls + 1 if abs(total - last) < tol * total else 0
        if stalls >= STALLS or (weights @ misfits**0.5) ** 2 < floor:
            return
        last = total


def tmac(problem: Problem, settings: Settings) -> Solution:
    """`tmac3d` takes each colour alone, and `tmac4d` the four-way tensor."""
    name, video = settings.method, first_guess(problem)
    rising = name.endswith("inc")
    chosen = {"rank": RISING_FROM if rising else FALLING_FROM} | DEFAULTS | settings.model_choices
    solves = [
        complete(tensor, problem.missing, int(chosen["rank"]), rising, chosen["tol"], settings.seed)
        for tensor in (video if "3d" in name else [video])
    ]
    return run_side_by_side(name, problem, video, solves, chosen)
