"""Group what the network marks in one picture into things: a line of text, a logo with its name."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ....imageops.box import Box
from ....imageops.morphology import components, dilate, hysteresis
from ..network import SOLID, STROKES

LIKELY, SURE = 110, 210  # of 255: a likely pixel counts if it is joined to a sure one
SURE_BESIDE = 240  # how sure a thing must be, to be taken with an overlay for being beside it
WORD_GAP = 1.0  # times a letter's height: the widest gap within one thing
WIDEST_GAP = 40  # pixels, however high the letters are
FEWEST_PIXELS = 24
SQUARE = 0.8  # the share of its box that a panel fills, at the least
BARE = 0.1  # and the share of it that has no strokes


class Sighting(NamedTuple):
    box: Box
    mask: np.ndarray  # in the box


def marked(probabilities: np.ndarray) -> np.ndarray:
    return hysteresis(probabilities > LIKELY, probabilities > SURE)


def confidence(reading: np.ndarray, mask: np.ndarray) -> float:
    """Return the median probability of the strokes in `mask`, from 0 to 1.

    Each pixel counts as its surest neighbour, since a thin stroke is mostly rim, and a rim unsure.
    """
    own = cv2.dilate(reading[..., STROKES] * mask, np.ones((5, 5), np.uint8))[mask]
    return float(np.median(own[own >= min(LIKELY, own.max())])) / 255


def joined(mask: np.ndarray) -> np.ndarray:
    """Return `mask` with bridges between the parts that stand side by side."""
    bridged = cv2.dilate(mask.view(np.uint8), np.ones((3, 3), np.uint8))
    for x, y, width, height, _ in cv2.connectedComponentsWithStats(bridged)[2][1:].tolist():
        reach = min(round(WORD_GAP * height), WIDEST_GAP) // 2
        rows = slice(y + height // 3, y + height - height // 3)
        bridged[rows, max(x - reach, 0) : x + width + reach] = 1
    return bridged.view(bool)


def panels(reading: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    """Return the panels behind `strokes`.

    A panel is a rectangle with two ends. A bar across the picture is none, nor is a patch of sky.
    """
    found, near = np.zeros_like(strokes), dilate(strokes, 2)
    for place, own in components(hysteresis(reading[..., SOLID] > LIKELY, strokes)):
        bare = reading[place][own & ~near[place], SOLID]
        has_ends = own.shape[0] < found.shape[0] and own.shape[1] < found.shape[1]
        is_plain = len(bare) > BARE * own.size and np.median(bare) > SURE
        if has_ends and is_plain and own.mean() > SQUARE:
            found[place] |= own
    return found


def sightings(reading: np.ndarray) -> Iterator[Sighting]:
    mask = marked(reading[..., STROKES])
    mask |= panels(reading, mask)
    for (rows, columns), group in components(joined(mask)):
        if np.count_nonzero(own := mask[rows, columns] & group) >= FEWEST_PIXELS:
            inner = Box.around(own)
            outer = Box(rows.start, rows.stop, columns.start, columns.stop)
            yield Sighting(inner.placed_in(outer), inner.of(own))
