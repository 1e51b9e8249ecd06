"""What the search for overlays is given and gives back, and the geometry of its boxes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import cv2
import numpy as np

from ...imageops.box import Box
from ...masks.stamps import Stamps

Item = TypeVar("Item")


@dataclass(frozen=True)
class Footage:
    """The facts of a search. Lengths are in pixels of its pictures."""

    shape: tuple[int, int]  # of the pictures
    scale: float  # what a length in pixels of CIF is multiplied by
    factor: int  # pixels of the frame to a pixel of a picture, each way
    rate: float  # frames a second
    frames: int  # how many the first pass spans
    step: int  # frames between the pictures of the first pass
    history: int  # how many pictures a finder may hold, to follow an overlay back in time
    sensitivity: float
    # Whether the user has said where to look, and if so whether a frame and a box are in that.
    is_pointed: bool
    allows: Callable[[int, Box], bool]
    like: tuple[Path, ...]
    whole: Box  # the whole frame, of which the pictures may be a part

    def pixels(self, length: float) -> int:
        return max(round(length * self.scale), 1)


class Samples(Generic[Item]):
    """Keeps about `count` pictures from all over the first pass."""

    def __init__(self, count: int, footage: Footage) -> None:
        self._count, self._footage, self._offered = count, footage, 0
        self._kept: list[Item] = []

    def offer(self, picture: Item) -> None:
        footage = self._footage
        if self._offered * footage.step * self._count >= len(self._kept) * footage.frames:
            self._kept.append(picture)
        self._offered += 1

    def take(self) -> list[Item]:
        """Return them, and hold them no longer."""
        kept, self._kept = self._kept, []
        return kept


class UnsureOverlay(NamedTuple):
    """Something that may be an overlay, but is not masked."""

    box: Box
    frames: range | None  # or None for all
    reason: str


class Panel(NamedTuple):
    """A see-through rectangle: ``seen = transmission * scene + (1 - transmission) * colour``."""

    first_frame: int
    last_frame: int
    box: Box
    transmission: float
    colour: tuple[float, ...]  # RGB, in levels


@dataclass
class Results:
    stamps: Stamps = field(default_factory=Stamps)
    panels: list[Panel] = field(default_factory=list)
    doubts: list[UnsureOverlay] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # warnings


def _mean(pictures: Sequence[np.ndarray]) -> np.ndarray:
    total = np.zeros(pictures[0].shape, np.float32)
    for picture in pictures:
        total += picture
    return cv2.convertScaleAbs(total, alpha=1 / len(pictures))


def exposures(pictures: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return the means of all the `pictures`, of their first half and of their second."""
    half = len(pictures) // 2
    return [_mean(part or pictures) for part in (pictures, pictures[:half], pictures[half:])]
