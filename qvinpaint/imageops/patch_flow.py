"""Optical flow on a grid of patches, which ignores the pixels that it is told to.

It is the inverse search of Kroeger, Timofte, Dai and Van Gool (2016), with a weight for each pixel.
A robust mean over neighbouring patches stands in for their variational refinement. With one vector
for sixteen pixels, it takes about an eighth of the time of OpenCV's dense flow.
"""

import cv2
import numpy as np

from ..jit import helper, kernel
from .resample import reduce_by
from .simd import LANES, load, splat, total

SIDE, STRIDE = LANES, 4  # pixels
BORDER = 2 + SIDE  # pixels around each level, so that a patch may hang over its edge
SMALLEST = 12  # pixels; no level has a shorter side
MIN_WEIGHT = 0.3 * SIDE * SIDE  # of a patch that is searched for
STEPS, SETTLED = 6, 0.02  # the most steps of a search, and the pixels of one that ends it
# In squared levels: what draws a patch towards the coarser flow, and the noise of a perfect match.
RIDGE, NOISE = 20.0, 1.0
APART = 0.7  # pixels by which a neighbour's flow may differ and still have half its weight


def pyramid_of(grey: np.ndarray, factor: int) -> list[np.ndarray]:
    """Return for each level (3, height, width): its brightness, and its slopes across and down.

    `grey` is that of the opponent colours, and the finest level is `factor` times smaller.
    """
    levels, grey = list[np.ndarray](), reduce_by(grey, factor) * np.float32(255 / 3**0.5)
    while not levels or min(grey.shape) >= SMALLEST:
        padded = cv2.copyMakeBorder(grey, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_REPLICATE)
        slopes = (cv2.Sobel(padded, -1, x, 1 - x, scale=1 / 8) for x in (1, 0))
        levels.append(np.array([padded, *slopes]))
        grey = reduce_by(cv2.GaussianBlur(grey, (3, 3), 0.6), 2)
    return levels


