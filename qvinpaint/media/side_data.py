"""What a video's frames carry beside their pixels: projection, stereo, HDR and the like.

PyAV gives these as FFmpeg's C structures, whose layouts are part of its stable interface.
"""

import struct
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import av

FIXED_ONE = 1 << 16  # angles are 16.16 fixed point
CHROMATICITY_UNITS, LUMINANCE_UNITS = 50_000, 10_000  # to 1, and to 1 cd/m², as in SMPTE ST 2086
_EQUIRECTANGULAR, _CUBEMAP, _EQUIRECTANGULAR_TILE, _HALF_EQUIRECTANGULAR, _RECTILINEAR = range(5)
# Matroska's names for each of FFmpeg's packings: with the left eye first, and with the right.
_STEREO_MODES = {
    1: ("left_right", "right_left"),
    2: ("top_bottom", "bottom_top"),
    3: ("block_lr", "block_rl"),
    4: ("checkerboard_lr", "checkerboard_rl"),
    6: ("row_interleaved_lr", "row_interleaved_rl"),
    7: ("col_interleaved_lr", "col_interleaved_rl"),
}
_FLAT = 0, 8  # FFmpeg's codes for one view, and for an unspecified packing
# Kinds that are read elsewhere, or that describe only the old encoding. PyAV 18 has numbers alone
# for the last of them.
_NO_LOSS = {
    "DISPLAYMATRIX",
    "PANSCAN",
    "GOP_TIMECODE",
    "S12M_TIMECODE",
    "SEI_UNREGISTERED",
    "FILM_GRAIN_PARAMS",
    "VIDEO_ENC_PARAMS",
    "VIEW_ID",
    "UNKNOWN_29",
    "EXIF",
    "UNKNOWN_31",
}
_NAMES = {
    "SPHERICAL": "projection",
    "STEREO3D": "stereo layout",
    "MASTERING_DISPLAY_METADATA": "HDR mastering data",
    "CONTENT_LIGHT_LEVEL": "HDR light levels",
    "AMBIENT_VIEWING_ENVIRONMENT": "ambient light tag",
    "ICC_PROFILE": "ICC profile",
    "A53_CC": "closed captions",
    "AFD": "active format description",
    "DOVI_METADATA": "Dolby Vision data",
    "DOVI_RPU_BUFFER": "Dolby Vision data",
    "DYNAMIC_HDR_PLUS": "HDR10+ data",
    "DYNAMIC_HDR_VIVID": "HDR Vivid data",
}


class Projection(NamedTuple):
    """As in Google's Spherical Video V2, which MP4 and Matroska share."""

    is_cubemap: bool
    pose: tuple[int, ...]  # yaw, pitch and roll
    body: bytes  # of the `equi` or `cbmp` box


class Mastering(NamedTuple):
    """The mastering display, in the units of SMPTE ST 2086."""

    chromaticities: tuple[int, ...]  # x and y of red, green, blue and white
    luminances: tuple[int, ...]  # the most and the least

    @property
    def green_first(self) -> tuple[int, ...]:
        """The chromaticities in the order of H.265 and MP4: green, blue, red and white."""
        return self.chromaticities[2:6] + self.chromaticities[:2] + self.chromaticities[6:]


@dataclass(frozen=True)
class SideData:
    """The side data of a video's first frame. A field is None if it is absent or not understood."""

    # FFmpeg's names of every kind whose loss is worth a warning.
    kinds: frozenset[str] = frozenset()
    projection: Projection | None = None
    stereo_mode: str | None = None
    mastering: Mastering | None = None
    light_levels: tuple[int, ...] | None = None  # MaxCLL and MaxFALL, in cd/m²
    ambient: tuple[int, ...] | None = None  # illuminance, x and y, in the units of H.274
    icc_profile: bytes | None = None

    def names_but(self, kept: set[str]) -> list[str]:
        """Name, for a user, each kind that is not among `kept`."""
        return sorted({_NAMES.get(kind, f"side data {kind}") for kind in self.kinds - kept})


def _scaled(data: bytes, units: list[int]) -> tuple[int, ...]:
    """Read the rationals at the start of `data`, each as a whole number of its unit."""
    pairs = struct.iter_unpack("=2i", data[: 8 * len(units)])
    return tuple(
        max(round(top * unit / (bottom or 1)), 0)
        for (top, bottom), unit in zip(pairs, units, strict=True)
    )


def _projection(data: bytes) -> Projection | None:
    kind, *pose, left, top, right, bottom, padding = struct.unpack_from("=4i5I", data)
    if kind == _CUBEMAP:
        return Projection(True, tuple(pose), struct.pack(">3I", 0, 0, padding))
    if kind == _HALF_EQUIRECTANGULAR:  # bounds are shares of 2**32
        left = right = 2**30
    elif kind not in (_EQUIRECTANGULAR, _EQUIRECTANGULAR_TILE):
        return None
    return Projection(False, tuple(pose), struct.pack(">5I", 0, top, bottom, left, right))


def _mastering(data: bytes) -> Mastering:
    *places, least, most = _scaled(data, [CHROMATICITY_UNITS] * 8 + [LUMINANCE_UNITS] * 2)
    return Mastering(tuple(places), (most, least))


def read_side_data(frame: "av.VideoFrame") -> SideData:
    found = {item.type.name: bytes(item) for item in frame.side_data[:]}  # type: ignore[attr-defined, index]
    packing, flags = struct.unpack_from("=2i", found.get("STEREO3D", bytes(8)))
    if packing in _FLAT:
        found.pop("STEREO3D", None)
    if "SPHERICAL" in found and struct.unpack_from("=i", found["SPHERICAL"]) == (_RECTILINEAR,):
        del found["SPHERICAL"]
    sphere, display, levels, ambient = map(
        found.get,
        [
            "SPHERICAL",
            "MASTERING_DISPLAY_METADATA",
            "CONTENT_LIGHT_LEVEL",
            "AMBIENT_VIEWING_ENVIRONMENT",
        ],
    )
    return SideData(
        frozenset(found.keys() - _NO_LOSS),
        _projection(sphere) if sphere else None,
        _STEREO_MODES[packing][flags & 1] if packing in _STEREO_MODES else None,
        _mastering(display) if display else None,
        struct.unpack_from("=2I", levels) if levels else None,
        _scaled(ambient, [LUMINANCE_UNITS, *[CHROMATICITY_UNITS] * 2]) if ambient else None,
        found.get("ICC_PROFILE"),
    )
