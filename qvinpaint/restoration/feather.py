"""Fill a margin around each hole too, and fade from the fill to the source across it."""

from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction

import cv2
import numpy as np

from ..graph.clip import Clip, Stage
from ..graph.streams import unless_same
from ..imageops.box import Box
from ..masks.layer import Reader, union_of, without
from ..media.frame import Frame, Frames
from ..media.pixels.region_io import sample_means, whole_samples
from ..media.video_format import VideoFormat

OPAQUE = 255


def _distance_inside(mask: np.ndarray) -> np.ndarray:
    pixels = np.ascontiguousarray(mask).view(np.uint8)
    return cv2.distanceTransform(pixels, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def widened(mask: np.ndarray, width: float) -> np.ndarray:
    """Return a `mask` with a margin of `width` pixels. A fade reaches zero one pixel further."""
    return _distance_inside(~mask) < width + 1


def _fade(frame: Frame, source: Frame, opacity: np.ndarray, video_format: VideoFormat) -> None:
    """Mix the `source` into `frame`, but for the samples that are opaque."""
    for rows in video_format.fields:
        box = Box.around(opacity[rows] > 0)
        # It holds whole chroma samples.
        box = Box(box.top // 4, -(-box.bottom // 4), box.left // 4, -(-box.right // 4)).scaled(4)
        planes = zip(frame.planes, source.planes, video_format.layout.steps, strict=True)
        for plane, original, step in planes:
            fill, under = box.of(plane[rows], step), box.of(original[rows], step)
            share = sample_means(box.of(opacity[rows]), step)[: len(fill)] / OPAQUE
            mixed = fill * share + under * (1 - share)
            mixed = mixed if plane.dtype.kind == "f" else np.rint(mixed)
            fill[:] = np.where((share > 0) & (share < 1), mixed, fill)


@dataclass(frozen=True)
class Feather:
    """The margin has a `width` in pixels. Each step takes a reader of what is `marked`."""

    width: int
    video_format: VideoFormat
    origin: Fraction  # the first frame's time

    def _stored(self, shown: np.ndarray | None) -> np.ndarray | None:
        return None if shown is None else self.video_format.stored(shown)

    def _with_margin(
        self, holes: np.ndarray, marked: np.ndarray | None, protected: np.ndarray | None
    ) -> np.ndarray | None:
        """What has been unblended or painted is right as it is."""
        margin = widened(whole_samples(holes, self.video_format), self.width)
        return union_of(holes, without(margin, union_of(self._stored(marked), protected)))

    def widen(self, marked: Reader, frames: Frames) -> Frames:
        """The step before any fill: add the margin to `missing`."""
        with_margin = unless_same(self._with_margin)
        for frame in frames:
            if frame.missing is not None:
                own = marked(frame.number, frame.time - self.origin)
                frame.missing = with_margin(frame.missing, own, frame.protected)
            yield frame

    def _opacity(self, changed: np.ndarray, marked: np.ndarray | None) -> np.ndarray:
        """It falls from the marks outwards, and rises from the edge of any shadow inwards."""
        steps = _distance_inside(changed)
        if (stored := self._stored(marked)) is not None:  # no sample of the damage may show
            solid = whole_samples(stored & changed, self.video_format)
            from_marks = self.width + 1 - _distance_inside(~solid)
            steps = np.maximum(steps, from_marks * (changed | solid))
        return np.rint(OPAQUE * np.minimum(steps / (self.width + 1), 1)).astype(np.uint8)

    def fading(self, marked: Reader, decoded: Clip, numbers: range) -> Stage:
        """Return the step after all fills. It decodes these frames a second time."""

        def fade(frames: Frames) -> Frames:
            opacity_of = unless_same(self._opacity)
            with closing(decoded.frames(numbers)) as sources:
                for frame, source in zip(frames, sources, strict=False):
                    if frame.missing is not None:
                        own = marked(frame.number, frame.time - self.origin)
                        opacity = opacity_of(frame.missing, own)
                        _fade(frame, source, opacity, self.video_format)
                        frame = replace(frame, opacity=opacity, source=source)
                    yield frame

        return fade
