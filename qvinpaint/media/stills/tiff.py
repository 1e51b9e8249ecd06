"""TIFF, whose samples mean what its photometric tag says.

A TIFF that is written from a TIFF keeps its own kind of samples: white as zero, inks, premultiplied
alpha, floats and further channels. Only the pixels that changed are converted back to them.
"""

import io
import logging
import struct
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image
from tifffile import EXTRASAMPLE, PHOTOMETRIC, SAMPLEFORMAT

from ...errors import FileError
from ...imageops.push_pull import push_pull
from ..orientation import ORIENTATION_TAG, Orientation
from ..video_format import Layout, check_size
from . import floats, pillow
from .still import Raster, Still, planes_of

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what matters is raised

DEPTHS, HOLDS_ALPHA = (8, 16), True  # and the depth of the TIFF that a picture came from
XMP_TAG, ICC_TAG, PHOTOSHOP_LAYERS_TAG, DESCRIPTION_TAG = 700, 34675, 37724, 270
# Tags that say how the old pixels were stored, or that hold further pictures.
_STRUCTURE_TAGS = {
    *range(254, 267),
    273,
    277,
    278,
    279,
    280,
    281,
    282,
    283,
    284,
    288,
    289,
    292,
    293,
    296,
    317,
    *range(320, 348),
    *range(512, 533),
    XMP_TAG,
    ICC_TAG,
    34377,
    PHOTOSHOP_LAYERS_TAG,
}
_COLOURS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_LEFT_TO_PILLOW = PHOTOMETRIC.PALETTE, PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB
_JPEG = 6, 7  # compression codes


@dataclass(frozen=True)
class _Samples:
    """How a file's samples stand for the pixels of `layout`."""

    layout: Layout
    photometric: int
    extras: tuple[int, ...] = ()  # the meaning of each channel after the colours
    is_float: bool = False

    def to_pixels(self, samples: np.ndarray) -> np.ndarray:
        layout, count = self.layout, _COLOURS[PHOTOMETRIC(self.photometric)]
        if self.is_float:
            return floats.to_levels(samples[..., : count + layout.alpha], count)
        colour, alpha = samples[..., :count], samples[..., count : count + layout.alpha]
        if self.extras[:1] == (EXTRASAMPLE.ASSOCALPHA,):
            colour = (colour * np.float32(layout.peak) / alpha.clip(min=1)).clip(max=layout.peak)
        if self.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED):
            colour = layout.peak - colour
        if self.photometric == PHOTOMETRIC.SEPARATED:
            colour = colour[..., :3] * (colour[..., 3:] / np.float32(layout.peak))
        if colour.dtype.kind == "f":
            colour = np.rint(colour).astype(layout.dtype)
        return np.concatenate([colour, alpha], axis=2)

    def paste(self, samples: np.ndarray, pixels: np.ndarray, changed: np.ndarray) -> None:
        """Put the `changed` ones of `pixels` into `samples`."""
        layout, new = self.layout, pixels[changed]
        if self.is_float:
            samples[changed, : new.shape[1]] = floats.to_light(new, layout.colours)
            return
        colour, alpha = np.split(new / layout.peak, [layout.colours], axis=1)
        if self.photometric == PHOTOMETRIC.SEPARATED:  # with as much black ink as lies around
            around = push_pull(samples[..., 3] / np.float32(layout.peak), (~changed).astype("f4"))
            paper = np.maximum(1 - around[changed, None], colour.max(axis=1, keepdims=True))
            colour = np.hstack([colour / paper.clip(min=1e-9), paper])
        if self.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED):
            colour = 1 - colour
        if self.extras[:1] == (EXTRASAMPLE.ASSOCALPHA,):
            colour = colour * alpha
        new = np.hstack([colour, alpha]).clip(0, 1)
        samples[changed, : new.shape[1]] = np.rint(new * layout.peak)


