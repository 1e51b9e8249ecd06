"""Tell what passes a masked object from a piece of it that its mask has cut off."""

from collections.abc import Sequence

import numpy as np

from ...imageops.morphology import components, dilate, erode, hysteresis
from ...imageops.push_pull import local_mean
from . import fringe

LARGEST_PIECE = 0.1  # of the hole's area
RESTLESS = 0.04  # the share of the pixels further out that have changed too


def _bodies(strong: np.ndarray, width: int) -> np.ndarray:
    """Leave out what is as thin as a fringe of this `width`."""
    radius = width // 2 + 1
    return dilate(erode(strong, radius), radius)


def find_bystanders(
    outside: np.ndarray, strong: np.ndarray, others: Sequence[np.ndarray], scale: float
) -> np.ndarray:
    """Return what differs strongly from the background, and is no part of the object.

    That is what is large or lies far out, and all that is near it here or in the `others`: the same
    masks of nearby frames, moved with their holes. So a head that shows behind a shoulder is known
    by its body, which shows a moment later. `outside` is the distance from the hole.
    """
    reach, largest = fringe.reach(scale), LARGEST_PIECE * np.count_nonzero(outside == 0)
    # What lines most of the outline is the object's own.
    rings = (strong[(outside > 0) & (np.rint(outside) == ring)] for ring in range(1, reach))
    width = next((n for n, ring in enumerate(rings) if 2 * ring.sum() <= ring.size), reach)
    beyond, far, plain = outside > width + 0.5, outside > reach, np.zeros_like(strong)
    strong = strong & beyond
    for mask in strong, *others:
        for box, part in components(_bodies(mask, width)):
            if part.sum() > largest or (mask is strong and far[box][part].any()):
                plain[box] |= part
    if not plain.any():
        return plain
    near = strong & dilate(plain, reach)
    return dilate(near | hysteresis(_bodies(strong, width), near), 2) & beyond


def find_pieces(outside: np.ndarray, different: np.ndarray, width: int, scale: float) -> np.ndarray:
    """Return what a mask has cut off, such as a blurred limb, given the distance `outside` it.

    Where the scene itself changes, as a crowd or water does, nothing tells such a piece.
    """
    reach = fringe.reach(scale)
    far = (outside > reach).astype(np.float32)
    is_calm = local_mean(different.astype(np.float32), far, reach) < RESTLESS
    return dilate(hysteresis(different & is_calm & (outside <= reach), outside <= width + 1.5), 1)
