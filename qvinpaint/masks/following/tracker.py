"""Carry an object's outline from one picture to the next."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.morphology import dilate, erode, hysteresis
from ...threads import both
from . import cues
from .comparison import STILL, Comparison
from .motion import Link
from .track import DOUBT, RIM, SURE, Track

# The log-odds of each cue are multiplied by this. Where there are two numbers, they are for its
# negative and its positive values. They come from a logistic regression, and are rounded.
WEIGHTS = {
    "colour": (0, 0.75),
    "foreign": (0.5, 0),
    "speed": (0.45, 0.45),
    "plate": (1.0, 0.55),
    "fit": (0.8, 0.8),
}
BIAS, RESTING = -1.2, 0.3  # log-odds: of any pixel, and more for one at rest
HOLD = 1.5  # the gain on the last log-odds of an object that does not move
GROWTH = 3  # the log-odds that are taken off an object whose area has suddenly grown e-fold
MOVING = 2  # the log-odds from motion alone above which a pixel's colour is learnt
LEARNT = 2  # and the log-odds in all
OTHER = 0.15  # of the object's area: a smaller thing beside it may be a part of it
HALF, TIE = 0.35, 0.03  # the share of its area, and the likeness, by which two parts may both be it
SWELLING = 1.2  # times its usual size
GAP = 0.25  # of the object's size: the widest gap between two of its parts
COLOUR_MEMORY, PLATE_MEMORY = 0.95, 0.99  # what is kept each frame
GROWING, SHRINKING = 0.01, 0.04  # how fast the usual size follows the outline, beyond any zoom


class Step(NamedTuple):
    track: Track
    link: Link | None  # from the last picture, if it was followed from there
    likeness: float = 1  # see `Track.likeness`
    zoom: float = 1
    is_ambiguous: bool = False  # whether it has parted from something that could as well be it


def _weighed(evidence: dict[str, np.ndarray]) -> np.ndarray:
    total = np.zeros_like(next(iter(evidence.values())))
    for name, odds in evidence.items():
        against, towards = WEIGHTS[name]
        total += against * odds + (towards - against) * np.maximum(odds, 0)
    return total


def _one_object(
    odds: np.ndarray, moving: np.ndarray, pair: Comparison
) -> tuple[np.ndarray, np.ndarray]:
    """Return the odds of the parts that lie where the object was expected, and the other things."""
    things = moving | (odds > 0) | pair.look_alikes()
    others = _large(things & pair.is_others, pair.size)
    mask, gap = (odds > 0) & ~others, GAP * pair.size
    expected = mask & (pair.nearest > 0)
    mask &= hysteresis(dilate(mask, max(int(gap / 4), 1)), expected)
    count, groups = cv2.connectedComponents(dilate(mask, int(gap / 2) + 1).view(np.uint8))
    if count > 2:
        mask &= groups == np.bincount(groups[expected], odds[expected]).argmax()
    own = mask | hysteresis((odds > -DOUBT) & ~others, mask) & (odds <= 0)
    others = _large(things & ~dilate(own, 1), pair.size)
    return np.where(own, odds, np.minimum(odds, -SURE * (odds > -DOUBT).astype(np.float32))), others


def _large(mask: np.ndarray, size: float) -> np.ndarray:
    _, labels, facts, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    return mask & (facts[:, cv2.CC_STAT_AREA] > OTHER * size**2)[np.asarray(labels, np.intp)]


def _has_parted(track: Track, mask: np.ndarray, shed: np.ndarray, pair: Comparison) -> bool:
    """Whether what was `shed` from the outline goes its own way, and is as like the object."""
    if min(np.count_nonzero(mask), np.count_nonzero(shed)) < HALF * pair.size**2:
        return False
    own, other = (pair.link.velocity(pair.link.back, part) for part in (mask, shed))
    speed = max(np.hypot(*(own - track.drift)), np.hypot(*(other - track.drift)))
    kept, lost = map(track.likeness, cues.colour_counts(pair.bins, mask, shed))
    return bool(np.hypot(*(own - other)) > speed / 2 and lost > kept - TIE)


def advance(track: Track, before: np.ndarray, after: np.ndarray) -> Step | None:
    """Follow the object from the picture of its `track` to the next. None if it is gone."""
    pair = Comparison(track, before, after)
    first, motion = both(
        lambda: (_weighed(pair.colour_cues()), cues.along_edges(pair.new), pair.zoom()),
        lambda: _weighed(pair.motion_cues()),
    )
    colour, pool, zoom = first
    odds = pool(colour + motion + RESTING * np.exp(-np.square(pair.speeds / STILL)))
    # What does not move keeps its outline, which the colours alone would wear away.
    held = (HOLD * pair.prior).clip(-SURE, SURE)
    bias = BIAS - GROWTH * max(2 * float(np.log(track.seen_size / track.size)), 0)
    odds += pair.stillness * held + (1 - pair.stillness) * bias
    moving = cv2.blur(motion, (5, 5)) > MOVING
    odds, others = _one_object(odds, moving, pair)
    if not (mask := odds > 0).any():
        return None
    hidden, link = dilate(odds > -DOUBT, RIM), pair.link
    velocity, drift = (link.velocity(places, mask) for places in (link.back, pair.layers[0]))
    sure = erode(mask, 1) & moving & (odds > LEARNT)
    counts = cues.colour_counts(pair.bins, sure, ~hidden, erode(mask, 1))
    usual, seen = track.size * zoom, np.count_nonzero(mask) ** 0.5 * link.after.factor
    # An outline that has swollen may have run into something, whose colours must not be learnt.
    learning = (1 - pair.stillness) * (seen < SWELLING * usual)
    later = replace(
        track,
        window=link.after,
        odds=odds,
        others=others,
        plate=np.where(hidden[..., None], pair.plate, pair.new),
        known=np.where(hidden, PLATE_MEMORY * pair.known, np.float32(1)),
        colours=COLOUR_MEMORY**learning * track.colours + learning * counts[:2],
        all_colours=track.all_colours + learning * counts[0],
        size=float(usual + (seen - usual) * (GROWING if seen > usual else SHRINKING)),
        velocity=0.3 * track.velocity + 0.7 * velocity,
        drift=drift,
    )
    is_ambiguous = _has_parted(track, mask, others & (pair.prior > 0), pair)
    return Step(later, link, track.likeness(counts[2]), zoom, is_ambiguous)
