"""Carry an outline along the optical flow, through the pictures that the network skips."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from ....analysis.picture import Picture
from ....imageops.alignment import grid_of, lengths, sample_at
from ....imageops.morphology import dilate
from ....imageops.optical_flow import dense_flow
from ....imageops.resample import resize_area
from ....threads import each
from ..motion import cues
from .views import Field, length, widened

SURE = 8.0  # log odds count up to this
SIDE, PATCH = 224, 8  # pixels: the longer side at which the flow is measured, and its patches
MARGIN = 0.3  # of the longer side of the way that the object is expected to take
COLOUR = 4.0  # the weight of its log odds
SLACK = 2  # pixels of that size, by which two outlines may differ and still agree


class Passage:
    """Some `pictures` in a row, in which an object stays within about these `bounds`."""

    def __init__(self, pictures: Sequence[Picture], bounds: np.ndarray) -> None:
        self.corners = widened(bounds, MARGIN * length(bounds) + PATCH, pictures[0])
        (left, top), (right, bottom) = self.corners
        scale = min(SIDE / length(self.corners), 2)
        self._shape = tuple(max(round(scale * side), 1) for side in (bottom - top, right - left))
        parts = (resize_area(x.rgb[top:bottom, left:right], self._shape) for x in pictures)
        self._colours = [cv2.cvtColor(part, cv2.COLOR_RGB2YCrCb) for part in parts]
        greys = [np.ascontiguousarray(colours[..., 0]) for colours in self._colours]
        pairs = [*pairwise(greys), *pairwise(greys[::-1])]
        flows = each(lambda pair: dense_flow(pair[1], pair[0], PATCH), pairs)
        self._flows = flows[: len(greys) - 1], flows[len(greys) - 1 :]

    def carry(self, field: Field, *, back: bool = False) -> list[np.ndarray]:
        """Return the odds in each picture, from those in the first, or `back` from the last."""
        carried = [field.over(self.corners, self._shape, -SURE).clip(-SURE, SURE)]
        grid = grid_of(self._shape)
        for flow, opposite in zip(self._flows[back], self._flows[not back][::-1], strict=True):
            odds = sample_at(carried[-1], grid + flow, cv2.INTER_LINEAR)
            # The scene that comes out from behind the object has no way back to where it is.
            miss = lengths(flow + sample_at(opposite, grid + flow, cv2.INTER_LINEAR))
            carried.append(np.where(miss > PATCH, -SURE, odds))
        return carried[:: -1 if back else 1]

    def between(self, on: list[np.ndarray], back: list[np.ndarray]) -> list[Field]:
        """Join the odds that were carried both ways, for all pictures but the first and the last.

        The flow drags some scene along, and loses a fast limb. So where the two ways differ, the
        colours decide.
        """
        bins, fields = list(map(cues.colour_bins, self._colours)), []
        ends = (bins[0], on[0] > 0), (bins[-1], back[-1] > 0)
        first, last = (cues.colour_counts(own, mask, ~dilate(mask, SLACK)) for own, mask in ends)
        colour_odds = cues.colour_odds(first + last)
        for own, a, b in list(zip(bins, on, back, strict=True))[1:-1]:
            like = cv2.blur(colour_odds[own], (3, 3))
            either = np.minimum(np.maximum(a, b), COLOUR * like)
            fields.append(Field(self.corners, np.maximum(np.minimum(a, b), either)))
        return fields


def missed(carried: np.ndarray, seen: np.ndarray) -> float:
    """Return the share of what is `seen` that the flow did not bring."""
    return float(np.sum((seen > 0) & ~dilate(carried > 0, SLACK)) / max(np.sum(seen > 0), 1))
