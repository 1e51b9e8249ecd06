"""DPX (SMPTE 268M), as film scanners write it.

FFmpeg decodes it. It is written here, behind the source's own header, because FFmpeg's encoder
would drop the time code, the key code and the transfer curve.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np

from ...errors import FileError
from ..orientation import Orientation
from ..pixels.pixel_formats import layout_of, view_planes, viewable
from ..video_format import Layout, check_size
from .still import Raster, Still

DEPTHS, HOLDS_ALPHA = (8, 10, 12, 16), True
HEADER_BYTES = 2048
# Offsets of the header's fields.
_DATA = 4
_FILE_SIZE = 16
_ORIENTATION = 768
_SIZE = 772
_DESCRIPTOR = 800
_BITS = 803
_PACKING = 804
_LUMA, _RGB, _RGBA, _ABGR = 6, 50, 51, 52  # descriptors


def _byte_order(header: bytes | bytearray) -> str:
    return ">" if header.startswith(b"SDPX") else "<"


def read_header(path: Path) -> Still:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    if not header.startswith((b"SDPX", b"XPDS")):
        raise ValueError("it has no DPX header")
    turn, elements, *size = struct.unpack_from(f"{_byte_order(header)}2H2I", header, _ORIENTATION)
    check_size(path, *size)
    descriptor, bits = header[_DESCRIPTOR], header[_BITS]
    if descriptor not in (_LUMA, _RGB, _RGBA, _ABGR) or bits not in DEPTHS:
        cause = f"its samples ({bits} bits, descriptor {descriptor}) are not understood"
        raise FileError(path, cause, "Export it as RGB or grey, with 8 to 16 bits")
    return Still(
        path,
        "DPX",
        (size[0], size[1]),
        Layout("grey" if descriptor == _LUMA else "rgb", bits, alpha=descriptor > _RGB),
        Orientation(turn > 3, bool(turn & 1), bool(turn & 2)) if turn < 8 else Orientation(),
        losses=("further image elements",) if 1 < elements <= 8 else (),
    )


def _decode(data: bytes) -> tuple[Layout, list[np.ndarray]]:
    decoder = av.CodecContext.create("dpx", "r")
    decoder.thread_count = 1
    (frame,) = decoder.decode(av.Packet(data))
    frame = frame.reformat(format=viewable(frame.format.name))
    return layout_of(frame.format.name), view_planes(frame)


def read_planes(still: Still) -> list[np.ndarray]:
    layout, planes = _decode(still.path.read_bytes())
    if layout != still.layout:
        raise ValueError(f"its header says {still.layout}, but it decodes as {layout}")
    return planes


def _padded(rows: np.ndarray, multiple: int) -> np.ndarray:
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % multiple)))


def _packings(pixels: np.ndarray, bits: int, order: str) -> Iterator[bytes]:
    """Yield the samples in each of the arrangements that scanners use, the standard's first."""
    rows = pixels.reshape(len(pixels), -1)
    if bits == 10:  # three to a word of 32 bits
        for lines in (rows, rows.reshape(1, -1)):
            triples = _padded(lines, 3).reshape(-1, 3).astype(np.uint32)
            for shifts in ((22, 12, 2), (2, 12, 22)):
                words = (triples << np.array(shifts, np.uint32)).sum(axis=1, dtype=np.uint32)
                yield words.astype(f"{order}u4").tobytes()
        return
    samples = rows if bits == 8 else (rows << (16 - bits)).astype(f"{order}u2")
    yield _padded(samples, 4 // samples.itemsize).astype(samples.dtype).tobytes()
    yield samples.tobytes()


def _new_header() -> bytearray:
    header = bytearray(HEADER_BYTES)
    struct.pack_into(">4sI8s5I", header, 0, b"SDPX", HEADER_BYTES, b"V2.0", 0, 1, 1664, 384, 0)
    struct.pack_into(">I", header, 660, 0xFFFFFFFF)  # not encrypted
    header[1920:1928] = b"\xff" * 8  # no time code
    return header


def encode(raster: Raster) -> bytes:
    header, layout, pixels = _new_header(), raster.layout, raster.pixels
    if raster.origin:
        with raster.origin.path.open("rb") as file:
            start = file.read(8)
            length = struct.unpack_from(f"{_byte_order(start)}I", start, _DATA)[0]
            header = bytearray(start + file.read(length - len(start)))
    if layout.kind == "grey" and layout.alpha:
        pixels = pixels[..., [0, 0, 0, 1]]
    order, (height, width, channels) = _byte_order(header), pixels.shape
    turn = raster.orientation
    code = 4 * turn.transposed + 2 * turn.flip_y + turn.flip_x
    struct.pack_into(f"{order}2H2I", header, _ORIENTATION, code, 1, width, height)
    header[_DESCRIPTOR], header[_BITS] = {1: _LUMA, 3: _RGB, 4: _RGBA}[channels], layout.bits
    # Filled words, no run-length coding, the data's place, and no padding of lines or of the image.
    struct.pack_into(
        f"{order}2H3I", header, _PACKING, layout.bits in (10, 12), 0, len(header), 0, 0
    )
    for samples in _packings(pixels, layout.bits, order):
        struct.pack_into(f"{order}I", header, _FILE_SIZE, len(header) + len(samples))
        data = bytes(header) + samples
        # The arrangement of grey depends on the scanner that the header names.
        if channels == 3 or np.array_equal(np.stack(_decode(data)[1], axis=-1), pixels):
            return data
    raise ValueError(f"no arrangement of {layout} samples can be read back")
