"""Momentum for QRTC and MQRTC. The paper has none, and `--preset paper` does not use it."""

import numpy as np

from ...threads import each
from .solver import Solver


class MomentumSolver(Solver):
    """Extrapolates the video along its last change before the factors are fitted to it.

    The share grows as in Nesterov's method, up to `Model.momentum`. If the objective would rise,
    the extrapolation is undone and the share starts again from zero, as in the adaptive restart of
    O'Donoghue and Candès (2015). So the objective still never rises.
    """

    def initialise(self) -> float:
        self._objective = super().initialise()
        self._previous, self._streak = self.video.copy(), 0
        return self._objective

    def update_factors(self) -> float:
        share = min(self.model.momentum, self._streak / (self._streak + 2))
        states = [factors.state.copy() for factors in self.factors]
        self._extrapolate(share)
        objective = super().update_factors()
        self._streak += 1
        if share and objective > self._objective:
            self.video[:], self._streak = self._previous, 0
            for factors, state in zip(self.factors, states, strict=True):
                factors.state = state
            objective = super().update_factors()
        self._objective = objective
        return objective

    def _extrapolate(self, share: float) -> None:
        """Move the video on by `share` of its last change, and keep it as it was in `_previous`."""
        video, previous = self.video, self._previous

        def extrapolate_frame(t: int) -> None:
            change = video[:, t] - previous[:, t]
            previous[:, t] = video[:, t]
            video[:, t] += np.float32(share) * change

        each(extrapolate_frame, range(video.shape[1]))
