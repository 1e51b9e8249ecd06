"""Find the thin, straight, near-vertical lines of one frame."""

from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.resample import resize_area
from .context import DetectionContext

BANDS = 36  # the rows are averaged in this many bands, which keeps a line and evens out texture
WIDEST = 5  # the widest line, in pixels of CIF
STEEPEST = 0.05  # the largest slant, in pixels across for each one down
MIN_RIDGE = 7  # levels by which a line must stand out from its sides
CLUTTER = 1.2  # it must also exceed this multiple of the mean ridge nearby
EXTREME = 50  # a light line cannot show within this many levels of white, nor a dark one of black
MIN_LENGTH = 0.25  # the least sum of a line's votes, as a share of the bands
FULL_LENGTH = 0.7  # the share of the bands in which a line that crosses the frame must show
NOISE = 4  # levels by which a line may be fainter than its sides in one row
# The shares of its rows in which any line must hold, and one that crosses the frame.
MIN_HELD, FULLY_HELD = 0.78, 0.88
MAX_LINES = 24


class Line(NamedTuple):
    middle: float  # x, half-way down the frame
    lean: float  # pixels across, from the top to the bottom
    sign: int  # 1 if it is lighter than its sides, and otherwise -1
    votes: np.ndarray  # for each band: 1 where it shows, -1 where it should and does not
    run: slice  # the bands that it spans, including its faint and crooked parts
    left: float = 0  # the offsets of its two edges from its middle
    right: float = 0
    crosses: bool = False  # whether it crosses the whole frame

    def path(self, count: int) -> np.ndarray:
        """Return its x in each of `count` equal runs of rows."""
        return self.middle + self.lean * ((np.arange(count) + 0.5) / count - 0.5)

    def strip(self, bands: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Sample `bands` at `offsets` across the line, with the sign that makes it a ridge."""
        rows = np.flatnonzero(self.votes > 0)
        x = (self.path(len(bands))[rows, None] + offsets).astype(np.float32)
        y = np.repeat(rows[:, None], len(offsets), axis=1).astype(np.float32)
        return self.sign * cv2.remap(bands, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)


def to_bands(grey: np.ndarray) -> np.ndarray:
    return resize_area(grey.astype(np.float32), (min(BANDS, len(grey)), grey.shape[1]))


def best_run(votes: np.ndarray) -> slice:
    """Return the run of `votes` that has the largest sum."""
    total = np.concatenate([[0], votes.cumsum()])
    stop = int(np.argmax(total - np.minimum.accumulate(total)))
    return slice(int(np.argmin(total[: stop + 1])), stop)


def _best_sums(votes: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return (leans, width): the sum of the `best_run` along every line."""
    pad, width = int(np.abs(shifts).max()), votes.shape[1]
    padded = np.pad(votes, ((0, 0), (pad, pad)), constant_values=-1)
    running, best = np.zeros((2, shifts.shape[1], width), np.float32)
    for row, shift in zip(padded, shifts, strict=True):
        running += np.lib.stride_tricks.sliding_window_view(row, width)[shift + pad]
        np.maximum(best, np.maximum(running, 0, out=running), out=best)
    return best


def _votes(bands: np.ndarray, sign: int, side: int, sensitivity: float) -> np.ndarray:
    ridges = cv2.morphologyEx(sign * bands, cv2.MORPH_TOPHAT, np.ones((1, side + 2), np.uint8))
    ridges[:, : side + 1] = ridges[:, -side - 1 :] = 0  # a border has lines of its own
    usual = cv2.blur(np.minimum(ridges, 3 * MIN_RIDGE), (8 * side + 1, 1))
    votes = np.clip(2 * sensitivity * ridges / (MIN_RIDGE + CLUTTER * usual) - 1.5, -1, 1)
    hidden = (bands if sign < 0 else 255 - bands) < EXTREME
    # The last term settles ties in favour of the line's very middle.
    return np.where(hidden, np.maximum(votes, -0.2), votes) + np.minimum(ridges, 100) / 1000


def _measured(line: Line, bands: np.ndarray, side: int) -> Line | None:
    """Find the middle and the edges from the line's profile. Its two sides must be alike."""
    offsets = np.arange(-side - 1, side + 2)
    strip = line.strip(bands, offsets)
    sides = strip[:, :2].mean(axis=1), strip[:, -2:].mean(axis=1)
    profile = np.median(strip - np.linspace(*sides, len(offsets), axis=1), axis=0)
    centre = int(np.argmax(np.where(2 * np.abs(offsets) < side, profile, -np.inf)))
    peak = profile[centre]
    if peak < max(MIN_RIDGE / 2, 1.5 * abs(np.median(sides[0] - sides[1]))):
        return None
    low = np.flatnonzero(profile < peak / 4)
    start, stop = low[low < centre].max(initial=-1) + 1, low[low > centre].min(initial=len(offsets))
    if np.count_nonzero(profile[start:stop] > peak / 2) > side:
        return None
    shift = float(np.average(offsets[start:stop], weights=profile[start:stop]))
    left, right = offsets[start] - shift, offsets[stop - 1] - shift
    return line._replace(middle=line.middle + shift, left=left, right=right)


def _checked(line: Line, grey: np.ndarray) -> Line | None:
    """Reject a line that is fainter than its sides in many rows, which a scratch never is."""
    height = len(grey)
    offsets = np.array([line.left - 1.5, -0.5, 0, 0.5, line.right + 1.5])
    strip = line._replace(votes=np.ones(height)).strip(grey.astype(np.float32), offsets)
    sides = strip[:, [0, -1]].mean(axis=1)
    ridge, headroom = strip[:, 1:-1].max(axis=1) - sides, (255 if line.sign > 0 else 0) - sides
    run = best_run(line.votes)
    rows = slice(run.start * height // BANDS, run.stop * height // BANDS)
    if np.mean(ridge[rows] > -NOISE) < MIN_HELD:
        return None
    # One that crosses the frame is about as opaque in every row that has room to show it.
    opacities = ridge[headroom > EXTREME] / headroom[headroom > EXTREME]
    even = (
        len(opacities) > height / 4 and np.mean(opacities > np.median(opacities) / 3) > FULLY_HELD
    )
    return line._replace(crosses=bool(even and np.mean(line.votes > -0.3) >= FULL_LENGTH))


def find_lines(grey: np.ndarray, bands: np.ndarray, context: DetectionContext) -> list[Line]:
    (count, width), side = bands.shape, context.odd(WIDEST)
    steps = int(STEEPEST * context.shape[0] / context.scale)
    leans = np.arange(-steps, steps + 1) * context.scale
    shifts = np.rint(np.outer((np.arange(count) + 0.5) / count - 0.5, leans)).astype(int)
    lines = []
    for sign in (1, -1):
        votes = _votes(bands, sign, side, context.sensitivity)
        scores, beside = _best_sums(votes, shifts), cv2.dilate(votes, np.ones((1, 3), np.uint8))
        for _ in range(MAX_LINES):
            lean, x = np.unravel_index(scores.argmax(), scores.shape)
            if scores[lean, x] < MIN_LENGTH * BANDS or count < BANDS:
                break
            path = np.clip(x + shifts[:, lean], 0, width - 1)
            own = votes[np.arange(count), path]
            run = best_run(beside[np.arange(count), path] + 0.35)
            for band in range(count)[best_run(own)][:: count // 6]:
                scores[np.abs(np.arange(width) + shifts[band][:, None] - path[band]) < side] = 0
            lines.append(_measured(Line(float(x), leans[lean], sign, own, run), bands, side))
    return list(filter(None, (_checked(line, grey) for line in lines if line)))
