"""Fill a hole with large patches of the same picture, from its edge inwards.

This is image quilting (Efros and Freeman, 2001), in the order of Criminisi, Pérez and Toyama
(2004), and guided by a smooth fill. Patches are copied whole, so they keep their contrast, and they
are large enough to carry a regular pattern on.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.colour import mean_of_colours
from ...imageops.morphology import distance_inside
from ...imageops.push_pull import local_mean, push_pull
from ...threads import check_cancelled

GUIDE_WEIGHT = 0.35  # of a pixel of the smooth fill, against one that is known or already copied
ROUGHNESS_WEIGHT = 6.0  # of the difference in mean fine contrast
LEVELLING = 0.4  # the share of a patch's difference in mean colour that is forgiven and corrected
SEARCH = 4  # patch sides around a patch in which its source is sought first
DISTANCE_COST = 0.02  # a source's cost grows by this share for each patch side of distance
REUSE_COST = 0.15  # and by this share for each time that it has been copied
MIN_SIDE = 8  # pixels


class Quilt(NamedTuple):
    image: np.ndarray
    offsets: np.ndarray  # (height, width, 2) int16: the x and y from each pixel to its source


def _window_sums(plane: np.ndarray, side: int) -> np.ndarray:
    """Return the sum over each square, by its top left corner."""
    sums = cv2.boxFilter(plane, -1, (side, side), anchor=(0, 0), normalize=False)
    return sums[: plane.shape[0] - side + 1, : plane.shape[1] - side + 1]


class _Quilter:
    def __init__(self, guide: np.ndarray, known: np.ndarray, hole: np.ndarray, side: int) -> None:
        self.image, self.offsets = guide.copy(), np.zeros((*hole.shape, 2), np.int16)
        self._hole, self._open, self._side = hole, hole.copy(), side
        self._centre = guide[known].mean(axis=0)
        self._source = guide - self._centre  # centred, for the sake of float32
        self._weight = known.astype(np.float32)
        self._whole = _window_sums(self._weight, side) > side * side - 0.5
        self._uses = np.zeros(self._whole.shape, np.float32)
        self._squares = (self._source**2).sum(axis=2)
        self._means = _window_sums(self._source, side) / side**2
        grey = mean_of_colours(guide)
        rough = np.abs(grey - local_mean(grey, self._weight, 2))
        self._rough = _window_sums(rough, side) / side**2
        logs = np.log(local_mean(rough, self._weight, 3) + np.float32(1e-3))
        self._wanted_rough = np.exp(push_pull(logs, self._weight)) - np.float32(1e-3)

    def _costs(self, top: int, left: int, reach: int) -> tuple[np.ndarray, int, int]:
        """Return the cost of each source within `reach`, and the corner of the first of them."""
        side = self._side
        y, x = max(top - reach, 0), max(left - reach, 0)
        corners = np.s_[y : top + reach + 1, x : left + reach + 1]
        area = np.s_[y : top + reach + side, x : left + reach + side]
        box = np.s_[top : top + side, left : left + side]
        weight = np.maximum(self._weight[box], GUIDE_WEIGHT * self._hole[box], dtype=np.float32)
        weight /= weight.sum()
        patch = self.image[box] - self._centre
        weighted = patch * weight[..., None]
        error = (
            cv2.matchTemplate(self._squares[area], weight, cv2.TM_CCORR)
            - 2 * cv2.matchTemplate(self._source[area], weighted, cv2.TM_CCORR)
            + (weighted * patch).sum()
        )
        level = ((self._means[corners] - patch.mean(axis=(0, 1))) ** 2).sum(axis=2)
        error = np.maximum(error - LEVELLING * level, 0.2 * error) + np.float32(1e-6)
        rough = self._rough[corners] - self._wanted_rough[box].mean()
        rows, columns = np.ogrid[y - top : y - top + len(error), x - left : x - left + len(error.T)]
        factor = 1 + DISTANCE_COST * np.hypot(2 * rows, columns) / side
        cost = (error + 3 * ROUGHNESS_WEIGHT * rough**2) * (
            factor + REUSE_COST * self._uses[corners]
        )
        return np.where(self._whole[corners], cost, np.inf), y, x

    def _place(self, row: int, column: int) -> None:
        side, (height, width) = self._side, self._hole.shape
        top = min(max(row - side // 2, 0), height - side)
        left = min(max(column - side // 2, 0), width - side)
        reach = SEARCH * side
        while np.isfinite((found := self._costs(top, left, reach))[0]).sum() < side**2:
            if reach > max(height, width):
                break
            reach *= 2
        y, x = np.add(np.unravel_index(np.argmin(found[0]), found[0].shape), found[1:]).tolist()
        box = np.s_[top : top + side, left : left + side]
        patch = self._source[y : y + side, x : x + side] + self._centre
        weight = np.maximum(self._weight[box], GUIDE_WEIGHT * self._hole[box])[..., None]
        patch += LEVELLING * ((self.image[box] - patch) * weight).sum(axis=(0, 1)) / weight.sum()
        # The rim of the patch is left open, so that the next one is matched on fresh pixels.
        rim, taken = side // 8, np.zeros_like(self._open[box])
        taken[
            rim * (top > 0) : side - rim * (top + side < height),
            rim * (left > 0) : side - rim * (left + side < width),
        ] = True
        taken &= self._open[box]
        seam = (self._hole[box] & ~self._open[box]) * (1 - distance_inside(~taken) / 4).clip(0)
        share = np.maximum(taken, 0.7 * seam)[..., None]
        self.image[box] += share * (patch - self.image[box])
        self.offsets[box][taken] = x - left, y - top
        self._open[box][taken], self._weight[box][taken] = False, 1
        near = side // 3
        self._uses[max(y - near, 0) : y + near, max(x - near, 0) : x + near] += 1

    def run(self) -> bool:
        """Return whether the picture has any whole patch to copy."""
        if not self._whole.any():
            return False
        side, depth = self._side, distance_inside(self._hole)
        grey = cv2.GaussianBlur(mean_of_colours(self.image), (0, 0), 1.5)
        edges = np.hypot(cv2.Sobel(grey, -1, 1, 0), cv2.Sobel(grey, -1, 0, 1))
        edges = cv2.blur(edges, (side // 2, side // 2))
        urgency = (1 + edges / (edges[self._hole].mean() + 1e-6)) / (1 + depth / side)
        while self._open.any():
            check_cancelled()
            around = cv2.blur(self._weight, (side, side))
            priority = np.where(self._open, around**2 * urgency, -1)
            row, column = np.unravel_index(np.argmax(priority), priority.shape)
            self._place(int(row), int(column))
        return True


def quilt(guide: np.ndarray, known: np.ndarray, hole: np.ndarray, side: int) -> Quilt:
    """Fill `hole` from the `known` pixels of `guide`, which holds a smooth fill in the hole.

    Patches have this `side`, or less if the picture has no room for them.
    """
    side = min(side, *hole.shape)
    while side >= MIN_SIDE:
        quilter = _Quilter(guide, known, hole, side)
        if quilter.run():
            return Quilt(quilter.image, quilter.offsets)
        side = side * 2 // 3
    return Quilt(guide, np.zeros((*hole.shape, 2), np.int16))
