"""Write a mask as a video, an array, a folder of images or one image."""

from fractions import Fraction

import numpy as np

from ...errors import UsageError
from ...media.frame import Frame, Source
from ...media.options import WriteOptions
from ...media.suffixes import ARRAY_SUFFIXES, CONTAINERS
from ...media.video_format import FULL, Layout, VideoFormat
from ...media.write.arrays import ArrayWriter
from ...media.write.atomic import Output, writing
from ...media.write.sink import Sink
from ...media.write.writers import open_sink


class MaskWriter:
    """Takes each frame's mask, as a player shows it."""

    def __init__(
        self,
        place: Output,
        source: Source,
        static: bool,
        memory: int,
        comment: str = "",
        threads: int = 1,
    ) -> None:
        suffix, own = place.path.suffix.lower(), source.video_format
        self.one_image = not place.is_folder and suffix not in (*CONTAINERS, *ARRAY_SUFFIXES)
        if self.one_image and not static and source.count() > 1:
            raise UsageError(
                f"{place.path}: this mask changes from frame to frame; write it as .mkv"
            )
        video_format = VideoFormat(
            *own.shown_size, Layout("grey"), own.rate, own.time_base, range=FULL
        )
        exact = WriteOptions(lossless=suffix != ".gif", comment=comment)
        self._sink: Sink
        if suffix in ARRAY_SUFFIXES and not place.is_folder:
            with writing(place.path):
                self._sink = ArrayWriter(
                    place, video_format, source, exact, source.count(), is_mask=True
                )
        else:
            self._sink = open_sink(place, video_format, None, exact, threads, memory)
        self._path, self._shape, self._begun = place.path, own.shown_size[::-1], False

    def write(self, mask: np.ndarray | None, time: Fraction, duration: Fraction) -> None:
        if not (self.one_image and self._begun):
            white = np.zeros(self._shape, np.uint8) if mask is None else mask * np.uint8(255)
            with writing(self._path):
                self._sink.write(Frame([white], time, duration))
        self._begun = True

    def finish(self) -> None:
        with writing(self._path):
            self._sink.finish()

    def close(self) -> None:
        self._sink.close()
