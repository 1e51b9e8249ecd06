"""Interpolate measurements from a hole's boundary across the hole, on a coarse grid of cells.

This is push-pull for sums with weights, inside a compiled kernel. A cell is one SIMD vector: a
weight and seven weighted sums. The levels of the pyramid follow one another in one flat array.
"""

import numpy as np

from ..jit import helper
from .simd import LANES, lane, load, splat, store
from .warp import clamp


def pyramid_for(rows: int, columns: int) -> np.ndarray:
    """Return a scratch buffer for all the levels of a grid."""
    return np.empty(2 * (rows + 4) * (columns + 4) * LANES, np.float32)


@helper
def clear(cells: np.ndarray, count: int) -> None:
    for at in range(0, count * LANES, LANES):
        store(cells, at, splat(0))


@helper
def interpolate_cells(cells: np.ndarray, start: int, rows: int, columns: int, y: float, x: float):  # type: ignore[no-untyped-def]
    """Interpolate bilinearly between the cells of the level that begins at `start`."""
    y, x = clamp(y, rows - 1), clamp(x, columns - 1)
    i, j = int(y), int(x)
    at = start + (i * columns + j) * LANES
    right, below = LANES * (j + 1 < columns), LANES * columns * (i + 1 < rows)
    upper, lower, across = load(cells, at), load(cells, at + below), splat(x - np.float32(j))
    upper += across * (load(cells, at + right) - upper)
    lower += across * (load(cells, at + below + right) - lower)
    return upper + splat(y - np.float32(i)) * (lower - upper)


@helper
def spread_cells(cells: np.ndarray, rows: int, columns: int, enough: float) -> None:
    """Turn sums into local means, each over an area whose weight reaches `enough`."""
    start = level = 0
    height, width = rows, columns
    while height * width > 1:
        above, high, wide = start + height * width * LANES, (height + 1) // 2, (width + 1) // 2
        for i in range(high):
            for j in range(wide):
                sums = splat(0)
                for a in range(max(2 * i - 1, 0), min(2 * i + 3, height)):
                    down = 0.75 if 0 <= a - 2 * i <= 1 else 0.25
                    for b in range(max(2 * j - 1, 0), min(2 * j + 3, width)):
                        share = down * (0.75 if 0 <= b - 2 * j <= 1 else 0.25)
                        sums += splat(share) * load(cells, start + (a * width + b) * LANES)
                store(cells, above + (i * wide + j) * LANES, sums)
        start, height, width, level = above, high, wide, level + 1
    store(cells, start, load(cells, start) / splat(max(cells[start], 1e-9)))
    while level:
        level -= 1
        above, high, wide = start, height, width
        height, width = ((rows - 1) >> level) + 1, ((columns - 1) >> level) + 1
        start = above - height * width * LANES
        for i in range(height):
            for j in range(width):
                at = start + (i * width + j) * LANES
                own = load(cells, at)
                coarse = interpolate_cells(cells, above, high, wide, i / 2 - 0.25, j / 2 - 0.25)
                store(cells, at, (own + splat(enough) * coarse) / splat(lane(own, 0) + enough))
