"""Scratches: thin, near-vertical lines that do not belong to the scene.

Rows are averaged in bands, which keeps a line and evens out the grain. From each line is taken what
the pictures around it show in that place of the scene, and the rest gets a vote in each band. A
scratch is a path down the picture, with gaps and a drift, whose votes add up.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....imageops.alignment import grid_of, sample_at
from ....imageops.morphology import close_gaps, components, dilate
from .lasting_lines import HEADROOM, find_lasting
from .picture import WIDEST, Bands, Picture, follow, gaps_in_shot, grid_for

COLUMN_STEP = 6  # pixels between the places from which the motion is followed
MIN_NOISE = 0.4  # levels
# A band's vote is its contrast over the noise, less the first figure, and at most the second.
USUAL, MAX_VOTE = 1.6, 1.5
TURN = 0.7  # the votes that a path pays for each step sideways
GAP = 9  # bands: a scratch is carried across a shorter stretch in which it is not seen
MIN_VOTES = 6.5  # for a scratch
WITNESSES = 0.4  # the share of the other pictures that must lack a line
# Pixels by which they may be out of place, and so many more for each step in time.
SLACK = 0.25, 0.1
SHARPER = 2.5  # how many times as strong a line of the scene may be as in another picture
# Another picture shows the same scene if it differs by less than these levels, plus this share of
# the scene's contrast.
SAME_SCENE = 2.5, 0.6
DRIFT, FASTEST = 2, 24  # pixels a picture: the most for a scratch, and for a post that is followed
ALIKE = 0.55  # the share of its contrast with which a post is found again
# A line lasts if this share of the others have it. It is short below this share of the height, and
# plain enough for its ends to be seen from these levels on.
LASTING, SHORT, PLAIN = 0.6, 0.5, 8.0
# A scratch is inpainted if it is more opaque than this, or has more than these levels of contrast,
# or if its slant would leave this many of them after a correction.
OPAQUE, MAX_CONTRAST, MAX_LEFT = 0.4, 45.0, 6.0
MAX_OPACITY = 0.5  # that is undone in any one place
BESIDE = np.ones((1, 3), np.uint8)


class Scratches(NamedTuple):
    opacity: np.ndarray  # of those that let the picture through; it is negative for a dark one
    opaque: np.ndarray  # the mask of the others
    lines: int


class _Scene(NamedTuple):
    """What other pictures say of the lines at each place of a picture's bands."""

    ridges: np.ndarray  # (pictures, bands, width), along the motion
    wholes: np.ndarray  # the same with the scene's detail, in the picture's own light
    unlike: np.ndarray  # where they show something else
    slack: list[float]  # pixels by which each may be out of place
    drifts: dict[int, np.ndarray]  # for each of their gaps, how far across the scene moves


