"""Flow-guided propagation: fill holes with what other frames show of the same point.

Each hole, with a boundary band of observed pixels, is followed through the frames along several
`paths`: the optical flow, the background's homography, no motion, and the motion of each layer at
its rim. Wherever a path reaches a pixel that is not masked, that pixel is a candidate. The band is
known in both frames, so it corrects the candidate's position and brightness and gives its variance.
A hole pixel is the weighted mean of its candidates.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.cell_pyramid import clear, interpolate_cells, pyramid_for, spread_cells
from ...imageops.colour import SQUARED_LEVEL
from ...imageops.morphology import bounding_slices, components, dilate, distance_inside
from ...imageops.motion import Motion
from ...imageops.resample import reduce_mask
from ...imageops.simd import LANES, lane
from ...imageops.warp import locate, sample
from ...jit import helper, kernel
from .paths import (
    ANCHORED,
    FLOW,
    STATIC,
    Step,
    advance,
    anchor,
    depth_weight,
    leaves_background,
    step_of,
)

UNSEEN = 1e6  # the variance of a pixel of which nothing is known
PATH_WEIGHTS = 1.0, 1.0, 0.5, 1.5  # the prior weights of the flow, background, static and anchored
OWN_MOTION = 0.2  # an anchor is followed if it is this sure to move unlike the background
BOUNDARY_WIDTH = 3  # pixels
OFFSET_DECAY = 12.0  # the correction of brightness falls by e over this many pixels into the hole
# The numbers of boundary pixels over which the error and the shift are averaged.
ERROR_SUPPORT, SHIFT_SUPPORT = 10.0, 200.0
ALIGN_STRIDE = 3  # of a halved band, one pixel in so many is enough for the shift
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
    """See `HoleParams` for the first three. Here `cell` is in the picture's own pixels."""

    candidates: int
    reach: int
    cell: int
    scale: float  # the picture's scale, by which lengths are multiplied
    thrift: Thrift = THOROUGH
    layers: bool = False  # whether to prefer what is in front


class _Hole(NamedTuple):
    """A hole with its boundary band, and a grid of cells over the box that holds them."""

    top: int
    left: int
    indices: np.ndarray  # the row of the sums for each pixel of the box, or -1 if it is not wanted
    kept: np.ndarray  # for the same, the share of the boundary's change in brightness that it gets
    # (count, 8) for the band: x and y, the three colours, the grey's gradient in x and y, and a
    # weight that falls with the distance from the hole.
    band: np.ndarray
    homes: np.ndarray  # (count,): the number of the cell of each of those
    occupied: np.ndarray  # (rows, columns): the cells that hold any of the hole or the band
    followed: np.ndarray  # the numbers of those cells and their neighbours


class _Scratch(NamedTuple):
    """The buffers that change as a hole is followed."""

    shifts: np.ndarray  # (cells, 8), as `advance` takes them
    wanting: np.ndarray  # (cells,): how many pixels of each want a candidate
    shown: np.ndarray  # the numbers of such cells that the present frame shows some of
    cells: np.ndarray  # a pyramid of the measurements on the boundary
    taken: np.ndarray  # candidates so far, for each row of the sums
    sums: np.ndarray  # (count, 8), as `propagate` returns them


@helper
def _variance_at(variance: np.ndarray, x: float, y: float) -> float:
    """Return the largest variance among the pixels that a position lies between."""
    height, width = variance.shape
    if not (-0.25 <= x <= width - 0.75 and -0.25 <= y <= height - 0.75):
        return UNSEEN
    left, right = np.uint64(int(x + 0.25)), np.uint64(int(x + 0.74))
    top, bottom = np.uint64(int(y + 0.25)), np.uint64(int(y + 0.74))
    return max(
        variance[top, left], variance[top, right], variance[bottom, left], variance[bottom, right]
    )


@helper
def _at_pixel(hole: _Hole, cells: np.ndarray, x: float, y: float, side: int):  # type: ignore[no-untyped-def]
    """Interpolate a vector for each cell at a pixel of the frame."""
    rows, columns = hole.occupied.shape
    row, column = (y - hole.top + 0.5) / side - 0.5, (x - hole.left + 0.5) / side - 0.5
    return interpolate_cells(cells, 0, rows, columns, row, column)


@helper
def _support_unit(params: PropagationParams) -> float:
    """Return how many pixels of the band are read, for each that a band of CIF has."""
    return params.scale / (2 if params.thrift.halves_band else 1)


