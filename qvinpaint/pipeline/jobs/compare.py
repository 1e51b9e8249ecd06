"""Damage clips, and restore each damage by several methods."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import product

from ... import threads
from ...errors import QvinpaintError
from ...masks.damage import Damage, Sampling
from ...masks.union import MaskOptions, Union
from ...media.pixels.convert import ToRgb
from ...media.read.excerpt import Excerpt
from ...methods import METHODS
from ...methods.settings import Settings
from ...metrics.scorer import Scorer
from ..execution.local import warm_up
from ..planning.limits import Limits
from ..planning.memory import plan_budget
from ..run_stats import Ledger
from ..runner import Runner
from ..sample_frames import Exhibit, Gallery
from ..scoring import scored

log = logging.getLogger(__name__)

Harm = float | str  # the share of pixels that is kept, or a kind of damage


@dataclass(frozen=True)
class Trial:
    """One method on one damage of one clip. It has either its results or an error."""

    clip: Excerpt
    harm: Harm
    settings: Settings
    ledger: Ledger | None = None
    scorer: Scorer | None = None
    exhibit: Exhibit | None = None
    error: str | None = None


def _mask(clip: Excerpt, harm: Harm, seed: int) -> Union:
    layer = Damage(harm, clip, seed) if isinstance(harm, str) else Sampling(harm, clip, seed)
    return Union(MaskOptions(), clip, [layer])


def _run(
    clip: Excerpt, harm: Harm, settings: Settings, limits: Limits, progress: Callable[[float], None]
) -> Trial:
    to_rgb, scorer, gallery = ToRgb(clip.picture), Scorer(), Gallery(clip.expected, 1)
    picture, need = to_rgb.picture, METHODS[settings.chosen_method].bytes_per_pixel
    borrows = settings.looks_beyond and isinstance(harm, str)
    budget = plan_budget(picture, clip.expected, limits.memory, need, scored=True, borrows=borrows)
    runner = Runner(picture, settings, budget, progress)
    with closing(clip.frames()) as frames, threads.using(limits.threads):
        damaged = _mask(clip, harm, settings.seed).attach(map(to_rgb, frames))
        restored = runner.run(gallery.before(damaged, picture, blacken=True))
        for _ in scored(gallery.after(restored, picture), ToRgb(picture), clip, scorer):
            pass
    gallery.add_originals(clip)
    return Trial(clip, harm, settings, runner.ledger, scorer, next(iter(gallery.exhibits), None))


def compare_methods(
    clips: Sequence[Excerpt],
    harms: Sequence[Harm],
    methods: Sequence[Settings],
    limits: Limits,
    progress: Callable[[float], None],
    *,
    debug: bool = False,
) -> Iterator[Trial]:
    """Yield every trial, a failed one too. `progress` counts the frames of them all.

    With `debug`, the first failure is raised instead.
    """
    for clip, harm in product(clips, harms):
        _mask(clip, harm, methods[0].seed).check()
    done, warm = 0, set()
    for clip, harm, settings in product(clips, harms, methods):

        def advance(frames: float, done: int = done) -> None:
            progress(done + frames)

        try:
            if (kind := (settings, isinstance(harm, str))) not in warm:
                with threads.using(1):
                    warm_up(settings, solid=kind[1])
                warm.add(kind)
            trial = _run(clip, harm, settings, limits, advance)
        except Exception as error:  # the other trials may have taken hours
            if debug:
                raise
            message = str(error) if isinstance(error, QvinpaintError) else repr(error)
            log.warning("%s: %s failed at %s: %s", clip.path, settings.method, harm, message)
            trial = Trial(clip, harm, settings, error=message)
        done += clip.expected
        yield trial
