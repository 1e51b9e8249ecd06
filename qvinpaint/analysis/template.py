"""Find an object by a small, coarse copy of it."""

from typing import NamedTuple

import cv2
import numpy as np

from ..imageops.alignment import grid_of, lengths
from .crop import Crop, carried

SIZE = 12  # the object's size in the copy, in pixels
NOISE = 30  # squared levels: a smaller error than this is no better a match
COARSENESS = 0.1  # nor is one below this share of the usual error, which the coarse pixels cause
MATCHES = 0.7  # of the usual error around: the most that it has where its object is


class Template(NamedTuple):
    window: Crop
    colours: np.ndarray
    cover: np.ndarray  # the share of each pixel that is the object's

    @classmethod
    def of(cls, picture: np.ndarray, window: Crop, mask: np.ndarray) -> "Template":
        factor = max(round(np.count_nonzero(mask) ** 0.5 * window.factor / SIZE), 1)
        own = Crop.around(window.bounds(mask), 0, factor, picture.shape)
        side = max(round(factor / window.factor), 1) | 1
        cover = carried(cv2.blur(mask.astype(np.float32), (side, side)), window, own, 0)
        return cls(own, own.colours(picture).astype(np.float32), cover + np.float32(1e-6))

    def find(
        self, picture: np.ndarray, expected: np.ndarray, reach: float, pull: float
    ) -> tuple[np.ndarray, float, float]:
        """Return its best shift near the `expected` one, and its error there and all around.

        A match that is `pull` pixels further off must have half the squared error.
        """
        own, cover = self.window, self.cover
        wide = np.minimum(
            np.add(own[3:], 2 * np.ceil(reach / own.factor)),
            np.maximum(np.array(picture.shape[1::-1]) / own.factor // 2 * 2, own[3:]),
        ).astype(int)
        corner = expected - (wide - own[3:]) / 2 * own.factor
        area = own._replace(width=int(wide[0]), height=int(wide[1])).moved(corner, picture.shape)
        seen, weighted = area.colours(picture).astype(np.float32), self.colours * cover[..., None]
        squares = cv2.matchTemplate(np.square(seen) @ np.ones(3, np.float32), cover, cv2.TM_CCORR)
        squares += np.vdot(weighted, self.colours)
        errors = (squares - 2 * cv2.matchTemplate(seen, weighted, cv2.TM_CCORR)) / cover.sum()
        shifts = grid_of(errors.shape, area.left - own.left, area.top - own.top) * own.factor
        distances = lengths(shifts - expected.astype(np.float32))
        usual, beyond = float(np.median(errors := errors.clip(0))), distances > 1.5 * reach
        x, y = cv2.minMaxLoc(
            np.log2(errors + NOISE + COARSENESS * usual) + distances / pull + 20 * beyond
        )[2]
        return shifts[y, x], float(errors[y, x]) ** 0.5, usual**0.5
