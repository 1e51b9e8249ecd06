"""Follow the camera through a shot."""

from collections import deque
from typing import NamedTuple

import cv2
import numpy as np

from ..imageops.registration import (
    TrackedImage,
    find_corners,
    picture_of,
    register,
    travel,
    zoom_by,
)
from ..imageops.resample import reduce_by

# A new key frame is taken when the camera has moved by this share of the picture, or when only
# this share of the corners is still found. A camera that stands still keeps one, and never drifts.
MAX_TRAVEL, MIN_FOUND = 0.15, 0.6
MAX_CONDITION = 1e10  # past this, a long zoom or drive has used up a homography's precision
REMEMBERED = 6  # cameras of earlier shots that a cut may return to
SAME_CAMERA = 0.5  # the share of its corners that must then be found again, and
MIN_CORNERS = 30  # the least number


class Pose(NamedTuple):
    """A scene is what one camera sees. Poses in the same scene can be laid over each other."""

    scene: int
    to_scene: np.ndarray  # a homography

    def to(self, other: "Pose") -> np.ndarray:
        """Return the homography from this frame's pixels to those of `other`."""
        return np.linalg.solve(other.to_scene, self.to_scene)


class _KeyFrame(NamedTuple):
    picture: TrackedImage
    corners: np.ndarray
    pose: Pose


class Camera:
    """Gives the pose of each frame in turn."""

    def __init__(self) -> None:
        self._keys: deque[_KeyFrame] = deque(maxlen=REMEMBERED)  # the latest of each scene
        self._scenes = self._most = 0
        self._last: tuple[TrackedImage, Pose] | None = None
        self._step = np.eye(3)  # from the frame before the last to the last

    def _take_key(self, picture: TrackedImage, pose: Pose) -> None:
        others = [key for key in self._keys if key.pose.scene != pose.scene]
        self._keys = deque([*others, _KeyFrame(picture, find_corners(picture), pose)], REMEMBERED)
        self._most = 0

    def _new_scene(self) -> Pose:
        self._scenes += 1
        return Pose(self._scenes, np.eye(3))

    def begin_shot(self, picture: TrackedImage) -> Pose:
        for key in reversed(self._keys):
            move, found = register(key.picture, key.corners, picture, np.eye(3))
            if found >= max(SAME_CAMERA * len(key.corners), MIN_CORNERS):
                pose = Pose(key.pose.scene, key.pose.to_scene @ np.linalg.inv(move))
                break
        else:
            pose = self._new_scene()
        self._take_key(picture, pose)
        self._last, self._step = (picture, pose), np.eye(3)
        return pose

    def follow(self, picture: TrackedImage) -> Pose:
        """Return the pose of the next frame. With nothing to hold on to, the camera is still."""
        if self._last is None:
            return self.begin_shot(picture)
        last_picture, last = self._last
        key = self._keys[-1]
        move, found = register(key.picture, key.corners, picture, self._step @ key.pose.to(last))
        if found < MIN_FOUND * self._most or not found:
            if key.picture is not last_picture:
                self._take_key(last_picture, last)
            key = self._keys[-1]
            tries = [
                register(key.picture, key.corners, picture, g) for g in (np.eye(3), self._step)
            ]
            move, found = max(tries, key=lambda attempt: attempt[1])
        pose = Pose(last.scene, key.pose.to_scene @ np.linalg.inv(move))
        self._step, self._most = last.to(pose), max(self._most, found)
        if np.linalg.cond(pose.to_scene) > MAX_CONDITION:
            pose = self._new_scene()
        if pose.scene != last.scene or travel(move, picture.detail.shape) > MAX_TRAVEL:
            self._take_key(picture, pose)
        self._last = picture, pose
        return pose


CAMERA_SIDE = 160  # pixels: the least shorter side of the pictures that are registered


def camera_move(before: np.ndarray, after: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return the homography between two pictures, without the object that is within `bounds`."""
    factor = max(min(before.shape[:2]) // CAMERA_SIDE, 1)
    greys = [reduce_by(cv2.cvtColor(x, cv2.COLOR_RGB2GRAY), factor) for x in (before, after)]
    (left, top), (right, bottom) = (bounds / factor).clip(0).astype(int)
    hidden = np.zeros(greys[0].shape, bool)
    hidden[top : bottom + 1, left : right + 1] = True
    first, second = (picture_of(grey / np.float32(255), hidden) for grey in greys)
    enlarge = zoom_by(factor)
    move = register(first, find_corners(first), second, np.eye(3))[0]
    return enlarge @ move @ np.linalg.inv(enlarge)
