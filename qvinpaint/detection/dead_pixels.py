"""Stuck or hot sensor pixels: points that stand out from all around them, always in one place."""

from collections.abc import Iterator
from itertools import repeat

import cv2
import numpy as np

from ..imageops.colour import luma, strongest
from ..imageops.morphology import components, dilate
from ..imageops.resample import downscale
from ..threads import each
from .context import DetectionContext, Masks, in_strips, upper_median

MIN_CONTRAST = 6  # levels by which a point must differ from its surroundings
# The `_evidence` that is needed in the picture, and in its chroma alone.
MIN_EVIDENCE, MIN_STAIN = 3.1, 2.2
LARGEST = 9  # the most pixels in one defect
RING = np.pad(np.zeros((3, 3), np.uint8), 1, constant_values=1)


def _typical_excess(samples: list[np.ndarray]) -> np.ndarray:
    """Return each pixel's median difference (height, width, 3) from the pixels around it."""

    def excess(piece: np.ndarray) -> np.ndarray:
        return piece.astype(np.int16) - cv2.medianBlur(piece, 5)

    return in_strips(samples, excess, 2, upper_median).astype(np.float32)


def _evidence(
    patches: np.ndarray, point: np.ndarray, excess: np.ndarray, level: np.ndarray
) -> float:
    """Score a point by its sharpness, relative to the static detail around it.

    No lens makes a glint as sharp as one pixel. A dead pixel also tends to be fully off or on, and
    stays as it is while its neighbours change.
    """
    beside, around = dilate(point, 1) & ~point, dilate(point, 4) & ~dilate(point, 1)
    if not around.any():
        return 0
    direction = excess[point].mean(axis=0)
    values = patches @ (direction / (3**0.5 * np.linalg.norm(direction) + 1e-6))
    own, others = values[:, point].mean(axis=1), values[:, beside]
    sharpness = np.median(own - (others.max(axis=1) + np.median(others, axis=1)) / 2)
    colour = np.median(patches[:, point], axis=(0, 1))
    midtone = np.minimum(colour, 255 - colour).mean()
    change = values[:, around].std(axis=0).mean()
    clutter = (level[around].mean() + 1) ** 0.8 * ((midtone + 4) * (own.std() + 2)) ** 0.3
    return float(sharpness * (change + 2) ** 0.4 / clutter)


def _points(samples: list[np.ndarray], least: float, sensitivity: float) -> np.ndarray:
    excess = _typical_excess(samples)
    level = np.maximum(np.abs(luma(excess)), strongest(np.abs(excess)) / 2)
    peaks = (level > cv2.dilate(level, RING)) & (level > 0.6 * cv2.dilate(level, np.ones((3, 3))))
    mask = np.zeros(level.shape, bool)
    for box, point in components(peaks & (level > MIN_CONTRAST / sensitivity), 4):
        patches = np.array([frame[box] for frame in samples], np.float32)
        evidence = _evidence(patches, point, excess[box], level[box]) * sensitivity
        if point.sum() <= LARGEST and evidence > least:
            mask[box] |= point
    return mask


def _chroma(frame: np.ndarray) -> np.ndarray:
    """Return the colours at half the size, all at one brightness."""
    small = cv2.cvtColor(downscale(frame, 2), cv2.COLOR_RGB2YCrCb)
    small[..., 0] = 128
    return cv2.cvtColor(small, cv2.COLOR_YCrCb2RGB)


def find(frames: Iterator[np.ndarray], context: DetectionContext) -> Masks:
    mask = _points(context.samples, MIN_EVIDENCE, context.sensitivity)
    # Chroma subsampling turns a coloured point into a faint stain, two to four pixels wide.
    stains = _points(each(_chroma, context.samples), MIN_STAIN, context.sensitivity)
    stains = cv2.resize(stains.view(np.uint8), context.shape[::-1], interpolation=cv2.INTER_NEAREST)
    return repeat(dilate(mask | (stains > 0), 1))
