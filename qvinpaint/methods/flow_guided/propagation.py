"""Fill holes with what other frames show of the same point.

Each hole, with a rim of observed pixels, is followed through the frames along three paths: the
flow, the motion of the background, and none. Wherever a path finds pixels of the hole uncovered,
they are a candidate. The rim, where both frames are known, corrects the candidate's position and
its brightness and tells its likely error. A pixel is the mean of its candidates, weighted by that.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.colour import LEVEL
from ...imageops.morphology import around, depth_in
from ...imageops.optical_flow import Motion
from ...imageops.simd import LANES, lane
from ...imageops.warp import locate, sample
from ...jit import helper, kernel
from .cell_pyramid import between, clear, pyramid_for, spread_cells

UNSEEN = 1e6  # the doubt of a pixel of which nothing is known
FLOW, BACKGROUND, STILL = range(3)
TRUST = (1.0, 1.0, 0.5)  # in each path
RIM = 3  # pixels
FADE = 12.0  # pixels into the hole, over which the correction of brightness falls by e
MATCHED, ALIGNED = 10.0, 200.0  # rim pixels over which an error, and a shift, are averaged
STIFFNESS = 20 * LEVEL  # the squared slope below which a rim cannot be aligned
LEAST_ERROR = 2 * LEVEL
AGEING = 0.2  # of a candidate's error is added for each frame of distance
TEAR = 3 * LEVEL  # is added for each squared pixel by which a pixel moves unlike its rim
FILLED_WORTH = 0.25  # of a candidate, for a pixel that was itself filled


class Borrowing(NamedTuple):
    paths: int  # the first so many of the three
    candidates: int  # for a pixel, on each path and each way
    reach: int  # frames each way
    cell: int  # pixels a side that move together, and share the rim's measurements
    scale: float  # by which lengths grow with the picture


class _Hole(NamedTuple):
    """The pixels of one hole and its rim, the rim's first, and the grid of cells over them."""

    points: np.ndarray  # (count, 4) float32: x and y in the frame, and in the grid
    values: (
        np.ndarray
    )  # (count, 6): the components, the grey's slopes in x and y, nearness to the edge
    homes: np.ndarray  # (count,): the number of each pixel's cell
    rim: int
    rows: int
    columns: int
    middles: np.ndarray  # (cells, 2): the x and y of each


class _Room(NamedTuple):
    """What changes as a hole is followed."""

    shifts: (
        np.ndarray
    )  # (cells, 8): how far each cell has moved in x and y, and whether it is shown
    cells: np.ndarray  # a pyramid of the rim's measurements
    taken: np.ndarray  # (count,): candidates so far
    sums: np.ndarray  # (count, 4)


@helper
def _advance(
    hole: _Hole, shifts: np.ndarray, flow: np.ndarray, homography: np.ndarray, path: int
) -> None:
    """Move the cells on to the next frame."""
    height, width = flow.shape[:2]
    for n in range(len(shifts)):
        x, y = hole.middles[n, 0] + shifts[n, 0], hole.middles[n, 1] + shifts[n, 1]
        if path == BACKGROUND:
            scale = max(homography[2, 0] * x + homography[2, 1] * y + homography[2, 2], 0.1)
            for axis in range(2):
                moved = homography[axis, 0] * x + homography[axis, 1] * y + homography[axis, 2]
                shifts[n, axis] = min(max(moved / scale, -1e5), 1e5) - hole.middles[n, axis]
        elif path == FLOW:
            x, y = min(max(x, 0), width - 1), min(max(y, 0), height - 1)
            j, i = int(x), int(y)
            right, below = min(j + 1, width - 1), min(i + 1, height - 1)
            for axis in range(2):
                upper, lower = flow[i, j, axis], flow[below, j, axis]
                upper += (x - j) * (flow[i, right, axis] - upper)
                lower += (x - j) * (flow[below, right, axis] - lower)
                shifts[n, axis] += upper + (y - i) * (lower - upper)


@helper
def _doubt_at(doubt: np.ndarray, x: float, y: float) -> float:
    """Return the largest doubt of the pixels that a place lies between."""
    height, width = doubt.shape
    if not (-0.25 <= x <= width - 0.75 and -0.25 <= y <= height - 0.75):
        return UNSEEN
    left, right, top, bottom = int(x + 0.25), int(x + 0.74), int(y + 0.25), int(y + 0.74)
    return max(doubt[top, left], doubt[top, right], doubt[bottom, left], doubt[bottom, right])


@helper
def _place(hole: _Hole, shifts: np.ndarray, n: int) -> tuple[float, float]:
    """Return the x and y that pixel `n` has moved to."""
    shift = between(shifts, 0, hole.rows, hole.columns, hole.points[n, 3], hole.points[n, 2])
    return hole.points[n, 0] + lane(shift, 0), hole.points[n, 1] + lane(shift, 1)


