"""Pick the stages that a mask's shape calls for: all of `auto`, and the frame of QRTC and MQRTC."""

import math
from collections.abc import Callable

import numpy as np

from ..imageops.colour import to_opponent, to_rgb
from ..imageops.morphology import classify
from .base import Journal, Problem, Solution
from .flow_guided import hole_filling as holes
from .flow_guided import sparse_samples as scattered
from .flow_guided.frame_interpolation import restore_lost
from .presets import EFFORTS
from .settings import Settings
from .spatial.normalised_blur import blur_in

# Each takes a video (3, frames, height, width) and a mask, and improves the video in place.
FillScattered = Callable[[np.ndarray, np.ndarray, Journal], float | None]
FinishHoles = Callable[[np.ndarray, np.ndarray, Journal], None]

LENDER_BLUR = 1.5  # pixels
LEAST_FINISHED = 95  # the percentile of guessing above which a hole's pixels are always finished


def run_stages(
    problem: Problem,
    settings: Settings,
    fill_scattered: tuple[FillScattered, int],
    finish_holes: tuple[FinishHoles, int] | None = None,
) -> tuple[np.ndarray, Journal, float | None]:
    """Restore scattered pixels, then solid holes, then lost frames, each from what is whole.

    Beside each function stand the steps that it will note. `finish_holes` gets the pixels of the
    holes that other frames did not show. Returns the core's frames, and any estimated error.
    """
    effort, core = EFFORTS[settings.preset], problem.core
    whole = to_opponent(problem.frames, problem.missing)
    lost = np.array([mask.all() for mask in problem.missing])
    shown = np.flatnonzero(~lost)
    inner = slice(*np.searchsorted(shown, [core.start, core.stop]).tolist())
    video = np.ascontiguousarray(whole[:, shown]) if lost.any() else whole
    missing = problem.missing[shown]
    damage, error = classify(missing), None
    has_scattered, has_holes = bool(damage.scattered.any()), bool(damage.solid[inner].any())
    wanted = [t for t in range(core.start, core.stop) if lost[t]]
    hole_steps = holes.steps_of(effort.holes) + (finish_holes[1] if finish_holes else 0)
    journal = Journal(
        problem.progress, has_scattered * fill_scattered[1] + has_holes * hole_steps + bool(wanted)
    )
    if has_scattered:
        error = fill_scattered[0](video, missing, journal)
    if has_holes:
        filler = holes.HoleFiller(video, damage.solid, inner, problem.scale, effort.holes)
        filler.run(journal)
        if finish_holes:
            guessed, solid = filler.guessed[inner], damage.solid[inner]
            least = min(holes.POOR, np.percentile(guessed[solid], LEAST_FINISHED))
            part = np.ascontiguousarray(video[:, inner])
            finish_holes[0](part, solid & (guessed >= least), journal)
            video[:, inner] = part
    if lost.any():
        if missing.any() and not (
            has_scattered or has_holes
        ):  # a frame that only lends may still have holes
            blur_in(video, missing, LENDER_BLUR)
        whole[:, shown] = video
        halvings = int(math.log2(max(problem.scale, 1))) + (settings.preset == "fast")
        restore_lost(whole, problem.times, lost, wanted, effort.lost_patches, halvings)
        journal.note(*["lost-frames"] * bool(wanted))
    return to_rgb(whole)[core], journal, None if has_holes or wanted else error


def auto(problem: Problem, settings: Settings) -> Solution:
    """Restore along the motion."""
    effort = EFFORTS[settings.preset].scattered

    def fill(video: np.ndarray, missing: np.ndarray, journal: Journal) -> float | None:
        return scattered.restore_scattered(video, missing, effort, settings.seed, journal)

    frames, journal, error = run_stages(problem, settings, (fill, scattered.steps_of(effort)))
    return Solution(frames, journal.stages, estimated_error=error)
