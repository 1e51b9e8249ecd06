"""What a stroke and an area have in common."""

from abc import abstractmethod

import numpy as np

from ....analysis.crop import Crop
from ....analysis.picture import Picture
from ....imageops.alignment import sample_points
from ....imageops.optical_flow import dense_flow
from ....masks.shapes import Shape, drawn
from ..follower import Ending, FollowContext, Follower, State

MARGIN, PATCH = 48, 8  # pixels around it in which the flow is measured, and the flow's patches
LARGEST = 640  # pixels: the most for a side of that window
ALIKE = 0.5  # the correlation from which it is seen; below that it goes on with the flow


def standard(values: np.ndarray) -> np.ndarray:
    """Scale the last axis so that a product is a correlation. What is nearly flat stays small."""
    values = values - values.mean(axis=-1, keepdims=True)
    return values / np.sqrt(np.square(values).sum(axis=-1, keepdims=True) + values.shape[-1])


class ShapeFollower(Follower):
    """Its `state` has the shape's points, and what is under them in the first picture."""

    def __init__(self, state: State, picture: Picture, context: FollowContext) -> None:
        self._state, self._context = dict(state), context
        self._points, self.seen = np.array(state["points"], float), int(state["seen"])
        self._width, self._speed = float(state["width"]), np.array(state["speed"])
        self._show(picture)

    @abstractmethod
    def _probes(self) -> np.ndarray:
        """Return the places (count, 2) whose flow moves it."""

    @abstractmethod
    def _move(self, grey: np.ndarray, probes: np.ndarray, moves: np.ndarray) -> float:
        """Move the points into the next picture. Return how alike that is to the first."""

    def _show(self, picture: Picture) -> None:
        self._picture, points = picture, self._points
        self.bounds = np.array([points.min(axis=0), points.max(axis=0)])
        window = Crop.around(self.bounds, self._width + 2, 1, np.add(picture.rgb.shape, 2).tolist())
        shape = Shape("stroke" if self._width else "polygon", points - window[1:3], self._width)
        level = drawn([shape], window.shape, np.ones(2)) - np.float32(0.5)
        self._context.show(picture.index, window, level)

    def take(self, picture: Picture) -> Ending | None:
        shape, probes = picture.rgb.shape, self._probes()
        factor = np.ceil(((self.bounds[1] - self.bounds[0]).max() + 2 * MARGIN) / LARGEST)
        first = Crop.around(self.bounds, MARGIN * factor, float(factor), shape)
        second = first.moved(self._speed, shape)
        old, new = (
            w.colours(x.rgb)[..., 0].copy() for w, x in ((first, self._picture), (second, picture))
        )
        starts = first.from_picture(probes - 0.5)
        ends = second.to_picture(starts + sample_points(dense_flow(old, new, PATCH), starts)) + 0.5
        self._speed = np.median(ends - probes, axis=0)
        if self._move(picture.luma, probes, ends - probes) > ALIKE:
            self.seen = picture.index
        points, size = self._points, shape[1::-1]
        if (points.max(axis=0) < 0).any() or (points.min(axis=0) > size).any():
            return Ending.LEFT
        self._show(picture)
        return self.fate() if abs(picture.index - self.seen) > self._context.patience // 4 else None

    def fate(self) -> Ending | None:
        if self.seen == self._picture.index:
            return None
        is_out = (self._points < 0) | (self._points > self._picture.rgb.shape[1::-1])
        return Ending.LEFT if is_out.any() else Ending.LOST

    def state(self) -> State:
        return self._state | {"points": self._points, "seen": self.seen, "speed": self._speed}


def first_state(points: np.ndarray, width: float, picture: Picture) -> State:
    return {"points": points, "width": width, "seen": picture.index, "speed": np.zeros(2)}
