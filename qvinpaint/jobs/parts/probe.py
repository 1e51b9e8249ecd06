"""Look at the masks before any frame is decoded."""

from enum import Enum, auto

import numpy as np

from ...analysis.working_size import WorkingSize
from ...media.frame import Source
from ...restoration.background.holes import Holes
from ...restoration.mask_stage import MaskStage

SAMPLES = 16  # frames that stand for a stretch
MUCH = 0.1  # of the picture


class Hole(Enum):
    THIN = auto()  # or none at all
    OVERLAY = auto()  # large, and either detected or the same all through the video
    STANDING = auto()  # large, and the same as in the frame before
    MOVING = auto()


class Probe:
    """`is_overlaid` says that all masks are of overlays which were detected."""

    def __init__(self, source: Source, masks: MaskStage, *, is_overlaid: bool) -> None:
        self._source, self._masks, self._is_overlaid = source, masks, is_overlaid or masks.static

    def _union(self, numbers: range) -> list[np.ndarray | None]:
        read, times = self._masks.reader(), self._source.times()
        return [read(number, times[number]) for number in numbers]

    def hole_at(self, number: int) -> Hole:
        """Return the kind of hole that a frame shares with the one before."""
        video_format, masks = self._source.video_format, self._union(range(number - 1, number + 1))
        before, own = masks
        if before is None or own is None:
            return Hole.THIN
        stored = np.ascontiguousarray(video_format.stored(own))
        if Holes(WorkingSize(video_format, slice(None)), stored).large is None:
            return Hole.THIN
        if self._is_overlaid:
            return Hole.OVERLAY
        return Hole.STANDING if np.array_equal(before, own) else Hole.MOVING

    def _samples(self, frames: range) -> list[int]:
        places = np.linspace(frames.start, frames.stop - 1, 1 if self._masks.static else SAMPLES)
        return np.unique(places.astype(int)).tolist()

    def clean_share(self, frames: range) -> float:
        """Return about what share of these frames has no hole."""
        masks = (self._union(range(n, n + 1))[0] for n in self._samples(frames))
        return float(np.mean([mask is None for mask in masks]))

    def is_light(self, frames: range) -> bool:
        """Whether these frames have neither an object nor much of the picture to restore."""
        for number in self._samples(frames):
            (mask,) = self._union(range(number, number + 1))
            if mask is not None and mask.mean() > MUCH:
                return False
            if number and self.hole_at(number) is Hole.MOVING:
                return False
        return True

    def changed(self, frames: range) -> np.ndarray:
        """Return for each of these frames whether anything may change in it."""
        read, times = self._masks.reader(), self._source.times()
        return np.array([read(number, times[number]) is not None for number in frames])
