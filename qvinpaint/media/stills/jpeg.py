"""JPEG, written with the source's own tables, which leave untouched blocks nearly as they were."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from PIL import JpegImagePlugin

from . import pillow
from .still import Raster, Still

log = logging.getLogger(__name__)

DEPTHS, HOLDS_ALPHA = (8,), False
QUALITY = 95  # where there are no tables of the source's to use again
MAX_XMP_BYTES = 65504  # what one segment holds
_GAIN_MAP_MARKS = b"hdrgm:", b"HDRGainMap", b"urn:iso:std:iso:ts:21496"
read_planes = pillow.read_planes


def _losses(image: JpegImagePlugin.JpegImageFile) -> tuple[str, ...]:
    """Name the further pictures that a phone appends. They would still show the damage."""
    segments = b"".join(body for _, body in image.applist)
    has_gain_map = any(mark in segments for mark in _GAIN_MAP_MARKS)
    found = {
        "HDR gain map": has_gain_map,
        "previews or further views": b"MPF\0" in segments and not has_gain_map,
        "motion photo": b"MotionPhoto" in segments or b"MicroVideo" in segments,
        "extended XMP": b"/xmp/extension/" in segments,
    }
    return tuple(name for name, is_there in found.items() if is_there)


def read_header(path: Path) -> Still:
    with pillow.opened(path, "JPEG") as opened:
        image = cast(JpegImagePlugin.JpegImageFile, opened)
        still = pillow.describe(path, "JPEG", image)
        own: dict[str, Any] = {"comment": image.info.get("comment")}
        if captions := image.info.get("photoshop", {}).get(0x0404):  # IPTC, but not the thumbnail
            own["iptc"] = captions
        if image.mode == "CMYK":
            log.warning("%s: CMYK is read as RGB, without its profile", path)
            still.tags.pop("icc_profile", None)
        else:
            own["qtables"] = image.quantization
            own["subsampling"] = JpegImagePlugin.get_sampling(image)
        return replace(still, pages=1, lossless=False, own=own, losses=_losses(image))


def _iptc_segment(data: bytes) -> bytes:
    body = b"Photoshop 3.0\0" + b"8BIM\4\4\0\0" + len(data).to_bytes(4) + data
    body += bytes(len(data) % 2)
    return b"\xff\xed" + (len(body) + 2).to_bytes(2) + body


def encode(raster: Raster) -> bytes:
    options = raster.tags | raster.own
    if "qtables" not in options:
        options |= {"quality": QUALITY, "subsampling": 0}
    if "iptc" in options:
        options["extra"] = _iptc_segment(options.pop("iptc"))
    if len(options.get("xmp", b"")) > MAX_XMP_BYTES:
        log.warning("the XMP is too long for a JPEG, and is left out")
        del options["xmp"]
    return pillow.encode(raster, "JPEG", **options)