def _describe_samples(path: Path, page: tifffile.TiffPage) -> _Samples | None:
    """Return None for the kinds that Pillow turns into 8-bit pixels."""
    bits, photometric = int(np.max(page.bitspersample)), page.photometric
    is_float = page.sampleformat == SAMPLEFORMAT.IEEEFP
    if bits < 8 or (bits == 8 and (photometric in _LEFT_TO_PILLOW or page.compression in _JPEG)):
        return None
    count = _COLOURS.get(photometric, page.samplesperpixel + 1)  # type: ignore[call-overload]
    whole = page.sampleformat == SAMPLEFORMAT.UINT and bits <= 16
    plain = photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
    if count > page.samplesperpixel or not (whole or (is_float and plain)):
        meaning = getattr(photometric, "name", photometric)
        raise FileError(
            path,
            f"its samples ({bits}-bit {page.dtype}, photometric {meaning}) are not understood",
            "Save it as RGB or grey, with 8 or 16 bits",
        )
    # A writer that does not name a fourth channel means alpha; a scanner names its infrared.
    unnamed = [EXTRASAMPLE.UNASSALPHA, *[EXTRASAMPLE.UNSPECIFIED] * page.samplesperpixel]
    extras = (*page.extrasamples, *unnamed[len(page.extrasamples) :])[
        : page.samplesperpixel - count
    ]
    alpha = bool(extras) and extras[0] != EXTRASAMPLE.UNSPECIFIED
    layout = Layout("grey" if count == 1 else "rgb", 16 if is_float else bits, alpha=alpha)
    return _Samples(layout, photometric, extras, is_float)


def _read_exif(path: Path, offset: int) -> bytes:
    """Return, as EXIF, the tags at `offset` that say nothing of how the pixels are stored."""
    exif = Image.Exif()
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exif.bigtiff = (head := file.read(4))[2] == 43
        exif.endian = "<" if head.startswith(b"II") else ">"
        exif.load_from_fp(file, offset)
        for tag in _STRUCTURE_TAGS & set(exif):
            del exif[tag]
        if str(exif.get(DESCRIPTION_TAG)).startswith('{"shape"'):  # tifffile's note to itself
            del exif[DESCRIPTION_TAG]
        exif.bigtiff = False
        return exif.tobytes() if exif else b""


def read_header(path: Path) -> Still:
    with tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages]
        full = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]
        page = full[0]
        size = page.imagewidth, page.imagelength
        check_size(path, *size)
        samples, value = _describe_samples(path, page), page.tags.valueof
        tags: dict[str, Any] = {"icc_profile": value(ICC_TAG), "xmp": value(XMP_TAG)}
        if page.resolutionunit != tifffile.RESUNIT.NONE and "XResolution" in page.tags:
            tags["dpi"] = page.get_resolution(tifffile.RESUNIT.INCH)
        turn, number = Orientation.from_exif(value(ORIENTATION_TAG)), pages.index(page)
        losses = ["Photoshop layers"] if PHOTOSHOP_LAYERS_TAG in page.tags else []
        if any(other.is_mask for other in pages):
            losses.append("mask page")
    tags["xmp"] = tags["xmp"].encode() if isinstance(tags["xmp"], str) else tags["xmp"]
    with suppress(OSError, ValueError, TypeError, SyntaxError, struct.error):
        tags["exif"] = _read_exif(path, page.offset)
    if "exif" not in tags:
        losses.append("EXIF, which cannot be read")
    own = {"page": number, "samples": samples}
    elsewhere: list[str] = []
    if page.photometric in (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.CIELAB):  # not a profile for RGB
        own["icc_profile"] = tags.pop("icc_profile")
        (elsewhere if samples else losses).append("own colour model (it is converted to RGB)")
    if samples:
        layout = samples.layout
        if len(samples.extras) > layout.alpha:
            elsewhere.append("further channels")
    else:
        with pillow.opened(path, "TIFF") as image:
            image.seek(number)
            layout = pillow.describe(path, "TIFF", image).layout
    still = Still(path, "TIFF", size, layout, turn, len(full), own=own, losses=tuple(losses))
    return replace(
        still,
        tags={key: tag for key, tag in tags.items() if tag},
        is_float=bool(samples and samples.is_float),
        losses_elsewhere=tuple(elsewhere),
    )


