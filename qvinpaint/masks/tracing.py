"""Turn a mask into polygons that draw those very pixels."""

from typing import Any

import cv2
import numpy as np


def traced(mask: np.ndarray) -> dict[str, Any]:
    """Return the `points` and any `edits` of a polygon mark, for a `mask` that is not empty.

    The outlines are filled, their holes are erased, the islands in those are filled, and so on.
    """
    parts, rest, erases = list[dict[str, Any]](), np.ascontiguousarray(mask), False
    while rest.any():
        contours, _ = cv2.findContours(
            rest.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE
        )
        for contour in sorted(contours, key=len, reverse=True):
            points = (contour[:, 0] + 0.5).tolist()  # the centres of the pixels
            points += points[-1:] * (3 - len(points))
            parts.append({"points": points} | ({"erase": True} if erases else {}))
        filled = cv2.drawContours(np.zeros(rest.shape, np.uint8), contours, -1, 1, cv2.FILLED)
        rest, erases = (filled > 0) & ~rest, not erases
    return parts[0] | ({"edits": parts[1:]} if parts[1:] else {})
