"""BMP."""

from pathlib import Path

from . import pillow
from .still import Raster, Still

DEPTHS, HOLDS_ALPHA = (8,), False
read_planes = pillow.read_planes


def read_header(path: Path) -> Still:
    with pillow.opened(path, "BMP") as image:
        return pillow.describe(path, "BMP", image)


def encode(raster: Raster) -> bytes:
    return pillow.encode(raster, "BMP", **raster.tags)
