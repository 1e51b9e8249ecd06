"""The masks of one object in one direction, and what a checkpoint keeps of them."""

import io
from collections.abc import Callable, Sequence
from typing import Any, Protocol
from zipfile import BadZipFile

import numpy as np

from ...analysis.crop import Crop, carried
from ...masks.stamps import Stamp, Stamps
from .follower import Ending, State


class Records(Protocol):
    """Where legs are kept: a `Checkpoint`, or the like in memory."""

    def save(self, name: str, key: str, facts: Any, data: bytes) -> None: ...

    def load(self, name: str, keys: Sequence[str], parse: Callable[[Any, bytes], Any]) -> Any: ...


def _packed(arrays: State) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def _unpacked(data: bytes) -> dict[str, np.ndarray]:
    try:
        with np.load(io.BytesIO(data)) as arrays:
            return dict(arrays)
    except BadZipFile as error:
        raise ValueError(error) from error


class Trail:
    """The masks go into `stamps`, which all trails share.

    Each leg is a record, with its masks and the follower's state after it. `inputs_digest` sums
    up what the way to a frame depends on, so a leg outlasts any change beyond its end.
    """

    def __init__(
        self,
        stamps: Stamps,
        records: Records | None,
        name: str,
        key: str,
        inputs_digest: Callable[[int], str],
    ) -> None:
        self._stamps, self._records, self._name, self._key = stamps, records, name, key
        self._inputs_digest = inputs_digest
        self._by_frame: dict[int, list[Stamp]] = {}
        self._unsaved: list[Stamp] = []
        self._legs = 0
        self.seen = 0  # the last frame in which the object showed
        self.reached = 0  # and the last that was looked at
        self.ending: Ending | None = None
        self.as_box = False

    def _add(self, index: int, top: int, left: int, mask: np.ndarray) -> Stamp:
        stamp = Stamp(index, index, self._stamps.store(mask), top, left)
        self._by_frame.setdefault(index, []).append(stamp)
        self._stamps.placed.append(stamp)
        return stamp

    def put(self, index: int, window: Crop, level: np.ndarray) -> None:
        """Take a mask in the form that `outline` returns."""
        if not (level > 0).any():
            return
        corners = window.bounds(level > 0)
        (left, top) = np.floor(corners[0]).astype(int)
        (right, bottom) = np.ceil(corners[1]).astype(int)
        own = Crop(1, int(left), int(top), int(right - left), int(bottom - top))
        self._unsaved.append(
            self._add(index, own.top, own.left, carried(level, window, own, -1) > 0)
        )

    def bounds(self, index: int) -> np.ndarray | None:
        """Return two corners of its mask in a frame, if it has one."""
        for _, _, shape, top, left in self._by_frame.get(index, ())[-1:]:
            return np.array([[left, top], [left + shape.width, top + shape.height]])
        return None

    def save(self, state: State) -> None:
        """End a leg, at the last frame that was looked at. The follower can go on from `state`."""
        stamps, self._unsaved, reached = self._unsaved, [], self.reached
        if not self._records:
            return
        places = [(s.first_frame, s.top, s.left, s.shape.width) for s in stamps]
        masks = {str(n): np.packbits(self._stamps.load(s.shape), 1) for n, s in enumerate(stamps)}
        facts = [reached, self._inputs_digest(reached), places, self.seen, self.ending, self.as_box]
        self._records.save(f"{self._name}-{self._legs}", self._key, facts, _packed(masks | state))
        self._legs += 1

    def _take_leg(self, facts: Any, data: bytes) -> State:
        reached, inputs_digest, places, seen, ending, as_box = facts
        if inputs_digest != self._inputs_digest(reached):
            raise ValueError("it was followed with other strokes, or to another end")
        state = _unpacked(data)
        for number, (index, top, left, width) in enumerate(places):
            self._add(index, top, left, np.unpackbits(state.pop(str(number)), 1, width) > 0)
        self.seen, self.ending, self.as_box = seen, ending and Ending(ending), as_box
        self.reached = reached
        return state

    def load(self) -> State | None:
        """Take up the legs that still hold, and return the follower's state after them."""
        state = None
        while self._records and not self.ending:
            name = f"{self._name}-{self._legs}"
            if (later := self._records.load(name, [self._key], self._take_leg)) is None:
                break
            state, self._legs = later, self._legs + 1
        return state
