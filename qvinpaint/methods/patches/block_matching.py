"""Block matching: find the patches that are most like a given one, along the optical flow.

A patch is 8 x 8 pixels, so that each row is one SIMD vector. It is identified by the flat index of
its first pixel in an array (frames, height, width).
"""

import cv2
import numpy as np

from ...imageops.simd import LANES, load, splat, total
from ...jit import helper

SIDE = LANES
OWN_FRAME = 2  # pixels by which the search is wider in the patch's own frame
HALVINGS = 12  # bisection steps to find the cost below which enough patches lie

_BELL = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 0.5
WINDOW = np.outer(_BELL, _BELL).astype(np.float32)  # a patch's middle is predicted best


def corners_of(wanted: np.ndarray, stride: int, phase: int) -> np.ndarray:
    """Return the top and left of the patches on a shifted grid that hold a wanted pixel."""
    holed = cv2.dilate(wanted.view(np.uint8), np.ones((SIDE, SIDE), np.uint8), anchor=(0, 0))
    shifts = (int(phase * step % 1 * stride) for step in (0.7549, 0.5698))  # the R2 sequence
    rows, columns = (
        np.unique(np.arange(-shift, length, stride).clip(0, length - SIDE))
        for shift, length in zip(shifts, wanted.shape, strict=True)
    )
    i, j = np.nonzero(holed[rows[:, None], columns])
    return np.stack([rows[i], columns[j]], axis=1)


def most_candidates(reach: int, radius: int) -> int:
    return (2 * reach + 1) * (2 * (radius + OWN_FRAME) + 1) ** 2


@helper
def find_matches(
    grey: np.ndarray,
    flows: np.ndarray,
    t: int,
    top: int,
    left: int,
    reach: int,
    radius: int,
    places: np.ndarray,
    costs: np.ndarray,
) -> int:
    """List candidates in `places`, the patch itself first, with their `costs`; return how many.

    They lie within `radius` pixels of the patch's path over `reach` frames each way.
    """
    frames, height, width = grey.shape
    own = (t * height + top) * width + left
    places[0], costs[0], count = own, 0, 1
    for way in range(2):
        s, y, x = t, float(top), float(left)
        for hop in range(reach + 1):
            row = min(max(int(y + 0.5), 0), height - SIDE)
            column = min(max(int(x + 0.5), 0), width - SIDE)
            near = radius if hop else -1 if way else radius + OWN_FRAME
            for i in range(max(row - near, 0), min(row + near, height - SIDE) + 1):
                for j in range(max(column - near, 0), min(column + near, width - SIDE) + 1):
                    other, sums = (s * height + i) * width + j, splat(0)
                    for line in range(SIDE):
                        gap = load(grey, own + line * width) - load(grey, other + line * width)
                        sums += gap * gap
                    places[count], costs[count] = other, total(sums)
                    count += other != own
            if not 0 <= s + 1 - 2 * way < frames:
                break
            x += flows[way, s, row + SIDE // 2, column + SIDE // 2, 0]
            y += flows[way, s, row + SIDE // 2, column + SIDE // 2, 1]
            s += 1 - 2 * way
    return count


@helper
def keep_best(places: np.ndarray, costs: np.ndarray, count: int, chosen: np.ndarray) -> int:
    """Copy the candidates of least cost to `chosen`, the first among them; return how many."""
    wanted = min(len(chosen), count)
    low, high = np.float32(1e-7), np.float32(1e4)
    for _ in range(HALVINGS):
        middle, below = np.sqrt(low * high), 0
        for n in range(count):
            below += costs[n] < middle
        if below >= wanted:
            high = middle
        else:
            low = middle
    taken = 0
    for floor, limit in ((np.float32(-1), low), (low, high)):
        for n in range(count):
            if floor <= costs[n] < limit and taken < wanted:
                chosen[taken] = places[n]
                taken += 1
    return taken
