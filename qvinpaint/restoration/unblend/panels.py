"""The see-through panels behind detected text, as overlays to undo and as a mask."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import TypeVar

import numpy as np

from ...detection.findings import Findings
from ...detection.overlays.finder import Panel
from ...imageops.box import Box
from ...imageops.morphology import components
from ...masks.layer import MaskLayer, Reader
from ...media.video_format import VideoFormat
from .overlay import Blend
from .unblending import Patch, patch_at

Made = TypeVar("Made")


class Panels(MaskLayer):
    name, detected = "the panels behind the text", True

    def __init__(self, found: Iterable[Findings], video_format: VideoFormat) -> None:
        self._panels, self._video_format = sorted(p for f in found for p in f.panels), video_format
        self._firsts = [panel.first_frame for panel in self._panels]
        self._latest = list(accumulate((panel.last_frame for panel in self._panels), max))
        self.static = not self._panels

    def __bool__(self) -> bool:
        return bool(self._panels)

    def _by_frame(self, make: Callable[[list[Panel]], Made]) -> Callable[[int], Made]:
        """Return a function that makes something of a frame's panels, anew if they change."""
        last: list[Panel] = []
        made = make(last)

        def read(index: int) -> Made:
            nonlocal last, made
            begun = self._panels[
                bisect_right(self._latest, index - 1) : bisect_right(self._firsts, index)
            ]
            if (now := [panel for panel in begun if panel.last_frame >= index]) != last:
                last, made = now, make(now)
            return made

        return read

    def _numbers(self, panels: list[Panel]) -> np.ndarray:
        """Return the number of the panel at each shown pixel, from 1."""
        numbers = np.zeros(self._video_format.shown_size[::-1], np.uint8)
        for number, panel in enumerate(panels[:255], 1):
            panel.box.of(numbers)[:] = number
        return numbers

    def _patches(self, panels: list[Panel]) -> list[Patch]:
        if not panels:
            return []
        numbers = np.ascontiguousarray(self._video_format.stored(self._numbers(panels)))
        patches = []
        transmissions = np.array([1, *(panel.transmission for panel in panels)], np.float32)
        colours = np.array([(0, 0, 0), *(panel.colour for panel in panels)], np.float32) / 255
        for (rows, columns), cleared in components(numbers > 0):
            own = Box(rows.start, rows.stop, columns.start, columns.stop).of(numbers)
            overlay = Blend(transmissions[own], (colours * (1 - transmissions[:, None]))[own])
            patch = patch_at(rows.start, columns.start, overlay, cleared, self._video_format)
            patches.append(patch._replace(is_panel=True))
        return patches

    def patches(self) -> Callable[[int], list[Patch]]:
        return self._by_frame(self._patches)

    def reader(self) -> Reader:
        read = self._by_frame(lambda panels: self._numbers(panels) > 0 if panels else None)
        return lambda index, time: read(index)
