"""An object that is followed, in the terms of a video's pictures."""

from dataclasses import replace

import numpy as np

from ...errors import FileError
from ...masks.boxes import BoxLayer
from ...masks.shapes import drawn
from ...masks.target import Correction, Target
from ...masks.times import Moment, frame_at
from ...media.frame import Source
from .follower import State
from .pictures import Pictures
from .trail import Trail


class Object:
    def __init__(self, target: Target, source: Source, pictures: Pictures) -> None:
        times, (x, y, width, height) = pictures.times, target.place
        BoxLayer(target.box, source)  # which refuses a box outside the picture

        def frame(moment: Moment) -> int:
            is_late = moment >= len(times) if isinstance(moment, int) else moment > source.duration
            if is_late:
                extent = f"{len(times)} frames, {float(source.duration):.2f} s"
                cause = f"{target.name} has a time past its end ({extent})"
                raise FileError(source.path, cause, "Give a time at which the object shows")
            return frame_at(moment, times)

        self.target, self.frame, span = target, frame(target.at), target.span.frames(times)
        self.frames = range(min(span.start, self.frame), max(span.stop, self.frame + 1))
        self._pictures = pictures
        self.bounds = np.array([[x, y], [x + width, y + height]]) / pictures.factor
        self.shape = shape = target.shape
        if shape:
            self.shape = replace(
                shape, points=shape.points / pictures.factor, width=shape.width / pictures.factor
            )
        self.strokes: dict[int, list[Correction]] = {}
        for correction in target.corrections:
            self.strokes.setdefault(frame(correction.at), []).append(correction)
        self.trails: dict[int, Trail] = {}  # by direction
        self.corrects: Object | None = None
        self.start: State = {}  # the state in its own frame, once that is known

    def painted(self, index: int, *, whole: bool = False) -> tuple[np.ndarray, np.ndarray] | None:
        """Return what its strokes add and erase in a picture, or at the `whole` frame's size.

        A later stroke covers an earlier.
        """
        if index not in self.strokes:
            return None
        pictures = self._pictures
        shape, factor = (pictures.frame_shape, 1) if whole else (pictures.shape, pictures.factor)
        added, erased = np.zeros((2, *shape), bool)
        for stroke in (correction.shape for correction in self.strokes[index]):
            under = drawn([replace(stroke, erases=False)], shape, np.full(2, 1 / factor))
            added[under], erased[under] = not stroke.erases, stroke.erases
        return added, erased

    def bounds_at(self, index: int) -> np.ndarray | None:
        found = (trail.bounds(index) for trail in self.trails.values())
        return next((bounds for bounds in found if bounds is not None), None)
