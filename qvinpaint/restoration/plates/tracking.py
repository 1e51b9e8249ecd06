"""Carry a clean plate through its shot, both ways, by the motion around each hole."""

import threading
import weakref
from collections.abc import Iterator
from typing import NamedTuple, cast

import cv2
import numpy as np

from ...analysis.cuts import mark_cuts
from ...analysis.working_size import WorkingSize
from ...graph.clip import Clip
from ...imageops.box import Box, enclosing
from ...imageops.morphology import covering_rectangles, dilate
from ...imageops.registration import TrackedImage, find_corners, picture_of, register, shift
from ...media.frame import Frame
from ...media.video_format import Layout
from ...store import Store
from ...threads import check_cancelled
from ..background.holes import Holes

# Pixels of CIF around a hole in which its motion is measured. The narrowest that tells is used,
# since the hole may lie on a small thing that moves.
MARGINS = 18, 48, 10**4
AGREEING = 0.4  # the least share of the corners there that must move as one
MOST_HOLES = 8  # in a frame; more are taken together
CHUNK = 48  # frames that are decoded at once, to go backwards


class Placement(NamedTuple):
    """Of the holes in one `box` of a frame. All is at the working size."""

    box: Box
    to_plate: np.ndarray  # a homography
    step: np.ndarray  # and that to the frame before, on the way from the plate's


def hole_boxes(missing: np.ndarray, working: WorkingSize) -> list[Box]:
    boxes = [Box.at(place) for place in covering_rectangles(dilate(missing, working.pixels(8)))]
    return [enclosing(boxes)] if len(boxes) > MOST_HOLES else boxes or [working.whole]


def _registered(
    own: TrackedImage, box: Box, other: TrackedImage, guess: np.ndarray, working: WorkingSize
) -> np.ndarray | None:
    """Return the homography to the `other` picture of what lies around a `box`, if it is found."""
    for margin in MARGINS:
        around = working.grown(box, working.pixels(margin - 8))
        part = TrackedImage(*(np.ascontiguousarray(around.of(plane)) for plane in own))
        corners = find_corners(part)
        move, found = register(part, corners, other, guess @ shift(around.left, around.top))
        if found > AGREEING * len(corners):
            return move @ shift(-around.left, -around.top)
    return None


class PlateTrack:
    """The `plate` is of the frame `number` of a `masked` clip. Any thread may use it.

    Frames are read outwards from that one, and only as far as has been asked for.
    """

    def __init__(
        self, plate: TrackedImage, number: int, masked: Clip, working: WorkingSize
    ) -> None:
        self._plate, self._number, self._masked, self._working = plate, number, masked, working
        self._placements, self._lock = Store(), threading.Lock()
        self._walks = {way: self._walk(way) for way in (1, -1)}
        weakref.finalize(self, self._placements.close)

    def _reduced(self, frame: Frame) -> Frame:
        working = self._working
        rgb = (working.image(frame, working.whole).clip(0, 1) * 255).astype(np.uint8)
        missing = Holes(working, frame.missing).missing
        return Frame(list(cv2.split(rgb)), frame.time, frame.duration, missing, number=frame.number)

    def _frames(self, way: int) -> Iterator[Frame]:
        if way > 0:
            onwards = range(self._number, self._masked.bounds.stop)
            yield from map(self._reduced, self._masked.frames(onwards))
            return
        for stop in range(self._number + 1, 0, -CHUNK):
            chunk = self._masked.frames(range(max(stop - CHUNK, 0), stop))
            yield from reversed(list(map(self._reduced, chunk)))

    def _walk(self, way: int) -> Iterator[int]:
        """Place the plate in one frame after another, up to a cut, and yield their numbers."""
        working, last = self._working, self._plate
        placed = [Placement(working.whole, np.eye(3), np.eye(3))]
        for frame, is_cut in mark_cuts(self._frames(way), Layout("rgb")):
            check_cancelled()
            if is_cut:
                return
            missing = cast(np.ndarray, frame.missing)
            own = picture_of(frame.planes[1] / np.float32(255), missing)
            earlier, placed = placed, []
            for box in hole_boxes(missing, working):
                near = min(earlier, key=lambda old: np.abs(np.subtract(old.box, box)).sum())
                step = _registered(own, box, last, near.step, working)
                step = np.eye(3) if step is None else step
                # The plate itself undoes any drift, for as long as it still looks like the frame.
                direct = _registered(own, box, self._plate, near.to_plate @ step, working)
                placed.append(
                    Placement(box, near.to_plate @ step if direct is None else direct, step)
                )
            self._placements[frame.number], last = placed, own
            yield frame.number

    def at(self, number: int) -> list[Placement]:
        """Return nothing for a frame of another shot."""
        with self._lock:
            if number not in self._placements:
                walk = self._walks[1 if number >= self._number else -1]
                if number not in walk:  # which reads up to it
                    return []
            return list(self._placements[number])
