"""The ways to follow a target: by its motion, with a model, and as a drawn shape."""

from collections.abc import Container, Sequence
from typing import Any, Protocol

import numpy as np

from ...masks.detection.overlays.finder import Picture
from ...masks.following.choice import MODEL, MOTION
from ...masks.following.cutting import cut_out
from ...masks.following.drawn.areas import AreaFollower, area_state
from ...masks.following.follower import Follower, OutlineFollower, Surroundings
from ...masks.following.model import pointing
from ...masks.following.model.correcting import corrected_mask
from ...masks.following.model.follower import STRIDE, ModelFollower, first_state
from ...masks.following.model.loading import Model
from ...masks.following.model.views import Views
from ...masks.following.track import Track
from .objects import Object
from .pictures import LARGEST_SIDE

LEG = 240  # frames between the records of a checkpoint
MODEL_LEG = 12 * STRIDE


class Way(Protocol):
    name: str
    facts: tuple[object, ...]  # what its masks depend on, for a digest
    memory: int  # bytes that it needs for itself
    largest_side: int  # frames are reduced until their shorter side has no more pixels than this
    goes_together: bool  # whether all objects go through the frames side by side

    def start(
        self, own: Object, picture: Picture, others: Sequence[np.ndarray]
    ) -> dict[str, Any] | None:
        """Return a follower's state in the object's own picture, if anything distinct is there."""

    def follower(
        self, state: dict[str, Any], picture: Picture, world: Surroundings, stops: Container[int]
    ) -> Follower:
        """It must have caught up in each frame of `stops`."""

    def ends_leg(self, follower: Follower, index: int, begun: int) -> bool:
        """Whether to save its state in this frame, if it was last saved in the frame `begun`."""

    def corrected(
        self, picture: Picture, mask: np.ndarray, added: np.ndarray, erased: np.ndarray
    ) -> np.ndarray:
        """Return about what strokes will make of a `mask`, without following anything."""


class ByMotion:
    name, memory, largest_side, goes_together = MOTION, 0, LARGEST_SIDE, False
    facts: tuple[object, ...] = ()

    def start(
        self, own: Object, picture: Picture, others: Sequence[np.ndarray]
    ) -> dict[str, Any] | None:
        track = cut_out(picture.rgb, others, own.bounds)
        return vars(track) if track else None

    def follower(
        self, state: dict[str, Any], picture: Picture, world: Surroundings, stops: Container[int]
    ) -> Follower:
        return OutlineFollower(Track.of(state), picture, world)

    def ends_leg(self, follower: Follower, index: int, begun: int) -> bool:
        return follower.seen == index and abs(index - begun) >= LEG

    def corrected(
        self, picture: Picture, mask: np.ndarray, added: np.ndarray, erased: np.ndarray
    ) -> np.ndarray:
        return mask & ~erased | added


class AsDrawn(ByMotion):
    def start(
        self, own: Object, picture: Picture, others: Sequence[np.ndarray]
    ) -> dict[str, Any] | None:
        from ...masks.following.drawn.strokes import stroke_state  # which loads SciPy

        if (shape := own.shape) is None:
            return None
        is_long = shape.kind == "stroke" and np.ptp(shape.points, axis=0).max() > 2 * shape.width
        return (stroke_state if is_long else area_state)(shape, picture)

    def follower(
        self, state: dict[str, Any], picture: Picture, world: Surroundings, stops: Container[int]
    ) -> Follower:
        from ...masks.following.drawn.strokes import StrokeFollower

        return (StrokeFollower if "sections" in state else AreaFollower)(state, picture, world)


class ByModel:
    name, largest_side, goes_together = MODEL, 1080, True

    def __init__(self, model: Model) -> None:
        self._views, self.memory = Views(model.network), model.network.memory
        self.facts: tuple[object, ...] = MODEL, model.name, model.checksum

    def start(
        self, own: Object, picture: Picture, others: Sequence[np.ndarray]
    ) -> dict[str, Any] | None:
        if own.target.is_click:
            seen = pointing.at_click(self._views, picture, others, own.bounds.mean(axis=0))
        else:
            seen = pointing.in_box(self._views, picture, others, own.bounds)
        return first_state(self._views, picture, seen, own.painted(picture.index))

    def follower(
        self, state: dict[str, Any], picture: Picture, world: Surroundings, stops: Container[int]
    ) -> Follower:
        return ModelFollower(self._views, state, picture, world, stops)

    def ends_leg(self, follower: Follower, index: int, begun: int) -> bool:
        """All objects' legs end together, so that they share the same views after a stop."""
        return not index % MODEL_LEG

    def corrected(
        self, picture: Picture, mask: np.ndarray, added: np.ndarray, erased: np.ndarray
    ) -> np.ndarray:
        return corrected_mask(self._views, picture, mask, added, erased)
