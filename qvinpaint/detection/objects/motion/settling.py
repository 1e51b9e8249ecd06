"""Settle the outlines of a run of frames against each other, and widen them into masks."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ....analysis.crop import Crop, carried
from ....imageops.morphology import distance_inside, hysteresis
from ....threads import each
from .flow import CropFlow, at

SURE = 6  # log-odds
# How far a frame's log-odds are drawn towards its neighbour's, where those are higher and lower.
# What is left out stays in the video, so the first counts for more.
RAISED, LOWERED = 0.97, 0.3
# Beside the outline, pixels down to these log-odds are masked. That falls to 0 over so many sizes.
BENEFIT, REACH = 2, 0.7
# An object that is plain to see needs less benefit of the doubt. This share of what its median
# log-odds exceed the usual by is taken off.
STRICTNESS, USUAL = 0.5, 1.5
RIM = 0.01  # sizes around all of that


class FrameOdds(NamedTuple):
    """An object in one frame."""

    frame: int
    window: Crop
    odds: np.ndarray
    link: CropFlow | None  # from the sighting before it, if that is of the next frame in time
    size: float  # its usual one, in pixels of the picture
    is_exact: bool = False  # whether a person has corrected it


def _drawn(odds: np.ndarray, window: Crop, other: np.ndarray, link: CropFlow) -> np.ndarray:
    """Draw `odds` towards the `other` ones, which are of the window before this `link`."""
    change = carried(at(other, link.back), link.after, window, -SURE) - odds
    pull = np.where(change > 0, np.float32(RAISED), np.float32(LOWERED))
    return odds + change * pull * carried(link.reliability(), link.after, window, 0)


def _smoothed(run: Sequence[FrameOdds], links: Sequence[CropFlow | None]) -> list[np.ndarray]:
    """Filter the odds in the order of `run`. Each link leads to its sighting from the last."""
    smooth: list[np.ndarray] = []
    for last, sighting, link in zip([run[0], *run], run, links, strict=False):
        odds = sighting.odds.clip(-SURE, SURE)
        if smooth and link and not sighting.is_exact:
            other = carried(smooth[-1], last.window, link.before, -SURE)
            odds = _drawn(odds, sighting.window, other, link)
        smooth.append(odds)
    return smooth


def settled(run: Sequence[FrameOdds]) -> list[np.ndarray]:
    """Return the log-odds of each sighting, with what the frames before and after it say."""
    links = [sighting.link and sighting.link.reversed() for sighting in run[:0:-1]]
    ways = (run, [sighting.link for sighting in run]), (run[::-1], [None, *links])
    onward, back = each(lambda way: _smoothed(*way), ways)
    return [(a + b) / 2 for a, b in zip(onward, back[::-1], strict=True)]


def outline(sighting: FrameOdds, odds: np.ndarray) -> tuple[Crop, np.ndarray]:
    """Return a window, and in it a level that is positive in the mask and falls with distance."""
    window, size = sighting.window, sighting.size / sighting.window.factor
    rim = RIM * size + 1
    pad = 2 * int(rim / 2 + 2)
    odds = odds - STRICTNESS * (float(np.median(sighting.odds[sighting.odds > 0])) - USUAL)
    mask = hysteresis(odds > 0, sighting.odds > 0)
    mask = mask if mask.any() else sighting.odds > 0
    benefit = BENEFIT * (1 - distance_inside(~mask) / (REACH * size))
    mask = hysteresis(mask | (benefit > 0) & (odds > -benefit), mask)
    # A window can end up to two of its pixels short of the picture's edge.
    wide = np.pad(np.pad(mask, 1, "edge"), pad - 1)
    padded = Crop(window.factor, window.left - pad, window.top - pad, *wide.shape[::-1])
    return padded, cv2.blur(np.float32(rim) - distance_inside(~wide), (3, 3))
