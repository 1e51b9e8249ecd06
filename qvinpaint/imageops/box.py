"""Rectangles of pixels."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np


class Box(NamedTuple):
    """To be read from a frame's own planes, its top and left must lie on a chroma sample."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def at(cls, place: Sequence[int]) -> "Box":
        """Undo `place`."""
        left, top, width, height = place
        return cls(top, top + height, left, left + width)

    @classmethod
    def around(cls, mask: np.ndarray) -> "Box":
        """Return the smallest rectangle that holds `mask`, wherever it starts."""
        return cls.at(cv2.boundingRect(np.ascontiguousarray(mask).view(np.uint8)))

    @property
    def place(self) -> tuple[int, int, int, int]:
        """X, Y, W and H, as users write them."""
        return self.left, self.top, self.right - self.left, self.bottom - self.top

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def of(self, plane: np.ndarray, step: tuple[int, int] = (1, 1)) -> np.ndarray:
        """View this rectangle in a plane that has one sample to `step` pixels."""
        rows = slice(self.top // step[0], -(-self.bottom // step[0]))
        return plane[rows, self.left // step[1] : -(-self.right // step[1])]

    def overlap(self, other: "Box") -> "Box | None":
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom, right = min(self.bottom, other.bottom), min(self.right, other.right)
        return Box(top, bottom, left, right) if top < bottom and left < right else None

    def padded(self, margin: int) -> "Box":
        """Return it with a margin, which may reach beyond the picture."""
        return Box(self.top - margin, self.bottom + margin, self.left - margin, self.right + margin)

    def scaled(self, factor: int) -> "Box":
        return Box(*(edge * factor for edge in self))

    def placed_in(self, outer: "Box") -> "Box":
        """Undo `within`: this rectangle is counted from the corner of `outer`."""
        top, left = outer.top, outer.left
        return Box(self.top + top, self.bottom + top, self.left + left, self.right + left)

    def within(self, outer: "Box") -> "Box":
        """Return this rectangle, counted from the corner of `outer`."""
        top, left = outer.top, outer.left
        return Box(self.top - top, self.bottom - top, self.left - left, self.right - left)


def grown(box: Box, rows: float, columns: float, shape: tuple[int, ...]) -> Box:
    """Return `box` with margins, as far as a picture of `shape` has room."""
    down, across = round(rows), round(columns)
    top, left = max(box.top - down, 0), max(box.left - across, 0)
    return Box(top, min(box.bottom + down, shape[0]), left, min(box.right + across, shape[1]))


def moved(box: Box, down: int, across: int) -> Box:
    return Box(box.top + down, box.bottom + down, box.left + across, box.right + across)


def cut_out(image: np.ndarray, box: Box, border: int = cv2.BORDER_REPLICATE) -> np.ndarray:
    """Return the part of `image` in a `box` that may reach beyond it."""
    if (inside := box.overlap(Box(0, image.shape[0], 0, image.shape[1]))) is None:
        return np.zeros((*box.shape, *image.shape[2:]), image.dtype)
    top, bottom, left, right = np.abs(np.subtract(box, inside)).tolist()
    return cv2.copyMakeBorder(
        inside.of(image), top, bottom, left, right, border | cv2.BORDER_ISOLATED
    )


def shared_area(box: Box, other: Box) -> float:
    """Return the share of `box` that lies in `other`."""
    both = box.overlap(other)
    return both.shape[0] * both.shape[1] / (box.shape[0] * box.shape[1]) if both else 0.0


def enclosing(boxes: list[Box]) -> Box:
    tops, bottoms, lefts, rights = zip(*boxes, strict=True)
    return Box(min(tops), max(bottoms), min(lefts), max(rights))
