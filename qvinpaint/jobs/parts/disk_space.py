"""Foresee what a run will take of the disk."""

import logging
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...graph.checkpoints import SEGMENT
from ...media.frame import Frame
from ...media.write.atomic import Output
from ...methods.settings import WINDOW_FRAMES
from ...restoration.fill.windows import OVERLAP
from ...text import size_text

log = logging.getLogger(__name__)

FIRST_FORECAST = 120  # frames, by when an encoder's own buffers no longer hide its rate


def _bytes_in(folder: Path, prefix: str = "") -> int:
    total = 0
    for path in folder.rglob(f"{prefix}*"):
        with suppress(OSError):  # a record may be renamed meanwhile
            total += path.stat().st_size * path.is_file()
    return total


class DiskForecast:
    """Warns, once, if the output and its checkpoint look set to fill the disk.

    It looks again each time the number of frames has doubled, since holes may begin late.
    """

    def __init__(self, output: Output, expected: int, copies: int, *, checkpointed: bool) -> None:
        """`copies` is how many times over the writer has the video on disk at its peak."""
        self._output, self._expected, self._copies = output, expected, copies
        self._checkpointed, self._due = checkpointed, FIRST_FORECAST
        self._frames, self._hole_bytes = 0, 0.0

    def skip(self, frames: int) -> None:
        """Count frames that need not be written again."""
        self._frames, self._due = self._frames + frames, self._due + frames

    def add(self, frame: Frame) -> None:
        """Count a frame that has been written."""
        self._frames += 1
        if self._checkpointed and frame.missing is not None and self._due:
            share = np.count_nonzero(frame.missing) / frame.missing.size
            self._hole_bytes += float(share) * sum(plane.nbytes for plane in frame.planes)
        if self._frames == self._due:
            self._due = 0 if self._warn() else 2 * self._due

    def _warn(self) -> bool:
        output, scale = self._output, self._expected / self._frames
        written = _bytes_in(output.work)
        saved = _bytes_in(output.checkpoint) if self._checkpointed else 0
        window = WINDOW_FRAMES  # frames that two windows share are in the records of both
        checkpoint = self._hole_bytes * scale * window / (window - OVERLAP)
        segments = _bytes_in(output.checkpoint, SEGMENT) if self._checkpointed else 0
        needed = (written * self._copies + 2 * segments) * scale + checkpoint
        free = shutil.disk_usage(output.work).free + written + saved
        if needed > free:
            share = f", {size_text(checkpoint)} of it for the checkpoint" if checkpoint else ""
            log.warning(
                "%s: at this rate it needs %s%s, but the disk has %s free",
                output.path,
                size_text(needed),
                share,
                size_text(free),
            )
        return needed > free
