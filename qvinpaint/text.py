"""Format text for display: escape users' own, and write sizes, times and frame numbers."""

import math
from collections.abc import Sequence
from itertools import groupby


def printable(text: object) -> str:
    """Spell out control characters, so that a file's name cannot command a terminal or a page."""
    return "".join(
        c if c.isprintable() or c in "\u00a0\u202f\u3000" else ascii(c)[1:-1] for c in str(text)
    )


def size_text(count: float) -> str:
    """Write a number of bytes as a file manager would, to two or three figures."""
    power = min(max(len(f"{count:.0f}") - 1, 3) // 3, 4)
    value = count / 1000**power
    return f"{value:.{int(value < 10)}f} {' kMGT'[power]}B"


def clock(seconds: float) -> str:
    """Write a time as --box and --at read it."""
    minutes, hundredths = divmod(round(seconds * 100), 6000)
    start = f"{minutes // 60}:{minutes % 60:02d}" if minutes >= 60 else str(minutes)
    return f"{start}:{hundredths / 100:05.2f}"


def timed_box(box: Sequence[int], start: float, end: float) -> str:
    """Write a place and its seconds as --box reads them, with the times rounded outwards."""
    first, last = math.floor(round(start * 100, 6)) / 100, math.ceil(round(end * 100, 6)) / 100
    return f"{','.join(map(str, box))}@{clock(first)}-{clock(last)}"


def frame_list(numbers: Sequence[int], most: int = 12) -> str:
    """Write rising frame numbers as "frames 4, 9-11", with `most` runs at the most."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    text = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs[:most])
    if rest := sum(map(len, runs[most:])):
        text += f" and {rest} more"
    return text and (f"frames {text}" if len(numbers) > 1 else f"frame {text}")
