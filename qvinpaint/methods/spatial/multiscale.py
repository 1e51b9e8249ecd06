"""Fill a hole from its own frame alone, coarse to fine.

The interior of a wide hole is filled at half the size, where structure carries twice as far.
"""

import cv2
import numpy as np

from ...imageops.morphology import distance_inside
from ...imageops.resample import resize_area
from .directional import connect_edges
from .frequency_selective import FILLED, extrapolate

WIDE = 16  # a hole is filled at half the size first if any pixel is further than this from its edge
BAND = 5  # the width, in pixels, of the band along the edge that is then filled at the full size


def _halved(plane: np.ndarray) -> np.ndarray:
    return resize_area(plane, [(side + 1) // 2 for side in plane.shape])


def fill_spatially(frame: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return `frame` (3, height, width) with its missing pixels filled; some must be observed."""
    depth, confidence = distance_inside(missing), (~missing).astype(np.float32)
    if depth.max() <= WIDE:
        filled = extrapolate(frame, confidence, depth)
        connect_edges(filled, missing)
        return filled
    cover, interior, frame = _halved(confidence), depth > BAND, frame.copy()
    small = np.stack([_halved(plane * confidence) / np.maximum(cover, 1e-6) for plane in frame])
    for plane, coarse in zip(
        frame, fill_spatially(small, cover < min(0.5, cover.max())), strict=True
    ):
        plane[interior] = cv2.resize(coarse, missing.shape[::-1], interpolation=cv2.INTER_CUBIC)[
            interior
        ]
    confidence[interior], depth[interior] = FILLED, 0
    return extrapolate(frame, confidence, depth)
