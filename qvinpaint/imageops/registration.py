"""Register whole frames by a homography, from corners that are tracked between them."""

from typing import NamedTuple

import cv2
import numpy as np

from .morphology import dilate
from .push_pull import push_pull
from .resample import enlarge_by, reduce_by

CORNERS = 300
WINDOW = 15  # the side, in pixels, of the patch that is tracked around a corner
LIGHT_CELL = 32  # pixels: brightness that varies more slowly than this is taken out
INLIER = 1.0  # pixels
MIN_INLIERS = 10
MAX_ZOOM = 2.5  # two views whose scales differ by more than this are not laid over each other


class TrackedImage(NamedTuple):
    """A frame as it is tracked."""

    detail: np.ndarray  # bytes: its grey without the light, and flat where it is hidden
    usable: np.ndarray  # where a tracked patch holds nothing hidden


def picture_of(grey: np.ndarray, hidden: np.ndarray) -> TrackedImage:
    """`grey` is float32 from 0 to 1. What it holds where it is `hidden` has no effect."""
    seen = (~hidden).astype(np.float32)
    cover, total = reduce_by(seen, LIGHT_CELL), reduce_by(grey * seen, LIGHT_CELL)
    cells = push_pull(total / np.maximum(cover, 1e-6), np.sign(cover))
    detail = (grey - enlarge_by(cells, LIGHT_CELL, grey.shape)) * seen
    return TrackedImage(
        (detail * 255 + 128.5).clip(0, 255).astype(np.uint8), ~dilate(hidden, WINDOW // 2)
    )


def find_corners(picture: TrackedImage) -> np.ndarray:
    """Return (count, 2) points, spread so that one busy object cannot hold most of them."""
    spacing = max((picture.detail.size / CORNERS) ** 0.5 * 0.6, 3)
    usable = picture.usable.view(np.uint8)
    found = cv2.goodFeaturesToTrack(picture.detail, CORNERS, 0.001, spacing, mask=usable)
    return np.empty((0, 2), np.float32) if found is None else found[:, 0]


def project(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Map points (..., 2) of x and y."""
    if not points.size:
        return points
    return cv2.perspectiveTransform(points.reshape(1, -1, 2), homography).reshape(points.shape)


def shift(x: float, y: float) -> np.ndarray:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1.0]])


def zoom_by(factor: float) -> np.ndarray:
    """Return the homography to a picture from the same one, reduced by `factor`."""
    return shift((factor - 1) / 2, (factor - 1) / 2) @ np.diag([factor, factor, 1.0])


def outline(shape: tuple[int, ...]) -> np.ndarray:
    """Return the four corners of a picture, clockwise."""
    return np.array([[0, 0], [shape[1], 0], [shape[1], shape[0]], [0, shape[0]]], np.float32)


def is_plausible(homography: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether a picture of `shape` is mapped without a fold, and to a like size all over."""
    depths = outline(shape) @ homography[2, :2] + homography[2, 2]
    with np.errstate(all="ignore"):
        areas = np.linalg.det(homography) / depths**3
    return bool(((areas > MAX_ZOOM**-2) & (areas < MAX_ZOOM**2)).all())


def travel(homography: np.ndarray, shape: tuple[int, ...]) -> float:
    """Return how far the corners of a picture move, on average, as a share of its size."""
    corners = outline(shape)
    moves = (project(homography, corners) - corners) / corners[2]
    return float(np.linalg.norm(moves, axis=1).mean())


def _usable(picture: TrackedImage, points: np.ndarray) -> np.ndarray:
    inside = ((points >= 0) & (points <= np.array(picture.usable.shape[::-1]) - 1)).all(axis=1)
    x, y = np.rint(points[inside]).astype(int).T
    inside[inside] = picture.usable[y, x]
    return inside


def register(
    first: TrackedImage, corners: np.ndarray, second: TrackedImage, guess: np.ndarray
) -> tuple[np.ndarray, int]:
    """Return the homography from `first` to `second`, and how many of the `corners` agree with it.

    If too few do, that is `guess` and 0.
    """
    corners = corners[_usable(second, project(guess, corners))]
    if len(corners) < MIN_INLIERS:
        return guess, 0
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    moved = cv2.warpPerspective(
        second.detail, guess, first.detail.shape[::-1], flags=flags, borderValue=(128,)
    )
    found, tracked, _ = cv2.calcOpticalFlowPyrLK(  # type: ignore[call-overload]
        first.detail, moved, corners, None, winSize=(WINDOW, WINDOW), maxLevel=3
    )
    good = (tracked[:, 0] > 0) & _usable(second, project(guess, found))
    if good.sum() < MIN_INLIERS:
        return guess, 0
    step, inliers = cv2.findHomography(corners[good], found[good], cv2.USAC_MAGSAC, INLIER)
    if step is None or inliers.sum() < MIN_INLIERS or not is_plausible(step, moved.shape):
        return guess, 0
    homography = guess @ step
    return homography / np.cbrt(np.linalg.det(homography)), int(inliers.sum())
