"""An image file's header, and an image that is ready to be written."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..orientation import UPRIGHT, Orientation
from ..video_format import UNTAGGED, Layout


@dataclass(frozen=True)
class Still:
    path: Path
    format: str
    size: tuple[int, int]  # width and height, as stored
    layout: Layout
    orientation: Orientation = UPRIGHT
    pages: int = 1  # pictures, or frames of an animation; a thumbnail is neither
    lossless: bool = True
    # What other formats can hold too, under Pillow's names: icc_profile, exif, xmp and dpi.
    tags: dict[str, Any] = field(default_factory=dict)
    own: dict[str, Any] = field(default_factory=dict)  # what only its own format's writer uses
    comment: str = ""
    primaries: int = UNTAGGED  # H.273 codes
    transfer: int = UNTAGGED
    is_float: bool = False  # so that its planes hold the levels of `floats.to_levels`
    loops: int = 0  # how often an animation plays; 0 is for ever
    losses: tuple[str, ...] = ()  # what a changed copy will be without
    losses_elsewhere: tuple[str, ...] = ()  # likewise, but only in another format

    @property
    def shown_size(self) -> tuple[int, int]:
        return (self.size[1], self.size[0]) if self.orientation.transposed else self.size


@dataclass(frozen=True)
class Raster:
    """Pixels at a depth that their format can hold, with all that is to be written beside them."""

    pixels: np.ndarray  # (height, width, channels)
    layout: Layout
    missing: np.ndarray | None = None  # (height, width)
    orientation: Orientation = UPRIGHT
    tags: dict[str, Any] = field(default_factory=dict)
    comment: str = ""
    primaries: int = UNTAGGED
    transfer: int = UNTAGGED
    is_float: bool = False  # whether the pixels are the levels of `floats.to_levels`
    origin: Still | None = None  # the file that it came from, if that is of the same format

    @property
    def squeezed(self) -> np.ndarray:
        """The pixels, without the last axis if there is one channel."""
        return self.pixels[..., 0] if self.pixels.shape[2] == 1 else self.pixels

    @property
    def own(self) -> dict[str, Any]:
        return self.origin.own if self.origin else {}

    @property
    def fits_origin(self) -> bool:
        """Whether the pixels lie as `read_planes` gave those of the file that they came from."""
        origin, size = self.origin, self.pixels.shape[1::-1]
        form = origin and (origin.layout, origin.orientation, origin.size)
        return form == (self.layout, self.orientation, size)

    def changed_from(self, original: np.ndarray) -> np.ndarray:
        """Return (height, width), true where a pixel was missing or differs from `original`."""
        changed = (self.pixels != original).any(axis=2)
        return changed if self.missing is None else changed | self.missing


def planes_of(pixels: np.ndarray) -> list[np.ndarray]:
    return list(np.moveaxis(np.atleast_3d(pixels), -1, 0))
