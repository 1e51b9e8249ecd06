"""Look for an object that is hidden, where its course should bring it out."""

from dataclasses import dataclass

import numpy as np

from ....analysis.camera import camera_move
from ....analysis.template import MATCHES, Template
from ....imageops.morphology import erode
from ....imageops.registration import project
from .cues import colour_bins, colour_counts
from .track import ObjectTrack
from .tracker import advance

ALIKE = 0.7  # see `ObjectTrack.likeness`
NEW = 1.6  # what was in a place before must have had this many times the template's error


@dataclass(frozen=True)
class Memory:
    """The object as it last looked whole."""

    track: ObjectTrack
    picture: np.ndarray
    size: float
    shift: np.ndarray  # by which it has probably moved since


class Redetection:
    """For an object that was last seen in `picture`, and that keeps its velocity."""

    def __init__(self, memory: Memory, picture: np.ndarray) -> None:
        self._memory, self._then, self._last = memory, picture, picture
        self._home, self._camera = memory.track.bounds.mean(axis=0), np.eye(3)
        self._place, self.frames = self._home + memory.shift, 0
        self.pause = 0  # the frames in which it is not sought
        self._template = Template.of(memory.picture, memory.track.window, memory.track.mask)

    def find(self, picture: np.ndarray) -> ObjectTrack | None:
        track, template, size = self._memory.track, self._template, self._memory.size
        last = self._last
        move = camera_move(last, picture, track.bounds + self._place - self._home)
        own, self._camera, self._last = track.velocity - track.drift, move @ self._camera, picture
        self._place, self.frames = project(move, self._place) + own, self.frames + 1
        if self.pause:
            self.pause -= 1
            return None
        reach = size * min(1 + 0.1 * self.frames, 2) + np.hypot(*own) * min(self.frames + 1, 12)
        shift, error, usual = template.find(picture, self._place - self._home, reach, 2 * reach)
        if error > MATCHES * usual or not (found := track.moved(shift, picture)):
            return None
        counts = colour_counts(colour_bins(found.window.colours(picture)), erode(found.mask, 1))
        earlier = project(np.linalg.inv(self._camera), self._home + shift) - self._home
        is_new = (
            np.hypot(*(earlier - self._memory.shift)) < size / 2
            or template.find(self._then, earlier, size / 2, np.inf)[1] > NEW * error
        )
        if not (is_new and track.likeness(counts[0]) > ALIKE):
            return None
        # A step back and one forwards turn the remembered outline into the present one.
        back = advance(found.turned(), picture, last)
        again = back and advance(back.track.turned(), last, picture)
        return again.track if again else found
