"""Rectangles typed as X,Y,W,H[@START-END]."""

import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..errors import FileError, UsageError
from ..media.frame import Source
from .layer import MaskLayer, Reader
from .times import ALWAYS, Cues, Span, parse_moment

PLACE = re.compile(r"(-?\d{1,9},){3}-?\d{1,9}", re.ASCII)


@dataclass(frozen=True)
class TimedBox:
    text: str
    x: int
    y: int
    width: int
    height: int
    span: Span = ALWAYS
    flag: str = "--box"

    @classmethod
    def parse(cls, text: str, flag: str = "--box") -> "TimedBox":
        place, timed, span = "".join(text.split()).partition("@")
        if not PLACE.fullmatch(place) or (timed and span.count("-") != 1):
            raise UsageError(
                f"{flag} {text}: write X,Y,W,H in whole pixels, as 1700,40,180,70, "
                "and perhaps a time range, as 1700,40,180,70@0:10-2:30"
            )
        x, y, width, height = map(int, place.split(","))
        if width <= 0 or height <= 0:
            raise UsageError(f"{flag} {text}: its width and height must be at least 1")
        when = Span(*(parse_moment(part) if part else None for part in span.partition("-")[::2]))
        if when.is_backwards:
            raise UsageError(f"{flag} {text}: its end must be after its start")
        return cls(text, x, y, width, height, when, flag)


class BoxLayer(MaskLayer):
    def __init__(self, box: TimedBox, source: Source, cues: Cues | None = None) -> None:
        width, height = source.video_format.shown_size
        self.name, self._cues = f"{box.flag} {box.text}", cues
        self._span = box.span.placed(source)
        self.static = "@" not in box.text and cues is None
        if min(box.x, box.y) < 0 or box.x + box.width > width or box.y + box.height > height:
            raise FileError(
                source.path,
                f"{self.name} spans x {box.x} to {box.x + box.width} and y {box.y} to "
                f"{box.y + box.height}, outside the {width}x{height} picture",
                "Give X,Y,W,H in pixels from the top left corner",
            )
        self.mask = np.zeros((height, width), bool)
        self.mask[box.y : box.y + box.height, box.x : box.x + box.width] = True

    def reader(self) -> Reader:
        def read(index: int, time: Fraction) -> np.ndarray | None:
            is_on = self._span.covers(index, time) and (not self._cues or self._cues.covers(time))
            return self.mask if is_on else None

        return read
