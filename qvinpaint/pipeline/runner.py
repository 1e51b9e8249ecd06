"""The one runner: frames with masks go in, and the same frames come out with their holes filled.

It starts each tile's solve as soon as its window is split off, and finishes the solves in order. An
executor on other machines is kept several tiles ahead. That changes no result, since no solve reads
another's fill.
"""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..imageops.resample import picture_scale
from ..media.frame import Frame, Frames
from ..media.pixels.region_io import RegionIO
from ..media.shot_detection import mark_cuts
from ..media.video_format import VideoFormat
from ..methods.base import Solution
from ..methods.settings import Settings
from ..threads import check_cancelled, each
from .execution.checkpoints import Checkpoint
from .execution.local import Executor
from .execution.window_store import HoleSamples, WindowStore, refill
from .fallback_fill import fallback_fill
from .planning.extract import extract_problem
from .planning.limits import Limits
from .planning.memory import MemoryPlan, plan_memory
from .planning.tiles import Tile, fade_in, plan_tiles
from .planning.windows import Window, split
from .run_stats import RunStats, WindowRecord

log = logging.getLogger(__name__)

MIN_INTERLACED_ROWS = 8
# The memory for each pixel of a problem that is solved elsewhere, with its solution.
TRAVELLING_BYTES = 40


class _Job(NamedTuple):
    tile: Tile
    window: Window  # of one field, if the video is interlaced
    rows: slice

    @property
    def frames(self) -> list[Frame]:
        return self.window.frames[self.tile.frames]


class _Step(NamedTuple):
    """Work that has been started. Finishing it may return completed frames, in reverse order."""

    finish: Callable[[], list[Frame] | None]
    size: int = 0  # bytes that it holds until then
    solves: bool = False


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
    ) -> None:
        """`progress` is told the number of frames that are done, with fractions."""
        self._video_format, self._settings, self.plan = video_format, settings, plan
        self._region_io, self._progress = RegionIO(video_format), progress or (lambda frames: None)
        self._executor, self._store = (
            executor or Executor(),
            checkpoint and WindowStore(checkpoint, video_format, settings),
        )
        # The two fields of interlaced video are two videos, so that they are never mixed.
        split_fields = video_format.interlaced and video_format.height >= MIN_INTERLACED_ROWS
        self._fields = [slice(0, None, 2), slice(1, None, 2)] if split_fields else [slice(None)]
        self._scale = picture_scale((video_format.width, video_format.height))
        self._held: Frame | None = None
        self.stats = RunStats(video_format)

    @classmethod
    def for_clip(
        cls,
        video_format: VideoFormat,
        frames: int,
        settings: Settings,
        limits: Limits,
        progress: Callable[[float], None] | None = None,
        executor: Executor | None = None,
        checkpoint: Checkpoint | None = None,
        **needs: Any,
    ) -> "Runner":
        """Return a runner whose windows and tiles fit `limits`. `needs` go to `plan_memory`."""
        plan = plan_memory(video_format, frames, limits.memory, settings, **needs)
        return cls(video_format, settings, plan, progress, executor, checkpoint)

    def run(self, frames: Iterable[Frame]) -> Frames:
        steps, pending = self._steps(frames), deque[_Step]()

        def has_room() -> bool:
            solving, size = sum(s.solves for s in pending), sum(s.size for s in pending)
            return not pending or (
                pending[0].solves and solving < self._executor.slots and size < self.plan.spare
            )

        while True:
            while has_room() and (step := next(steps, None)):
                pending.append(step)
                del step
            if not pending:
                return
            check_cancelled()
            started = time.perf_counter()
            done = pending.popleft().finish()
            self.stats.seconds += time.perf_counter() - started
            while done:  # let go of each frame, so that the next window has its memory
                yield done.pop()

    def _steps(self, frames: Iterable[Frame]) -> Iterator[_Step]:
        shots = mark_cuts(
            self._store.watch(frames) if self._store else frames, self._video_format.layout
        )
        for window in split(shots, self.plan.window, self.plan.reach):
            yield from self._steps_of(window)
            del window

    def _steps_of(self, window: Window) -> Iterator[_Step]:
        jobs = []
        for rows in self._fields:
            part = window if rows.step is None else window.field(rows)
            masks = [frame.missing for frame in part.frames]
            tiles = plan_tiles(masks, self.plan.tile_pixels, self._scale)
            jobs += [_Job(tile, part, rows) for tile in tiles]
        record = WindowRecord(window.start, window.start + len(window.frames) - 1, window.shot)
        store = self._store if jobs else None
        key = store.key(window, [job.tile for job in jobs]) if store else ""
        if saved := store and store.load(window, key, self._holes(jobs)):
            record = saved[0]
            yield _Step(partial(refill, self._holes(jobs), saved[1]), len(saved[1]))
        else:
            ends = np.cumsum([0, *(job.tile.pixels for job in jobs)])
            ends = window.start + window.final * ends / max(ends[-1], 1)
            largest = max((job.tile.pixels for job in jobs), default=0)
            for job, start, end in zip(jobs, ends, ends[1:], strict=False):
                yield self._begin(job, record, (start, end), job.tile.pixels == largest)
            if store:
                yield _Step(lambda: store.save(window, key, asdict(record), self._holes(jobs)))
        size = window.final * sum(plane.nbytes for plane in window.frames[0].planes)
        yield _Step(partial(self._close, window, record), size)

    def _holes(self, jobs: list[_Job]) -> HoleSamples:
        for job in jobs:
            for frame in job.frames:
                yield from self._region_io.holes(frame, job.tile.box)

    def _begin(
        self, job: _Job, record: WindowRecord, span: tuple[float, float], largest: bool
    ) -> _Step:
        """`span` is the progress before this job and after it."""
        problem = extract_problem(job.tile, job.window, self._region_io)
        if problem is None:
            return _Step(lambda: None)

        def progress(share: float) -> None:
            self._progress(span[0] + share * (span[1] - span[0]))

        count, blind = int(np.count_nonzero(problem.missing[problem.core])), problem.missing.all()
        problem = replace(problem, progress=progress, scale=self._scale)
        wait = partial(self._blind, job) if blind else self._executor.start(problem, self._settings)

        def finish() -> None:
            solution = wait()
            self._paste(job, solution.frames)
            record.add(solution, count, largest=largest)
            progress(1)

        return _Step(finish, problem.missing.size * TRAVELLING_BYTES, solves=not blind)

    def _blind(self, job: _Job) -> Solution:
        log.warning("a part of the video is hidden far and wide; its fill is a blur or a freeze")
        held = self._held and self._held.field(job.rows)
        return Solution(fallback_fill(job.frames, job.tile.box, self._region_io, held), ["blind"])

    def _paste(self, job: _Job, fill: np.ndarray) -> None:
        tile, frames = job.tile, job.frames
        fades = fade_in(len(job.window.frames), job.window.shared)[tile.frames].tolist()

        def paste(index: int) -> None:
            rgb = np.moveaxis(fill[index], -1, 0)
            self._region_io.paste(frames[index], tile.box, rgb, tile.share(fades[index]))

        each(paste, range(len(frames)))

    def _close(self, window: Window, record: WindowRecord) -> list[Frame]:
        done, stats = window.frames[: window.final], self.stats
        self._held = replace(done[-1], missing=None)
        stats.windows += [record] * bool(record.tiles)
        stats.frames += len(done)
        masks = (frame.missing for frame in done if frame.missing is not None)
        stats.missing_pixels += sum(int(np.count_nonzero(mask)) for mask in masks)
        self._progress(stats.frames)
        return done[::-1]
