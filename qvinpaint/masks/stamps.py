"""Small masks with their places and frames, from which each frame's mask is put together."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..imageops.box import Box
from ..imageops.resample import enlarge_by
from ..store import Store


class StoredMask(NamedTuple):
    """A mask in the store of `Stamps`."""

    key: int
    height: int
    width: int


class Stamp(NamedTuple):
    first_frame: int
    last_frame: int
    shape: StoredMask
    top: float  # in pixels of the pictures; a fraction counts once they are enlarged
    left: float

    @property
    def box(self) -> Box:
        return Box.at((round(self.left), round(self.top), self.shape.width, self.shape.height))


class Stamps:
    """Shapes are kept in a `Store`, since a clock or a ticker has one for every frame."""

    def __init__(self) -> None:
        self._store = Store(compresses=True)
        self.placed: list[Stamp] = []
        self._recent: deque[tuple[int, np.ndarray]] = deque(maxlen=8)  # by their places in that

    def close(self) -> None:
        self._store.close()

    def store(self, mask: np.ndarray) -> StoredMask:
        return StoredMask(self._store.add(np.packbits(mask)), *mask.shape)

    def load(self, shape: StoredMask) -> np.ndarray:
        bits = np.unpackbits(self._store[shape.key], count=shape.height * shape.width)
        return bits.reshape(shape.height, shape.width).view(bool)

    def add(self, first: int, last: int, mask: np.ndarray, box: Box) -> None:
        """The same array in the next frame only makes its stamp last longer."""
        for number, earlier in self._recent:
            if earlier is mask and (stamp := self.placed[number]).last_frame == first - 1:
                self.placed[number] = stamp._replace(last_frame=last)
                return
        self._recent.appendleft((len(self.placed), mask))
        self.placed.append(Stamp(first, last, self.store(mask), box.top, box.left))

    def replace_by(self, better: Iterable[Stamp]) -> None:
        """Remove the stamps of single frames that lie mostly within a `better` one."""
        boxes = {stamp.first_frame: stamp.box for stamp in better}

        def is_replaced(stamp: Stamp) -> bool:
            box = boxes.get(stamp.first_frame) if stamp.first_frame == stamp.last_frame else None
            both = box.overlap(stamp.box) if box else None
            return bool(both and np.prod(both.shape) > 0.7 * np.prod(stamp.box.shape))

        self.placed = [stamp for stamp in self.placed if not is_replaced(stamp)]

    def masks(
        self, numbers: Iterable[int], factor: int, origin: Box, shape: tuple[int, int]
    ) -> Iterator[np.ndarray | None]:
        """Yield the masks of frames of `shape`, whose part `origin` was reduced by `factor`.

        A mask is the same array for as long as it does not change.
        """

        @lru_cache(32)
        def enlarged(stored: StoredMask) -> np.ndarray:
            whole = stored.height * factor, stored.width * factor
            soft = enlarge_by(self.load(stored) * np.uint8(255), factor, whole, cv2.INTER_LINEAR)
            return soft > 127

        def composed(stamps: list[Stamp]) -> np.ndarray:
            mask, frame = np.zeros(shape, bool), Box(0, shape[0], 0, shape[1])
            for stamp in stamps:
                part = enlarged(stamp.shape)
                top, left = round(stamp.top * factor), round(stamp.left * factor)
                box = Box(top, top + len(part), left, left + part.shape[1]).placed_in(origin)
                if seen := box.overlap(frame):
                    seen.of(mask)[seen.within(box).of(part)] = True
            return mask

        waiting, mask = sorted(self.placed, reverse=True), None
        active: list[Stamp] = []
        for index in numbers:
            now = list(active)
            while waiting and waiting[-1].first_frame <= index:
                now.append(waiting.pop())
            if (now := [stamp for stamp in now if stamp.last_frame >= index]) != active:
                active, mask = now, composed(now) if now else None
            yield mask
