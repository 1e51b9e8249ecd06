"""What a run has finished, kept beside its output until the output is whole.

A record is one file: a line with the SHA-256 of the rest, a line of JSON, and raw bytes. Its key
is a digest of all that went into it, so it is used only for the very same work.
"""

import hashlib
import json
import logging
import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import filelock
import numpy as np

from .. import cleanup
from ..errors import CancelledError, ClusterError, FileError, InputChangedError
from ..media.watch import InputWatch
from ..media.write.atomic import Output, writing
from ..media.write.drafts import discard, hidden_name, lock_of
from ..version import __version__

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
FIRST_RELEASE = "0.1.0"  # its records do not name their version
SECOND_RELEASE = "0.2.0"
SUFFIX = ".record"
SEGMENT = "segment-"  # the start of the names of the records that hold encoded frames
WORTH_KEEPING = 30  # after this many seconds of work, an error leaves the records in place

Content = TypeVar("Content")


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


def checksum_of(arrays: Iterable[np.ndarray], start: int = 0) -> int:
    """Return the CRC-32 of some `arrays`, which may go on from that of others."""
    for array in arrays:
        start = zlib.crc32(np.ascontiguousarray(array).data, start)
    return start


def mask_checksum(mask: np.ndarray | None) -> int:
    return 0 if mask is None else checksum_of([np.packbits(mask)])


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Checkpoint:
    """The records of one output. Their keys hold only while `watch` sees no change."""

    def __init__(self, folder: Path, output: Path, watch: InputWatch | None = None) -> None:
        self.folder, self._output, self._watch = folder, output, watch or InputWatch()
        self._unchecked: list[Path] = []  # the records since the inputs were last checked
        self._own: set[str] = set()  # the names of those that this run has saved

    @property
    def has_records(self) -> bool:
        return any(self.folder.glob(f"*{SUFFIX}"))

    def has(self, name: str) -> bool:
        return (self.folder / f"{name}{SUFFIX}").exists()

    @cached_property
    def filled_by(self) -> str:
        """The version that filled its first window, or this one if it has none."""
        for record in sorted(self.folder.glob(f"[0-9]*{SUFFIX}"))[:1]:
            with suppress(OSError, ValueError, AttributeError), record.open("rb") as file:
                file.readline()
                return str(json.loads(file.readline()).get("version", FIRST_RELEASE))
        return __version__

    @property
    def is_from_first_release(self) -> bool:
        return self.filled_by == FIRST_RELEASE

    def clear(self, prefix: str = "") -> None:
        for record in self.folder.glob(f"{prefix}*{SUFFIX}"):
            with suppress(OSError):
                record.unlink()

    def drop_unchecked(self) -> None:
        """Delete the records that may have been made from an input that had changed."""
        for record in self._unchecked:
            with suppress(OSError):
                record.unlink()

    def save(self, name: str, key: str, facts: Any, data: bytes) -> None:
        if self._watch.poll():
            self._unchecked = []
        else:
            self._unchecked.append(self.folder / f"{name}{SUFFIX}")
        versions = {"format_version": FORMAT_VERSION, "version": __version__}
        head = json.dumps(versions | {"key": key, "facts": facts}).encode()
        check = hashlib.sha256(head + b"\n")
        check.update(data)
        draft = self.folder / f"{name}.{os.getpid()}.part"
        with writing(self._output):
            with draft.open("wb") as file:
                file.writelines([check.hexdigest().encode(), b"\n", head, b"\n", data])
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.folder / f"{name}{SUFFIX}")
        self._own.add(name)

    def load(
        self,
        name: str,
        keys: Sequence[str],
        parse: Callable[[Any, bytes], Content],
        *,
        quiet: bool = False,
    ) -> Content | None:
        """Return ``parse(facts, data)`` of a whole record that was saved with one of these keys.

        `parse` raises ValueError, KeyError or TypeError for a record that it cannot use.
        """
        try:
            check, _, rest = (self.folder / f"{name}{SUFFIX}").read_bytes().partition(b"\n")
        except FileNotFoundError:
            return None
        except OSError:
            check, rest = b"", b""
        line, _, data = rest.partition(b"\n")
        fault = "is damaged"
        with suppress(ValueError, KeyError, TypeError):
            if hashlib.sha256(rest).hexdigest().encode() == check:
                head = json.loads(line)
                later = head["format_version"] > FORMAT_VERSION
                version = head.get("version", FIRST_RELEASE)
                by = f", which qvinpaint {version} filled" if version != __version__ else ""
                fault = "is for another input, mask or settings"
                if later:
                    fault = "is from a later version"
                elif by:
                    fault += f", or does not fit this version's plan (it is from {version})"
                if not later and head["key"] in keys:
                    content = parse(head["facts"], data)
                    if not quiet:
                        log.info("%s: resuming from its checkpoint%s", self._output, by)
                    return content
        if name not in self._own:  # two parts may each have a window that starts at one frame
            log.info("%s: a part of its checkpoint %s, and is redone", self._output, fault)
        return None


def _lock(folder: Path, output: Path) -> filelock.BaseFileLock:
    lock = lock_of(folder)
    with writing(output):
        folder.mkdir(exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise FileError(
                output, "another run is writing it", "Wait for that run, or choose another name"
            ) from None
        except NotImplementedError:  # two runs would then only waste work, and spoil nothing
            log.warning("%s: its file system has no locks; start no second run to it", output)
    return lock


@contextmanager
def checkpointing(
    output: Output, watch: InputWatch, *, keeps: bool = False
) -> Iterator[Checkpoint]:
    """Lock `output` against other runs. Unless it `keeps` them, success deletes the records."""
    checkpoint, started = Checkpoint(output.checkpoint, output.path, watch), time.monotonic()
    lock, inherited = _lock(checkpoint.folder, output.path), checkpoint.has_records
    # The first release's drafts have no lock of their own; its live runs hold the one just taken.
    for draft in output.work.parent.glob(f"{hidden_name(output.path)}-*"):
        shutil.rmtree(draft, ignore_errors=True)

    kept = f"{output.path}: the same command will go on from {checkpoint.folder}"

    def remove_if_empty() -> str | None:
        if checkpoint.has_records:
            return kept
        discard(checkpoint.folder, lock)
        return None

    with ExitStack() as stack:
        stack.callback(lock.release)
        stack.enter_context(cleanup.guard(remove_if_empty))
        try:
            yield checkpoint
        except CancelledError:
            raise
        except Exception as error:
            if isinstance(error, InputChangedError) or watch.fault():
                checkpoint.drop_unchecked()
            is_long = inherited or time.monotonic() - started > WORTH_KEEPING
            if checkpoint.has_records and (is_long or isinstance(error, ClusterError)):
                log.info("%s", kept)
            else:
                checkpoint.clear()
            raise
        if not keeps:
            checkpoint.clear()
