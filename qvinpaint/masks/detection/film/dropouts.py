"""Tape dropouts: level streaks, a line or two high, that the fields on either side do not have."""

import cv2
import numpy as np

from ....imageops.alignment import sample_at
from ....imageops.morphology import hysteresis
from .stack import Stack, grain_of

# Rows of the column that a streak must not fill. Where fields are not told apart, two lines of one
# field span three rows.
COLUMN = 5
MIN_LENGTH = 9  # pixels
MIN_CONTRAST, ABOVE_GRAIN = 14.0, 5.0  # in levels, and in deviations of the grain
UNREST = 2.5  # a streak also exceeds this multiple of the change in the rows around it
FAINT = 0.35  # the share of that which its fading tail must keep
FASTEST = 16  # rows a picture at which a wire or a kerb is followed up and down


def _ridges(grey: np.ndarray, sign: int) -> np.ndarray:
    kind = cv2.MORPH_TOPHAT if sign > 0 else cv2.MORPH_BLACKHAT
    return cv2.morphologyEx(cv2.blur(grey, (3, 1)), kind, np.ones((COLUMN, 1), np.uint8))


def _tallest(ridges: np.ndarray, rows: int) -> np.ndarray:
    return cv2.dilate(ridges, np.ones((2 * rows + 1, 1), np.uint8))


def find_dropouts(stack: Stack, sensitivity: float) -> np.ndarray:
    """The stack must have two other pictures or more."""
    own, length = stack.own, round(MIN_LENGTH * max(stack.own.grey.shape[1] / 720, 1)) | 1
    others = [sample_at(stack.pictures[n].grey, stack.places(stack.flows[n])) for n in (0, 1)]
    changes = [own.grey - other for other in others]
    changes = [change - cv2.blur(change, (31, 31)) for change in changes]  # less any flicker
    _, grain = grain_of(cv2.blur(changes[0] + changes[1], (3, 1)) / 2, own.soft, own.unit)
    # An opening takes the streaks themselves out of the change.
    column = np.ones((COLUMN, 1), np.uint8)
    change = cv2.blur(cv2.min(*map(np.abs, changes)), (length, 1))
    unrest = cv2.blur(cv2.morphologyEx(change, cv2.MORPH_OPEN, column), (length, 3 * COLUMN))
    least = np.maximum(max(MIN_CONTRAST * own.unit, ABOVE_GRAIN * grain), UNREST * unrest)
    least /= sensitivity
    mask, row = np.zeros(own.grey.shape, bool), np.ones((1, length), np.uint8)
    for sign in (1, -1):
        ridges, (a, b) = _ridges(own.grey, sign), (_ridges(other, sign) for other in others)
        fresh = cv2.min(ridges, cv2.min(sign * changes[0], sign * changes[1]))
        scene = cv2.max(
            _tallest(cv2.max(a, b), 1), _tallest(a, FASTEST).clip(max=_tallest(b, FASTEST)) / 2
        )
        seeds = cv2.erode(cv2.min(fresh, ridges - 1.5 * scene), row) > least
        if seeds.any():
            faint = cv2.blur(fresh, (5, 1)) > FAINT * least
            long = cv2.morphologyEx(faint.view(np.uint8), cv2.MORPH_OPEN, row).view(bool)
            mask |= hysteresis(long, seeds)
    return cv2.dilate(mask.view(np.uint8), np.ones((1, 5), np.uint8)).view(bool)
