"""The motion-tied solve: each missing pixel is tied to where it lies in the frames around it.

It minimises ``Σ pull (x_t - warp(x_s))² + ‖Δx_t‖²`` over the frames s up to two away, a frame at a
time. A tie pulls by the texture that it can explain, over the error that it leaves.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.colour import LEVEL
from ...imageops.warp import chained, inside, warp
from ...threads import each
from ..spatial.biharmonic import bend

SHIFTS = (1, -1, 2, -2)  # frames
PULL, MOST_PULL = 1.5, 60.0
TEXTURE_FLOOR, ERROR_FLOOR = 100 * LEVEL, 3 * LEVEL
WINDOW = 4.0  # pixels: the σ over which texture and error are averaged
STEPS = 3  # of conjugate gradients, each time that a frame is visited
OVERSHOOT = np.float32(0.3)  # of each visit's change


class _Tie(NamedTuple):
    frame: int
    flow: np.ndarray
    pull: np.ndarray


def _average(plane: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(plane, (int(4 * WINDOW) | 1,) * 2, WINDOW)


def _ties(grey: np.ndarray, flows: np.ndarray, t: int) -> list[_Tie]:
    texture, ties = _average(cv2.Laplacian(grey[t], -1) ** 2) + TEXTURE_FLOOR, []
    for shift in (shift for shift in SHIFTS if 0 <= t + shift < len(grey)):
        way = flows[int(shift < 0)]
        flow = way[t] if abs(shift) == 1 else chained(way[t], way[t + shift // 2])
        error = _average((grey[t] - warp(grey[t + shift], flow)) ** 2) + ERROR_FLOOR
        ties.append(
            _Tie(t + shift, flow, inside(flow) * np.minimum(PULL * texture / error, MOST_PULL))
        )
    return ties


def tie_along_motion(
    video: np.ndarray, missing: np.ndarray, flows: np.ndarray, sweeps: int, colour: bool
) -> None:
    """Improve the missing pixels of `video` (3, frames, height, width), or of its grey alone."""
    ties = each(lambda t: _ties(video[0], flows, t), range(len(missing)))

    def visit(t: int) -> None:
        pull = np.sum([tie.pull for tie in ties[t]], axis=0)
        for planes in video[: 3 if colour else 1] if ties[t] else ():
            pulled = np.sum(
                [tie.pull * warp(planes[tie.frame], tie.flow) for tie in ties[t]], axis=0
            )
            before = planes[t].copy()
            bend(planes[t], missing[t], STEPS, pull, pulled)
            planes[t] += OVERSHOOT * (planes[t] - before)

    apart = max(SHIFTS) + 1  # frames that do not read each other, and so can be visited at once
    for first in list(range(apart)) * sweeps:
        each(visit, range(first, len(missing), apart))
