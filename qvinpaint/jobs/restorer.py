"""Restore one part: decode it with the frames around it, mask, solve and paste."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .. import threads
from ..graph.checkpoints import Checkpoint
from ..graph.clip import ALL, Clip, Stage, ahead, around
from ..graph.executor import Executor
from ..graph.limits import Limits
from ..media.frame import Frames
from ..media.pixels.region_io import missing_samples
from ..methods import METHODS
from ..methods.settings import Settings
from ..restoration.fill.counting import count_unsolved
from ..restoration.fill.memory import SURVEY_QUEUE, WINDOWS, plan_memory
from ..restoration.fill.run_stats import RunStats
from ..restoration.fill.runner import Extent, Runner, SolveWatch
from ..restoration.film.plan import QUEUE
from ..restoration.film.stages import FilmStages
from ..restoration.mask_stage import MaskStage
from ..restoration.protection import put_back
from .parts.plan import Part

# Frames on each side of a part: that are solved with it, and that are searched for a background.
MARGIN, SURVEYED = 4, 64
CLEAN_SURVEYED = 16  # frames with no hole, which show all that a hole near them hides
# Over this many frames on each side, two parts fade to a fill that both of them can make, so that
# what is invented in a large hole does not leap.
FADE = 12

# For each frame and plane: where a fill is, and its samples.
_Fill = list[list[tuple[np.ndarray, np.ndarray]]]


@dataclass
class PartStats:
    """What a part adds to the report."""

    stats: RunStats
    changed: int = 0  # pixels

    def dump(self) -> dict[str, Any]:
        return self.stats.dump() | {"changed": self.changed}


def _counted(stats: RunStats, progress: Callable[[float], None], frames: Frames) -> Frames:
    """Stand in for the runner where there is nothing to solve."""
    for frame in frames:
        threads.check_cancelled()
        stats.add_frames([frame])
        progress(stats.frames)
        yield frame


def _reconciled(masks: MaskStage | None, own: range, stats: RunStats, frames: Frames) -> Frames:
    """Take the mask stage's last step, and count what needed no solver in the `own` frames."""
    for frame in frames:
        holes, frame = frame.missing, masks.after(frame) if masks else frame
        if frame.number in own:
            stats.add_filled(count_unsolved(frame, holes))
        yield frame


def _load_solver(settings: Settings) -> None:
    from ..jit import skip_blas_check

    if settings.borrows:
        from ..methods import first_run

        first_run.begin()
    skip_blas_check()
    METHODS[settings.chosen_method].load()


