"""A picture with those around it laid over it, in its own place and light."""

from collections.abc import Sequence

import cv2
import numpy as np

from ....imageops.alignment import sample_at, weight_at
from ....imageops.optical_flow import upscale_flow
from ....imageops.resample import enlarge_by, reduce_by
from .picture import Picture, follow, gaps_in_shot, grid_for

REACH, MOST = 3, 4  # the furthest picture that is laid over it, and how many are
CELL = 4  # pixels a side, in maps of what varies slowly
# Flicker is followed in steps: a σ in cells, and the levels beyond which it is something else.
RELIGHTING = (6, 12), (3, 5)
BROAD = 16  # pixels: the broad motion is a median over cells of this side
MIN_GRAIN = 0.5  # levels


def _relit(own: Picture, small: np.ndarray, other: np.ndarray) -> np.ndarray:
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

    def __init__(self, near: Sequence[Picture], place: int) -> None:
        self.own = own = near[place]
        self.gaps = [gap for gap in gaps_in_shot(near, place) if abs(gap) <= REACH][:MOST]
        self.pictures = [near[place + gap] for gap in self.gaps]
        points = grid_for(own.guide.shape)
        self.flows = [there - points for there in follow(near, place, self.gaps, points).values()]
        self.shown = self._shown()  # the pixels that the two nearest have within their edges

    @property
    def is_one_sided(self) -> bool:
        """Whether the picture is the first or the last of its shot."""
        return min(self.gaps) > 0 or max(self.gaps) < 0

    def places(self, flow: np.ndarray) -> np.ndarray:
        """Return where each pixel lies at the end of one of the `flows`."""
        factor, (height, width) = self.own.flow_factor, self.own.grey.shape
        whole = upscale_flow(flow, (flow.shape[0] * factor, flow.shape[1] * factor))
        return grid_for((height, width)) + whole[:height, :width]

    def aligned(self) -> list[np.ndarray]:
        """Return the soft copies of the others."""
        small, images = reduce_by(self.own.soft, CELL), list[np.ndarray]()
        for picture, flow in zip(self.pictures, self.flows, strict=True):
            filter_ = cv2.INTER_CUBIC if len(images) < 2 else cv2.INTER_LINEAR
            images.append(
                _relit(self.own, small, sample_at(picture.soft, self.places(flow), filter_))
            )
        return images

    def shifted(self, step: int) -> list[np.ndarray]:
        """Return one pixel in `step` of them, along the broad motion: that squeezes no ball."""
        own, images = self.own, []
        cell, grid = own.pixels(BROAD / own.flow_factor), grid_for(own.grey.shape)[::step, ::step]
        for picture, flow in zip(self.pictures, self.flows, strict=True):
            cells = cv2.merge(
                [cv2.medianBlur(part, 5) for part in cv2.split(reduce_by(flow, cell))]
            )
            places = grid + cv2.resize(cells * own.flow_factor, grid.shape[1::-1])
            image = sample_at(picture.soft, places, cv2.INTER_LINEAR)
            images.append(image + np.float32(cv2.mean(own.soft)[0] - cv2.mean(image)[0]))
        return images

    def _shown(self) -> np.ndarray:
        points, whole = grid_for(self.own.guide.shape), np.ones(self.own.guide.shape, np.float32)
        for flow in self.flows[:2]:
            whole = np.minimum(whole, weight_at(np.ones_like(whole), points + flow))
        whole[[0, -1]] = whole[:, [0, -1]] = 0  # the rim of the gate comes and goes with the weave
        return enlarge_by(whole > 0.5, self.own.flow_factor, self.own.grey.shape)


def grain_of(change: np.ndarray, picture: np.ndarray, unit: float) -> tuple[float, float]:
    """Return the standard deviation of the `change` of a `picture`: all over, and where it is flat.

    The second is the grain. The first includes what the alignment leaves.
    """
    some, levels = np.abs(change[::3, ::3]), np.ascontiguousarray(picture[::3, ::3])
    # Black bars and burnt-out skies have no grain.
    grainy = (levels > levels.min() + unit) & (levels < levels.max() - unit)
    if not grainy.any():
        return MIN_GRAIN * unit, MIN_GRAIN * unit
    slopes = cv2.blur(np.abs(cv2.Laplacian(levels, -1)), (7, 7))
    flat = grainy & (slopes <= np.median(slopes[grainy]))
    whole, grain = (
        max(1.48 * float(np.median(some[part])), MIN_GRAIN * unit) for part in (grainy, flat)
    )
    return whole, grain
