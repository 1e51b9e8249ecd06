"""The boxes of which an MP4 or a QuickTime file is made."""

import struct
from collections.abc import Iterator


def split_boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the name and the body of each box, without QuickTime's closing zeros."""
    start = 0
    while len(data) - start >= 8:
        size, name = struct.unpack_from(">I4s", data, start)
        yield name, data[start + 8 : start + size]
        start += max(size, 8)
