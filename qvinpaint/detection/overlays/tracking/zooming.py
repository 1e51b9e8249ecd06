"""Follow an overlay by its template while it grows or shrinks, as a caption that pops up does."""

import cv2
import numpy as np

from ....analysis.picture import Picture
from ....imageops.box import Box
from ....imageops.morphology import erode
from ..edges import directions, gradients, peak
from ..marks import Mark
from ..overlay import HALO

FASTEST = 0.2  # by which its size changes from frame to frame, as a logarithm
SCALES = 0.4, 5  # the least and the most
RADIUS = 4  # pixels by which its middle may move as well
SAME, FOUND = 0.8, 0.6  # shares of its usual likeness: as it was in the last frame; at another size


class Zoom:
    """It takes frames that lead away from one in which the `mark` is in its `box`."""

    def __init__(self, mark: Mark, box: Box) -> None:
        self._mark, self._home, self._scale, self._is_lost = mark, box, 1.0, False
        self._middle = np.array([box.top + box.bottom - 1, box.left + box.right - 1]) / 2
        step = float(np.clip(4 / max(box.shape), 0.012, 0.04))  # its ends move by two pixels
        self._factors = np.exp(np.arange(-FASTEST, FASTEST + step, step))

    def _tried(self, picture: Picture, scale: float) -> tuple[float, float, tuple[float, ...]]:
        """Return its best likeness at a `scale`, that scale, and where its middle is then."""
        shape = np.add(self._mark.mask.shape, 2 * RADIUS)
        top, left = self._middle - scale * (shape - 1) / 2
        plane = cv2.warpAffine(
            self._mark.plane(picture),
            np.array([[scale, 0, left], [0, scale, top]]),
            shape[::-1].tolist(),
            flags=cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR,
            borderMode=cv2.BORDER_REPLICATE,
        )
        likeness, *place = peak(self._mark.template.likenesses(directions(gradients(plane))))
        return likeness, scale, tuple(self._middle + scale * np.subtract(place, RADIUS))

    def follow(self, picture: Picture) -> tuple[np.ndarray, Box] | None:
        """Return its mask and its box, if it is there but no longer fits the first box."""
        if self._is_lost:
            return None
        usual, best = self._mark.usual, self._tried(picture, self._scale)
        if best[0] < SAME * usual or self._scale != 1:
            others = max(self._tried(picture, self._scale * factor) for factor in self._factors)
            best = others if others[0] > best[0] + 0.05 else best
        likeness, self._scale, middle = best
        self._is_lost = likeness < FOUND * usual or not SCALES[0] < self._scale < SCALES[1]
        if self._is_lost:
            return None
        self._middle = np.array(middle)
        height, width = (max(round(side * self._scale), 1) for side in self._mark.mask.shape)
        mask = cv2.resize(self._mark.mask * np.uint8(255), (width, height)) > 32
        if (spare := int(2 * HALO * (self._scale - 1))) > 0:  # its halo does not grow with it
            mask = erode(np.pad(mask, 1), spare)[1:-1, 1:-1]
        top, left = np.rint(self._middle - (np.array(mask.shape) - 1) / 2).astype(int).tolist()
        box = Box(top, top + height, left, left + width)
        return None if box == self._home else (mask, box)
