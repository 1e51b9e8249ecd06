"""Tell from a container's own size fields, at once, that a file was cut short.

A decoder often reads such a file without complaint, as a shorter video.
"""

import struct
from collections.abc import Callable, Iterator
from math import inf
from pathlib import Path
from typing import BinaryIO, NamedTuple

MAX_BOXES = 1_000_000  # top-level boxes to walk; a day of fragmented MP4 has fewer


class Mp4Box(NamedTuple):
    name: bytes
    start: int
    end: int  # as it declares


def top_boxes(file: BinaryIO, size: float = inf) -> Iterator[Mp4Box]:
    end = 0
    for _ in range(MAX_BOXES):
        file.seek(end)
        header = file.read(16)
        if len(header) < 16 or end + 16 > size:
            break
        length, name, long_length = struct.unpack(">I4sQ", header)
        length = long_length if length == 1 else length
        if not 8 <= length < 2**56:  # 0 means "to the end of the file"
            break
        yield Mp4Box(name, end, end + length)
        end += length


def last_box(file: BinaryIO, size: float = inf) -> Mp4Box:
    """Return the last top-level box that begins in the first `size` bytes of an MP4."""
    return max(top_boxes(file, size), key=lambda box: box.start, default=Mp4Box(b"", 0, 0))


def _mp4(file: BinaryIO, size: int) -> int:
    name, _, end = last_box(file, size)
    return end if name in (b"mdat", b"moov", b"moof") else size  # cameras append other things


def readable_bytes(path: Path, size: int) -> int:
    """Return `size`, less the index of a fragment of MP4 that is cut there: FFmpeg fails on it."""
    with path.open("rb") as file:
        if file.read(8)[4:] == b"ftyp" and (box := last_box(file, size)).name == b"moof":
            return box.start
    return size


def _matroska(file: BinaryIO, size: int) -> int:
    for _ in range(4):  # the EBML header, perhaps padding, and the segment
        name = file.read(1)
        name += file.read(8 - name[0].bit_length()) if name else b""
        first = file.read(1)
        if not first or not first[0]:
            break
        width = 9 - first[0].bit_length()
        unknown = (1 << 7 * width) - 1  # what a live recording writes
        length = int.from_bytes(first + file.read(width - 1)) & unknown
        if name == b"\x18\x53\x80\x67":
            return size if length == unknown else file.tell() + length
        file.seek(min(length, size), 1)
    return size


def _avi(file: BinaryIO, size: int) -> int:
    end = 0
    while end < size:
        file.seek(end)
        name, length = struct.unpack("<4sI", file.read(8).ljust(8))
        if name != b"RIFF" or length in (0, 0xFFFFFFFF):
            return size
        end += 8 + length + length % 2
    return end if end > size + 8 else size  # some writers count the header in


def packet_bytes(file: BinaryIO) -> int:
    """Return the size of a transport stream's packets, which is 192 in M2TS; 1 if it is unclear."""
    start = file.read(5 * 204)
    sizes = (188, 0), (192, 4), (204, 0)
    return next((size for size, offset in sizes if start[offset::size][:5] == b"G" * 5), 1)


def _transport_stream(file: BinaryIO, size: int) -> int:
    return size + -size % packet_bytes(file)


_DECLARED: dict[str, Callable[[BinaryIO, int], int]] = {
    "mov": _mp4,
    "matroska": _matroska,
    "avi": _avi,
    "mpegts": _transport_stream,
}


def is_open_ended(path: Path, demuxer: str, size: int) -> bool:
    """Whether a file that is cut short may be a recording, since it declares no full length."""
    if demuxer == "mov":
        with path.open("rb") as file:
            return any(box.name == b"moof" for box in top_boxes(file))
    return demuxer == "mpegts" or not missing_bytes(path, demuxer, size)


def missing_bytes(path: Path, demuxer: str, size: int) -> int:
    """Return how much longer than `size` the file says it is; 0 if it does not say."""
    declared = _DECLARED.get(demuxer)
    if declared is None:
        return 0
    with path.open("rb") as file:
        return max(declared(file, size) - size, 0)
