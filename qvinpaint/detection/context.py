"""What every detector is given, and the steps that several share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..threads import chunks, each

STRIP_ROWS = 32  # rows of all the samples that `in_strips` holds at a time


@dataclass(frozen=True)
class DetectionContext:
    """One video, as a player shows it, and how hard to look at it."""

    shape: tuple[int, int]  # height and width
    sensitivity: float
    take_samples: Callable[[], list[np.ndarray]]

    @cached_property
    def samples(self) -> list[np.ndarray]:
        """Frames from all over the video, in order."""
        return self.take_samples()


Slices = tuple[slice, slice]  # rows and columns
Masks = Iterator[np.ndarray | None]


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
