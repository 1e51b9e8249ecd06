"""Split a mask into scattered pixels and solid holes, which are restored differently."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..imageops.resample import resize_area
from ..threads import each

CELL = 16  # pixels a side, over which the density of missing pixels is taken
CHANCE = 1e-6  # that scattered pixels happen to fill a given square, for it to count as solid
LARGEST_SQUARE = 41  # pixels a side; a gap this wide is solid however little is observed
NOISY = 0.7  # of the changes between neighbours that chance would give
MIN_SCATTERED = 0.02  # of the pixels; fewer are treated as small holes


class MaskParts(NamedTuple):
    """A mask (frames, height, width) with no lost frame, in two parts."""

    scattered: np.ndarray
    solid: np.ndarray


def split_by_shape(missing: np.ndarray) -> MaskParts:
    """Solid holes have a rim that can be matched; scattered pixels lie among observed ones."""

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
    """Leave out only the places where missing and observed pixels alternate as in noise."""
    marked = mask.astype(np.float32)
    changes = np.abs(np.diff(marked, axis=0, prepend=marked[:1])) + np.abs(
        np.diff(marked, axis=1, prepend=marked[:, :1])
    )
    share, busy = (cv2.blur(plane, (CELL, CELL)) for plane in (marked, changes))
    return mask & ((busy <= NOISY * 4 * share * (1 - share)) | (share > 1 - 0.5 / CELL))