def _scene(near: Sequence[Picture], place: int, gaps: list[int]) -> _Scene:
    own, bands = near[place], near[place].bands
    count, width = bands.ridges.shape
    # The motion is followed from a few columns, and interpolated between them.
    columns, factor = max(width // own.pixels(COLUMN_STEP), 1), np.float32(own.flow_factor)
    cells = np.array([width / columns, len(own.grey) / count], np.float32) / factor
    points, to_bands = (grid_of((count, columns)) + 0.5) * cells - 0.5, (factor, 1 / cells[1])
    tracks, grid = follow(near, place, gaps, points), grid_for((count, width))
    gaps = [gap for gap in gaps if abs(gap) < 3 or not gap % 2]  # far pictures are much alike
    around, ridges, wholes, unlike = (own.pixels(15) | 1, 3), [], [], []
    limit = SAME_SCENE[0] * own.unit + SAME_SCENE[1] * cv2.blur(np.abs(bands.detail), around)
    drifts = {}
    for gap in gaps:
        moves = (tracks[gap] - points) * np.array(to_bands, np.float32)
        places, other = grid + cv2.resize(moves, (width, count)), near[place + gap].bands
        ridges.append(sample_at(other.ridges, places, cv2.INTER_LINEAR))
        detail = sample_at(other.detail, places, cv2.INTER_LINEAR)
        change = detail - bands.detail
        wholes.append(ridges[-1] + detail - cv2.blur(change, (around[0], 1)))
        outside = (places[..., 0] < 0) | (places[..., 0] > width - 1)
        unlike.append((cv2.blur(np.abs(change), around) > limit) | outside)
        drifts[gap] = places[..., 0] - grid[..., 0]
    slack = [min(SLACK[0] + SLACK[1] * abs(gap), 1) for gap in gaps]
    return _Scene(np.array(ridges), np.array(wholes), np.array(unlike), slack, drifts)


def _widened(image: np.ndarray) -> np.ndarray:
    return cv2.dilate(image, BESIDE)


def _witnessed(differences: Iterable[np.ndarray], scene: _Scene) -> np.ndarray:
    """Return the largest of the `differences` from the other pictures that enough of them reach."""
    count = len(scene.unlike)
    witnesses = min(max(round(WITNESSES * count), 2), count)
    largest: list[np.ndarray] = [np.full(scene.unlike.shape[1:], -255, np.float32)] * witnesses
    for difference, unlike in zip(differences, scene.unlike, strict=True):
        rest: np.ndarray = np.where(unlike, np.float32(-255), difference)
        for rank, held in enumerate(largest):
            largest[rank], rest = cv2.max(held, rest), cv2.min(held, rest)
    return largest[-1]


def _novelty(bands: Bands, scene: _Scene, sign: int) -> np.ndarray:
    """Return how much of the lines of `bands` several of the other pictures lack, at the least."""
    ridges, whole, lacking = sign * bands.ridges, sign * (bands.ridges + bands.detail), []
    for theirs, other, slack in zip(scene.ridges, scene.wholes, scene.slack, strict=True):
        theirs, other = (
            cv2.addWeighted(image, 1 - slack, _widened(image), slack, 0)
            for image in (sign * theirs, sign * other)
        )
        lacking.append(cv2.min(ridges - SHARPER * np.maximum(theirs, 0), whole - other))
    return _witnessed(lacking, scene)


def _contrast(bands: Bands, scene: _Scene | None, sign: int) -> np.ndarray:
    """Return the likeliest contrast of any line: against the other pictures, or else its sides."""
    ridges, whole = sign * bands.ridges, bands.ridges + bands.detail
    if scene is None:
        return ridges
    against = _witnessed(sign * (whole - scene.wholes), scene)
    return np.where(against > ridges / 2, against, ridges)


def _path_sums(votes: np.ndarray) -> np.ndarray:
    """Return the sum of the best path through each place."""
    # The paths from the top and from the bottom are summed together, as two rows.
    sums = np.stack([votes, votes[::-1]], axis=1)
    for last, row in pairwise(sums):
        row += np.maximum(cv2.max(last, _widened(last) - TURN), 0)
    return sums[:, 0] + sums[::-1, 1] - votes


def _noise(ridges: np.ndarray, own: Picture) -> np.ndarray:
    """Return the deviation of `ridges` nearby, with little regard for the lines themselves."""
    size, noise = (own.pixels(41) | 1, 3), np.abs(ridges)
    noise = cv2.blur(np.minimum(noise, 3 * cv2.blur(noise, size)), size)
    return 1.25 * noise + np.float32(MIN_NOISE * own.unit)


def _is_of_the_scene(
    rows: np.ndarray, columns: np.ndarray, sign: int, others: dict[int, Bands], own: Picture
) -> bool:
    """Whether a line is a post that the flow has lost, going by the bands at each gap.

    A post passes faster than a scratch drifts. Or else it is short and yet lasts, which a scratch
    cannot do, since it runs on from one picture into the next.
    """
    drift, reach = own.pixels(DRIFT), own.pixels(FASTEST)
    shifts, ridges = np.arange(-reach, reach + 1), sign * own.bands.ridges[rows, columns]
    there = rows[:, None], (columns[:, None] + shifts).clip(0, own.grey.shape[1] - 1)
    found = np.array([(sign * other.ridges[there]).mean(axis=0) for other in others.values()])
    found, distances = found > ALIKE * ridges.mean(), np.abs(shifts)
    if not found[:2, distances <= drift].any():
        return bool(found[:2].any(axis=1).all())
    lasts = (found & (distances <= 2 * drift * np.abs([*others])[:, None])).any(
        axis=1
    ).mean() > LASTING
    short = np.ptp(rows) < SHORT * len(own.bands.ridges)
    return bool(lasts and short and ridges.mean() > PLAIN * own.unit)


def _lines(
    near: Sequence[Picture], place: int, sensitivity: float
) -> Iterator[tuple[int, tuple[slice, slice], np.ndarray, np.ndarray]]:
    """Yield each line's sign, its box in the bands, and its mask and its contrast there."""
    own, gaps = near[place], gaps_in_shot(near, place)
    scene = _scene(near, place, gaps) if gaps else None
    others = {gap: near[place + gap].bands for gap in gaps}
    followed = {gap: (others[gap], drift) for gap, drift in scene.drifts.items()} if scene else {}
    clutter, border = _noise(own.bands.ridges, own), own.pixels(2 * WIDEST)
    noise = _noise(own.bands.ridges - scene.ridges[:2].mean(axis=0), own) if scene else clutter
    for sign in (1, -1):
        shown = sign * own.bands.ridges * sensitivity > USUAL * clutter
        found = lasting = find_lasting(own, sign, shown, followed)
        if scene:
            novelty = _novelty(own.bands, scene, sign)
            votes = (novelty * sensitivity / noise - USUAL).clip(-MAX_VOTE, MAX_VOTE)
            votes[:, :border] = votes[:, -border:] = -MAX_VOTE  # the gate
            found = lasting | (votes > 0) & (_path_sums(votes) > MIN_VOTES)
        if not found.any():
            continue
        contrast = _contrast(own.bands, scene, sign)
        joined = close_gaps(dilate(found, 1), GAP, 1)
        for box, line in components(joined):
            rows, columns = np.nonzero(core := line & found[box])
            rows, columns = rows + box[0].start, columns + box[1].start
            if lasting[box][core].any() or not _is_of_the_scene(rows, columns, sign, others, own):
                yield sign, box, line, contrast[box].clip(0) * line


def find_scratches(near: Sequence[Picture], place: int, sensitivity: float) -> Scratches:
    own = near[place]
    opacity, opaque, count = *np.zeros((2, *own.bands.ridges.shape), np.float32), 0
    edges = cv2.morphologyEx(own.bands.base, cv2.MORPH_GRADIENT, np.ones((1, own.pixels(7)), "u1"))
    for sign, box, line, contrast in _lines(near, place, sensitivity):
        base, columns = own.bands.base[box], contrast.argmax(axis=1)
        share = contrast / np.maximum(base if sign < 0 else 255 - base, HEADROOM * own.unit)
        most, peak = (np.percentile(part.max(axis=1), 70) for part in (share, contrast))
        slant = np.abs(columns[-1] - columns[0]) / len(columns)
        if most > OPAQUE or peak > MAX_CONTRAST or peak * slant / 2 > MAX_LEFT:
            seen = contrast.max(axis=1, keepdims=True) > peak / 2
            opaque[box][line & (~seen | (contrast > peak / 10))] = 1
        else:
            # On an edge of the scene the contrast is unsure, and that above and below is used.
            runs = sliding_window_view(np.pad(share, ((GAP // 2,) * 2, (0, 0)), "edge"), GAP, 0)
            share = np.where(line & (edges[box] > peak / 2), np.median(runs, axis=2), share)
            opacity[box] += sign * np.minimum(share, MAX_OPACITY)
        count += 1
    height, width = own.grey.shape
    whole = cv2.resize(opaque, (width, height)) > 0
    return Scratches(cv2.resize(opacity, (width, height)), whole, count)
