"""Find what a person means by a box or a click.

The network cuts out one thing, and often too small a one. Motion tells what belongs with it.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ....imageops.morphology import dilate, hysteresis
from ...detection.overlays.finder import Picture
from ..cutting import motion_in
from ..window import Window, factor_for
from .passage import SURE
from .sightings import Seen
from .views import Field, View, Views, length

MOVING = 2.5  # deviations of the scene, from which a pixel moves; as many count each way
TRUSTED = 0.5  # of the best quality: a larger reading of a click is taken from this on
LEVELS = -1.0, 0.0, 1.5  # beyond `MOVING`: what moves by each, around a click, is tried as a box
CLICKS = 8  # the most that are tried on what else moves in a box
# Such a thing is taken from this quality and this mean evidence of moving on, if the first of these
# shares of it is in the box, and it adds the second to what has been taken.
SOUND, PLAIN, WITHIN, SMALLEST = 0.6, 1.5, 0.85, 0.1
SPANNING = 0.8  # of a box's width or height: what moves and is smaller only passes through it


def _motion(
    picture: Picture, others: Sequence[np.ndarray], view: View, bounds: np.ndarray
) -> Field:
    """Return the evidence that each pixel of a `view` moves."""
    factor = factor_for(length(view.corners) / 5)
    window = Window.around(view.corners, 0, factor, picture.rgb.shape)
    evidence = (motion_in(picture.rgb, others, bounds, window) - MOVING).clip(-MOVING, MOVING)
    return Field(np.cumsum([window[1:3], window[3:]], axis=0) * factor, evidence)


def _boxed(views: Views, view: View, bounds: np.ndarray) -> Seen:
    guess = views.network.in_box(view.features, view.shares(bounds))
    return Seen(view, guess).with_odds(guess.odds)


def in_box(
    views: Views, picture: Picture, others: Sequence[np.ndarray], bounds: np.ndarray
) -> Seen:
    """Return all that moves within `bounds`, or else the one thing that they hold."""
    view = views.close(picture, bounds)
    seen = _boxed(views, view, bounds)
    odds, shape = seen.guess.odds, seen.guess.odds.shape
    box = Field(bounds, np.ones(shape, np.float32)).over(view.corners, shape, 0) > 0.5
    motion = _motion(picture, others, view, bounds).over(view.corners, shape, -MOVING)
    untried, parts = box.copy(), [odds] if motion[odds > 0].sum() > 0 else []
    for _ in range(CLICKS):
        taken = np.max([np.full_like(odds, -SURE), *parts], axis=0) > 0
        untried &= ~dilate(taken, 2)
        _, most, _, place = cv2.minMaxLoc(cv2.blur(np.where(untried, motion, -MOVING), (3, 3)))
        if most <= 0:
            break
        cv2.circle(untried.view(np.uint8), place, 4, (0,), -1)
        gain, best = 0.0, None
        for guess in views.network.at_point(view.features, (np.array(place) + 0.5) / shape[::-1]):
            mask = guess.odds > 0
            new = mask & box & ~taken
            is_fit = np.sum(mask & box) > WITHIN * mask.sum() and new.sum() > SMALLEST * taken.sum()
            if is_fit and guess.quality > SOUND and (own := (motion[new] - PLAIN).sum()) > gain:
                gain, best = own, guess.odds
        if best is not None:
            parts.append(best)
    moving = seen.with_odds(np.max(parts or [odds], axis=0))
    own = moving.field.bounds
    spans = own is not None and (np.diff(own, axis=0) > SPANNING * np.diff(bounds, axis=0)).any()
    return moving if spans else seen


def _around(seen: Seen, point: np.ndarray) -> Seen:
    """Drop the pieces that lie well away from the one at a `point`."""
    odds, seed = seen.guess.odds, np.zeros(seen.guess.odds.shape, bool)
    x, y = (seen.view.shares(point) * odds.shape[::-1]).astype(int)
    seed[y, x] = True
    return seen.with_odds(np.where(hysteresis(dilate((odds > 0) | seed, 1), seed), odds, -SURE))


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

    def worth(x: Seen) -> float:
        return float(motion.odds[x.field.over(motion.corners, own.shape, -SURE) > 0].sum())

    if worth(moving := max(readings, key=worth)) > max(worth(seen), 0):
        seen = moving
    if (bounds := seen.field.bounds) is None:
        return seen
    return _boxed(views, views.close(picture, bounds), bounds)
