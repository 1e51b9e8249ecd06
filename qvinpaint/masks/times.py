"""Moments and ranges of time, as users write them."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from ..errors import FileError, UsageError
from ..media.timecode import Timecode, frames_a_day

if TYPE_CHECKING:
    from ..media.frame import Source

CLOCK_SLACK = Fraction(1, 1000)  # seconds: Matroska rounds times to this
_TIME = re.compile(
    r"(?:(?:(\d{1,12}):)?(\d{1,12}):)?(\d{1,12}(?:\.\d{0,40})?|\.\d{1,40})s?", re.ASCII
)
_FRAME = re.compile(r"(\d{1,12})f|f(\d{1,12})", re.ASCII)

Moment = int | Fraction  # a frame's number, from 0, or seconds since the first frame


class TypedTimecode(int):
    """A timecode's digits. They sort as frames do, but name no frame until they are `placed`."""

    @classmethod
    def of(cls, timecode: Timecode) -> "TypedTimecode":
        return cls("{}{:02}{:02}{:03}{:d}".format(*timecode))

    @property
    def timecode(self) -> Timecode:
        text = f"{self:010}"
        return Timecode(int(text[:2]), int(text[2:4]), int(text[4:6]), int(text[6:9]), self % 2 > 0)


def parse_moment(text: str) -> Moment:
    """Read 12.5, 1:05.2 or 1:02:03 as seconds, 120f as a frame, and 01:00:10:12 as timecode."""
    if frame := _FRAME.fullmatch(text):
        return int(frame[1] or frame[2])
    if time := _TIME.fullmatch(text):
        return 3600 * int(time[1] or 0) + 60 * int(time[2] or 0) + Fraction(time[3])
    if timecode := Timecode.parse(text):
        return TypedTimecode.of(timecode)
    raise UsageError(
        f"{text!r} is not a time; write seconds (12.5), MM:SS (1:05), a frame (120f) "
        "or a timecode (01:00:10:12)"
    )


def placed(moment: Moment, source: "Source") -> Moment:
    """Turn a timecode into a frame of `source`, which begins at 00:00:00:00 if it has none."""
    if not isinstance(moment, TypedTimecode):
        return moment
    rate, count, typed = source.video_format.rate, source.count(), moment.timecode
    first = source.timecode or Timecode(is_drop=typed.is_drop)
    label = typed._replace(is_drop=first.is_drop)  # a shell makes the semicolon awkward to type
    number = (label.number(rate) - first.number(rate)) % frames_a_day(rate, first.is_drop)
    if label.exists_at(rate) and number <= count:
        return number
    cause = f"no frame of it has the timecode {typed}"
    if not source.timecode:
        cause += ", and it has no timecode of its own"
    last, per_second = first.after(count - 1, rate), f"{float(rate):.5g} frames a second"
    raise FileError(source.path, cause, f"Give one from {first} to {last}, at {per_second}")


def frame_at(moment: Moment, times: Sequence[Fraction]) -> int:
    """Return the frame that is shown at a `moment`, given the seconds at which each begins."""
    return moment if isinstance(moment, int) else bisect_right(times, moment + CLOCK_SLACK) - 1


class Span(NamedTuple):
    """From `start` up to `end`. An end time is left out, and an end frame is included."""

    start: Moment | None = None
    end: Moment | None = None

    @property
    def is_backwards(self) -> bool:
        start, end = self
        if start is None or end is None or type(start) is not type(end):
            return False
        return not start < end + isinstance(end, int)

    def placed(self, source: "Source") -> "Span":
        return Span(*(None if end is None else placed(end, source) for end in self))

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

    def frames(self, times: Sequence[Fraction]) -> range:
        numbers = range(len(times))
        return range(
            bisect_left(numbers, True, key=lambda index: self.has_begun(index, times[index])),
            bisect_left(numbers, True, key=lambda index: self.has_ended(index, times[index])),
        )


ALWAYS = Span()


class Cues(NamedTuple):
    """The seconds at which some subtitles begin and end, by turns."""

    name: str
    edges: tuple[Fraction, ...]

    @classmethod
    def of(cls, name: str, spans: Iterable[tuple[Fraction, Fraction]]) -> "Cues":
        edges: list[Fraction] = []
        for start, end in sorted(spans):
            if edges and start <= edges[-1]:
                edges[-1] = max(edges[-1], end)
            elif start < end:
                edges += [start, end]
        return cls(name, tuple(edges))

    def covers(self, time: Fraction) -> bool:
        return bisect_right(self.edges, time + CLOCK_SLACK) % 2 == 1
