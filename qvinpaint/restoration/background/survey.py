"""Read ahead through a shot, a second time, to register its frames and keep views of it.

While the camera stays in one place, views that add nothing are dropped, and the survey reaches the
end of the shot however long that is. While it travels, the store fills, and then slides along.
"""

import logging
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from ...analysis.camera import Camera, Pose
from ...analysis.working_size import WorkingSize
from ...graph.checkpoints import checksum_of
from ...imageops.box import Box
from ...imageops.morphology import dilate, erode
from ...imageops.registration import is_plausible, picture_of, travel
from ...media.frame import Frames
from ...store import Store
from ...threads import check_cancelled
from .gaps import Marked, mark_holes
from .views import View, ViewStore

log = logging.getLogger(__name__)

ANCHOR_TRAVEL = 0.12  # an anchor is due when the camera has moved by this share of the picture
PATIENCE = 4  # while the holes stand still, anchors are so many times rarer
STILL = 0.005  # the share of the picture by which a camera may move, and count as still
RIM = 3  # pixels of CIF around an object that do not count as seen
MIN_NEWS = 6  # square pixels of CIF that no view shows, for which a frame is kept
LONG_WAIT = 1500  # frames; reading this far ahead is announced
_HIDDEN, _BEYOND = 1, 2  # why no view shows a pixel


def _is_amid_standing(before: Marked, own: Marked, after: Marked) -> bool:
    """Whether three frames follow each other in one shot, with the same holes."""
    if own.number != before.number + 1 or after.cut:
        return False
    return all(np.array_equal(own.holes.missing, other.holes.missing) for other in (before, after))


