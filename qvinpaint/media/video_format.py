"""What all frames of a source share: their size, planes, colour tags and geometry."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ..errors import FileError
from .orientation import UPRIGHT, Orientation

MAX_SIDE = 32768  # pixels
MAX_PIXELS = 2**27  # four times 8K, and more than a 108-megapixel photograph
SIZE_LIMIT = f"{MAX_PIXELS:,} pixels and {MAX_SIDE:,} a side"
DEFAULT_RATE = Fraction(25)  # frames a second where a source has no clock, as in FFmpeg
FLOAT_BITS = 32
FIELDS, MIN_INTERLACED_ROWS = (slice(0, None, 2), slice(1, None, 2)), 8
UNTAGGED = 2  # H.273's code for an unspecified matrix, transfer or set of primaries
BT709, BT601 = 1, (5, 6)  # its codes for these matrices
LIMITED, FULL = 1, 2  # FFmpeg's colour ranges; 0 is unspecified
TOP_FIRST, BOTTOM_FIRST = (2, 4), (3, 5)  # FFmpeg's field orders; it has two codes for each


def too_large(width: int, height: int) -> bool:
    return max(width, height) > MAX_SIDE or width * height > MAX_PIXELS


def check_size(path: Path, width: int, height: int) -> None:
    """Refuse a picture past the limit, before anything is allocated for it."""
    if too_large(width, height):
        raise FileError(
            path, f"{width}x{height} is past the limit of {SIZE_LIMIT}", "Scale it down or crop it"
        )


@dataclass(frozen=True)
class Layout:
    """The planes of a frame: R, G, B or Y, U, V or grey alone, and then perhaps alpha."""

    kind: Literal["rgb", "yuv", "grey"]
    bits: int = 8
    step_x: int = 1  # pixels to a chroma sample
    step_y: int = 1
    alpha: bool = False

    @property
    def colours(self) -> int:
        return 1 if self.kind == "grey" else 3

    @property
    def peak(self) -> int:
        return 1 if self.bits == FLOAT_BITS else 2**self.bits - 1

    @property
    def dtype(self) -> np.dtype:
        return np.dtype("f4" if self.bits == FLOAT_BITS else "u1" if self.bits == 8 else "u2")

    @property
    def steps(self) -> list[tuple[int, int]]:
        """The (vertical, horizontal) subsampling of each plane."""
        chroma = [(self.step_y, self.step_x)] * (self.colours - 1)
        return [(1, 1), *chroma, *([(1, 1)] if self.alpha else [])]

    def __str__(self) -> str:
        names = {(1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0", (1, 2): "4:4:0"}
        sampling = names.get((self.step_x, self.step_y), "4:1:1" if self.step_y == 1 else "4:1:0")
        kind = {"rgb": "RGB", "yuv": sampling, "grey": "grey"}[self.kind]
        return f"{self.bits}-bit {kind}" + (" with alpha" if self.alpha else "")


class Margins(NamedTuple):
    """The stored pixels at each edge that a container tells players to hide."""

    left: int = 0
    right: int = 0
    top: int = 0
    bottom: int = 0

    def of(self, stored: np.ndarray) -> np.ndarray:
        """View what is left of an array (height, width, ...)."""
        height, width = stored.shape[:2]
        return stored[self.top : height - self.bottom, self.left : width - self.right]


NO_CROP = Margins()


@dataclass(frozen=True)
class VideoFormat:
    """How to read the planes of a source's frames, as they are stored."""

    width: int
    height: int
    layout: Layout
    rate: Fraction = DEFAULT_RATE
    time_base: Fraction = 1 / DEFAULT_RATE
    # H.273 codes. Frames that were turned into RGB keep the matrix and range that lead back.
    matrix: int = UNTAGGED
    range: int = 0
    primaries: int = UNTAGGED
    transfer: int = UNTAGGED
    orientation: Orientation = UPRIGHT
    display_matrix: tuple[int, ...] | None = None
    pixel_aspect: Fraction = Fraction(1)
    field_order: int = 0  # FFmpeg's code
    interlaced: bool = False
    crop: Margins = NO_CROP

    @property
    def fields(self) -> list[slice]:
        """The rows of each picture in a frame. The fields of interlaced video are never mixed."""
        if self.interlaced and self.height >= MIN_INTERLACED_ROWS:
            return list(FIELDS)
        return [slice(None)]

    @property
    def shown_size(self) -> tuple[int, int]:
        """The width and height as a player crops and turns them."""
        left, right, top, bottom = self.crop
        width, height = self.width - left - right, self.height - top - bottom
        return (height, width) if self.orientation.transposed else (width, height)

    @property
    def shown_aspect(self) -> Fraction:
        stretch = 1 / self.pixel_aspect if self.orientation.transposed else self.pixel_aspect
        return stretch * Fraction(*self.shown_size)

    def shown(self, stored: np.ndarray) -> np.ndarray:
        """View an array (height, width, ...) with a value for each pixel as a player shows it."""
        return self.orientation.shown(self.crop.of(stored))

    def stored(self, shown: np.ndarray) -> np.ndarray:
        """Undo `shown`, with zeros in what the crop hides."""
        turned = self.orientation.stored(shown)
        if self.crop == NO_CROP:
            return turned
        whole = np.zeros((self.height, self.width, *shown.shape[2:]), shown.dtype)
        self.crop.of(whole)[:] = turned
        return whole
