"""The times of the cues in a subtitle file.

The lines are found here, since pysubs2 takes a wrong one for a part of the text and says nothing.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import pysubs2

from ...errors import FileError
from ..times import Cues
from .documents import quoted, read_text

# A line that is meant to give the times of a cue, in SubRip and WebVTT and in SubStation Alpha.
_TIMING = re.compile(
    r"\s*\d[^a-zA-Z]*-+ ?>.*|.*\d\s*-->\s*\d.*|\s*\d+:\d\d:\d\d[.,]\d+\W+\d+:\d\d:.*"
)
_DIALOGUE = re.compile(r"\s*Dialogue\s*:(.*)", re.IGNORECASE)
_TIME = re.compile(
    r"(?<![\w:.])(\d{1,2}:)?([0-5]?\d:[0-5]?\d)(?:[.,:](\d{1,3}))?(?![\w:])", re.ASCII
)
LONGEST = 200  # characters of a line that hold its times


def _timings(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each line that times a cue: its number, itself, and the two times in one form."""
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole[:LONGEST]
        if dialogue := _DIALOGUE.match(line):
            found = [_TIME.fullmatch(cell.strip()) for cell in dialogue[1].split(",")[1:3]]
        elif _TIMING.fullmatch(line):
            found = [_TIME.match(side.strip()) for side in re.split(r"-+ ?>", line, maxsplit=1)]
        else:
            continue
        yield number, line, [f"{t[1] or '0:'}{t[2]}.{t[3] or 0}" for t in found if t]


def read_cues(path: Path) -> Cues:
    spans = []
    for number, line, times in _timings(read_text(path)):
        events = pysubs2.SSAFile.from_string(" --> ".join(times), "srt") if times[1:] else None
        if not events or events[0].end < events[0].start:
            cause = f"line {number}, {quoted(line.strip())}, has no start and later end"
            raise FileError(path, cause, "Write its times as the other lines have them")
        spans.append((Fraction(events[0].start, 1000), Fraction(events[0].end, 1000)))
    if not (cues := Cues.of(str(path), spans)).edges:
        raise FileError(path, "it has no cues", "Give --times a .srt, .vtt or .ass file")
    return cues
