"""Correct what the network sees by a person's clicks and strokes.

Each takes the thing that it lies on, as the network cuts that out with no memory of the object. So
one that adds only adds, and one that erases leaves all else alone.
"""

import cv2
import numpy as np

from ....analysis.picture import Picture
from .network import SIDE, Guess
from .passage import SURE
from .pointing import at_click, deepest
from .sightings import Seen
from .views import EncodedView, Field, Views, holds, joined

SOUND = 0.5  # the quality from which a reading of the network's is a thing
UNDER = 0.7  # the share of a stroke that the thing must lie under
MOST_ADDED, MOST_ERASED = 2.0, 0.6  # times the object; a stroke cannot mean more


def _thing(
    views: Views,
    picture: Picture,
    view: EncodedView,
    stroke: np.ndarray,
    own: np.ndarray,
    *,
    adds: bool,
) -> np.ndarray:
    """Return the odds of what a `stroke` means, beside an object that has the mask `own`."""
    guesses = views.network.at_point(view.features, deepest(stroke) / stroke.shape[::-1])
    for guess in sorted(guesses, key=lambda guess: -guess.quality):
        mask = guess.odds > 0
        if adds:  # what runs out of the view is the ground
            is_fit = np.sum(mask & ~own) <= MOST_ADDED * own.sum()
            is_fit &= not Seen(view, guess).is_cut_off(picture)
        else:
            is_fit = np.sum(mask & own) <= MOST_ERASED * own.sum()
        if is_fit and guess.quality > SOUND and mask[stroke].mean() >= UNDER:
            return np.maximum(guess.odds, np.where(stroke, SURE, -SURE))
    return np.where(stroke, SURE, -SURE)


def corrected(
    views: Views, picture: Picture, seen: Seen, added: np.ndarray, erased: np.ndarray
) -> Seen:
    """Take masks of the whole picture, of what is surely the object and what is surely not."""
    if seen.field.bounds is None and added.any():  # the object was lost, and is pointed out anew
        seen = at_click(views, picture, [], deepest(added))
    whole, field = np.array([(0, 0), added.shape[::-1]]), seen.field
    if not (known := [b for b in (field.bounds, Field(whole, added).bounds) if b is not None]):
        return seen
    view, bounds = seen.view, joined(*known)
    if not holds(view.corners, bounds):
        view = views.close(picture, bounds)
    shape, ((left, top), (right, bottom)) = field.odds.shape, view.corners
    odds = field.over(view.corners, shape, -SURE)
    for painted, adds in (added, True), (erased, False):
        rows, columns = np.nonzero(painted[top:bottom, left:right])
        cells = np.zeros(shape, np.uint8)
        cells[rows * shape[0] // (bottom - top), columns * shape[1] // (right - left)] = 1
        count, labels = cv2.connectedComponents(cells)
        for label in range(1, count):
            thing = _thing(views, picture, view, labels == label, odds > 0, adds=adds)
            odds = np.maximum(odds, thing) if adds else np.minimum(odds, -thing)
    return Seen(view, seen.guess).with_odds(odds.astype(np.float32))


def corrected_mask(
    views: Views, picture: Picture, mask: np.ndarray, added: np.ndarray, erased: np.ndarray
) -> np.ndarray:
    """Correct a finished `mask`, with one look and no memory of its object."""
    whole = np.array([(0, 0), mask.shape[::-1]])
    if (bounds := Field(whole, mask | added).bounds) is None:
        return mask
    view, odds = views.close(picture, bounds), np.where(mask, SURE, -SURE).astype(np.float32)
    odds = Field(whole, odds).over(view.corners, (SIDE // 4, SIDE // 4), -SURE)
    seen = corrected(views, picture, Seen(view, Guess(odds, 1, SURE, np.empty(0))), added, erased)
    return seen.field.over(whole, mask.shape, -SURE) > 0
