"""The see-through plates behind detected text, as overlays to undo and as a mask."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import TypeVar

import numpy as np

from ...imageops.morphology import components
from ...masks.detection.findings import Findings
from ...masks.detection.overlays.finder import Plate
from ...masks.layer import MaskLayer, Reader
from ...media.pixels.region_io import Box
from ...media.video_format import VideoFormat
from ...methods.watermark.overlay import Overlay
from .unblending import Patch, patch_at

Made = TypeVar("Made")


class Plates(MaskLayer):
    name, detected = "the plates behind the text", True

    def __init__(self, found: Iterable[Findings], video_format: VideoFormat) -> None:
        self._plates, self._video_format = sorted(p for f in found for p in f.plates), video_format
        self._firsts = [plate.first_frame for plate in self._plates]
        self._latest = list(accumulate((plate.last_frame for plate in self._plates), max))
        self.static = not self._plates

    def __bool__(self) -> bool:
        return bool(self._plates)

    def _by_frame(self, make: Callable[[list[Plate]], Made]) -> Callable[[int], Made]:
        """Return a function that makes something of a frame's plates, anew if they change."""
        last: list[Plate] = []
        made = make(last)

        def read(index: int) -> Made:
            nonlocal last, made
            begun = self._plates[
                bisect_right(self._latest, index - 1) : bisect_right(self._firsts, index)
            ]
            if (now := [plate for plate in begun if plate.last_frame >= index]) != last:
                last, made = now, make(now)
            return made

        return read

    def _numbers(self, plates: list[Plate]) -> np.ndarray:
        """Return the number of the plate at each shown pixel, from 1."""
        numbers = np.zeros(self._video_format.shown_size[::-1], np.uint8)
        for number, plate in enumerate(plates[:255], 1):
            plate.box.of(numbers)[:] = number
        return numbers

    def _patches(self, plates: list[Plate]) -> list[Patch]:
        if not plates:
            return []
        numbers, patches = (
            np.ascontiguousarray(self._video_format.stored(self._numbers(plates))),
            [],
        )
        transmissions = np.array([1, *(plate.transmission for plate in plates)], np.float32)
        colours = np.array([(0, 0, 0), *(plate.colour for plate in plates)], np.float32) / 255
        for (rows, columns), cleared in components(numbers > 0):
            own = Box(rows.start, rows.stop, columns.start, columns.stop).of(numbers)
            overlay = Overlay(transmissions[own], (colours * (1 - transmissions[:, None]))[own])
            patch = patch_at(rows.start, columns.start, overlay, cleared, self._video_format)
            patches.append(patch._replace(is_plate=True))
        return patches

    def patches(self) -> Callable[[int], list[Patch]]:
        return self._by_frame(self._patches)

    def reader(self) -> Reader:
        read = self._by_frame(lambda plates: self._numbers(plates) > 0 if plates else None)
        return lambda index, time: read(index)
