"""Make images smaller, and relate a picture's size to the one that lengths were tuned for."""

from collections.abc import Sequence

import cv2
import numpy as np

REFERENCE_SIDE = 288  # pixels: the shorter side of CIF, at which lengths in pixels were tuned


def picture_scale(size: Sequence[int]) -> float:
    """Return the factor by which to multiply a length that was tuned for CIF."""
    return min(size) / REFERENCE_SIDE


def resize_area(image: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Average `image` down to `shape` (height, width), and to one pixel a side at the least."""
    size = max(shape[1], 1), max(shape[0], 1)
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def downscale(image: np.ndarray, factor: float) -> np.ndarray:
    """Make `image` smaller by `factor`, if that is above 1."""
    if factor <= 1:
        return image
    return resize_area(image, [round(side / factor) for side in image.shape[:2]])