class Survey:
    """`first` numbers the first of `frames`. An anchor is taken every `step` frames.

    One that `is_dense` passes over no frame, and takes more anchors, as version 0.2.0 did.
    """

    def __init__(
        self,
        frames: Frames,
        first: int,
        working: WorkingSize,
        step: int,
        folder: Path | None,
        *,
        is_dense: bool = False,
    ) -> None:
        self._is_dense = is_dense
        self._frames, self._working, self.step = frames, working, step
        self.store, self._track = ViewStore(working, folder), Store(folder)
        self._marked = mark_holes(frames, working, first)
        self._upcoming = next(self._marked, None)
        self._camera, self._begins = Camera(), True
        self.shot = range(first, first)  # the frames of the present shot that have been read
        self.checksum = 0  # of every frame that has been looked at
        self._last: tuple[Marked, Pose] | None = None
        self._has_passed = False  # whether a frame since then waits for its pose
        self._has_object = False  # whether a hole has moved in this shot
        # The poses of the latest view and anchor, and what no view shows of the former.
        self._view = self._anchor = Pose(0, np.eye(3))
        self._anchored, self._unseen = first, np.zeros(working.shape, np.uint8)

    def located(self, number: int) -> tuple[Pose, list[Box]]:
        """Return a frame's pose and the boxes of its large holes. Scene 0 is of unread frames."""
        return self._track[number] if number in self._track else (Pose(0, np.eye(3)), [])

    def anchors(self, number: int) -> list[View]:
        """Return the anchors of the frame's own shot and scene."""
        scene = self.located(number)[0].scene
        views = (view for view in self.store.views if view.number in self.shot)
        return [view for view in views if view.anchor and view.pose.scene == scene]

    def advance(self, number: int, shot_start: int, reach: Callable[[int], None]) -> None:
        """Read as far past frame `number` as there is room for, and to the end of its shot at most.

        Of the frames before `shot_start`, only the first of each shot is looked at. `reach` is told
        the number of each frame that is read.
        """
        read = 0
        while (marked := self._upcoming) and not (marked.cut and marked.number > number):
            check_cancelled()
            if marked.cut:
                self._begin_shot(marked.number)
            is_wanted = marked.number >= shot_start or self._begins
            if is_wanted and not (self._has_passed or self._make_room(number)):
                return
            self._upcoming = next(self._marked, None)
            if is_wanted:
                self._look_at(marked)
            self.shot = range(self.shot.start, marked.number + 1)
            reach(marked.number)
            read += 1
            if read == LONG_WAIT:
                log.info("looking through the whole shot for what its holes hide")
        self._keep_last()

    def _begin_shot(self, number: int) -> None:
        self._keep_last()
        self._begins, self._has_object = True, False
        self.shot, store = range(number, number), self.store
        while len(store.views) > store.capacity // 3:
            if not store.thin(range(0)):
                del store.views[0]

    def _make_room(self, number: int) -> bool:
        views = self.store.views
        if len(views) < self.store.capacity:
            return True
        behind = [view for view in views if view.number <= number]
        ahead = [view.number for view in views if view.anchor and view.number > number]
        since = max((view.number for view in behind if view.anchor), default=number)
        if self.store.thin(range(since, max(ahead[:2], default=number) + 1)):
            return True
        if len(behind) > len(views) // 2 or len(ahead) < 2:
            del views[0 if views[0].number < since else -1]
            return True
        return False

    def _keep_last(self) -> None:
        """Keep the last frame of a scene, which may show what the last view does not."""
        if self._last and self._last[1] is not self._view:
            marked, pose = self._last
            self.store.add(marked, pose, anchor=marked.number - self._anchored > self.step // 2)
        self._last = None

    def _look_at(self, marked: Marked) -> None:
        """Until a hole moves, every other frame of a shot is given the pose midway between two.

        What an object hides is seen only briefly, and so needs every frame even while it rests.
        """
        after, last = self._upcoming, self._last
        self._has_object |= marked.moving
        is_sparse = not (self._is_dense or self._has_object)
        if last and after and is_sparse and _is_amid_standing(last[0], marked, after):
            self._has_passed = True
            return
        self._take(marked)
        if last and self._has_passed:
            (pose, boxes), before = self._track[marked.number], last[1]
            move = pose.to(before) if pose.scene == before.scene else np.eye(3)
            half = (np.eye(3) + move / np.cbrt(np.linalg.det(move))) / 2
            self._track[marked.number - 1] = Pose(before.scene, before.to_scene @ half), boxes
        self._has_passed = False

    def _take(self, marked: Marked) -> None:
        working, objects = self._working, marked.objects
        if marked.holes.obscured:
            return
        hidden = np.zeros(working.shape, bool)
        if objects is not None:
            hidden = dilate(objects, working.pixels(RIM))
        grey = working.brightness(marked.frame.field(working.rows))
        picture = picture_of(grey, hidden | marked.holes.missing)
        arrays = np.packbits(marked.holes.missing), *marked.frame.planes
        self.checksum = checksum_of(arrays, self.checksum)
        pose = (self._camera.begin_shot if self._begins else self._camera.follow)(picture)
        self._track[marked.number] = pose, [part.box for part in marked.parts]

        if self._begins or pose.scene != self._view.scene:
            self._keep_last()
            unseen, due, news = np.full_like(self._unseen, _BEYOND), True, True
        else:
            unseen, move = self._unseen_in(pose), pose.to(self._anchor)
            far = (
                not is_plausible(move, working.shape) or travel(move, working.shape) > ANCHOR_TRAVEL
            )
            step = self.step
            if not (far or marked.moving):  # a logo needs fewer plates than an object
                step *= 2 if self._is_dense and travel(move, working.shape) >= STILL else PATIENCE
            due = far or marked.number - self._anchored >= step
            # What has just come into the picture is news only if a hole is about to cover it.
            fresh = (unseen == _HIDDEN) | (unseen == _BEYOND) & dilate(hidden, 4 * RIM)
            news = int(np.count_nonzero(erode(fresh & ~hidden, 1))) > MIN_NEWS * working.scale**2
        if due or news:
            self.store.add(marked, pose, anchor=due)
            self._view, self._unseen = pose, ((unseen > 0) & hidden) * np.uint8(_HIDDEN)
        if due:
            self._anchor, self._anchored = pose, marked.number
        self._last, self._begins = (marked, pose), False

    def _unseen_in(self, pose: Pose) -> np.ndarray:
        return cv2.warpPerspective(
            self._unseen,
            pose.to(self._view),
            self._working.shape[::-1],
            flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP,
            borderValue=(_BEYOND,),
        )

    def close(self) -> None:
        self._frames.close()
        self.store.close()
        self._track.close()
