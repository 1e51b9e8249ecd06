"""Compress masks: to store one, or to send some frames of a mask to another machine."""

import zlib
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..graph.streams import unless_same
from .layer import MaskLayer, Reader


def pack(mask: np.ndarray) -> bytes:
    return zlib.compress(np.packbits(mask).data, 1)


def unpack(data: bytes, shape: tuple[int, ...]) -> np.ndarray:
    bits = np.frombuffer(zlib.decompress(data), np.uint8)
    return np.unpackbits(bits, count=shape[0] * shape[1]).reshape(shape).view(bool)


class PackedMasks(MaskLayer):
    """The masks of `shape` that a `layer` has for these `frames`. `times` are of all frames."""

    def __init__(
        self, layer: MaskLayer, shape: tuple[int, int], frames: range, times: Sequence[Fraction]
    ) -> None:
        self.name, self.static, self._shape = layer.name, layer.static, shape
        read, packed = layer.reader(), unless_same(lambda m: None if m is None else pack(m))
        self._packed = {index: packed(read(index, times[index])) for index in frames}

    def reader(self) -> Reader:
        unpacked = unless_same(lambda data: data and unpack(data, self._shape))
        return lambda index, time: unpacked(self._packed[index])
