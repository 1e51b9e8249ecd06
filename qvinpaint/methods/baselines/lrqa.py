"""LRQA-2: Chen, Xiao and Zhou, "Low-rank quaternion approximation for color image processing".

Each frame is a pure quaternion matrix, and the Laplace penalty ``Σ 1 - exp(-σ/γ)`` of its singular
values is minimised with the observed pixels fixed.

Only the article's summary could be opened. The steps are derived from the model: ADMM with a
growing penalty, in which each singular value is shrunk by difference-of-convex iterations, as the
summary has it. Pixels run from 0 to 1; on a scale of 255, γ = 20 would penalise nearly every
singular value alike.
"""

from functools import partial

import numpy as np

from ...quaternion.matrix import complex_adjoint
from ..base import Problem, Solution
from ..settings import Settings
from .common import Solve, first_guess, run_side_by_side, shrunk, squared_norm

DEFAULTS = {"max_iter": 100, "tol": 2e-3}
GAMMA = 20.0
# The first threshold, relative to the singular values of noise with the picture's variance.
THRESHOLD = 1.0
GROWTH = 1.12  # the factor by which ADMM's penalty grows in each iteration
CONVEX_STEPS = 5


def _proximal(old: np.ndarray, threshold: float) -> np.ndarray:
    new = old
    for _ in range(CONVEX_STEPS):
        new = np.maximum(old - threshold * np.exp(-new / GAMMA), 0)
    return new


def complete(frame: np.ndarray, missing: np.ndarray, tol: float) -> Solve:
    """Complete `frame` (3, height, width), from the guess that it holds."""
    (height, width), pixels = missing.shape, np.moveaxis(frame, 0, -1)
    threshold = THRESHOLD * float(frame.std()) * max(height, width) ** 0.5
    free = missing[..., None] & np.array([False, True, True, True])
    matrix = np.pad(pixels, ((0, 0), (0, 0), (1, 0)))
    dual = np.zeros_like(matrix)
    while True:
        top, values = shrunk(
            complex_adjoint(matrix - dual), partial(_proximal, threshold=threshold)
        )
        p, q = top[:height, :width], top[:height, width:]
        step = np.stack([p.real, p.imag, q.real, q.imag], axis=-1) - matrix
        matrix += step * free
        dual, threshold = (dual + step * ~free) / np.float32(GROWTH), threshold / GROWTH
        pixels[:] = matrix[..., 1:]
        yield float(-np.expm1(-values / GAMMA).sum()) / 2  # the adjoint has each value twice
        if squared_norm(step.reshape(height, -1)) <= tol**2 * squared_norm(frame):
            return


def lrqa(problem: Problem, settings: Settings) -> Solution:
    video, chosen = first_guess(problem), DEFAULTS | settings.model_choices
    solves = [
        complete(video[:, t], missing, chosen["tol"])
        for t, missing in enumerate(problem.missing)
        if missing.any()
    ]
    return run_side_by_side("lrqa-2", problem, video, solves, chosen)
