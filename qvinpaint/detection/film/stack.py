"""A picture with those around it laid over it, in its own place and light."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...imageops.alignment import sample_at
from ...imageops.optical_flow import upscale_flow
from ...imageops.resample import enlarge_by, reduce_by
from .picture import FilmImage, follow, gaps_in_shot, grid_for

REACH = 2  # the furthest picture that is laid over it
CELL = 4  # pixels a side, in maps of what varies slowly
BROAD = 16  # pixels a side, in a map of the broad motion
# Flicker is followed in steps: a σ in cells, and the levels beyond which it is something else.
RELIGHTING = (6, 12), (3, 5)


def _relit(own: FilmImage, small: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return `other` in the light of `own`, which is given in cells too."""
    theirs = reduce_by(other, CELL)
    gain = float(np.clip(small.std() / (theirs.std() + 1e-6), 0.7, 1.4))
    change = small - gain * theirs
    offset = np.full_like(change, np.median(change[::3, ::3]))
    for sigma, limit in RELIGHTING:
        rest, size = change - offset, (own.pixels(3.5 * sigma) | 1,) * 2
        weight = 1 / np.square(1 + np.square(rest / np.float32(limit * own.unit)))
        total, cover = (cv2.blur(cv2.blur(part, size), (5, 5)) for part in (rest * weight, weight))
        offset += total / (cover + np.float32(0.05))
    return cv2.scaleAdd(other, gain, enlarge_by(offset, CELL, other.shape))


class Stack:
    """Of the picture at `place`. Its lists have an item for each other, the nearest first."""

    def __init__(self, near: Sequence[FilmImage], place: int) -> None:
        self.own = own = near[place]
        self.gaps = gaps_in_shot(near, place, REACH)
        self.pictures = [near[place + gap] for gap in self.gaps]
        points = grid_for(own.guide.shape)
        self.flows = [there - points for there in follow(near, place, self.gaps, points).values()]

    @property
    def is_one_sided(self) -> bool:
        """Whether the picture is the first or the last of its shot."""
        return not {-1, 1} <= set(self.gaps)

    def places(self, flow: np.ndarray) -> np.ndarray:
        """Return where each pixel lies at the end of one of the `flows`."""
        factor, (height, width) = self.own.flow_factor, self.own.grey.shape
        whole = upscale_flow(flow, (flow.shape[0] * factor, flow.shape[1] * factor))
        return grid_for((height, width)) + whole[:height, :width]

    def aligned(self) -> list[np.ndarray]:
        """Return the others along the motion, in this picture's light."""
        small, images = reduce_by(self.own.soft, CELL), list[np.ndarray]()
        for picture, flow in zip(self.pictures, self.flows, strict=True):
            filter_ = cv2.INTER_CUBIC if len(images) < 2 else cv2.INTER_LINEAR
            images.append(
                _relit(self.own, small, sample_at(picture.grey, self.places(flow), filter_))
            )
        return images

    def shifted(self, step: int) -> list[np.ndarray]:
        """Return one pixel in `step` of them, along the broad motion, which squeezes no ball."""
        own, images = self.own, []
        cell, grid = own.pixels(BROAD / own.flow_factor), grid_for(own.grey.shape)[::step, ::step]
        for picture, flow in zip(self.pictures, self.flows, strict=True):
            cells = [cv2.medianBlur(part, 5) for part in cv2.split(reduce_by(flow, cell))]
            places = grid + cv2.resize(cv2.merge(cells) * own.flow_factor, grid.shape[1::-1])
            image = sample_at(picture.soft, places, cv2.INTER_LINEAR)
            images.append(image + np.float32(cv2.mean(own.soft)[0] - cv2.mean(image)[0]))
        return images

    def unmoved(self) -> list[np.ndarray]:
        """Return the two nearest as they are, but for their mean."""
        mean = cv2.mean(self.own.grey)[0]
        return [x.grey + np.float32(mean - cv2.mean(x.grey)[0]) for x in self.pictures[:2]]

    def aligned_chroma(self, own: np.ndarray) -> np.ndarray:
        """Return the mean colour of the two nearest, along the motion."""
        grid, share = grid_for(own.shape[:2]), np.float32(self.own.flow_factor / 2)
        colours = [
            sample_at(x.chroma, grid + cv2.resize(flow, own.shape[1::-1]) * share, cv2.INTER_LINEAR)
            for x, flow in zip(self.pictures[:2], self.flows, strict=False)
            if x.chroma is not None
        ]
        return (colours[0] + colours[-1]) / 2 if colours else own
