"""Directional interpolation: continue a straight edge across a hole whose two sides agree on it."""

import numpy as np

from ...imageops.colour import SQUARED_LEVEL
from ...imageops.morphology import distance_inside
from ...imageops.warp import bilinear
from ...jit import helper, kernel
from ...threads import chunks

DIRECTIONS = 24
# Added to the mismatch of a line's two ends, so that no weight is infinite.
MIN_MISMATCH = 4 * SQUARED_LEVEL
# A line whose error is this share of the mean over all directions weighs as much as the existing
# fill.
STANDS_OUT = 0.07
MAX_SHARE = 0.85  # the most of a pixel that the lines may replace
BATCH = 8192  # pixels that are processed at a time
# The two ends of a line are also compared this many pixels beside it and beyond them.
BESIDE, BEYOND = 1.5, 3.0


@helper
def _end(depth: np.ndarray, y: float, x: float, dy: float, dx: float) -> float:
    """Return how far the hole goes in a direction, or 0 if it goes out of the frame."""
    height, width = depth.shape
    length = 0.0
    while True:
        # At 30° a line runs midway between pixels. The nudge settles that tie on every processor.
        i, j = int(y + length * dy + 1.500001) - 1, int(x + length * dx + 1.500001) - 1
        if not (0 <= i < height and 0 <= j < width):
            return 0.0
        if depth[i, j] == 0:
            return length
        length += max(depth[i, j] - 1.0, 1.0)


@kernel
def _lines(
    frame: np.ndarray, depth: np.ndarray, points: np.ndarray, ends: np.ndarray, out: np.ndarray
) -> None:
    """For each point and direction, write the colour between the ends, their mismatch and span."""
    for d in range(DIRECTIONS):
        dy, dx = np.sin(np.pi * d / DIRECTIONS), np.cos(np.pi * d / DIRECTIONS)
        for n in range(len(points)):
            y, x = float(points[n, 0]), float(points[n, 1])
            ahead, behind = _end(depth, y, x, dy, dx), _end(depth, y, x, -dy, -dx)
            if not ahead or not behind:
                continue
            for end in range(2):
                for k in range(6):
                    along = ahead + k // 3 * BEYOND if end else -behind - k // 3 * BEYOND
                    aside = (k % 3 - 1) * BESIDE
                    at_x, at_y = x + along * dx - aside * dy, y + along * dy + aside * dx
                    for c in range(3):
                        ends[end, k, c] = bilinear(frame[c], at_x, at_y)
            mismatch = 0.0
            for c in range(3):
                out[c, n, d] = (ahead * ends[0, 1, c] + behind * ends[1, 1, c]) / (ahead + behind)
                for k in range(3):
                    a = ends[0, k, c]
                    b = ends[1, k, c]
                    far_a = ends[0, k + 3, c]
                    far_b = ends[1, k + 3, c]
                    mismatch += (a - b) ** 2 + (a - far_a) ** 2 + (b - far_b) ** 2
            out[3, n, d], out[4, n, d] = mismatch / 27, ahead + behind


def connect_edges(frame: np.ndarray, missing: np.ndarray) -> None:
    """Improve the fill of `frame` (3, height, width) in place, where a line fits unusually well."""
    depth, places, source = distance_inside(missing), np.argwhere(missing), frame.copy()
    for part in chunks(len(places), BATCH):
        points = places[part]
        lines = np.zeros((5, len(points), DIRECTIONS), np.float32)
        _lines(source, depth, points, np.empty((2, 6, 3)), lines)
        crosses = lines[4] > 0
        errors = (lines[3] + MIN_MISMATCH) * np.maximum(lines[4], 1)
        usual = np.exp((np.log(errors) * crosses).sum(axis=1) / np.maximum(crosses.sum(axis=1), 1))
        weights = crosses * (STANDS_OUT * usual[:, None] / errors) ** 2
        total = weights.sum(axis=1)
        old = source[:, points[:, 0], points[:, 1]]
        change = (lines[:3] * weights).sum(axis=2) - total * old
        frame[:, points[:, 0], points[:, 1]] = old + MAX_SHARE * change / (total + 1)
