"""What can be asked of SAM 2.1, in NumPy's arrays, whichever library runs it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

# The model was trained at 1024 pixels a side, which takes six times as long. At this side, the
# windows of its attention tile the picture with no padding.
SIDE = 448
RECENT = 2  # memories, beside that of the picture in which the object was pointed out
MEAN, DEVIATION = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32) * 255

Features = Sequence[np.ndarray]  # of a picture, from fine to coarse
Memory = tuple[np.ndarray, np.ndarray]  # of an object in one picture: its cells, and its pointer


class Guess(NamedTuple):
    odds: np.ndarray  # log odds, at a quarter of `SIDE`
    quality: float  # the overlap with the truth that the network expects
    presence: float  # the log odds that the object shows at all
    pointer: np.ndarray  # what the object is like, in one vector


class Network:
    """`run` takes the name of one of the `Steps`, and its arrays. It needs `memory` bytes.

    Coordinates are shares of a picture's width and height.
    """

    def __init__(self, run: Callable[..., Sequence[np.ndarray]], memory: int) -> None:
        self._run, self.memory = run, memory

    def encode(self, rgb: np.ndarray) -> Features:
        how = cv2.INTER_AREA if min(rgb.shape[:2]) > SIDE else cv2.INTER_CUBIC
        pixels = cv2.resize(rgb, (SIDE, SIDE), interpolation=how)
        return self._run("encode", (pixels - MEAN) / DEVIATION)

    def _guesses(self, step: str, features: Features, *prompt: np.ndarray) -> list[Guess]:
        *parts, (presence,) = self._run(step, *features, *(x.astype(np.float32) for x in prompt))
        return [
            Guess(odds, float(quality), float(presence), pointer)
            for odds, quality, pointer in zip(*parts, strict=True)
        ]

    def at_point(self, features: Features, point: np.ndarray) -> list[Guess]:
        """Return three things that a click may mean, such as a sleeve, a coat and a person."""
        return self._guesses("at_point", features, point)

    def in_box(self, features: Features, corners: np.ndarray) -> Guess:
        return self._guesses("in_box", features, corners)[0]

    def recall(self, features: Features, anchor: Memory, recent: Sequence[Memory]) -> list[Guess]:
        """Find the object that was pointed out as the `anchor`. The last of `recent` is nearest.

        The anchor stands in for any that are lacking, since a converted step has a fixed size.
        """
        memories = [anchor, *reversed(recent), *[anchor] * RECENT][: RECENT + 1]
        cells, pointers = map(np.array, zip(*memories, strict=True))
        return self._guesses("recall", features, cells, pointers)

    def remember(self, features: Features, odds: np.ndarray, pointer: np.ndarray) -> Memory:
        odds = cv2.resize(odds.astype(np.float32), (SIDE, SIDE))
        (cells,) = self._run("remember", features[-1], odds)
        return cells.astype(np.float16), pointer