@helper
def _middle(hole: _Hole, cell: int, side: int) -> tuple[float, float]:
    row, column = divmod(np.uint32(cell), np.uint32(hole.occupied.shape[1]))
    return hole.left + (column + 0.5) * side - 0.5, hole.top + (row + 0.5) * side - 0.5


@helper
def _pixels_of(hole: _Hole, cell: int, side: int) -> tuple[int, int, int, int]:
    """Return a cell's first row in the box and the one past its last, and the same for columns."""
    row, column = divmod(cell, hole.occupied.shape[1])
    height, width = hole.indices.shape
    return row * side, min((row + 1) * side, height), column * side, min((column + 1) * side, width)


@helper
def _list_shown(hole: _Hole, scratch: _Scratch, variance: np.ndarray, side: int) -> tuple[int, int]:
    """List the wanting cells of which a frame shows a corner. Count them, and their wanting."""
    height, width = variance.shape
    count = offered = 0
    for cell in hole.followed:
        if scratch.wanting[cell]:
            x, y = _middle(hole, cell, side)
            x, y = (
                x + scratch.shifts[cell, 0] + 1 - side / 2,
                y + scratch.shifts[cell, 1] + 1 - side / 2,
            )
            for corner in range(4):
                i, j = y + corner // 2 * (side - 1), x + corner % 2 * (side - 1)
                if 0 <= i < height and 0 <= j < width and variance[int(i), int(j)] < UNSEEN:
                    scratch.shown[count] = cell
                    count, offered = count + 1, offered + scratch.wanting[cell]
                    break
    return count, offered


@helper
def _align(
    hole: _Hole,
    scratch: _Scratch,
    grey: np.ndarray,
    variance: np.ndarray,
    params: PropagationParams,
) -> None:
    """Refine the cells' displacements by one Lucas-Kanade step on the observed boundary pixels."""
    cells, shifts, band = scratch.cells, scratch.shifts, hole.band
    clear(cells, len(shifts))
    stride = ALIGN_STRIDE if params.thrift.halves_band else 1
    for n in range(0, len(band), stride):
        shift = _at_pixel(hole, shifts, band[n, 0], band[n, 1], params.cell)
        x, y = band[n, 0] + lane(shift, 0), band[n, 1] + lane(shift, 1)
        if _variance_at(variance, x, y) == 0:
            gap, gx, gy = band[n, 2] - sample(grey, locate(grey, x, y)), band[n, 5], band[n, 6]
            # A difference that no small shift explains is another object, and gets little weight.
            weight = 1 / (1 + gap * gap / (gx * gx + gy * gy + SHIFT_RIDGE))
            terms = np.float32(1), gx * gx, gx * gy, gy * gy, gx * gap, gy * gap
            for index in range(6):
                cells[hole.homes[n] * LANES + index] += weight * terms[index]
    rows, columns = hole.occupied.shape
    spread_cells(cells, rows, columns, SHIFT_SUPPORT * _support_unit(params) / stride)
    for cell in hole.followed:
        at = cell * LANES
        xx, xy, yy = cells[at + 1] + SHIFT_RIDGE, cells[at + 2], cells[at + 3] + SHIFT_RIDGE
        determinant = xx * yy - xy * xy
        shifts[cell, 0] += (yy * cells[at + 4] - xy * cells[at + 5]) / determinant
        shifts[cell, 1] += (xx * cells[at + 5] - xy * cells[at + 4]) / determinant


@helper
def _compare_band(
    hole: _Hole,
    scratch: _Scratch,
    frame: tuple[np.ndarray, ...],
    variance: np.ndarray,
    params: PropagationParams,
) -> bool:
    """Give each cell the local means of the band's difference from a `frame`, and of its motion.

    Return whether the frame shows any of the band.
    """
    cells, band, is_shown = scratch.cells, hole.band, False
    clear(cells, len(scratch.shifts))
    for n in range(len(band)):
        shift = _at_pixel(hole, scratch.shifts, band[n, 0], band[n, 1], params.cell)
        u, v = lane(shift, 0), lane(shift, 1)
        if _variance_at(variance, band[n, 0] + u, band[n, 1] + v) < UNSEEN:
            at, weight, is_shown = hole.homes[n] * LANES, band[n, 7], True
            cells[at] += weight
            cells[at + 5] += weight * u
            cells[at + 6] += weight * v
            cells[at + 7] += weight * (u * u + v * v)
            place = locate(variance, band[n, 0] + u, band[n, 1] + v)
            for c in range(3):
                gap = band[n, 2 + c] - sample(frame[c], place)
                cells[at + 1 + c] += weight * gap
                cells[at + 4] += weight * gap * gap / 3
    if is_shown:
        rows, columns = hole.occupied.shape
        spread_cells(cells, rows, columns, ERROR_SUPPORT * _support_unit(params))
    return is_shown


