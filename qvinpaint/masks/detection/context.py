"""What every detector is given, and the steps that several share."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import TypeVar

import cv2
import numpy as np

from ...errors import UsageError
from ...imageops.resample import picture_scale
from ...media.frame import Source
from ...threads import chunks, each
from ..boxes import BoxLayer, TimedBox
from . import DetectOptions

Item = TypeVar("Item")
Result = TypeVar("Result")

BATCH, BATCH_PIXELS = 4, 2**24  # the most frames that are worked on side by side, and their size
STRIP_ROWS = 32  # rows of all the samples that `in_strips` holds at a time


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
        return max(picture_scale(self.shape), 1)

    def odd(self, pixels: float) -> int:
        """Scale a length in pixels of CIF to this picture, and make it odd."""
        return int(pixels * self.scale) | 1

    def mapped(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Map over a stream of frames, a few at a time on the pool's threads."""
        stream, count = iter(items), BATCH_PIXELS // (self.shape[0] * self.shape[1])
        while batch := list(islice(stream, min(max(count, 1), BATCH))):
            yield from each(function, batch)


Slices = tuple[slice, slice]  # rows and columns
Masks = Iterator[np.ndarray | None]
Detector = Callable[[Iterator[np.ndarray], DetectionContext], Masks]


def within_of(source: Source, options: DetectOptions) -> np.ndarray | None:
    """Return the mask of --within, as a player shows it."""
    if options.within is None:
        return None
    box = TimedBox.parse(options.within, "--within")
    if "@" in box.text:
        raise UsageError(f"--within {box.text}: it takes no time range")
    return BoxLayer(box, source).reader()(0, Fraction(0))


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


def in_strips(
    samples: list[np.ndarray],
    transform: Callable[[np.ndarray], np.ndarray],
    radius: int,
    reduce: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return ``reduce(stack of transform(frame))``, a strip of rows at a time to save memory.

    `transform` is a filter that reads up to `radius` rows above and below a pixel.
    """

    def strip(rows: slice) -> np.ndarray:
        top = max(rows.start - radius, 0)
        inner = slice(rows.start - top, rows.stop - top)
        pieces = (frame[top : rows.stop + radius] for frame in samples)
        return reduce(np.array([transform(piece)[inner] for piece in pieces]))

    return np.concatenate(each(strip, chunks(len(samples[0]), STRIP_ROWS)))


def upper_median(stack: np.ndarray) -> np.ndarray:
    """Return the median along the first axis, in the stack's own type."""
    return np.sort(stack, axis=0)[len(stack) // 2]
