"""Say what a still loses when it is written anew, and give its floats to formats that have none."""

import logging
from dataclasses import replace
from pathlib import Path

from ..frame import Frame
from ..stills.floats import to_linear_planes
from ..stills.still import Still
from ..video_format import Layout

log = logging.getLogger(__name__)


def for_format(frame: Frame, still: Still | None, layout: Layout, kind: str, path: Path) -> Frame:
    """Return a frame that came from `still` as the output `path`, of this `kind`, is to get it."""
    if still is None:
        return frame
    stays = still.format == kind and (frame.still is None or still.layout == layout)
    if lost := still.losses + (() if stays else still.losses_elsewhere):
        log.warning("%s: it is written without the source's %s", path, " and ".join(lost))
    if stays or not still.is_float:
        return frame
    log.warning("%s: floating-point samples are written as 16 bits, from 0 to 1", path)
    return replace(frame, planes=to_linear_planes(frame.planes, layout.colours))
