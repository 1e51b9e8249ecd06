"""Run the stages that the shapes in a mask call for.

This is the whole of the method `auto`. QRTC and MQRTC use the same outline, with their own solver
for scattered pixels and for what borrowing leaves of a hole.
"""

import math
from collections.abc import Callable

import numpy as np

from ..imageops.colour import to_opponent, to_rgb
from .base import Problem, Solution, StageProgress
from .flow_guided import hole_filling, sparse_samples
from .flow_guided.frame_interpolation import interpolate_frames
from .mask_shapes import split_by_shape
from .presets import PRESET_PARAMS
from .settings import Settings
from .spatial.normalised_blur import fill_with_blur

# Each takes a video (3, frames, height, width) and a mask, and improves the video in place.
FillScattered = Callable[[np.ndarray, np.ndarray, StageProgress], float | None]
FinishHoles = Callable[[np.ndarray, np.ndarray, StageProgress], None]

REFERENCE_BLUR = 1.5  # the σ, in pixels, of the quick fill of a reference frame's own holes
# QRTC always refines the hole pixels whose guessed share is above this percentile.
MIN_FINISHED = 95


def run_stages(
    problem: Problem,
    settings: Settings,
    fill_scattered: tuple[FillScattered, int],
    finish_holes: tuple[FinishHoles, int] | None = None,
) -> tuple[np.ndarray, StageProgress, float | None]:
    """Restore scattered pixels, then solid holes, then lost frames, each using the earlier results.

    `fill_scattered` and `finish_holes` each pair a function with the number of progress steps that
    it reports. The second is given the hole pixels that no other frame showed. Returns the restored
    frames of `Problem.core`, the stages that ran, and any estimate of the mean squared error.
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
    hole_steps = hole_filling.steps_of(params.holes) + (finish_holes[1] if finish_holes else 0)
    progress = StageProgress(
        problem.progress, has_scattered * fill_scattered[1] + has_holes * hole_steps + bool(wanted)
    )
    if has_scattered:
        error = fill_scattered[0](video, missing, progress)
    if has_holes:
        filler = hole_filling.HoleFiller(video, damage.solid, inner, problem.scale, params.holes)
        filler.run(progress)
        if finish_holes:
            guessed, solid = filler.guessed[inner], damage.solid[inner]
            least = min(hole_filling.MAX_GUESSED_SHARE, np.percentile(guessed[solid], MIN_FINISHED))
            part = np.ascontiguousarray(video[:, inner])
            finish_holes[0](part, solid & (guessed >= least), progress)
            video[:, inner] = part
    if lost.any():
        # Reference frames can have holes even if the frames to restore have none.
        if missing.any() and not (has_scattered or has_holes):
            fill_with_blur(video, missing, REFERENCE_BLUR)
        whole[:, shown] = video
        pyramid_level = int(math.log2(max(problem.scale, 1))) + (settings.preset == "fast")
        interpolate_frames(whole, problem.times, lost, wanted, params.lost_patches, pyramid_level)
        progress.advance(*["lost-frames"] * bool(wanted))
    return to_rgb(whole)[core], progress, None if has_holes or wanted else error


def auto(problem: Problem, settings: Settings) -> Solution:
    """Restore along the motion."""
    params = PRESET_PARAMS[settings.preset].scattered

    def fill(video: np.ndarray, missing: np.ndarray, progress: StageProgress) -> float | None:
        return sparse_samples.restore_scattered(video, missing, params, settings.seed, progress)

    frames, progress, error = run_stages(problem, settings, (fill, sparse_samples.steps_of(params)))
    return Solution(frames, progress.stages, estimated_error=error)
