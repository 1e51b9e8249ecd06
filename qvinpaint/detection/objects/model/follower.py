"""Follow an object one way in time with the network, which sees as few pictures as will do."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ....analysis.picture import Picture
from ..follower import Ending, FollowContext, Follower, State
from .correcting import corrected
from .network import RECENT
from .outline import outline
from .passage import SURE, Passage, missed
from .sightings import Seen
from .views import EncodedView, Field, Views, holds, joined, length, widened

STRIDE = 8  # the network sees each frame whose number is a multiple of this
# It sees one half-way too if the flow misses more than the first share of the object, and over all
# the frames in between more than the second.
AGREED, WORTH = 0.04, 0.12
FOUND = 2.0, 0.6  # the presence and the quality that it takes to find a hidden object again
EDGE = 0.03  # of the picture's shorter side: what was last seen so near an edge has left


def first_state(
    views: Views, picture: Picture, seen: Seen, strokes: tuple[np.ndarray, np.ndarray] | None
) -> State | None:
    """Return the state of an object as it is pointed out and corrected, if anything is left."""
    if strokes:
        seen = corrected(views, picture, seen, *strokes)
    if (bounds := seen.field.bounds) is None:
        return None
    cells, pointer = seen.with_odds(SURE * np.sign(seen.guess.odds)).remembered(views.network)
    state = {"cells": [cells], "pointers": [pointer], "view": seen.view.corners}
    state |= {"odds": seen.guess.odds, "seen": picture.index, "bounds": bounds}
    return state | {"speed": np.zeros(2), "stride": STRIDE}


class ModelFollower(Follower):
    """It goes on from a `state`, and has the network see the context's `stops` too."""

    def __init__(
        self, views: Views, state: State, picture: Picture, context: FollowContext
    ) -> None:
        self._views, self._context, self._pictures = views, context, [picture]
        self._anchor, *self._recent = zip(state["cells"], state["pointers"], strict=True)
        self._field = Field(state["view"], state["odds"])
        self.seen, self.bounds, self._velocity = int(state["seen"]), state["bounds"], state["speed"]
        self._stride, self._size = int(state["stride"]), picture.rgb.shape[1::-1]
        self._note(picture, self._field)

    def state(self) -> State:
        cells, pointers = zip(self._anchor, *self._recent, strict=True)
        return {
            "cells": np.array(cells),
            "pointers": np.array(pointers),
            "view": self._field.corners,
            "odds": self._field.odds,
            "seen": self.seen,
            "bounds": self.bounds,
            "speed": self._velocity,
            "stride": self._stride,
        }

    def fate(self) -> Ending | None:
        if self._field.bounds is not None:
            return None
        room = min(*self.bounds[0], *(self._size - self.bounds[1]))
        return Ending.LEFT if room < EDGE * min(self._size) else Ending.LOST

    def _recalled(self, view: EncodedView, expected: Field | None) -> Seen:
        """Of the network's readings, prefer one that keeps all that the flow has brought."""
        guesses = self._views.network.recall(view.features, self._anchor, self._recent)
        shape = guesses[0].odds.shape
        brought = (
            expected.over(view.corners, shape, -SURE) > 0 if expected else np.zeros(shape, bool)
        )

        def worth(seen: Seen) -> float:
            mask = seen.guess.odds > 0
            return seen.guess.quality + int(np.sum(mask & brought)) / (
                int(np.sum(mask | brought)) + 1
            )

        return max((Seen(view, guess) for guess in guesses), key=worth)

    def _look(self, picture: Picture, bounds: np.ndarray, expected: Field | None = None) -> Seen:
        """Look around these `bounds`, and further if the object runs out of the view."""
        seen = self._recalled(self._views.shared(picture, bounds), expected)
        while (found := seen.field.bounds) is not None and seen.is_cut_off(picture):
            bounds = joined(bounds, found)
            if (view := self._views.close(picture, bounds)) is seen.view:
                break
            seen = self._recalled(view, expected)
        return seen

    def _search(self, picture: Picture) -> Seen:
        """Seek it near where it was, or later in the whole picture, and then look closely."""
        view = self._views.whole
        if abs(picture.index - self.seen) <= self._context.patience:
            near = widened(self.bounds, length(self.bounds) / 2, picture)
            view = partial(self._views.close, bounds=near)
        seen = self._recalled(view(picture), None)
        if (bounds := seen.field.bounds) is not None:
            seen = self._look(picture, bounds)
        is_found = seen.guess.presence > FOUND[0] and seen.guess.quality > FOUND[1]
        return seen if is_found else seen.absent()

    def _note(self, picture: Picture, field: Field) -> None:
        if (bounds := field.bounds) is not None:
            self.seen, self.bounds = picture.index, bounds
            self._views.places[self] = bounds
            self._context.show(picture.index, *outline(picture, field, bounds))

    def _halve(self, pictures: Sequence[Picture]) -> None:
        middle = len(pictures) // 2
        self._advance(pictures[: middle + 1])
        self._advance(pictures[middle:])

    def _advance(self, pictures: Sequence[Picture]) -> None:
        """Go from the first of these to the last, in one step if the flow agrees with it."""
        count, picture, before = len(pictures) - 1, pictures[-1], self._field.bounds
        if count > self._stride:
            return self._halve(pictures)
        if before is None:
            seen = self._search(picture)
            if seen.field.bounds is not None and count > 1:
                return self._halve(pictures)
            return self._accept(picture, seen)
        way = joined(before, before + count * self._velocity)
        passage = Passage(pictures, way)
        on = passage.carry(self._field)
        expected = Field(passage.corners, on[-1])
        seen = self._look(picture, way if expected.bounds is None else expected.bounds, expected)
        if (after := seen.field.bounds) is None:
            return self._halve(pictures) if count > 1 else self._accept(picture, seen)
        if not holds(passage.corners, after):
            passage = Passage(pictures, joined(before, after))
            on = passage.carry(self._field)
        back = passage.carry(seen.field, back=True)
        doubt = (missed(on[-1], back[-1]) + missed(back[0], on[0])) / 2
        if doubt > AGREED and doubt * (count - 1) > WORTH:
            self._stride = count // 2
            return self._halve(pictures)
        if doubt < AGREED / 2 or doubt * (2 * count - 1) < WORTH / 2:
            self._stride = max(self._stride, min(2 * count, STRIDE))
        self._velocity = (after - before).mean(axis=0) / count
        for between, field in zip(pictures[1:-1], passage.between(on, back), strict=True):
            self._note(between, field)
        return self._accept(picture, seen)

    def _accept(self, picture: Picture, seen: Seen) -> None:
        if strokes := self._context.strokes(picture.index):
            seen = corrected(self._views, picture, seen, *strokes)
        self._field = seen.field
        self._note(picture, self._field)
        if self.seen != picture.index:
            self._stride, self._velocity = STRIDE, np.zeros(2)
            self._views.places.pop(self, None)
            return
        memory = seen.remembered(self._views.network)
        self._recent = [*self._recent, memory][-RECENT:]
        if strokes:
            self._anchor, self._recent = memory, []

    def flush(self) -> None:
        if self._pictures[1:]:
            self._advance(self._pictures)
            del self._pictures[:-1]

    def take(self, picture: Picture) -> Ending | None:
        self._pictures.append(picture)
        if not picture.index % STRIDE or picture.index in self._context.stops:
            self.flush()
        return None
