"""Measure how far a known mark has faded in one frame."""

import cv2
import numpy as np

from .motion import THIRDS
from .overlay import Blend

SOFT = 8 / 255  # a weaker gradient than this counts for less
OVERDONE = -0.2  # below this correlation, undoing all of the mark has left its negative


def _gradients(image: np.ndarray) -> np.ndarray:
    plane = image @ THIRDS
    return np.dstack([cv2.Sobel(plane, cv2.CV_32F, 1 - y, y, ksize=1) for y in (0, 1)])


def faded(overlay: Blend, strength: float) -> Blend:
    return Blend(1 - strength * (1 - overlay.transmission), strength * overlay.tint)


def strength_of(overlay: Blend, seen: np.ndarray) -> float:
    """Return the share of `overlay`, from 0 to 1, whose removal leaves none of its edges."""
    edges = _gradients(
        overlay.tint - (1 - overlay.transmission[..., None]) * seen.mean(axis=(0, 1))
    )
    total = np.linalg.norm(edges, axis=2).sum() + 1e-6

    def left(strength: float) -> float:
        own = _gradients(faded(overlay, strength).undo(seen))
        return float(
            np.vdot(edges, own / (np.linalg.norm(own, axis=2, keepdims=True) + SOFT)) / total
        )

    if left(1) > OVERDONE:
        return 1
    low, high = 0.0, 1.0
    for _ in range(5):
        middle = (low + high) / 2
        low, high = (middle, high) if left(middle) > 0 else (low, middle)
    return (low + high) / 2