@helper
def _add_candidates(
    hole: _Hole,
    scratch: _Scratch,
    cell: int,
    cell_weight: float,
    frame: tuple[np.ndarray, ...],
    variance: np.ndarray,
    source: int,
    hop: int,
    params: PropagationParams,
) -> int:
    """Add a cell's candidates in the frame `source` to the sums. Count the pixels that are done."""
    taken, sums, done = scratch.taken, scratch.sums, 0
    top, bottom, left, right = _pixels_of(hole, cell, params.cell)
    for i in range(top, bottom):
        for j in range(left, right):
            n = hole.indices[i, j]
            if n < 0 or taken[n] >= params.candidates:
                continue
            shift = _at_pixel(hole, scratch.shifts, hole.left + j, hole.top + i, params.cell)
            u, v = lane(shift, 0), lane(shift, 1)
            x, y = hole.left + j + u, hole.top + i + v
            own = _variance_at(variance, x, y)
            if own >= UNSEEN:
                continue
            boundary = _at_pixel(hole, scratch.cells, hole.left + j, hole.top + i, params.cell)
            kept, offset = hole.kept[i, j], 0.0
            for c in range(3):
                offset += lane(boundary, 1 + c) * lane(boundary, 1 + c) / 3
            error = max(lane(boundary, 4) - kept * offset / 2, 0) + MIN_ERROR
            error = error * (1 + DISTANCE_PENALTY * hop) + own
            # Each side of a hole may match its own boundary while the flow tears the middle apart.
            along = u * lane(boundary, 5) + v * lane(boundary, 6)
            error += DISTORTION_PENALTY * max(lane(boundary, 7) - 2 * along + u * u + v * v, 0)
            weight = cell_weight * SQUARED_LEVEL * SQUARED_LEVEL / (error * error)
            place = locate(variance, x, y)
            for c in range(3):
                sums[n, c] += weight * (sample(frame[c], place) + kept * lane(boundary, 1 + c))
            sums[n, 3] += weight
            if weight > sums[n, 4]:
                sums[n, 4], sums[n, 5], sums[n, 6], sums[n, 7] = weight, source, u, v
            taken[n] += 1 if own == 0 else FILLED_COUNT
            done += taken[n] >= params.candidates
    return done


@helper
def _begin(
    hole: _Hole,
    scratch: _Scratch,
    variance: np.ndarray,
    step: Step,
    path: int,
    params: PropagationParams,
) -> int:
    """Put the cells back in place for a `path`, and return how many pixels want a candidate."""
    shifts, side, total = scratch.shifts, params.cell, 0
    most = 1 if path >= ANCHORED else params.candidates  # that a pixel takes on this path
    for cell in hole.followed:
        shifts[cell, 0] = shifts[cell, 1] = shifts[cell, 2] = shifts[cell, 3] = 0
        shifts[cell, 4], shifts[cell, 5] = _middle(hole, cell, side)
    if path >= ANCHORED:
        anchor(shifts, hole.followed, hole.occupied, path, side, params.scale)
    for cell in hole.followed:
        scratch.wanting[cell] = 0
        x = shifts[cell, 4]
        y = shifts[cell, 5]
        if path >= ANCHORED and (
            _variance_at(variance, x, y) >= UNSEEN
            or leaves_background(step, x, y, 1.0) <= OWN_MOTION
        ):
            continue
        top, bottom, left, right = _pixels_of(hole, cell, side)
        for i in range(top, bottom):
            for j in range(left, right):
                n = hole.indices[i, j]
                if n >= 0:
                    wants = path == FLOW or scratch.sums[n, 3] <= params.thrift.sure
                    scratch.taken[n] = params.candidates - (most if wants else 0)
                    scratch.wanting[cell] += wants
        total += scratch.wanting[cell]
    return total


