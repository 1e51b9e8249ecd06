"""Show HDR on an ordinary screen. The curves are those of ITU-R BT.2100."""

from functools import cache

import cv2
import numpy as np

PQ, HLG = HDR_TRANSFERS = 16, 18  # H.273's codes
BT2020 = 9
WHITE, PEAK = 203, 1000  # cd/m²: that of paper, by BT.2408; and the brightest that stays apart
KNEE = 0.6  # of white; what is darker is shown as it is
TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], "f4"
)
STEPS = 4095


@cache
def _light_table(transfer: int) -> np.ndarray:
    """Return the light of each 16-bit sample as a share of white. HLG's gamma is by channel."""
    signal = np.linspace(0, 1, 2**16)
    if transfer == PQ:
        power = signal ** (32 / 2523)
        ratio = (power - 107 / 128).clip(0) / (2413 / 128 - 2392 / 128 * power)
        light = 10_000 * ratio ** (8192 / 1305)
    else:
        bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = PEAK * np.where(signal <= 0.5, signal**2 / 3, bright) ** 1.2
    return (light / WHITE).astype(np.float32)


@cache
def _srgb_table() -> np.ndarray:
    light = np.linspace(0, 1, STEPS + 1)
    signal = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.rint(255 * signal).astype(np.uint8)


def tone_mapped(rgb: np.ndarray, transfer: int, primaries: int) -> np.ndarray:
    """Turn 16-bit RGB into sRGB bytes. Highlights are rolled off, and keep their hue."""
    light = _light_table(transfer)[rgb]
    if primaries == BT2020:
        light = cv2.transform(light, TO_BT709).clip(0)
    red, green, blue = cv2.split(light)
    brightest = cv2.max(cv2.max(red, green), blue).clip(KNEE)
    over, most = (brightest - KNEE) / (1 - KNEE), (PEAK / WHITE - KNEE) / (1 - KNEE)
    rolled = KNEE + (1 - KNEE) * np.minimum(over * (1 + over / most**2) / (1 + over), 1)  # Reinhard
    light *= (STEPS * rolled / brightest)[..., None]
    return _srgb_table()[light.astype(np.uint16)]
