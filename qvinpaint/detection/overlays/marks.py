"""A logo or a watermark whose template is known, and the search for it in a picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ...analysis.picture import Picture
from ...imageops.alignment import lengths
from ...imageops.box import Box, grown
from ...imageops.resample import reduce_by
from .edges import SOFT, EdgeTemplate, directions, gradients, peak

SURE = 0.62  # a mark is seen anew where it has this share of its usual likeness
MIN_LIKENESS = 0.4  # and this much in all, if that place is new
COARSE = 600  # a mark with more pixels on its edges than this is sought at half the size first
BEYOND_CHANCE = 2.2  # times what a template reaches at one place in fifty
COPIES = 6  # the most places that one search returns

Corner = tuple[float, float]  # the top and the left of a mark's box


def crop_at(image: np.ndarray, corner: Corner | np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Return the part of `image` at a `corner` that may lie between pixels, or outside it."""
    centre = corner[1] + (shape[1] - 1) / 2, corner[0] + (shape[0] - 1) / 2
    return cv2.getRectSubPix(image, (shape[1], shape[0]), centre)


def chance_of(scores: np.ndarray) -> float:
    """Return the likeness that chance may give, from a template's `scores` all over a picture."""
    tail = np.percentile(np.abs(scores[::3, ::3]), 98)
    return min(float(BEYOND_CHANCE * tail), 0.9) if scores.size > 2000 else 0


@dataclass(frozen=True, eq=False)
class Mark:
    template: EdgeTemplate
    mask: np.ndarray
    home: Corner | None  # where it was seen at rest
    usual: float = 1.0  # its likeness where it is there
    lasts: bool = False  # whether it was there all through the first pass
    channel: int | None = None  # that its template is of, or None for the luma
    is_rigid: bool = False  # whether it was seen to keep its shape

    def plane(self, picture: Picture) -> np.ndarray:
        return picture.plane(self.channel)

    @property
    def edges(self) -> np.ndarray:
        return lengths(self.template.edges) > SOFT

    def box_at(self, corner: Corner) -> Box:
        top, left = map(round, corner)
        return Box(top, top + self.mask.shape[0], left, left + self.mask.shape[1])

    def is_like(self, other: "Mark") -> bool:
        """Whether it is the `other`, or a piece of it."""
        rows, columns = np.subtract(self.mask.shape, other.mask.shape).clip(0) + 4
        field = np.pad(directions(other.template.edges), ((rows, rows), (columns, columns), (0, 0)))
        return bool(self.template.likenesses(field).max() > 0.5)

    def near(self, picture: Picture, corner: Corner, radius: int) -> tuple[float, Corner]:
        """Return its best likeness within `radius` of a `corner`, and the corner that has it."""
        top, left = (round(side) - radius for side in corner)
        plane = crop_at(
            self.plane(picture), (top, left), [side + 2 * radius for side in self.mask.shape]
        )
        likeness, row, column = peak(self.template.likenesses(directions(gradients(plane))))
        return likeness, (top + row, left + column)

    def is_at(self, picture: Picture, corner: Corner, share: float = SURE) -> bool:
        plane = crop_at(self.plane(picture), corner, self.mask.shape)
        return self.template.match(plane).likeness > share * self.usual

    @cached_property
    def _coarse(self) -> tuple[int, EdgeTemplate]:
        factor = 2 if np.count_nonzero(self.edges) > COARSE else 1
        return factor, EdgeTemplate(reduce_by(self.template.edges, factor) * factor)

    def search(self, picture: Picture) -> list[tuple[float, Corner]]:
        """Return its likeness and its corner at each place where it is, the best first."""
        factor, template = self._coarse
        field = directions(gradients(reduce_by(self.plane(picture), factor)))
        if any(side > room for side, room in zip(template.shape, field.shape, strict=False)):
            return []
        scores, least = template.likenesses(field), max(SURE * self.usual, MIN_LIKENESS)
        found: list[tuple[float, Corner]] = []
        chance = chance_of(scores)
        for tried in range(COPIES):
            _, best, _, (x, y) = cv2.minMaxLoc(scores)
            if best < max(0.4 * least, chance) or tried > len(found) + 2:
                break
            if (match := self.near(picture, (y * factor, x * factor), factor + 1))[0] > least:
                found.append(match)
            grown(
                Box(y, y + 1, x, x + 1),
                template.shape[0] * 0.7,
                template.shape[1] * 0.7,
                scores.shape,
            ).of(scores)[:] = 0
        return sorted(found, reverse=True)
