"""Rectangles typed as X,Y,W,H[@START-END]."""

import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..errors import FileError, UsageError
from ..media.frame import Source
from .layer import CLOCK_SLACK, MaskLayer, Reader

_TIME = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d+(?:\.\d*)?|\.\d+)s?", re.ASCII)
_FRAME = re.compile(r"(\d+)f|f(\d+)", re.ASCII)

Moment = int | Fraction  # a frame's number, from 0, or seconds since the first frame


def parse_moment(text: str) -> Moment:
    """Read 12.5, 1:05.2 or 1:02:03 as seconds, and 120f as a frame."""
    if frame := _FRAME.fullmatch(text):
        return int(frame[1] or frame[2])
    if time := _TIME.fullmatch(text):
        return 3600 * int(time[1] or 0) + 60 * int(time[2] or 0) + Fraction(time[3])
    raise UsageError(
        f"{text!r} is not a time; write seconds (12.5), MM:SS (1:05) or a frame (120f)"
    )


@dataclass(frozen=True)
class TimedBox:
    """A box from `start` up to `end`. An end time is left out, and an end frame is included."""

    text: str
    x: int
    y: int
    width: int
    height: int
    start: Moment | None = None
    end: Moment | None = None
    flag: str = "--box"

    @classmethod
    def parse(cls, text: str, flag: str = "--box") -> "TimedBox":
        place, timed, span = "".join(text.split()).partition("@")
        if not re.fullmatch(r"(-?\d{1,9},){3}-?\d{1,9}", place, re.ASCII) or (
            timed and span.count("-") != 1
        ):
            raise UsageError(
                f"{flag} {text}: write X,Y,W,H in whole pixels, as 1700,40,180,70, "
                "and perhaps a time range, as 1700,40,180,70@0:10-2:30"
            )
        x, y, width, height = map(int, place.split(","))
        if width <= 0 or height <= 0:
            raise UsageError(f"{flag} {text}: its width and height must be at least 1")
        start, end = (parse_moment(part) if part else None for part in span.partition("-")[::2])
        comparable = start is not None and end is not None and type(start) is type(end)
        if comparable and not (start or 0) < (end or 0) + isinstance(end, int):
            raise UsageError(f"{flag} {text}: its end must be after its start")
        return cls(text, x, y, width, height, start, end, flag)

    def has_begun(self, index: int, time: Fraction) -> bool:
        start = self.start
        return start is None or (index if isinstance(start, int) else time + CLOCK_SLACK) >= start

    def has_ended(self, index: int, time: Fraction) -> bool:
        end = self.end
        return end is not None and (
            index > end if isinstance(end, int) else time + CLOCK_SLACK >= end
        )

    def covers(self, index: int, time: Fraction) -> bool:
        return self.has_begun(index, time) and not self.has_ended(index, time)


class BoxLayer(MaskLayer):
    def __init__(self, box: TimedBox, source: Source) -> None:
        width, height = source.video_format.shown_size
        self.name, self.static, self._box = f"{box.flag} {box.text}", "@" not in box.text, box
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
        return lambda index, time: self.mask if self._box.covers(index, time) else None
