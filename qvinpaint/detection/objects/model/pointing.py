"""Find what a person means by a box or a click.

The network cuts out one thing, and often too small a one. Motion tells what belongs with it.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ....analysis.crop import Crop, factor_for
from ....analysis.picture import Picture
from ....imageops.morphology import dilate, distance_inside, hysteresis
from ..motion.cutting import motion_in
from .passage import SURE
from .sightings import Seen
from .views import EncodedView, Field, Views, length, widened

MOVING = 2.5  # deviations of the scene, from which a pixel moves; as many count each way
TRUSTED = 0.5  # of the best quality: a larger reading of a click is taken from this on
LEVELS = -1.0, 0.0, 1.5  # beyond `MOVING`: what moves by each, around a click, is tried as a box
CLICKS = 8  # the most that are tried on what else moves in a box
# Such a thing is taken from this quality and this mean evidence of moving on, if the first of these
# shares of it is in the box, and it adds the second to what has been taken.
SOUND, PLAIN, WITHIN, SMALLEST = 0.4, 1.5, 0.85, 0.1
TOGETHER = 0.3  # by which its mean evidence may fall short of theirs
SPANNING = 0.8  # of a box's width or height
SAME = 0.4  # the overlap from which two readings are of one thing
MARGINS = 0.08, 0.16, 0.24  # of a loose box's sides, which are taken off each end
INCLUDED = 0.5  # the share of a part that lies in its whole


def _motion(
    picture: Picture, others: Sequence[np.ndarray], view: EncodedView, bounds: np.ndarray
) -> Field:
    """Return the evidence that each pixel of a `view` moves."""
    factor = factor_for(length(view.corners) / 5)
    window = Crop.around(view.corners, 0, factor, picture.rgb.shape)
    evidence = (motion_in(picture.rgb, others, bounds, window) - MOVING).clip(-MOVING, MOVING)
    return Field(np.cumsum([window[1:3], window[3:]], axis=0) * factor, evidence)


def _boxed(views: Views, view: EncodedView, bounds: np.ndarray) -> Seen:
    guess = views.network.in_box(view.features, view.shares(bounds))
    return Seen(view, guess).with_odds(guess.odds)


def deepest(mask: np.ndarray) -> np.ndarray:
    """Return the x and y of the middle of the pixel that is furthest inside a `mask`."""
    return np.array(cv2.minMaxLoc(distance_inside(np.pad(mask, 1))[1:-1, 1:-1])[3]) + 0.5


def _as_clicked(views: Views, seen: Seen, box: np.ndarray) -> Seen | None:
    """Return what a click on it gives, if that is about the same and lies within the `box`.

    The ground runs on beyond the box.
    """
    own = seen.guess.odds > 0
    guesses = views.network.at_point(seen.view.features, deepest(own) / own.shape[::-1])
    for guess in sorted(guesses, key=lambda guess: -np.count_nonzero(guess.odds > 0)):
        mask = guess.odds > 0
        is_same = np.sum(mask & own) > SAME * np.sum(mask | own)
        if is_same and np.sum(mask & box) > WITHIN * mask.sum():
            return seen.with_odds(guess.odds)
    return None


def _spans(seen: Seen, bounds: np.ndarray) -> np.ndarray:
    """Return whether it is about as wide as the `bounds`, and whether it is as high."""
    own = bounds[[0, 0]] if seen.field.bounds is None else seen.field.bounds
    return own[1] - own[0] > SPANNING * (bounds[1] - bounds[0])


def _moving(
    views: Views, view: EncodedView, box: np.ndarray, motion: np.ndarray, odds: np.ndarray
) -> np.ndarray:
    """Add to these `odds` each thing that moves in a `box`, which is found by a click."""
    untried = box & (motion > PLAIN)
    for _ in range(CLICKS):
        taken = odds > 0
        untried &= ~dilate(taken, 2)
        if not untried.any():
            break
        place = deepest(untried)
        cv2.circle(untried.view(np.uint8), tuple(place.astype(int)), 4, (0,), -1)
        gain, best = 0.0, odds
        least = max(PLAIN, motion[taken].mean() - TOGETHER) if taken.any() else PLAIN
        for guess in views.network.at_point(view.features, place / box.shape[::-1]):
            mask = guess.odds > 0
            new = mask & box & ~taken
            is_fit = np.sum(mask & box) > WITHIN * mask.sum() and new.sum() > SMALLEST * taken.sum()
            own = guess.quality * (motion[new] - least).sum()
            if is_fit and guess.quality > SOUND and own > gain:
                gain, best = own, guess.odds
        odds = np.maximum(odds, best)
    return odds


def in_box(
    views: Views, picture: Picture, others: Sequence[np.ndarray], bounds: np.ndarray
) -> Seen:
    """Return all that moves within `bounds`, or else the one thing that they hold.

    In a loose box, the network tends to cut out the ground. A closer box is then found by motion,
    or else by trying smaller ones.
    """
    view = views.close(picture, bounds)
    whole = _boxed(views, view, bounds)
    shape = whole.guess.odds.shape
    box = Field(bounds, np.ones(shape, np.float32)).over(view.corners, shape, 0) > 0.5
    motion = _motion(picture, others, view, bounds).over(view.corners, shape, -MOVING)
    found = whole.with_odds(_moving(views, view, box, motion, np.full(shape, -SURE, np.float32)))
    is_thing, moves = bool(_as_clicked(views, whole, box)), motion[whole.guess.odds > 0].sum() > 0
    if moves and (is_thing or _includes(whole, found)):
        return whole.with_odds(_moving(views, view, box, motion, whole.guess.odds))
    # What is small in the box of a thing at rest only passes through it.
    if is_thing and _spans(whole, bounds).all() and not _spans(found, bounds).any():
        return whole
    if found.field.bounds is None and not is_thing:
        tries = (_boxed(views, view, bounds + share * (bounds[::-1] - bounds)) for share in MARGINS)
        found = next(filter(None, (_as_clicked(views, x, box) for x in tries)), found)
    if (tight := found.field.bounds) is None:
        return whole
    near = _boxed(views, views.close(picture, tight), tight)
    parts = found.field.over(near.view.corners, shape, -SURE)
    return near.with_odds(np.maximum(near.guess.odds, parts))


def _around(seen: Seen, point: np.ndarray) -> Seen:
    """Drop the pieces that lie well away from the one at a `point`."""
    odds, seed = seen.guess.odds, np.zeros(seen.guess.odds.shape, bool)
    x, y = (seen.view.shares(point) * odds.shape[::-1]).astype(int)
    seed[y, x] = True
    return seen.with_odds(np.where(hysteresis(dilate((odds > 0) | seed, 1), seed), odds, -SURE))


def _includes(whole: Seen, part: Seen) -> bool:
    """The ground around a `part` does not, and the network often gives that for a box."""
    own = part.field.odds > 0
    both = own & (whole.field.over(part.view.corners, own.shape, -SURE) > 0)
    return bool(both.sum() >= INCLUDED * own.sum())


def at_click(
    views: Views, picture: Picture, others: Sequence[np.ndarray], point: np.ndarray
) -> Seen:
    """Return the whole of the thing at a `point`."""
    view = views.whole(picture)
    guesses = views.network.at_point(view.features, view.shares(point))
    best = max(guess.quality for guess in guesses)
    readings = [_around(Seen(view, guess), point) for guess in guesses]
    seen = max(
        (x for x in readings if x.guess.quality >= TRUSTED * best),
        key=lambda x: np.sum(x.guess.odds > 0),
    )
    if (bounds := seen.field.bounds) is None:
        return seen
    motion = _motion(picture, others, view, bounds)
    own = seen.field.over(motion.corners, motion.odds.shape, -SURE) > 0
    for level in LEVELS:
        blob = hysteresis(own | (motion.odds > level), own)
        if (wider := Field(motion.corners, blob).bounds) is not None:
            readings.append(_around(_boxed(views, view, wider), point))
    readings = [x for x in readings if _includes(x, seen)]

    def worth(x: Seen) -> float:
        return float(motion.odds[x.field.over(motion.corners, own.shape, -SURE) > 0].sum())

    if worth(moving := max(readings, key=worth)) > max(worth(seen), 0):
        seen = moving
    if (bounds := seen.field.bounds) is None:
        return seen
    # From afar the network misses feet and tails, so a box with room for those is tried too.
    view = views.close(picture, bounds)
    roomy = widened(bounds, MARGINS[0] * length(bounds), picture)
    near, more = (_boxed(views, view, box) for box in (bounds, roomy))
    if more.guess.quality > near.guess.quality and _includes(more, seen):
        near = near.with_odds(np.maximum(near.guess.odds, more.guess.odds))
    return near if _includes(near, seen) else seen
