"""Directional interpolation: continue a straight edge across a hole whose two sides agree on it."""

import numpy as np

from ...imageops.cell_pyramid import interpolate_cells
from ...imageops.colour import SQUARED_LEVEL
from ...imageops.morphology import distance_inside
from ...imageops.simd import LANES, lane, splat, total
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
def _lines(colours: np.ndarray, depth: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """For each point and direction, write the colour between the ends, their mismatch and span.

    Each pixel of `colours` is one vector.
    """
    height, width = depth.shape
    for d in range(DIRECTIONS):
        dy, dx = np.sin(np.pi * d / DIRECTIONS), np.cos(np.pi * d / DIRECTIONS)
        for n in range(len(points)):
            y, x = float(points[n, 0]), float(points[n, 1])
            ahead = _end(depth, y, x, dy, dx)
            behind = _end(depth, y, x, -dy, -dx) if ahead else 0.0
            if not behind:
                continue
            mismatch = splat(0)
            for k in range(-1, 2):
                i, j = y + k * BESIDE * dx, x - k * BESIDE * dy
                back, on = behind + BEYOND, ahead + BEYOND
                a = interpolate_cells(colours, 0, height, width, i - behind * dy, j - behind * dx)
                b = interpolate_cells(colours, 0, height, width, i + ahead * dy, j + ahead * dx)
                past_a = (
                    interpolate_cells(colours, 0, height, width, i - back * dy, j - back * dx) - a
                )
                past_b = interpolate_cells(colours, 0, height, width, i + on * dy, j + on * dx) - b
                mismatch += (a - b) * (a - b) + past_a * past_a + past_b * past_b
                if not k:
                    between = a + (b - a) * splat(behind / (ahead + behind))
                    for c in range(3):
                        out[c, n, d] = lane(between, c)
            out[3, n, d], out[4, n, d] = total(mismatch) / 27, ahead + behind


def connect_edges(frame: np.ndarray, missing: np.ndarray) -> None:
    """Improve the fill of `frame` (3, height, width) in place, where a line fits unusually well."""
    depth, places = distance_inside(missing), np.argwhere(missing)
    colours = np.zeros((*missing.shape, LANES), np.float32)
    colours[..., :3] = np.moveaxis(frame, 0, -1)
    for part in chunks(len(places), BATCH):
        points = places[part]
        lines = np.zeros((5, len(points), DIRECTIONS), np.float32)
        _lines(colours, depth, points, lines)
        crosses = lines[4] > 0
        errors = (lines[3] + MIN_MISMATCH) * np.maximum(lines[4], 1)
        usual = np.exp((np.log(errors) * crosses).sum(axis=1) / np.maximum(crosses.sum(axis=1), 1))
        weights = crosses * (STANDS_OUT * usual[:, None] / errors) ** 2
        weight, old = weights.sum(axis=1), frame[:, points[:, 0], points[:, 1]]
        change = np.einsum("cnd,nd->cn", lines[:3], weights) - weight * old
        frame[:, points[:, 0], points[:, 1]] = old + MAX_SHARE * change / (weight + 1)
