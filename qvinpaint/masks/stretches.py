"""Consecutive frames, by their numbers and by their times."""

from fractions import Fraction
from typing import NamedTuple

from ..graph.clip import ALL, ENDLESS
from ..media.frame import Source
from .times import CLOCK_SLACK


class Stretch(NamedTuple):
    """Consecutive frames, and the seconds at which the first begins and the last ends."""

    frames: range
    start: Fraction
    end: Fraction

    def holds(self, time: Fraction) -> bool:
        return self.start <= time + CLOCK_SLACK < self.end


WHOLE = Stretch(ALL, Fraction(0), Fraction(ENDLESS))


def stretch_of(source: Source, frames: range, times: list[Fraction] | None = None) -> Stretch:
    """Return those of these `frames` that the video has."""
    times = times or source.times()
    frames = range(max(frames.start, 0), min(frames.stop, len(times)))
    return Stretch(
        frames, times[frames.start], times[frames.stop] if frames.stop < len(times) else WHOLE.end
    )
