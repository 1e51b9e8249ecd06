"""Morphology of boolean masks (height, width)."""

from collections.abc import Iterator

import cv2
import numpy as np


def dilate(mask: np.ndarray, radius: int) -> np.ndarray:
    """Grow `mask` by a square, as a row and then a column, so that any radius is cheap."""
    if not radius:
        return mask
    line = np.ones(2 * min(radius, max(mask.shape)) + 1, np.uint8)
    return cv2.dilate(cv2.dilate(mask.view(np.uint8), line[None]), line[:, None]).view(bool)


def erode(mask: np.ndarray, radius: int) -> np.ndarray:
    """Shrink `mask` by a square. The picture's edge does not shrink it."""
    return ~dilate(~mask, radius)


def bounding_slices(mask: np.ndarray, margin: int) -> tuple[slice, slice]:
    """Return the rows and columns of the box that holds `mask`, with a margin."""
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    return (
        slice(max(top - margin, 0), top + height + margin),
        slice(max(left - margin, 0), left + width + margin),
    )


def distance_inside(mask: np.ndarray) -> np.ndarray:
    """Return each pixel's distance from the nearest that is not in `mask`."""
    return cv2.distanceTransform(np.ascontiguousarray(mask).view(np.uint8), cv2.DIST_L2, 3)


def covering_rectangles(cells: np.ndarray) -> list[list[int]]:
    """Return (x, y, width, height) of rectangles that cover `cells` and do not touch."""
    cells = cells.astype(np.uint8)
    while True:
        found = cv2.connectedComponentsWithStats(cells, connectivity=4)[2][1:]
        if (found[:, 2] * found[:, 3] == found[:, 4]).all():
            return found[:, :4].tolist()
        for x, y, width, height, _ in found:
            cells[y : y + height, x : x + width] = 1


def close_gaps(mask: np.ndarray, height: int, width: int) -> np.ndarray:
    """Bridge the gaps in `mask` that are smaller than a rectangle, but not those to the edge."""
    padded = np.pad(mask, ((height, height), (width, width))).view(np.uint8)
    shut = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((height | 1, width | 1), np.uint8))
    return shut[height:-height, width:-width] > 0


def hysteresis(weak: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Return the connected components of `weak` that contain a pixel of `seeds`."""
    count, labels = cv2.connectedComponents(weak.view(np.uint8))
    kept = np.zeros(count, bool)
    kept[labels[seeds & weak]] = True
    found = np.zeros_like(weak)
    found[weak] = kept[labels[weak]]
    return found


def components(
    mask: np.ndarray, margin: int = 0, connectivity: int = 8
) -> Iterator[tuple[tuple[slice, slice], np.ndarray]]:
    """Yield each connected component: its bounding slices with a margin, and its mask in them."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(
        mask.view(np.uint8), connectivity=connectivity
    )
    for label, (x, y, width, height, _) in enumerate(boxes[1:].tolist(), 1):
        box = (
            slice(max(y - margin, 0), y + height + margin),
            slice(max(x - margin, 0), x + width + margin),
        )
        yield box, labels[box] == label


def convex_hull(mask: np.ndarray) -> np.ndarray:
    corners = cv2.convexHull(cv2.findNonZero(mask.view(np.uint8)))
    return cv2.fillConvexPoly(np.zeros(mask.shape, np.uint8), corners, 1) > 0
