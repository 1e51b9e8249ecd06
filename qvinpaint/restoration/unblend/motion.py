"""Follow the scene behind a mark from one frame to others."""

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from ...imageops.alignment import grid_of, sample_at
from ...imageops.optical_flow import dense_flow, upscale_flow
from ...imageops.push_pull import push_pull
from ...imageops.resample import downscale, resize_area

REDUCTION = 1.5  # of a picture of CIF, for the flow
THIRDS = np.full(3, 1 / 3, np.float32)


def flow_picture(frame: np.ndarray, reduction: float) -> np.ndarray:
    """Return what `scene_flows` takes, of RGB from 0 to 1."""
    return cv2.convertScaleAbs(downscale(frame @ THIRDS, reduction).clip(0, 1), alpha=255)


def scene_flows(
    a: np.ndarray, b: np.ndarray, unreliable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the flow and its inverse at the size of `unreliable`, across which they are smooth."""
    flow = dense_flow(a, b, 8)
    if unreliable.any():
        trusted = resize_area((~unreliable).astype(np.float32), a.shape)
        flow = push_pull(flow, np.floor(trusted + 1e-3))
    start, back = grid_of(a.shape), -flow
    for _ in range(2):
        back = -sample_at(flow, start + back, cv2.INTER_LINEAR)
    return upscale_flow(flow, unreliable.shape), upscale_flow(back, unreliable.shape)


def chained(
    start: np.ndarray, flows: Iterable[np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield where the points at `start` are after each of `flows`, and which stayed in view."""
    places, within = start, np.ones(start.shape[:2], bool)
    for flow in flows:
        places = places + sample_at(flow, places, cv2.INTER_LINEAR)
        last = np.array(flow.shape[1::-1], np.float32) - 1
        within = within & (cv2.inRange(places, np.zeros_like(last), last) > 0)
        yield places, within
