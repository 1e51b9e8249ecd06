"""Correct an outline by a person's strokes."""

from dataclasses import replace

import cv2
import numpy as np

from ....analysis.crop import Crop, carried
from ....imageops.morphology import dilate, distance_inside
from . import cues
from .track import RIM, SURE, ObjectTrack

SPREAD = 0.35  # the most sizes of the object by which a stroke spreads


def _spread(
    colours: np.ndarray, mask: np.ndarray, own: np.ndarray, scene: np.ndarray, reach: float
) -> np.ndarray:
    """Return `mask` with the strokes `own` and `scene`, each up to the strongest edge in reach."""
    near_own, near_scene = (distance_inside(~stroke) < reach for stroke in (own, scene))
    labels = np.where(mask, 1, 2).astype(np.int32)
    labels[np.where(mask, near_scene, near_own)] = 0
    labels[own], labels[scene] = 1, 2
    flooded = cv2.watershed(np.pad(colours, ((1, 1), (1, 1), (0, 0)), "edge"), np.pad(labels, 1))
    return np.where(labels > 0, labels, flooded[1:-1, 1:-1]) == 1


def corrected(
    track: ObjectTrack, picture: np.ndarray, added: np.ndarray, erased: np.ndarray
) -> ObjectTrack:
    """Take masks of the whole picture, of what is surely the object and what is surely not."""
    whole, factor = Crop(1, 0, 0, *added.shape[::-1]), track.window.factor
    corners = np.vstack([track.bounds, whole.bounds(added) if added.any() else track.bounds])
    bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
    window = Crop.around(bounds, track.size / 2, factor, picture.shape)
    own, scene = (
        carried(dilate(mask, int(factor / 2)).astype(np.float32), whole, window, 0) > 0.5
        for mask in (added, erased)
    )
    odds, colours = carried(track.odds, track.window, window, -SURE), window.colours(picture)
    old, bins = odds > 0, cues.colour_bins(colours)
    mask = _spread(colours, old, own, scene, SPREAD * track.size / factor)
    # Beyond itself, an erasing stroke takes only what has its colours, and not the object's.
    is_like = cues.colour_odds(cues.colour_counts(bins, scene, mask))[bins] > 0
    if not (mask := (mask | old & ~is_like) & ~scene).any():
        return track
    gone, come = old & ~mask, mask & ~old
    odds[gone | scene], odds[come | own] = -SURE, SURE
    taken_out = np.maximum(carried(track.erased, track.window, window, 0), gone) * ~mask
    # All else that it has learnt holds. The colours that were added or erased count at once.
    learnt = (
        cues.colour_counts(bins, come, gone) * track.colours.sum(axis=1, keepdims=True) / mask.sum()
    )
    return replace(
        track,
        window=window,
        odds=odds,
        others=(carried(track.others.astype(np.float32), track.window, window, 0) > 0.5) & ~mask,
        erased=taken_out,
        plate=carried(track.plate, track.window, window, 0),
        known=carried(track.known, track.window, window, 0) * ~dilate(come, RIM),
        colours=track.colours + learnt,
        all_colours=track.all_colours + learnt[0],
        size=track.size * float(np.sqrt(mask.sum() / max(old.sum(), 1))),
    )
