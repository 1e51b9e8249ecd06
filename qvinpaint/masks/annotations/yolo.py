"""YOLO's labels: a text file for each image, with a line for each object.

A line has a class, and then a box as centre and size, or the points of a polygon, all in shares of
the picture. Ultralytics may add key points to a box, and then a confidence, and then a track's id.
"""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
from PIL import Image

from ...errors import FileError
from ...media.frame import Source
from ...media.paths import list_files
from ...media.suffixes import IMAGE_FORMATS, NUMPY_SUFFIXES
from ..drawing import LABEL_LEVELS
from ..shapes import Shape, ShapeLayer
from .columns import has_header
from .documents import number_in, quoted
from .placing import UNSCALED, by_names, on_every_frame, with_unlabelled
from .tables import Row, TextTable, read_table

log = logging.getLogger(__name__)

BOX = 4  # values
FEWEST_KEY_POINTS = 5  # that a model has seen, to tell a pose from a polygon
OVERHANG = 0.5  # the share of the picture by which a coordinate may lie beyond it
REMEDY = "Write each line as a class and then x, y, width and height, or points, from 0 to 1"
# What exports keep beside their labels: the classes' names, and lists of images.
_OTHER_TEXT = re.compile(r"classes|labels|readme.*|train|val|valid|test", re.IGNORECASE)
_OF_VIDEO = re.compile(r"(.*)_[1-9][0-9]*")  # as Ultralytics names a video's frames, from 1
_SUBFOLDERS = "labels", "obj_train_data"


class _Label(NamedTuple):
    path: Path
    line: int
    values: np.ndarray  # all but the class
    may_have_id: bool  # whether the last is written as a track's id is

    def fail(self, cause: str) -> NoReturn:
        raise FileError(self.path, f"line {self.line} {cause}", REMEDY)


def _looks_like_label(row: Row, separator: str) -> bool:
    values = [number_in(cell) for cell in row.cells[1:6]]
    shares = [value for value in values[:BOX] if value is not None and abs(value - 0.5) <= 0.6]
    if len(shares) < BOX:
        return False
    # MOT has a whole id where YOLO has an x, but a polygon may begin at the picture's edge.
    return shares[0] % 1 > 0 or (separator == " " and any(share % 1 for share in shares))


def is_yolo(table: TextTable) -> bool:
    rows = table.sample()
    likely = sum(_looks_like_label(row, table.separator) for row in rows)
    return likely > 0 and 2 * likely >= len(rows) and not has_header(table)


def _labels(table: TextTable) -> list[_Label]:
    if table.first_line is None:
        for number, text in table.headings:
            if not text.startswith("#"):
                raise FileError(table.path, f"line {number}, {quoted(text)}, is no label", REMEDY)
    labels = []
    for line, cells in table.rows():
        values = list(map(number_in, cells[1:]))
        label = _Label(table.path, line, np.array(values, float), cells[-1].isdecimal())
        if None in values:
            label.fail(f"has {quoted(cells[1 + values.index(None)])} for a number")
        if len(values) < BOX:
            label.fail(f"has {len(cells)} of the {BOX + 1} values of a box")
        if (number_in(cells[0]) or 0) % 1:
            label.fail(f"has {quoted(cells[0])} for the class")
        labels.append(label)
    return labels


