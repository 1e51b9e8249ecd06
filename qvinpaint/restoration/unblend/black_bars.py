"""Keep the edge of a letterbox bar straight, by painting the holes in the bar black."""

import numpy as np

from ...media.frame import Frame
from ...media.pixels.region_io import missing_samples, sample_range
from ...media.video_format import VideoFormat

BLACK = 12 / 255  # the most by which a bar lies above black
STRAY = 0.06  # the share of a bar's row that may be brighter, as the ringing around text is
MIN_OBSERVED = 0.15  # of a row
STRIDE = 3  # pixels between those that are looked at


def _depth(plane: np.ndarray, missing: np.ndarray, limit: float) -> int:
    """Return how many of the first rows are black wherever they are observed."""
    for start in range(0, len(plane) // 2, 32):
        rows = np.s_[start : start + 32, ::STRIDE]
        observed = ~missing[rows]
        count = observed.sum(axis=1)
        bright = (observed & (plane[rows] > limit)).sum(axis=1)
        if (other := (bright > STRAY * count) | (count < MIN_OBSERVED * observed.shape[1])).any():
            return start + int(other.argmax())
    return 0  # the whole picture is dark


def paint_bars(frame: Frame, video_format: VideoFormat) -> np.ndarray | None:
    """Set the frame's `bars`, take the holes in them out of its `missing`, and return those."""
    layout, (black, white) = video_format.layout, sample_range(video_format)
    shape = frame.planes[0].shape

    def upright(plane: np.ndarray) -> np.ndarray:
        return plane.T if video_format.orientation.transposed else plane

    missing = upright(np.broadcast_to(False, shape) if frame.missing is None else frame.missing)
    brightness = upright(frame.planes[int(layout.kind == "rgb")])
    lines = np.zeros(len(missing), bool)
    for way in (1, -1):
        lines[::way][
            : _depth(brightness[::way], missing[::way], black + BLACK * (white - black))
        ] = True
    if not lines.any():
        return None
    frame.bars = bars = upright(np.broadcast_to(lines[:, None], missing.shape))
    if frame.missing is None:
        return None
    if not (painted := bars & frame.missing).any():
        return None
    rest = frame.missing & ~bars
    for plane, step in zip(frame.planes, layout.steps, strict=True):
        lost = missing_samples(painted, step)
        observed = ~missing_samples(frame.missing | ~bars, step)
        if observed.any():
            plane[lost[: len(plane)]] = np.median(plane[observed[: len(plane)]][:: STRIDE**2])
    frame.missing = rest if rest.any() else None
    return painted
