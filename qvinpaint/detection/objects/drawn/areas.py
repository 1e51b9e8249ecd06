"""Follow a box, a polygon or a dab of the brush."""

from contextlib import suppress

import cv2
import numpy as np

from ....analysis.picture import Picture
from ....imageops.alignment import grid_of, sample_at
from ....imageops.morphology import dilate
from ....masks.shapes import Shape, drawn
from ..follower import State
from .follower import ShapeFollower, first_state, standard

TEMPLATE = 96  # pixels: the longer side at which an area is matched
SURELY = 0.7  # the correlation from which a match is believed over the flow


def _warped(grey: np.ndarray, move: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return sample_at(grey, cv2.transform(grid_of(shape), move), cv2.INTER_LINEAR).astype(np.float32)


class AreaFollower(ShapeFollower):
    """An area moves as one plane, by an affine map from its template."""

    def _probes(self) -> np.ndarray:
        inside = grid_of(self._state["inside"].shape)[self._state["inside"] > 0][::7]
        return np.asarray(cv2.transform(inside[None], self._state["map"])[0] + 0.5)

    def _likeness(self, grey: np.ndarray, move: np.ndarray) -> float:
        inside, template = self._state["inside"] > 0, self._state["template"]
        seen = _warped(grey, move, template.shape)
        return float(standard(seen[inside]) @ standard(template[inside]))

    def _move(self, grey: np.ndarray, probes: np.ndarray, moves: np.ndarray) -> float:
        state, old = self._state, np.vstack([self._state["map"], (0, 0, 1)])
        step = cv2.estimateAffinePartial2D(
            probes - 0.5, probes - 0.5 + moves, ransacReprojThreshold=1
        )[0]
        move = (np.column_stack([np.eye(2), self._speed]) if step is None else step) @ old
        template, nudge = state["template"], np.eye(2, 3, dtype=np.float32)
        with suppress(cv2.error):  # which says that it does not converge
            seen, stop = _warped(grey, move, template.shape), (cv2.TERM_CRITERIA_COUNT, 15, 0)
            cv2.findTransformECC(template, seen, nudge, cv2.MOTION_AFFINE, stop, state["inside"], 3)
            matched = move @ np.vstack([nudge, (0, 0, 1)])
            if self._likeness(grey, matched) > max(self._likeness(grey, move), SURELY):
                move = matched
        state["map"] = move
        self._points = cv2.transform(self._points[None] - 0.5, move @ np.linalg.inv(old))[0] + 0.5
        return self._likeness(grey, move)


def area_state(shape: Shape, picture: Picture) -> State:
    grey, points, width = picture.luma, shape.points, shape.width
    if shape.kind == "box":
        points = points.ravel()[[[0, 1], [2, 1], [2, 3], [0, 3]]]
    # Its edges are matched too, since a plain sign has nothing else.
    margin = width / 2 + 2 + 0.05 * np.ptp(points, axis=0).max()
    start, sides = points.min(axis=0) - margin, np.ptp(points, axis=0) + 2 * margin
    step = max(sides.max() / TEMPLATE, 0.5)
    move, size = np.column_stack([step * np.eye(2), start]), np.ceil(sides[::-1] / step).astype(int)
    own = Shape("stroke" if width else "polygon", (points - start) / step, width / step)
    inside = dilate(drawn([own], tuple(size), np.ones(2)), 3).view(np.uint8)
    return first_state(points, width, picture) | {
        "map": move,
        "template": _warped(grey, move, tuple(size)),
        "inside": inside,
    }
