"""Keep what a marks file protects out of every fill, and hand it back as it came.

Where a mark would have removed them, protected pixels show the overlay or the object and not the
background. So they travel as a hole, which no stage reads, and are put back at the end.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..errors import FileError
from ..graph.streams import unless_same
from ..masks.layer import MaskLayer, union_of, united, without
from ..media.frame import Frame, Frames, Source
from ..media.pixels.region_io import missing_samples
from ..media.video_format import VideoFormat

_Mask = np.ndarray | None
Withhold = Callable[[int, Frame], Frame]


def withheld_in(frame: Frame) -> np.ndarray | None:
    """Return the protected pixels that are holes: no background, even once the frame is done."""
    area = frame.protected
    return None if area is None or frame.missing is None else area & frame.missing


def unreadable_in(frame: Frame) -> np.ndarray | None:
    """Return the holes and all protected pixels, for film, whose marks may lie anywhere."""
    return union_of(frame.missing, frame.protected)


def as_written(frame: Frame) -> Frame:
    """Return the frame with the masks of what changes in the output, and no protection left.

    The frame that is given keeps its masks, since it may still serve as a reference frame.
    """
    if (area := frame.protected) is None:
        return frame
    masks = frame.missing, frame.mended, frame.invented
    missing, mended, invented = (without(mask, area) for mask in masks)
    return replace(
        frame, missing=missing, mended=mended, invented=invented, protected=None, saved=()
    )


def put_back(frames: Iterable[Frame]) -> Frames:
    """The step after all fills: restore the protected samples of each frame."""
    for frame in frames:
        for plane, (places, samples) in zip(frame.planes, frame.saved, strict=False):
            if not np.array_equal(plane[places], samples):
                plane[places] = samples
        yield as_written(frame)


class _Areas(NamedTuple):
    """Of one frame, as it is stored."""

    protected: np.ndarray
    samples: list[np.ndarray]  # the same for each plane
    withheld: np.ndarray | None  # the protected pixels that a mark covers


@dataclass(frozen=True)
class Protection:
    """The `areas` that are protected, and the `marks` as they would be without them.

    Pixels that are `dropped`, to be restored and scored, are not protected.
    """

    areas: Sequence[MaskLayer]
    marks: Sequence[MaskLayer]
    dropped: Sequence[MaskLayer]
    video_format: VideoFormat
    origin: Fraction  # the first frame's time

    def check(self, source: Source) -> None:
        """Refuse marks that cover all of every frame, since nothing is left to fill them from."""
        read = united(self.marks)
        count = 1 if all(layer.static for layer in self.marks) else source.count()
        for index in range(count):
            marked = read(index, source.duration * index / count)
            if marked is None or not marked.all():
                return
        cause = f"{self.marks[0].name} masks everything, and no fill reads what is protected in it"
        raise FileError(source.path, cause, "Leave some pixels outside the mask")

    def _measure(self, own: _Mask, dropped: _Mask, marked: _Mask) -> _Areas | None:
        if (area := without(own, dropped)) is None:
            return None
        stored, steps = self.video_format.stored, self.video_format.layout.steps
        protected, withheld = np.ascontiguousarray(stored(area)), None
        if marked is not None and (both := area & marked).any():
            withheld = np.ascontiguousarray(stored(both))
        return _Areas(protected, [missing_samples(protected, step) for step in steps], withheld)

    def withholder(self) -> Withhold:
        """Return the first step, which takes frames in order, each with its number.

        It saves their protected samples, and adds to `missing` those that a mark covers.
        """
        own, dropped, marked = map(united, (self.areas, self.dropped, self.marks))
        measure, holes = unless_same(self._measure), unless_same(union_of)

        def withhold(index: int, frame: Frame) -> Frame:
            time = frame.time - self.origin
            if (area := own(index, time)) is None:
                return frame
            if (areas := measure(area, dropped(index, time), marked(index, time))) is None:
                return frame
            saved = [(at, plane[at]) for plane, at in zip(frame.planes, areas.samples, strict=True)]
            missing = holes(frame.missing, areas.withheld)
            return replace(frame, missing=missing, protected=areas.protected, saved=saved)

        return withhold
