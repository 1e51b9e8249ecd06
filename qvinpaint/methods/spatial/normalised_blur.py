"""Normalised convolution (Knutsson and Westin, 1993), as a first guess at scattered pixels."""

import cv2
import numpy as np

from ...imageops.push_pull import push_pull
from ...threads import each

# Where observed pixels have less than this share of the blur's weight, it is not used.
MIN_COVER = 1e-3


def _along_time(planes: np.ndarray, reach: float) -> np.ndarray:
    """Blur (frames, height, width) with weights that fall by e every `reach` frames."""
    if not reach:
        return planes
    times = np.arange(len(planes))
    weights = np.exp(-np.minimum(np.abs(times[:, None] - times) / reach, 30)).astype(np.float32)
    return (weights @ planes.reshape(len(planes), -1)).reshape(planes.shape)


def fitting_blur(missing: np.ndarray) -> float:
    """Return a σ of half the spacing of the observed pixels, for methods with no smoothness."""
    return round(0.5 / max(1 - float(missing.mean()), 0.01) ** 0.5, 3)


def fill_with_blur(video: np.ndarray, missing: np.ndarray, blur: float, reach: float = 0) -> None:
    """Fill the missing pixels of `video` (3, frames, height, width) with a normalised blur.

    `blur` is its σ in pixels and `reach` its length in frames. Holes that it cannot bridge are
    spread over, and a frame with no observed pixel is interpolated from the nearest that have one.
    """
    video *= ~missing
    seen, *sums = each(lambda x: _along_time(x, reach), [(~missing).astype(np.float32), *video])

    def fill(t: int) -> None:
        cover = cv2.GaussianBlur(seen[t], (0, 0), blur)
        reached = cover >= MIN_COVER
        scale = missing[t] / np.maximum(cover, MIN_COVER)
        for plane, total in zip(video[:, t], sums, strict=True):
            plane += cv2.GaussianBlur(total[t], (0, 0), blur) * scale
            if not reached.all():
                plane[:] = push_pull(plane, (reached | ~missing[t]).astype(np.float32))

    lost = missing.all(axis=(1, 2))
    shown = np.flatnonzero(~lost)
    each(fill, [t for t in shown.tolist() if missing[t].any()])
    for t in np.flatnonzero(lost) if len(shown) else ():
        place = np.interp(t, shown, np.arange(len(shown)))
        before, after = shown[int(place)], shown[int(np.ceil(place))]
        video[:, t] = video[:, before] + place % 1 * (video[:, after] - video[:, before])
