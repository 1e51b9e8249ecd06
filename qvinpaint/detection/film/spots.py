"""Spots that may be damage, and the choice among them.

The network sees a small part of one picture. In a clean film a spot that it doubts is a part of the
scene, and in a dirty film it is damage. So each spot is weighed for both.

Evidence is in log odds. The constants of this package were chosen on two reels, and on twenty clean
clips with and without painted damage.
"""

from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.morphology import dilate

FAINT = -0.7  # the evidence from which a pixel belongs to a spot
DIRTY = 0.3, 2.0  # the telling spots in a picture of a clean film, and of a dirty one


class Groups:
    """The pixels at `places` in a flattened picture of this `shape`, grouped where they touch."""

    def __init__(self, places: np.ndarray, shape: tuple[int, ...]) -> None:
        mask = np.zeros(shape, bool)
        mask.flat[places] = True
        count, image = cv2.connectedComponents(dilate(mask, 1).view(np.uint8))
        self.places, self.shape, self.count = places, shape, count - 1
        self.labels = image.ravel()[places] - 1

    @cached_property
    def centres(self) -> np.ndarray:
        """The x and the y of each."""
        y, x = np.divmod(self.places, self.shape[1])
        *sums, areas = (np.bincount(self.labels, part, self.count) for part in (x, y, None))
        return np.column_stack(sums) / areas[:, None]

    def most(self, values: np.ndarray) -> np.ndarray:
        """Return each group's greatest, of `values` for the `places`."""
        peaks = np.full(self.count, -np.inf)
        np.maximum.at(peaks, self.labels, values)
        return peaks


class Spots(NamedTuple):
    groups: Groups
    if_clean: np.ndarray  # for each: how far its evidence exceeds what a clean film needs
    if_dirty: np.ndarray
    telling: int  # how many of them show that the film is dirty

    def mask(self, dirtiness: float) -> np.ndarray:
        """`dirtiness` is the usual number of telling spots in a picture."""
        groups, share = self.groups, np.interp(dirtiness, DIRTY, (0, 1))
        is_taken = (1 - share) * self.if_clean + share * self.if_dirty > 0
        mask = np.zeros(groups.shape, bool)
        mask.flat[groups.places[is_taken[groups.labels]]] = True
        return mask
