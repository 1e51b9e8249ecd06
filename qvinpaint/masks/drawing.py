"""Tell from a mask image which pixels its maker meant."""

import cv2
import numpy as np

NOISE = 32  # ringing and a lifted black stay below this 8-bit level
LABEL_LEVELS = 16  # a lossless image with no more levels than this is a map of labels
RINGING_REACH = 17  # pixels: two JPEG blocks
FLAT_COLOURS = 8  # strokes have most of their pixels in this many colours; a photograph has not


class NotAMaskError(Exception):
    """The image looks like a photograph."""


def _is_flat(pixels: np.ndarray) -> bool:
    """Whether a few colours make up most of `pixels` (count, channels)."""
    sample = pixels[:: max(len(pixels) // 10_000, 1)]
    counts = np.sort(np.unique(sample, axis=0, return_counts=True)[1])
    return bool(2 * counts[-FLAT_COLOURS:].sum() >= len(sample))


def _is_photograph(colour: np.ndarray, level: np.ndarray, counts: np.ndarray, noise: int) -> bool:
    if 2 * (counts[: noise + 1].sum() + counts[-noise:].sum()) >= level.size:
        return False  # mostly black or as bright as it gets
    # A noisy mask of scattered pixels blurs to one grey, and a photograph does not.
    smooth = cv2.blur(level, (5, 5))
    varied = np.ptp(np.percentile(smooth, [10, 90])) > len(counts) / 3
    return bool(varied) and not _is_flat(colour.reshape(level.size, -1))


def _by_brightness(colour: np.ndarray, peak: int, lossless: bool) -> np.ndarray:
    level = np.ascontiguousarray(colour[..., 0] if colour.shape[2] == 1 else colour.max(axis=2))
    low, high, noise = int(level.min()), int(level.max()), NOISE * peak // 255
    if high <= noise:  # labels such as 0 and 1, or else black, perhaps at video's level of 16
        black = low if low > noise // 4 else 0
        return level > (black if lossless else noise)
    bright = level > high // 2
    if np.count_nonzero(level) == np.count_nonzero(bright):
        return bright
    counts = np.bincount(level.ravel())
    if lossless and np.count_nonzero(counts) <= LABEL_LEVELS:
        return level > min(low, noise) + noise // 8
    if _is_photograph(colour, level, counts, noise):
        raise NotAMaskError
    # A threshold of half the nearest stroke keeps dark strokes, and drops a bright one's halo.
    nearest = cv2.dilate(level, np.ones((RINGING_REACH, RINGING_REACH), np.uint8))
    return (level > nearest // 2) & (level > noise)


def read_drawing(pixels: np.ndarray, peak: int, *, lossless: bool) -> np.ndarray:
    """Return the mask in `pixels` (height, width, channels), of grey or RGB and perhaps alpha.

    On an opaque image it is whatever is not black. On a mostly transparent layer it is the
    strokes, and on a mostly opaque one the holes.
    """
    if pixels.shape[2] % 2:
        return _by_brightness(pixels, peak, lossless)
    colour, alpha = pixels[..., :-1], pixels[..., -1]
    painted = alpha > alpha.max() // 2
    if painted.all():
        try:
            return _by_brightness(colour, peak, lossless)
        except NotAMaskError:  # a copy of a frame in which there was nothing to erase
            return ~painted
    share = painted.mean()
    if share < 1 / 4 or (share < 3 / 4 and _is_flat(colour[painted])):
        return painted | (alpha > NOISE * peak // 255)
    return ~painted
