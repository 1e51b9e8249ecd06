"""Damage clips, and restore each damage by several methods."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import product

from ... import threads
from ...errors import QvinpaintError
from ...masks.damage import PaintedDamage, RandomSampling
from ...masks.union import MaskOptions, MaskUnion
from ...media.pixels.convert import ToRgb
from ...media.read.excerpt import Excerpt
from ...methods.settings import Settings
from ...metrics.scorer import Scorer
from ..background.stage import SecondReading
from ..execution.local import warm_up
from ..planning.limits import Limits
from ..run_stats import RunStats
from ..runner import Runner
from ..sample_frames import FrameSampler, SampleFrame
from ..scoring import scored

log = logging.getLogger(__name__)

Degradation = float | str  # the share of pixels that is kept, or a kind of damage


@dataclass(frozen=True)
class Trial:
    """One method on one damage of one clip. It has either its results or an error."""

    clip: Excerpt
    degradation: Degradation
    settings: Settings
    stats: RunStats | None = None
    scorer: Scorer | None = None
    sample: SampleFrame | None = None
    error: str | None = None


def _mask(clip: Excerpt, degradation: Degradation, seed: int) -> MaskUnion:
    layer = (
        PaintedDamage(degradation, clip, seed)
        if isinstance(degradation, str)
        else RandomSampling(degradation, clip, seed)
    )
    return MaskUnion(MaskOptions(), clip, [layer])


def _run(
    clip: Excerpt,
    degradation: Degradation,
    settings: Settings,
    limits: Limits,
    progress: Callable[[float], None],
) -> Trial:
    to_rgb, scorer, sampler = ToRgb(clip.video_format), Scorer(), FrameSampler(clip.expected, 1)
    video_format, solid = to_rgb.video_format, isinstance(degradation, str)
    runner = Runner.for_clip(
        video_format,
        clip.expected,
        settings,
        limits,
        progress,
        scored=True,
        distant_references=solid,
    )
    mask = _mask(clip, degradation, settings.seed)
    again = SecondReading(lambda: (mask.attach(map(to_rgb, clip.frames())), 0)) if solid else None
    with closing(clip.frames()) as frames, threads.using(limits.threads):
        damaged = mask.attach(map(to_rgb, frames))
        restored = runner.run(sampler.before(damaged, video_format, blacken=True), again)
        for _ in scored(sampler.after(restored, video_format), ToRgb(video_format), clip, scorer):
            pass
    sampler.add_originals(clip)
    return Trial(
        clip, degradation, settings, runner.stats, scorer, next(iter(sampler.samples), None)
    )


def compare_methods(
    clips: Sequence[Excerpt],
    degradations: Sequence[Degradation],
    methods: Sequence[Settings],
    limits: Limits,
    progress: Callable[[float], None],
    *,
    debug: bool = False,
) -> Iterator[Trial]:
    """Yield every trial, a failed one too. `progress` counts the frames of them all.

    With `debug`, the first failure is raised instead.
    """
    for clip, degradation in product(clips, degradations):
        _mask(clip, degradation, methods[0].seed).check()
    for clip, settings in product(clips, methods):
        settings.check_rank(clip.expected)
    done, warm = 0, set()
    for clip, degradation, settings in product(clips, degradations, methods):

        def advance(frames: float, done: int = done) -> None:
            progress(done + frames)

        try:
            if (kind := (settings, isinstance(degradation, str))) not in warm:
                with threads.using(1):
                    warm_up(settings, solid=kind[1])
                warm.add(kind)
            trial = _run(clip, degradation, settings, limits, advance)
        except Exception as error:  # the other trials may have taken hours
            if debug:
                raise
            message = str(error) if isinstance(error, QvinpaintError) else repr(error)
            log.warning("%s: %s failed at %s: %s", clip.path, settings.method, degradation, message)
            trial = Trial(clip, degradation, settings, error=message)
        done += clip.expected
        yield trial
