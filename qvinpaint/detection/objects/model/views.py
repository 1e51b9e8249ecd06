"""Choose the part of a picture that the network looks at, and encode it once for all objects."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from ....analysis.picture import Picture
from ..follower import Follower
from .network import Features, Network

ROOM = 1.7  # a view's side, over the longer side of its object
NARROWEST = 160  # pixels; a view of fewer has too little around the object
SPARE = 0.08  # of an object's longer side, which a view that it shares must have around it
ENOUGH = 0.2  # the share of a view's side from which an object has enough of its pixels
KEPT = 12  # views


class EncodedView(NamedTuple):
    frame: int
    corners: np.ndarray  # (2, 2), in whole pixels of the picture
    features: Features

    def shares(self, points: np.ndarray) -> np.ndarray:
        return (points - self.corners[0]) / (self.corners[1] - self.corners[0])


class Field(NamedTuple):
    """Log odds over the part of a picture between two `corners`, at any resolution."""

    corners: np.ndarray
    odds: np.ndarray

    def over(self, corners: np.ndarray, shape: tuple[int, ...], fill: float) -> np.ndarray:
        """Return them for another part, in an array of this `shape`."""
        own, other = np.diff([self.corners, corners], axis=1)[:, 0]
        step, other_step = own / self.odds.shape[::-1], other / shape[::-1]
        start = (corners[0] + other_step / 2 - self.corners[0]) / step - 0.5
        move = np.column_stack([np.diag(other_step / step), start + 1])
        padded, flags = np.pad(self.odds, 1, "edge"), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(padded, move, shape[::-1], flags=flags, borderValue=(fill,))

    @property
    def bounds(self) -> np.ndarray | None:
        """Two corners of the box around all that is likely."""
        x, y, width, height = cv2.boundingRect((self.odds > 0).view(np.uint8))
        step = (self.corners[1] - self.corners[0]) / self.odds.shape[::-1]
        return self.corners[0] + step * [[x, y], [x + width, y + height]] if width else None


def joined(*bounds: np.ndarray) -> np.ndarray:
    return np.array([np.min(bounds, axis=(0, 1)), np.max(bounds, axis=(0, 1))])


def holds(outer: np.ndarray, inner: np.ndarray) -> bool:
    return bool((outer[0] <= inner[0]).all() and (outer[1] >= inner[1]).all())


def widened(bounds: np.ndarray, margin: float | np.ndarray, picture: Picture) -> np.ndarray:
    """Return whole pixels within the picture, and at least one."""
    size = np.array(picture.rgb.shape[1::-1])
    start = np.floor(bounds[0] - margin).clip(0, size - 1)
    return np.array([start, np.ceil(bounds[1] + margin).clip(start + 1, size)], int)


def length(bounds: np.ndarray) -> float:
    return float((bounds[1] - bounds[0]).max())


def _square(bounds: np.ndarray, side: float, picture: Picture) -> np.ndarray:
    size = np.array(picture.rgb.shape[1::-1])
    sides = np.minimum(max(side, NARROWEST), size).astype(int)
    start = np.rint(bounds.mean(axis=0) - sides / 2).clip(0, size - sides).astype(int)
    return np.array([start, start + sides])


def _serves(corners: np.ndarray, bounds: np.ndarray, picture: Picture) -> bool:
    needed = widened(bounds, SPARE * length(bounds), picture)
    return holds(corners, needed) and length(corners) <= max(length(bounds) / ENOUGH, NARROWEST)


class Views:
    """`places` has the last bounds of each object that is being followed."""

    def __init__(self, network: Network) -> None:
        self.network, self._kept = network, list[EncodedView]()
        self.places = WeakKeyDictionary[Follower, np.ndarray]()

    def exactly(self, picture: Picture, corners: np.ndarray) -> EncodedView:
        for view in self._kept:
            if view.frame == picture.index and (view.corners == corners).all():
                return view
        (left, top), (right, bottom) = corners
        features = self.network.encode(picture.rgb[top:bottom, left:right])
        self._kept = [*self._kept[1 - KEPT :], EncodedView(picture.index, corners, features)]
        return self._kept[-1]

    def whole(self, picture: Picture) -> EncodedView:
        return self.exactly(picture, np.array([(0, 0), picture.rgb.shape[1::-1]]))

    def close(self, picture: Picture, bounds: np.ndarray) -> EncodedView:
        return self.exactly(picture, _square(bounds, ROOM * length(bounds), picture))

    def shared(self, picture: Picture, bounds: np.ndarray) -> EncodedView:
        """Return one that serves an object in these `bounds`, and as many others as it can."""
        for view in self._kept:
            if view.frame == picture.index and _serves(view.corners, bounds, picture):
                return view
        corners, served = _square(bounds, ROOM * length(bounds), picture), [bounds]
        for other in self.places.values() if len(self.places) > 1 else ():
            both = joined(*served, other)
            wider = _square(both, length(both) + (ROOM - 1) * length(bounds), picture)
            if all(_serves(wider, own, picture) for own in (*served, other)):
                corners, served = wider, [*served, other]
        return self.exactly(picture, corners)
