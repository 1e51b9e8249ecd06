"""Tell a ball or a bird from dirt: the pictures around show it further along a straight line.

A network of convolutions sees that they have such things nearby, but not that those line up.
"""

from functools import cached_property
from itertools import combinations

import cv2
import numpy as np

from .stack import Stack

STEP = 2  # pixels between the places, and between the velocities, that are tried
FASTEST = 60  # pixels a picture
ALIKE = 0.6  # the share of its contrast that a thing has in all the other pictures
LEAST_ROOM = 80  # levels; a contrast is a share of the room up to white or black, or of so many
BEND = 3  # pixels by which a path may leave its line in one picture; it grows with the time squared


def _room(ground: np.ndarray, *, is_light: bool) -> np.ndarray:
    """Return the contrast of a white thing, or a black one. A white ball is faint on a cloud."""
    return np.maximum(255 - ground, LEAST_ROOM) if is_light else -np.maximum(ground, LEAST_ROOM)


class Trails:
    """Of the picture of a `stack`, which has two others or more."""

    def __init__(self, stack: Stack) -> None:
        self._stack, self._step = stack, stack.own.pixels(STEP)
        self._reach, self._bend = (stack.own.pixels(x / self._step) for x in (FASTEST, BEND))

    @cached_property
    def _others(self) -> list[np.ndarray]:
        return self._stack.shifted(self._step)

    @cached_property
    def _scene(self) -> np.ndarray:
        """The median of the pictures. Sorting them by swaps is several times quicker than NumPy."""
        ranked = [self._stack.own.soft[:: self._step, :: self._step], *self._others]
        for low, high in combinations(range(len(ranked)), 2):
            a, b = ranked[low], ranked[high]
            ranked[low], ranked[high] = np.minimum(a, b), np.maximum(a, b)
        return np.asarray(ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2

    @cached_property
    def _maps(self) -> dict[bool, list[np.ndarray]]:
        """How far each other picture is lighter than the scene near a place, and how far darker."""
        maps, scene = {True: [], False: list[np.ndarray]()}, self._scene
        for other, gap in zip(self._others, self._stack.gaps, strict=True):
            square = np.ones((2 * self._bend * min(gap * gap, 4) + 1,) * 2, np.uint8)
            for is_light, found in maps.items():
                shares = (other - scene) / _room(scene, is_light=is_light)
                found.append(np.pad(cv2.dilate(shares, square), abs(gap) * self._reach))
        return maps

    def lead_through(self, y: int, x: int, contrast: float) -> bool:
        """Whether a thing of about this `contrast`, light or dark, passes through a pixel."""
        y, x, along = y // self._step, x // self._step, []
        for found, gap in zip(self._maps[contrast > 0], self._stack.gaps, strict=True):
            side = 2 * abs(gap) * self._reach + 1
            along.append(found[y : y + side, x : x + side][::gap, ::gap])
        share = contrast / _room(self._scene[y, x], is_light=contrast > 0)
        return bool(np.min(along, axis=0).max() > ALIKE * min(share, 1))
