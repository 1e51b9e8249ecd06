"""Solve the runner's problems in this process."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from ..methods import METHODS
from ..methods.base import Problem, Solution
from ..methods.settings import Settings

Result = TypeVar("Result")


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
    """Does each piece of work here, when its result is asked for."""

    slots = 1  # how many pieces should be under way at once
    is_remote = False

    def call(self, function: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
        """Return a function that waits for the result."""
        return partial(function, *arguments)

    def start(self, problem: Problem, settings: Settings) -> Callable[[], Solution]:
        return self.call(solve, problem, settings)