@dataclass
class Restorer:
    """The graph of a request, which restores any part of its `decoded` clip."""

    decoded: Clip
    expected: int  # frames in the whole video
    masks: MaskStage | None  # or None, if the decoded frames have their masks
    settings: Settings
    limits: Limits
    surveys: bool = True
    needs: dict[str, Any] = field(default_factory=dict)  # for `plan_memory`
    film: FilmStages | None = None
    executor: Executor | None = None
    checkpoint: Checkpoint | None = None
    watch_decoded: Stage | None = None  # is shown the frames of a part before any other stage
    watch: Stage | None = None  # is shown the masked frames before they change
    watch_solves: SolveWatch | None = None
    fills: bool = True  # or else it only finds out which pixels a run would change
    _last_seam: tuple[int, _Fill] | None = field(default=None, init=False)

    @property
    def _solves(self) -> bool:
        return not self.masks or self.masks.anything or bool(self.film and self.film.hands_over)

    def _extent(self, part: Part, *, is_seam: bool) -> tuple[Extent, range, range]:
        """Return what is solved, the frames that are read for that, and those that are surveyed."""
        own = part.frames
        bounds = self.decoded.bounds if self._solves else own
        solved = around(part.holed or own, 0 if is_seam else MARGIN, bounds)
        # Frames that stay as they are show what a hole hides, unless they stay by being protected.
        amid_clean = None if self.masks and self.masks.protection else part.holed
        reach = WINDOWS[0][1] if self.settings.looks_beyond and not amid_clean else MARGIN
        fed = around(solved, reach, bounds)
        fed = range(min(fed.start, own.start), max(fed.stop, own.stop))
        surveyed = fed if is_seam else around(own, SURVEYED, bounds)
        if amid_clean:
            surveyed = around(amid_clean, CLEAN_SURVEYED, bounds)
        return Extent(fed.start, solved, own), fed, surveyed

    def _stages(
        self, fed: range, read_ahead: Stage, fill: Stage, count: Stage, watch: Stage | None
    ) -> list[Stage | None]:
        """Return all that happens to a frame, in order. None stands for a stage that is not run."""
        masks, film, cleaning = self.masks, self.film, self.film.cleaning if self.film else None
        attach, unblend, widen = (masks.attach, masks.unblend, masks.widen) if masks else [None] * 3
        plates = masks.plates.paste if masks and masks.plates else None
        mend, fade = [unblend, widen, plates], None
        if masks and masks.feather:
            fade = masks.feather.fading(masks.reader(), self.decoded, fed)
        if cleaning:  # the damage of film is known only once it has been found
            before = [attach, *mend, read_ahead, cleaning.find, watch, cleaning.mend]
        else:
            before = [attach, watch, *mend, read_ahead]
        repeat = cleaning.repeat_fills if cleaning else None
        return [*before, fill, count, repeat, put_back, fade, film.finish if film else None]

    def _runner(self, progress: Callable[[float], None], checkpoint: Checkpoint | None) -> Runner:
        video_format, settings, memory = (
            self.decoded.video_format,
            self.settings,
            self.limits.memory,
        )
        plan = partial(plan_memory, video_format, self.expected, memory, settings, **self.needs)
        # The first release had one plan, and its windows are reused only if they stay as they were.
        has_one_plan = checkpoint and checkpoint.is_from_first_release
        large = None if has_one_plan else partial(plan, large_holes=True)
        runner = Runner(video_format, settings, plan(), progress, self.executor, checkpoint, large)
        runner.feather = self.masks.feather.width if self.masks and self.masks.feather else 0
        return runner

    def _stream(
        self,
        part: Part,
        progress: Callable[[float], None],
        tally: PartStats,
        wanted: range,
        *,
        is_seam: bool = False,
    ) -> Frames:
        extent, fed, surveyed = self._extent(part, is_seam=is_seam)
        read_ahead, fill = ahead(QUEUE), partial(_counted, tally.stats, progress)
        if self._solves:
            runner = self._runner(progress, None if is_seam else self.checkpoint)
            tally.stats, runner.watch = runner.stats, self.watch_solves
            again = self.decoded.within(surveyed).then(
                self.masks.as_surveyed if self.masks else None, ahead(SURVEY_QUEUE)
            )
            # Numba loads while the first frames are decoded.
            read_ahead = ahead(runner.plan.queue, partial(_load_solver, self.settings))
            extent = extent._replace(
                wanted=wanted, solved=extent.solved if self.fills else range(0)
            )
            fill = partial(runner.run, again=again if self.surveys else None, extent=extent)
        count = partial(_reconciled, self.masks, part.frames, tally.stats)
        stages = self._stages(fed, read_ahead, fill, count, None if is_seam else self.watch)
        clip = self.decoded.then(None if is_seam else self.watch_decoded, *stages)
        with threads.using(self.limits.threads), closing(clip.frames(fed)) as frames:
            for frame in frames:
                if frame.number in part.frames and frame.number in wanted:
                    yield frame
                if frame.number + 1 >= wanted.stop:
                    return

    def _seam(self, place: int) -> _Fill:
        """Return the fill of the frames around a `place` at which two parts meet."""
        if self._last_seam and self._last_seam[0] == place:
            return self._last_seam[1]
        fill, steps = _Fill(), self.decoded.video_format.layout.steps
        part = Part(range(place - FADE, place + FADE))
        for frame in self._stream(part, lambda _: None, self.new_stats(), ALL, is_seam=True):
            missing = frame.missing
            masks = [] if missing is None else [missing_samples(missing, step) for step in steps]
            places = map(np.flatnonzero, masks)
            fill.append([(at, p.flat[at]) for p, at in zip(frame.planes, places, strict=False)])
        self._last_seam = place, fill
        return fill

    def new_stats(self) -> PartStats:
        return PartStats(RunStats(self.decoded.video_format))

    def frames(
        self,
        part: Part,
        progress: Callable[[float], None] = lambda done: None,
        tally: PartStats | None = None,
        wanted: range = ALL,
    ) -> Frames:
        """Yield the part's own frames. `progress` is told how many are done.

        If only some are `wanted`, they are the same as they are among all, for less work.
        """
        ends = zip((part.frames.start, part.frames.stop), part.fades, strict=True)
        tally, near = tally or self.new_stats(), around(wanted, FADE, ALL)
        fills = {
            place - FADE + index: (1 - abs(index + 0.5 - FADE) / (FADE + 0.5), planes)
            for place, fades in ends
            for index, planes in enumerate(self._seam(place) if fades and place in near else ())
        }
        with closing(self._stream(part, progress, tally, wanted)) as stream:
            for frame in stream:
                share, planes = fills.get(frame.number, (0, []))
                for plane, (at, samples) in zip(frame.planes, planes, strict=False):
                    own = plane.flat[at].astype(np.float32)
                    plane.flat[at] = np.rint(own + share * (samples - own))
                if frame.missing is not None:
                    tally.changed += int(np.count_nonzero(frame.missing))
                yield frame
