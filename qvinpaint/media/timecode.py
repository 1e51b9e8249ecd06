"""SMPTE timecode, which labels frames and so does not always keep to the clock."""

import re
from fractions import Fraction
from typing import NamedTuple

_FORM = re.compile(r"(\d{1,2})[:;](\d\d)[:;](\d\d)([:;])(\d{2,3})", re.ASCII)
MINUTES_A_DAY = 24 * 60


def _counting(rate: Fraction, is_drop: bool) -> tuple[int, int]:
    """Return the labels in a second, and how many are skipped in nine minutes of ten."""
    labels = max(round(rate), 1)
    return labels, labels // 15 if is_drop and labels % 30 == 0 else 0


def frames_a_day(rate: Fraction, is_drop: bool) -> int:
    labels, skipped = _counting(rate, is_drop)
    return MINUTES_A_DAY * 60 * labels - MINUTES_A_DAY * 9 // 10 * skipped


class Timecode(NamedTuple):
    """Drop-frame timecode skips the first labels of each minute but every tenth, and no frame."""

    hours: int = 0
    minutes: int = 0
    seconds: int = 0
    frames: int = 0
    is_drop: bool = False

    @classmethod
    def parse(cls, text: str) -> "Timecode | None":
        """Read 01:00:10:12, or 01:00:10;12 as drop-frame."""
        if not (found := _FORM.fullmatch(text)):
            return None
        return cls(int(found[1]), int(found[2]), int(found[3]), int(found[5]), found[4] == ";")

    @classmethod
    def of_number(cls, number: int, rate: Fraction, is_drop: bool) -> "Timecode":
        """Return the label of a frame that is counted from midnight."""
        labels, skipped = _counting(rate, is_drop)
        minute = 60 * labels - skipped
        tens, rest = divmod(number % frames_a_day(rate, is_drop), 10 * minute + skipped)
        minutes = max(rest - skipped, 0) // minute
        seconds, frames = divmod(rest - minutes * minute, labels)
        hours, minutes = divmod(10 * tens + minutes, 60)
        return cls(hours, minutes, seconds, frames, bool(skipped))

    def number(self, rate: Fraction) -> int:
        """Return its frame, counted from midnight."""
        (labels, skipped), minutes = _counting(rate, self.is_drop), 60 * self.hours + self.minutes
        label = (60 * minutes + self.seconds) * labels + self.frames
        return label - skipped * (minutes - minutes // 10)

    def after(self, frames: int, rate: Fraction) -> "Timecode":
        return self.of_number(self.number(rate) + frames, rate, self.is_drop)

    def exists_at(self, rate: Fraction) -> bool:
        return self.after(0, rate)[:4] == self[:4]

    def __str__(self) -> str:
        last = ";" if self.is_drop else ":"
        return f"{self.hours:02}:{self.minutes:02}:{self.seconds:02}{last}{self.frames:02}"
