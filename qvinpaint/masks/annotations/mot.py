"""A table with a line for each box: MOTChallenge's, or any whose header names its columns."""

import logging
import re
from array import array
from typing import NoReturn

import numpy as np

from ...errors import FileError
from ...media.frame import Source
from ..layer import MASK_KINDS
from ..shapes import MAX_COORDINATE, Shape, ShapeLayer
from .columns import MOT, Columns, columns_of
from .documents import EXPORT_AGAIN, number_in, quoted
from .placing import THIS_VIDEO, UNSCALED
from .tables import ABSENT, Row, TextTable

log = logging.getLogger(__name__)

_PLACE, _SIDE = (-MAX_COORDINATE, MAX_COORDINATE), (0, MAX_COORDINATE)
LIMITS = {"frame": (0, np.inf), "width": _SIDE, "height": _SIDE}
LARGEST_SHARE = 1.1  # of the picture: a box may reach a little beyond it
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


class _Boxes:
    """Gathers each row's frame, its four values, and whether it is flagged to be ignored."""

    def __init__(self, table: TextTable, columns: Columns, video: Source) -> None:
        self._path, self._columns, self._video = table.path, columns, video
        self._count, self._needed = video.count(), max(columns.places.values()) + 1
        self._decimal_marks: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}  # a number such as 1,234, by its mark
        values = array("d")
        for row in table.rows():
            if row.line != columns.header_line:
                values.extend(self._read(row))
        self._check_thousands()
        self.values = np.frombuffer(values).reshape(-1, 6)

    def _fail(self, line: int, cause: str) -> NoReturn:
        unnamed = f"Write each line as {','.join(MOT)}. Or name other columns in a header"
        remedy = EXPORT_AGAIN if self._columns.names else unnamed
        raise FileError(self._path, f"line {line} {cause}", remedy)

    def _number(self, line: int, kind: str, cell: str) -> float:
        least, most = LIMITS.get(kind, _PLACE)
        if (value := number_in(cell)) is None or not least <= value <= most:
            self._fail(line, f"has {quoted(cell)} for the {kind}")
        if mark := "." if "." in cell else "," if "," in cell else "":
            if _THOUSANDS.fullmatch(cell):
                self._doubtful.setdefault(mark, (line, cell))
            else:
                self._decimal_marks.add(mark)
        return value

    def _check_thousands(self) -> None:
        for mark, (line, cell) in self._doubtful.items():
            if self._decimal_marks and mark not in self._decimal_marks:
                cause = (
                    f"line {line} has {quoted(cell)}, but other numbers have another decimal mark"
                )
                raise FileError(self._path, cause, "Save it without separators of thousands")
            if mark == "," and not self._decimal_marks:
                message = (
                    "%s: in line %d, the comma of %s is read as a decimal one, not as thousands"
                )
                log.warning(message, self._path, line, cell)

    def _read(self, row: Row) -> list[float]:
        (line, cells), columns = row, self._columns
        own = [cells[place] if place < len(cells) else "" for place in columns.places.values()]
        if columns.names and own[0] and all(cell.lower() in ABSENT for cell in own[1:]):
            return [self._frame(line, own[0]), *[np.nan] * 4, False]
        if len(cells) < self._needed:
            self._fail(line, f"has {len(cells)} of the {self._needed} values of a box")
        kinds = list(columns.places)[1:]
        box = [self._number(line, kind, cell) for kind, cell in zip(kinds, own[1:], strict=True)]
        if "right" in kinds and (box[2] < box[0] or box[3] < box[1]):
            self._check_thousands()
            self._fail(line, "has its second corner above or to the left of its first")
        flag = columns.flag_in(cells)
        is_ignored = flag is not None and flag < len(cells) and number_in(cells[flag]) == 0
        return [self._frame(line, own[0]), *box, is_ignored]

    def _frame(self, line: int, cell: str) -> float:
        frame = self._number(line, "frame", cell)
        if frame % 1 or frame > self._count:
            cause = (
                f"line {line} is for frame {cell}, but {self._video.path} has 1 to {self._count}"
            )
            raise FileError(self._path, cause, THIS_VIDEO)
        return frame


def _first_frame(table: TextTable, columns: Columns, frames: np.ndarray, video: Source) -> int:
    path, reaches_end = table.path, frames.max() == video.count()
    if frames.min() > 0:
        if not (columns.is_mot or reaches_end):
            log.info("%s: it has no frame 0, so its frames are counted from 1", path)
        return 1
    log.info("%s: it has a frame 0, so its frames are counted from 0 and not from 1", path)
    if reaches_end:
        log.warning("%s: its frame %d is then past the end of %s", path, video.count(), video.path)
    return 0


def _in_pixels(table: TextTable, columns: Columns, boxes: np.ndarray, video: Source) -> np.ndarray:
    """Return the boxes as left, top, width and height."""
    path, size = table.path, video.video_format.shown_size
    are_shares = boxes.size and boxes.max() <= LARGEST_SHARE and (boxes % 1).any()
    if are_shares:
        if (
            "width" in columns.places
            and "left" in columns.places
            and (not columns.names or columns.names[columns.places["left"]] == "x")
        ):
            cause = "its boxes are in shares of the picture, and may be given by corner or centre"
            raise FileError(path, cause, "Name the columns frame,left,top,w,h or frame,cx,cy,w,h")
        log.info("%s: none of its values is much over 1, so they are shares of the picture", path)
        boxes = boxes * np.tile(size, 2)
    starts, sides = boxes[:, :2], boxes[:, 2:]
    if "right" in columns.places:
        return np.hstack([starts, sides - starts])
    if "centre x" in columns.places:
        return np.hstack([starts - sides / 2, sides])
    if not columns.names and (sides > starts).all() and (starts + sides - 1 > size).any():
        message = "%s: its boxes leave the picture; if they are corners, add the header %s"
        log.warning(message, path, "frame,id,x1,y1,x2,y2")
    # MOT counts pixels from 1, and most trackers from 0. These boxes hold both.
    return np.hstack([starts - 1, sides + 1]) if columns.is_mot and not are_shares else boxes


def read_mot(table: TextTable, video: Source) -> ShapeLayer:
    path = table.path
    if table.first_line is None:
        raise FileError(path, f"no line of it is a box, as {','.join(MOT)}", MASK_KINDS)
    columns = columns_of(table)
    values = _Boxes(table, columns, video).values
    first, ignored = _first_frame(table, columns, values[:, 0], video), values[:, 5] > 0
    if ignored.any():
        message = "%s: MOT ignores a box that is flagged 0, which leaves out %d of its %d"
        log.info(message, path, ignored.sum(), len(values))
    values = values[~ignored & ~np.isnan(values[:, 1])]
    values = values[np.argsort(values[:, 0], kind="stable")]
    frames, boxes = values[:, 0] - first, _in_pixels(table, columns, values[:, 1:5], video)

    def shapes(index: int) -> list[Shape]:
        start, stop = np.searchsorted(frames, [index, index + 1])
        return [Shape.box(*box) for box in boxes[start:stop]]

    return ShapeLayer(str(path), shapes, video.video_format.shown_size, UNSCALED, static=False)
