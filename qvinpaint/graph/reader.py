"""Any frame of a video, quickly and by the number that `restore` gives it."""

import threading
from collections import OrderedDict
from fractions import Fraction
from functools import cached_property
from itertools import islice

import numpy as np

from ..errors import FileError
from ..media.frame import Frame, Frames, Source
from ..media.read.seeking import frames_in
from ..media.read.video import VideoSource
from .clip import ENDLESS
from .limits import frame_bytes

LEAD = 6  # frames before a sought one that are kept too, for a preview or a step back
SEEK_COST = 16  # frames that can be decoded in the time of opening the file
HURRY = 0.8  # the cost of a frame on the way from a key frame, over that of one that is kept


class FrameReader:
    """Keeps a decoder where it stopped, and the last frames that fit in `room` bytes.

    Its frames are shared, and must not be changed. Any thread may use it.
    """

    def __init__(self, source: Source, room: int = 0) -> None:
        self.source, self._most = source, max(room // frame_bytes(source.video_format), 1)
        self._held: OrderedDict[int, Frame] = OrderedDict()
        self._lock, self._next = threading.Lock(), 0
        self._decoded: Frames | None = None

    @cached_property
    def times(self) -> list[Fraction]:
        return self.source.times()

    @cached_property
    def keys(self) -> np.ndarray:
        keys = self.source.key_frames()
        return keys[(keys >= 0) & (keys < len(self.times))]

    def nearest_key(self, number: int) -> int | None:
        return int(self.keys[np.abs(self.keys - number).argmin()]) if len(self.keys) else None

    def _first_to_keep(self, number: int) -> int | None:
        """Return the frame to seek, or None if it is quicker to decode on."""
        source, ahead = self.source, number - self._next
        if self._decoded and not ahead:
            return None
        if not number or (source.seeks and not isinstance(source, VideoSource)):  # as images do
            return number
        key = int(self.keys[self.keys <= number].max(initial=0))
        if len(self.keys) or not source.seeks:
            cost = SEEK_COST + HURRY * (number - key)
        else:
            cost = 4 * SEEK_COST
        if self._decoded and 0 <= ahead <= cost:
            return None
        goes_back = number + 1 in self._held
        return max(number - min(self._most // 2, 8 * LEAD if goes_back else LEAD), key)

    def _get(self, number: int) -> Frame | None:
        if number not in self._held:
            # It is put back only if all goes well, since an error ends a generator.
            first, decoded, self._decoded = self._first_to_keep(number), self._decoded, None
            if first is not None or decoded is None:
                self._next = first or 0
                decoded = frames_in(self.source, range(self._next, ENDLESS))
            for frame in islice(decoded, number + 1 - self._next):
                frame.number, self._next = self._next, self._next + 1
                self._held[frame.number] = frame
                self._held.move_to_end(frame.number)
                if len(self._held) > self._most:
                    self._held.popitem(last=False)
            self._decoded = decoded
            if number not in self._held:
                return None
        self._held.move_to_end(number)
        return self._held[number]

    def frames(self, numbers: range) -> Frames:
        """Yield those of these frames that the video has."""
        for number in numbers:
            with self._lock:
                frame = self._get(number)
            if frame is None:
                return
            yield frame

    def frame(self, number: int) -> Frame:
        for frame in self.frames(range(number, number + 1)):
            return frame
        cause = f"frame {number} cannot be decoded"
        raise FileError(self.source.path, cause, "Check that it plays to its end")

    def close(self) -> None:
        with self._lock:
            if self._decoded:
                self._decoded.close()
            self._decoded = None
            self._held.clear()
