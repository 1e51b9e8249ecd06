"""Masks that show the object itself on a flat key colour, as matting tools export them."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..drawing import NOISE, RINGING_REACH

# These three are differences in 8-bit levels. A flat colour varies by this much after compression.
FLAT = 12
SATURATED = 64  # a key's largest and smallest channel differ by this much, so grey is never one
DISTINCT = 64  # a pixel this far from the key belongs to the object, whatever lies beside it
MIN_BORDER = 0.6  # the share of the picture's edge that a key colour must cover


def _distance(colour: np.ndarray, key: np.ndarray, peak: int) -> np.ndarray:
    """Return the largest difference of any channel, as levels of 255."""
    difference = np.abs(colour.astype(np.int32) - key).max(axis=-1)
    return (difference * 255 // peak).astype(np.uint8)


def find_key(samples: Sequence[np.ndarray], peak: int) -> np.ndarray | None:
    """Return the key colour of a file, from a few of its frames (height, width, RGB or RGBA)."""
    if any(pixels.shape[2] < 3 or (pixels[..., 3:] < peak).any() for pixels in samples):
        return None
    edges = [edge for p in samples for edge in (p[0], p[-1], p[:, 0], p[:, -1])]
    border = np.concatenate(edges)[:, :3]
    key = np.median(border, axis=0).astype(np.int32)
    if np.ptp(key) * 255 < SATURATED * peak:
        return None
    if np.mean(_distance(border, key, peak) <= FLAT) < MIN_BORDER:
        return None
    # A large coloured stroke on black is a stroke, unless its colour is a green screen's.
    rest = np.concatenate([p[_distance(p[..., :3], key, peak) > DISTINCT, :3] for p in samples])
    on_black = 2 * np.count_nonzero(rest.max(axis=1) <= NOISE * peak // 255) > len(rest)
    is_green = (key[1] - max(key[0], key[2])) * 255 >= SATURATED * peak
    return key if is_green or (len(rest) and not on_black) else None


def read_keyed(pixels: np.ndarray, key: np.ndarray, peak: int, *, lossless: bool) -> np.ndarray:
    """Return where `pixels` (height, width, channels) are not of the `key` colour."""
    distance = _distance(pixels[..., :3], key, peak)
    if lossless:
        return distance > FLAT
    # Ringing grows with the contrast nearby, and an edge pixel may keep half of it or less.
    nearest = cv2.dilate(distance, np.ones((RINGING_REACH, RINGING_REACH), np.uint8))
    return distance > np.clip(nearest // 4, NOISE, DISTINCT)
