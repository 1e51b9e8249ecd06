"""Long, straight scratches that last, so that the other pictures have them too.

A post moves with the scene. A scratch trembles, or stays while the scene moves. Where neither
moves, a line counts only if it crosses the whole picture.
"""

from collections.abc import Iterator, Mapping

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .picture import WIDEST, Bands, Picture

STEEPEST = 0.05  # pixels across for each one down
# A line is long if it shows in this share of the bands, and crosses the picture at the next.
LONG, CROSSING = 0.5, 0.88
# A light line cannot show within these levels of white, nor a dark one of black. Such a band counts
# by this share towards crossing the picture.
HEADROOM, HIDDEN = 45, 0.8
MOST = 12  # lines of each sign that are looked at
WANDER = 4  # pixels: the furthest that a scratch is followed
ALIKE = 0.5  # the share of its contrast with which it is found again
# Pixels, as a median over the other pictures: a line that strays from the scene by more than the
# first is a scratch, and one that follows it through a move of more than the second is not.
STRAYS, MOVES = 0.55, 0.2
FLOW_ERROR = 0.3  # the share of the scene's move by which a line of the scene may seem to stray
BESIDE = 12  # pixels from a line at which the scene's motion is taken, since a line draws the flow
MIN_BANDS = 8


def _straight_lines(votes: np.ndarray, own: Picture) -> Iterator[np.ndarray]:
    """Yield the column in each band of each long line, the best first."""
    (count, width), most = votes.shape, STEEPEST * len(own.grey)
    leans = np.linspace(-most, most, round(2 * most / own.scale) | 1)
    shifts = np.rint(np.outer((np.arange(count) + 0.5) / count - 0.5, leans)).astype(int)
    margin = int(np.abs(shifts).max())
    windows = sliding_window_view(np.pad(votes, ((0, 0), (margin, margin))), width, axis=1)
    sums = np.zeros((len(leans), width), np.float32)
    for row, shift in zip(windows, shifts, strict=True):
        sums += row[shift + margin]
    for _ in range(MOST):
        lean, middle = np.unravel_index(sums.argmax(), sums.shape)
        if sums[lean, middle] < LONG * count:
            return
        path = (middle + shifts[:, lean]).clip(0, width - 1)
        yield path
        for band in count // 4, count // 2, 3 * count // 4:
            sums[
                np.abs(np.arange(width) + shifts[band, :, None] - path[band]) < own.pixels(WIDEST)
            ] = 0


def _place(profile: np.ndarray, least: float) -> float:
    """Return how far from its middle the peak of `profile` is, or NaN if it has none."""
    best = int(profile.argmax())
    if profile[best] < least or not 0 < best < len(profile) - 1:
        return np.nan
    around = np.maximum(profile[max(best - 2, 0) : best + 3], 0)
    return (
        float(np.average(np.arange(len(around)), weights=around))
        + max(best - 2, 0)
        - len(profile) // 2
    )


def _strays_and_moves(
    rows: np.ndarray,
    columns: np.ndarray,
    sign: int,
    own: Picture,
    others: Mapping[int, tuple[Bands, np.ndarray]],
) -> tuple[float, float]:
    """Return the pixels by which a line usually strays from the scene, and by which that moves."""
    last, reach, side = own.grey.shape[1] - 1, own.pixels(WANDER), own.pixels(BESIDE)
    there = rows[:, None], (columns[:, None] + np.arange(-reach, reach + 1)).clip(0, last)
    profile = np.median(sign * own.bands.ridges[there], axis=0)
    start, least, strays, moves = _place(profile, 1e-6), max(ALIKE * profile.max(), 1e-6), [], []
    for bands, drift in others.values():
        offset = _place(np.median(sign * bands.ridges[there], axis=0), least) - start
        sides = [np.median(drift[rows, (columns + way).clip(0, last)]) for way in (-side, 0, side)]
        if not np.isnan(offset):
            strays.append(np.abs(np.subtract(sides[::2], offset)).min())
            moves.append(np.abs(sides).min())
    if len(strays) <= len(others) / 2:
        return 0, np.inf if others else 0
    return float(np.median(strays)) / own.scale, float(np.median(moves)) / own.scale


def find_lasting(
    own: Picture, sign: int, shown: np.ndarray, others: Mapping[int, tuple[Bands, np.ndarray]]
) -> np.ndarray:
    """Return their places in the bands. `shown` says where a line of this `sign` stands out.

    `others` has the bands at each gap, and how far across the scene moves to reach them.
    """
    bands, side, found = own.bands, own.pixels(WIDEST), np.zeros(shown.shape, bool)
    if len(shown) < MIN_BANDS:
        return found
    step = np.abs(np.roll(bands.base, side, 1) - np.roll(bands.base, -side, 1))
    shown = shown & (sign * bands.ridges > step / 3)  # the rim of a wall has unlike sides
    shown[:, : 3 * side] = shown[:, -3 * side :] = False  # a border has lines of its own
    near = cv2.dilate(shown.view(np.uint8), np.ones((1, 3), np.uint8)).astype(np.float32)
    hidden = (bands.base if sign < 0 else 255 - bands.base) < HEADROOM * own.unit
    every = np.arange(len(shown))
    for path in _straight_lines((near + shown) / 2 + hidden * (1 - near) / 4, own):
        rows = np.flatnonzero(near[every, path])
        if len(rows) < LONG * LONG * len(shown):
            continue
        strays, moves = _strays_and_moves(rows, path[rows], sign, own, others)
        crosses = np.maximum(near, HIDDEN * hidden)[every, path].mean() > CROSSING
        trembles = len(rows) > LONG * len(shown) and strays > STRAYS + FLOW_ERROR * moves
        if trembles or (crosses and (moves < MOVES or strays > moves / 2)):
            line = np.abs(np.arange(shown.shape[1]) - path[:, None]) <= side // 2
            found |= line & shown
    return found
