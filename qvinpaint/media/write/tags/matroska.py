"""Add to a Matroska or WebM file the elements that PyAV cannot write.

The list of tracks comes before the frames, so it cannot grow afterwards. The track's title is
therefore written with padding, which then makes way for the new elements.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...side_data import CHROMATICITY_UNITS, FIXED_ONE, LUMINANCE_UNITS, SideData
from ...video_format import NO_CROP, VideoFormat

PADDING = "~" * 1024
HEAD_BYTES = 2**24  # within which the list of tracks lies
# Element IDs, from the Matroska specification (RFC 9559).
_SEGMENT, _TRACKS, _TRACK, _NAME, _VIDEO = 0x18538067, 0x1654AE6B, 0xAE, 0x536E, 0xE0
_CRC, _VOID = 0xBF, 0xEC
_CROPS = 0x54CC, 0x54DD, 0x54BB, 0x54AA  # left, right, top and bottom
_COLOUR, _MAX_CLL, _MASTERING, _RED_X = 0x55B0, 0x55BC, 0x55D0, 0x55D1
_PROJECTION, _PROJECTION_TYPE, _PROJECTION_BODY, _YAW = 0x7670, 0x7671, 0x7672, 0x7673


def _element(name: int, body: bytes) -> bytes:
    return name.to_bytes(-(-name.bit_length() // 8)) + (1 << 56 | len(body)).to_bytes(8) + body


def _run(first: int, form: str, values: list[float]) -> bytes:
    """Return elements with consecutive IDs."""
    return b"".join(_element(name, struct.pack(form, x)) for name, x in enumerate(values, first))


def _split(data: bytes, start: int = 0) -> Iterator[tuple[int, int, slice]]:
    """Yield each element's ID, its start, and the place of its body."""
    while start < len(data):
        middle = start + 9 - data[start].bit_length()
        width = 9 - data[middle].bit_length()
        size = int.from_bytes(data[middle : middle + width]) & ((1 << 7 * width) - 1)
        body = slice(middle + width, middle + width + size)
        yield int.from_bytes(data[start:middle]), start, body
        start = body.stop


def _children(data: bytes) -> dict[int, bytes]:
    return {name: data[body] for name, _, body in _split(data)}


def _joined(children: dict[int, bytes]) -> bytes:
    return b"".join(_element(*child) for child in children.items())


def elements_for(video_format: VideoFormat, side: SideData) -> dict[str, dict[int, bytes]]:
    """Return children of the Video element for the crop, and for each kind of side data."""
    elements = {}
    if video_format.crop != NO_CROP:
        elements["crop"] = {
            n: x.to_bytes(4) for n, x in zip(_CROPS, video_format.crop, strict=True)
        }
    if sphere := side.projection:
        body = _element(_PROJECTION_TYPE, bytes([1 + sphere.is_cubemap]))
        body += _element(_PROJECTION_BODY, sphere.body)
        body += _run(_YAW, ">d", [angle / FIXED_ONE for angle in sphere.pose])
        elements["SPHERICAL"] = {_PROJECTION: body}
    if display := side.mastering:
        values = [value / CHROMATICITY_UNITS for value in display.chromaticities]
        values += [value / LUMINANCE_UNITS for value in display.luminances]
        mastering = _element(_MASTERING, _run(_RED_X, ">d", values))
        elements["MASTERING_DISPLAY_METADATA"] = {_COLOUR: mastering}
    if side.light_levels:
        elements["CONTENT_LIGHT_LEVEL"] = {_COLOUR: _run(_MAX_CLL, ">I", [*side.light_levels])}
    return elements


def add_elements(path: Path, additions: list[dict[int, bytes]]) -> None:
    """Add to the only track of a file, whose title ends in `PADDING`."""
    with path.open("rb+") as file:
        head = file.read(HEAD_BYTES)
        segment = next(body for name, _, body in _split(head) if name == _SEGMENT)
        place = next(body for name, _, body in _split(head, segment.start) if name == _TRACKS)
        tracks = _children(head[place])
        track = _children(tracks[_TRACK])
        track.pop(_VOID, None)
        if title := track.pop(_NAME).removesuffix(PADDING.encode()):
            track[_NAME] = title
        video = _children(track[_VIDEO])
        for name, body in (child for addition in additions for child in addition.items()):
            if name == _COLOUR:
                body = _joined(_children(video.get(name, b"")) | _children(body))
            video[name] = body
        entry = _element(_TRACK, _joined(track | {_VIDEO: _joined(video)}))
        check_bytes = len(_element(_CRC, bytes(4))) * (_CRC in tracks)
        spare = len(head[place]) - check_bytes - len(entry) - len(_element(_VOID, b""))
        entry += _element(_VOID, bytes(spare))
        check = _element(_CRC, zlib.crc32(entry).to_bytes(4, "little"))
        file.seek(place.start)
        file.write(check[:check_bytes] + entry)
