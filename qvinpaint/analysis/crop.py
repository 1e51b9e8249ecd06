"""The part of a picture in which an object is sought, at a size that suits the object."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..imageops.alignment import grid_of

FACTORS = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 12])  # pixels of a picture to one of a window
SIZE = 50  # pixels of a window; an object's size is the root of its area
MARGIN = 0.5  # sizes around the object that a window shows
SAMPLES = 3  # each way, for one pixel of a very coarse window
SLACK = 0.3  # how far, as a logarithm, an object's size may stray before the factor is changed


def factor_for(size: float, present: float | None = None) -> float:
    """Return the factor for an object of this `size` in the picture."""
    if present and abs(np.log(size / present / SIZE)) < SLACK:
        return present
    return float(FACTORS[np.abs(np.log(FACTORS * SIZE / size)).argmin()])


def margin_for(size: float, factor: float) -> float:
    """Return the margin of a window. It and `size` are in pixels of the picture."""
    return MARGIN * size + 8 * factor


class Crop(NamedTuple):
    """Its corner and its sides are in its own pixels, and are even, so whole in the picture's."""

    factor: float
    left: int
    top: int
    width: int
    height: int

    @classmethod
    def around(
        cls, bounds: np.ndarray, margin: float, factor: float, shape: Sequence[int]
    ) -> "Crop":
        """`bounds` is (2, 2): the x and y of two corners, in a picture of `shape`."""
        room = np.maximum(np.array(shape[1::-1]) / factor // 2, 1)
        start = np.floor((bounds[0] - margin) / factor / 2).clip(0, room - 1)
        stop = np.ceil((bounds[1] + margin) / factor / 2).clip(start + 1, room)
        return cls(factor, *(2 * int(side) for side in (*start, *(stop - start))))

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    def moved(self, shift: np.ndarray, shape: tuple[int, ...]) -> "Crop":
        """Move it by about `shift` pixels of the picture, as far as that has room."""
        room = np.array(shape[1::-1]) / self.factor // 2 - np.array(self.shape[::-1]) / 2
        corner = np.rint((np.array([self.left, self.top]) + shift / self.factor) / 2)
        left, top = (2 * int(side) for side in corner.clip(0, room.clip(0)))
        return self._replace(left=left, top=top)

    def colours(self, picture: np.ndarray) -> np.ndarray:
        """Return its part of a picture, as luma and two chromas."""
        left, top, width, height = (round(side * self.factor) for side in self[1:])
        how = cv2.INTER_AREA if self.factor >= 1 else cv2.INTER_LINEAR
        part = picture[top : top + height, left : left + width]
        if self.factor > 2 * SAMPLES:
            part = cv2.resize(part, (SAMPLES * self.width, SAMPLES * self.height))
        return cv2.cvtColor(cv2.resize(part, self[3:], interpolation=how), cv2.COLOR_RGB2YCrCb)

    def to_picture(self, points: np.ndarray) -> np.ndarray:
        return (points + np.array(self[1:3], np.float32) + 0.5) * self.factor - 0.5

    def from_picture(self, points: np.ndarray) -> np.ndarray:
        return (points + 0.5) / self.factor - 0.5 - np.array(self[1:3], np.float32)

    def places(self) -> np.ndarray:
        """Return where each of its pixels lies in the picture."""
        return self.to_picture(grid_of(self.shape))

    def bounds(self, mask: np.ndarray) -> np.ndarray:
        """Return two corners, in the picture, of the box around its `mask`."""
        x, y, width, height = cv2.boundingRect(mask.view(np.uint8))
        return (np.array([[x, y], [x + width, y + height]]) + self[1:3]) * self.factor


def carried(values: np.ndarray, own: Crop, other: Crop, fill: float) -> np.ndarray:
    """Return the `values` of their `own` window in the `other`, with `fill` where they end."""
    ratio, (x, y) = other.factor / own.factor, own.from_picture(other.to_picture(np.zeros(2)))
    is_shift = ratio == 1 and x % 1 == y % 1 == 0
    flags = (cv2.INTER_NEAREST if is_shift else cv2.INTER_LINEAR) | cv2.WARP_INVERSE_MAP
    move = np.array([[ratio, 0, x], [0, ratio, y]])
    return cv2.warpAffine(values, move, other[3:], flags=flags, borderValue=(fill,) * 3)


def overlap(bounds: np.ndarray, other: np.ndarray) -> float:
    """Return the intersection over the union of two boxes, each given by two corners."""
    both = np.prod((np.minimum(bounds[1], other[1]) - np.maximum(bounds[0], other[0])).clip(0))
    return float(both / (np.prod(bounds[1] - bounds[0]) + np.prod(other[1] - other[0]) - both))
