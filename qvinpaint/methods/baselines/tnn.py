"""TNN: Zhang, Ely, Aeron, Hao and Kilmer, "Novel methods for multilinear data completion", 2014.

Each colour is a real tensor. The sum of the nuclear norms of its Fourier slices along time is
minimised, with the observed entries fixed, by ADMM.

The article could not be opened, so the ADMM steps are derived from the model. The model is convex:
the penalty and the over-relaxation chosen here change only how soon its optimum is reached.
"""

import numpy as np
import scipy.fft

from ...threads import each
from ..base import Problem, Solution
from ..settings import Settings
from .common import Solve, first_guess, run_side_by_side, shrunk, squared_norm

DEFAULTS = {"max_iter": 100, "tol": 2e-3}
THRESHOLD = 0.5  # relative to the singular values of noise with the picture's variance
RELAXATION = 1.6


def complete(video: np.ndarray, missing: np.ndarray, tol: float) -> Solve:
    """Complete each plane of `video` (planes, frames, height, width), from the guess in it."""
    count = len(missing)
    threshold = THRESHOLD * float(video.std()) * (count * max(missing.shape[1:])) ** 0.5
    # The slices of the negative frequencies are conjugates, and have the same norms.
    twins = np.tile(np.where(2 * np.arange(count // 2 + 1) % count, 2, 1), len(video))
    dual = np.zeros_like(video)
    while True:
        slices = scipy.fft.rfft(video - dual, axis=1)

        def shrink(matrix: np.ndarray) -> float:
            matrix[:], values = shrunk(matrix, lambda old: np.maximum(old - threshold, 0))
            return float(values.sum())

        norms = each(shrink, [matrix for plane in slices for matrix in plane])
        step = scipy.fft.irfft(slices, count, axis=1) - video
        settled = squared_norm(step) <= tol**2 * squared_norm(video)
        step *= np.float32(RELAXATION)
        video += step * missing
        dual += step * ~missing
        yield float(twins @ norms) / count
        if settled:
            return


def tnn(problem: Problem, settings: Settings) -> Solution:
    video, chosen = first_guess(problem), DEFAULTS | settings.model_choices
    return run_side_by_side(
        "tnn", problem, video, [complete(video, problem.missing, chosen["tol"])], chosen
    )
