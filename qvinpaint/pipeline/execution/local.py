"""Solve the runner's problems in this process."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...methods import METHODS
from ...methods.base import Problem, Solution
from ...methods.settings import Settings


def solve(problem: Problem, settings: Settings) -> Solution:
    return METHODS[settings.chosen_method].load()(problem, settings)


def warm_up(settings: Settings, *, solid: bool) -> None:
    """Load or compile a method's kernels, so that a time that is taken next is of a solve alone."""
    rng = np.random.default_rng(0)
    missing = rng.random((6, 32, 32)) < (0 if solid else 0.5)
    missing[:, 12:20, 12:20] |= solid
    missing[3] |= solid
    planar = rng.random((3, *missing.shape), np.float32)
    solve(Problem(np.moveaxis(planar, 0, -1), missing), settings)


class Executor:
    """Solves each problem here, when its solution is asked for."""

    slots = 1  # how many problems should be under way at once

    def start(self, problem: Problem, settings: Settings) -> Callable[[], Solution]:
        """Return a function that waits for the solution."""
        return partial(solve, problem, settings)
