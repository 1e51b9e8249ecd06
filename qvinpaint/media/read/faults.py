"""Refuse a video that is damaged or cut short, and tell it from one that is still being written."""

import logging

from ...errors import FileError, UnreadableError
from ..stamps import RECENT, FileState
from .truncation import is_open_ended

log = logging.getLogger(__name__)

# Seconds for its writer to write again, before a file that is new is called truncated.
RECORDER_WAIT, COPIER_WAIT = 1, 0.1
# A size in whole blocks is a sign of a recorder that writes rarely: FFmpeg holds back 256 KiB.
BLOCK = 4096  # bytes
SALVAGE = "Pass --allow-truncated to use the part that can be read"


class Faults:
    """What is wrong with one file. Each kind of fault is told of once, in all its readings."""

    def __init__(self, stamp: FileState, *, allow_truncated: bool) -> None:
        self._stamp, self._allow_truncated = stamp, allow_truncated
        self._is_recording = False
        self.warned: set[str] = set()

    def warn(self, kind: str, message: str) -> None:
        if kind not in self.warned:
            self.warned.add(kind)
            log.warning("%s: %s", self._stamp.path, message)

    def damaged(self, cause: str, remedy: str = SALVAGE) -> None:
        if not self._allow_truncated:
            raise UnreadableError(self._stamp.path, cause, remedy)
        self.warn("damage", f"{cause}; using the part that can be read")

    def refuse_if_growing(self, patience: float) -> None:
        if self._stamp.grows(patience):
            cause = "it is still growing, and cannot be read until it is whole"
            raise FileError(self._stamp.path, cause, "Wait for its recording or its copy to finish")

    def cut_short(self, demuxer: str, cause: str, remedy: str = SALVAGE) -> None:
        """A recording may stop at any byte, and is not damaged by that."""
        if not (self._is_recording or "damage" in self.warned):
            if is_open_ended(self._stamp.path, demuxer, self._stamp.size):
                is_buffered = self._stamp.size % BLOCK == 0
                self._is_recording = self._stamp.grows(RECENT if is_buffered else RECORDER_WAIT)
            elif not self._allow_truncated:
                self.refuse_if_growing(COPIER_WAIT)
        if not self._is_recording:
            wait = "If it is still being written, wait. " if self._stamp.is_recent else ""
            self.damaged(cause, wait + remedy)
