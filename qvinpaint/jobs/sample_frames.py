"""Keep a few frames from before and after a run, for a report to show."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..imageops.morphology import bounding_slices
from ..masks.layer import union_of
from ..media.frame import Frame, Frames, Source
from ..media.pixels.convert import ToBytes
from ..media.read.seeking import frames_from
from ..media.video_format import VideoFormat
from ..restoration.protection import as_written

MIN_VIEW = 360, 480  # the least height and width, in pixels, that are shown around a small hole


@dataclass
class SampleFrame:
    """RGB bytes, as a player shows them, of the part of a frame where its holes are."""

    frame: int
    crop: tuple[slice, slice]
    damaged: np.ndarray
    restored: np.ndarray | None = None
    original: np.ndarray | None = None
    invented: np.ndarray | None = None  # a mask


def _view(mask: np.ndarray) -> tuple[slice, slice]:
    sides = []
    for side, least, limit in zip(bounding_slices(mask, 16), MIN_VIEW, mask.shape, strict=True):
        length = min(max(side.stop - side.start, least), limit)
        start = int(np.clip((side.start + side.stop - length) // 2, 0, limit - length))
        sides.append(slice(start, start + length))
    return sides[0], sides[1]


class FrameSampler:
    """Of each of `count` equal parts of the video, it keeps a damaged frame near the middle."""

    def __init__(self, frames: int, count: int) -> None:
        self._part, self._frames, self._restored = max(frames / count, 1), frames, 0
        self._chosen: dict[int, SampleFrame] = {}

    @property
    def samples(self) -> list[SampleFrame]:
        return list(self._chosen.values())

    def before(
        self, frames: Iterable[Frame], video_format: VideoFormat, first: int = 0, *, blacken: bool
    ) -> Frames:
        """Keep damaged frames. The output begins with the one whose number is `first`.

        `blacken` hides what lies under the mask, if that is the truth.
        """
        convert = ToBytes(video_format)
        for frame in frames:
            index = frame.number - first
            part, place = divmod(index / self._part, 1)
            known = self._chosen.get(int(part))
            wanted = known is None or known.frame / self._part % 1 < 0.5 <= place
            written = as_written(frame)
            holes = union_of(written.missing, written.mended)
            if holes is not None and wanted and self._restored <= index < self._frames:
                mask = np.ascontiguousarray(video_format.shown(holes))
                crop = _view(mask)
                damaged = convert(frame)[crop] * ~(mask[crop][..., None] & blacken)
                self._chosen[int(part)] = SampleFrame(index, crop, damaged)
            yield frame

    def after(self, frames: Iterable[Frame], video_format: VideoFormat) -> Frames:
        """Keep the restored versions of the same frames."""
        convert = ToBytes(video_format)
        for index, frame in enumerate(frames):
            self._restored, sample = index + 1, self._chosen.get(int(index / self._part))
            if sample and sample.frame == index:
                sample.restored = convert(frame)[sample.crop].copy()
                if frame.invented is not None:
                    sample.invented = video_format.shown(frame.invented)[sample.crop].copy()
            yield frame

    def add_originals(self, reference: Source) -> None:
        convert, times = ToBytes(reference.video_format), reference.times()
        for sample in self.samples:
            with closing(frames_from(reference, times[sample.frame])) as frames:
                sample.original = convert(next(frames))[sample.crop].copy()
