"""Carry an object's outline from one picture to the next."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from ....imageops.morphology import dilate, erode
from ....threads import both
from . import cues
from .comparison import STILL, FramePair
from .flow import CropFlow
from .identity import choose
from .track import DOUBT, RIM, SURE, ObjectTrack

# The gains on each cue's negative and positive log-odds. They began as a logistic regression on the
# clips that docs/figures.md names, and were then adjusted on those.
WEIGHTS = {
    "colour": (0, 0.75),
    "foreign": (0.5, 0),
    "speed": (0.45, 0.45),
    "plate": (1.0, 0.55),
    "fit": (0.8, 0.8),
}
BIAS, RESTING = -1.2, 0.3  # log-odds: of any pixel, and more for one at rest
HOLD = 1.5  # the gain on the last log-odds of an object that does not move
PASSING = 0.6, 1  # at rest: the share of motion that is discounted, and more gain on `foreign`
GROWTH = 3  # the log-odds that are taken off an object whose area has suddenly grown e-fold
MOVING = 2  # the log-odds from motion alone above which a pixel's colour is learnt
LEARNT = 2  # and the log-odds in all
SWELLING = 1.2  # times its usual size
COLOUR_MEMORY, PLATE_MEMORY, CROWD_MEMORY = 0.95, 0.99, 0.95  # what is kept each frame
STEERING = 0.15  # how fast its course follows its velocity, while nothing is beside it
GROWING, SHRINKING = 0.01, 0.04  # how fast the usual size follows the outline, beyond any zoom


class Step(NamedTuple):
    track: ObjectTrack
    link: CropFlow | None  # from the last picture, if it was followed from there
    likeness: float = 1  # see `ObjectTrack.likeness`
    zoom: float = 1
    is_ambiguous: bool = False  # whether it has parted from something that could as well be it


def _weighed(evidence: dict[str, np.ndarray]) -> np.ndarray:
    total = np.zeros_like(next(iter(evidence.values())))
    for name, odds in evidence.items():
        against, towards = WEIGHTS[name]
        total += against * odds + (towards - against) * np.maximum(odds, 0)
    return total


def advance(track: ObjectTrack, before: np.ndarray, after: np.ndarray) -> Step | None:
    """Follow the object from the picture of its `track` to the next. None if it is gone."""
    pair = FramePair(track, before, after)
    colour, zoom = pair.colour_cues(), pair.zoom()
    motion, pool = both(lambda: _weighed(pair.motion_cues()), lambda: cues.along_edges(pair.new))
    # What moves beside an object at rest is more likely a passer-by.
    passing = PASSING[0] * np.maximum(motion, 0) - PASSING[1] * colour["foreign"]
    resting = RESTING * np.exp(-np.square(pair.speeds / STILL))
    odds = pool(_weighed(colour) + motion + resting - pair.stillness * passing)
    # What does not move keeps its outline, which the colours alone would wear away.
    held = (HOLD * pair.prior).clip(-SURE, SURE)
    bias = BIAS - GROWTH * max(2 * float(np.log(track.seen_size / track.size)), 0)
    odds += pair.stillness * held + (1 - pair.stillness) * bias
    odds[pair.erased > 0.5] = -SURE
    moving = cv2.blur(motion, (5, 5)) > MOVING
    odds, others, is_touched, is_ambiguous = choose(odds, moving, pair, track)
    if not (mask := odds > 0).any():
        return None
    hidden, link = dilate(odds > -DOUBT, RIM), pair.link
    velocity, drift = (link.velocity(places, mask) for places in (link.back, pair.layers[0]))
    sure = erode(mask, 1) & moving & (odds > LEARNT)
    counts = cues.colour_counts(pair.bins, sure, ~hidden, erode(mask, 1))
    usual, seen = track.size * zoom, np.count_nonzero(mask) ** 0.5 * link.after.factor
    # An outline that has swollen may have run into something, whose colours must not be learnt.
    learning = (1 - pair.stillness) * (seen < SWELLING * usual)
    crowding = 1 if is_touched or seen > SWELLING * usual else CROWD_MEMORY * track.crowding
    steering = STEERING * (1 - crowding) if track.course.any() else 1
    later = replace(
        track,
        window=link.after,
        odds=odds,
        others=others,
        erased=pair.erased,
        plate=np.where(hidden[..., None], pair.plate, pair.new),
        known=np.where(hidden, PLATE_MEMORY * pair.known, np.float32(1)),
        colours=COLOUR_MEMORY**learning * track.colours + learning * counts[:2],
        all_colours=track.all_colours + learning * counts[0],
        size=float(usual + (seen - usual) * (GROWING if seen > usual else SHRINKING)),
        velocity=0.3 * track.velocity + 0.7 * velocity,
        drift=drift,
        course=track.course + steering * (velocity - drift - track.course),
        crowding=crowding,
        course_age=(track.course_age + 1) * (crowding > 0.5),
    )
    return Step(later, link, track.likeness(counts[2]), zoom, is_ambiguous)
