"""Flow-guided propagation: fill holes with what other frames show of the same point.

Each hole, with a boundary band of observed pixels, is followed through the frames along several
`paths`: the optical flow, the background's homography, no motion, and the motion of each layer at
its rim. Wherever a path reaches a pixel that is not masked, that pixel is a candidate. The band is
known in both frames, so it corrects the candidate's position and brightness and gives its variance.
A hole pixel is the weighted mean of its candidates.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.colour import SQUARED_LEVEL
from ...imageops.morphology import bounding_slices, distance_inside
from ...imageops.motion import Motion
from ...imageops.simd import LANES, lane
from ...imageops.warp import locate, sample
from ...jit import helper, kernel
from .cell_pyramid import clear, interpolate_cells, pyramid_for, spread_cells
from .paths import ALL_PATHS, ANCHORED, STATIC, advance, anchors_of, depth_weight, leaves_background

UNSEEN = 1e6  # the variance of a pixel of which nothing is known
PATH_WEIGHTS = 1.0, 1.0, 0.5, 1.5  # the prior weights of the flow, background, static and anchored
OWN_MOTION = 0.2  # an anchor is followed if it is this sure to move unlike the background
BOUNDARY_WIDTH = 3  # pixels
OFFSET_DECAY = 12.0  # the correction of brightness falls by e over this many pixels into the hole
# The numbers of boundary pixels over which the error and the shift are averaged.
ERROR_SUPPORT, SHIFT_SUPPORT = 10.0, 200.0
# Regularises the Lucas-Kanade step where the boundary has weak gradients.
SHIFT_RIDGE = 20 * SQUARED_LEVEL
MIN_ERROR = 2 * SQUARED_LEVEL  # the variance of a candidate whose boundary matches exactly
DISTANCE_PENALTY = 0.2  # a candidate's variance grows by this share for each frame of distance
# The variance that is added for each squared pixel by which a candidate's displacement differs from
# that of the boundary near it.
DISTORTION_PENALTY = 3 * SQUARED_LEVEL
FILLED_COUNT = 0.25  # a candidate that was itself filled counts as this much of one


class Thrift(NamedTuple):
    """What may be left undone."""

    sure: float  # a pixel whose candidates have this weight takes none on a further path
    worthwhile: float  # a frame is passed over if it serves no more than this share of the wanting
    halves_band: bool  # whether every other pixel of the boundary band is enough


THOROUGH = Thrift(1e30, 0.0, False)


class PropagationParams(NamedTuple):
    """See `HoleParams` for the first four. Here `cell` is in the picture's own pixels."""

    paths: int
    candidates: int
    reach: int
    cell: int
    scale: float  # the picture's scale, by which lengths are multiplied
    thrift: Thrift = THOROUGH
    layers: bool = False  # whether to follow the anchored paths too, and prefer what is in front


class _Hole(NamedTuple):
    """The pixels of a boundary band and then of its hole, and a grid of cells over them."""

    points: np.ndarray  # (count, 4) float32: x and y in the frame, and in the grid
    # (count, 6): the three colours, the grey's gradient in x and y, and a weight that falls with
    # the distance from the hole's edge.
    values: np.ndarray
    homes: np.ndarray  # (count,): the number of each pixel's cell
    boundary: int  # how many of the pixels are the band's
    rows: int
    columns: int
    middles: np.ndarray  # (cells, 2): the x and y of each
    anchors: np.ndarray  # (4, cells, 2), or none if no layers are followed


class _Scratch(NamedTuple):
    """The buffers that change as a hole is followed."""

    # (cells, 8): each cell's displacement in x and y, whether the frame shows it, its last step in
    # x and y, and the weight of its path.
    shifts: np.ndarray
    cells: np.ndarray  # a pyramid of the measurements on the boundary
    taken: np.ndarray  # (count,): candidates so far
    sums: np.ndarray  # (count, 8), as `propagate` returns them


@helper
def _variance_at(variance: np.ndarray, x: float, y: float) -> float:
    """Return the largest variance among the pixels that a position lies between."""
    height, width = variance.shape
    if not (-0.25 <= x <= width - 0.75 and -0.25 <= y <= height - 0.75):
        return UNSEEN
    left, right, top, bottom = int(x + 0.25), int(x + 0.74), int(y + 0.25), int(y + 0.74)
    return max(
        variance[top, left], variance[top, right], variance[bottom, left], variance[bottom, right]
    )


