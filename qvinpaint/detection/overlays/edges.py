"""Recognise an overlay by the directions of its edges, whatever lies behind it."""

from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.alignment import lengths
from ...imageops.morphology import dilate

SOFT = 8  # levels over two pixels: a weaker gradient than this counts for less than a full edge


def gradients(plane: np.ndarray) -> np.ndarray:
    """Return (height, width, 2): the change over two pixels across, and down."""
    return cv2.merge([cv2.Sobel(plane, cv2.CV_32F, 1 - y, y, ksize=1) for y in (0, 1)])


def directions(edges: np.ndarray) -> np.ndarray:
    """Scale gradients to a length of 1, or less where they are weak."""
    across, down = cv2.split(edges)
    length = cv2.sqrt(across * across + down * down + SOFT**2)
    return cv2.merge([cv2.divide(across, length), cv2.divide(down, length)])


def differs(grey: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the pixels near which two pictures differ by more than noise."""
    return dilate(cv2.absdiff(grey, other) > 2 * SOFT, 3)


class Match(NamedTuple):
    likeness: float  # about 1 for the overlay, and about 0 for anything else
    strength: float  # its contrast, as a share of the template's own


class EdgeTemplate:
    """The `edges` (height, width, 2) of an overlay, which are zero where it has none."""

    def __init__(self, edges: np.ndarray) -> None:
        self.edges, self.shape = edges, edges.shape[:2]
        own = directions(edges)
        weights = own * lengths(own)[..., None] ** 2
        self._template = weights / max(np.vdot(weights, own), np.float32(1e-6))
        self._contrast = max(float(np.vdot(self._template, edges)), 1e-6)

    @classmethod
    def of(cls, plane: np.ndarray, support: np.ndarray) -> "EdgeTemplate":
        return cls(gradients(plane) * support[..., None])

    def match(self, plane: np.ndarray) -> Match:
        edges = gradients(plane)
        likeness = float(np.vdot(self._template, directions(edges)))
        return Match(likeness, float(np.vdot(self._template, edges)) / self._contrast)

    def likenesses(self, field: np.ndarray) -> np.ndarray:
        """Return the likeness at each place of its corner in a `field` of `directions`."""
        return cv2.matchTemplate(field, self._template, cv2.TM_CCORR)


def peak(scores: np.ndarray) -> tuple[float, float, float]:
    """Return the highest score, and its row and column to a fraction of a pixel."""
    _, best, _, (x, y) = cv2.minMaxLoc(scores)

    def refined(line: np.ndarray, at: int) -> float:
        if not 0 < at < len(line) - 1:
            return at
        before, after = float(line[at - 1]), float(line[at + 1])
        return at + (after - before) / max(2 * (2 * best - before - after), 1e-6)

    return best, refined(scores[:, x], y), refined(scores[y], x)
