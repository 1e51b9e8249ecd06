"""The facts that a run collects for its report, window by window."""

import math
from dataclasses import dataclass, field
from typing import Any

from ..media.video_format import VideoFormat
from ..methods.base import Solution, add_histories

# The PSNR is estimated only if this share of the missing pixels has an estimate.
MIN_ESTIMATED = 0.95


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
