"""What the background stage hands on with a frame, for the solver to start from."""

from dataclasses import dataclass, replace

import numpy as np

from ...imageops.box import Box
from ...imageops.resample import reduce_by
from ...masks.layer import union_of
from ...media.frame import Frame
from ...methods.base import PRIOR_PLANES


@dataclass(frozen=True)
class Guide:
    """For one large hole, or several that are close."""

    box: Box
    # In the box: the holes, with the fringe and the shadow around them, which are not to be read.
    covered: np.ndarray
    prior: np.ndarray  # (PRIOR_PLANES, count) float16, for each of those pixels
    depth: float  # the furthest that one of them is from their edge
    checksum: int  # of all frames that it can have come from

    def planes(self, box: Box, count: int = PRIOR_PLANES) -> list[np.ndarray]:
        """Return the first `count` planes of the prior in `box`, and then 1 where it has one."""
        planes = [np.zeros(box.shape, np.float32) for _ in range(count + 1)]
        if both := self.box.overlap(box):
            inner, outer = both.within(self.box), both.within(box)
            own = np.zeros(self.box.shape, np.float32)
            for plane, values in zip(planes, [*self.prior[:count], 1], strict=True):
                own[self.covered] = values
                outer.of(plane)[:] = inner.of(own)
        return planes


def guides_of(frame: Frame) -> list[Guide]:
    return frame.guides.get(None, [])


def covered_by(frame: Frame) -> np.ndarray | None:
    """Return the pixels that the frame's guides cover, if it has any."""
    if not guides_of(frame):
        return None
    covered = np.zeros(frame.planes[0].shape, bool)
    for guide in guides_of(frame):
        guide.box.of(covered)[guide.covered] = True
    return covered


def distrusted(frame: Frame) -> Frame:
    """Return the frame as a solver sees it: all that its guides cover is missing."""
    return replace(frame, missing=union_of(covered_by(frame), frame.missing))


def prior_of(frame: Frame, box: Box, factor: int) -> np.ndarray | None:
    """Return a `Problem`'s prior for `box`, which is reduced by `factor`."""
    prior = None
    for guide in guides_of(frame):
        if not (both := guide.box.overlap(box)):
            continue
        if prior is None:
            prior = np.zeros((PRIOR_PLANES, *(-(-side // factor) for side in box.shape)), "f2")
        top, bottom, left, right = both.within(box)
        blocks = Box(top // factor, -(-bottom // factor), left // factor, -(-right // factor))
        whole = blocks.scaled(factor).placed_in(box)
        *planes, cover = (reduce_by(plane, factor) for plane in guide.planes(whole))
        for plane, values in zip(prior, planes, strict=True):
            blocks.of(plane)[cover > 0] = values[cover > 0] / cover[cover > 0]
    return prior
