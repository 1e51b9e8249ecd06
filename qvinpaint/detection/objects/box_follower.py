"""Follow a box that has nothing distinct in it, along with the picture in and around it."""

import cv2
import numpy as np

from ...analysis.crop import Crop, factor_for, margin_for
from ...analysis.picture import Picture
from ...imageops.alignment import grid_of
from ...imageops.registration import project
from .follower import Ending, FollowContext, Follower, State
from .motion.flow import INLIER, RELIABLE, STEP, CropFlow, mismatch

FEWEST = 0.15  # the share of the window that must be followed reliably


class BoxFollower(Follower):
    """`corners` is (4, 2), around the box."""

    def __init__(self, corners: np.ndarray, picture: Picture, context: FollowContext) -> None:
        self._context, self._velocity = context, np.zeros(2)
        self._see(corners.astype(np.float32), picture)

    def _see(self, corners: np.ndarray, picture: Picture) -> None:
        self._corners, self._picture, self.seen = corners, picture, picture.index
        self.bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
        window = Crop.around(self.bounds, 2, 1, np.add(picture.rgb.shape, 2).tolist())
        points, inside = window.places() + 0.5, np.full(window.shape, np.inf, np.float32)
        for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            inwards = (end - start)[::-1] * [-1, 1] / np.hypot(*(end - start))
            np.minimum(inside, (points - start) @ inwards, out=inside)
        self._context.show(picture.index, window, inside)

    def take(self, picture: Picture) -> Ending | None:
        size, shape = max(cv2.contourArea(self._corners) ** 0.5, 24), picture.rgb.shape
        first = Crop.around(
            self.bounds, margin_for(size, factor := factor_for(size)), factor, shape
        )
        second = first.moved(self._velocity, shape)
        old, new = first.colours(self._picture.rgb), second.colours(picture.rgb)
        link = CropFlow.between((first, second), old, new)
        reliable = link.reliability(mismatch(old, new, link.back))[::STEP, ::STEP] > RELIABLE
        if reliable.mean() < FEWEST:
            return Ending.LOST
        there = first.to_picture(link.back[::STEP, ::STEP][reliable])
        here = second.to_picture(grid_of(new.shape)[::STEP, ::STEP][reliable])
        move = np.eye(3)
        if len(here) > 3:
            found = cv2.estimateAffinePartial2D(there, here, ransacReprojThreshold=INLIER * factor)
            move[:2] = move[:2] if found[0] is None else found[0]
        corners = project(move, self._corners)
        if (corners.max(axis=0) < 1).any() or (corners.min(axis=0) + 1 > shape[1::-1]).any():
            return Ending.LEFT
        if cv2.contourArea(corners) < 0.25:
            return Ending.LOST
        self._velocity = (corners - self._corners).mean(axis=0)
        self._see(corners, picture)
        return None

    def state(self) -> State:
        return {"corners": self._corners}
