"""Fill many small holes at once, in one plane of a frame, from a few frames along the motion.

Each hole takes a weighted mean of those frames and of an interpolation across itself. The weights
come from how well each matches on a ring around the hole. All work is done on lists of points, so
the cost follows the damage and not the size of the picture.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.alignment import sample_points
from ...imageops.morphology import dilate
from .scratches import directions, seen_through

RING, PIECE = 2, 16  # samples: the width of a ring, and the length of a piece of a thin hole
MIN_ERROR = 2.0  # levels, squared: no source is believed to be better than this
# An interpolation is expected to err by this share of the ring's variance for each sample of depth.
SPATIAL_ERROR = 0.25
KEPT_GRAIN = 0.75  # the share of the grain's variance that survives an interpolation
MAX_GRAIN = 2.5  # deviations: what differs by more is not grain


class DonorPlane(NamedTuple):
    """The same plane of another frame."""

    plane: np.ndarray
    flow: np.ndarray  # to it, in cells
    cell: tuple[float, float]  # the samples across and down in each of those
    unusable: np.ndarray | None = None  # a mask of what may not be read


def _read(
    source: DonorPlane, points: np.ndarray, spoiled: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the source's samples for `points` (count, 2), and which of them are of no use."""
    (across, down), (height, width) = source.cell, source.plane.shape
    x, y = points.T
    moves = sample_points(
        source.flow, np.column_stack([(x + 0.5) / across - 0.5, (y + 0.5) / down - 0.5])
    )
    x, y = x + across * moves[:, 0], y + down * moves[:, 1]
    places, lost = np.column_stack([x, y]), (x < -1) | (y < -1) | (x > width) | (y > height)
    for mask in source.unusable, spoiled:
        if mask is not None:
            lost |= sample_points(mask.view(np.uint8), places, cv2.INTER_NEAREST) > 0
    return sample_points(source.plane, places, cv2.INTER_CUBIC).astype(np.float32), lost


