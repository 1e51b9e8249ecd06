"""Keep what a marks file protects from the steps that change pixels beyond the mask."""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from ..masks.layer import MaskLayer
from ..media.frame import Frame, Frames, Source
from ..media.pixels.region_io import missing_samples


class Protection:
    """`start` is the number of the first frame that will come."""

    def __init__(self, layers: Sequence[MaskLayer], source: Source, start: int) -> None:
        self._layers, self._source, self._start = layers, source, start
        # For each frame on its way, and each area in it: the area as stored, and its samples.
        self._saved: deque[list[tuple[np.ndarray, list[np.ndarray]]]] = deque()

    def _samples(self, area: np.ndarray) -> list[np.ndarray]:
        return [missing_samples(area, step) for step in self._source.video_format.layout.steps]

    def save(self, frames: Iterable[Frame]) -> Frames:
        source, readers = self._source, [layer.reader() for layer in self._layers]
        for index, frame in enumerate(frames, self._start):
            shown = (read(index, frame.time - source.origin) for read in readers)
            areas = [source.video_format.stored(area) for area in shown if area is not None]
            self._saved.append(
                [
                    (area, [p[at] for p, at in zip(frame.planes, self._samples(area), strict=True)])
                    for area in areas
                ]
            )
            yield frame

    def put_back(self, frames: Iterable[Frame]) -> Frames:
        for frame in frames:
            for area, saved in self._saved.popleft():
                for plane, at, samples in zip(
                    frame.planes, self._samples(area), saved, strict=True
                ):
                    if not np.array_equal(plane[at], samples):
                        plane[at] = samples
                frame.missing, frame.mended, frame.invented = (
                    None if mask is None else mask & ~area
                    for mask in (frame.missing, frame.mended, frame.invented)
                )
            yield frame
