"""PNG, at 8 or 16 bits, with the chunks that say how to show it and what it is."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..video_format import UNTAGGED, Layout
from . import pillow
from .still import Raster, Still, planes_of

DEPTHS, HOLDS_ALPHA = (8, 16), True
SIGNATURE = b"\x89PNG\r\n\x1a\n"
HEADER_BYTES = 33  # the signature and the IHDR chunk
XMP_KEY = b"XML:com.adobe.xmp\0"
# These stay true of changed pixels, though their names mark them as unsafe to copy.
_COLOUR_CHUNKS = b"cICP", b"gAMA", b"cHRM", b"sRGB", b"mDCV", b"cLLI"
_GAIN_MAP_CHUNKS = b"gmAP", b"gdAT"
_WRITTEN_ANEW = b"eXIf", b"caBX"  # the second is a signature of the old pixels
# Video with these H.273 codes looks right as an untagged PNG.
_USUAL_PRIMARIES, _HDR_TRANSFERS = (1, UNTAGGED, 5, 6), (16, 18)


def chunk(name: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)


def walk(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Yield each chunk's name and size, with the file at its body."""
    end = len(SIGNATURE)
    while file.seek(end) and len(head := file.read(8)) == 8 and head[4:] != b"IEND":
        size, name = struct.unpack(">I4s", head)
        yield name, size
        end += size + 12


def _is_kept(name: bytes) -> bool:
    safe_to_copy = name[:1].islower() and name[3:].islower()
    return name in _COLOUR_CHUNKS or (safe_to_copy and name not in _WRITTEN_ANEW)


def _kept_chunks(path: Path) -> list[tuple[bytes, bytes]]:
    with path.open("rb") as file:
        return [(name, file.read(size)) for name, size in walk(file) if _is_kept(name)]


def read_header(path: Path) -> Still:
    with pillow.opened(path, "PNG") as image:
        still = pillow.describe(path, "PNG", image)
        still = replace(still, comment=str(image.info.get("Comment", "")))
    with path.open("rb") as file:
        bits, colour_type = file.read(HEADER_BYTES)[24:26]
        for name, size in walk(file):
            if name == b"cICP" and size == 4:
                primaries, transfer = file.read(2)
                still = replace(still, primaries=primaries, transfer=transfer)
            elif name in _GAIN_MAP_CHUNKS:
                still = replace(still, losses=("HDR gain map",))
            elif name == b"IDAT":
                break
    if bits == 16:
        layout = Layout("rgb" if colour_type & 2 else "grey", 16, alpha=still.layout.alpha)
        still = replace(still, layout=layout)
    return still


def read_planes(still: Still) -> list[np.ndarray]:
    if still.layout.bits == 8:
        return pillow.read_planes(still)
    import imagecodecs  # Pillow would cut 16-bit colour to 8

    return planes_of(imagecodecs.png_decode(still.path.read_bytes()))


def _tag_chunks(raster: Raster) -> list[tuple[bytes, bytes]]:
    tags, chunks = raster.tags, []
    if "icc_profile" in tags:
        chunks.append((b"iCCP", b"ICC Profile\0\0" + zlib.compress(tags["icc_profile"])))
    if "exif" in tags:
        chunks.append((b"eXIf", tags["exif"].removeprefix(b"Exif\0\0")))
    if "xmp" in tags:
        chunks.append((b"iTXt", XMP_KEY + bytes(4) + tags["xmp"]))
    if raster.comment:
        chunks.append((b"tEXt", b"Comment\0" + raster.comment.encode("latin-1")))
    if raster.origin:
        rewritten = (XMP_KEY,) if "xmp" in tags else ()
        own = _kept_chunks(raster.origin.path)
        return chunks + [(name, body) for name, body in own if not body.startswith(rewritten)]
    if "dpi" in tags:
        per_metre = (min(round(float(dots) / 0.0254), 2**31 - 1) for dots in tags["dpi"])
        chunks.append((b"pHYs", struct.pack(">2IB", *per_metre, 1)))
    if raster.primaries not in _USUAL_PRIMARIES or raster.transfer in _HDR_TRANSFERS:
        chunks.append((b"cICP", bytes([raster.primaries, raster.transfer, 0, 1])))
    return chunks


def encode_pixels(raster: Raster) -> bytes:
    """Return a PNG with no tags."""
    if raster.layout.bits == 8:
        return pillow.encode(raster, "PNG")
    import imagecodecs

    return bytes(imagecodecs.png_encode(np.ascontiguousarray(raster.squeezed)))


def encode_tags(raster: Raster) -> bytes:
    return b"".join(chunk(*parts) for parts in _tag_chunks(raster))


def encode(raster: Raster) -> bytes:
    data = encode_pixels(raster)
    return data[:HEADER_BYTES] + encode_tags(raster) + data[HEADER_BYTES:]
