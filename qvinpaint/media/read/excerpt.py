"""Some consecutive frames of a source, as a source."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

import numpy as np

from ...errors import FileError, UsageError
from ..frame import Frames, Source
from .seeking import frames_in


def parse_frames(text: str | None) -> slice:
    """Read N as the first N frames, and A-B or A- as frames by their numbers, with B included."""
    if text is None:
        return slice(0, None)
    if found := re.fullmatch(r"(\d{1,9})f?(-)?(\d{1,9})?f?", text.strip(), re.ASCII):
        first = int(found[1])
        start, stop = (first, int(found[3]) + 1 if found[3] else None) if found[2] else (0, first)
        if stop is None or start < stop:
            return slice(start, stop)
    raise UsageError(f"--frames takes a count (30) or a range from 0 (20-49), not {text!r}")


class Excerpt(Source):
    """A range that runs past the end is cut short."""

    def __init__(self, source: Source, frames: slice) -> None:
        times = source.times()[frames]
        if not times:
            cause = f"--frames begins at {frames.start}, but it has only {source.count()}"
            raise FileError(source.path, cause, "Count the frames from 0")
        self._source, self.first = source, frames.start
        self.path = source.path
        self.video_format = source.video_format
        self.lossless = source.lossless
        self.origin, self.expected, self.seeks = source.origin + times[0], len(times), False
        self.array, self.has_nan, self.reading = source.array, source.has_nan, source.reading
        self._times = [time - times[0] for time in times]
        self.duration = times[-1] - times[0] + 1 / source.video_format.rate

    def frames(self) -> Frames:
        return frames_in(self._source, range(self.first, self.first + self.expected))

    def frames_near(self, seconds: Fraction) -> Frames:
        return self.frames()

    def nan_masks(self, start: int) -> Iterator[np.ndarray]:
        return islice(self._source.nan_masks(self.first + start), max(self.expected - start, 0))

    def times(self) -> list[Fraction]:
        return self._times
