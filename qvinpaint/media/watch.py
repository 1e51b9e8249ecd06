"""Notice that the inputs of a run have changed.

An input is opened by its name many times, by several libraries and by the ffmpeg program. Instead
of guarding each opening, a run checks that all its names still stand for the same bytes before it
keeps anything, and before it blames anything else for an error.
"""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ..errors import CancelledError, InputChangedError, UsageError
from ..text import clock
from .paths import file_of, images_in, list_files
from .stamps import FileChange, FileState
from .suffixes import IMAGE_FORMATS

if TYPE_CHECKING:
    from .frame import Source

log = logging.getLogger(__name__)

READ_IN_FOLDERS = {*IMAGE_FORMATS, ".json", ".txt", ".xml"}
POLLING_SHARE = 0.01  # of a run's time, which limits how often a large folder is checked


class InputWatch:
    """Make it before the inputs are opened. If one changes, its block raises that error alone."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        self._stamps: dict[Path, list[FileState]] = {}  # of each input's files
        self._images: dict[Path, set[str]] = {}  # the names in each folder
        self._growing: dict[Path, tuple[Source, Fraction | None]] = {}
        self._due = 0.0
        for path in map(file_of, paths):
            with suppress(OSError, ValueError):  # whatever opens it says what is wrong with it
                if path.is_dir():
                    files, self._images[path] = list_files(path, READ_IN_FOLDERS), images_in(path)
                    self._stamps[path] = [FileState.of(file, sampled=False) for file in files]
                elif path.is_file():
                    self._stamps[path] = [FileState.of(path)]

    def let_grow(self, source: "Source", end: Fraction | None = None) -> None:
        """Accept additions to a video, which is read only as far as it went when it was opened.

        They do not concern a result that has an earlier `end`, in seconds.
        """
        if source.array:  # its header fixes its length
            return
        self._growing[source.path] = source, end
        files = set(source.files)  # a folder of frames may hold a log too
        self._stamps[source.path] = [
            stamp for stamp in self._stamps.get(source.path, []) if stamp.path in files
        ]

    def _has_grown(self, path: Path) -> bool:
        """Raise the error for any other change."""
        if not path.exists():
            raise FileChange.GONE.error(path)
        has_grown = path in self._images and any(
            not name.startswith(".") for name in images_in(path) - self._images[path]
        )
        for stamp in self._stamps[path]:
            if change := stamp.change():
                if change is not FileChange.GROWN:
                    raise change.error(stamp.path)
                has_grown = True
        return has_grown

    def check(self) -> list[Path]:
        """Raise an `InputChangedError` if there is cause. Return the videos that have grown."""
        grown = [path for path in self._stamps if self._has_grown(path)]
        for path in grown:
            if path not in self._growing:
                raise FileChange.GROWN.error(path)
        return grown

    def poll(self) -> bool:
        """Check, unless that would take too much of the time. Return whether it was done."""
        if (start := time.monotonic()) < self._due:
            return False
        self.check()
        self._due = start + (time.monotonic() - start) / POLLING_SHARE
        return True

    def finish(self) -> None:
        """Check for the last time, and tell of what was added too late to be read."""
        for path in self.check():
            source, end = self._growing[path]
            times = source.times()
            length = times[-1] + 1 / source.video_format.rate
            if end is None or end > length:
                log.warning(
                    "%s: it is still growing; the result ends at %s, after its frame %d, "
                    "where it ended when the run began",
                    path,
                    clock(float(length)),
                    len(times) - 1,
                )
        self._stamps = {}

    def fault(self) -> InputChangedError | None:
        """Return any change that would explain an error. Growth does not, if it can be read."""
        try:
            for path in self._stamps:
                self._has_grown(path)
        except InputChangedError as error:
            return error
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        is_explained = isinstance(error, CancelledError | InputChangedError | UsageError)
        if isinstance(error, Exception) and not is_explained and (fault := self.fault()):
            raise fault from error
