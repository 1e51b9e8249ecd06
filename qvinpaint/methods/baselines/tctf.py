"""TCTF: Zhou, Lu, Lin and Zhang, "Tensor factorization for low-rank tensor completion", 2018.

Each colour is a real tensor C, and ``½ ‖X * Y - C‖²`` is minimised by alternating least squares on
the slices of its Fourier transform along time.

The article could not be opened. The steps are derived from its model; the limit of 200 iterations
and the constants of the rank's reduction are those of public scripts that follow it. Two things are
this project's own: the reduction is judged on the singular values of X Y, which do not depend on
how the factors share their scale; and it stops early once the objective has settled.
"""

import numpy as np
import scipy.fft

from ..base import Problem, Solution
from ..settings import Settings
from .common import Solve, first_guess, run_side_by_side, squared_norm, widest_gap

DEFAULTS = {"rank": 30, "max_iter": 200, "tol": 1e-3}
KEPT_SHARE = 0.95  # when the rank is reduced, this share of the sum of the singular values is kept
START_STEPS = 3


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().mT


def _reduced(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Given orthonormal X, drop the weak components if all slices together show a gap."""
    squares, turns = np.linalg.eigh(y @ _adjoint(y))
    values = np.sqrt(squares.clip(0))
    pooled = np.sort(values, axis=None)[::-1]
    if (before_gap := widest_gap(pooled)) is None:
        return None
    kept = max(before_gap, int(np.searchsorted(pooled.cumsum(), KEPT_SHARE * pooled.sum())) + 1)
    strong = values >= np.minimum(pooled[kept - 1], values[:, -1:])  # at least one in each slice
    turns = (turns * strong[:, None])[..., ::-1][..., : strong.sum(axis=1).max()]
    return x @ turns, _adjoint(turns) @ y


def complete(plane: np.ndarray, missing: np.ndarray, rank: int, tol: float, seed: int) -> Solve:
    """Complete `plane` (frames, height, width), from the guess that it holds."""
    count, rank = len(plane), min(rank, *plane.shape[1:])
    slices = scipy.fft.rfft(plane, axis=0)
    y = np.random.default_rng(seed).standard_normal((rank, plane.shape[2])).astype(slices.dtype)
    free, steps, reducing, last = missing.astype(np.float32), START_STEPS, True, np.inf
    alive: np.ndarray = np.ones((len(slices), 1, rank), np.float32)
    while True:
        for _ in range(steps):  # X Y depends only on the span of X, so an orthonormal X serves
            x = np.linalg.qr(slices @ _adjoint(y))[0] * alive
            y = _adjoint(x) @ slices
        if reducing and (smaller := _reduced(x, y)):
            (x, y), reducing = smaller, False
            alive = np.abs(x).max(axis=1, keepdims=True) > 0
        change = scipy.fft.irfft(x @ y, count, axis=0) - plane
        objective = squared_norm(change) / 2
        change *= free
        plane += change
        yield objective
        if abs(last - objective) <= tol * objective:
            return
        slices, steps, last = scipy.fft.rfft(plane, axis=0), 1, objective


def tctf(problem: Problem, settings: Settings) -> Solution:
    video, chosen = first_guess(problem), DEFAULTS | settings.model_choices
    rank, tol = int(chosen["rank"]), chosen["tol"]
    solves = [complete(plane, problem.missing, rank, tol, settings.seed) for plane in video]
    return run_side_by_side("tctf", problem, video, solves, chosen)
