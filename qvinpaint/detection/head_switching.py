"""The noise at the foot of a tape's picture, where the player changes from one head to the other.

Those rows are torn sideways or are mere noise, so their edges do not go on from the rows above.
"""

from collections.abc import Iterator
from itertools import repeat

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..imageops.colour import luma
from .context import DetectionContext, Masks

FOOT = 0.05  # the share of the rows in which it is sought
# A torn row differs from the last so many times more than so many above it do, and by these levels.
TORN, ABOVE, NOISE = 1.5, 6, 1.0
FLAT = 2.0  # levels; a row that varies less is a black bar's


def find(frames: Iterator[np.ndarray], context: DetectionContext) -> Masks:
    (height, width), mask = context.shape, np.zeros(context.shape, bool)
    foot = max(round(FOOT * height), 2)
    if height < foot + ABOVE + 2 or width < 16:
        return repeat(mask)
    rows = np.array([luma(frame[-foot - ABOVE - 2 :]) for frame in context.samples], np.float32)
    # The sides are left out, since their black borders go on through the noise.
    rows = rows[..., width // 16 : -(width // 16)]
    # A row is compared with the last of its own field. A step in the light is no tear.
    steps = [cv2.blur(part[2:] - part[:-2], (width // 64 | 1, 1)) for part in rows]
    detail = np.array([part - cv2.blur(part, (width // 8 | 1, 1)) for part in steps])
    jumps = np.median(np.abs(detail).mean(axis=2), axis=0)
    above = np.median(sliding_window_view(jumps[:-1], ABOVE), axis=1)
    torn = jumps[ABOVE:] * context.sensitivity > TORN * above + NOISE
    torn &= np.median(rows[:, ABOVE + 2 :].std(axis=2), axis=0) > FLAT
    torn[:-1] &= np.median(rows[:, ABOVE + 3 :].std(axis=2), axis=0) > FLAT
    if torn.any():
        mask[height - foot + torn.argmax() - 1 :] = True
    return repeat(mask)
