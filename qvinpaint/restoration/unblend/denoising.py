"""Weigh the noise that a codec leaves under a mark against what the next frames show there.

Undoing a blend multiplies the noise, and a codec rings most at the mark's edges. A moment earlier
or later, the same point of the scene lies beside the mark, or under another part of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...imageops.alignment import grid_of, sample_at
from .motion import THIRDS, chained

REACH = 4  # frames on each side
NOISE = 3 / 255  # the deviation of a codec's noise in a plain scene
RINGING = 0.16  # the deviation near an edge of the mark, as a share of its step
MISMATCH = 0.6  # the share of an unexplained difference that is blamed on the other frame
PATCH = 5  # the side in pixels over which that is measured


def noise_variance(transmission: np.ndarray, tint: np.ndarray) -> np.ndarray:
    """Return the variance of each pixel once the blend is undone."""
    over_grey = tint @ THIRDS + transmission / 2
    steps = cv2.morphologyEx(over_grey, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    ringing = RINGING**2 * cv2.GaussianBlur(steps**2, (0, 0), 1)
    return ((NOISE**2 + ringing) / transmission.clip(0.05) ** 2).astype(np.float32)


@dataclass
class Neighbourhood:
    """The surroundings of a mark in one frame, with its blend undone."""

    rgb: np.ndarray  # (height, width, 3), from 0 to 1
    variance: np.ndarray
    onward: np.ndarray | None = None  # the flow to the next view
    back: np.ndarray | None = None


def denoised(views: Sequence[Neighbourhood], place: int, box: tuple[slice, slice]) -> np.ndarray:
    """Return `box` of the view at `place`, as the weighted mean of all that show its scene."""
    own, variance = views[place].rgb[box], views[place].variance[box]
    total = own / variance[..., None]
    weights = 1 / variance
    start = grid_of(views[place].rgb.shape)[box]
    onward = [view.onward for view in views[place:-1] if view.onward is not None]
    back = [view.back for view in views[place:0:-1] if view.back is not None]
    for others, flows in ((views[place:], onward), (views[place::-1], back)):
        for other, (places, within) in zip(others[1:], chained(start, flows), strict=True):
            scene = sample_at(other.rgb, places, cv2.INTER_CUBIC)
            theirs = sample_at(other.variance, places, cv2.INTER_LINEAR)
            # What differs by more than the noise of both has moved otherwise, or is hidden.
            both = variance + theirs
            excess = cv2.blur(np.square(scene - own) @ THIRDS / both, (PATCH, PATCH))
            weight = within / (theirs + MISMATCH * both * np.maximum(excess - 1, 0))
            total += scene * weight[..., None]
            weights += weight
    return total / weights[..., None]
