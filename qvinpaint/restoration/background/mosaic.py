"""Choose the views that show a part of a scene best, lay them over each other, and merge them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...analysis.working_size import ALIGNMENT, WorkingSize
from ...imageops.alignment import Alignment, Layer, align, grid_of, mismatch, sample_at, weight_at
from ...imageops.box import Box
from ...imageops.colour import SQUARED_LEVEL, times
from ...imageops.morphology import bounding_slices
from ...imageops.registration import (
    TrackedImage,
    find_corners,
    is_plausible,
    outline,
    picture_of,
    project,
    register,
    shift,
)
from ...imageops.resample import enlarge_by
from ...media.frame import Frame
from ...threads import chunks, each
from .views import CELL, View, ViewStore
from .voting import Ballot, vote

ENOUGH_VOTES = 3.0  # for a pixel
# The worth of the first view of a pixel, against that of a further one; and of a pixel around a
# hole, against one in it.
FIRST_VIEW, AROUND = 20.0, 0.2
NEAR = 10  # frames: a view that is this far from the anchor has half the merit
FAR = 48  # frames: one that is further is registered to the anchor itself, to undo any drift
MIN_CORNERS = 40  # that must agree on that
APART = 4  # frames: views that are closer show the same passers-by, and add little to a vote
USUAL_ERROR = 16 * SQUARED_LEVEL  # a view that matches no better than this has half the merit
OTHER_THING = 300 * SQUARED_LEVEL  # and one that matches no better than this, half the vote
MIN_CLOSENESS = 0.3  # the least share of its vote that a view keeps, however far it is
MIN_SHARE = 0.02  # a view with less of a pixel is left out of its enlargement
READ_MARGIN = 24  # pixels
MAX_RESIDUAL = 16  # pixels more, by which an alignment may leave its homography
STRIP = 64  # rows of the working size that are enlarged at a time


class Mosaic(NamedTuple):
    layer: Layer  # its weight is 1 where a view shows the pixel, and 0 elsewhere
    noise: np.ndarray  # the variance among the views that agree
    dissent: np.ndarray  # the variance among all of them
    error: np.ndarray  # the mean squared error with which they met the views before them
    parts: list[tuple[View, Alignment, np.ndarray]]  # each view with its share of each pixel


def choose_views(
    views: Sequence[View], anchor: View, canvas: Box, holes: np.ndarray, most: int
) -> list[View]:
    """Return the anchor and the views that add most to it, the nearest in time first."""
    worth = np.where(holes[CELL // 2 :: CELL, CELL // 2 :: CELL], 1, np.float32(AROUND))
    moves = {
        view: anchor.pose.to(view.pose) @ shift(canvas.left, canvas.top)
        for view in views
        if view.pose.scene == anchor.pose.scene
    }
    views = [view for view, move in moves.items() if is_plausible(move, canvas.shape)]
    votes = np.array([view.cells_at(moves[view], worth.shape).ravel() for view in views])
    numbers = np.array([view.number for view in views])
    merits = np.maximum(1 / (1 + np.abs(numbers - anchor.number) / NEAR), 0.2)
    chosen: list[View] = []
    total, shows = np.zeros(worth.size, np.float32), np.sqrt(votes)
    best = views.index(anchor)
    while len(chosen) < most and merits[best]:
        chosen.append(views[best])
        total += votes[best]
        merits[np.abs(numbers - numbers[best]) < APART] *= 0.5
        merits[best] = 0
        need = (1 - total / ENOUGH_VOTES).clip(0) ** 2 + np.float32(FIRST_VIEW) * (total == 0)
        gains = shows @ (need * worth.ravel())
        merits[gains < 0.5] = 0
        best = int(np.argmax(gains * merits))
    return sorted(chosen, key=lambda view: abs(view.number - anchor.number))


def _picture(working: WorkingSize, frame: Frame, trust: np.ndarray) -> TrackedImage:
    return picture_of(working.brightness(frame), trust < 0.5)


def _part_for(working: WorkingSize, move: np.ndarray, canvas: Box) -> Box:
    """Return the part of a view that an alignment can read, if `move` leads from `canvas` to it."""
    corners = project(move, outline(canvas.shape))
    box = box_around(corners[None], working.whole)
    return working.grown(box, MAX_RESIDUAL) if box else working.whole


def merge_views(store: ViewStore, working: WorkingSize, views: list[View], canvas: Box) -> Mosaic:
    """Merge `views` in a `canvas`, which is in the pixels of the first and may reach beyond it.

    Each is aligned to those before it, so that it need share no pixel with the first.
    """
    anchor, corner = views[0], shift(canvas.left, canvas.top)
    total = np.zeros((*canvas.shape, 3), np.float32)
    weight, trust = np.zeros((2, *canvas.shape), np.float32)
    ballots, alignments, errors = [], [], []
    residuals: dict[bool, np.ndarray | None] = {True: None, False: None}  # on either side in time
    for view in views:
        frame, weights = store.frame(view), store.weights(view)
        gap, move = view.number - anchor.number, anchor.pose.to(view.pose)
        if view is anchor and any(abs(other.number - anchor.number) > FAR for other in views):
            picture = _picture(working, frame, weights.trust)
            corners = find_corners(picture)
        elif abs(gap) > FAR:
            direct, found = register(
                picture, corners, _picture(working, frame, weights.trust), move
            )
            move, residuals[gap > 0] = direct if found >= MIN_CORNERS else move, None
        box = _part_for(working, move @ corner, canvas)
        source = Layer(working.image(frame, box), np.ascontiguousarray(box.of(weights.trust)))
        target = Layer(times(total, 1 / np.maximum(weight, 1e-12)), trust)
        into_box = shift(-box.left, -box.top) @ move @ corner
        alignment, seen, places = align(target, source, into_box, residuals[gap > 0])
        alignment, residuals[gap > 0] = (
            alignment._replace(homography=move @ corner),
            alignment.residual,
        )
        closeness = np.float32(1 / (1 + abs(gap) / NEAR))
        merit, votes = seen.weight**2 * closeness, weight_at(box.of(weights.vote), places)
        if (error := mismatch(target, seen)) is None:
            error = np.full_like(trust, 0 if view is anchor else OTHER_THING)
        # Where earlier views show a pixel too, the vote itself must say which of them is wrong.
        votes *= max(closeness, MIN_CLOSENESS) / (1 + error * (1 - trust) / OTHER_THING)
        error -= trust * np.maximum(error - OTHER_THING / 2, 0)
        merit /= 1 + error / USUAL_ERROR
        ballots.append(Ballot(seen.image, votes, merit))
        errors.append(error)
        alignments.append(alignment)
        total += times(seen.image, merit * votes)
        weight, trust = weight + merit * votes, np.maximum(trust, seen.weight)
    shares, noise, dissent = vote(ballots)
    image, expected = np.zeros_like(total), np.zeros_like(dissent)
    for ballot, share, error in zip(ballots, shares, errors, strict=True):
        image += times(ballot.image, share)
        expected += error * share
    known = (sum(shares) > 0.99) & (trust > 0.05)
    parts = list(zip(views, alignments, shares, strict=True))
    return Mosaic(Layer(image, known.astype(np.float32)), noise, dissent, expected, parts)


def enlarge_mosaic(
    store: ViewStore, working: WorkingSize, mosaic: Mosaic, wanted: np.ndarray, full: np.ndarray
) -> None:
    """Replace the `wanted` part of `full`, a blurred enlargement, with the views' own pixels."""
    factor, whole = working.factor, working.full(working.whole)
    wanted = wanted & (mosaic.layer.weight > 0)
    shares = [np.where(wanted & (share > MIN_SHARE), share, 0) for _, _, share in mosaic.parts]
    scale = 1 / np.maximum(sum(shares), 1e-3, dtype=np.float32)
    full *= 1 - enlarge_by(sum(shares) * scale, factor, full.shape)[..., None]

    def add(frame: Frame, alignment: Alignment, weight: np.ndarray, rows: slice) -> None:
        if (used := weight[rows] > 0).any():
            box = bounding_slices(used, 0)
            points = grid_of(used[box].shape, box[1].start, rows.start + box[0].start)
            read = partial(sample_part, partial(working.full_image, frame), whole)
            full[rows][box] += times(alignment.enlarged(points, factor, read), weight[rows][box])

    for (view, alignment, _), share in zip(mosaic.parts, shares, strict=True):
        if share.any():
            frame, weight = store.frame(view), enlarge_by(share * scale, factor, full.shape)
            each(partial(add, frame, alignment, weight), chunks(len(full), STRIP * factor))


def box_around(places: np.ndarray, limits: Box) -> Box | None:
    """Return the part of `limits` that an interpolation at a smooth grid of `places` reads."""
    edges = np.concatenate([places[0], places[-1], places[:, 0], places[:, -1]])
    (left, top), (right, bottom) = edges.min(axis=0).astype(int), edges.max(axis=0).astype(int)
    top, left = ((edge - READ_MARGIN) // ALIGNMENT * ALIGNMENT for edge in (top, left))
    return limits.overlap(Box(top, bottom + READ_MARGIN, left, right + READ_MARGIN))


def sample_part(read: Callable[[Box], np.ndarray], limits: Box, places: np.ndarray) -> np.ndarray:
    """Interpolate a picture at `places`, and `read` no more of it than that takes."""
    box = box_around(places, limits) or Box(0, 1, 0, 1)
    return sample_at(read(box), places - np.array([box.left, box.top], np.float32))
