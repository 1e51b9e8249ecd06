"""The ways to follow a target: by its motion, with a model, and as a drawn shape."""

from collections.abc import Sequence

import numpy as np

from ...analysis.picture import Picture
from .choice import MODEL, MOTION
from .drawn.areas import AreaFollower, area_state
from .follower import FollowContext, Follower, State
from .model import pointing
from .model.correcting import corrected_mask
from .model.follower import STRIDE, ModelFollower, first_state
from .model.loading import LoadedModel
from .model.views import Views
from .motion.cutting import cut_out
from .motion.follower import OutlineFollower
from .motion.track import ObjectTrack
from .objects import Object
from .pictures import LARGEST_SIDE

LEG = 240  # frames between the records of a checkpoint
MODEL_LEG = 12 * STRIDE


class Way:
    """This one follows by motion. The others change what they do otherwise."""

    name = MOTION
    facts: tuple[object, ...] = ()  # what its masks depend on, for a digest
    memory = 0  # bytes that it needs for itself
    largest_side = LARGEST_SIDE  # the most pixels for the shorter side of its pictures
    goes_together = False  # whether all objects go through the frames side by side

    def start(self, own: Object, picture: Picture, others: Sequence[np.ndarray]) -> State | None:
        """Return a follower's state in the object's own picture, if anything distinct is there."""
        track = cut_out(picture.rgb, others, own.bounds)
        return vars(track) if track else None

    def follower(self, state: State, picture: Picture, context: FollowContext) -> Follower:
        return OutlineFollower(ObjectTrack.of(state), picture, context)

    def ends_leg(self, follower: Follower, index: int, begun: int) -> bool:
        """Whether to save its state in this frame, if it was last saved in the frame `begun`."""
        return follower.seen == index and abs(index - begun) >= LEG

    def corrected(
        self, picture: Picture, mask: np.ndarray, added: np.ndarray, erased: np.ndarray
    ) -> np.ndarray:
        """Return about what strokes will make of a `mask`, without following anything."""
        return mask & ~erased | added


class AsDrawn(Way):
    def start(self, own: Object, picture: Picture, others: Sequence[np.ndarray]) -> State | None:
        from .drawn.strokes import stroke_state  # which loads SciPy

        if (shape := own.shape) is None:
            return None
        is_long = shape.kind == "stroke" and np.ptp(shape.points, axis=0).max() > 2 * shape.width
        return (stroke_state if is_long else area_state)(shape, picture)

    def follower(self, state: State, picture: Picture, context: FollowContext) -> Follower:
        from .drawn.strokes import StrokeFollower

        return (StrokeFollower if "sections" in state else AreaFollower)(state, picture, context)


class ByModel(Way):
    name, largest_side, goes_together = MODEL, 1080, True

    def __init__(self, model: LoadedModel) -> None:
        self._views, self.memory = Views(model.network), model.network.memory
        self.facts: tuple[object, ...] = MODEL, model.name, model.checksum

    def start(self, own: Object, picture: Picture, others: Sequence[np.ndarray]) -> State | None:
        if own.target.is_click:
            seen = pointing.at_click(self._views, picture, others, own.bounds.mean(axis=0))
        else:
            seen = pointing.in_box(self._views, picture, others, own.bounds)
        return first_state(self._views, picture, seen, own.painted(picture.index))

    def follower(self, state: State, picture: Picture, context: FollowContext) -> Follower:
        return ModelFollower(self._views, state, picture, context)

    def ends_leg(self, follower: Follower, index: int, begun: int) -> bool:
        """All objects' legs end together, so that they share the same views after a stop."""
        return not index % MODEL_LEG

    def corrected(
        self, picture: Picture, mask: np.ndarray, added: np.ndarray, erased: np.ndarray
    ) -> np.ndarray:
        return corrected_mask(self._views, picture, mask, added, erased)
