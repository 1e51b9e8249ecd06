"""A clip gives any range of its frames. A stage makes a clip of a clip."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

from ..media.frame import Frames
from ..media.video_format import VideoFormat
from .prefetch import read_ahead

ENDLESS = 2**62  # frames or seconds
ALL = range(ENDLESS)
Stage = Callable[[Frames], Frames]  # it passes on each frame that it takes, in order


class Clip:
    """`read` gives the frames of any range within `bounds`. Nothing is read until it is asked for.

    Each reading runs all the stages anew, and so has frames of its own.
    """

    def __init__(
        self, video_format: VideoFormat, bounds: range, read: Callable[[range], Frames]
    ) -> None:
        self.video_format, self.bounds, self._read = video_format, bounds, read

    def frames(self, numbers: range | None = None) -> Frames:
        """Yield these frames or all, each with its `number`."""
        numbers = self.bounds if numbers is None else numbers
        with closing(self._read(numbers)) as frames:
            for number, frame in enumerate(frames, numbers.start):
                frame.number = number
                yield frame
                del frame  # so that it is not held while the next is made

    def within(self, bounds: range) -> "Clip":
        return Clip(self.video_format, bounds, self._read)

    def _staged(self, stage: Stage, numbers: range) -> Frames:
        with closing(self.frames(numbers)) as frames:
            yield from stage(frames)

    def then(self, *stages: Stage | None) -> "Clip":
        clip = self
        for stage in filter(None, stages):
            clip = Clip(clip.video_format, clip.bounds, partial(clip._staged, stage))
        return clip


def ahead(depth: int, meanwhile: Callable[[], None] = lambda: None) -> Stage:
    """Return a stage that has all before it run on another thread, up to `depth` frames ahead."""

    def stage(frames: Frames) -> Frames:
        with read_ahead(frames, depth) as fetched:
            meanwhile()
            yield from fetched

    return stage


def around(frames: range, count: int, bounds: range) -> range:
    """Return these `frames` with up to `count` more on each side."""
    return range(max(frames.start - count, bounds.start), min(frames.stop + count, bounds.stop))
