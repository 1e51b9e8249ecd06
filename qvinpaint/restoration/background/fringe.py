"""Measure how far an object reaches past its mask, as a soft edge or as motion blur."""

import cv2
import numpy as np

from ...imageops.morphology import distance_inside

MAX_WIDTH = 5  # pixels of CIF
STANDS_OUT = 1.4  # a ring of the fringe has this many times the evidence of the rings beyond it
FADES = 1.25  # and the innermost has this many times that of the ring two pixels further out
FAINTEST = 0.15  # the fringe ends where its evidence has fallen to this share
MIN_EVIDENCE = 1 / 255
# A ring is judged by this percentile: a fringe runs around most of it, and a passer-by does not.
PERCENTILE = 60
MIN_RING = 16  # pixels


def reach(scale: float) -> int:
    """Return how many pixels around a hole are looked at."""
    return round(2 * MAX_WIDTH * scale)


def _typical(values: np.ndarray) -> float:
    rank = round((len(values) - 1) * PERCENTILE / 100)
    return float(np.partition(values, rank)[rank]) if len(values) else 0


def _width(evidence: np.ndarray, distance: np.ndarray, usable: np.ndarray, scale: float) -> int:
    """Count the rings around a hole, from the innermost, in which `evidence` stands out."""
    most = round(MAX_WIDTH * scale)
    near = usable & (distance > 0) & (distance <= reach(scale))
    rings = np.maximum(np.rint(distance[near]).astype(int), 1)
    nearby = evidence[near]
    values = [nearby[rings == ring] for ring in range(reach(scale) + 1)]
    beyond = np.concatenate(values[most + 1 :])
    if min(len(beyond), *map(len, values[1:4])) < MIN_RING:
        return 0
    # A background that is merely worse near the hole makes no fringe: it does not fade so soon.
    first, third, last = (_typical(values[ring]) for ring in (1, 3, most))
    if first < max(FADES * third, FADES**3 * last) + MIN_EVIDENCE:
        return 0
    usual, typical = _typical(beyond), np.array([_typical(ring) for ring in values[: most + 1]])
    least = max(STANDS_OUT * usual + MIN_EVIDENCE, usual + FAINTEST * (typical[1] - usual))
    return int(np.argmin([*(typical[1:] > least), False]))


def width_by_difference(
    difference: np.ndarray, hole: np.ndarray, usable: np.ndarray, scale: float
) -> int:
    """Return the width in pixels, given each `usable` pixel's difference from the background."""
    return _width(difference, distance_inside(~hole), usable, scale)


def width_by_slope(grey: np.ndarray, hole: np.ndarray, missing: np.ndarray, scale: float) -> int:
    """Return the width in pixels, from the frame alone: a fringe is an edge along the outline."""
    distance = distance_inside(~hole)
    if not hole.any() or hole.all():
        return 0
    nx, ny = (cv2.Sobel(distance, -1, x, 1 - x, scale=1 / 8) for x in (1, 0))
    rows, columns = np.indices(hole.shape, np.float32)
    further = (columns + 2 * nx, rows + 2 * ny)
    slope = np.abs(grey - cv2.remap(grey, *further, cv2.INTER_NEAREST))
    seen = cv2.remap((~missing).view(np.uint8), *further, cv2.INTER_NEAREST) > 0
    return _width(slope, distance, seen & ~missing, scale)
