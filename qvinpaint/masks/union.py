"""All the masks of a run as one, laid on the frames."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from ..errors import FileError
from ..imageops.morphology import dilate
from ..media.frame import Frame, Frames, Source
from .boxes import BoxLayer, TimedBox
from .files import FileLayer
from .layer import MaskLayer, Reader

log = logging.getLogger(__name__)

SOLID_SIDE = 21  # pixels: no sampling leaves a square this large without an observed pixel


@dataclass(frozen=True)
class MaskOptions:
    files: Sequence[Path] = ()
    boxes: Sequence[TimedBox] = ()
    invert: bool = False  # inverts the files; or the boxes, if there are no files
    dilate: int = 0
    translucent: bool = False

    def __bool__(self) -> bool:
        return bool(self.files or self.boxes)


class MaskUnion(MaskLayer):
    """The union of all masks.

    The user's are inverted first, if that is asked for. Then what was `found` is added, and all of
    that is dilated. The `extra` layers are added last.
    """

    def __init__(
        self,
        options: MaskOptions,
        source: Source,
        extra: Sequence[MaskLayer] = (),
        found: Sequence[MaskLayer] = (),
    ) -> None:
        self._options, self._source = options, source
        self._layers: list[MaskLayer] = [FileLayer(path, source) for path in options.files]
        self._layers += [BoxLayer(box, source) for box in options.boxes]
        self._inverted = len(options.files) or len(options.boxes)
        self._layers += found
        self._grown = len(self._layers)
        self._layers += extra
        self.name = ", ".join(layer.name for layer in self._layers)
        self.static = all(layer.static for layer in self._layers)

    def _combine(self, parts: list[np.ndarray | None]) -> np.ndarray | None:
        options = self._options
        mask = np.zeros(self._source.video_format.shown_size[::-1], bool)
        for number, part in enumerate(parts, 1):
            if part is not None:
                mask |= part
            if options.invert and number == self._inverted:
                mask = ~mask
            if options.dilate and number == self._grown:
                mask = dilate(mask, options.dilate)
        return mask if mask.any() else None

    def reader(self) -> Reader:
        readers = [layer.reader() for layer in self._layers]
        last: list[np.ndarray | None] | None = None
        mask = None

        def read(index: int, time: Fraction) -> np.ndarray | None:
            nonlocal last, mask
            parts = [reader(index, time) for reader in readers]
            if last is None or any(new is not old for new, old in zip(parts, last, strict=True)):
                last, mask = parts, self._combine(parts)
            return mask

        return read

    def check(self, *, may_be_empty: bool = False) -> bool:
        """Refuse a mask that leaves nothing to restore, or nothing to restore it from.

        One that a detector made may be empty. Return whether there is anything to restore.
        """
        source, read = self._source, self.reader()
        count = 1 if self.static else source.expected
        detected = any(layer.detected for layer in self._layers)
        if not self.static and (self._options.files or detected):
            count = source.count()
        some_missing = some_observed = False
        for index in range(count):
            mask = read(index, source.duration * index / count)
            some_observed |= mask is None or not mask.all()
            if mask is not None and not some_missing:
                some_missing = True
                self._warn_if_inverted(mask)
            if some_missing and some_observed:
                return True
        if (detected or may_be_empty) and not some_missing:
            return False
        size = "{}x{}".format(*source.video_format.shown_size)
        extent = f"{size} pixels, {source.expected} frames, {float(source.duration):.2f} s"
        if some_missing:
            cause = f"{self.name} masks everything ({extent})"
            remedy = "White is missing, and some pixels must be left; see --invert-mask"
        else:
            cause = f"{self.name} masks nothing ({extent})"
            remedy = "Paint the pixels to restore in white, and check any time range"
        raise FileError(source.path, cause, remedy)

    def _warn_if_inverted(self, mask: np.ndarray) -> None:
        if self._options.files and 0.5 < mask.mean() < 1:
            square = np.ones((SOLID_SIDE, SOLID_SIDE), np.uint8)
            if cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, square).mean() > 0.5:
                log.warning(
                    "%s masks %.0f%% of the picture in one piece; if black marks the damage, %s",
                    self.name,
                    100 * mask.mean(),
                    "leave out --invert-mask" if self._options.invert else "pass --invert-mask",
                )

    def attach(self, frames: Iterable[Frame], start: int = 0) -> Frames:
        """Add to each frame's `missing`, turned as it is stored. `start` numbers the first."""
        read, video_format = self.reader(), self._source.video_format
        shown, stored = None, None
        for index, frame in enumerate(frames, start):
            if (mask := read(index, frame.time - self._source.origin)) is not shown:
                shown = mask
                stored = None if mask is None else np.ascontiguousarray(video_format.stored(mask))
            if stored is not None:
                frame.missing = stored if frame.missing is None else frame.missing | stored
            yield frame
