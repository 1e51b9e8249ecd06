"""Give a mean of several candidates the fine contrast that the best of them has alone."""

import cv2
import numpy as np

from ...imageops.colour import SQUARED_LEVEL
from ...imageops.push_pull import local_mean

FINE = 2.0  # pixels: the σ below which contrast counts as fine
AREA = 6.0  # pixels: the σ over which its strength is measured
MAX_GAIN = 1.6


def restore_contrast(mean: np.ndarray, best: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """Return what to add to the grey plane `mean` in `hole`."""
    weight = hole.astype(np.float32)
    fine = [plane - cv2.GaussianBlur(plane, (0, 0), FINE) for plane in (mean, best)]
    # The seams between the sources of `best` are sharper than any picture, and are blurred away.
    has, wants = (
        local_mean(cv2.GaussianBlur(band, (0, 0), 0.8) ** 2, weight, AREA) + SQUARED_LEVEL / 4
        for band in fine
    )
    return (np.sqrt(wants / has).clip(1, MAX_GAIN) - 1) * fine[0] * weight
