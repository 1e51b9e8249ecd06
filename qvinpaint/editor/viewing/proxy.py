"""A small copy of the video in memory, of which any frame can be had at once."""

from collections.abc import Callable
from fractions import Fraction

import av
import numpy as np

from ...graph.limits import MIB
from ...media.frame import Frame
from ...media.video_format import VideoFormat
from .pictures import ToPicture, fitted

ROOM = 160 * MIB
FRAME_BYTES = 400, 5000  # the fewest and the most that a frame gets
BYTES_A_PIXEL = 0.011  # at which it still looks fair
GROUP = 30  # frames from one key frame to the next
RATE = 30  # frames a second that the encoder is told of


class Proxy:
    """It is H.264 with one packet for each frame, and may be filled in any order of stretches."""

    def __init__(self, video_format: VideoFormat, frames: int) -> None:
        self._video_format, self._bytes = video_format, int(np.clip(ROOM / frames, *FRAME_BYTES))
        size = video_format.shown_size
        side = (self._bytes / BYTES_A_PIXEL * max(size) / min(size)) ** 0.5
        width, height = (length + length % 2 for length in fitted(size, int(side)))
        self._size, self._used = (width, height), 0
        self._packets: dict[int, bytes] = {}

    def writer(self, first: int) -> Callable[[Frame], None]:
        """Return a function that takes the frames from `first`, a multiple of `GROUP`, in turn."""
        encoder = av.CodecContext.create("libx264", "w")
        encoder.width, encoder.height = self._size
        encoder.pix_fmt, encoder.thread_count = "yuv420p", 1
        encoder.time_base, encoder.framerate = Fraction(1, RATE), Fraction(RATE)
        encoder.bit_rate, encoder.gop_size = 8 * RATE * self._bytes, GROUP
        encoder.options = {"preset": "superfast", "tune": "zerolatency", "sc_threshold": "0"}
        shrink, number = ToPicture(self._video_format, self._size), first

        def write(frame: Frame) -> None:
            nonlocal number
            if self._used < 1.2 * ROOM:
                small = av.VideoFrame.from_ndarray(shrink(frame), "rgb24")
                small.pts = number
                self._packets[number] = data = b"".join(map(bytes, encoder.encode(small)))
                self._used, number = self._used + len(data), number + 1

        return write

    def picture(self, number: int) -> np.ndarray | None:
        """Return a frame as RGB bytes, if it has been written."""
        if number not in self._packets:
            return None
        decoder = av.CodecContext.create("h264", "r")
        decoder.thread_count = 1
        stream = b"".join(self._packets[n] for n in range(number - number % GROUP, number + 1))
        packets = [*decoder.parse(stream), *decoder.parse(None), None]
        *_, last = (frame for packet in packets for frame in decoder.decode(packet))
        return last.to_ndarray(format="rgb24")
