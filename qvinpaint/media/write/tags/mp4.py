"""Add to an MP4 or a QuickTime file the boxes that PyAV cannot write."""

import struct
from pathlib import Path

from ...boxes import split_boxes
from ...read.truncation import last_box
from ...side_data import SideData
from ...video_format import NO_CROP, VideoFormat

_STEREO_MODES = {"top_bottom": 1, "left_right": 2}
# The way down to the picture's sample entry: each box's name, and the bytes before its children.
_WAY = ((b"moov", 0), (b"trak", 0), (b"mdia", 0), (b"minf", 0), (b"stbl", 0), (b"stsd", 8))
_ENTRY_BYTES = 78  # of a video sample entry, before its children


def _box(name: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), name) + b"".join(parts)


def boxes_for(video_format: VideoFormat, side: SideData) -> dict[str, bytes]:
    """Return a box for the crop, and for each kind of side data that has one."""
    boxes, version = {}, bytes(4)
    if video_format.crop != NO_CROP:  # a size, and the offset of its centre, as fractions
        left, right, top, bottom = video_format.crop
        size = video_format.width - left - right, 1, video_format.height - top - bottom, 1
        boxes["crop"] = _box(b"clap", struct.pack(">8i", *size, left - right, 2, top - bottom, 2))
    if side.stereo_mode in _STEREO_MODES:
        boxes["STEREO3D"] = _box(b"st3d", version, bytes([_STEREO_MODES[side.stereo_mode]]))
    if sphere := side.projection:
        pose = _box(b"prhd", version, struct.pack(">3i", *sphere.pose))
        shape = _box(b"cbmp" if sphere.is_cubemap else b"equi", sphere.body)
        maker = _box(b"svhd", version, b"qvinpaint\0")
        boxes["SPHERICAL"] = _box(b"sv3d", maker, _box(b"proj", pose, shape))
    if display := side.mastering:
        places = (min(value, 0xFFFF) for value in display.green_first)
        values = struct.pack(">8H2I", *places, *display.luminances)
        boxes["MASTERING_DISPLAY_METADATA"] = _box(b"mdcv", values)
    if side.light_levels:
        levels = (min(value, 0xFFFF) for value in side.light_levels)
        boxes["CONTENT_LIGHT_LEVEL"] = _box(b"clli", struct.pack(">2H", *levels))
    if side.ambient:
        boxes["AMBIENT_VIEWING_ENVIRONMENT"] = _box(b"amve", struct.pack(">I2H", *side.ambient))
    if side.icc_profile:
        boxes["ICC_PROFILE"] = _box(b"colr", b"prof", side.icc_profile)
    return boxes


def _with_boxes(data: bytes, way: tuple[tuple[bytes, int], ...], added: bytes) -> bytes:
    """Return the boxes in `data`, with the first on the `way` changed."""
    boxes = list(split_boxes(data))
    if way:
        (wanted, skip), place = way[0], [name for name, _ in boxes].index(way[0][0])
        body = boxes[place][1]
        boxes[place] = wanted, body[:skip] + _with_boxes(body[skip:], way[1:], added)
    else:  # a new box replaces one of its name, except `colr`, of which there may be two
        codec, body = boxes[0]
        replaced = {name for name, _ in split_boxes(added)} - {b"colr"}
        kept = [
            _box(*child) for child in split_boxes(body[_ENTRY_BYTES:]) if child[0] not in replaced
        ]
        boxes[0] = codec, b"".join([body[:_ENTRY_BYTES], *kept, added])
    return b"".join(_box(*box) for box in boxes)


def add_boxes(path: Path, boxes: bytes) -> None:
    """Add to the first track of a file whose index comes last, so that no sample moves."""
    with path.open("rb+") as file:
        start = last_box(file).start
        file.seek(start)
        index = _with_boxes(file.read(), _WAY, boxes)
        file.seek(start)
        file.write(index)
        file.truncate()
