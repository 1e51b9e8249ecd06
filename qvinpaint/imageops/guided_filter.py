"""The guided filter (He, Sun and Tang, 2010): a blur that stops at the edges of a colour image."""

from itertools import combinations_with_replacement

import cv2
import numpy as np


class GuidedFilter:
    """`guide` is float32 (height, width, 3). A variance under `ridge` is no edge."""

    def __init__(self, guide: np.ndarray, radius: int, ridge: float) -> None:
        self._side, self._planes = 2 * radius + 1, cv2.split(guide)
        self._means = [self._mean(plane) for plane in self._planes]
        a, b, c, d, e, f = (
            self._mean(self._planes[i] * self._planes[j])
            - self._means[i] * self._means[j]
            + np.float32(ridge * (i == j))
            for i, j in combinations_with_replacement(range(3), 2)
        )
        xx, xy, xz = d * f - e * e, c * e - b * f, b * e - c * d
        yy, yz, zz = a * f - c * c, b * c - a * e, a * d - b * b
        self._adjugate = (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
        self._determinant = a * xx + b * xy + c * xz

    def _mean(self, plane: np.ndarray) -> np.ndarray:
        return cv2.blur(plane, (self._side, self._side))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Filter float32 `values` (height, width)."""
        level, smooth = self._mean(values), np.zeros_like(values)
        x, y, z = (
            (self._mean(plane * values) - mean * level) / self._determinant
            for plane, mean in zip(self._planes, self._means, strict=True)
        )
        for row, plane, mean in zip(self._adjugate, self._planes, self._means, strict=True):
            slope = row[0] * x + row[1] * y + row[2] * z
            level = level - slope * mean
            smooth += self._mean(slope) * plane
        return smooth + self._mean(level)
