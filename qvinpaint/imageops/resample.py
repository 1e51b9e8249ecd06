"""Make images smaller, and relate a picture's size to the one that lengths were tuned for."""

from collections.abc import Sequence

import cv2
import numpy as np

REFERENCE_SIDE = 288  # pixels: the shorter side of CIF, at which lengths in pixels were tuned
# Pixels: a picture with a shorter side than this costs so little that no work is saved on it.
SMALL_SIDE = 360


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


def reduce_by(image: np.ndarray, factor: int) -> np.ndarray:
    """Average each block of `factor` pixels a side. A block that overhangs repeats the edge."""
    if factor == 1:
        return image
    below, right = (-side % factor for side in image.shape[:2])
    if below or right:
        image = cv2.copyMakeBorder(image, 0, below, 0, right, cv2.BORDER_REPLICATE)
    if image.dtype == np.float32 and image.ndim == 3 and factor in (2, 4, 8):
        # Halving by interpolation gives the same means, three times as fast for several channels.
        size = image.shape[1] // 2, image.shape[0] // 2
        return reduce_by(cv2.resize(image, size, interpolation=cv2.INTER_LINEAR), factor // 2)
    return resize_area(image, [side // factor for side in image.shape[:2]])


def reduce_mask(mask: np.ndarray, factor: int) -> np.ndarray:
    """Return which blocks of `factor` pixels a side hold a true pixel."""
    if factor == 1:
        return mask
    square = np.ones((factor, factor), np.uint8)
    return cv2.dilate(mask.view(np.uint8), square, anchor=(0, 0))[::factor, ::factor] > 0


def enlarge_by(
    image: np.ndarray, factor: int, shape: Sequence[int], filter_: int = cv2.INTER_LINEAR
) -> np.ndarray:
    """Undo `reduce_by` or `reduce_mask`, as far as that can be done, for an image of `shape`."""
    if factor == 1:
        return image
    if image.dtype == bool:
        return enlarge_by(image.view(np.uint8), factor, shape, cv2.INTER_NEAREST_EXACT) > 0
    size = image.shape[1] * factor, image.shape[0] * factor
    return cv2.resize(image, size, interpolation=filter_)[: shape[0], : shape[1]]
