"""Wait for the solution of one tile, paste it into the frames, and count it."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from ...imageops.resample import reduce_mask
from ...media.frame import Frame
from ...media.pixels.region_io import RegionIO
from ...methods.base import Problem, Solution
from ...methods.settings import Settings
from ...threads import cancellable
from .counting import count_tile
from .pasting import Paster
from .planner import Job
from .run_stats import WindowRecord
from .scheduling import FillTask

# The memory for each pixel of a problem that is solved elsewhere, with its solution.
TRAVELLING_BYTES = 40

Solve = Callable[[], Solution]


def is_all_protected(job: Job) -> bool:
    """Whether all that a job would fill is to be put back as it was."""
    for frame in job.frames:
        if frame.missing is not None:
            area, box = frame.protected, job.tile.box
            if area is None or (box.of(frame.missing) & ~box.of(area)).any():
                return False
    return True


@dataclass(eq=False)
class TileSolve(FillTask):
    job: Job
    problem: Problem
    region_io: RegionIO
    settings: Settings
    record: WindowRecord  # of its window
    is_largest: bool  # in its window
    wait: Solve
    solves: bool = True
    started: Future[Solution] | None = None  # if it runs on another thread

    def __post_init__(self) -> None:
        self.size = self.problem.missing.size * TRAVELLING_BYTES
        self._count = int(np.count_nonzero(self.problem.missing[self.problem.core]))

    @property
    def is_ready(self) -> bool:
        return not self.solves or bool(self.started and self.started.done())

    def finish(self) -> list[Frame]:
        solution = self.started.result() if self.started else self.wait()
        with cancellable(None):  # a solution that is there is worth keeping
            self._paste(solution)
        self.record.add(solution, self._count, largest=self.is_largest)
        self.problem.progress(1)
        return []

    def _paste(self, solution: Solution) -> None:
        job, record = self.job, self.record
        tile, paster = job.tile, Paster(job.tile, job.window, self.region_io, self.settings)
        paster.paste(self.problem, solution)
        record.reduction = max(record.reduction, tile.reduction)
        for index, frame in enumerate(job.frames):
            record.add_filled(tile.frames.start + index, count_tile(tile, frame, solution, index))
        for index, origins in solution.origins.items():
            frame = job.whole.frames[tile.frames.start + index]
            if (invented := paster.invented(solution, index)) is not None:
                if frame.invented is None:
                    frame.invented = np.zeros(frame.planes[0].shape, bool)
                tile.box.of(frame.invented[job.rows])[invented] = True
            deviation = origins.deviation
            if (area := frame.protected) is not None:
                area = np.ascontiguousarray(tile.box.of(area[job.rows]))
                deviation = deviation[~reduce_mask(area, tile.reduction).flat[origins.places]]
            record.add_deviation(
                tile.frames.start + index, float(deviation.sum(dtype=float)) * tile.reduction**2
            )
