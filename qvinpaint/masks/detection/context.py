"""What every detector is given, and the steps that several share."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TypeVar

import cv2
import numpy as np

from ...methods.base import REFERENCE_SIDE
from ...threads import each

Item = TypeVar("Item")
Result = TypeVar("Result")

BATCH, BATCH_PIXELS = 4, 2**24  # the most frames that are worked on side by side, and their size


@dataclass(frozen=True)
class DetectionContext:
    """One video, as a player shows it, and how hard to look at it."""

    name: str
    shape: tuple[int, int]  # height and width
    sensitivity: float
    within: np.ndarray | None  # where the user says that the damage is; masks are cut to it later
    take_samples: Callable[[], list[np.ndarray]]

    @cached_property
    def samples(self) -> list[np.ndarray]:
        """Frames from all over the video, in order."""
        return self.take_samples()

    @property
    def scale(self) -> float:
        """The shorter side over CIF's, and at least 1."""
        return max(min(self.shape) / REFERENCE_SIDE, 1)

    def odd(self, pixels: float) -> int:
        """Return the odd length that stands for so many pixels of CIF."""
        return int(pixels * self.scale) | 1

    def mapped(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Map over a stream of frames, a few at a time on the pool's threads."""
        stream, count = iter(items), BATCH_PIXELS // (self.shape[0] * self.shape[1])
        while batch := list(islice(stream, min(max(count, 1), BATCH))):
            yield from each(function, batch)


Slices = tuple[slice, slice]  # rows and columns
Masks = Iterator[np.ndarray | None]
Detector = Callable[[Iterator[np.ndarray], DetectionContext], Masks]


def neighbourhoods(items: Iterable[Item], reach: int) -> Iterator[tuple[list[Item], int]]:
    """Yield, for each item, those up to `reach` either side of it, and its place among them."""
    held: deque[Item] = deque()
    place = 0

    def step() -> tuple[list[Item], int]:
        nonlocal place
        result = list(held), place
        if place < reach:
            place += 1
        else:
            held.popleft()
        return result

    for item in items:
        held.append(item)
        if len(held) > place + reach:
            yield step()
    while place < len(held):
        yield step()


def luma(frame: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY)


def strongest(colours: np.ndarray) -> np.ndarray:
    """Return the largest of each pixel's three channels."""
    return np.maximum(np.maximum(colours[..., 0], colours[..., 1]), colours[..., 2])


def downscale(image: np.ndarray, factor: float) -> np.ndarray:
    if factor <= 1:
        return image
    size = [max(round(side / factor), 1) for side in image.shape[1::-1]]
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def close_gaps(mask: np.ndarray, height: int, width: int) -> np.ndarray:
    """Bridge the gaps in `mask` that are smaller than a rectangle, but not those to the edge."""
    padded = np.pad(mask, ((height, height), (width, width))).view(np.uint8)
    shut = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((height | 1, width | 1), np.uint8))
    return shut[height:-height, width:-width] > 0


def hysteresis(weak: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Return the connected parts of `weak` that hold a seed."""
    count, labels = cv2.connectedComponents(weak.view(np.uint8))
    kept = np.zeros(count, bool)
    kept[labels[seeds & weak]] = True
    found = np.zeros_like(weak)
    found[weak] = kept[labels[weak]]
    return found


def components(
    mask: np.ndarray, margin: int = 0, connectivity: int = 8
) -> Iterator[tuple[Slices, np.ndarray]]:
    """Yield each connected part of `mask`, as its box with a margin and its pixels in that box."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(
        mask.view(np.uint8), connectivity=connectivity
    )
    for label, (x, y, width, height, _) in enumerate(boxes[1:].tolist(), 1):
        box = (
            slice(max(y - margin, 0), y + height + margin),
            slice(max(x - margin, 0), x + width + margin),
        )
        yield box, labels[box] == label
