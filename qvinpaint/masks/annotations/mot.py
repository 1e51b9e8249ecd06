"""The text of MOTChallenge: a line for each box, as frame, id, left, top, width, height."""

import logging
import re
from array import array
from pathlib import Path
from typing import NoReturn

import numpy as np

from ...errors import FileError
from ...media.frame import Source
from ..layer import MASK_KINDS
from ..shapes import MAX_COORDINATE, Shape, ShapeLayer
from .documents import number_in, quoted, read_text
from .placing import UNSCALED

log = logging.getLogger(__name__)

COLUMNS = "frame", "id", "left", "top", "width", "height"
_PLACE, _SIDE = (-MAX_COORDINATE, MAX_COORDINATE), (0, MAX_COORDINATE)
LIMITS = {"frame": (0, np.inf), "left": _PLACE, "top": _PLACE, "width": _SIDE, "height": _SIDE}
TRUTH_COLUMNS = 9  # a ground truth has so many, and its seventh is 0 for a box to be ignored
_QUOTED = re.compile(r'"(-?\d*),(\d+)"')


def _cells(line: str) -> list[str]:
    """Split a line. A comma is a decimal one if anything else parts the cells, or it is quoted."""
    line = _QUOTED.sub(r"\1.\2", line).replace('"', "").strip()
    for separator in ";", "\t", "|", ", ":
        if line.count(separator) >= len(COLUMNS) - 1:
            return line.rstrip(separator + " ").split(separator)
    return line.split() if len(line.split()) >= len(COLUMNS) else line.rstrip(", ").split(",")


def read_mot(path: Path, video: Source) -> ShapeLayer:
    def fail(line: int, cause: str) -> NoReturn:
        raise FileError(path, f"line {line} {cause}", f"Write each line as {','.join(COLUMNS)}")

    rows, count = array("d"), video.count()
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip(' \t,;|"\xa0') or line.lstrip().startswith("#"):
            continue
        values = list(map(number_in, cells := _cells(line)))
        if not rows and values[0] is None and not any(values[2:]):  # a heading
            continue
        if len(cells) < len(COLUMNS):
            fail(number, f"has {len(cells)} of the {len(COLUMNS)} values of a box")
        for name, cell, value in zip(COLUMNS, cells, values, strict=False):
            limits = LIMITS.get(name)
            if limits and (value is None or not limits[0] <= value <= limits[1]):
                fail(number, f"has {quoted(cell.strip())} for the {name}")
        frame, _, *box = (value or 0 for value in values[: len(COLUMNS)])
        if frame % 1 or frame > count:
            cause = f"line {number} is for frame {frame:.12g}, but {video.path} has 1 to {count}"
            raise FileError(path, cause, "Give the file that was made from this video")
        if len(cells) != TRUTH_COLUMNS or values[6] != 0:
            rows.extend([frame, *box])
    if not rows:
        raise FileError(path, f"no line of it is a box, as {','.join(COLUMNS)}", MASK_KINDS)
    table = np.frombuffer(rows).reshape(-1, 5)
    table = table[np.argsort(table[:, 0], kind="stable")]
    frames = table[:, 0].copy()
    if 0 in frames[:1]:
        log.info("%s: it has a frame 0, so its frames are counted from 0 and not from 1", path)
    else:
        frames -= 1

    def shapes(index: int) -> list[Shape]:
        # The format counts pixels from 1, and most trackers from 0. These boxes hold both.
        start, stop = np.searchsorted(frames, [index, index + 1])
        return [Shape.box(x - 1, y - 1, w + 1, h + 1) for _, x, y, w, h in table[start:stop]]

    return ShapeLayer(str(path), shapes, video.video_format.shown_size, UNSCALED, static=False)
