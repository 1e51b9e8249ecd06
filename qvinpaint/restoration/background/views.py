"""A bounded store of a shot's frames, which keeps the ones that holes need."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ...analysis.camera import Pose
from ...analysis.working_size import WorkingSize
from ...imageops.morphology import bounding_slices, dilate, distance_inside, erode
from ...imageops.registration import is_plausible, travel
from ...media.frame import Frame
from ...store import Store
from . import fringe
from .gaps import Marked

MAX_VIEWS, MIN_VIEWS, MAX_BYTES = 128, 32, 2**30
IN_MEMORY = 2**23  # bytes of the store
CELL = 4  # pixels a side, in the map of what a view shows
# Pixels of CIF around an object: those never taken from a view, and then those that fade in.
MARGIN, FEATHER = 1.5, 5
SPECK_MARGIN = 2  # pixels around other damage, which an interpolation would reach into
MIN_VOTE = 0.02  # the vote of a pixel right beside an object, where its shadow may be
# A view can go if the views on either side are within this share of the picture of each other,
MAX_TRAVEL = 0.25
WITNESSES = 4  # and if this many others show all that it shows.


class ViewWeights(NamedTuple):
    trust: np.ndarray  # how far each pixel of a view is known to be free of any object
    vote: np.ndarray  # the same, but rising until it is as far from the object as that is large


@dataclass(eq=False)
class View:
    number: int
    pose: Pose
    anchor: bool  # whether a plate is made at it
    slot: int
    margin: int
    cells: np.ndarray  # float16: its vote in the middle of each cell
    rare: bool = False  # whether it has been found to show what few others do

    def cells_at(self, homography: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Return its votes in the cells of another picture, which `homography` leads from."""
        zoom = np.array([[CELL, 0, CELL // 2], [0, CELL, CELL // 2], [0, 0, 1.0]])
        return cv2.warpPerspective(
            self.cells.astype(np.float32),
            np.linalg.inv(zoom) @ homography @ zoom,
            shape[::-1],
            flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP,
        )


def weights_of(objects: np.ndarray, missing: np.ndarray, margin: int, scale: float) -> ViewWeights:
    """`margin` is the width of the objects' fringe."""
    clear = ~dilate(missing, SPECK_MARGIN)
    if not objects.any():
        return ViewWeights(clear.astype(np.float32), clear.astype(np.float32))
    distance = distance_inside(~objects) - margin
    trust = (distance / np.float32(FEATHER * scale)).clip(0, 1) * clear
    size = np.float32(np.count_nonzero(objects) ** 0.5 / 2)
    return ViewWeights(trust, trust * ((distance / size).clip(0, 1) ** 2).clip(MIN_VOTE))


def _unpacked(bits: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return np.unpackbits(bits, count=shape[0] * shape[1]).reshape(shape).view(bool)


class ViewStore:
    """The `views` are in the order of their frames."""

    def __init__(self, working: WorkingSize, folder: Path | None) -> None:
        self._working = working
        self._store, self.capacity = Store(folder, IN_MEMORY), MAX_VIEWS
        self.views: list[View] = []
        self._weights: tuple[tuple[int, bytes], ViewWeights] | None = None

    def _margin(self, frame: Frame, objects: np.ndarray, missing: np.ndarray) -> int:
        working = self._working
        if not objects.any():
            return 0
        box = bounding_slices(objects, fringe.reach(working.scale) + 3)
        grey = working.brightness(frame)[box]
        width = fringe.width_by_slope(grey, objects[box], missing[box], working.scale)
        return max(width + 1, working.pixels(MARGIN))

    def add(self, marked: Marked, pose: Pose, *, anchor: bool) -> None:
        working, missing = self._working, marked.holes.missing
        frame = marked.frame.field(working.rows)
        objects = np.zeros_like(missing) if marked.objects is None else marked.objects
        mask = np.zeros(working.full_shape, bool) if frame.missing is None else frame.missing
        bits, masks = np.packbits(mask), [np.packbits(objects), np.packbits(missing)]
        size = sum(array.nbytes for array in (*frame.planes, bits, *masks))
        self.capacity = int(np.clip(MAX_BYTES // size, MIN_VIEWS, MAX_VIEWS))
        slot = min(set(range(len(self.views) + 1)) - {view.slot for view in self.views})
        self._store[slot, "frame"] = [*map(np.ascontiguousarray, frame.planes), bits]
        self._store[slot, "masks"] = masks
        margin = self._margin(frame, objects, missing)
        view = View(marked.number, pose, anchor, slot, margin, np.empty(0))
        votes = np.pad(self.weights(view).vote, (0, CELL // 2), "edge")
        view.cells = votes[CELL // 2 :: CELL, CELL // 2 :: CELL].astype(np.float16)
        self.views.append(view)

    def frame(self, view: View) -> Frame:
        *planes, bits = self._store[view.slot, "frame"]
        mask = _unpacked(bits, self._working.full_shape) if bits.any() else None
        return Frame(planes, Fraction(0), Fraction(0), mask)

    def weights(self, view: View) -> ViewWeights:
        """The last answer is kept, since all views of a logo have the same."""
        packed = self._store[view.slot, "masks"]
        key = view.margin, b"".join(bits.tobytes() for bits in packed)
        if self._weights is None or self._weights[0] != key:
            objects, missing = (_unpacked(bits, self._working.shape) for bits in packed)
            self._weights = key, weights_of(objects, missing, view.margin, self._working.scale)
        return self._weights[1]

    def _is_rare(self, view: View) -> bool:
        wanting = (view.cells > 0) * np.int16(WITNESSES)
        # The far views come first, since the near ones hide much the same as this one.
        for other in sorted(self.views, key=lambda other: -abs(other.number - view.number)):
            if other is not view and other.pose.scene == view.pose.scene:
                move = view.pose.to(other.pose)
                if is_plausible(move, self._working.shape):
                    wanting -= other.cells_at(move, wanting.shape) > 0
                    if not erode(wanting > 0, 1)[1:-1, 1:-1].any():
                        return False
        return True

    def thin(self, kept: range) -> bool:
        """Drop the view that is least missed, but none of the frames `kept`. Return if one was."""
        trios = zip(self.views, self.views[1:], self.views[2:], strict=False)
        for before, view, after in sorted(trios, key=lambda trio: trio[2].number - trio[0].number):
            if view.rare or view.number in kept or before.pose.scene != after.pose.scene:
                continue
            move, shape = before.pose.to(after.pose), self._working.shape
            near = is_plausible(move, shape) and travel(move, shape) < MAX_TRAVEL
            view.rare = not near or self._is_rare(view)
            if not view.rare:
                self.views.remove(view)
                return True
        return False

    def close(self) -> None:
        self._store.close()
