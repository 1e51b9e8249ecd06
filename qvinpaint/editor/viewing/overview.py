"""What is known of all of a video: its cuts, and quick pictures for the timeline and scrubbing."""

import threading
from collections.abc import Callable
from contextlib import closing, suppress
from functools import lru_cache, partial
from itertools import islice

import cv2

from ... import threads
from ...analysis.cuts import LOOKAHEAD, mark_cuts
from ...errors import QvinpaintError
from ...graph.reader import FrameReader
from ...media.frame import Source
from ...media.read.seeking import frames_at
from .pictures import as_jpeg, fitted, jpeg_of
from .proxy import GROUP, Proxy

THUMBNAIL_SIDE, STAND_IN_SIDE = 192, 960  # pixels
THUMBNAILS_HELD = 2000
STRETCH = 20 * GROUP  # frames that are read at a time
PAUSE = 0.1  # seconds between two looks at whether the machine is free


class Overview:
    """Reads the video once, outwards from `focus`, whenever nothing else needs the machine."""

    def __init__(self, source: Source, is_busy: Callable[[], bool]) -> None:
        self._source, self._times, self._is_busy = source, source.times(), is_busy
        self._length = STRETCH if source.seeks else len(self._times)
        self._proxy = Proxy(source.video_format, len(self._times))
        self._thumbnails, self._stand_ins = (FrameReader(source) for _ in range(2))
        self._thumbnail = lru_cache(THUMBNAILS_HELD)(partial(self._jpeg, self._thumbnails))
        self.focus = 0  # a frame
        self.cuts: list[int] = []  # the first frames of shots, in the order of their finding
        self._read, self._stopped = 0, threading.Event()
        self._thread = threading.Thread(target=self._read_all, name="overview", daemon=True)
        self._thread.start()

    @property
    def share(self) -> float:
        """How much of the video has been read."""
        return self._read / len(self._times)

    def _jpeg(self, reader: FrameReader, number: int, side: int) -> bytes:
        return as_jpeg(reader.frame(number), self._source.video_format, side)

    def _read_stretch(self, own: range) -> None:
        source, first = self._source, max(own.start - LOOKAHEAD - 1, 0)
        write = self._proxy.writer(own.start)
        with closing(frames_at(source, first, self._times)) as frames:
            shots = islice(mark_cuts(frames, source.video_format.layout), own.stop - first)
            for number, (frame, is_cut) in enumerate(shots, first):
                if number in own:
                    write(frame)
                    if is_cut:
                        self.cuts.append(number)
                    self._read += 1
                while self._is_busy() and not self._stopped.wait(PAUSE):
                    pass
                threads.check_cancelled()

    def _read_all(self) -> None:
        left = threads.chunks(len(self._times), self._length)
        while left and not self._stopped.is_set():
            own = min(left, key=lambda part: abs((part.start + part.stop) / 2 - self.focus))
            left.remove(own)
            read = self._read + own.stop - own.start
            # The page is told of a damaged frame when it asks for that one.
            with suppress(QvinpaintError, OSError), threads.cancellable(self._stopped):
                self._read_stretch(range(own.start, own.stop))
            self._read = read

    def thumbnail(self, number: int, slack: int) -> bytes:
        """Return a frame up to `slack` from this one, whichever is quickest."""
        if (rgb := self._proxy.picture(number)) is not None:
            size = fitted(rgb.shape[1::-1], THUMBNAIL_SIDE)
            return jpeg_of(cv2.resize(rgb, size, interpolation=cv2.INTER_AREA))
        key = self._thumbnails.nearest_key(number)
        is_near = key is not None and abs(key - number) <= slack
        return self._thumbnail(key if is_near else number, THUMBNAIL_SIDE)

    def stand_in(self, number: int) -> tuple[int, bytes] | None:
        """Return a number and a small picture: of this very frame, or of the nearest key frame."""
        if (rgb := self._proxy.picture(number)) is not None:
            return number, jpeg_of(rgb)
        key = self._stand_ins.nearest_key(number)
        return None if key is None else (key, self._jpeg(self._stand_ins, key, STAND_IN_SIDE))

    def close(self) -> None:
        self._stopped.set()
        self._thread.join()
        self._thumbnails.close()
        self._stand_ins.close()
