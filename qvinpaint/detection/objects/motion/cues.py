"""What speaks for a pixel being the object's, as log-odds.

Each cue compares two histograms: of what is taken for the object, and of the scene around it. A cue
in which they do not differ, such as the motion of an object that has stopped, is zero by itself.
"""

from functools import cache

import cv2
import numpy as np

from ....imageops.guided_filter import GuidedFilter

SUREST = 3  # the largest log-odds of one cue
STRAY = 0.2  # the share of what is taken for the object that may be scene
COLOURS, ROUGH_COLOURS = (16, 24, 24), (8, 10, 10)  # bins of luma and of each chroma
CELL = 16  # pixels: the side of the cells that have rough colours of their own
MOVES, AMOUNTS = 24, 16  # bins of each component of a motion, and of any amount
RARE = 2e-5  # the share that any colour is granted
FOREIGN = 2  # log-odds
FEWEST = 20  # pixels of the object that make a histogram
CHROMA_GAIN = 2  # a level of chroma counts for so many of luma
RADIUS, EDGE = 2, 60  # of the guided filter, in pixels and in squared levels


@cache
def _spread(count: int, sigma: float) -> np.ndarray:
    weights = np.exp(-0.5 * (np.subtract.outer(*[np.arange(count)] * 2) / sigma) ** 2)
    weights[weights < 1e-4] = 0
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _histograms(
    bins: np.ndarray, sides: tuple[np.ndarray, ...], shape: tuple[int, ...], *sigmas: float
) -> np.ndarray:
    """Return the blurred counts of `bins` under each mask of `sides`, a flat row for each."""
    rows = [np.bincount(bins[side], minlength=np.prod(shape)) for side in sides]
    counts = np.array(rows, np.float32).T
    for count, sigma in zip(shape, sigmas, strict=True):  # each product moves an axis to the end
        counts = counts.reshape(count, -1).T @ _spread(count, sigma)
    return counts.reshape(len(sides), -1)


def shares(counts: np.ndarray) -> np.ndarray:
    return counts / (counts.sum(axis=-1, keepdims=True) + np.float32(1e-6))


def _log_odds(counts: np.ndarray, floor: float) -> np.ndarray:
    own, scene = shares(counts)
    own = np.maximum(own - STRAY * scene, 0) / (1 - STRAY)
    return np.log((own + floor) / (scene + floor)).clip(-SUREST, SUREST)


@cache
def _bin_table(shape: tuple[int, int, int]) -> np.ndarray:
    """The bins of chroma are finest around grey, where most colours are."""
    levels = np.arange(256)
    chroma = np.sign(levels - 128) * np.log1p(np.abs(levels - 128) / 12) / np.log1p(90 / 12)
    steps = ((chroma + 1) * shape[1] / 2).clip(0, shape[1] - 1).astype(int)
    table = levels * shape[0] // 256 * shape[1] * shape[2], steps * shape[2], steps
    return np.dstack(table).astype(np.int32)


def colour_bins(colours: np.ndarray, shape: tuple[int, int, int] = COLOURS) -> np.ndarray:
    luma, red, blue = cv2.split(cv2.LUT(colours, _bin_table(shape)))
    return luma + red + blue


def colour_counts(bins: np.ndarray, *sides: np.ndarray) -> np.ndarray:
    return _histograms(bins, sides, COLOURS, 0.7, 0.6, 0.6)


def colour_odds(counts: np.ndarray) -> np.ndarray:
    """Return the log-odds of each bin, from the `colour_counts` of the object and the scene."""
    return _log_odds(counts, RARE)


def foreign_odds(counts: np.ndarray) -> np.ndarray:
    """Return negative log-odds for the bins that the scene has, and the object hardly ever."""
    own, scene = shares(counts)
    return (np.log((own + RARE) / (scene + RARE)) + FOREIGN).clip(-SUREST, 0)


def nearby_colour_odds(colours: np.ndarray, own: np.ndarray, scene: np.ndarray) -> np.ndarray:
    """Judge each pixel by which side has its colour in the cells around it."""
    rows, columns = (np.arange(side) // CELL for side in own.shape)
    cells = int(rows[-1]) + 1, int(columns[-1]) + 1
    bins = (rows[:, None] * cells[1] + columns) * np.prod(ROUGH_COLOURS)
    bins += colour_bins(colours, ROUGH_COLOURS)
    counts = _histograms(bins, (own, scene), (*cells, *ROUGH_COLOURS), 1, 1, 0.5, 0.5, 0.5)
    return np.log((counts[0][bins] + 0.15) / (counts[1][bins] + 0.15)).clip(-SUREST, SUREST)


def amount_odds(amounts: np.ndarray, own: np.ndarray, scene: np.ndarray) -> np.ndarray:
    """Judge by something of which the object has more. `amounts` are from 0 to about 50."""
    if np.count_nonzero(own) < FEWEST:
        return np.zeros_like(amounts)
    bins = np.minimum(4 * np.log1p(amounts), AMOUNTS - 1).astype(np.intp)
    odds = np.maximum.accumulate(_log_odds(_histograms(bins, (own, scene), (AMOUNTS,), 1), 0.004))
    return (odds - max(odds[0], 0))[bins]


def direction_odds(
    moves: np.ndarray, speed: float, own: np.ndarray, scene: np.ndarray
) -> np.ndarray:
    """Judge by the `moves` against the scene, of an object with about this `speed`."""
    steps = np.arcsinh(moves * np.float32(2 / max(speed, 0.6))) * 4 + MOVES / 2
    across, down = cv2.split(steps.clip(0, MOVES - 1).astype(np.int32))
    bins = across * MOVES + down
    return _log_odds(_histograms(bins, (own, scene), (MOVES, MOVES), 1, 1), 3e-4)[bins]


def amount(levels: np.ndarray) -> np.ndarray:
    """Add up the `levels` of luma and chroma."""
    return cv2.transform(levels, np.array([[1, CHROMA_GAIN, CHROMA_GAIN]], np.float32))


def difference(colours: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the levels by which they differ, mostly beyond what a shift by a pixel would do."""
    square = np.ones((3, 3), np.uint8)
    above = cv2.subtract(colours, cv2.dilate(other, square))
    beyond = cv2.max(above, cv2.subtract(cv2.erode(other, square), colours))
    both = cv2.addWeighted(beyond, 0.7, cv2.absdiff(colours, other), 0.3, 0, dtype=cv2.CV_32F)
    return amount(both)


def along_edges(colours: np.ndarray) -> GuidedFilter:
    """Return a filter that pools log-odds within the picture's own surfaces."""
    guide = cv2.multiply(colours, (1, CHROMA_GAIN, CHROMA_GAIN, 0), dtype=cv2.CV_32F)  # type: ignore[call-overload]
    return GuidedFilter(guide - np.float32(128), RADIUS, EDGE)
