"""Notice that an outline has slipped off its object, and now lies on the scene."""

from collections import deque

import numpy as np

from ....analysis.crop import overlap
from ....analysis.template import MATCHES, Template
from .searching import NEW
from .track import ObjectTrack

RESTING = 0.03  # sizes a frame, against the scene


class DriftCheck:
    """An object that comes to rest was not there a moment ago. A piece of the scene was."""

    def __init__(self, frames: int) -> None:
        self._shift = np.zeros(2)  # of the scene, since the first picture
        self._earlier: deque[tuple[np.ndarray, np.ndarray, np.ndarray]] = deque(maxlen=frames)

    def is_scene(self, track: ObjectTrack, picture: np.ndarray) -> bool:
        """Take the next picture and the outline in it."""
        self._shift = self._shift + track.drift
        bounds, size = track.bounds, track.seen_size
        self._earlier.append((picture, bounds, self._shift))
        if np.hypot(*(track.velocity - track.drift)) > RESTING * size:
            return False
        for then, own, shift in reversed(self._earlier):
            if overlap(own, bounds + (back := shift - self._shift)) == 0:
                template = Template.of(picture, track.window, track.mask)
                found, error, usual = template.find(then, back, size, np.inf)
                return overlap(own, bounds + found) == 0 and error < MATCHES / NEW * usual
        return False