@helper
def _mark_shown(hole: _Hole, room: _Room, doubt: np.ndarray, how: Borrowing) -> int:
    """Mark the cells that a frame shows some of.

    Return how many of their pixels still want a candidate, or -1 if none at all does.
    """
    shifts, half = room.shifts, (how.cell - 1) / 2
    for n in range(len(shifts)):
        x, y, shifts[n, 2] = hole.middles[n, 0] + shifts[n, 0], hole.middles[n, 1] + shifts[n, 1], 0
        for corner in range(4):
            if (
                _doubt_at(doubt, x + half * (corner // 2 * 2 - 1), y + half * (corner % 2 * 2 - 1))
                < UNSEEN
            ):
                shifts[n, 2] = 1
                break
    wanting = offered = 0
    for n in range(hole.rim, len(room.taken)):
        if room.taken[n] < how.candidates:
            wanting += 1
            offered += shifts[hole.homes[n], 2] > 0
    return offered if wanting else -1


@helper
def _align(hole: _Hole, room: _Room, grey: np.ndarray, doubt: np.ndarray, scale: float) -> None:
    """Take one Lucas-Kanade step on the rim, from observed pixels alone, and move all cells."""
    cells, shifts = room.cells, room.shifts
    clear(cells, len(shifts))
    for n in range(hole.rim):
        x, y = _place(hole, shifts, n)
        if _doubt_at(doubt, x, y) == 0:
            gap, gx, gy = (
                hole.values[n, 0] - sample(grey, locate(grey, x, y)),
                hole.values[n, 3],
                hole.values[n, 4],
            )
            # A gap that no small move explains is another object, and must not pull.
            weight = 1 / (1 + gap * gap / (gx * gx + gy * gy + STIFFNESS))
            terms = np.float32(1), gx * gx, gx * gy, gy * gy, gx * gap, gy * gap
            for index in range(6):
                cells[hole.homes[n] * LANES + index] += weight * terms[index]
    spread_cells(cells, hole.rows, hole.columns, ALIGNED * scale)
    for n in range(len(shifts)):
        at = n * LANES
        xx, xy, yy = cells[at + 1] + STIFFNESS, cells[at + 2], cells[at + 3] + STIFFNESS
        determinant = xx * yy - xy * xy
        shifts[n, 0] += (yy * cells[at + 4] - xy * cells[at + 5]) / determinant
        shifts[n, 1] += (xx * cells[at + 5] - xy * cells[at + 4]) / determinant


@helper
def _weigh(
    hole: _Hole,
    room: _Room,
    frame: tuple[np.ndarray, ...],
    doubt: np.ndarray,
    hop: int,
    trust: float,
    how: Borrowing,
) -> None:
    """Add the candidates of a frame (three planes) to the sums."""
    shifts, cells, taken, sums = room
    clear(cells, len(shifts))
    compared = 0
    for n in range(hole.rim):
        x, y = _place(hole, shifts, n)
        if _doubt_at(doubt, x, y) < UNSEEN:
            at, weight = hole.homes[n] * LANES, hole.values[n, 5]
            u, v = x - hole.points[n, 0], y - hole.points[n, 1]
            cells[at] += weight
            cells[at + 5] += weight * u
            cells[at + 6] += weight * v
            cells[at + 7] += weight * (u * u + v * v)
            compared, place = compared + 1, locate(doubt, x, y)
            for c in range(3):
                gap = hole.values[n, c] - sample(frame[c], place)
                cells[at + 1 + c] += weight * gap
                cells[at + 4] += weight * gap * gap / 3
    if not compared:
        return
    spread_cells(cells, hole.rows, hole.columns, MATCHED * how.scale)
    for n in range(hole.rim, len(taken)):
        if taken[n] >= how.candidates or not shifts[hole.homes[n], 2]:
            continue
        x, y = _place(hole, shifts, n)
        own = _doubt_at(doubt, x, y)
        if own >= UNSEEN:
            continue
        rim = between(cells, 0, hole.rows, hole.columns, hole.points[n, 3], hole.points[n, 2])
        kept, offset = hole.values[n, 5], 0.0
        for c in range(3):
            offset += lane(rim, 1 + c) * lane(rim, 1 + c) / 3
        error = (max(lane(rim, 4) - kept * offset / 2, 0) + LEAST_ERROR) * (1 + AGEING * hop) + own
        # Each side of a hole may match its own rim, while the path tears the picture between them.
        u, v = x - hole.points[n, 0], y - hole.points[n, 1]
        tear = lane(rim, 7) - 2 * (u * lane(rim, 5) + v * lane(rim, 6)) + u * u + v * v
        error += TEAR * max(tear, 0)
        weight, place = trust * LEVEL * LEVEL / (error * error), locate(doubt, x, y)
        for c in range(3):
            sums[n, c] += weight * (sample(frame[c], place) + kept * lane(rim, 1 + c))
        sums[n, 3] += weight
        taken[n] += 1 if own == 0 else FILLED_WORTH


@kernel
def _follow(
    hole: _Hole,
    room: _Room,
    video: np.ndarray,
    doubt: np.ndarray,
    motion: Motion,
    t: int,
    how: Borrowing,
) -> None:
    for path in range(how.paths):
        for way in range(2):
            clear(room.shifts, len(room.shifts))
            for n in range(len(room.taken)):
                room.taken[n] = 0
            s, due = t, 1
            for hop in range(1, how.reach + 1):
                if not 0 <= s + 1 - 2 * way < len(doubt):
                    break
                _advance(hole, room.shifts, motion.flows[way, s], motion.homographies[way, s], path)
                s += 1 - 2 * way
                offered = _mark_shown(hole, room, doubt[s], how) if hop >= due else 0
                if offered < 0:
                    break
                if offered:
                    due = hop + 1 + hop // 6  # far frames are much alike
                    if path != STILL:
                        _align(hole, room, video[0, s], doubt[s], how.scale)
                    frame = video[0, s], video[1, s], video[2, s]
                    _weigh(hole, room, frame, doubt[s], hop, TRUST[path], how)


def _hole(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, rim: int, cell: int) -> _Hole:
    places = np.stack([columns, rows], axis=1)
    corner = np.array([columns.min(), rows.min()])
    across, down = ((places - corner) // cell).T
    width, height = int(across.max()) + 1, int(down.max()) + 1
    middles = np.indices((height, width))[::-1].reshape(2, -1).T * cell + corner + (cell - 1) / 2
    points = np.hstack([places, (places - corner + 0.5) / cell - 0.5], dtype=np.float32)
    middles = np.ascontiguousarray(middles, np.float32)
    return _Hole(points, values, down * width + across, rim, height, width, middles)


def _holes(frame: np.ndarray, wanted: np.ndarray, doubt: np.ndarray, how: Borrowing) -> list[_Hole]:
    """Split the `wanted` pixels into holes whose rims do not touch."""
    box = around(wanted, RIM + 2)
    wanted, frame = wanted[box], frame[:, *box]
    outside = depth_in(~wanted)
    count, labels = cv2.connectedComponents((outside <= RIM).view(np.uint8))
    places = np.flatnonzero((labels > 0) & (wanted | (doubt[box] < UNSEEN)))
    keys = 2 * labels.take(places) + wanted.take(places)
    order = np.argsort(keys, kind="stable")
    places, ends = places[order], np.searchsorted(keys[order], np.arange(2 * count + 1)).tolist()
    slopes = [cv2.Sobel(frame[0], -1, x, 1 - x, ksize=1, scale=0.5) for x in (1, 0)]
    inward = np.exp(np.minimum(depth_in(wanted), 999) / np.float32(-FADE * how.scale))
    nearness = np.where(wanted, inward, 1 / np.maximum(outside, 0.5))
    values = np.stack([plane.take(places) for plane in (*frame, *slopes, nearness)], axis=1)
    rows, columns = np.divmod(places, wanted.shape[1])
    rows, columns = rows + box[0].start, columns + box[1].start
    parts = [(slice(ends[2 * k], ends[2 * k + 2]), ends[2 * k + 1]) for k in range(1, count)]
    return [_hole(rows[p], columns[p], values[p], inner - p.start, how.cell) for p, inner in parts]


def borrow(
    video: np.ndarray, doubt: np.ndarray, motion: Motion, t: int, wanted: np.ndarray, how: Borrowing
) -> np.ndarray:
    """Return sums over the candidates for each `wanted` pixel of frame `t`, as (4, count).

    They are the three weighted components, and the weight, which is ``(LEVEL / error)²``. `doubt`
    is the variance of each pixel of `video`: 0 if it is observed, and `UNSEEN` if it is of no use.
    """
    found, places = [], []
    for hole in _holes(video[:, t], wanted, doubt[t], how):
        count, shifts = len(hole.points), np.empty((len(hole.middles), LANES), np.float32)
        cells = pyramid_for(hole.rows, hole.columns)
        room = _Room(shifts, cells, np.empty(count, np.float32), np.zeros((count, 4)))
        _follow(hole, room, video, doubt, motion, t, how)
        found.append(room.sums[hole.rim :])
        places.append(
            hole.points[hole.rim :, 0] + hole.points[hole.rim :, 1] * np.float64(wanted.shape[1])
        )
    return np.concatenate(found)[np.argsort(np.concatenate(places), kind="stable")].T
