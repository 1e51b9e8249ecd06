"""Bring a still's EXIF and XMP up to date with the picture that is written."""

import re
from typing import Any

from PIL import Image

from ..orientation import ORIENTATION_TAG, UPRIGHT, Orientation

# Thumbnails, the orientation, and pointers to the pictures and videos that phones append.
_STALE = (
    rb"(?:xmp:Thumbnails|tiff:Orientation|Container:Directory|xmpNote:HasExtendedXMP"
    rb"|(?:hdrgm|HDRGainMap):\w+|G?Camera:(?:MotionPhoto|MicroVideo)\w*)"
)
_STALE_XMP = re.compile(
    rb"<(%b)\b[^>]*?(?:/>|>.*?</\1>)|\s%b=(?:\"[^\"]*\"|'[^']*')" % (_STALE, _STALE), re.DOTALL
)


def fresh_tags(tags: dict[str, Any], orientation: Orientation) -> dict[str, Any]:
    tags = dict(tags)
    if "exif" in tags or orientation != UPRIGHT:
        exif = Image.Exif()
        exif.load(tags.get("exif", b""))
        exif[ORIENTATION_TAG] = orientation.exif
        tags["exif"] = exif.tobytes()  # without the thumbnail, which still shows the damage
    if "xmp" in tags:
        tags["xmp"] = _STALE_XMP.sub(b"", tags["xmp"])
    return tags
