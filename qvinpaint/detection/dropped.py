"""Blank or flashed frames amid a shot: the picture leaves at once, and comes back as it was."""

from collections.abc import Iterator

import cv2
import numpy as np

from ..graph.streams import neighbourhoods
from .context import DetectionContext, Masks

THUMBNAIL = 32, 24
LONGEST_BLANK, LONGEST_FLASH = 24, 3  # frames
MIN_STEP = 16  # the least mean change, in levels, into a run of dropped frames
FLAT = 2.5  # a frame is blank if its thumbnail's standard deviation is below this many levels
SUDDEN = 0.65  # a run's first frame must have this share of the run's largest change
FADING = 0.3  # it is a fade if the previous step in brightness was this share of the present one
MIN_LIKENESS = 0.6  # the least correlation between the frames on either side of a run


def _change(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.abs(a - b).mean())


def _likeness(a: np.ndarray, b: np.ndarray) -> float:
    x, y = (t - t.mean(axis=(0, 1)) for t in (a, b))
    return float((x * y).sum() / (np.linalg.norm(x) * np.linalg.norm(y) + 1e-6))


def _is_blank(thumbnail: np.ndarray) -> bool:
    # Only the middle is tested, since a blank frame may keep its black bars or its logo.
    return bool(thumbnail[5:-5, 6:-6].std(axis=(0, 1)).max() < FLAT)


def _run_length(thumbnails: list[np.ndarray], start: int, least_step: float) -> int:
    """Return how many dropped frames begin at `start`, or 0."""
    before = thumbnails[start - 1]
    step = _change(before, thumbnails[start])
    if step < least_step or _is_blank(before):
        return 0
    usual = _change(thumbnails[start - 2], before) if start > 1 else 0
    earlier, leap = (np.mean(thumbnails[t] - thumbnails[max(t - 1, 0)]) for t in (start - 1, start))
    if earlier * leap > FADING * leap**2:
        return 0
    blank = True
    for stop in range(start + 1, len(thumbnails)):
        last, after = thumbnails[stop - 1], thumbnails[stop]
        blank &= _is_blank(last)
        if not blank and (stop - start > LONGEST_FLASH or not _is_lit(before, last)):
            return 0
        if step < SUDDEN * _change(before, last):
            return 0
        across = _change(before, after)
        if _is_blank(after) or across > (0.8 if blank else 0.4) * step:
            continue
        if _likeness(before, after) > MIN_LIKENESS or across < 2 * usual < step:
            return stop - start if _change(last, after) > across else 0
    return 0


def _is_lit(before: np.ndarray, frame: np.ndarray) -> bool:
    """Whether the change is nearly all one way, as light makes it and motion does not."""
    return abs(float((frame - before).mean())) > 0.8 * _change(frame, before)


def find(frames: Iterator[np.ndarray], context: DetectionContext) -> Masks:
    whole, left = np.ones(context.shape, bool), 0
    thumbnails = (
        cv2.resize(frame, THUMBNAIL, interpolation=cv2.INTER_AREA).astype(np.float32)
        for frame in frames
    )
    resting = False  # the frame after a run differs from it, but starts no new run
    for near, place in neighbourhoods(thumbnails, LONGEST_BLANK):
        if place and not left and not resting:
            left = _run_length(near, place, MIN_STEP / context.sensitivity)
        resting = left > 0
        yield whole if left else None
        left = max(left - 1, 0)
