"""Masks as polygons, which the page draws sharply at any zoom."""

import cv2
import numpy as np


def outlines_of(mask: np.ndarray | None) -> list[list[list[float]]]:
    """Return closed paths through the middles of the mask's outermost pixels."""
    if mask is None:
        return []
    pixels = np.ascontiguousarray(mask).view(np.uint8)
    contours = cv2.findContours(pixels, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    return [(contour[:, 0] + 0.5).tolist() for contour in contours]
