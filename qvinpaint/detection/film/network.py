"""Have the film network read a picture with those around it."""

import cv2
import numpy as np

from ...imageops.resample import enlarge_by
from ..weights import FILM, STRIDE, session
from .stack import REACH, Stack

DIRT, SCRATCH, DROPOUT, BAND = range(4)  # the forms of damage; a band is one of tracking noise
PLANES = 12
BORDER = 0.035  # of the width; a line so near a side is the edge of the gate, or of a black bar
NEUTRAL = 128  # the level of a colour difference of nought


def planes_of(stack: Stack) -> np.ndarray:
    """Return what the network takes, in levels (`PLANES`, height, width).

    That is the picture; four others laid over it; the two nearest where they are; its two colour
    differences, and those of the two nearest laid over it; and 255 at an end of a shot, or else 0.
    """
    own = stack.own
    planes = np.empty((PLANES, *own.grey.shape), np.float32)
    aligned, unmoved = stack.aligned() or [own.grey], stack.unmoved() or [own.grey]
    planes[:7] = [own.grey, *(aligned * 2 * REACH)[: 2 * REACH], *(unmoved * 2)[:2]]
    if own.unit < 1:  # a deep scan that is dark or flat is stretched
        planes[:7] = (planes[:7] - own.darkest) / own.unit + own.darkest * own.unit
    planes[7:11], planes[11] = NEUTRAL, 255 * stack.is_one_sided
    if own.chroma is not None:
        parts = *cv2.split(own.chroma), *cv2.split(stack.aligned_chroma(own.chroma))
        for plane, part in zip(planes[7:11], parts, strict=True):
            plane += enlarge_by(part, 2, plane.shape)
    return planes


def read(planes: np.ndarray) -> np.ndarray:
    """Return (forms, height, width): the log odds of each form of damage, against the scene."""
    _, height, width = planes.shape
    margins = (0, 0), (0, -height % STRIDE), (0, -width % STRIDE)
    levels = np.pad(planes, margins, "symmetric") if np.any(margins) else planes
    (logits,) = session(FILM).run(None, {"levels": np.ascontiguousarray(levels)[None]})
    logits, border = logits[0, :, :height, :width], int(BORDER * width)
    logits[SCRATCH, :, :border] = logits[SCRATCH, :, width - border :] = -np.inf
    return np.asarray(logits)


def evidence_of(logits: np.ndarray, wanted: list[int]) -> np.ndarray:
    """Return the log odds that each pixel has any of the `wanted` forms."""
    odds = np.exp(logits.clip(-30, 30))
    rest = sum((odds[form] for form in range(len(odds)) if form not in wanted), np.float32(1))
    return np.asarray(np.log(sum(odds[form] for form in wanted) / rest))
