"""Push-pull interpolation (Gortler, Grzeszczuk, Szeliski and Cohen, 1996): a quick, smooth fill."""

import cv2
import numpy as np

from .colour import times


def push_pull(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Extend float32 `values` (height, width[, channels]) smoothly to where `weight` is below 1.

    The picture is halved until no hole is left, and each level is filled from the coarser one.
    With no weight anywhere, the result is zero.
    """
    share = weight if values.ndim == 2 else weight[..., None]
    weighted = values * share
    if max(weight.shape) <= 2:
        coarse = weighted.sum(axis=(0, 1)) / max(weight.sum(), np.float32(1e-20))
        return weighted + coarse * (1 - share)
    cover = cv2.pyrDown(weight)
    halved = cv2.pyrDown(weighted).reshape(cover.shape + values.shape[2:])
    halved /= np.maximum(cover if values.ndim == 2 else cover[..., None], 1e-20)
    if cover.min() < 1 / 3:
        halved = push_pull(halved, np.minimum(3 * cover, 1))
    coarse = cv2.pyrUp(halved, dstsize=weight.shape[::-1]).reshape(values.shape)
    return weighted + coarse * (1 - share)


def local_mean(values: np.ndarray, weight: np.ndarray, sigma: float) -> np.ndarray:
    """Return the Gaussian mean of `values` under `weight`, and zero far from any weight."""
    cover = np.maximum(cv2.GaussianBlur(weight, (0, 0), sigma), 1e-6)
    return times(cv2.GaussianBlur(times(values, weight), (0, 0), sigma), 1 / cover)
