"""Results that are kept for later in a run, without the memory growing with the video."""

import pickle
import tempfile
import threading
import zlib
from collections.abc import Hashable
from contextlib import suppress
from os import SEEK_END
from pathlib import Path
from typing import Any


class Store:
    """Values by key: in memory up to `budget` bytes, and then in a temporary file in `folder`.

    What comes out is a copy. Any thread may use it. The file has no name, so only this process's
    own pickles are ever read.
    """

    def __init__(
        self, folder: Path | None = None, budget: int = 2**20, *, compresses: bool = False
    ) -> None:
        self._file = tempfile.SpooledTemporaryFile(budget, dir=str(folder) if folder else None)  # noqa: SIM115
        self._places: dict[Hashable, tuple[int, int]] = {}  # offsets and lengths
        self._compresses, self._lock = compresses, threading.Lock()

    def __len__(self) -> int:
        return len(self._places)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._places

    def __setitem__(self, key: Hashable, value: object) -> None:
        """A value takes the room of the one that it replaces, if it fits."""
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        data = zlib.compress(data, 1) if self._compresses else data
        with self._lock:
            offset, room = self._places.get(key, (0, -1))
            offset = self._file.seek(offset) if len(data) <= room else self._file.seek(0, SEEK_END)
            self._places[key] = offset, self._file.write(data)

    def __getitem__(self, key: Hashable) -> Any:
        with self._lock:
            offset, length = self._places[key]
            self._file.seek(offset)
            data = self._file.read(length)
        return pickle.loads(zlib.decompress(data) if self._compresses else data)

    def add(self, value: object) -> int:
        """Keep a value under the next number from 0, and return that."""
        with self._lock:
            key = len(self._places)
            self._places[key] = 0, -1
        self[key] = value
        return key

    def close(self) -> None:
        with suppress(OSError):  # what could not be written is no longer needed
            self._file.close()
