"""The facts that a run collects for its report, window by window."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from ...masks.layer import union_of
from ...media.frame import Frame
from ...media.video_format import VideoFormat
from ...methods.base import Solution, add_histories
from ..protection import as_written
from .memory import MemoryPlan
from .stage_counts import UNKNOWN, Counts, add_counts, merge_stages

# The PSNR is estimated only if this share of the missing pixels has an estimate.
MIN_ESTIMATED = 0.95
# The most times that are named as worth a look, the seconds between them, and the least doubt of
# one as a share of the greatest.
LOOKS, LOOKS_APART, MIN_DOUBT = 3, 1.0, 0.3


MUCH_INVENTED = 0.25  # of a frame's holes


class FrameFacts(NamedTuple):
    """Each is an array with a value for each frame."""

    seconds: np.ndarray  # on the source's clock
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
    # For each frame, the pixels that each stage filled. An older checkpoint has none.
    filled: list[Counts] = field(default_factory=list)

    def add_filled(self, index: int, counts: Counts) -> None:
        self.filled = self.filled or [{} for _ in range(self.first_frame, self.last_frame + 1)]
        self.filled[index] = add_counts(self.filled[index], counts)

    def add_deviation(self, index: int, deviation: float) -> None:
        self.deviations += [0] * (index + 1 - len(self.deviations))
        self.deviations[index] = round(self.deviations[index] + deviation)

    def add(self, solution: Solution, pixels: int, *, largest: bool) -> None:
        self.tiles += 1
        self.stages = merge_stages([self.stages, solution.stages])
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
    filled: Counts = field(default_factory=dict)  # by the solver, and by the stages before it
    _by_frame: array = field(default_factory=lambda: array("d"))  # the fields of `FrameFacts`

    def add_frames(self, frames: Sequence[Frame], deviations: Sequence[float] = ()) -> None:
        """Count finished `frames`, of which the first have these `deviations`."""
        for frame, deviation in zip(
            map(as_written, frames), chain(deviations, repeat(0)), strict=False
        ):
            masks = union_of(frame.missing, frame.plated), frame.invented
            missing, invented = (0 if m is None else int(np.count_nonzero(m)) for m in masks)
            self._by_frame.extend((float(frame.time), missing, invented, deviation))
            self.frames, self.missing_pixels = self.frames + 1, self.missing_pixels + missing

    def add_filled(self, *counts: Counts) -> None:
        self.filled = add_counts(self.filled, *counts)

    def add_untouched(self, times: Sequence[Fraction]) -> None:
        """Count frames that were copied without being decoded."""
        self._by_frame.extend(fact for time in times for fact in (float(time), 0, 0, 0))
        self.frames += len(times)

    def dump(self) -> dict[str, Any]:
        """Return what `extend` takes, as plain data."""
        return {
            "windows": list(map(asdict, self.windows)),
            "by_frame": self._by_frame.tolist(),
            "plan": self.plan and asdict(self.plan),
            "limited": self.limited,
            "missed": self.missed,
            "filled": self.filled,
        }

    def extend(self, facts: dict[str, Any]) -> None:
        """Add the next part of the video."""
        shot = self.windows[-1].shot if self.windows else 0
        self.windows += [WindowRecord(**w | {"shot": shot + w["shot"]}) for w in facts["windows"]]
        self._by_frame.extend(facts["by_frame"])
        missing = facts["by_frame"][1 :: len(FrameFacts._fields)]
        self.frames += len(missing)
        self.missing_pixels += int(sum(missing))
        self.plan = MemoryPlan(**facts["plan"]) if facts["plan"] else self.plan
        self.limited = list(dict.fromkeys([*self.limited, *facts["limited"]]))
        self.missed += facts["missed"]
        self.add_filled(facts.get("filled", {UNKNOWN: facts.get("changed", sum(missing))}))

    @property
    def by_frame(self) -> FrameFacts:
        return FrameFacts(*np.array(self._by_frame).reshape(-1, len(FrameFacts._fields)).T)

    def worth_a_look(self) -> list[int]:
        """Return the indices of the frames with the most doubtful fills, well apart."""
        facts, found = self.by_frame, list[int]()
        doubt = facts.deviation * (1 + facts.invented / np.maximum(facts.missing, 1))
        least = doubt.max(initial=0) * MIN_DOUBT
        while len(found) < LOOKS and doubt.max(initial=0) > least:
            found.append(int(np.argmax(doubt)))
            doubt[np.abs(facts.seconds - facts.seconds[found[-1]]) < LOOKS_APART] = 0
        return sorted(found)

    def worth_painting(self) -> list[int]:
        """Return the indices of the frames whose plates would replace the most invention.

        Each is in the middle of the worst frames of a run in which much of the hole is invented.
        """
        facts = self.by_frame
        is_poor = facts.invented > MUCH_INVENTED * facts.missing
        edges = np.flatnonzero(np.diff(is_poor, prepend=False, append=False))
        runs = sorted(map(slice, edges[::2], edges[1::2]), key=lambda r: -facts.invented[r].sum())
        found = []
        for run in runs[:LOOKS]:
            worst = np.flatnonzero(facts.invented[run] >= 0.9 * facts.invented[run].max())
            found.append(int(run.start + worst[len(worst) // 2]))
        return sorted(found)

    @property
    def stages(self) -> list[str]:
        return merge_stages(window.stages for window in self.windows)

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
