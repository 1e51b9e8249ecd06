"""One picture of a film as it is searched, and its motion to the pictures around it."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.alignment import grid_of, sample_at
from ...imageops.optical_flow import dense_flow
from ...imageops.resample import enlarge_by, reduce_by

REFERENCE_SIDE = 368  # pixels: lengths in this package are for a picture with this shorter side
SOFTNESS = 0.8  # the σ, in pixels, of the blur that evens out grain
FULL_SPREAD = 160  # levels between the dark and the light parts of an ordinary picture
MIN_HALVED = 200  # pixels: the flow of a picture with a shorter side is measured at full size
# Two pictures are of different shots if, once aligned, they differ by more than this share of
# their contrast, and by more than this many steps of the guide, each at this percentile.
UNRELATED, MIN_MISMATCH, BUSY = 0.75, 8, 75


@lru_cache(maxsize=4)
def grid_for(shape: tuple[int, ...]) -> np.ndarray:
    """Like `grid_of`, but the result is shared."""
    return grid_of(shape)


class FilmFlow(NamedTuple):
    flow: np.ndarray  # at the size of the guide, and in its pixels
    related: bool  # whether it leads to a picture of the same shot


class FilmImage:
    """`grey` is float32, in levels from 0 to 255. `step` is that of its samples, in levels.

    Any `chroma` has the blue and the red difference, in levels too, and is half as large.
    """

    def __init__(self, grey: np.ndarray, step: float = 1, chroma: np.ndarray | None = None) -> None:
        self.chroma = chroma
        self.grey, self.soft = grey, cv2.GaussianBlur(grey, (5, 5), SOFTNESS)
        self.scale = max(min(grey.shape) / REFERENCE_SIDE, 1)
        self.flow_factor = 2 if min(grey.shape) >= MIN_HALVED else 1
        some = self.soft[:: self.pixels(6), :: self.pixels(6)]
        self.darkest, lightest = np.percentile(some, [1, 99]).tolist()
        self._spread = lightest - self.darkest
        # What counts as a level. A deep scan that is dark or flat has finer ones.
        self.unit = float(np.clip(self._spread / FULL_SPREAD, step, 1))
        self.links: dict[int, FilmFlow] = {}  # by the direction in time

    def pixels(self, length: float) -> int:
        """Scale a length to this picture."""
        return max(round(length * self.scale), 1)

    @cached_property
    def guide(self) -> np.ndarray:
        """Bytes for the flow to follow, without specks, thin lines and flicker."""
        small = reduce_by(cv2.medianBlur(self.grey, 5), self.flow_factor)
        light = cv2.GaussianBlur(reduce_by(small, 4), (0, 0), 3 * self.scale)
        gain = 1.5 * FULL_SPREAD / max(self._spread, FULL_SPREAD / 2 * self.unit)
        detail = small - enlarge_by(light, 4, small.shape)
        return (detail * np.float32(gain) + 128).clip(0, 255).astype(np.uint8)

    def link(self, other: "FilmImage", way: int) -> FilmFlow:
        """`other` is the next picture if `way` is 1, and the last if it is -1."""
        if way not in self.links:
            flow = dense_flow(self.guide, other.guide, 8, quick=True)
            moved = sample_at(other.guide, grid_for(flow.shape[:2]) + flow, cv2.INTER_LINEAR)
            a, b = (
                reduce_by(guide - np.float32(128), self.pixels(3)) for guide in (moved, self.guide)
            )
            *contrasts, mismatch = np.percentile(np.abs([a, b, a - b]), BUSY, axis=(1, 2)).tolist()
            self.links[way] = FilmFlow(
                flow, mismatch < max(UNRELATED * max(contrasts), MIN_MISMATCH)
            )
        return self.links[way]


def gaps_in_shot(near: Sequence[FilmImage], place: int, reach: int) -> list[int]:
    """Return how far each other picture of the shot is from that at `place`, the nearest first."""
    gaps = []
    for way, end in (-1, max(place - reach, 0)), (1, min(place + reach, len(near) - 1)):
        at = place
        while at != end and near[at].link(near[at + way], way).related:
            at += way
            gaps.append(at - place)
    return sorted(gaps, key=abs)


def follow(
    near: Sequence[FilmImage], place: int, gaps: Sequence[int], points: np.ndarray
) -> dict[int, np.ndarray]:
    """Return where `points` (..., 2) of a guide lie in the guide of the picture at each gap."""
    places = {0: points}
    for gap in gaps:
        way = 1 if gap > 0 else -1
        flow, last = near[place + gap - way].links[way].flow, places[gap - way]
        is_grid = last is grid_for(flow.shape[:2])
        places[gap] = last + (flow if is_grid else sample_at(flow, last, cv2.INTER_LINEAR))
    return {gap: places[gap] for gap in gaps}
