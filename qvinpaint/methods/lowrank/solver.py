"""The solver of the paper's algorithm boxes. QRTC is MQRTC with a weight on time alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...imageops.colour import OPPONENT
from ...quaternion.fourier import GREY, unit_axis
from ...quaternion.spectrum import Spectrum
from ...threads import each
from .als import Factors, factors_for
from .bb_pgm import roughness, update_video

TIME_ALONE = (0.0, 0.0, 1.0)  # QRTC's mode weights
START_STEPS = 3  # ALS steps that take random factors to the first guess


@dataclass(frozen=True)
class Model:
    """The objective's parameters, and when to stop. The defaults are the paper's.

    ``Σ_w [α_w/2 ‖A_w *_μ B_w - C‖² + λ/2 (‖A_w‖² + ‖B_w‖²)] + Σ_k λ_k ‖Δ_k C‖²``
    """

    rank: int = 30
    ridge: float = 21.0  # λ
    smoothness: float = 5.0  # λ₁ = λ₂
    time_smoothness: float = 0.0  # λ₃
    mode_weights: tuple[float, ...] = (10.0, 10.0, 1.0)  # α: rows, columns, time
    mu: tuple[float, ...] = GREY
    max_iter: int = 20
    tol: float = 1e-3  # ε
    momentum: float = 0.0  # the most of one video step that is added to the next
    start_noise: float = 1.0  # the deviation of the first B
    start_blur: float = 1.5  # pixels
    start_reach: float = 0.0  # frames


class Solver:
    """Improves the missing pixels of a video in place.

    `video` is (3, frames, height, width) in opponent colours, and holds a first guess.
    """

    def __init__(self, video: np.ndarray, model: Model, seed: int) -> None:
        self._video, self._model = video, model
        rng, mu = np.random.default_rng(seed), OPPONENT @ unit_axis(model.mu)
        self._target, work = np.empty_like(video), np.empty_like(video)

        def start(axis: int, weight: float) -> Factors:
            spectrum = Spectrum(video.shape, axis, mu, work)
            shape = min(model.rank, *spectrum.slice_shape), 4, spectrum.slice_shape[1]
            noise = rng.standard_normal(shape, np.float32) * np.float32(model.start_noise)
            return factors_for(spectrum, weight, model.ridge, noise.swapaxes(-1, -2))

        axes = zip((1, 2, 0), model.mode_weights, strict=True)
        self._modes = [start(axis, weight) for axis, weight in axes if weight > 0]
        self._weight = sum(model.mode_weights)
        self._smoothness = model.smoothness, model.time_smoothness

    def _fit_factors(self, steps: int) -> float:
        """Update the factors and the target that they give; return the objective."""
        objective = roughness(self._video, *self._smoothness)
        for mode in self._modes:
            objective += mode.update(self._video, steps)
            share = mode.weight / self._weight
            mode.spectrum.synthesise(self._target, share, add=mode is not self._modes[0])
        return objective

    def _fit_ahead(self, last: np.ndarray, momentum: float, ceiling: float) -> float | None:
        """Go on past the video step, away from the `last` one, unless the objective then rises."""
        video, states = self._video, [mode.state.copy() for mode in self._modes]

        def leap(t: int) -> None:
            step = video[:, t] - last[:, t]
            last[:, t] = video[:, t]
            video[:, t] += np.float32(momentum) * step

        each(leap, range(video.shape[1]))
        objective = self._fit_factors(1)
        if objective <= ceiling or not momentum:
            return objective
        video[:] = last
        for mode, state in zip(self._modes, states, strict=True):
            mode.state = state
        return None

    def run(self, missing: np.ndarray, iterations: int, tick: Callable[[], None]) -> list[float]:
        """Iterate, and return the objective after each iteration. A later run goes on from here."""
        model, started = self._model, bool(self._modes[0].state[0])
        history = [self._fit_factors(1 if started else START_STEPS)]
        last, streak = self._video.copy() if model.momentum else None, 0
        for _ in range(iterations):
            update_video(self._video, self._target, missing, self._weight, *self._smoothness)
            objective = None
            if last is not None:
                momentum = min(model.momentum, streak / (streak + 2))
                objective = self._fit_ahead(last, momentum, history[-1])
                streak = 0 if objective is None else streak + 1
            history.append(self._fit_factors(1) if objective is None else objective)
            tick()
            if model.tol and abs(history[-1] - history[-2]) <= model.tol * history[-2]:
                break
        return history[1:]
