"""The one runner: frames with masks go in, and the same frames come out with their holes filled.

It starts each tile's solve as soon as its window is split off, and finishes the solves in order. It
prepares the next windows meanwhile, and keeps other machines several tiles ahead. That changes no
result, since no solve reads another's fill.
"""

import logging
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...analysis.cuts import mark_cuts
from ...analysis.working_size import WorkingSize
from ...graph.checkpoints import Checkpoint
from ...graph.clip import ALL, Clip
from ...graph.executor import Executor
from ...imageops.resample import reduce_by
from ...media.frame import Frame, Frames
from ...media.pixels.region_io import RegionIO
from ...media.video_format import VideoFormat
from ...methods.base import Problem, Solution
from ...methods.settings import WINDOW_FRAMES, Settings
from ...threads import beside
from ..background.stage import BackgroundStage, advise
from ..protection import withheld_in
from .counting import count_window
from .extract import extract_problem
from .fallback_fill import fallback_fill
from .large_tiles import thick_times
from .memory import MemoryPlan
from .planner import Job, Planner
from .progress import FillProgress
from .run_stats import RunStats, WindowRecord
from .scheduling import AHEAD, Call, FillTask, TaskQueue
from .stage_counts import Counts
from .tile_solve import TileSolve, is_all_protected
from .window_store import HoleSamples, WindowStore, refill
from .windows import Window, split

log = logging.getLogger(__name__)


class Extent(NamedTuple):
    """Which frames of the video a runner is given. It passes all of them on."""

    first: int = 0  # the number of the first
    solved: range = ALL  # the others are only read
    counted: range = ALL  # in the statistics and the progress
    wanted: range = ALL  # windows that hold none of these are left unsolved


WHOLE = Extent()
SolveWatch = Callable[[Job, Problem, Callable[[], Solution]], Solution]