def _read_samples(still: Still) -> np.ndarray:
    with tifffile.TiffFile(still.path) as file:
        page = file.pages[still.own["page"]].aspage()
        samples = page.asarray(maxworkers=1)
        return (
            np.moveaxis(samples, page.axes.index("S"), -1)
            if "S" in page.axes
            else samples[..., None]
        )


def read_planes(still: Still) -> list[np.ndarray]:
    if samples := still.own["samples"]:
        return planes_of(samples.to_pixels(_read_samples(still)))
    with pillow.opened(still.path, "TIFF") as image:
        image.seek(still.own["page"])
        upright = pillow.pixels_of(image, still.layout)
    return planes_of(still.orientation.stored(upright))


def _entries(data: bytes, start: int) -> dict[int, bytes]:
    """Return the twelve bytes of each tag of the little-endian directory at `start`."""
    count = int.from_bytes(data[start : start + 2], "little")
    entries = (data[at : at + 12] for at in range(start + 2, start + 2 + 12 * count, 12))
    return {int.from_bytes(entry[:2], "little"): entry for entry in entries}


def _with_exif(data: bytes, tags: bytes) -> bytes:
    """Add EXIF to a little-endian TIFF; tifffile does not write the directories that it needs."""
    exif = Image.Exif()
    exif.load(tags)
    for tag in _STRUCTURE_TAGS & set(exif):
        del exif[tag]
    for tag in {0x8769, 0x8825} & set(exif):  # read the camera's and the GPS's in the old order
        if 0xA005 in exif.get_ifd(tag):
            exif.get_ifd(tag)[0xA005] = exif.get_ifd(0xA005)
    exif.endian, start = "<", len(data) + len(data) % 2
    data = data.ljust(start, b"\0") + exif.tobytes(start)[len(b"Exif\0\0") + 8 :]
    entries = _entries(data, start) | _entries(data, int.from_bytes(data[4:8], "little"))
    data += bytes(len(data) % 2)
    directory = [len(entries).to_bytes(2, "little"), *map(entries.get, sorted(entries)), bytes(4)]
    return b"".join([data[:4], len(data).to_bytes(4, "little"), data[8:], *directory])  # type: ignore[list-item]


def encode(raster: Raster) -> bytes:
    layout, tags, values = raster.layout, raster.tags, raster.pixels
    plain = PHOTOMETRIC.RGB if layout.kind == "rgb" else PHOTOMETRIC.MINISBLACK
    samples = _Samples(layout, plain, (EXTRASAMPLE.UNASSALPHA,) if layout.alpha else ())
    if raster.origin and raster.fits_origin and raster.own["samples"]:
        samples, values = raster.own["samples"], _read_samples(raster.origin)
        samples.paste(values, raster.pixels, raster.changed_from(samples.to_pixels(values)))
        tags = tags | {"icc_profile": raster.own.get("icc_profile", tags.get("icc_profile"))}
    packed, file = layout.bits not in (8, 16), io.BytesIO()
    extra: list[Any] = [(ORIENTATION_TAG, "H", 1, raster.orientation.exif, True)]
    extra += [(XMP_TAG, "B", len(xmp), xmp, True) for xmp in [tags.get("xmp")] if xmp]
    tifffile.imwrite(
        file,
        values[..., 0] if values.shape[2] == 1 else values,
        byteorder="<",
        photometric=samples.photometric,
        planarconfig="contig" if values.shape[2] > 1 else None,
        extrasamples=samples.extras or None,
        bitspersample=layout.bits if packed else None,
        compression=None if packed else "zlib",  # tifffile packs only what it does not compress
        iccprofile=tags.get("icc_profile"),
        resolution=(float(tags["dpi"][0]), float(tags["dpi"][1])) if "dpi" in tags else None,
        extratags=extra,
        metadata=None,
        software=False,
        maxworkers=1,
    )
    return _with_exif(file.getvalue(), tags["exif"]) if "exif" in tags else file.getvalue()
