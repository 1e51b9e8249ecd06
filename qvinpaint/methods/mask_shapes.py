"""Split a mask into scattered pixels and solid holes, which are restored differently."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..imageops.resample import resize_area
from ..threads import each

CELL = 16  # the side, in pixels, of the cells in which the density of missing pixels is measured
# A missing square is a solid hole if scattered pixels would fill it less often than this.
CHANCE = 1e-6
LARGEST_SQUARE = 41  # pixels a side; a gap this wide is solid however little is observed
NOISY = 0.7  # a region is scattered if it has this share of the edges that random pixels would give
MIN_SCATTERED = 0.02  # below this share of all pixels, scattered ones are treated as small holes


class MaskParts(NamedTuple):
    """A mask (frames, height, width) with no lost frame, in two parts."""

    scattered: np.ndarray
    solid: np.ndarray


def split_by_shape(missing: np.ndarray) -> MaskParts:
    """Split a mask into solid holes, which have a boundary to match, and scattered pixels."""

    def solid_part(mask: np.ndarray) -> np.ndarray:
        cells = resize_area(mask.astype(np.float32), [side // CELL for side in mask.shape])
        mixed = cells[cells < 1]
        density = min(float(np.median(mixed)) if mixed.size else 0, 0.999)
        if not density:  # most of the frame is clean, so a thin stroke is a hole like any other
            return _solid_strokes(mask)
        side = min(math.sqrt(math.log(CHANCE) / math.log(density)), LARGEST_SQUARE)
        square = np.ones((max(math.ceil(side) | 1, 3),) * 2, np.uint8)
        cores = cv2.erode(mask.view(np.uint8), square, borderValue=0)
        return cv2.dilate(cores, square).view(bool)

    solid = np.array(each(solid_part, missing))
    scattered = missing & ~solid
    if np.count_nonzero(scattered) < MIN_SCATTERED * scattered.size:
        return MaskParts(np.zeros_like(missing), missing)
    return MaskParts(scattered, solid)


def _solid_strokes(mask: np.ndarray) -> np.ndarray:
    """Return `mask` without the regions where missing and observed pixels alternate at random."""
    marked = mask.astype(np.float32)
    changes = np.abs(np.diff(marked, axis=0, prepend=marked[:1])) + np.abs(
        np.diff(marked, axis=1, prepend=marked[:, :1])
    )
    share, busy = (cv2.blur(plane, (CELL, CELL)) for plane in (marked, changes))
    return mask & ((busy <= NOISY * 4 * share * (1 - share)) | (share > 1 - 0.5 / CELL))
