"""The times of decoded frames."""

from collections import deque
from fractions import Fraction

import av

from ..video_format import VideoFormat

CLOCKLESS = {"h264", "hevc", "m4v", "mjpeg", "rawvideo", "obu", "av1"}  # demuxers
RESTART = Fraction(1)  # seconds: a larger step back is a new recording


class Clock:
    """Gives each frame a time that is later than the last, whatever its stamps say."""

    def __init__(
        self, video_format: VideoFormat, demuxer: str, shift: Fraction | None = None
    ) -> None:
        """`shift` is that of an earlier reading, for one that begins in mid-file."""
        self._tick = video_format.time_base
        self._period = 1 / video_format.rate
        self._demuxer = demuxer
        self._last: Fraction | None = None
        self._next, self.shift, self._settled = Fraction(0), shift or Fraction(0), shift is not None
        self.restarted = False

    def read(self, frame: av.VideoFrame) -> tuple[Fraction, Fraction]:
        """Return a frame's time and duration in seconds."""
        stamp: int | None = frame.pts
        duration = frame.duration * self._tick if frame.duration else self._period
        if self._demuxer in CLOCKLESS:
            stamp, duration = None, self._period
        elif self._demuxer == "avi":  # it has decoding times alone, late by the decoder's delay
            stamp = frame.dts
            if self._last is None and stamp and not self._settled:
                self.shift = -stamp * self._tick
        time = self._next if stamp is None else stamp * self._tick + self.shift
        if self._last is not None and time <= self._last:
            if time < self._last - RESTART:  # two recordings, joined end to end
                self.shift, self.restarted = self.shift + self._next - time, True
                time = self._next
            else:
                time = self._last + self._tick
        self._last, self._next = time, time + duration
        return time, duration


class Restamper:
    """Mends a stream whose stamps are in the order of decoding, as after a copy out of an AVI.

    The n-th frame to come out of the decoder gets the stamp of the n-th packet that went in.
    """

    def __init__(self) -> None:
        self._waiting: deque[tuple[int | None, int | None]] = deque()  # each packet's pts and dts

    def mend(self, packet: av.Packet | None, frames: list[av.VideoFrame], delay: int) -> None:
        """Take a packet, or None at the end, and the frames that the decoder gave for it.

        It gives a frame the dts of the packet that is `delay` places after that frame's own. That
        tells how many frames were left out, as those that lead an open group are after a seek.
        """
        waiting = self._waiting
        if packet is not None and not packet.is_discard:
            waiting.append((packet.pts, packet.dts))
        while packet is None and len(waiting) > len(frames):
            waiting.popleft()
        for frame in frames:
            known = [dts for _, dts in waiting]
            if packet is not None and frame.dts is not None and frame.dts in known:
                for _ in range(known.index(frame.dts) - delay):
                    waiting.popleft()
            frame.pts = waiting.popleft()[0] if waiting else None
