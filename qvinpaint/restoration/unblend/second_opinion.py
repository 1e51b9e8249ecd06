"""Let the solver check the parts of a panel that a codec has spoiled most.

Near the text and near its own edge, an unblended panel is mostly ringing. Those pixels become holes
too. Where their fill agrees with what unblending gave, to within that noise, the fill is the
cleaner of the two. Where it does not, the other frames did not show the scene, and unblending wins.
"""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.colour import LUMA
from ...imageops.morphology import dilate
from ...imageops.push_pull import local_mean, push_pull
from ...media.frame import Frame
from ...media.pixels.region_io import RegionIO
from .unblending import Patch, read_rgb

RINGING = 6  # pixels from a hole in which it is strong
NOISE = 5.5 / 255  # its deviation, before the blend is undone
SMOOTHING = 3  # the σ, in pixels, over which the two are compared


class Opinion(NamedTuple):
    """What unblending gave in the `doubtful` pixels of a patch."""

    patch: Patch
    doubtful: np.ndarray
    colours: np.ndarray  # (count, 3)


def set_aside(frame: Frame, patch: Patch, region_io: RegionIO) -> Opinion | None:
    """Add the doubtful pixels of a panel to the frame's `missing`, and keep their colours."""
    if frame.missing is None:
        return None
    holes = np.ascontiguousarray(patch.box.of(frame.missing))
    if not (doubtful := patch.cleared & dilate(holes, RINGING) & ~holes).any():
        return None
    colours = read_rgb(region_io, frame, patch.box)[doubtful]
    frame.missing = frame.missing.copy()
    patch.box.of(frame.missing)[doubtful] = True
    if frame.doubtful is None:
        frame.doubtful = np.zeros_like(frame.missing)
    patch.box.of(frame.doubtful)[doubtful] = True
    return Opinion(patch, doubtful, colours)


def reconcile(frame: Frame, opinion: Opinion, region_io: RegionIO) -> None:
    """Correct the fill of a restored frame by an `opinion`."""
    (box, overlay, cleared, _), doubtful, colours = opinion
    if frame.missing is None:
        return
    fill = read_rgb(region_io, replace(frame, missing=None), box)
    change, known = np.zeros_like(fill), doubtful.astype(np.float32)
    change[doubtful] = colours - fill[doubtful]
    mismatch = local_mean(np.square(change).mean(axis=2), known, SMOOTHING)
    noise = np.square(NOISE / overlay.transmission)
    change *= (1 - noise / np.maximum(mismatch, noise))[..., None]
    # A codec keeps the least of a panel's colours, so they count for less than its brightness.
    brightness = (change @ np.array(LUMA, np.float32))[..., None]
    change = brightness + (change - brightness) * np.square(overlay.transmission)[..., None]
    # The fill under the text is as wrong as that beside it.
    under = box.of(frame.missing) & cleared & ~doubtful
    spread = push_pull(change, (doubtful | ~box.of(frame.missing)).astype(np.float32))
    change[under] = cv2.GaussianBlur(spread, (0, 0), 1)[under]
    region_io.paste(frame, box, np.moveaxis(fill + change, -1, 0), None)
