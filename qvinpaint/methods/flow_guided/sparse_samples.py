"""Restore scattered pixels: a thin plate, the motion-tied solve, and then groups of patches."""

from itertools import product

import numpy as np

from ...imageops.colour import LEVEL
from ...imageops.optical_flow import estimate_motion
from ...threads import each
from ..base import Journal
from ..holdout import ESTIMATE_SHARE, LEAST_HIDDEN, Holdout, hide, is_uniform
from ..patches.nonlocal_bayes import complete_groups
from ..presets import Scattered
from ..spatial.biharmonic import bend
from ..spatial.normalised_blur import blur_in
from .temporal_least_squares import tie_along_motion

START_BLUR = 0.55  # of the spacing of the observed pixels
START_STEPS = 10
NOISE = (40 * LEVEL, 3 * LEVEL)  # in the first pass over the groups, and in the last
MOMENTUM = np.float32(0.4)
COLOUR_PERIOD = 5  # passes; colour is smooth, and needs fewer
REVEAL = 0.75  # of the passes, after which the hidden pixels are given back


def steps_of(effort: Scattered) -> int:
    return 3 * len(effort.rounds) + effort.passes


def restore_scattered(
    video: np.ndarray, missing: np.ndarray, effort: Scattered, seed: int, journal: Journal
) -> float | None:
    """Fill `video` (3, frames, height, width); return the estimated error, if there can be one."""
    hidden = np.zeros_like(missing)
    if is_uniform(missing) and ESTIMATE_SHARE * np.count_nonzero(~missing) > LEAST_HIDDEN:
        hidden = hide(missing, ESTIMATE_SHARE, np.random.default_rng([seed, 1]))
    holdout, unknown, error = Holdout(video, hidden), missing | hidden, None
    blur_in(video, unknown, START_BLUR / max(1 - float(unknown.mean()), 0.005) ** 0.5)
    planes = product(range(3), range(len(missing)))
    each(lambda at: bend(video[at], unknown[at[1]], START_STEPS), planes)
    for number, gauge in enumerate(effort.rounds, 1):
        flows = estimate_motion(video[0], gauge).flows
        tie_along_motion(video, unknown, flows, effort.sweeps, colour=number == len(effort.rounds))
        journal.note(*("motion", "tie") * (len(missing) > 1), steps=3)
    last = video[0].copy()
    for number, noise in enumerate(np.geomspace(*NOISE, effort.passes).tolist(), 1):
        left = effort.passes - number
        colour = left % COLOUR_PERIOD == 0
        complete_groups(video, unknown, flows, unknown, effort.grouping, noise, number, colour)
        if len(holdout) and number == int(REVEAL * effort.passes):
            error, unknown = holdout.error(video), missing
            holdout.reveal(video)
        if left:
            step = (video[0] - last) * unknown
            last[:] = video[0]
            video[0] += MOMENTUM * step
        journal.note("groups")
    return error
