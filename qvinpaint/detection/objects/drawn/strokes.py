"""Follow a stroke, which may bend."""

from itertools import pairwise

import cv2
import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d, median_filter

from ....analysis.picture import Picture
from ....imageops.alignment import sample_points
from ....masks.shapes import Shape
from ..follower import State
from .follower import ShapeFollower, first_state, standard

SPACING, REACH = 24, 10  # pixels between a stroke's nodes, and each way across it that are searched
STIFFNESS, PULL = 0.04, 0.01  # what a pixel costs of bending, and of leaving the flow's course


def _normals(points: np.ndarray) -> np.ndarray:
    along = np.gradient(points, axis=0)
    return along[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*along.T), 1e-9)[:, None]


def _sections(grey: np.ndarray, points: np.ndarray, half: int) -> np.ndarray:
    """Return the levels across a stroke at each node. Their mean along it blurs the scene away."""
    normals, across = _normals(points), np.arange(-half, half + 1)[:, None, None]
    along = (
        np.arange(-SPACING, SPACING + 1, 2)[:, None] * (normals[:, ::-1] * [1, -1])[:, None, None]
    )
    places = points[:, None, None] - 0.5 + across * normals[:, None, None] + along
    levels = sample_points(grey, places.reshape(-1, 2), cv2.INTER_LINEAR)
    return np.asarray(levels.reshape(places.shape[:3]).mean(axis=2))


def _best_path(gains: np.ndarray) -> np.ndarray:
    """Return a column for each row of `gains`, by Viterbi's algorithm."""
    columns = np.arange(gains.shape[1])
    costs, total, origins = STIFFNESS * np.abs(columns - columns[:, None]), gains[0], []
    for row in gains[1:]:
        origins.append((total - costs).argmax(axis=1))
        total = row + (total - costs).max(axis=1)
    path = [total.argmax()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.array(path[::-1])


def _room(points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return how far each point is within a picture of this `shape`."""
    return np.asarray(np.minimum(points, shape[1::-1] - points).min(axis=1))


def _gone(points: np.ndarray) -> np.ndarray:
    return np.r_[0, (np.hypot(*np.diff(points, axis=0).T) + 1e-6).cumsum()]


def _spaced(points: np.ndarray, state: State, shape: tuple[int, ...]) -> np.ndarray:
    """Space the nodes along their line as at first. An open end goes to the picture's edge."""
    line = make_interp_spline(gone := _gone(points), points, k=1)
    places, middle = np.arange(-SPACING, gone[-1] + SPACING), gone[-1] / 2
    outside = places[_room(line(places), shape) < 0]
    edges = (
        outside[outside < middle].max(initial=places[0]),
        outside[outside > middle].min(initial=places[-1]),
    )
    start, stop = np.where(state["is_open"], edges, gone[[0, -1]])
    return np.asarray(line(start + (stop - start) * state["shares"]))


class StrokeFollower(ShapeFollower):
    """Each node seeks its own cross-section, since the flow misses a thin line."""

    def _probes(self) -> np.ndarray:
        return self._points

    def _move(self, grey: np.ndarray, probes: np.ndarray, moves: np.ndarray) -> float:
        first = self._state["sections"]
        moves = gaussian_filter1d(
            median_filter(moves, (5, 1), mode="nearest"), 1.5, 0, mode="nearest"
        )
        # The flow is unsure at the picture's edge, so an open end only moves across the line.
        normals, is_open = _normals(probes), self._state["is_open"]
        shares = np.interp(self._state["shares"], (0, 1), is_open)[:, None]
        moves += shares * (normals * (moves * normals).sum(axis=1, keepdims=True) - moves)
        points = _spaced(probes + moves, self._state, grey.shape)
        shifts = np.arange(-REACH, REACH + 1)
        for _ in range(2):  # the second is along the line as it has turned
            sections = _sections(grey, points, first.shape[1] // 2 + REACH)
            windows = np.lib.stride_tricks.sliding_window_view(sections, first.shape[1], axis=1)
            likeness = np.einsum("nsw,nw->ns", standard(windows), first)
            path = _best_path(likeness - PULL * np.abs(shifts))
            offsets = gaussian_filter1d(shifts[path].astype(float), 0.7, mode="nearest")
            points = points + offsets[:, None] * _normals(points)
        self._points = points
        is_in = _room(points, grey.shape) >= 0
        found = likeness[np.arange(len(path)), path][is_in].sum()
        return float(found / (np.square(first[is_in]).sum() + 1e-9))


def stroke_state(shape: Shape, picture: Picture) -> State:
    """Put nodes at its corners, and at even steps between them."""
    corners = cv2.approxPolyDP(shape.points.astype(np.float32), 1, closed=False)[:, 0]
    parts = [
        np.linspace(a, b, int(np.hypot(*(b - a)) / SPACING) + 1, endpoint=False)
        for a, b in pairwise(corners)
    ]
    nodes = np.vstack([*parts, corners[-1:]])
    sections = standard(_sections(picture.luma, nodes, int(shape.width / 2) + 2))
    is_open = (
        _room(nodes[[0, -1]], picture.rgb.shape) < shape.width
    )  # the line goes on out of sight
    return first_state(nodes, shape.width, picture) | {
        "sections": sections,
        "is_open": is_open,
        "shares": _gone(nodes) / _gone(nodes)[-1],
    }
