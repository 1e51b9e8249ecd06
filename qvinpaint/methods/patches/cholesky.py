"""The linear algebra of a group of patches: its covariance, and eight small solves at a time.

For 24 patches, the solves are about six times as fast as `numpy.linalg.solve`.
"""

import numpy as np

from ...imageops.simd import LANES, larger, load, root, splat, store
from ...jit import helper


@helper
def centre(rows: np.ndarray, count: int) -> None:
    """Take the mean of the first `count` rows out of them."""
    size = rows.shape[1]
    for u in range(0, size, LANES):
        sums = splat(0)
        for k in range(count):
            sums += load(rows, k * size + u)
        sums *= splat(1 / count)
        for k in range(count):
            store(rows, k * size + u, load(rows, k * size + u) - sums)


@helper
def add_covariance(rows: np.ndarray, count: int, keep: float, out: np.ndarray) -> None:
    """Set `out` to `keep` times itself plus the covariance of the first `count` centred rows."""
    size, old, new = rows.shape[1], splat(keep), splat(1 / count)
    for u in range(0, size, LANES):
        for v in range(0, u + 1, LANES):
            a = b = c = d = e = f = g = h = splat(0)
            for k in range(count):
                y = load(rows, k * size + v)
                a += splat(rows[k, u]) * y
                b += splat(rows[k, u + 1]) * y
                c += splat(rows[k, u + 2]) * y
                d += splat(rows[k, u + 3]) * y
                e += splat(rows[k, u + 4]) * y
                f += splat(rows[k, u + 5]) * y
                g += splat(rows[k, u + 6]) * y
                h += splat(rows[k, u + 7]) * y
            at = u * size + v
            for sums in (a, b, c, d, e, f, g, h):
                store(out, at, old * load(out, at) + new * sums)
                at += size
    for u in range(size):
        for v in range(u // LANES * LANES):
            out[v, u] = out[u, v]


@helper
def solve_lanes(system: np.ndarray, size: int, sides: int, floor: float) -> None:
    """Solve eight positive definite systems by Cholesky's method, one in each lane.

    `system` (rows, columns, 8) holds their lower triangles in its first `size` rows, and `sides`
    right-hand sides in the next rows, which become the solutions. The diagonal becomes one over
    the factor's. Three spare rows must follow. `floor` is the least that a pivot can truly be.
    """
    pitch = system.shape[1] * LANES
    for j in range(size):
        column, own = j * LANES, j * pitch
        scale = splat(0)
        for i in range(j, size + sides, 4):
            at = i * pitch
            a, b = load(system, at + column), load(system, at + pitch + column)
            c, d = load(system, at + 2 * pitch + column), load(system, at + 3 * pitch + column)
            for w in range(0, column, LANES):
                factor = load(system, own + w)
                a -= factor * load(system, at + w)
                b -= factor * load(system, at + pitch + w)
                c -= factor * load(system, at + 2 * pitch + w)
                d -= factor * load(system, at + 3 * pitch + w)
            if i == j:
                scale = splat(1) / root(larger(a, splat(floor)))
            store(system, at + column, scale if i == j else a * scale)
            store(system, at + pitch + column, b * scale)
            store(system, at + 2 * pitch + column, c * scale)
            store(system, at + 3 * pitch + column, d * scale)
    for side in range(size, size + sides):
        at = side * pitch
        for j in range(size - 1, -1, -1):
            value = load(system, at + j * LANES) * load(system, j * pitch + j * LANES)
            store(system, at + j * LANES, value)
            for w in range(0, j * LANES, LANES):
                store(system, at + w, load(system, at + w) - value * load(system, j * pitch + w))
