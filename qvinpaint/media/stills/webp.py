"""WebP, which is always written without loss."""

from dataclasses import replace
from pathlib import Path

from . import pillow
from .still import Raster, Still

DEPTHS, HOLDS_ALPHA = (8,), True
OPTIONS = {"lossless": True, "exact": True}
read_planes = pillow.read_planes


def read_header(path: Path) -> Still:
    with pillow.opened(path, "WEBP") as image:
        return replace(pillow.describe(path, "WEBP", image), lossless=False)


def encode(raster: Raster) -> bytes:
    return pillow.encode(raster, "WEBP", **raster.tags, **OPTIONS)