def weights_of(trusted: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the weights for `count` levels."""
    levels, weight = [], trusted.astype(np.float32)
    for _ in range(count):
        levels.append(
            cv2.copyMakeBorder(weight * weight, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_CONSTANT)
        )
        weight = reduce_by(weight, 2)
    return levels


@helper
def _compare(
    a: np.ndarray, b: np.ndarray, weight: np.ndarray, at: int, x: float, y: float
) -> tuple[float, float, float, float]:
    """Compare the patch of `a` at the flat index `at` with the one of `b` whose corner is (x, y).

    Return the weighted sums of their difference, of its square, and of it times each slope.
    """
    height, width = weight.shape
    x = min(max(np.float32(x), np.float32(0)), np.float32(width - SIDE - 2))  # type: ignore[type-var, assignment]
    y = min(max(np.float32(y), np.float32(0)), np.float32(height - SIDE - 2))  # type: ignore[type-var, assignment]
    there, across, down = int(y) * width + int(x), splat(x - int(x)), splat(y - int(y))
    upper = load(b, there)
    upper += across * (load(b, there + 1) - upper)
    gaps = squares = along_x = along_y = splat(0)
    for _ in range(SIDE):
        there += width
        lower = load(b, there)
        lower += across * (load(b, there + 1) - lower)
        gap = upper + down * (lower - upper) - load(a, at)
        weighted = gap * load(weight, at)
        gaps += weighted
        squares += weighted * gap
        along_x += weighted * load(a, at + weight.size)
        along_y += weighted * load(a, at + 2 * weight.size)
        upper, at = lower, at + width
    return total(gaps), total(squares), total(along_x), total(along_y)


@kernel
def _search(
    a: np.ndarray,
    b: np.ndarray,
    weight: np.ndarray,
    flow: np.ndarray,
    sureness: np.ndarray,
    way: int,
) -> None:
    """Improve each patch's `flow`, forwards or backwards by `way`, and write its precision."""
    rows, columns, width = len(flow), flow.shape[1], weight.shape[1]
    for number in range(rows * columns):
        i, j = divmod(number if way > 0 else rows * columns - 1 - number, columns)
        top, left = BORDER + STRIDE * i - STRIDE // 2, BORDER + STRIDE * j - STRIDE // 2
        at = top * width + left
        count = sx = sy = sxx = sxy = syy = splat(0)
        for line in range(at, at + SIDE * width, width):
            w = load(weight, line)
            gx = load(a, line + weight.size)
            gy = load(a, line + 2 * weight.size)
            count, sx, sy = count + w, sx + w * gx, sy + w * gy
            sxx, sxy, syy = sxx + w * gx * gx, sxy + w * gx * gy, syy + w * gy * gy
        n = total(count)
        if n < MIN_WEIGHT:
            continue
        mx, my = total(sx) / n, total(sy) / n
        xx, xy, yy = total(sxx) - n * mx * mx, total(sxy) - n * mx * my, total(syy) - n * my * my
        u, v = first_u, first_v = best_u, best_v = flow[i, j, 0], flow[i, j, 1]
        least, error, bx, by = np.inf, 0.0, 0.0, 0.0
        # Its own flow is tried, then that of two neighbours, and then steps from the best.
        for trial in range(3 + STEPS):
            if trial in (1, 2):
                k = min(max(i - way * (trial - 1), 0), rows - 1)
                m = min(max(j - way * (2 - trial), 0), columns - 1)
                u, v = flow[k, m, 0], flow[k, m, 1]
                if abs(u - best_u) + abs(v - best_v) < 0.5:
                    continue
            elif trial:
                px, py = bx + RIDGE * (best_u - first_u), by + RIDGE * (best_v - first_v)
                determinant = (xx + RIDGE) * (yy + RIDGE) - xy * xy
                du = ((yy + RIDGE) * px - xy * py) / determinant
                dv = ((xx + RIDGE) * py - xy * px) / determinant
                if abs(du) + abs(dv) < SETTLED:
                    break
                u, v = np.float32(best_u - du), np.float32(best_v - dv)
            gaps, squares, along_x, along_y = _compare(a, b, weight, at, left + u, top + v)
            misfit = squares - gaps * gaps / n
            cost = misfit + RIDGE * ((u - first_u) ** 2 + (v - first_v) ** 2)
            if cost < least:
                least, error, best_u, best_v = cost, misfit, u, v
                bx, by = along_x - mx * gaps, along_y - my * gaps
            elif trial > 2:
                break
        flow[i, j, 0], flow[i, j, 1] = best_u, best_v
        scale = 1 / (max(error, 0) / n + NOISE)
        sureness[i, j, 0], sureness[i, j, 1] = scale * (xx + RIDGE), scale * xy
        sureness[i, j, 2] = scale * (yy + RIDGE)


@kernel
def _smooth(flow: np.ndarray, sureness: np.ndarray, out: np.ndarray) -> None:
    """Give each patch the mean of its neighbours, by their precision and their likeness to it."""
    rows, columns = len(flow), flow.shape[1]
    for i in range(rows):
        for j in range(columns):
            xx = yy = 1e-3
            xy = x = y = 0.0
            for k in range(max(i - 1, 0), min(i + 2, rows)):
                for m in range(max(j - 1, 0), min(j + 2, columns)):
                    u, v = flow[k, m, 0] - flow[i, j, 0], flow[k, m, 1] - flow[i, j, 1]
                    share = 1 / ((1 + (u * u + v * v) / APART**2) * (1 + abs(k - i) + abs(m - j)))
                    p, q, r = sureness[k, m, 0], sureness[k, m, 1], sureness[k, m, 2]
                    xx, xy, yy = xx + share * p, xy + share * q, yy + share * r
                    x, y = x + share * (p * u + q * v), y + share * (q * u + r * v)
            determinant = xx * yy - xy * xy
            out[i, j, 0] = flow[i, j, 0] + (yy * x - xy * y) / determinant
            out[i, j, 1] = flow[i, j, 1] + (xx * y - xy * x) / determinant


def patch_flow(
    a: list[np.ndarray], b: list[np.ndarray], weights: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the flow from the pyramid `a` to `b` in each cell of `STRIDE` pixels a side.

    Also return the cells in which it was measured. The others have that of a coarser level.
    """
    flow = np.zeros((1, 1, 2), np.float32)
    for level in reversed(range(len(a))):
        rows, columns = (-(-(side - 2 * BORDER) // STRIDE) for side in weights[level].shape)
        size = max(2 * flow.shape[1], columns), max(2 * len(flow), rows)
        found = np.ascontiguousarray(cv2.resize(2 * flow, size)[:rows, :columns])
        flow, sureness = np.empty_like(found), np.zeros((rows, columns, 3), np.float32)
        for way in (1, -1)[: 1 + bool(level)]:
            _search(a[level], b[level], weights[level], found, sureness, way)
        _smooth(found, sureness, flow)
    return flow, sureness[..., 0] > 0
