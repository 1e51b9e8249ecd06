"""Cut the object out of its box, by its colours and by how it moves in the pictures around."""

from collections.abc import Sequence

import cv2
import numpy as np

from ....analysis.camera import camera_move
from ....analysis.crop import Crop, factor_for, margin_for
from ....imageops.alignment import grid_of, lengths
from ....imageops.morphology import dilate, distance_inside
from ....imageops.optical_flow import dense_flow
from ....threads import each
from . import cues
from .flow import PATCH, fit_odds, own_speeds, scene_layers, scene_planes
from .track import ObjectTrack

FILL = 0.4  # the share of a box that its object usually takes up
ROUNDS = 5
# The log-odds at the box's edge, if nothing in it moves and if something does. They are higher by 1
# in its middle. Colours alone miss much, and nothing will come to correct them.
BIAS = 0.2, -1.5
WEIGHTS = {"colour": 0.7, "nearby": 0.7, "motion": 0.5, "fit": 0.75}
# Something is distinct if this share of the box has colours or motion that the scene has not.
DISTINCT = 0.1
SLOWEST = 0.5  # pixels of the window; the scene under a box is not known more closely
MIN_SIDE = 6  # pixels of the picture


def _steadied(other: np.ndarray, picture: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Take the camera's motion out of the `other` picture."""
    move, flags = camera_move(picture, other, bounds), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    size = picture.shape[1], picture.shape[0]
    return cv2.warpPerspective(other, move, size, None, flags, cv2.BORDER_REPLICATE)


def _moves(
    colours: np.ndarray, other: np.ndarray, scene: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return how each pixel moves against the scene, and the log-odds that it really does."""
    a, b = (np.ascontiguousarray(x[..., 0]) for x in (colours, other))
    places = grid_of(a.shape) + dense_flow(a, b, PATCH)
    layers = scene_layers(places, scene, scene_planes(places, scene))
    moves = (places - layers[0]) * (own_speeds(places, layers) > SLOWEST)[..., None]
    return moves, fit_odds(other, colours, places, layers)


def _all_moves(
    picture: np.ndarray, others: Sequence[np.ndarray], bounds: np.ndarray, window: Crop
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the `_moves` of a `window` to each of the `others`. The scene is outside `bounds`."""
    colours, scene = window.colours(picture), ~_within(window, bounds)
    return each(
        lambda other: _moves(colours, window.colours(_steadied(other, picture, bounds)), scene),
        others,
    )


def _within(window: Crop, bounds: np.ndarray) -> np.ndarray:
    places = window.places() + 0.5
    return np.asarray(((places >= bounds[0]) & (places <= bounds[1])).all(axis=2))


def _motion_odds(moves: np.ndarray, own: np.ndarray, scene: np.ndarray) -> np.ndarray:
    speeds = lengths(moves)
    direction = cues.direction_odds(moves, float(np.percentile(speeds[own], 60)), own, scene)
    return direction + cues.amount_odds(4 * speeds, own, scene)


def cut_out(
    picture: np.ndarray, others: Sequence[np.ndarray], bounds: np.ndarray
) -> ObjectTrack | None:
    """Return the object within `bounds`, or None if nothing there differs from the scene."""
    size = float(np.prod(bounds[1] - bounds[0]) * FILL) ** 0.5
    factor = factor_for(size)
    window = Crop.around(bounds, margin_for(size, factor), factor, picture.shape)
    colours, box = window.colours(picture), _within(window, bounds)
    if min(bounds[1] - bounds[0]) < MIN_SIDE or not 0 < box.mean() < 0.97:
        return None
    moves = _all_moves(picture, others, bounds, window)
    fit = sum((fit for _, fit in moves), np.zeros(box.shape, np.float32)) / max(len(moves), 1)
    bins, pool, own, scene = cues.colour_bins(colours), cues.along_edges(colours), box, ~box
    colour = cues.colour_odds(cues.colour_counts(bins, own, scene))[bins]
    moving, coloured = (
        np.mean(cv2.blur(odds, (5, 5))[box] > least) >= DISTINCT
        for odds, least in ((fit, 0.4), (colour, 1.6))
    )
    if not (moving or coloured):
        return None
    depth = distance_inside(np.pad(box, 1))[1:-1, 1:-1]
    prior = np.minimum(2 * depth / depth.max(), 1) + BIAS[bool(moving)] + WEIGHTS["fit"] * fit
    for done in range(ROUNDS):
        if done:
            colour = cues.colour_odds(cues.colour_counts(bins, own, scene))[bins]
        evidence = WEIGHTS["colour"] * colour
        for move, _ in moves:
            evidence += WEIGHTS["motion"] * _motion_odds(move, own, scene) / len(moves)
        if done > 1:
            evidence += WEIGHTS["nearby"] * cues.nearby_colour_odds(colours, own, scene)
        odds = pool(np.where(box, evidence + prior, np.float32(-cues.SUREST)))
        own = box & (odds > 0)
        scene = ~dilate(own, 1)
        if own.sum() < DISTINCT / 2 * box.sum():
            return None
    return ObjectTrack.begin(picture, window, np.where(box, odds, np.minimum(odds, -2)))


def motion_in(
    picture: np.ndarray, others: Sequence[np.ndarray], bounds: np.ndarray, window: Crop
) -> np.ndarray:
    """Return how far each pixel of a `window` moves against the scene, in deviations.

    What lies outside `bounds` is mostly scene.
    """
    scene = ~_within(window, bounds)
    if not others or scene.mean() < 0.03:
        return np.zeros(scene.shape, np.float32)
    fits = [fit for _, fit in _all_moves(picture, others, bounds, window)]
    fit = cues.along_edges(window.colours(picture))(np.mean(fits, axis=0))
    fit -= np.median(fit[scene])
    return np.asarray(fit / np.float32(1.5 * np.median(np.abs(fit[scene])) + 0.02))
