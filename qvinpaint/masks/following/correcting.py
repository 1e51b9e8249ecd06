"""Correct an outline by a person's strokes."""

from dataclasses import replace

import cv2
import numpy as np

from ...imageops.morphology import dilate, distance_inside, erode
from . import cues
from .track import SURE, Track
from .window import Window, carried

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


def corrected(track: Track, picture: np.ndarray, added: np.ndarray, erased: np.ndarray) -> Track:
    """Take masks of the whole picture, of what is surely the object and what is surely not."""
    whole, factor = Window(1, 0, 0, *added.shape[::-1]), track.window.factor
    corners = np.vstack([track.bounds, *[whole.bounds(added)] * bool(added.any())])
    bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
    window = Window.around(bounds, track.size / 2, factor, picture.shape)
    own, scene = (
        carried(dilate(mask, int(factor / 2)).astype(np.float32), whole, window, 0) > 0.5
        for mask in (added, erased)
    )
    old, colours = carried(track.odds, track.window, window, -SURE) > 0, window.colours(picture)
    if not (mask := _spread(colours, old, own, scene, SPREAD * track.size / factor)).any():
        return track
    fresh = Track.begin(picture, window, np.where(mask, np.float32(SURE), np.float32(-SURE)))
    # What was learnt of the colours gives way to the new outline, and to what was taken out of it.
    counts = cues.colour_counts(cues.colour_bins(colours), erode(mask, 1), old & ~mask)
    weighed = cues.shares(counts) * track.colours.sum(axis=1, keepdims=True)
    weighed[1] += track.colours[1]
    taken_out = np.maximum(carried(track.erased, track.window, window, 0), old) * ~mask
    motion = {name: getattr(track, name) for name in ("velocity", "drift", "course")}
    return replace(fresh, erased=taken_out, colours=weighed, **motion)
