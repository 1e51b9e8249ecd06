"""Run the stages that the shapes in a mask call for.

This is the whole of the method `auto`. QRTC and MQRTC use the same outline, with their own solver
for scattered pixels and for what borrowing leaves of a hole.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..imageops.colour import to_opponent, to_rgb
from ..imageops.resample import REFERENCE_SIDE, SMALL_SIDE
from . import first_run
from .base import Credits, Origins, Problem, Solution, StageProgress
from .flow_guided import hole_filling, polishing, sparse_samples
from .flow_guided.frame_interpolation import interpolate_frames
from .mask_shapes import split_by_shape
from .presets import PRESET_PARAMS, HoleParams
from .repeats import once_for_each_picture
from .settings import Settings
from .spatial.normalised_blur import fill_with_blur
from .texture.space_time import add_texture

# Each takes a video (3, frames, height, width) and a mask, and improves the video in place.
FillScattered = Callable[[np.ndarray, np.ndarray, StageProgress], float | None]
FinishHoles = Callable[[np.ndarray, np.ndarray, StageProgress], None]

REFERENCE_BLUR = 1.5  # the σ, in pixels, of the quick fill of a reference frame's own holes
# QRTC always refines the hole pixels whose guessed share is above this percentile.
MIN_FINISHED = 95
STANDING = 0.95  # holes stand still if this share of their pixels was missing a frame earlier too


def _hole_params(problem: Problem, settings: Settings) -> HoleParams:
    preset, missing = PRESET_PARAMS[settings.preset], problem.missing
    if preset.overlays and problem.is_reduced:
        shared = np.count_nonzero(missing[1:] & missing[:-1])
        if shared > STANDING * np.count_nonzero(missing[1:]):
            return preset.overlays
    if not problem.priors:
        return preset.holes
    is_small = problem.scale < SMALL_SIDE / REFERENCE_SIDE and not problem.is_reduced
    return replace(preset.holes, **preset.large | (preset.small_picture if is_small else {}))


def _fill_holes(
    video: np.ndarray,
    holes: np.ndarray,
    core: slice,
    priors: dict[int, np.ndarray],
    problem: Problem,
    settings: Settings,
    params: HoleParams,
    progress: StageProgress,
) -> tuple[np.ndarray, dict[int, Origins], dict[int, np.ndarray]]:
    """Return how much of each pixel of the `core` is a smooth guess, and two facts by frame.

    Those are the origins of its holes' pixels, and the indices of their `FILLING_STAGES`.
    """
    first_run.finish()
    spared = hole_filling.steps_of(params)
    if settled := hole_filling.is_settled(holes, core, priors):
        params = replace(params, rounds=params.rounds[:1], passes=0)
    spared -= hole_filling.steps_of(params)
    progress.advance(steps=spared)
    filler = hole_filling.HoleFiller(video, holes, core, problem.scale, params, priors)
    filler.run(progress)
    origins = {t: filler.origins(t) for t in range(core.start, core.stop) if holes[t].any()}
    filled_by = {t: filler.filled_by(t).astype(np.uint8) for t in origins}
    guessed = filler.guessed[core]
    del filler
    large = {t: holes[t] & priors[t].any(axis=0) for t in origins if t in priors}
    if large := {t: mask for t, mask in large.items() if mask.any()}:
        level = params.steadying + hole_filling.levels_above_cif(problem.scale)
        around = {} if settled else polishing.filled_holes(video, origins, large, level)
        if around:
            polishing.steady(video, holes, origins, around, params.sweeps)
        if settings.texture:
            polishing.sharpen(video, origins, large)
        if settings.texture and around and params.layers:
            add_texture(video, holes, around, problem.scale, settings.seed)
    return guessed, origins, filled_by


def run_stages(
    problem: Problem,
    settings: Settings,
    fill_scattered: tuple[FillScattered, int],
    finish_holes: tuple[FinishHoles, int] | None = None,
) -> Solution:
    """Restore scattered pixels, then solid holes, then lost frames, each using the earlier results.

    `fill_scattered` and `finish_holes` each pair a function with the number of progress steps that
    it reports. The second is given the hole pixels that no other frame showed. The pixels that
    either one solves are credited to the stage that it reports last.
    """
    params, core = PRESET_PARAMS[settings.preset], problem.core
    whole = to_opponent(problem.frames, problem.missing)
    lost = np.array([mask.all() for mask in problem.missing])
    shown = np.flatnonzero(~lost)
    inner = slice(*np.searchsorted(shown, [core.start, core.stop]).tolist())
    video = np.ascontiguousarray(whole[:, shown]) if lost.any() else whole
    missing = problem.missing[shown]
    damage, error = split_by_shape(missing), None
    has_scattered, has_holes = bool(damage.scattered.any()), bool(damage.solid[inner].any())
    wanted = [t for t in range(core.start, core.stop) if lost[t]]
    hole_params = _hole_params(problem, settings)
    hole_steps = hole_filling.steps_of(hole_params)
    hole_steps += finish_holes[1] if finish_holes else 0
    progress = StageProgress(
        problem.progress, has_scattered * fill_scattered[1] + has_holes * hole_steps + bool(wanted)
    )
    priors = {n: problem.priors[t] for n, t in enumerate(shown.tolist()) if t in problem.priors}
    if has_holes and priors:  # they were made before this solve began
        progress.advance("background", steps=0)
        if hole_filling.has_texture(damage.solid, priors):
            progress.advance("texture", steps=0)
    credits = Credits(list(hole_filling.FILLING_STAGES), np.zeros(problem.missing.shape, np.uint8))
    if has_scattered:
        error = fill_scattered[0](video, missing, progress)
        credits.labels[:] = credits.label(progress.latest or "spatial")
    origins = {}
    if has_holes:
        guessed, found, filled_by = _fill_holes(
            video, damage.solid, inner, priors, problem, settings, hole_params, progress
        )
        for n, own in found.items():  # back to the numbers of the problem's frames
            source = np.where(own.source < 0, -1, shown[own.source]).astype(np.int16)
            origins[int(shown[n]) - core.start] = own._replace(source=source)
            credits.labels[shown[n]].flat[own.places] = filled_by[n]
        if finish_holes:
            solid = damage.solid[inner]
            least = min(hole_filling.MAX_GUESSED_SHARE, np.percentile(guessed[solid], MIN_FINISHED))
            part = np.ascontiguousarray(video[:, inner])
            unseen = solid & (guessed >= least)
            finish_holes[0](part, unseen, progress)
            video[:, inner] = part
            for t, mask in zip(shown[inner], unseen, strict=True):
                credits.labels[t][mask] = credits.label(progress.latest)
    if lost.any():
        # Reference frames can have holes even if the frames to restore have none.
        if missing.any() and not (has_scattered or has_holes):
            fill_with_blur(video, missing, REFERENCE_BLUR)
        whole[:, shown] = video
        pyramid_level = int(math.log2(max(problem.scale, 1))) + (settings.preset == "fast")
        interpolate_frames(whole, problem.times, lost, wanted, params.lost_patches, pyramid_level)
        progress.advance(*(["lost-frames"] if wanted else []))
        credits.labels[wanted] = credits.label("lost-frames")
    error = None if has_holes or wanted else error
    return Solution(
        to_rgb(whole)[core],
        progress.stages,
        estimated_error=error,
        origins=origins,
        credits=credits._replace(labels=credits.labels[core]),
    )


def auto(problem: Problem, settings: Settings) -> Solution:
    """Restore along the motion."""
    params = PRESET_PARAMS[settings.preset].scattered

    def fill(video: np.ndarray, missing: np.ndarray, progress: StageProgress) -> float | None:
        return sparse_samples.restore_scattered(video, missing, params, settings.seed, progress)

    stages = partial(
        run_stages, settings=settings, fill_scattered=(fill, sparse_samples.steps_of(params))
    )
    return once_for_each_picture(problem, stages)
