"""Fit a mask that was made at another size to the video."""

import logging
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from ...errors import FileError
from ...media.frame import Source

log = logging.getLogger(__name__)


def scale_to(video: Source, path: Path, width: int, height: int) -> np.ndarray:
    """Return the factors, across and down, that fit a mask of this size to the video."""
    video_format = video.video_format
    full_width, full_height = video_format.shown_size
    sizes = f"it is {width}x{height}, but {video.path} is {full_width}x{full_height}"
    aspects = (Fraction(full_width, full_height), video_format.shown_aspect)
    # Scaling may have rounded either side by a pixel.
    if not any(abs(width - height * aspect) <= max(aspect, Fraction(1)) for aspect in aspects):
        raise FileError(
            path,
            f"{sizes}, another aspect ratio",
            "Draw the mask on a frame of the video, as a player shows it",
        )
    if (width, height) != video_format.shown_size:
        log.warning("%s: %s; the mask is scaled", path, sizes)
    return np.array([full_width / width, full_height / height])


def fitted(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    size, pixels = (shape[1], shape[0]), np.ascontiguousarray(mask).view(np.uint8)
    if mask.shape[0] <= shape[0] and mask.shape[1] <= shape[1]:
        return cv2.resize(pixels, size, interpolation=cv2.INTER_NEAREST_EXACT) > 0
    # A pixel that the hole covers in part is spoiled, and a thin stroke must not vanish.
    return cv2.resize(pixels * np.uint8(255), size, interpolation=cv2.INTER_AREA) > 0
