"""FSIM, of Zhang, Zhang, Mou and Zhang (2011), on luminance, with that paper's constants."""

from functools import lru_cache

import cv2
import numpy as np
import scipy.fft

LUMA = np.array([0.299, 0.587, 0.114], np.float32) * 255
VIEWING_SIDE = 256  # pixels: a larger picture is averaged down to about this
WAVELENGTHS = (6, 12, 24, 48)  # pixels
ORIENTATIONS = 4
BANDWIDTH = 0.55  # a log-Gabor filter's σ over its centre frequency
ANGULAR_SIGMA = np.pi / ORIENTATIONS / 1.2
# The noise energy's Rayleigh mean and two deviations, rescaled for this form of phase congruency.
NOISE_MARGIN = (np.sqrt(np.pi / 2) + 2 * np.sqrt(2 - np.pi / 2)) / 1.7
CONGRUENCY_FLOOR, GRADIENT_FLOOR = 0.85, 160  # T1 and T2
TINY = 1e-7


@lru_cache(maxsize=2)
def _filters(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the filter bank (orientations, scales, height, width), and each orientation's noise
    threshold for a unit median amplitude at the finest scale."""
    down, across = (np.fft.fftfreq(n) * n / max(n - n % 2, 1) for n in (height, width))
    radius, angle = np.hypot(down[:, None], across), np.arctan2(-across, down[:, None])
    radius[0, 0] = 1
    octaves = np.log(radius * np.reshape(WAVELENGTHS, (-1, 1, 1)))
    radial = np.exp(-0.5 * (octaves / np.log(BANDWIDTH)) ** 2) / (1 + (radius / 0.45) ** 30)
    radial[:, 0, 0] = 0
    turns = angle - np.pi / ORIENTATIONS * np.arange(ORIENTATIONS).reshape(-1, 1, 1)
    angular = np.exp(-0.5 * (np.angle(np.exp(1j * turns)) / ANGULAR_SIGMA) ** 2)
    bank = angular[:, None] * radial
    even_power = (scipy.fft.ifft2(bank.sum(axis=1), norm="ortho").real ** 2).sum(axis=(1, 2))
    finest_power = np.maximum((bank[:, 0] ** 2).sum(axis=(1, 2)), 1e-30)
    thresholds = NOISE_MARGIN * np.sqrt(even_power / finest_power / np.log(2))
    return bank.astype(np.float32), thresholds.astype(np.float32)


def _phase_congruency(luma: np.ndarray) -> np.ndarray:
    spectrum = scipy.fft.fft2(luma - luma.mean())
    energy, amplitude = np.zeros((2, *luma.shape), np.float32)
    for bank, threshold in zip(*_filters(*luma.shape), strict=True):
        responses = scipy.fft.ifft2(spectrum * bank, overwrite_x=True)
        sizes, total = np.abs(responses), responses.sum(axis=0)
        length = np.abs(total)
        responses *= total.conj()
        deviation = np.abs(responses.imag).sum(axis=0) / (length + TINY)
        middle = luma.size // 2
        median = np.partition(sizes[0], middle, axis=None)[middle]
        energy += np.maximum(length - deviation - threshold * median, 0)
        amplitude += sizes.sum(axis=0)
    return energy / (amplitude + TINY)


def features(planes: list[np.ndarray], peak: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the phase congruency and the gradient magnitude of a frame's R, G and B planes."""
    step = max(round(min(planes[0].shape) / VIEWING_SIDE), 1)
    height, width = (side // step for side in planes[0].shape)
    luma = np.zeros((height, width), np.float32)
    for plane, share in zip(planes, LUMA / np.float32(peak), strict=True):
        whole = plane[: height * step, : width * step].astype(np.float32)
        luma += share * cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
    slopes = [
        cv2.Scharr(luma, -1, x, 1 - x, scale=1 / 16, borderType=cv2.BORDER_CONSTANT) for x in (0, 1)
    ]
    # OpenCV's `magnitude` rounds differently from run to run, with the alignment of the memory.
    return _phase_congruency(luma), np.sqrt(slopes[0] ** 2 + slopes[1] ** 2)


def similarity(a: tuple[np.ndarray, np.ndarray], b: tuple[np.ndarray, np.ndarray]) -> float:
    """Return the FSIM of two frames from their `features`."""

    def alike(x: np.ndarray, y: np.ndarray, floor: float) -> np.ndarray:
        return 1 - (x - y) ** 2 / (x * x + y * y + floor)

    weight = np.maximum(a[0], b[0]) + TINY  # so that two featureless frames still compare
    local = alike(a[0], b[0], CONGRUENCY_FLOOR) * alike(a[1], b[1], GRADIENT_FLOOR)
    return float((local * weight).sum(dtype=np.float64) / weight.sum(dtype=np.float64))
