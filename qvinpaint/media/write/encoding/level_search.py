"""Find the quality at which a segment keeps its picture and, if that allows, its size."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .rate_control import COARSEST, FINEST, LEVELS_PER_DOUBLING

FAITHFUL = 40.25  # dB: 40, and a little for other ways to turn a frame into RGB
AIM_ABOVE = 0.4  # dB over the least that is allowed, so that one more try is usually enough
# What one level is taken to change until it has been measured: dB, and the logarithm of the size.
PSNR_SLOPE, SIZE_SLOPE = -0.7, -math.log(2) / LEVELS_PER_DOUBLING
SIZE_TRIES = 5  # after which any size will do
SMALLEST_STEP = 0.4  # levels


class Budget(NamedTuple):
    """The bytes that a segment should have."""

    least: float
    aim: float
    most: float
    seconds: float


class LevelTrial(NamedTuple):
    level: float
    size: int
    worst: float  # the PSNR of its worst frame


def _level_for(
    trials: Sequence[LevelTrial], value: Callable[[LevelTrial], float], target: float, slope: float
) -> float:
    """Estimate where `value` is `target`, by the secant method, between two trials if it can."""
    nearest, *others = sorted(trials, key=lambda trial: abs(value(trial) - target))
    others = [t for t in others if (value(t) < target) != (value(nearest) < target)] or others
    if others and others[0].level != nearest.level:
        measured = (value(others[0]) - value(nearest)) / (others[0].level - nearest.level)
        slope *= min(max(measured / slope, 0.25), 3)
    return min(max(nearest.level + (target - value(nearest)) / slope, FINEST), COARSEST)


class LevelSearch:
    """The worst frame must reach 40 dB. Where the budget cannot pay for that, as on grain, it must
    reach what `usual_psnr` returns, if that is less. It is called once at most.
    """

    def __init__(self, budget: Budget, usual_psnr: Callable[[], float], extra: float = 0) -> None:
        """`extra` dB are asked for on top."""
        self._budget, self._extra, self._trials = budget, extra, list[LevelTrial]()
        self._usual_psnr: Callable[[], float] | None = usual_psnr
        self.floor = FAITHFUL + extra  # dB

    def _for_size(self, size: float) -> float:
        return _level_for(self._trials, lambda t: math.log(t.size), math.log(size), SIZE_SLOPE)

    def _for_picture(self) -> float:
        return _level_for(self._trials, lambda t: t.worst, self.floor + AIM_ABOVE, PSNR_SLOPE)

    def add(self, trial: LevelTrial) -> None:
        self._trials.append(trial)
        most = self._budget.most
        is_paid = any(t.worst >= self.floor and t.size <= most for t in self._trials)
        is_dear = self._for_picture() <= self._for_size(most) or len(self._trials) >= SIZE_TRIES
        if self._usual_psnr and is_dear and not is_paid:
            self.floor, self._usual_psnr = min(FAITHFUL, self._usual_psnr()) + self._extra, None

    @property
    def best(self) -> LevelTrial:
        """The one nearest to its size of those that keep the picture, or else the most faithful."""
        return min(
            self._trials,
            key=lambda t: (max(self.floor - t.worst, 0), abs(math.log(t.size / self._budget.aim))),
        )

    @property
    def estimate(self) -> float:
        return min(self._for_size(self._budget.aim), self._for_picture())

    def next_level(self) -> float | None:
        """Return the level to try next, or None if `best` is as good as it will get."""
        best, level, tried = self.best, self.estimate, [trial.level for trial in self._trials]
        if best.worst < self.floor:  # the steps grow, in case an encoder's own are coarse
            step = SMALLEST_STEP * 2 ** (len(tried) - 1)
            return None if min(tried) <= FINEST else max(min(level, min(tried) - step), FINEST)
        fits = self._budget.least <= best.size <= self._budget.most
        is_settled = any(abs(level - old) < SMALLEST_STEP for old in tried if old <= best.level)
        return None if fits or is_settled or len(tried) >= SIZE_TRIES else level
