"""Masks as run lengths, in COCO's form and in CVAT's.

They are read here and not by pycocotools, whose C code trusts them to fit the picture.
"""

from dataclasses import dataclass

import numpy as np

from ...media.video_format import SIZE_LIMIT, too_large
from ..files.scaling import fitted
from .documents import Node

DIGIT_BITS, MORE, SIGN, MOST_DIGITS = 5, 32, 16, 7  # of COCO's compressed form
MOST_UNPACKED = 256  # a mask with more times the video's pixels is scaled without being unpacked


def check_mask_size(node: Node, width: int, height: int) -> None:
    if too_large(width, height):
        node.fail(
            f"is for a mask of {width}x{height}, past the limit of {SIZE_LIMIT}",
            "Annotate frames of the video's own size",
        )


def _lengths(counts: str | list[int]) -> np.ndarray | None:
    """Return the lengths of the runs, of zeros and of ones by turns, if they are valid."""
    if not isinstance(counts, str):
        is_valid = all(type(count) is int and 0 <= count < 2**31 for count in counts)
        return np.array(counts, np.int64) if is_valid else None
    codes = np.frombuffer(counts.encode(errors="replace"), np.int8) - np.int8(ord("0"))
    if not counts.isascii() or not len(codes) or (codes >> 6).any() or codes[-1] & MORE:
        return None
    starts = np.flatnonzero(np.append(True, codes[:-1] & MORE == 0))
    lengths, unfinished = np.zeros(len(starts), np.int64), np.ones(len(starts), bool)
    for place in range(MOST_DIGITS):
        own = codes[place:][starts[unfinished]]
        digits = own % MORE - 2 * (own & SIGN) * (own & MORE == 0)  # the last one has a sign
        lengths[unfinished] += digits.astype(np.int64) << DIGIT_BITS * place
        unfinished[unfinished.copy()] = own & MORE > 0
        if not unfinished.any():
            break
    for first in 1, 2:  # from the fourth on, each is a change from the last run of its kind
        lengths[first::2] = lengths[first::2].cumsum()
    return lengths if lengths.min() >= 0 and not unfinished.any() else None


def _unpacked(lengths: np.ndarray, lines: int) -> np.ndarray:
    return np.repeat(np.resize([False, True], len(lengths)), lengths).reshape(lines, -1)


def _shrunk(lengths: np.ndarray, size: tuple[int, int], shape: tuple[int, ...]) -> np.ndarray:
    """Return the pixels of a smaller picture that the runs touch, at that picture's cost."""
    (width, height), (rows, columns) = size, shape
    ends = lengths.cumsum()
    cuts = np.union1d(ends, np.arange(width + 1) * height)  # no piece leaves its column
    is_set = np.searchsorted(ends, cuts[:-1], side="right") % 2 > 0
    x, top = np.divmod(cuts[:-1][is_set], height)
    bottom = top + np.diff(cuts)[is_set]
    steps = np.zeros((rows + 1, columns), np.int32)
    for column in x * columns // width, ((x + 1) * columns - 1) // width:
        np.add.at(steps, (top * rows // height, column), 1)
        np.add.at(steps, (-(-bottom * rows // height), column), -1)
    return steps.cumsum(axis=0)[:-1] > 0


@dataclass(frozen=True, eq=False)
class CocoRuns:
    """A whole picture, column by column."""

    counts: str | list[int]
    size: tuple[int, int]  # the width and the height

    @classmethod
    def of(cls, node: Node) -> "CocoRuns":
        size, counts = node.member("size"), node.member("counts")
        sides = size.numbers().astype(int).tolist()
        if len(sides) != 2 or min(sides) < 1 or too_large(*sides):
            size.must_be(f"the height and the width of a mask, within the limit of {SIZE_LIMIT}")
        lengths = _lengths(counts.value) if isinstance(counts.value, str | list) else None
        if lengths is None or lengths.sum() != sides[0] * sides[1]:
            counts.fail(f"are not the run lengths of {sides[1]}x{sides[0]} pixels")
        return cls(counts.value, (sides[1], sides[0]))

    def draw(self, canvas: np.ndarray, scale: np.ndarray) -> None:
        if (lengths := _lengths(self.counts)) is None:
            return
        if self.size[0] * self.size[1] > MOST_UNPACKED * canvas.size:
            canvas |= _shrunk(lengths, self.size, canvas.shape)
        else:
            canvas |= fitted(_unpacked(lengths, self.size[0]).T, canvas.shape)


@dataclass(frozen=True, eq=False)
class CvatRuns:
    """A box within a picture of `size`, row by row."""

    lengths: np.ndarray
    box: tuple[int, int, int, int]
    size: tuple[int, int]

    @classmethod
    def of(cls, node: Node, size: tuple[int, int]) -> "CvatRuns":
        left, top = (int(node.member(key).number(0)) for key in ("left", "top"))
        width, height = (int(node.member(key).number(1)) for key in ("width", "height"))
        check_mask_size(node, *size)
        check_mask_size(node, width, height)
        try:
            lengths = _lengths(list(map(int, node.member("rle").text().split(","))))
        except ValueError:
            lengths = None
        if lengths is None or lengths.sum() != width * height:
            node.member("rle").fail(f"is not the run lengths of {width}x{height} pixels")
        return cls(lengths, (left, top, width, height), size)

    def draw(self, canvas: np.ndarray, scale: np.ndarray) -> None:
        left, top, width, height = self.box
        whole = np.zeros(self.size[::-1], bool)
        part = whole[top : top + height, left : left + width]
        part[:] = _unpacked(self.lengths, height)[: part.shape[0], : part.shape[1]]
        canvas |= fitted(whole, canvas.shape)