@helper
def _place(hole: _Hole, shifts: np.ndarray, n: int) -> tuple[float, float]:
    """Return the x and y that pixel `n` has moved to."""
    shift = interpolate_cells(
        shifts, 0, hole.rows, hole.columns, hole.points[n, 3], hole.points[n, 2]
    )
    return hole.points[n, 0] + lane(shift, 0), hole.points[n, 1] + lane(shift, 1)


@helper
def _mark_shown(
    hole: _Hole, scratch: _Scratch, variance: np.ndarray, params: PropagationParams
) -> tuple[int, int]:
    """Mark the cells that a frame shows some of.

    Return how many of their pixels still want a candidate, and how many of all pixels do.
    """
    shifts, half = scratch.shifts, (params.cell - 1) / 2
    for n in range(len(shifts)):
        x, y, shifts[n, 2] = hole.middles[n, 0] + shifts[n, 0], hole.middles[n, 1] + shifts[n, 1], 0
        for corner in range(4):
            if (
                _variance_at(
                    variance, x + half * (corner // 2 * 2 - 1), y + half * (corner % 2 * 2 - 1)
                )
                < UNSEEN
            ):
                shifts[n, 2] = 1
                break
    wanting = offered = 0
    for n in range(hole.boundary, len(scratch.taken)):
        if scratch.taken[n] < params.candidates:
            wanting += 1
            offered += shifts[hole.homes[n], 2] > 0
    return offered, wanting


@helper
def _align(
    hole: _Hole, scratch: _Scratch, grey: np.ndarray, variance: np.ndarray, scale: float
) -> None:
    """Refine the cells' displacements by one Lucas-Kanade step on the observed boundary pixels."""
    cells, shifts = scratch.cells, scratch.shifts
    clear(cells, len(shifts))
    for n in range(hole.boundary):
        x, y = _place(hole, shifts, n)
        if _variance_at(variance, x, y) == 0:
            gap = hole.values[n, 0] - sample(grey, locate(grey, x, y))
            gx = hole.values[n, 3]
            gy = hole.values[n, 4]
            # A difference that no small shift explains is another object, and gets little weight.
            weight = 1 / (1 + gap * gap / (gx * gx + gy * gy + SHIFT_RIDGE))
            terms = np.float32(1), gx * gx, gx * gy, gy * gy, gx * gap, gy * gap
            for index in range(6):
                cells[hole.homes[n] * LANES + index] += weight * terms[index]
    spread_cells(cells, hole.rows, hole.columns, SHIFT_SUPPORT * scale)
    for n in range(len(shifts)):
        at = n * LANES
        xx, xy, yy = cells[at + 1] + SHIFT_RIDGE, cells[at + 2], cells[at + 3] + SHIFT_RIDGE
        determinant = xx * yy - xy * xy
        shifts[n, 0] += (yy * cells[at + 4] - xy * cells[at + 5]) / determinant
        shifts[n, 1] += (xx * cells[at + 5] - xy * cells[at + 4]) / determinant


@helper
def _add_candidates(
    hole: _Hole,
    scratch: _Scratch,
    frame: tuple[np.ndarray, ...],
    variance: np.ndarray,
    source: int,
    hop: int,
    params: PropagationParams,
) -> None:
    """Add the candidates of the frame `source` (three planes) to the sums."""
    shifts, cells, taken, sums = scratch
    clear(cells, len(shifts))
    compared = 0
    for n in range(hole.boundary):
        x, y = _place(hole, shifts, n)
        if _variance_at(variance, x, y) < UNSEEN:
            at, weight = hole.homes[n] * LANES, hole.values[n, 5]
            u, v = x - hole.points[n, 0], y - hole.points[n, 1]
            cells[at] += weight
            cells[at + 5] += weight * u
            cells[at + 6] += weight * v
            cells[at + 7] += weight * (u * u + v * v)
            compared, place = compared + 1, locate(variance, x, y)
            for c in range(3):
                gap = hole.values[n, c] - sample(frame[c], place)
                cells[at + 1 + c] += weight * gap
                cells[at + 4] += weight * gap * gap / 3
    if not compared:
        return
    spread_cells(cells, hole.rows, hole.columns, ERROR_SUPPORT * params.scale)
    for n in range(hole.boundary, len(taken)):
        if taken[n] >= params.candidates or not shifts[hole.homes[n], 2]:
            continue
        x, y = _place(hole, shifts, n)
        own = _variance_at(variance, x, y)
        if own >= UNSEEN:
            continue
        boundary = interpolate_cells(
            cells, 0, hole.rows, hole.columns, hole.points[n, 3], hole.points[n, 2]
        )
        kept, offset = hole.values[n, 5], 0.0
        for c in range(3):
            offset += lane(boundary, 1 + c) * lane(boundary, 1 + c) / 3
        error = (max(lane(boundary, 4) - kept * offset / 2, 0) + MIN_ERROR) * (
            1 + DISTANCE_PENALTY * hop
        ) + own
        # Each side of a hole may match its own boundary while the flow tears the middle apart.
        u, v = x - hole.points[n, 0], y - hole.points[n, 1]
        distortion = (
            lane(boundary, 7) - 2 * (u * lane(boundary, 5) + v * lane(boundary, 6)) + u * u + v * v
        )
        error += DISTORTION_PENALTY * max(distortion, 0)
        weight = shifts[hole.homes[n], 5] * SQUARED_LEVEL * SQUARED_LEVEL / (error * error)
        place = locate(variance, x, y)
        for c in range(3):
            sums[n, c] += weight * (sample(frame[c], place) + kept * lane(boundary, 1 + c))
        sums[n, 3] += weight
        if weight > sums[n, 4]:
            sums[n, 4], sums[n, 5], sums[n, 6], sums[n, 7] = weight, source, u, v
        taken[n] += 1 if own == 0 else FILLED_COUNT


@helper
def _begin(
    hole: _Hole,
    scratch: _Scratch,
    variance: np.ndarray,
    flow: np.ndarray,
    homography: np.ndarray,
    path: int,
    params: PropagationParams,
) -> None:
    """Put the cells back in place, and say how many candidates each pixel may take on a `path`."""
    shifts, taken = scratch.shifts, scratch.taken
    clear(shifts, len(shifts))
    for n in range(len(shifts)):
        shifts[n, 2] = path < ANCHORED
        if path >= ANCHORED:
            x, y = hole.anchors[path - ANCHORED, n, 0], hole.anchors[path - ANCHORED, n, 1]
            if _variance_at(variance, x, y) < UNSEEN:
                shifts[n, 2] = leaves_background(flow, homography, x, y, 1.0) > OWN_MOTION
    for n in range(len(taken)):
        if not shifts[hole.homes[n], 2] or (path > 0 and scratch.sums[n, 3] > params.thrift.sure):
            taken[n] = params.candidates
        else:
            taken[n] = params.candidates - 1 if path >= ANCHORED else 0  # one on an anchored path


@helper
def _weigh(
    hole: _Hole,
    shifts: np.ndarray,
    back: np.ndarray,
    homography: np.ndarray,
    path: int,
    params: PropagationParams,
) -> None:
    """Weigh each cell by its path and its depth, given the motion that leads `back`."""
    for n in range(len(shifts)):
        shifts[n, 5] = PATH_WEIGHTS[min(path, ANCHORED)]
        if params.layers and shifts[n, 2]:
            x, y = hole.middles[n, 0] + shifts[n, 0], hole.middles[n, 1] + shifts[n, 1]
            shifts[n, 5] *= depth_weight(back, homography, x, y, shifts[n, 3], shifts[n, 4])


@kernel
def _follow(
    hole: _Hole,
    scratch: _Scratch,
    video: np.ndarray,
    variance: np.ndarray,
    motion: Motion,
    t: int,
    params: PropagationParams,
) -> None:
    """Follow one hole of frame `t` along each path, both ways, until it has enough candidates."""
    flows, homographies, shifts = motion.flows, motion.homographies, scratch.shifts
    for path in range(ALL_PATHS if params.layers else ANCHORED):
        if params.paths <= path < ANCHORED:
            continue
        starts = hole.anchors[path - ANCHORED] if path >= ANCHORED else hole.middles
        for way in range(2):
            _begin(hole, scratch, variance[t], flows[way, t], homographies[way, t], path, params)
            s, due = t, 1
            for hop in range(1, params.reach + 1):
                if not 0 <= s + 1 - 2 * way < len(variance):
                    break
                advance(starts, shifts, flows[way, s], homographies[way, s], path)
                s += 1 - 2 * way
                is_last = hop == params.reach or not 0 <= s + 1 - 2 * way < len(variance)
                if hop < due and not is_last:
                    continue
                offered, wanting = _mark_shown(hole, scratch, variance[s], params)
                if not wanting:
                    break
                if offered > params.thrift.worthwhile * wanting * (not is_last):
                    due = hop + 1 + hop // 6  # far frames are sampled more sparsely
                    if path != STATIC:
                        _align(hole, scratch, video[0, s], variance[s], params.scale)
                    _weigh(hole, shifts, flows[1 - way, s], homographies[1 - way, s], path, params)
                    frame = video[0, s], video[1, s], video[2, s]
                    _add_candidates(hole, scratch, frame, variance[s], s, hop, params)


def _hole(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    boundary: int,
    params: PropagationParams,
) -> _Hole:
    places, cell = np.stack([columns, rows], axis=1), params.cell
    corner = np.array([columns.min(), rows.min()])
    across, down = ((places - corner) // cell).T
    width, height = int(across.max()) + 1, int(down.max()) + 1
    middles = np.indices((height, width))[::-1].reshape(2, -1).T * cell + corner + (cell - 1) / 2
    points = np.hstack([places, (places - corner + 0.5) / cell - 0.5], dtype=np.float32)
    middles = np.ascontiguousarray(middles, np.float32)
    anchors = np.empty((4, 0, 2), np.float32)
    if params.layers:
        cells = np.zeros((height, width), bool)
        cells[down, across] = True
        anchors = anchors_of(cells, middles, cell, params.scale)
    return _Hole(points, values, down * width + across, boundary, height, width, middles, anchors)


def _holes(
    frame: np.ndarray, wanted: np.ndarray, variance: np.ndarray, params: PropagationParams
) -> list[_Hole]:
    """Split the `wanted` pixels into holes whose boundary bands do not touch."""
    box = bounding_slices(wanted, BOUNDARY_WIDTH + 2)
    wanted, frame = wanted[box], frame[:, *box]
    outside = distance_inside(~wanted)
    count, labels = cv2.connectedComponents((outside <= BOUNDARY_WIDTH).view(np.uint8))
    band = variance[box] < UNSEEN
    if params.thrift.halves_band:
        band[::2, ::2] = band[1::2, 1::2] = False
    places = np.flatnonzero((labels > 0) & (wanted | band))
    keys = 2 * labels.take(places) + wanted.take(places)
    order = np.argsort(keys, kind="stable")
    places, ends = places[order], np.searchsorted(keys[order], np.arange(2 * count + 1)).tolist()
    slopes = [cv2.Sobel(frame[0], -1, x, 1 - x, ksize=1, scale=0.5) for x in (1, 0)]
    inward = np.exp(
        np.minimum(distance_inside(wanted), 999) / np.float32(-OFFSET_DECAY * params.scale)
    )
    nearness = np.where(wanted, inward, 1 / np.maximum(outside, 0.5))
    values = np.stack([plane.take(places) for plane in (*frame, *slopes, nearness)], axis=1)
    rows, columns = np.divmod(places, wanted.shape[1])
    rows, columns = rows + box[0].start, columns + box[1].start
    parts = [(slice(ends[2 * k], ends[2 * k + 2]), ends[2 * k + 1]) for k in range(1, count)]
    return [_hole(rows[p], columns[p], values[p], inner - p.start, params) for p, inner in parts]


def propagate(
    video: np.ndarray,
    variance: np.ndarray,
    motion: Motion,
    t: int,
    wanted: np.ndarray,
    params: PropagationParams,
) -> np.ndarray:
    """Return sums over the candidates for each `wanted` pixel of frame `t`, as (8, count).

    They are the three weighted colours and the weight, which is the inverse square of a candidate's
    variance in units of `SQUARED_LEVEL`. Then come the weight, the frame and the offset in x and y
    of the best candidate. `variance` is that of each pixel of `video`: 0 if it is observed, and
    `UNSEEN` if it is of no use.
    """
    found, places = [], []
    for hole in _holes(video[:, t], wanted, variance[t], params):
        count, shifts = len(hole.points), np.empty((len(hole.middles), LANES), np.float32)
        cells = pyramid_for(hole.rows, hole.columns)
        scratch = _Scratch(shifts, cells, np.empty(count, np.float32), np.zeros((count, 8)))
        _follow(hole, scratch, video, variance, motion, t, params)
        found.append(scratch.sums[hole.boundary :])
        places.append(
            hole.points[hole.boundary :, 0]
            + hole.points[hole.boundary :, 1] * np.float64(wanted.shape[1])
        )
    return np.concatenate(found)[np.argsort(np.concatenate(places), kind="stable")].T
