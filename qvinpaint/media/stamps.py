"""Tell whether a name still stands for the same bytes, without reading all of them."""

import hashlib
import os
import time
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from ..errors import InputChangedError

SAMPLES, SAMPLE_BYTES = 16, 4096  # spread over a file, from its first byte to its last
RECENT = 10  # seconds since its last change, within which a file may have a writer still
POLL = 0.02  # seconds


class FileChange(Enum):
    """The values complete the sentence "it ... during the run"."""

    GONE = "was deleted or moved"
    REPLACED = "was replaced by another file"
    REWRITTEN = "was written to"
    GROWN = "grew"

    def error(self, path: Path) -> InputChangedError:
        remedy = "Put it back" if self is FileChange.GONE else "Wait until nothing changes it"
        cause = f"this input has changed: it {self.value} during the run"
        return InputChangedError(path, cause, f"{remedy}, and run the same command again")


def _sample(path: Path, size: int) -> bytes:
    """Return a digest of some of a file's first `size` bytes."""
    digest, length = hashlib.sha256(), min(SAMPLE_BYTES, size)
    with suppress(OSError), path.open("rb") as file:
        for number in range(SAMPLES):
            file.seek((size - length) * number // (SAMPLES - 1))
            digest.update(file.read(length))
    return digest.digest()


class FileState(NamedTuple):
    """A file as it was at one time."""

    path: Path
    status: os.stat_result
    sample: bytes | None  # without one, growth cannot be told from any other writing

    @classmethod
    def of(cls, path: Path, *, sampled: bool = True) -> "FileState":
        status = path.stat()
        return cls(path, status, _sample(path, status.st_size) if sampled else None)

    @property
    def size(self) -> int:
        return self.status.st_size

    @property
    def is_recent(self) -> bool:
        return abs(time.time() - self.status.st_mtime) < RECENT

    def _begins_as_before(self) -> bool:
        return _sample(self.path, self.size) == self.sample

    def change(self) -> FileChange | None:
        """Return what has happened to it since. New permissions or links are no change."""
        try:
            then, now = self.status, self.path.stat()
        except OSError:
            return FileChange.GONE
        is_same_file = os.path.samestat(then, now)
        if (now.st_size, now.st_mtime_ns) == (then.st_size, then.st_mtime_ns):
            # A copy may keep the time, and some network drives number their files anew.
            signs = is_same_file, now.st_ctime_ns == then.st_ctime_ns
            if all(signs) or (any(signs) if self.sample is None else self._begins_as_before()):
                return None
        if not is_same_file:
            return FileChange.REPLACED
        has_grown = now.st_size > then.st_size and self._begins_as_before()
        return FileChange.GROWN if has_grown else FileChange.REWRITTEN

    def grows(self, patience: float = 0) -> bool:
        """Whether it has grown, or was written to lately and grows within `patience` seconds."""
        deadline = time.monotonic() + patience
        while not (change := self.change()) and self.is_recent and time.monotonic() < deadline:
            time.sleep(POLL)
        return change is FileChange.GROWN
