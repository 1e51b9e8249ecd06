"""The paths along which the cells of a hole are followed from frame to frame.

The flow inside a hole is a guess, and a cell that follows it soon slips from a moving thing onto
the background. So a cell may also be anchored to a point of the rim, whose flow is measured, and
move as that does. It has an anchor on each side, and so one on each layer that may hide in it.
The constants were chosen on six clips of DAVIS; see `benchmarks.moving`.
"""

import numpy as np

from ...imageops.warp import bilinear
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


def anchors_of(cells: np.ndarray, middles: np.ndarray, side: int, scale: float) -> np.ndarray:
    """Return (4, count, 2): for each of the `middles`, a point beyond the `cells` each way."""
    anchors = np.tile(middles, (4, 1, 1))
    for axis, length in enumerate(cells.shape):
        own = np.indices(cells.shape)[axis]
        before = np.maximum.accumulate(np.where(cells, -1, own), axis)
        after = np.minimum.accumulate(np.flip(np.where(cells, length, own), axis), axis)
        for way, beyond in enumerate((before, np.flip(after, axis))):
            clearance = (2 * way - 1) * CLEARANCE * scale
            anchors[2 * axis + way, :, 1 - axis] += side * (beyond - own).ravel() + clearance
    return anchors


@helper
def _moved(homography: np.ndarray, x: float, y: float, axis: int) -> float:
    scale = max(homography[2, 0] * x + homography[2, 1] * y + homography[2, 2], 0.1)
    moved = homography[axis, 0] * x + homography[axis, 1] * y + homography[axis, 2]
    return min(max(moved / scale, -1e5), 1e5)


@helper
def advance(
    starts: np.ndarray, shifts: np.ndarray, flow: np.ndarray, homography: np.ndarray, path: int
) -> None:
    """Move the cells on by a frame, as the points do that began at `starts`.

    Of each cell's `shifts`, 0 and 1 are its displacement, and 3 and 4 become its last step.
    """
    if path == STATIC:
        return
    for n in range(len(shifts)):
        x, y = starts[n, 0] + shifts[n, 0], starts[n, 1] + shifts[n, 1]
        for axis in range(2):
            if path == BACKGROUND:
                step = _moved(homography, x, y, axis) - starts[n, axis] - shifts[n, axis]
            else:
                step = bilinear(flow[:, :, axis], x, y)
            shifts[n, axis] += step
            shifts[n, 3 + axis] = step


@helper
def _unlike(u: float, v: float, other_u: float, other_v: float, leeway: float) -> float:
    """Return from 0 to 1 how surely two motions are of two layers. More `leeway` lowers it."""
    gap = (u - other_u) ** 2 + (v - other_v) ** 2
    return gap / (gap + leeway**2 * (LAYER_PIXELS**2 + LAYER_SHARE**2 * (u * u + v * v)))


@helper
def leaves_background(
    flow: np.ndarray, homography: np.ndarray, x: float, y: float, leeway: float
) -> float:
    """Return from 0 to 1 how surely a point moves unlike the background."""
    u, v = _moved(homography, x, y, 0) - x, _moved(homography, x, y, 1) - y
    return _unlike(bilinear(flow[:, :, 0], x, y), bilinear(flow[:, :, 1], x, y), u, v, leeway)


@helper
def depth_weight(
    back: np.ndarray, homography: np.ndarray, x: float, y: float, u: float, v: float
) -> float:
    """Weigh a point that a path has reached by the step `u`, `v`, given the motion that leads back.

    It is in front if it moves unlike the background, and belongs in the hole only if it moves as
    the path does.
    """
    astray = _unlike(-u, -v, bilinear(back[:, :, 0], x, y), bilinear(back[:, :, 1], x, y), 1.0)
    return 1 + IN_FRONT * leaves_background(back, homography, x, y, 2.0) ** 2 * (1 - astray)
