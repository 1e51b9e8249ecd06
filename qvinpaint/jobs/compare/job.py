"""Restore each case of a comparison by several methods, and score results that are given."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from ... import threads
from ...errors import QvinpaintError
from ...graph.clip import ALL
from ...graph.executor import warm_up
from ...graph.limits import Limits
from ...media.frame import Frames, Source
from ...media.pixels.convert import ToRgb
from ...media.video_format import VideoFormat
from ...methods.settings import Settings
from ...metrics.scorer import Scorer
from ...restoration.fill.run_stats import RunStats
from ..parts.plan import Part
from ..restorer import Restorer
from ..sample_frames import FrameSampler, SampleFrame
from ..scoring import scored
from .cases import Case
from .iteration_scores import IterationScores

log = logging.getLogger(__name__)

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Trial:
    """One method on one case, or one given result. It has either its scores or an error."""

    case: Case
    name: str
    settings: Settings | None = None
    given: Path | None = None
    stats: RunStats | None = None
    scorer: Scorer | None = None
    sample: SampleFrame | None = None
    psnr_by_iteration: list[float] = field(default_factory=list)
    error: str | None = None


def _score(
    trial: Trial, frames: Frames, video_format: VideoFormat, sampler: FrameSampler, tell: Progress
) -> Trial:
    clip, scorer = trial.case.clip.frames, Scorer()
    sampled = sampler.after(frames, video_format)
    for done, _ in enumerate(scored(sampled, ToRgb(video_format), clip, scorer), 1):
        tell(done)
    sampler.add_originals(clip)
    return replace(trial, scorer=scorer, sample=next(iter(sampler.samples), None))


@dataclass
class Comparison:
    """With `debug`, the first failure is raised. `by_iteration` scores the first seed's too."""

    methods: Sequence[Settings]
    results: Mapping[str, Source]
    limits: Limits
    by_iteration: bool = False
    debug: bool = False
    _warm: set[tuple[Settings, bool]] = field(default_factory=set, init=False)

    def _warm_up(self, settings: Settings, case: Case) -> None:
        shapes = {False, True} if case.is_given else {case.sample_ratio is None}
        for solid in shapes:
            if (kind := (replace(settings, seed=0), solid)) not in self._warm:
                with threads.using(1):
                    warm_up(settings, solid=solid)
                self._warm.add(kind)

    def _restore(self, trial: Trial, tell: Progress, *, settings: Settings, traced: bool) -> Trial:
        case, clip = trial.case, trial.case.clip.frames
        self._warm_up(settings, case)
        masked, solid = case.masked(), case.sample_ratio is None
        video_format, needs = masked.video_format, {"scored": True, "distant_references": solid}
        sampler, iterations = FrameSampler(clip.expected, 1), IterationScores(video_format)
        restorer = Restorer(masked, clip.expected, None, settings, self.limits, solid, needs)
        restorer.watch = sample = partial(sampler.before, video_format=video_format, blacken=True)
        if traced:
            restorer.watch = lambda frames: iterations.before(sample(frames))
            restorer.watch_solves = iterations.watch
        with closing(restorer.frames(Part(ALL), tell, tally := restorer.new_stats())) as frames:
            done = iterations.after(frames) if traced else frames
            trial = _score(trial, done, video_format, sampler, lambda done: None)
        tally.stats.seconds -= iterations.seconds
        return replace(trial, stats=tally.stats, psnr_by_iteration=iterations.psnr)

    def _take(self, trial: Trial, tell: Progress, *, result: Source) -> Trial:
        """Score a result as it is, with the pixels outside the mask too."""
        case, clip, to_rgb = trial.case, trial.case.clip.frames, ToRgb(result.video_format)
        sampler = FrameSampler(clip.expected, 1)
        clean_format = ToRgb(clip.video_format).video_format

        def masked(frames: Frames, clean: Frames) -> Frames:
            damaged = sampler.before(clean, clean_format, blacken=True)
            for frame, truth in zip(map(to_rgb, frames), damaged, strict=False):
                if truth.missing is not None:
                    shown = clean_format.shown(truth.missing)
                    frame.missing = np.ascontiguousarray(result.video_format.stored(shown))
                yield frame

        with (
            closing(result.frames()) as frames,
            closing(case.masked().frames()) as clean,
            threads.using(self.limits.threads),
        ):
            return _score(trial, masked(frames, clean), to_rgb.video_format, sampler, tell)

    def _planned(
        self, cases: Sequence[Sequence[Case]]
    ) -> Iterator[tuple[Trial, Callable[[Trial, Progress], Trial]]]:
        for seeded in cases:
            for method, case in product(self.methods, seeded):
                settings = replace(method, seed=case.seed)
                traced = self.by_iteration and case is seeded[0]
                run = partial(self._restore, settings=settings, traced=traced)
                yield Trial(case, settings.method, settings), run
            for name, result in self.results.items():
                yield Trial(seeded[0], name, given=result.path), partial(self._take, result=result)

    def count_frames(self, cases: Sequence[Sequence[Case]]) -> int:
        """Return what the progress of `trials` comes to."""
        return sum(trial.case.clip.frames.expected for trial, _ in self._planned(cases))

    def trials(self, cases: Sequence[Sequence[Case]], progress: Progress) -> Iterator[Trial]:
        """Yield every trial, a failed one too. `progress` counts the frames of them all."""
        for seeded, settings in product(cases, self.methods):
            settings.check_rank(seeded[0].clip.frames.expected)
        done = 0
        for trial, run in self._planned(cases):
            clip = trial.case.clip.frames

            def advance(frames: float, done: int = done) -> None:
                progress(done + frames)

            try:
                finished = run(trial, advance)
            except Exception as error:  # the other trials may have taken hours
                if self.debug:
                    raise
                message = str(error) if isinstance(error, QvinpaintError) else repr(error)
                damage = trial.case.damage
                log.warning("%s: %s failed at %s: %s", clip.path, trial.name, damage, message)
                finished = replace(trial, error=message)
            done += clip.expected
            yield finished
