"""Write a mask as a video, an array, a folder of images or one image."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...errors import UsageError
from ...media.frame import Frame, Source
from ...media.options import WriteOptions
from ...media.suffixes import ARRAY_SUFFIXES, CONTAINERS
from ...media.video_format import BT709, FULL, LIMITED, Layout, VideoFormat
from ...media.write.arrays import ArrayWriter
from ...media.write.atomic import Output, writing
from ...media.write.labels import UNLABELLED, Labels
from ...media.write.sink import Sink
from ...media.write.writers import open_sink
from ..layer import DETECTED_TAG

# Of a matte in ProRes: white on transparent black, so that it serves by its luma or by its alpha.
PRORES = Layout("yuv", 10, alpha=True)
_LUMA, _ALPHA = (np.linspace(*ends, 256).round().astype("u2") for ends in ((64, 940), (0, 1023)))
_NO_CHROMA = 512


class MaskWriter:
    """Takes each frame's mask as a player shows it: booleans, or bytes for a soft edge."""

    def __init__(
        self,
        place: Output,
        source: Source,
        static: bool,
        memory: int,
        threads: int = 1,
        labels: Labels | None = None,
        count: int | None = None,
    ) -> None:
        """It will get a `count` of frames, or else all of the source's.

        A mask with `labels` is a matte, for an editing program. Its tag says that it may be empty.
        """
        comment = "" if labels is None else DETECTED_TAG
        suffix, own = "" if place.is_folder else place.path.suffix.lower(), source.video_format
        self.one_image = not place.is_folder and suffix not in (*CONTAINERS, *ARRAY_SUFFIXES)
        if self.one_image and not static and (count or source.count()) > 1:
            raise UsageError(
                f"{place.path}: this mask changes from frame to frame; write it as .mkv or .mov, "
                "or as numbered images such as masks/%05d.png"
            )
        width, height = own.shown_size
        video_format = VideoFormat(
            width, height, Layout("grey"), own.rate, own.time_base, range=FULL
        )
        options = WriteOptions(lossless=suffix != ".gif", comment=comment)
        self._is_prores = suffix == ".mov" and labels is not None
        if self._is_prores:
            options = WriteOptions("prores4444", comment=comment)
            video_format = replace(video_format, layout=PRORES, matrix=BT709, range=LIMITED)
        if suffix in (".mov", ".mkv") and labels is not None:
            video_format = replace(video_format, pixel_aspect=own.shown_aspect * height / width)
        self._sink: Sink
        if suffix in ARRAY_SUFFIXES:
            with writing(place.path):
                frames = count or source.count()
                self._sink = ArrayWriter(place, video_format, source, options, frames, is_mask=True)
        else:
            self._sink = open_sink(
                place, video_format, None, options, threads, memory, labels=labels or UNLABELLED
            )
        self._path, self._shape, self._begun = place.path, (height, width), False

    def _planes(self, mask: np.ndarray | None) -> list[np.ndarray]:
        white = np.zeros(self._shape, np.uint8) if mask is None else mask
        if white.dtype == bool or isinstance(self._sink, ArrayWriter):
            white = (white > 0) * np.uint8(255)
        if not self._is_prores:
            return [white]
        chroma = np.full(self._shape, _NO_CHROMA, np.uint16)
        return [_LUMA[white], chroma, chroma, _ALPHA[white]]

    def write(self, mask: np.ndarray | None, time: Fraction, duration: Fraction) -> None:
        if not (self.one_image and self._begun):
            with writing(self._path):
                self._sink.write(Frame(self._planes(mask), time, duration))
        self._begun = True

    def finish(self) -> None:
        with writing(self._path):
            self._sink.finish()

    def close(self) -> None:
        self._sink.close()
