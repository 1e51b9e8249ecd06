"""Telea's fast marching method (2004), from OpenCV: one frame at a time, in 8 bits."""

import cv2
import numpy as np

from ...threads import each
from ..base import Problem, Solution
from ..settings import Settings
from .common import first_guess

RADIUS = 3  # pixels


def telea(problem: Problem, settings: Settings) -> Solution:
    """A frame that shows nothing gets a mix of its neighbours, where OpenCV would leave black."""
    lost = problem.missing.all(axis=(1, 2))
    frames = np.moveaxis(first_guess(problem), 0, -1) if lost.any() else problem.frames.copy()

    def fill(t: int) -> None:
        missing = problem.missing[t]
        seen = np.rint(np.where(missing[..., None], 0, frames[t]).clip(0, 1) * 255).astype(np.uint8)
        # OpenCV reads past the end of a picture that is one pixel high or wide.
        padding = [(0, int(side < 2)) for side in missing.shape]
        padded = (
            np.pad(seen, [*padding, (0, 0)], "edge"),
            np.pad(missing, padding, "edge").view(np.uint8),
        )
        filled = cv2.inpaint(*padded, RADIUS, cv2.INPAINT_TELEA)
        frames[t] = filled[: len(missing), : missing.shape[1]] / 255

    each(fill, np.flatnonzero(problem.missing.any(axis=(1, 2)) & ~lost).tolist())
    return Solution(frames, ["telea"])
