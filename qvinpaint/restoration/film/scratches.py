"""Keep the picture that a scratch lets through.

A scratch is much the same from row to row, and the scene is not. So along the line, the mean of
what is seen differs from that of a fill by the scratch alone, and the detail is the scene's.
"""

import cv2
import numpy as np

from ...imageops.alignment import sample_points

REACH = 7  # samples each way along the line, over which a scratch is taken to be the same
OPAQUE = 0.7  # from this opacity on, nothing is kept


def directions(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return for each of `points` (count, 2) a step of one row or one column along its line."""

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(labels, values) / np.maximum(np.bincount(labels), 1))[labels]

    x, y = (part - mean(part) for part in points.T)
    angles = np.arctan2(2 * mean(x * y), mean(x * x - y * y)) / 2
    steps = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(steps / np.abs(steps).max(axis=1, keepdims=True), np.float32)


def seen_through(
    plane: np.ndarray,
    points: np.ndarray,
    steps: np.ndarray,
    fill: np.ndarray,
    error: np.ndarray,
    limits: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray]:
    """Return the detail that a `fill` of these `points` lacks, and how far to trust it, up to 1.

    `error` is the fill's expected square error, and `limits` are the plane's black and white.
    """
    at, offsets = tuple(points.astype(int).T[::-1]), np.arange(-REACH, REACH + 1, dtype=np.float32)
    lines = (points + offsets[:, None, None] * steps).reshape(-1, 2)

    def along(values: np.ndarray, filter_: int) -> np.ndarray:
        image = np.zeros(plane.shape, np.float32)
        image[at] = values
        return sample_points(image, lines, filter_).reshape(len(offsets), -1)

    change = plane[at] - fill
    paint = np.sort(along(change, cv2.INTER_CUBIC), axis=0)[3:-3].mean(axis=0)
    ground = along(fill, cv2.INTER_NEAREST).sum(axis=0)
    ground /= along(np.ones(len(fill)), cv2.INTER_NEAREST).sum(axis=0).clip(1)
    room = np.where(paint > 0, limits[1] - ground, ground - limits[0])
    opacity = np.abs(paint) / np.maximum(room, 1e-9)
    kept = 1 - opacity.clip(max=OPAQUE)
    detail = ground + (plane[at] - paint - ground) / kept - fill
    # Detail that is more than the fill can lack is the scratch's own roughness, or a codec's.
    energy = along(detail**2, cv2.INTER_NEAREST).mean(axis=0)
    return detail, np.minimum(error / np.maximum(energy, 1e-12), 1) * (opacity < OPAQUE)
