"""Restore scattered pixels: a biharmonic fill, least squares along the flow, and patch groups."""

from itertools import product

import numpy as np

from ...imageops.colour import SQUARED_LEVEL
from ...imageops.motion import estimate_motion
from ...threads import each
from ..base import StageProgress
from ..holdout import Holdout
from ..patches.nonlocal_bayes import predict_from_groups
from ..presets import SparseParams
from ..spatial.biharmonic import solve_biharmonic
from ..spatial.normalised_blur import fill_with_blur
from .temporal_least_squares import solve_along_motion

START_BLUR = 0.55  # the σ of the first blur, over the mean spacing of the observed pixels
START_STEPS = 10  # conjugate gradient steps of the biharmonic fill
# The noise variance in the first pass over the groups of patches, and in the last.
NOISE = (40 * SQUARED_LEVEL, 3 * SQUARED_LEVEL)
MOMENTUM = np.float32(0.4)  # the share of one pass's change that is added before the next
COLOUR_PERIOD = 5  # colour is smoother than grey, so only one pass in this many updates it
REVEAL = 0.75  # the share of the passes after which the hidden pixels are given back


def steps_of(params: SparseParams) -> int:
    """Return the number of progress steps that `restore_scattered` reports."""
    return 3 * len(params.rounds) + params.passes


def restore_scattered(
    video: np.ndarray, missing: np.ndarray, params: SparseParams, seed: int, progress: StageProgress
) -> float | None:
    """Fill `video` (3, frames, height, width); return the estimated error, if there can be one."""
    holdout = Holdout.for_estimate(video, missing, seed)
    unknown, error = missing | holdout.hidden, None
    fill_with_blur(video, unknown, START_BLUR / max(1 - float(unknown.mean()), 0.005) ** 0.5)
    planes = product(range(3), range(len(missing)))
    each(lambda at: solve_biharmonic(video[at], unknown[at[1]], START_STEPS), planes)
    for number, flow_params in enumerate(params.rounds, 1):
        flows = estimate_motion(video[0], flow_params).flows
        solve_along_motion(
            video, unknown, flows, params.sweeps, colour=number == len(params.rounds)
        )
        progress.advance(*(("motion", "tie") if len(missing) > 1 else ()), steps=3)
    last = video[0].copy()
    for number, noise in enumerate(np.geomspace(*NOISE, params.passes).tolist(), 1):
        left = params.passes - number
        colour = left % COLOUR_PERIOD == 0
        predict_from_groups(video, unknown, flows, unknown, params.grouping, noise, number, colour)
        if number == int(REVEAL * params.passes):
            error, unknown = holdout.score_and_reveal(video), missing
        if left:
            step = (video[0] - last) * unknown
            last[:] = video[0]
            video[0] += MOMENTUM * step
        progress.advance("groups")
    return error
