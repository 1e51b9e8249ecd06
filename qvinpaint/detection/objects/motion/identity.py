"""Tell the object from other things that move or look like it."""

from typing import NamedTuple

import cv2
import numpy as np

from ....imageops.morphology import dilate, hysteresis
from . import cues
from .comparison import FramePair
from .track import DOUBT, SURE, ObjectTrack

GAP = 0.25  # of the object's size: the widest gap between two of its parts
# Shares of its area. A thing beside it may be a part of it below the first, and itself above the
# second.
OTHER, RIVAL = 0.15, 0.25
TIE = 0.03, 0.15  # the likeness by which a rival may fall short, at random and if it keeps course
EQUAL = 0.6  # of the area that is kept; a smaller rival that parts from it is not the object
BRISK = 0.04  # sizes a frame: a slower object has no course to speak of
STALE = 20  # frames among rivals, after which its old course tells nothing


class Choice(NamedTuple):
    odds: np.ndarray  # of the object alone
    others: np.ndarray
    is_touched: bool = False  # whether a rival is beside it
    is_ambiguous: bool = False  # whether it has parted from one that could as well be it


def _large(mask: np.ndarray, area: float) -> np.ndarray:
    _, labels, facts, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    return mask & (facts[:, cv2.CC_STAT_AREA] > area)[np.asarray(labels, np.intp)]


def _parts(
    odds: np.ndarray, things: np.ndarray, others: np.ndarray, expected: np.ndarray, size: float
) -> Choice:
    """Keep the parts that lie where the object was `expected`, or close beside them."""
    mask, gap = (odds > 0) & ~others, GAP * size
    expected = mask & expected
    mask &= hysteresis(dilate(mask, max(int(gap / 4), 1)), expected)
    count, groups = cv2.connectedComponents(dilate(mask, int(gap / 2) + 1).view(np.uint8))
    if count > 2:
        mask &= groups == np.bincount(groups[expected], odds[expected]).argmax()
    own = mask | hysteresis((odds > -DOUBT) & ~others, mask) & (odds <= 0)
    alone = np.where(own, odds, np.minimum(odds, -SURE * (odds > -DOUBT).astype(np.float32)))
    return Choice(alone, _large(things & ~dilate(own, 1), OTHER * size**2))


def choose(odds: np.ndarray, moving: np.ndarray, pair: FramePair, track: ObjectTrack) -> Choice:
    """Pick the object out of all that has positive `odds`."""
    things, size, link = moving | (odds > 0) | pair.look_alikes(), pair.size, pair.link
    others = _large(things & pair.is_others, OTHER * size**2)
    choice = _parts(odds, things, others, pair.nearest > 0, size)
    least = RIVAL * (track.size / link.after.factor) ** 2
    mask = choice.odds > 0
    if not choice.others.any() or np.count_nonzero(mask) < least:
        return choice
    rival = hysteresis(choice.others & (pair.colour > 0), dilate(mask, int(2 * GAP * size)))
    if np.count_nonzero(rival) < least:
        return choice
    own, other = (link.velocity(link.back, part) - track.drift for part in (mask, rival))
    kept, lost = map(track.likeness, cues.colour_counts(pair.bins, mask, rival))
    pace, errors = np.hypot(*track.course), [np.hypot(*(v - track.course)) for v in (own, other)]
    # Of two that cross, the object is the one that keeps its course.
    has_course = pace > BRISK * track.size and track.course_age < STALE
    if has_course and min(errors) < 0.6 * pace and max(errors) > pace:
        if errors[1] < errors[0] and lost > kept - TIE[1]:
            choice = _parts(np.where(rival, np.maximum(odds, 1), odds), things, mask, rival, size)
        return choice._replace(is_touched=True)
    is_equal = np.count_nonzero(rival) > EQUAL * np.count_nonzero(mask)
    has_parted = is_equal and np.count_nonzero(rival & (pair.prior > 0)) >= least / 2
    diverges = np.hypot(*(own - other)) > max(np.hypot(*own), np.hypot(*other)) / 2
    return choice._replace(
        is_touched=True, is_ambiguous=bool(has_parted and diverges and lost > kept - TIE[0])
    )
