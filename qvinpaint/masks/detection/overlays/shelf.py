"""Keep small arrays out of memory, so that a long video takes no more than a short one."""

import tempfile
import threading
import zlib

import numpy as np


class Shelf:
    """Holds arrays of bytes in a temporary file, compressed."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()

    def close(self) -> None:
        self._file.close()

    def store(self, array: np.ndarray) -> tuple[int, ...]:
        data = zlib.compress(array.tobytes(), 1)
        with self._lock:
            return self._file.seek(0, 2), self._file.write(data), *array.shape

    def load(self, place: tuple[int, ...]) -> np.ndarray:
        offset, length, *shape = place
        self._file.seek(offset)
        return np.frombuffer(zlib.decompress(self._file.read(length)), np.uint8).reshape(shape)
