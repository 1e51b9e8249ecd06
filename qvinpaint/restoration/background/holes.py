"""Find the large holes in a mask: those that hide an object, and not a scratch or a speck."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ...analysis.working_size import WorkingSize
from ...imageops.box import Box
from ...imageops.morphology import bounding_slices, dilate, erode
from ...imageops.resample import picture_scale, reduce_mask

# A large hole holds a square of this radius, in pixels of CIF. It grows with the root of the scale.
MIN_RADIUS = 5
# The square must fit at this share of its pixels, or else at ample ones. A hole that is alone is
# spared a small area. Both are in pixels of CIF. Bold text is better filled as a thin hole.
MIN_CORE, SMALL, AMPLE_CORE = 0.11, 220, 300
MIN_SIDE = 32  # pixels: a smaller frame has no room for an object and a background
MAX_HIDDEN = 0.9  # a frame that misses more than this share is of no use as a view
MAX_SPECKLED = 0.3  # nor is one with small damage near more than this share of its pixels
# What is looked at around a hole: this share of its size, within these pixels of CIF. It is twice
# as much if a shadow is to be removed.
SURROUNDINGS, MIN_SURROUNDINGS, MAX_SURROUNDINGS = 0.45, 32, 56


class LargeHole(NamedTuple):
    """One connected large hole."""

    box: Box
    area: int
    centre: np.ndarray  # x and y


@dataclass(frozen=True)
class Holes:
    """The holes of a frame, at the working size."""

    working: WorkingSize
    mask: np.ndarray | None  # the frame's own, at its own size
    fleeting: bool = False  # whether they are damage that the next frame lacks, and so not large

    @cached_property
    def missing(self) -> np.ndarray:
        if self.mask is None:
            return np.zeros(self.working.shape, bool)
        return reduce_mask(np.ascontiguousarray(self.mask), self.working.factor)

    @cached_property
    def _cores(self) -> np.ndarray | None:
        if self.mask is None or min(self.working.shape) < MIN_SIDE:
            return None
        radius = round(MIN_RADIUS * max(picture_scale(self.working.full_shape), 1) ** 0.5)
        box, cores = bounding_slices(self.mask, 1), np.zeros(self.mask.shape, bool)
        cores[box] = erode(self.mask[box], radius)
        return reduce_mask(cores, self.working.factor) if cores[box].any() else None

    @cached_property
    def obscured(self) -> bool:
        """Whether too little of the frame is whole for it to be registered."""
        if self.mask is None:
            return False
        specks = self.missing
        if self._cores is not None:
            specks = specks & ~dilate(self._cores, self.working.pixels(2 * MIN_RADIUS))
        hidden, speckled = np.count_nonzero(self.missing), np.count_nonzero(dilate(specks, 2))
        return bool(hidden > MAX_HIDDEN * specks.size or speckled > MAX_SPECKLED * specks.size)

    @cached_property
    def large(self) -> np.ndarray | None:
        if self.fleeting or self._cores is None or self.obscured:
            return None
        count, labels = cv2.connectedComponents(self.missing.view(np.uint8))
        areas, cores = (
            np.bincount(labels[m], minlength=count) for m in (self.missing, self._cores)
        )
        pixel = self.working.scale**2
        alone = 2 * areas > areas.sum()  # and so no letter among others
        least = np.minimum(MIN_CORE * (areas - SMALL * pixel * alone), AMPLE_CORE * pixel)
        large = cores > least.clip(0)
        return np.take(large, labels.astype(np.int32, copy=False)) if large.any() else None

    @cached_property
    def parts(self) -> list[LargeHole]:
        return [] if self.large is None else parts_of(self.large)


def parts_of(mask: np.ndarray) -> list[LargeHole]:
    _, _, found, centres = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    return [
        LargeHole(Box(y, y + height, x, x + width), area, centre)
        for (x, y, width, height, area), centre in zip(found[1:].tolist(), centres[1:], strict=True)
    ]


def surroundings(box: Box, working: WorkingSize, *, wide: bool) -> Box:
    """Return the box in which a hole is aligned, and in which its shadow is sought."""
    size = (box.shape[0] * box.shape[1]) ** 0.5 / working.scale
    margin = np.clip(SURROUNDINGS * size, MIN_SURROUNDINGS, MAX_SURROUNDINGS)
    return working.grown(box, working.pixels(margin * (1 + wide)))
