"""OpenEXR. The picture is the display window of the first part that has colour channels."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR

from ...errors import FileError
from ..video_format import Layout, check_size
from . import floats
from .still import Raster, Still, planes_of

DEPTHS, HOLDS_ALPHA = (16,), True
_EXACT = {"NO", "RLE", "ZIPS", "ZIP", "PIZ", "ZSTD", "HTJ2K256", "HTJ2K32"}  # compressions
_MAIN_LAYERS = "combined", "beauty", "rgba"  # as renderers name the finished picture


@dataclass(frozen=True)
class _OutputPath:
    """Where the picture is in the file."""

    part: int
    channels: list[str]
    in_picture: tuple[slice, slice]  # where the data window and the display window overlap
    in_data: tuple[slice, slice]


def _open(path: Path, *, header_only: bool = False) -> Any:
    with path.open("rb") as stream:  # the library takes only names that are valid UTF-8
        file = OpenEXR.File(stream, True, header_only, num_threads=0)
    if not file.parts:
        raise ValueError("its pixels cannot be read")
    return file


def _colour_channels(names: list[str]) -> list[str]:
    """Return the names of red, green and blue, or of grey, and then of any alpha."""
    layers = {name[: name.rfind(".") + 1] for name in names}
    ranked = sorted(
        layers, key=lambda x: (x != "", not any(w in x.lower() for w in _MAIN_LAYERS), x)
    )
    for letters in ("RGB", "rgb", "Y"):
        for layer in ranked:
            if all(layer + letter in names for letter in letters):
                alpha = [layer + letter for letter in "Aa" if layer + letter in names]
                return [layer + letter for letter in letters] + alpha[:1]
    return names if len(names) == 1 else []


def _overlap(inner: Any, outer: Any) -> tuple[slice, slice]:
    """Return the rows and columns of the window `outer` that the window `inner` covers."""
    start = np.maximum(inner[0], outer[0]).astype(int)
    stop = np.maximum(np.minimum(inner[1], outer[1]).astype(int) + 1, start)
    (left, top), (right, bottom) = start - outer[0], stop - outer[0]
    return slice(top, bottom), slice(left, right)


def _size(window: Any) -> tuple[int, int]:
    width, height = (int(last) - int(first) + 1 for first, last in zip(*window, strict=True))
    return width, height


def read_header(path: Path) -> Still:
    headers = [part.header for part in _open(path, header_only=True).parts]
    for header in headers:
        check_size(path, *_size(header["dataWindow"]))
    for number, header in enumerate(headers):
        names = [channel.name for channel in header["channels"]]
        plain = all(c.xSampling == c.ySampling == 1 for c in header["channels"])
        if (chosen := _colour_channels(names)) and plain and "deep" not in str(header.get("type")):
            data, display = header["dataWindow"], header["displayWindow"]
            check_size(path, *_size(display))
            place = _OutputPath(number, chosen, _overlap(data, display), _overlap(display, data))
            layout = Layout("rgb" if len(chosen) > 2 else "grey", 16, alpha=len(chosen) % 2 == 0)
            more = len(headers) > 1 or len(names) > len(chosen)
            return Still(
                path,
                "EXR",
                _size(display),
                layout,
                own={"place": place},
                is_float=True,
                losses_elsewhere=("further channels",) if more else (),
            )
    raise FileError(
        path, "it has no plain RGB or grey channels", "Export it flat, as RGB at full resolution"
    )


def _levels(still: Still, file: Any) -> np.ndarray:
    place = still.own["place"]
    channels = file.parts[place.part].channels
    light = np.zeros((*still.size[::-1], len(place.channels)), np.float32)
    for index, name in enumerate(place.channels):
        light[(*place.in_picture, index)] = channels[name].pixels[place.in_data]
    return floats.to_levels(light, still.layout.colours)


def read_planes(still: Still) -> list[np.ndarray]:
    return planes_of(_levels(still, _open(still.path)))


def _restored_parts(raster: Raster, origin: Still) -> list[Any]:
    """Return the source's parts, with the changed pixels put into the picture's channels."""
    file, place = _open(origin.path), origin.own["place"]
    changed = raster.changed_from(_levels(origin, file))[place.in_picture]
    light = floats.to_light(raster.pixels[place.in_picture][changed], raster.layout.colours)
    parts = []
    for number, part in enumerate(file.parts):
        channels = {name: channel.pixels.copy() for name, channel in part.channels.items()}
        for index, name in enumerate(place.channels if number == place.part else ()):
            channels[name][place.in_data][changed] = light[:, index]
        # The library works out the first two again, and the preview would show the damage.
        header = {
            k: v for k, v in part.header.items() if k not in ("channels", "chunkCount", "preview")
        }
        if header["compression"].name.removesuffix("_COMPRESSION") not in _EXACT:
            header["compression"] = OpenEXR.ZIP_COMPRESSION
        if "tiles" in header:
            header["tiles"].mode = OpenEXR.ONE_LEVEL
        parts.append(OpenEXR.Part(header, channels, header.get("name", "")))
    return parts


def encode(raster: Raster) -> bytes:
    if raster.origin and raster.fits_origin:
        parts = _restored_parts(raster, raster.origin)
    else:
        names = ("RGB" if raster.layout.kind == "rgb" else "Y") + (
            "A" if raster.layout.alpha else ""
        )
        light = raster.pixels / np.float32(floats.PEAK)
        if raster.is_float:
            light = floats.to_light(raster.pixels, raster.layout.colours)
        planes = map(np.ascontiguousarray, planes_of(light))
        header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
        parts = [OpenEXR.Part(header, dict(zip(names, planes, strict=True)))]
    stream = io.BytesIO()
    OpenEXR.File(parts, num_threads=0).write(stream)
    return stream.getvalue()