class Runner:
    """Restores a stream of frames in place, a window at a time, and keeps the `stats` of it."""

    def __init__(
        self,
        video_format: VideoFormat,
        settings: Settings,
        plan: MemoryPlan,
        progress: Callable[[float], None] | None = None,
        executor: Executor | None = None,
        checkpoint: Checkpoint | None = None,
        large_plan: Callable[[], MemoryPlan] | None = None,
    ) -> None:
        """`progress` is told the number of frames that are done, with fractions."""
        self._video_format, self._settings = video_format, settings
        self._region_io, self._tell = RegionIO(video_format), progress or (lambda frames: None)
        self._executor = executor or Executor()
        self._store = checkpoint and WindowStore(checkpoint, video_format, settings)
        self._checkpoint = checkpoint
        self._held: Frame | None = None
        self._extent = WHOLE
        self._beside: Callable[[Callable[[], Solution]], Future[Solution]] | None = None
        self._stages: list[BackgroundStage] = []
        thick = thick_times(settings)
        self._planner = Planner(video_format, plan, large_plan or (lambda: plan), thick=thick)
        self._shared: list[Counts] = []  # of the frames that the last window has left to the next
        self.stats = RunStats(video_format)
        # If it is set, it runs each solve, and within `stats.seconds`.
        self.watch: SolveWatch | None = None
        self.feather = 0  # pixels that a shadow which is removed is widened by

    @property
    def plan(self) -> MemoryPlan:
        return self._planner.plan

    def run(
        self, frames: Iterable[Frame], again: Clip | None = None, extent: Extent = WHOLE
    ) -> Frames:
        """Without a clip of the same frames to read `again`, a large hole is like any other."""
        self._extent, self._progress = extent, FillProgress(self._tell, len(extent.counted))
        settings = self._settings
        if again and (settings.borrows or settings.shadows):
            sizes = (WorkingSize(self._video_format, rows) for rows in self._video_format.fields)
            reach = partial(self._progress.reach_frame, extent.first - extent.counted.start)
            # An earlier frame is neither in a wanted window, nor one of its reference frames.
            guided = extent.wanted.start - 3 * WINDOW_FRAMES
            self._stages = [
                BackgroundStage(
                    size,
                    settings,
                    again,
                    extent.first,
                    guided,
                    self._checkpoint,
                    reach,
                    self.feather,
                )
                for size in sizes
            ]
        with beside() as self._beside, closing(self._tasks(frames)) as tasks:
            slots, overlaps = self._executor.slots, self._beside is not None
            for task in TaskQueue(slots, lambda: self.plan.spare, overlaps=overlaps).due(tasks):
                started = time.perf_counter()
                done = task.finish()[::-1]
                self.stats.seconds += time.perf_counter() - started
                del task  # it and each frame are let go of, so that the next window has the memory
                while done:
                    yield done.pop()
        missed = {extent.first + number for stage in self._stages for number in stage.missed}
        self.stats.missed = sorted(number for number in missed if number in extent.counted)
        advise(self._stages, self.stats.missed, shadows=self._settings.shadows)

    def _sizes(self) -> tuple[int, int]:
        return self._planner.sizes(large_holes=any(stage.started for stage in self._stages))

    def _tasks(self, frames: Iterable[Frame]) -> Generator[FillTask, None, None]:
        frames = self._store.watch(frames) if self._store else frames
        shots = mark_cuts(frames, self._video_format.layout)
        with ExitStack() as stack:
            for stage in self._stages:
                shots = stack.enter_context(closing(stage.attach(frames)))
                frames = (frame for frame, _ in shots)
            first, solved = self._extent.first, self._extent.solved
            for window in split(shots, self._sizes, first, (solved.start, solved.stop)):
                yield from self._tasks_of(window)
                del window

    def _tasks_of(self, window: Window) -> Iterator[FillTask]:
        wanted, stop = self._extent.wanted, window.start + len(window.frames)
        is_wanted = window.start < wanted.stop and wanted.start < stop
        is_solved = is_wanted and window.start in self._extent.solved
        jobs, stored = self._planner.jobs(window) if is_solved else ([], [])
        self.stats.plan, self.stats.limited = self.plan, self._planner.limited
        record = WindowRecord(window.start, window.start + len(window.frames) - 1, window.shot)
        if self._store:
            self._store.advance(window)
        store = self._store if jobs else None
        keys = store.keys(window, [job.tile for job in stored]) if store else []
        if store and (saved := store.load(window, keys, self._holes(stored))):
            record = saved.record
            yield Call(partial(refill, window, self._holes(stored), saved), len(saved.samples))
        else:
            yield from self._solves(window, jobs, record)
            if store:
                yield Call(partial(store.save, window, keys[0], record, self._holes(stored)))
        size = window.final * sum(plane.nbytes for plane in window.frames[0].planes)
        yield Call(partial(self._close, window, record), size, ends_window=True)

    def _holes(self, jobs: list[Job]) -> HoleSamples:
        for job in jobs:
            for frame in job.frames:
                yield from self._region_io.holes(frame, job.tile.box)

    def _solves(self, window: Window, jobs: list[Job], record: WindowRecord) -> Iterator[FillTask]:
        counted = self._extent.counted
        ends = np.cumsum([0, *(job.tile.pixels for job in jobs)])
        ends = window.start - counted.start + window.final * ends / max(ends[-1], 1)
        largest = max((job.tile.pixels for job in jobs), default=0)
        for job, span in zip(jobs, pairwise(ends.clip(0, len(counted))), strict=True):
            if problem := self._problem(job, *span):
                yield self._solve(job, problem, record, is_largest=job.tile.pixels == largest)
                del problem

    def _problem(self, job: Job, start: float, end: float) -> Problem | None:
        """The progress goes from `start` to `end` while it is solved."""
        if is_all_protected(job):
            return None
        problem = extract_problem(job.tile, job.window, self._region_io)
        return problem and replace(
            problem,
            progress=partial(self._progress.solve_between, start, end),
            scale=self._planner.scale / job.tile.reduction,
        )

    def _solve(
        self, job: Job, problem: Problem, record: WindowRecord, *, is_largest: bool
    ) -> TileSolve:
        settings, is_blind = self._settings, bool(problem.missing.all())
        wait = partial(self._blind, job) if is_blind else self._executor.start(problem, settings)
        task = TileSolve(job, problem, self._region_io, settings, record, is_largest, wait)
        task.solves = not is_blind
        if self.watch:
            task.wait = partial(self.watch, job, problem, wait)
        elif (
            self._beside
            and task.solves
            and self._executor.slots == 1
            and task.size < AHEAD * self.plan.spare
        ):
            task.started = self._beside(wait)
        return task

    def _blind(self, job: Job) -> Solution:
        log.warning("a part of the video is hidden far and wide; its fill is a blur or a freeze")
        held = self._held and self._held.field(job.rows)
        fill = fallback_fill(job.frames, job.tile.box, self._region_io, held)
        return Solution(np.array([reduce_by(rgb, job.tile.reduction) for rgb in fill]), ["blind"])

    def _close(self, window: Window, record: WindowRecord) -> list[Frame]:
        done, stats = window.frames[: window.final], self.stats
        self._held = replace(done[-1], missing=withheld_in(done[-1]))
        if record.tiles:
            stats.windows.append(record)
        counted = self._extent.counted
        own = slice(*(max(end - window.start, 0) for end in (counted.start, counted.stop)))
        stats.add_frames(done[own], record.deviations[own])
        filled = count_window(window.frames, record.filled, self._shared[: window.shared])
        stats.add_filled(*filled[: window.final][own])
        self._shared, record.filled = filled[window.final :], []
        self._progress.reach("solved", stats.frames)
        return done
