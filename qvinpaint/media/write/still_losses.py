"""Say what a still loses when it is written anew, and give its floats to formats that have none."""

import logging
from dataclasses import replace
from pathlib import Path

from ..frame import Frame
from ..stills.floats import to_linear_planes
from ..stills.still import Still
from ..video_format import Layout

log = logging.getLogger(__name__)


class StillLosses:
    """Prepares the frames of stills for one output, and gives each warning once."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout = path, layout
        self._said: set[str] = set()

    def _warn(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            log.warning("%s: %s", self._path, message)

    def prepare(self, frame: Frame, still: Still | None, kind: str) -> Frame:
        """Return a frame that came from `still` as the format `kind` is to be given it."""
        if still is None:
            return frame
        stays = still.format == kind and (frame.still is None or still.layout == self._layout)
        if lost := still.losses + (() if stays else still.losses_elsewhere):
            self._warn(f"it is written without the source's {' and '.join(lost)}")
        if stays or kind == "EXR" or not still.is_float:
            return frame
        self._warn("floating-point samples are written as 16 bits, from 0 to 1")
        return replace(frame, planes=to_linear_planes(frame.planes, self._layout.colours))
