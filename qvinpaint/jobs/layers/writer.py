"""Give each restored frame to the writers of its matte and of its fill."""

from contextlib import ExitStack, closing
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...graph.limits import encoder_bytes
from ...masks.files.writing import MaskWriter
from ...media.frame import Frame, Source
from ...media.video_format import VideoFormat
from ...media.write.atomic import Output
from ...media.write.labels import labels_of
from ...restoration.feather import OPAQUE
from ..request import Request
from .fill import FillWriter


class LayerOutputs(NamedTuple):
    matte: Output | None = None
    fill: Output | None = None


NO_LAYERS = LayerOutputs()


def matte_of(frame: Frame) -> np.ndarray | None:
    """Return how much of each stored pixel of a restored frame is new, from 0 to `OPAQUE`."""
    if frame.missing is None:
        return None
    matte = frame.missing * np.uint8(OPAQUE)
    if frame.opacity is None:
        return matte
    is_soft = frame.opacity > 0 if frame.mended is None else (frame.opacity > 0) & ~frame.mended
    return np.where(is_soft, frame.opacity, matte)


def is_one_matte(request: Request, *, static: bool) -> bool:
    """Whether masks that are `static` give one matte for all frames."""
    return static and not (request.settings.shadows or request.detect.has_film)


class LayerWriter(ExitStack):
    """Both layers begin at time 0, with the timecode and the number of the first of `frames`."""

    def __init__(
        self,
        outputs: LayerOutputs,
        request: Request,
        source: Source,
        video_format: VideoFormat,
        frames: range,
        *,
        static: bool,
    ) -> None:
        super().__init__()
        self._format = video_format
        self._origin: Fraction | None = None
        self._matte: MaskWriter | None = None
        self._fill: FillWriter | None = None
        threads, memory = request.limits.threads, encoder_bytes(request.limits)
        count = len(range(source.count())[frames.start : frames.stop])
        labels, static = labels_of(source, frames.start), is_one_matte(request, static=static)
        with ExitStack() as opened:
            if place := outputs.matte:
                matte = MaskWriter(place, source, static, memory, threads, labels, count)
                self._matte = opened.enter_context(closing(matte))
            if place := outputs.fill:
                fill = FillWriter(place, video_format, count, labels, threads, memory)
                self._fill = opened.enter_context(closing(fill))
            self.push(opened.pop_all())

    def write(self, frame: Frame) -> None:
        self._origin = frame.time if self._origin is None else self._origin
        matte, time = matte_of(frame), frame.time - self._origin
        if self._matte:
            shown = None if matte is None else self._format.shown(matte)
            self._matte.write(shown, time, frame.duration)
        if self._fill:
            self._fill.write(frame, matte, time)

    def finish(self) -> None:
        for writer in filter(None, [self._matte, self._fill]):
            writer.finish()