@kernel
def follow(
    hole: _Hole,
    scratch: _Scratch,
    video: np.ndarray,
    variance: np.ndarray,
    motion: Motion,
    t: int,
    path: int,
    params: PropagationParams,
) -> None:
    """Follow one hole of frame `t` along a `path`, both ways, until it has enough candidates."""
    shifts = scratch.shifts
    for way in range(2):
        wanting = _begin(hole, scratch, variance[t], step_of(motion, way, t), path, params)
        hops, due = min(t if way else len(variance) - 1 - t, params.reach), 1
        for hop in range(1, hops + 1):
            if not wanting:
                break
            s = t + hop * (1 - 2 * way)
            advance(shifts, hole.followed, step_of(motion, way, s - 1 + 2 * way), path)
            if hop < min(due, hops):
                continue
            count, offered = _list_shown(hole, scratch, variance[s], params.cell)
            if offered <= params.thrift.worthwhile * wanting * (hop < hops):
                continue
            due = hop + 1 + hop // 6  # far frames are sampled more sparsely
            if path != STATIC:
                _align(hole, scratch, video[0, s], variance[s], params)
            frame, back = (video[0, s], video[1, s], video[2, s]), step_of(motion, 1 - way, s)
            if not _compare_band(hole, scratch, frame, variance[s], params):
                continue
            for index in range(count):
                cell, weight = scratch.shown[index], PATH_WEIGHTS[min(path, ANCHORED)]
                if params.layers:
                    x, y = _middle(hole, cell, params.cell)
                    x, y = x + shifts[cell, 0], y + shifts[cell, 1]
                    weight *= depth_weight(back, x, y, shifts[cell, 2], shifts[cell, 3])
                done = _add_candidates(
                    hole, scratch, cell, weight, frame, variance[s], s, hop, params
                )
                scratch.wanting[cell] -= done
                wanting -= done


def _holes(
    frame: np.ndarray, wanted: np.ndarray, variance: np.ndarray, params: PropagationParams
) -> Iterator[_Hole]:
    """Split the `wanted` pixels into holes whose boundary bands do not touch."""
    rows, columns = box = bounding_slices(wanted, BOUNDARY_WIDTH + 2)
    wanted, frame, side = wanted[box], frame[:, *box], params.cell
    outside, indices = distance_inside(~wanted), np.full(wanted.shape, -1, np.int32)
    indices[wanted] = np.arange(np.count_nonzero(wanted), dtype=np.int32)
    is_band = (variance[box] < UNSEEN) & ~wanted
    if params.thrift.halves_band:
        is_band[::2, ::2] = is_band[1::2, 1::2] = False
    depth = np.minimum(distance_inside(wanted), 999)
    kept = np.exp(depth / np.float32(-OFFSET_DECAY * params.scale))
    slopes = [cv2.Sobel(frame[0], -1, x, 1 - x, ksize=1, scale=0.5) for x in (1, 0)]
    for part, own in components(outside <= BOUNDARY_WIDTH):
        top, left = rows.start + part[0].start, columns.start + part[1].start
        y, x = np.nonzero(own & is_band[part])
        band = np.empty((len(x), LANES), np.float32)
        band[:, 0], band[:, 1], band[:, 7] = x + left, y + top, 1 / outside[part][y, x]
        for index, plane in enumerate((*frame, *slopes), 2):
            band[:, index] = plane[part][y, x]
        occupied = reduce_mask(own, side)
        yield _Hole(
            top,
            left,
            np.where(own, indices[part], np.int32(-1)),
            np.ascontiguousarray(kept[part]),
            band,
            y // side * occupied.shape[1] + x // side,
            occupied,
            np.flatnonzero(dilate(occupied, 1)),
        )


def propagate(
    video: np.ndarray,
    variance: np.ndarray,
    motion: Motion,
    t: int,
    wanted: np.ndarray,
    paths: Sequence[int],
    params: PropagationParams,
) -> np.ndarray:
    """Return sums over the candidates for each `wanted` pixel of frame `t`, as (8, count).

    They are the three weighted colours and the weight, which is the inverse square of a candidate's
    variance in units of `SQUARED_LEVEL`. Then come the weight, the frame and the offset in x and y
    of the best candidate. `variance` is that of each pixel of `video`: 0 if it is observed, and
    `UNSEEN` if it is of no use.
    """
    sums = np.zeros((np.count_nonzero(wanted), 8), np.float32)
    taken = np.empty(len(sums), np.float32)
    for hole in _holes(video[:, t], wanted, variance[t], params):
        shifts = np.zeros((hole.occupied.size, LANES), np.float32)
        wanting, shown = np.empty((2, len(shifts)), np.int64)
        scratch = _Scratch(shifts, wanting, shown, pyramid_for(*hole.occupied.shape), taken, sums)
        for path in paths:
            follow(hole, scratch, video, variance, motion, t, path, params)
    return np.ascontiguousarray(sums.T)