def _is_pose(values: np.ndarray) -> bool:
    """Whether they are a box, and points of x, y and visibility that lie in it.

    A polygon's may pass for that by chance, but they make a smooth outline when they are paired.
    """
    centre, size, rest = values[:2], values[2:BOX], values[BOX:]
    triples = rest[: len(rest) // 3 * 3].reshape(-1, 3)
    seen = triples[triples[:, 2] >= 0.5, :2]
    if len(triples) < 2 or not len(seen) or (abs(seen - centre) > 0.75 * size).any():
        return False
    if np.isin(triples[:, 2], (0, 1, 2)).all() and 2 in triples[:, 2]:  # as people grade them
        return True
    as_pairs = np.median(abs(rest[2:] - rest[:-2]))
    return len(seen) >= FEWEST_KEY_POINTS and as_pairs > np.median(abs(np.diff(seen, axis=0)))


def _have_key_points(labels: Sequence[_Label]) -> bool:
    """All the poses of a model have as many points."""
    is_uniform = len({(len(label.values) - BOX) // 3 for label in labels}) == 1
    return is_uniform and 2 * sum(_is_pose(label.values) for label in labels) > len(labels)


def _are_tracked(path: Path, labels: Sequence[_Label], of_video: bool) -> bool:
    """Whether the rows of an even length end in a confidence and an id, and not in a point."""
    even = [label for label in labels if len(label.values) > BOX and len(label.values) % 2 == 0]
    if not even or not all(label.may_have_id and label.values[-1] >= 1 for label in even):
        return False
    if any(label.values[-1] > 1 for label in even):
        return True
    taken = "track 1, after a confidence" if of_video else "a point on the picture's bottom edge"
    log.warning(
        "%s: its rows end in 1, as a track's id or a point may; it is read as %s", path, taken
    )
    return of_video


def _shape(label: _Label, count: int) -> Shape:
    """Return the box or the polygon of the first `count` values."""
    values = label.values[:count]
    if len(wrong := values[abs(values - 0.5) > 0.5 + OVERHANG]):
        label.fail(f"has {wrong[0]:g}, which is no share of the picture")
    if count > BOX:
        return Shape("polygon", values.reshape(-1, 2))
    x, y, width, height = values
    if min(width, height) < 0:
        label.fail("has a negative width or height")
    return Shape.box(x - width / 2, y - height / 2, width, height)


def _shapes(
    path: Path, files: dict[Path, list[_Label]], video: Source, *, of_video: bool = False
) -> dict[Path, list[Shape]]:
    """Return each file's shapes in pixels. What follows a shape is judged from all the rows."""
    labels = [label for own in files.values() for label in own]
    if has_key_points := _have_key_points(labels):
        log.info("%s: its rows have key points, and only their boxes are read", path)
    is_tracked = not has_key_points and _are_tracked(path, labels, of_video)
    size = np.array(video.video_format.shown_size)

    def shape(label: _Label) -> Shape:
        count = len(label.values)
        extra = count % 2 or (2 if is_tracked and count > BOX else 0)
        own = _shape(label, BOX if has_key_points else count - extra)
        # Six digits are written, which would leave an edge just inside the next pixel.
        return Shape(own.kind, (own.points * size).round(2))

    return {name: list(map(shape, own)) for name, own in files.items()}


def read_yolo_file(table: TextTable, video: Source) -> ShapeLayer:
    """One file is for every frame."""
    path = table.path
    shapes = _shapes(path, {path: _labels(table)}, video)[path]
    log.info("%s: it is read as YOLO's labels of one image, and masks every frame", path)
    return on_every_frame(path, shapes, UNSCALED, video)


def _is_mask(path: Path) -> bool:
    if path.suffix.lower() in NUMPY_SUFFIXES:
        return True
    with (
        suppress(OSError, ValueError, SyntaxError, Image.DecompressionBombError),
        Image.open(path) as image,
    ):
        return len(image.getcolors(LABEL_LEVELS) or ()) > 1
    return False


def yolo_files(folder: Path) -> list[Path]:
    """Return its label files if it is YOLO's. Beside masks, text files are not read."""
    files = [file for file in list_files(folder, [".txt"]) if not _OTHER_TEXT.fullmatch(file.stem)]
    pictures = {file.stem: file for file in list_files(folder, (*IMAGE_FORMATS, *NUMPY_SUFFIXES))}
    if not pictures:
        inner = [folder / name for name in _SUBFOLDERS if (folder / name).is_dir()]
        if inner and not files:
            raise FileError(folder, "it holds a whole data set", f"Give its labels, in {inner[0]}")
        return files
    for file in files:
        if file.stem in pictures and file.stat().st_size:
            with suppress(FileError):
                if is_yolo(read_table(file)) and not _is_mask(pictures[file.stem]):
                    log.info("%s: its YOLO labels are read, and its images are not masks", folder)
                    return files
            break
    return []


def read_yolo_folder(folder: Path, files: Sequence[Path], video: Source) -> ShapeLayer:
    """Each file is for the frame that its name says. An empty or a missing one masks nothing."""
    titles = {file: found[1] for file in files if (found := _OF_VIDEO.fullmatch(file.stem))}
    may_be_video = len(titles) == len(files) and not video.path.is_dir()
    own = [file for file in titles if titles[file] == video.path.stem]
    if of_video := may_be_video and bool(own):
        files = own  # Ultralytics puts the labels of several videos in one folder
    labels = {
        Path(file.name): _labels(read_table(file)) if file.stat().st_size else [] for file in files
    }
    shapes = _shapes(folder, labels, video, of_video=may_be_video)
    images = with_unlabelled(shapes, folder, video)
    if len(images) > len(shapes):
        return by_names(folder, images, UNSCALED, video)
    if may_be_video and not of_video:
        names = sorted(set(titles.values()))
        if len(names) > 1:
            cause = (
                f"it has labels for {quoted(names[0])} and {quoted(names[1])}, but not {video.path}"
            )
            raise FileError(folder, cause, "Give the video the name that its labels begin with")
        if len(files) != video.count():
            message = "%s: if Ultralytics wrote it, it counts from 1; to say so, call the video %s"
            log.warning(message, folder, names[0] + video.path.suffix)
    return by_names(folder, images, UNSCALED, video, base=1 if of_video else None)
