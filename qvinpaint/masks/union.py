"""All the masks of a run as one, laid on the frames."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from itertools import starmap
from pathlib import Path

import cv2
import numpy as np

from ..errors import FileError
from ..graph.streams import unless_same
from ..imageops.morphology import dilate
from ..media.frame import Frame, Frames, Source
from .annotations import open_annotations
from .annotations.marks import Marks
from .boxes import BoxLayer, TimedBox
from .bridging import BridgedLayer
from .files.layers import FileLayer
from .files.nan import NanLayer
from .files.polarity import keeps_only_blanks
from .given_plate import GivenPlate
from .layer import MaskLayer, Reader, union_of
from .times import Cues

log = logging.getLogger(__name__)

SOLID_SIDE = 21  # pixels: no sampling leaves a square this large without an observed pixel


@dataclass(frozen=True)
class MaskOptions:
    files: Sequence[Path] = ()
    boxes: Sequence[TimedBox] = ()
    invert: bool = False  # inverts the files; or the boxes, if there are no files
    dilate: int = 0
    translucent: bool = False
    bridge: int = 0  # the most frames in a gap of the files that is filled
    times: Path | None = None  # a subtitle file, outside whose cues the boxes mask nothing
    protected: Sequence[TimedBox] = ()
    plates: Sequence[GivenPlate] = ()
    feather: int = 0  # pixels; the restoring adds it, and it is no part of the union
    # What `open_files` has read of those, so that it is read once.
    cues: Cues | None = None
    opened: Mapping[Path, MaskLayer] = field(default_factory=dict)

    @property
    def inputs(self) -> list[Path]:
        return [*self.files, *filter(None, [self.times]), *(plate.path for plate in self.plates)]

    @property
    def has_own_holes(self) -> bool:
        """Whether it masks anything itself. A marks file may only ask for things to be found."""
        layers = map(self.opened.get, self.files)
        return bool(self.boxes) or any(not isinstance(x, Marks) or x.has_shapes for x in layers)

    def __bool__(self) -> bool:
        return bool(self.files or self.boxes)


def _file_layer(path: Path, options: MaskOptions, source: Source) -> MaskLayer:
    if path in options.opened:
        return options.opened[path]
    layer = open_annotations(path, source) or FileLayer(path, source, inverted=options.invert)
    if isinstance(layer, Marks) and (layer.targets or layer.sought):
        cause = "it has things to follow or to detect, which this command does not do"
        raise FileError(path, cause, "Write its mask with `qvinpaint detect --mask`, and give that")
    return layer


class MaskUnion(MaskLayer):
    """The union of all masks.

    The user's are inverted first, if that is asked for. Then what was `found` is added, and all of
    that is dilated. The `extra` layers are added as they are. What is protected is taken
    out of all but the extra layers that no detector made, which are synthetic damage. The source's
    NaN are one more of those, unless `with_nan` is false.
    """

    def __init__(
        self,
        options: MaskOptions,
        source: Source,
        extra: Sequence[MaskLayer] = (),
        found: Sequence[MaskLayer] = (),
        *,
        with_nan: bool = True,
    ) -> None:
        self._options, self._source = options, source
        self._layers = files = [_file_layer(path, options, source) for path in options.files]
        self._has_pixel_files = any(isinstance(layer, FileLayer) for layer in files)
        self.protected: list[MaskLayer] = [
            *(x.protected for x in files if isinstance(x, Marks) and x.protected),
            *(BoxLayer(box, source) for box in options.protected),
            *(layer for layer in found if layer.protects),
        ]
        self._inverted = options.invert * (len(options.files) or len(options.boxes))
        if options.bridge and not all(layer.static for layer in files):
            opened = dict(zip(options.files, files, strict=True))
            given = MaskUnion(
                MaskOptions(options.files, invert=options.invert, opened=opened),
                source,
                with_nan=False,
            ).unprotected()
            self._layers, self._inverted = [BridgedLayer(given, source, options.bridge)], 0
        self._layers += [BoxLayer(box, source, options.cues) for box in options.boxes]
        self._layers += [layer for layer in found if not layer.protects]
        self._grown = len(self._layers)
        self._layers += [layer for layer in extra if layer.detected]
        self._yielding = len(self._layers)  # to protection
        self._layers += [layer for layer in extra if not layer.detected]
        if with_nan and source.has_nan:
            self._layers.append(NanLayer(source))
        self.name = ", ".join(layer.name for layer in self._layers)
        self.static = all(layer.static for layer in (*self._layers, *self.protected))
        self.detected = any(layer.detected for layer in self._layers)

    def unprotected(self) -> "MaskUnion":
        """Return the mask as it would be if nothing were protected."""
        union = copy(self)
        union.protected, union.static = [], all(layer.static for layer in self._layers)
        return union

    def _combine(self, *parts: np.ndarray | None) -> np.ndarray | None:
        options = self._options
        mask = np.zeros(self._source.video_format.shown_size[::-1], bool)
        for number, part in enumerate(parts[: len(self._layers)], 1):
            if part is not None:
                mask |= part
            if number == self._inverted:
                mask = ~mask
            if number == self._grown:
                mask = dilate(mask, options.dilate)
            if number == self._yielding:
                for kept in parts[len(self._layers) :]:
                    mask = mask if kept is None else mask & ~kept
        return mask if mask.any() else None

    def reader(self) -> Reader:
        readers = [layer.reader() for layer in (*self._layers, *self.protected)]
        combine = unless_same(self._combine)
        return lambda index, time: combine(*[read(index, time) for read in readers])

    def check(self, *, may_be_empty: bool = False) -> bool:
        """Refuse a mask that leaves nothing to restore, or nothing to restore it from.

        One that a detector made may be empty. Return whether there is anything to restore.
        """
        source, read = self._source, self.reader()
        count = 1 if self.static else source.expected
        if not self.static and (self._options.files or self.detected):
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
        if (self.detected or may_be_empty) and not some_missing:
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
        advice = "leave out --invert-mask" if self._options.invert else "pass --invert-mask"
        if self._has_pixel_files and keeps_only_blanks(self, self._source):
            log.warning(
                "%s keeps only pixels of one value, and masks the picture; "
                "if %s means observed in it, %s",
                self.name,
                "0 or black" if self._options.invert else "1 or white",
                advice,
            )
        elif self._options.files and 0.5 < mask.mean() < 1:
            square = np.ones((SOLID_SIDE, SOLID_SIDE), np.uint8)
            if cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, square).mean() > 0.5:
                log.warning(
                    "%s masks %.0f%% of the picture in one piece; if black marks the damage, %s",
                    self.name,
                    100 * mask.mean(),
                    advice,
                )

    def attacher(self) -> Callable[[int, Frame], Frame]:
        """Return a function that adds to the `missing` of a frame of some number."""
        read, turn = self.reader(), self._source.video_format.stored
        stored = unless_same(
            lambda mask: None if mask is None else np.ascontiguousarray(turn(mask))
        )

        def attach(number: int, frame: Frame) -> Frame:
            own = stored(read(number, frame.time - self._source.origin))
            frame.missing = union_of(frame.missing, own)
            return frame

        return attach

    def attach(self, frames: Iterable[Frame]) -> Frames:
        """Mask all the frames of the video."""
        yield from starmap(self.attacher(), enumerate(frames))
