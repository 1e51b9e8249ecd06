"""AVIF. Pillow reads its tags, but knows neither more than 8 bits nor the colour codes."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from ..video_format import UNTAGGED
from . import pillow
from .still import Raster, Still, planes_of

log = logging.getLogger(__name__)

DEPTHS, HOLDS_ALPHA = (8, 10, 12), True
HEAD_BYTES = 2**18  # within which the picture's properties lie
OPTIONS = {"quality": 90, "subsampling": "4:4:4"}
_TAG_NAMES = {"icc_profile": "ICC profile", "exif": "EXIF", "xmp": "XMP"}
_SRGB = (1, UNTAGGED), (13, UNTAGGED)  # the primaries and transfers that Pillow's tags stand for


def read_header(path: Path) -> Still:
    with pillow.opened(path, "AVIF") as image:
        still = replace(pillow.describe(path, "AVIF", image), lossless=False)
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES).partition(b"mdat")[0]
    if (coding := re.search(rb"av1C\x81.(.)", head, re.DOTALL)) and coding[1][0] & 0x40:
        still = replace(still, layout=replace(still.layout, bits=12 if coding[1][0] & 0x20 else 10))
    if codes := re.search(rb"colrnclx\0(.)\0(.)", head, re.DOTALL):
        still = replace(still, primaries=codes[1][0], transfer=codes[2][0])
    return replace(still, losses=("HDR gain map",) if b"tmap" in head else ())


def read_planes(still: Still) -> list[np.ndarray]:
    if still.layout.bits == 8:
        return pillow.read_planes(still)
    planes = planes_of(imagecodecs.avif_decode(still.path.read_bytes(), index=0))
    if len(planes) < len(still.layout.steps):  # grey, which Pillow calls RGB
        planes[1:1] = planes[0].copy(), planes[0].copy()
    return planes


def encode(raster: Raster) -> bytes:
    is_srgb = raster.primaries in _SRGB[0] and raster.transfer in _SRGB[1]
    if raster.layout.bits == 8 and (is_srgb or "icc_profile" in raster.tags):
        return pillow.encode(raster, "AVIF", **raster.tags, **OPTIONS)
    if lost := [name for key, name in _TAG_NAMES.items() if key in raster.tags]:
        log.warning("a deep or wide-gamut AVIF is written without its %s", " and ".join(lost))
    data = imagecodecs.avif_encode(
        np.ascontiguousarray(raster.orientation.shown(raster.squeezed)),
        OPTIONS["quality"],  # type: ignore[arg-type]
        speed=6,
        bitspersample=raster.layout.bits,
        primaries=raster.primaries,
        transfer=raster.transfer,
    )
    return bytes(data)
