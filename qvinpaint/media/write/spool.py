"""Keep frames on disk, to encode them again."""

from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np

from ...store import Store
from ..frame import Frame
from ..pixels.pixel_formats import view_planes

STUB = 8  # pixels


def _scaled(frame: av.VideoFrame, width: int, height: int) -> av.VideoFrame:
    """The scaler refuses some matrices, and these pixels are never looked at."""
    return frame.reformat(width, height, None, "itu709", "itu709", "POINT", threads=1)


class Spool:
    def __init__(self, folder: Path | None) -> None:
        self._store = Store(folder)
        # PyAV cannot set captions, a frame's type or its field flags, but scaling keeps them all.
        self._stubs: list[av.VideoFrame | None] = []

    def add(self, frame: Frame) -> None:
        self._stubs.append(frame.native and _scaled(frame.native, STUB, STUB))
        holes = None if frame.missing is None else np.packbits(frame.missing, axis=1)
        self._store.add((Frame(frame.planes, frame.time, frame.duration), holes))

    def frames(self) -> Iterator[Frame]:
        for number, stub in enumerate(self._stubs):
            frame, holes = self._store[number]
            planes, (height, width) = frame.planes, frame.planes[0].shape
            if holes is not None:
                frame.missing = np.unpackbits(holes, axis=1, count=width).view(bool)
            if stub:
                frame.native = _scaled(stub, width, height)
                frame.planes = view_planes(frame.native)
                for own, plane in zip(frame.planes, planes, strict=True):
                    own[:] = plane
            yield frame

    def close(self) -> None:
        self._store.close()
