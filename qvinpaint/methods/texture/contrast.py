"""Give a fill the fine contrast that it should have. Each function returns what to add to it."""

import cv2
import numpy as np

from ...imageops.colour import SQUARED_LEVEL
from ...imageops.push_pull import local_mean, push_pull

FINE = 2.0  # pixels: the σ below which contrast counts as fine
AREA = 6.0  # pixels: the σ over which its strength is measured
MAX_GAIN = 1.6
MAX_PATCH_GAIN = 1.3


def restore_contrast(mean: np.ndarray, best: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """A `mean` of several candidates gets the contrast that the `best` of them has alone."""
    weight = hole.astype(np.float32)
    fine = [plane - cv2.GaussianBlur(plane, (0, 0), FINE) for plane in (mean, best)]
    # The seams between the sources of `best` are sharper than any picture, and are blurred away.
    has, wants = (
        local_mean(cv2.GaussianBlur(band, (0, 0), 0.8) ** 2, weight, AREA) + SQUARED_LEVEL / 4
        for band in fine
    )
    return (np.sqrt(wants / has).clip(1, MAX_GAIN) - 1) * fine[0] * weight


def match_contrast(grey: np.ndarray, known: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """Patches get the contrast around their hole. Smoother ones match best, and so are chosen."""
    inside, around = hole.astype(np.float32), known.astype(np.float32)
    fine = grey - local_mean(grey, inside + around, FINE)
    wants = push_pull(local_mean(np.abs(fine), around, AREA / 2), around)
    has = local_mean(np.abs(fine), inside, 2 * AREA) + np.float32(1e-4)
    return ((wants / has).clip(1, MAX_PATCH_GAIN) - 1) * fine * inside
