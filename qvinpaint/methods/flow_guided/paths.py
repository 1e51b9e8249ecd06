"""The paths along which the cells of a hole are followed from frame to frame.

The flow inside a hole is a guess, and a cell that follows it soon slips from a moving thing onto
the background. So a cell may also be anchored to a point of the rim, whose flow is measured, and
move as that does. It has an anchor on each side, and so one on each layer that may hide in it.
The constants were chosen on six clips of DAVIS; see `benchmarks.moving`.
"""

from typing import NamedTuple

import numpy as np

from ...imageops.motion import Motion
from ...imageops.warp import clamp
from ...jit import helper

# The four paths from ANCHORED on have their anchors above, below, to the left and to the right.
FLOW, BACKGROUND, STATIC, ANCHORED = range(4)
ALL_PATHS = ANCHORED + 4
CLEARANCE = 3  # pixels of CIF by which an anchor keeps off the hole, whose fill disturbs the flow
# Two motions are as likely as not to be of one layer if they differ by this many pixels, and by
# this share of their length.
LAYER_PIXELS, LAYER_SHARE = 1.0, 0.15
# A pixel on a layer that moves over the background hides that, and weighs this much more.
IN_FRONT = 10.0


class Step(NamedTuple):
    """The motion from one frame to one beside it, as a `Motion` holds it."""

    flow: np.ndarray
    homography: np.ndarray
    spacing: int


@helper
def step_of(motion: Motion, way: int, t: int) -> Step:
    return Step(motion.flows[way, t], motion.homographies[way, t], motion.spacing)


@helper
def anchor(
    shifts: np.ndarray, cells: np.ndarray, occupied: np.ndarray, path: int, side: int, scale: float
) -> None:
    """Move the start of each of the `cells` to the first point beyond those that are `occupied`."""
    is_across, is_onward = divmod(path - ANCHORED, 2)
    sign, axis, columns = 2 * is_onward - 1, 5 - is_across, occupied.shape[1]
    # Each cell takes over the anchor of its neighbour, and so comes after it.
    for index in range(len(cells)):
        cell = cells[len(cells) - 1 - index if is_onward else index]
        i, j = divmod(cell, columns)
        is_inside = occupied[i, j]
        i, j = i + sign * (1 - is_across), j + sign * is_across
        if is_inside and 0 <= i < len(occupied) and 0 <= j < columns:
            shifts[cell, axis] = shifts[i * columns + j, axis]
        else:
            shifts[cell, axis] += sign * (side * is_inside + CLEARANCE * scale)


@helper
def _flow_at(step: Step, x: float, y: float) -> tuple[float, float]:
    flow, (height, width) = step.flow, step.flow.shape[:2]
    x = clamp((x + 0.5) / step.spacing - 0.5, width - 1)
    y = clamp((y + 0.5) / step.spacing - 0.5, height - 1)
    i, j = np.uint64(int(y)), np.uint64(int(x))
    k, m = np.uint64(min(int(y) + 1, height - 1)), np.uint64(min(int(x) + 1, width - 1))
    across, down = x - int(x), y - int(y)
    a, b, c, d = (1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across
    u = a * flow[i, j, 0] + b * flow[i, m, 0] + c * flow[k, j, 0] + d * flow[k, m, 0]
    return u, a * flow[i, j, 1] + b * flow[i, m, 1] + c * flow[k, j, 1] + d * flow[k, m, 1]


@helper
def _background_at(step: Step, x: float, y: float) -> tuple[float, float]:
    """Return how far the background moves at a point."""
    h = step.homography
    scale = 1 / max(h[2, 0] * x + h[2, 1] * y + h[2, 2], 0.1)
    to_x, to_y = h[0, 0] * x + h[0, 1] * y + h[0, 2], h[1, 0] * x + h[1, 1] * y + h[1, 2]
    return min(max(to_x * scale, -1e5), 1e5) - x, min(max(to_y * scale, -1e5), 1e5) - y


@helper
def advance(shifts: np.ndarray, cells: np.ndarray, step: Step, path: int) -> None:
    """Move the `cells` on by a frame.

    Each has three pairs of x and y in `shifts`: its displacement, its last step, and the start of
    the point that it moves with.
    """
    if path == STATIC:
        return
    for cell in cells:
        x, y = shifts[cell, 4] + shifts[cell, 0], shifts[cell, 5] + shifts[cell, 1]
        u, v = _background_at(step, x, y) if path == BACKGROUND else _flow_at(step, x, y)
        shifts[cell, 0] += u
        shifts[cell, 1] += v
        shifts[cell, 2], shifts[cell, 3] = u, v


@helper
def _unlike(motion: tuple[float, float], other: tuple[float, float], leeway: float) -> float:
    """Return from 0 to 1 how surely two motions are of two layers. More `leeway` lowers it."""
    u, v = motion
    gap = (u - other[0]) ** 2 + (v - other[1]) ** 2
    return gap / (gap + leeway**2 * (LAYER_PIXELS**2 + LAYER_SHARE**2 * (u * u + v * v)))


@helper
def leaves_background(step: Step, x: float, y: float, leeway: float) -> float:
    """Return from 0 to 1 how surely a point moves unlike the background."""
    return _unlike(_flow_at(step, x, y), _background_at(step, x, y), leeway)


@helper
def depth_weight(back: Step, x: float, y: float, u: float, v: float) -> float:
    """Weigh a point that a path has reached by the step `u`, `v`, given the motion that leads back.

    It is in front if it moves unlike the background, and belongs in the hole only if it moves as
    the path does.
    """
    astray = _unlike((-u, -v), _flow_at(back, x, y), 1.0)
    return 1 + IN_FRONT * leaves_background(back, x, y, 2.0) ** 2 * (1 - astray)
