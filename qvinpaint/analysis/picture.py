"""A frame at a working size, as the detectors and the followers see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np

from ..graph.reader import FrameReader
from ..imageops.box import Box
from ..imageops.colour import luma
from ..imageops.resample import reduce_by
from ..media.frame import Frame
from ..media.pixels.convert import ToRoughBytes


@dataclass(frozen=True)
class Picture:
    """The searched part of a frame, reduced, as RGB bytes."""

    index: int
    rgb: np.ndarray

    @cached_property
    def luma(self) -> np.ndarray:
        return luma(self.rgb)

    @cached_property
    def _channels(self) -> Sequence[np.ndarray]:
        return cv2.split(self.rgb)

    def plane(self, channel: int | None) -> np.ndarray:
        """Return red, green or blue; or the luma for None."""
        return self.luma if channel is None else self._channels[channel]


class ReducedVideo:
    """Gives the frames of a `reader`, or a `box` of them, as pictures `factor` times smaller.

    The last pictures that were asked for by their numbers are `held`.
    """

    def __init__(
        self, reader: FrameReader, factor: int, box: Box | None = None, *, held: int = 0
    ) -> None:
        self.reader, self.factor, self._box = reader, factor, box
        self._convert = ToRoughBytes(reader.source.video_format)
        self.picture = lru_cache(held)(lambda number: self.reduce(reader.frame(number)))

    def reduce(self, frame: Frame) -> Picture:
        rgb = self._convert(frame)
        rgb = np.ascontiguousarray(self._box.of(rgb) if self._box else rgb)
        return Picture(frame.number, reduce_by(rgb, self.factor))
