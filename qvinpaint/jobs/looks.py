"""Choose the frames that are looked at for leftovers, and look at them as they are restored."""

from collections import deque
from contextlib import suppress
from fractions import Fraction

import cv2
import numpy as np

from ..detection.overlays.job import STUDIED, reduction
from ..detection.overlays.remains import remains
from ..detection.weights import unload
from ..errors import FileError
from ..graph.clip import ENDLESS
from ..imageops.box import Box
from ..imageops.resample import reduce_by, reduce_mask
from ..media.frame import Frame, Frames, Source
from ..media.pixels.convert import ToRoughBytes
from ..restoration.mask_stage import MaskStage
from .request import Request

SMALLEST_SIDE = 72  # pixels; a smaller picture has no room for lettering
FIRST_LOOKS, SECONDS_A_LOOK = 6, 5  # so many frames are looked at, and one more for so much time
MOST_PIECES = 500  # a mask in more is one of scattered pixels


def is_worth_a_look(request: Request, source: Source) -> bool:
    """The paper's task, the dirt of film and an object that was followed have no overlay."""
    is_overlaid = request.masks.has_own_holes or request.detect.has_overlays
    is_paper = request.sample_ratio is not None or request.settings.preset == "paper"
    return is_overlaid and not is_paper and min(source.video_format.shown_size) >= SMALLEST_SIDE


def is_scattered(mask: np.ndarray) -> bool:
    return bool(mask.mean() > 0.5 or cv2.connectedComponents(mask.view(np.uint8))[0] > MOST_PIECES)


def stretches_of(frames: np.ndarray, rate: float) -> list[np.ndarray]:
    """Cut `frames` into the stretches that each get one look."""
    count = min(FIRST_LOOKS, len(frames) // _step(rate) + 1) + int(
        len(frames) / rate / SECONDS_A_LOOK
    )
    return np.array_split(frames, min(count, len(frames)))


def _step(rate: float) -> int:
    return max(round(rate / STUDIED), 1)


def trio_of(number: int, rate: float, written: range) -> list[int]:
    """Return the frames of one look, in the order that the network takes."""
    return [
        number,
        max(number - _step(rate), written.start),
        min(number + _step(rate), written.stop - 1),
    ]


class PassingLooks:
    """Looks at evenly spaced frames while they are restored, so that none is decoded again."""

    def __init__(self, request: Request, source: Source, masks: MaskStage, frames: range) -> None:
        self._source, self._factor, self._read = source, reduction(source), masks.reader()
        rate = float(source.video_format.rate)
        numbers = np.array(frames if is_worth_a_look(request, source) else ())
        middles = (
            [int(part[len(part) // 2]) for part in stretches_of(numbers, rate)]
            if len(numbers)
            else []
        )
        self._due = deque(trio_of(number, rate, frames) for number in middles)
        self._wanted = {number for trio in self._due for number in trio}
        self.numbers = np.array(middles, int)
        self.found: dict[int, list[Box]] = {}  # by the number of the frame
        self._before: dict[int, tuple[Fraction, np.ndarray]] = {}
        self._after: dict[int, np.ndarray] = {}

    def _picture(self, frame: Frame) -> np.ndarray:
        """The two stages run on two threads, and so share no converter."""
        rgb = ToRoughBytes(self._source.video_format)(frame)
        return np.array(reduce_by(np.ascontiguousarray(rgb), self._factor))

    def before(self, frames: Frames) -> Frames:
        """The stage for frames as they were decoded."""
        for frame in frames:
            if frame.number in self._wanted:
                self._before[frame.number] = frame.time - self._source.origin, self._picture(frame)
            yield frame

    def after(self, frames: Frames) -> Frames:
        """The stage for frames that are finished. Some may never come, if a run was resumed."""
        for frame in frames:
            if frame.number in self._wanted:
                self._after[frame.number] = self._picture(frame)
            while self._due and max(self._due[0]) <= frame.number:
                self._look(self._due.popleft())
                first = min(self._due[0]) if self._due else ENDLESS
                for pictures in self._before, self._after:
                    for number in [number for number in list(pictures) if number < first]:
                        del pictures[number]
            yield frame

    def _look(self, trio: list[int]) -> None:
        if not all(number in self._after for number in trio):
            return
        mask = self._read(trio[0], self._before[trio[0]][0])
        if mask is not None and not is_scattered(mask):
            views, result = [self._before[n][1] for n in trio], [self._after[n] for n in trio]
            with suppress(FileError):  # damaged weights are told of at the end
                self.found[trio[0]] = list(
                    remains(views, reduce_mask(mask, self._factor), lambda: result)
                )
            unload()  # the solver may need that memory
