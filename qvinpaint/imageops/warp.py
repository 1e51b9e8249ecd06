"""Warp images along a flow. The Lanczos filter stays sharp when a pixel is warped many times.

The kernel is about 2.6 times as fast as `cv2.remap` with the same filter.
"""

import cv2
import numpy as np

from ..jit import helper, kernel
from .alignment import grid_of, sample_at
from .simd import LANES, load, splat, total

PHASES = 64  # sub-pixel positions for which the filter's taps are tabulated
BEFORE = 3  # taps to the left of the pixel that a position falls in


def _lanczos() -> np.ndarray:
    distance = np.arange(LANES) - BEFORE - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(distance) * np.sinc(distance / (LANES / 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


TAPS = _lanczos()


@helper
def clamp(place: float, last: int) -> float:
    """Clip a coordinate to the range from 0 to `last`, in float32."""
    return min(max(np.float32(place), np.float32(0)), np.float32(last))  # type: ignore[type-var, return-value]


@helper
def locate(plane: np.ndarray, x: float, y: float) -> tuple[int, int, int, int]:
    """Return the first row and column of a position's 8 x 8 taps, and its two phases."""
    x, y = clamp(x, plane.shape[1] - 1), clamp(y, plane.shape[0] - 1)
    across, down = int(x * np.float32(PHASES) + 0.5), int(y * np.float32(PHASES) + 0.5)
    return down // PHASES - BEFORE, across // PHASES - BEFORE, down % PHASES, across % PHASES


@helper
def sample(plane: np.ndarray, place: tuple[int, int, int, int]) -> float:
    """Return the Lanczos interpolation at a position from `locate`, repeating the edge."""
    height, width = plane.shape
    top, left, down, across = place
    if 0 <= left <= width - LANES and 0 <= top <= height - LANES:
        sums = splat(0)
        for i in range(LANES):
            sums += splat(TAPS[np.uint64(down), i]) * load(plane, (top + i) * width + left)
        return total(sums * load(TAPS, across * LANES))
    value = np.float32(0)
    for n in range(LANES * LANES):  # as one loop, so that it is not unrolled at every use
        i, j = n // LANES, n % LANES
        pixel = plane[min(max(top + i, 0), height - 1), min(max(left + j, 0), width - 1)]
        value += TAPS[down, i] * TAPS[across, j] * pixel
    return value  # type: ignore[return-value]


@kernel
def _warp(plane: np.ndarray, flow: np.ndarray, out: np.ndarray) -> None:
    height, width = plane.shape
    for i in range(height):
        for j in range(width):
            x, y = np.float32(j) + flow[i, j, 0], np.float32(i) + flow[i, j, 1]
            out[i, j] = sample(plane, locate(plane, x, y))


def warp(plane: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Return `plane` (height, width) at each pixel plus its `flow` (height, width, 2)."""
    out = np.empty_like(plane)
    _warp(plane, flow, out)
    return out


def remap(field: np.ndarray, flow: np.ndarray, filter_: int = cv2.INTER_LINEAR) -> np.ndarray:
    """Return a smooth `field`, such as another flow, at each pixel plus its `flow`."""
    return sample_at(field, grid_of(flow.shape) + flow, filter_)


def compose_flows(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the flow that follows `first` and then `second`."""
    return first + remap(second, first)


def ends_inside(flow: np.ndarray) -> np.ndarray:
    """Return where `flow` ends within the frame."""
    height, width = flow.shape[:2]
    x = flow[..., 0] + np.arange(width, dtype=np.float32)
    y = flow[..., 1] + np.arange(height, dtype=np.float32)[:, None]
    return (x > -0.5) & (x < width - 0.5) & (y > -0.5) & (y < height - 0.5)
