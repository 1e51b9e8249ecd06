"""The facts that a run collects for its report, window by window."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from ..media.frame import Frame
from ..media.video_format import VideoFormat
from ..methods.base import Solution, add_histories
from .planning.memory import MemoryPlan

# The PSNR is estimated only if this share of the missing pixels has an estimate.
MIN_ESTIMATED = 0.95
# The most times that are named as worth a look, the seconds between them, and the least doubt of
# one as a share of the greatest.
LOOKS, LOOKS_APART, MIN_DOUBT = 3, 1.0, 0.3


class FrameFacts(NamedTuple):
    """Each is an array with a value for each frame."""

    seconds: np.ndarray  # since the first
    missing: np.ndarray  # pixels
    invented: np.ndarray  # those of them that no frame showed
    deviation: np.ndarray  # the sum of the expected errors in solid holes, in levels


@dataclass
class WindowRecord:
    """What was solved in one window. The parameters are the largest tile's."""

    first_frame: int
    last_frame: int
    shot: int
    tiles: int = 0
    stages: list[str] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    objective: list[float] = field(default_factory=list)
    solved_pixels: int = 0
    estimated_pixels: int = 0  # the missing pixels that have an estimate of their error
    estimated_error: float = 0  # the sum of their mean squared errors
    reduction: int = 1  # the most times that a tile was made smaller to be solved
    # For each frame, the sum of the expected errors in its solid holes, in levels.
    deviations: list[float] = field(default_factory=list)

    def add_deviation(self, index: int, deviation: float) -> None:
        self.deviations += [0] * (index + 1 - len(self.deviations))
        self.deviations[index] = round(self.deviations[index] + deviation)

    def add(self, solution: Solution, pixels: int, *, largest: bool) -> None:
        self.tiles += 1
        self.stages += [stage for stage in solution.stages if stage not in self.stages]
        self.objective = add_histories([self.objective, solution.objective])
        if solution.parameters and (largest or not self.parameters):
            self.parameters = solution.parameters
        self.solved_pixels += pixels
        if solution.estimated_error is not None:
            self.estimated_pixels += pixels
            self.estimated_error += pixels * solution.estimated_error


@dataclass
class RunStats:
    video_format: VideoFormat
    windows: list[WindowRecord] = field(default_factory=list)  # those with a hole
    frames: int = 0
    missing_pixels: int = 0
    seconds: float = 0  # spent on the windows, without reading and writing their frames
    plan: MemoryPlan | None = None  # the last that was followed
    limited: list[str] = field(default_factory=list)  # what the memory limit has cost
    missed: list[int] = field(default_factory=list)  # frames where the mask lets go of an object
    _by_frame: array = field(default_factory=lambda: array("d"))  # the fields of `FrameFacts`

    def add_frames(self, frames: Sequence[Frame], record: WindowRecord) -> None:
        """Count the finished `frames`, which are the first of the window of `record`."""
        for frame, deviation in zip(frames, chain(record.deviations, repeat(0)), strict=False):
            masks = frame.missing, frame.invented
            missing, invented = (0 if m is None else int(np.count_nonzero(m)) for m in masks)
            self._by_frame.extend((float(frame.time), missing, invented, deviation))
            self.frames, self.missing_pixels = self.frames + 1, self.missing_pixels + missing

    @property
    def by_frame(self) -> FrameFacts:
        seconds, *rest = np.array(self._by_frame).reshape(-1, len(FrameFacts._fields)).T
        return FrameFacts(seconds - seconds[:1], *rest)

    def worth_a_look(self) -> list[int]:
        """Return the frames with the most doubtful fills, each well apart from the others."""
        facts, found = self.by_frame, list[int]()
        doubt = facts.deviation * (1 + facts.invented / np.maximum(facts.missing, 1))
        least = doubt.max(initial=0) * MIN_DOUBT
        while len(found) < LOOKS and doubt.max(initial=0) > least:
            found.append(int(np.argmax(doubt)))
            doubt[np.abs(facts.seconds - facts.seconds[found[-1]]) < LOOKS_APART] = 0
        return sorted(found)

    @property
    def stages(self) -> list[str]:
        return list(dict.fromkeys(stage for window in self.windows for stage in window.stages))

    @property
    def objective(self) -> list[float]:
        return add_histories(window.objective for window in self.windows)

    @property
    def parameters(self) -> dict[str, Any]:
        """The method's parameters, as the first window chose them."""
        return next((window.parameters for window in self.windows if window.parameters), {})

    @property
    def estimated_psnr(self) -> float | None:
        """The PSNR of the whole video, if hidden pixels stood in for nearly all missing ones."""
        estimated = sum(window.estimated_pixels for window in self.windows)
        if not estimated or estimated < MIN_ESTIMATED * sum(w.solved_pixels for w in self.windows):
            return None
        error = sum(window.estimated_error for window in self.windows) / estimated
        error += 1 / (12 * max(self.video_format.layout.peak, 255) ** 2)  # quantisation
        pixels = self.frames * self.video_format.width * self.video_format.height
        return -10 * math.log10(error * self.missing_pixels / pixels)
