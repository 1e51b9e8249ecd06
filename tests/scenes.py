"""Short shots in which an object hides a known background."""

import cv2
import numpy as np
from skimage import data

HEIGHT, WIDTH = 72, 96
RED = (230, 30, 40)


def scenery(width=WIDTH, height=HEIGHT, photo=data.astronaut):
    return cv2.resize(photo()[: 512 * 3 // 4], (width, height), interpolation=cv2.INTER_AREA)


def gravel(width=WIDTH, height=HEIGHT):
    """Return a texture with the same fine contrast everywhere."""
    grey = cv2.resize(data.gravel(), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    grey = np.tile(grey, (2, 3))[:height, :width]
    return (grey[..., None] * [0.6, 0.7, 0.5] + 50).astype(np.uint8)


def still(picture, frames):
    return np.repeat(picture[None], frames, axis=0)


def discs(places, radius=11, shape=(HEIGHT, WIDTH)):
    """Return a mask with a disc at each frame's x and y, and none where that is None."""
    rows, columns = np.indices(shape)
    return np.array(
        [np.hypot(columns - x, rows - y) <= radius for x, y in (at or (-999, 0) for at in places)]
    )


def painted(clean, mask, colour=RED):
    return np.where(mask[..., None], np.uint8(colour), clean)


def walk(frames, speed=2, radius=11):
    """Return a clean still shot, and the mask of a disc that crosses it."""
    places = [(18 + speed * t, 30) for t in range(frames)]
    return still(gravel(), frames), discs(places, radius)


def fine_contrast(frames, mask):
    """Return the mean step between neighbours within `mask`."""
    steps = np.abs(np.diff(frames.astype(float), axis=-2)).mean(axis=-1)
    return steps[mask[..., 1:] & mask[..., :-1]].mean()