def _run_ends(line: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return for each point the places just before and after its run, given its line and place."""
    order = np.lexsort((along, line))
    line, along = line[order], along[order]
    begins = np.r_[True, (np.diff(along) != 1) | (np.diff(line) != 0)]
    run, ends = begins.cumsum() - 1, np.empty((2, len(order)), int)
    ends[:, order] = along[begins][run] - 1, along[np.roll(begins, -1)][run] + 1
    return ends[0], ends[1]


def _interpolated(
    plane: np.ndarray, y: np.ndarray, x: np.ndarray, avoided: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return an interpolation of these points along the rows and the columns, and their depths."""
    height, width = plane.shape
    total, weight, depth = np.zeros(len(y)), np.full(len(y), 1e-12), np.full(len(y), np.inf)
    for ends, own in (_run_ends(y, x), x), (_run_ends(x, y), y):
        for end in ends:
            there = (y, end.clip(0, width - 1)) if own is x else (end.clip(0, height - 1), x)
            distance = np.where(avoided[there], np.inf, np.abs(end - own))
            share = 1 / (distance * (ends[1] - ends[0]))
            total, weight = total + share * plane[there], weight + share
            depth = np.minimum(depth, distance)
    values = np.where(np.isfinite(depth), total / weight, plane[y, x])
    return values, np.minimum(depth, max(height, width))


class PlaneHoles:
    """The holes of a plane. `avoided` are all samples that may not be read, the holes among them.

    Holes that are long and `thin` are weighed piece by piece. Damage that is `lasting` is in about
    the same place in the other frames.
    """

    def __init__(self, mask: np.ndarray, avoided: np.ndarray, *, thin: bool, lasting: bool) -> None:
        grown = dilate(mask, RING)
        self._lasting, region = mask if lasting else None, mask | grown & ~avoided
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(region.view(np.uint8))
        self._y, self._x = y, x = np.divmod(np.flatnonzero(region), mask.shape[1])
        self._inside, self._avoided, label = mask[y, x], avoided, labels[y, x]
        self._whole = label  # before it is cut into pieces
        # Grain is taken from this far off, across the hole's shorter side.
        sides = boxes[label, 2:4]
        self._aside = sides * (np.arange(2) == sides.argmin(axis=1)[:, None])
        if thin:
            along = np.where(sides[:, 0] < sides[:, 1], y, x)
            label = label * np.int64(max(mask.shape)) + along // PIECE
        self._label = np.unique(label, return_inverse=True)[1]

    def _mean(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Return for each point the mean over those of its hole that are `where`."""
        sums, counts = (np.bincount(self._label, part) for part in (values * where, where))
        return (sums / np.maximum(counts, 1))[self._label]

    def _close_gaps(self, plane: np.ndarray, filled: np.ndarray, is_gap: np.ndarray) -> None:
        """Interpolate what no source shows anew, from the rest of the fill, which is nearer."""
        y, x = self._y[self._inside], self._x[self._inside]
        whole, avoided = plane.astype(np.float32), self._avoided.copy()
        whole[y, x], avoided[y, x] = filled, is_gap
        filled[is_gap] = _interpolated(whole, y[is_gap], x[is_gap], avoided)[0]

    def _grain(
        self, plane: np.ndarray, sources: Sequence[DonorPlane], kept: np.ndarray
    ) -> np.ndarray:
        """Return the grain that a mean lacks, from how the plane differs from the sources nearby.

        `kept` is the sum of the squares of the mean's weights.
        """
        inside, limit, found = self._inside, np.array(plane.shape[::-1]) - 1, []
        for way in (1, -1):
            points = (np.column_stack([self._x, self._y]) + way * self._aside).clip(0, limit)
            values, lost = zip(*(_read(s, points.astype(np.float32)) for s in sources), strict=True)
            usable = inside & ~self._avoided[points[:, 1], points[:, 0]] & ~np.any(lost, axis=0)
            change = plane[points[:, 1], points[:, 0]] - np.mean(values, axis=0)
            change = (change - self._mean(change, usable)) * usable
            found.append(
                (change, np.sqrt(self._mean(change**2, usable)), self._mean(usable, inside))
            )
        (first, deviation, cover), (second, other, other_cover) = found
        better = (cover > other_cover + 0.3) | (deviation < other) & (cover > other_cover - 0.3)
        grain, deviation = np.where(better, first, second), np.where(better, deviation, other)
        usual = float(np.median(deviation[inside]))
        grain *= np.minimum(1.3 * usual / np.maximum(deviation, 1e-12), 1)
        share = (1 - KEPT_GRAIN * kept) / (1 + KEPT_GRAIN / len(sources))
        return grain.clip(-MAX_GRAIN * usual, MAX_GRAIN * usual) * np.sqrt(share)

    def fill(
        self,
        plane: np.ndarray,
        sources: Sequence[DonorPlane],
        level: float,
        *,
        grain: bool,
        limits: tuple[float, float] | None = None,
    ) -> tuple[np.ndarray, ...]:
        """Return the rows, the columns and the new values of the holes, and what is kept of each.

        `level` is 1/255 of white. With the `limits` black and white, the holes are scratches, and
        what they let through is kept.
        """
        inside, ring = self._inside, ~self._inside
        y, x = self._y[inside], self._x[inside]
        own, depth = plane[self._y, self._x].astype(float), np.zeros(len(inside))
        own[inside], depth[inside] = _interpolated(plane, y, x, self._avoided)
        points = np.column_stack([self._x, self._y]).astype(np.float32)
        variance = self._mean((own - self._mean(own, ring)) ** 2, ring)
        values, errors = [own], [SPATIAL_ERROR * variance * (1 + self._mean(depth, inside))]
        for source in sources:
            value, lost = _read(source, points, self._lasting)
            values.append((value + self._mean(own - value, ring & ~lost)) * ~lost)
            error = self._mean((own - values[-1]) ** 2, ring & ~lost)
            unchecked = self._mean(~lost, ring) == 0
            errors.append(np.where(lost | unchecked, np.inf, error))
        # A source with damage of its own under the hole differs there from the others.
        known = np.isfinite(errors)
        ranked, middle = np.sort(np.where(known, values, np.inf), axis=0), known.sum(axis=0) - 1
        every = np.arange(len(own))
        agreed = (ranked[middle // 2, every] + ranked[(middle + 1) // 2, every]) / 2
        usable = np.where(known, values, agreed)
        strays = np.array([self._mean((value - agreed) ** 2, inside) for value in usable])
        expected = np.array(errors) + strays + MIN_ERROR * level**2
        weights = expected**-2.0 / (expected**-2.0).sum(axis=0)
        filled, kept = (weights * usable).sum(axis=0)[inside], np.zeros(np.count_nonzero(inside))
        if (is_gap := known[1:, inside].sum(axis=0) == 0).any():
            self._close_gaps(plane, filled, is_gap)
        if limits:
            steps = directions(points[inside], self._whole[inside])
            error = expected.min(axis=0)[inside]
            detail, kept = seen_through(plane, points[inside], steps, filled, error, limits)
            filled += kept * detail
        if grain and sources:
            noise = self._grain(plane, sources[:2], np.square(weights[1:]).sum(axis=0))
            filled += noise[inside] * np.sqrt(1 - kept**2)
        return y, x, filled, kept
