"""Follow the camera through a shot, and keep its place in each frame in a temporary file."""

import tempfile
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...imageops.registration import Picture, find_corners, register, travel
from ...media.pixels.region_io import Box

# A new key frame is taken when the camera has moved by this share of the picture, or when only
# this share of the corners is still found. A camera that stands still keeps one, and never drifts.
MAX_TRAVEL, MIN_FOUND = 0.15, 0.6
MAX_CONDITION = 1e10  # past this, a long zoom or drive has used up a homography's precision
REMEMBERED = 6  # cameras of earlier shots that a cut may return to
SAME_CAMERA = 0.5  # the share of its corners that must then be found again, and
MIN_CORNERS = 30  # the least number
BOXES = 6  # the most holes that are noted for a frame; more are merged
IN_MEMORY = 2**20  # bytes of the file


class Pose(NamedTuple):
    """A scene is what one camera sees. Poses in the same scene can be laid over each other."""

    scene: int
    to_scene: np.ndarray  # a homography

    def to(self, other: "Pose") -> np.ndarray:
        """Return the homography from this frame's pixels to those of `other`."""
        return np.linalg.solve(other.to_scene, self.to_scene)


class _Key(NamedTuple):
    picture: Picture
    corners: np.ndarray
    pose: Pose


class Camera:
    """Gives the pose of each frame in turn."""

    def __init__(self) -> None:
        self._keys: deque[_Key] = deque(maxlen=REMEMBERED)  # the latest of each scene
        self._scenes = self._most = 0
        self._last: tuple[Picture, Pose] | None = None
        self._step = np.eye(3)  # from the frame before the last to the last

    def _take_key(self, picture: Picture, pose: Pose) -> None:
        others = [key for key in self._keys if key.pose.scene != pose.scene]
        self._keys = deque([*others, _Key(picture, find_corners(picture), pose)], REMEMBERED)
        self._most = 0

    def _new_scene(self) -> Pose:
        self._scenes += 1
        return Pose(self._scenes, np.eye(3))

    def begin_shot(self, picture: Picture) -> Pose:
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

    def follow(self, picture: Picture) -> Pose:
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


_RECORD = np.dtype([("scene", "i4"), ("to_scene", "f8", (3, 3)), ("boxes", "i4", (BOXES, 4))])


class Track:
    """The pose of each frame, and the boxes of its large holes."""

    def __init__(self, folder: Path | None, first: int) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY, dir=str(folder) if folder else None)  # noqa: SIM115
        self._first = first

    def put(self, number: int, pose: Pose, boxes: Sequence[Box]) -> None:
        edges = np.zeros((max(len(boxes), BOXES), 4), int)
        edges[: len(boxes)] = np.reshape(boxes, (-1, 4))
        rest = edges[BOXES - 1 :]
        rest[0] = np.where([True, False, True, False], rest.min(axis=0), rest.max(axis=0))
        self._file.seek((number - self._first) * _RECORD.itemsize)
        self._file.write(np.array((*pose, edges[:BOXES]), _RECORD).tobytes())

    def get(self, number: int) -> tuple[Pose, list[Box]]:
        """A frame that was never put is in scene 0, which is nobody's."""
        self._file.seek((number - self._first) * _RECORD.itemsize)
        data = self._file.read(_RECORD.itemsize).ljust(_RECORD.itemsize, b"\0")
        scene, to_scene, edges = np.frombuffer(data, _RECORD)[0]
        return Pose(int(scene), to_scene), [Box(*box) for box in edges.tolist() if box[1]]

    def close(self) -> None:
        self._file.close()
