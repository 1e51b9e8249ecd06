"""Push-pull interpolation (Gortler, Grzeszczuk, Szeliski and Cohen, 1996): a quick, smooth fill."""

import cv2
import numpy as np

from .colour import times

WIDE = 3  # the σ, in pixels, from which a blur is wide


def push_pull(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Extend float32 `values` (height, width[, channels]) smoothly to where `weight` is below 1.

    The picture is halved until no hole is left, and each level is filled from the coarser one.
    With no weight anywhere, the result is zero.
    """
    weighted = times(values, weight)
    if max(weight.shape) <= 2:
        coarse = weighted.sum(axis=(0, 1)) / max(weight.sum(), np.float32(1e-20))
        return weighted + times(np.broadcast_to(coarse, values.shape), 1 - weight)
    cover = cv2.pyrDown(weight)
    halved = cv2.pyrDown(weighted).reshape(cover.shape + values.shape[2:])
    halved = times(halved, 1 / np.maximum(cover, 1e-20))
    if cover.min() < 1 / 3:
        halved = push_pull(halved, np.minimum(3 * cover, 1))
    coarse = cv2.pyrUp(halved, dstsize=weight.shape[::-1]).reshape(values.shape)
    return weighted + times(coarse, 1 - weight)


def _blurred(image: np.ndarray, sigma: float) -> np.ndarray:
    """A wide Gaussian is applied at half the size, which is quicker."""
    if sigma < WIDE or min(image.shape[:2]) < 2 * WIDE:
        return cv2.GaussianBlur(image, (0, 0), sigma)
    # Going down and going up each add a variance of one pixel.
    halved = cv2.GaussianBlur(cv2.pyrDown(image), (0, 0), (sigma**2 - 2) ** 0.5 / 2)
    return cv2.pyrUp(halved, dstsize=image.shape[1::-1])


def local_mean(values: np.ndarray, weight: np.ndarray, sigma: float) -> np.ndarray:
    """Return the Gaussian mean of `values` under `weight`, and zero far from any weight."""
    cover = np.maximum(_blurred(weight, sigma), 1e-6)
    return times(_blurred(times(values, weight), sigma), 1 / cover)
