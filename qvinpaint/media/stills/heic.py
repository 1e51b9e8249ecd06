"""HEIC, as phones write it: usually a grid of tiles. The library turns it upright."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pillow_heif

from ..video_format import UNTAGGED, Layout, check_size
from .still import Raster, Still, planes_of

DEPTHS, HOLDS_ALPHA = (8, 10, 12), True
QUALITY = 90
_HDR_KEYS = "content_light_level", "mastering_display_colour_volume", "ambient_viewing_environment"


def _open(path: Path) -> Any:
    return pillow_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False, hdr_to_16bit=False)


def read_header(path: Path) -> Still:
    file = _open(path)
    check_size(path, *file.size)
    info, kind = file.info, "rgb" if file.mode.startswith("RGB") else "grey"
    colours = info.get("nclx_profile") or {}
    losses = {
        "HDR gain map or mattes": info.get("aux"),
        "depth map": info.get("depth_images"),
        "further pictures": len(file) > 1,
    }
    return Still(
        path,
        "HEIC",
        file.size,
        Layout(kind, info["bit_depth"], alpha=file.has_alpha),  # type: ignore[arg-type]
        lossless=False,
        tags={key: info[key] for key in ("icc_profile", "exif", "xmp") if info.get(key)},
        own={key: info[key] for key in _HDR_KEYS if info.get(key)},
        primaries=colours.get("color_primaries", UNTAGGED),
        transfer=colours.get("transfer_characteristics", UNTAGGED),
        losses=tuple(name for name, is_there in losses.items() if is_there),
    )


def read_planes(still: Still) -> list[np.ndarray]:
    return planes_of(np.array(_open(still.path)))


def encode(raster: Raster) -> bytes:
    layout, file = raster.layout, io.BytesIO()
    mode = (
        ("RGB" if layout.kind == "rgb" else "L")
        + ("A" if layout.alpha else "")
        + (";16" if layout.bits > 8 else "")
    )
    pixels = raster.pixels if layout.bits == 8 else raster.pixels << (16 - layout.bits)
    options = raster.tags | raster.own | {"quality": QUALITY, "bit_depth": layout.bits}
    if (raster.primaries, raster.transfer) != (UNTAGGED, UNTAGGED):
        options |= {
            "color_primaries": raster.primaries,
            "transfer_characteristics": raster.transfer,
            "matrix_coefficients": 6,
            "full_range_flag": 1,
        }
    pillow_heif.encode(mode, (pixels.shape[1], pixels.shape[0]), pixels.tobytes(), file, **options)
    return file.getvalue()
