"""Floating-point light as 16-bit levels that look even to the eye, and back.

Film scans and renders hold linear light, far above 1 in places. They are restored as levels: the
sRGB curve up to 1, and a logarithm above it. A writer converts back only the pixels that changed,
so that all others keep their exact values.
"""

import numpy as np

PEAK = 2**16 - 1
WHITE = 0.8  # of the levels lie below a light of 1
BRIGHTEST = 256  # the light of the top level, and so of the brightest fill


def to_levels(light: np.ndarray, colours: int) -> np.ndarray:
    """Convert (height, width, channels). Any channel after the `colours` is alpha, and linear."""
    light = np.nan_to_num(light.astype(np.float32)).clip(0, BRIGHTEST)
    low = light.clip(max=1)
    curve = np.where(low < 0.0031308, 12.92 * low, 1.055 * low ** (1 / 2.4) - 0.055)
    levels = WHITE * curve + (1 - WHITE) * np.log(light.clip(min=1)) / float(np.log(BRIGHTEST))
    levels[..., colours:] = low[..., colours:]
    return np.rint(levels * PEAK).astype(np.uint16)


def to_light(levels: np.ndarray, colours: int) -> np.ndarray:
    """Undo `to_levels`, for an array (..., channels)."""
    share = levels.astype(np.float32) / PEAK
    curve = (share / WHITE).clip(max=1)
    light = np.where(curve < 0.04045, curve / 12.92, ((curve + 0.055) / 1.055) ** 2.4)
    light *= BRIGHTEST ** ((share - WHITE).clip(min=0) / (1 - WHITE))
    light[..., colours:] = share[..., colours:]
    return light


def to_linear_planes(planes: list[np.ndarray], colours: int) -> list[np.ndarray]:
    """Return levels as 16 bits of light from 0 to 1, for a format that has no floats."""
    light = to_light(np.arange(PEAK + 1)[:, None], 1)[:, 0]
    table = np.rint(light.clip(max=1) * PEAK).astype(np.uint16)
    return [table[plane] for plane in planes[:colours]] + planes[colours:]
