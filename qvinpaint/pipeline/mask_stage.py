"""Everything that says which pixels of a run are spoiled, as one step in the stream."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from fractions import Fraction
from itertools import starmap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..masks.detection.findings import Findings
from ..masks.layer import MaskLayer
from ..masks.packing import PackedMasks
from ..masks.union import MaskOptions, MaskUnion
from ..media.frame import Frame, Frames, Source
from ..media.pixels.convert import ToRgb
from ..media.pixels.region_io import RegionIO
from .overlays.black_bars import paint_bars
from .overlays.plates import Plates
from .overlays.second_opinion import Opinion, reconcile, set_aside
from .overlays.shades import shade_patches
from .overlays.unblending import Denoiser, Patch
from .protection import Protection, Withhold, without

if TYPE_CHECKING:
    from .overlays.watermarks import Watermarks


class _Edits(NamedTuple):
    """What was done to a frame before the solver."""

    patches: list[Patch]
    opinions: list[Opinion]
    painted: np.ndarray | None


class MaskStage:
    """Sets each frame's mask, and mends what needs no solver.

    With --translucent, the user's masks and a detected logo are unblended, and only their opaque
    parts and the other detections are left as holes. The plate behind detected text is always
    unblended, and such text in a black bar is painted black. Dirt on a lens is divided out.
    Protected pixels that a mark covers are holes too from the second step on, until
    `protection.put_back`.
    """

    def __init__(
        self,
        source: Source,
        options: MaskOptions,
        found: Sequence[Findings] = (),
        extra: Sequence[MaskLayer] = (),
        *,
        checks: bool = True,
    ) -> None:
        """The first frame that comes is the video's first; see `from_frame` for any other.

        Unless it `checks`, which may read every frame's mask, it takes some frame to have a hole.
        """
        may_be_empty = any(findings.streams for findings in found)
        found = [findings for findings in found if not findings.streams]
        self._source, self._start = source, 0
        self._holes = self._all = MaskUnion(options, source, extra, found)
        self.static, self.anything = (
            self._all.static,
            bool(options or any(not x.protects for x in found) or extra or source.has_nan)
            and (not checks or self._all.check(may_be_empty=may_be_empty)),
        )
        # Sampled frames have another layout, and nothing whole to go by.
        self._plates = Plates([] if extra else found, source.video_format)
        self._paints_bars = not extra and any(findings.has_text for findings in found)
        self._under_way, self._region_io = deque[_Edits](), RegionIO(source.video_format)
        self._protection = None
        if self._all.protected:
            self._protection = Protection(
                areas=self._all.protected,
                marks=[self._all.unprotected(), self._plates],
                dropped=extra,
                video_format=(ToRgb(source.video_format) if extra else source).video_format,
                origin=source.origin,
            )
            if checks and self.anything:
                self._protection.check(source)
        self._watermarks = None
        self._shades = [x for x in found if x.shade is not None and x.detections and not extra]
        if self._shades:
            found = [findings for findings in found if findings not in self._shades]
            self._holes = MaskUnion(options, source, extra, found)
        if options.translucent and self.anything:
            from .overlays import watermarks  # it loads SciPy

            logos = [
                findings
                for findings in found
                if findings.info.may_be_translucent or findings.protects
            ]
            others = [findings for findings in found if not findings.info.may_be_translucent]
            self._all = MaskUnion(options, source, found=logos, with_nan=False)
            self._holes = MaskUnion(MaskOptions(dilate=options.dilate), source, extra, others)
            self._watermarks = watermarks.Watermarks(self._all, source, self._withholder)

    @property
    def stages(self) -> list[str]:
        has_watermarks = self._watermarks and self._watermarks.measured
        return ["unblend"] if self._plates or self._shades or has_watermarks else []

    @property
    def protects(self) -> bool:
        return self._protection is not None

    @property
    def is_portable(self) -> bool:
        return not (self._watermarks or self._shades or self.protects)

    def _withholder(self) -> Withhold:
        return self._protection.withholder() if self._protection else lambda _, frame: frame

    def from_frame(self, start: int) -> "MaskStage":
        """Return a stage for another stream, whose first frame has this number."""
        stage = copy(self)
        stage._start, stage._under_way = start, deque()
        return stage

    def packed(self, source: Source, frames: range) -> "MaskStage":
        """Return a stage for these `frames` of a stand-in `source`, which needs no file."""
        stage = copy(self)
        layer = PackedMasks(self._all, frames, self._source.times())
        stage._source, stage._all = source, MaskUnion(MaskOptions(), source, found=[layer])
        stage._holes = stage._all
        return stage.from_frame(frames.start)

    def reader(self) -> Callable[[int, Fraction], list[np.ndarray]]:
        """Return a function that gives the shown masks of all that may change in a frame."""
        layers = dict.fromkeys([self._all, self._holes, self._plates, *self._shades])
        readers = [layer.reader() for layer in layers]
        areas = [layer.reader() for layer in self._all.protected]

        def read(index: int, time: Fraction) -> list[np.ndarray]:
            masks = [reader(index, time) for reader in readers]
            for area in areas:
                masks = [without(mask, area(index, time)) for mask in masks]
            return [mask for mask in masks if mask is not None]

        return read

    def attach(self, frames: Iterable[Frame]) -> Frames:
        """The first step: set each frame's `missing`, and leave its pixels as they are."""
        return self._all.attach(frames, self._start)

    def _undone(self, frames: Iterable[Frame], start: int) -> Iterator[tuple[Frame, list[Patch]]]:
        """Undo the overlays, and yield each frame with them, and with its holes in `missing`."""
        plates, withhold = self._plates.patches(), self._withholder()
        shades = [shade_patches(findings, self._source.video_format) for findings in self._shades]
        last = holes = None
        marks: list[Patch] = []
        undone: deque[list[Patch]] = deque()

        def without_marks(index: int, frame: Frame, watermarks: "Watermarks") -> Frame:
            nonlocal last, holes, marks
            if frame.missing is not last:
                last = holes = frame.missing
                marks = [] if last is None else watermarks.placed(last)
                if last is not None and marks:
                    holes = last.copy()
                    for mark in marks:
                        mark.box.of(holes)[mark.cleared] = False
                    holes = holes if holes.any() else None
            frame.missing = holes
            frame = withhold(index, frame)
            undone.append([watermarks.as_seen(mark, frame) for mark in marks])
            return frame

        numbered = enumerate(frames, start)
        if watermarks := self._watermarks:
            unmarked = (without_marks(index, frame, watermarks) for index, frame in numbered)
            frames = self._holes.attach(unmarked, start)
        else:
            if shades:  # they were attached with the holes, but are none
                bare = (replace(frame, missing=None) for frame in frames)
                numbered = enumerate(self._holes.attach(bare, start), start)
            frames = starmap(withhold, numbered)
        for index, frame in enumerate(frames, start):
            patches = [*(undone.popleft() if watermarks else ()), *plates(index)]
            patches += [patch for shade in shades for patch in shade(index)]
            for patch in patches:
                self._region_io.unblend(frame, patch.box, *patch.overlay)
            yield frame, patches

    def _mended(self, frame: Frame, patches: list[Patch]) -> _Edits:
        """Paint the black bars, and set the doubtful parts of the plates aside."""
        plates = [patch for patch in patches if patch.is_plate and not self._source.lossless]
        opinions = [set_aside(frame, patch, self._region_io) for patch in plates]
        painted = paint_bars(frame, self._source.video_format) if self._paints_bars else None
        return _Edits(patches, list(filter(None, opinions)), painted)

    def unblend(self, frames: Frames) -> Frames:
        """The second step: mend what needs no solver, and leave the rest in `missing`."""
        undone = self._undone(frames, self._start)
        if (self._watermarks or self._plates or self._shades) and not self._source.lossless:
            undone = Denoiser(self._source.video_format).denoise(undone)
        for frame, patches in undone:
            self._under_way.append(self._mended(frame, patches))
            yield frame

    def again(self, frames: Iterable[Frame], start: int | None = None) -> Frames:
        """Both steps, for a second reading whose frames are not handed on. It may `start` early."""
        start = self._start if start is None else start
        for frame, patches in self._undone(self._all.attach(frames, start), start):
            self._mended(frame, patches)
            yield frame

    def after(self, frames: Frames) -> Frames:
        """The step after the runner: set `missing` to every pixel that has changed."""
        for frame in frames:
            patches, opinions, painted = self._under_way.popleft()
            for opinion in opinions:
                reconcile(frame, opinion, self._region_io)
            if not patches and painted is None:
                yield frame
                continue
            changed = np.zeros(frame.planes[0].shape, bool) if painted is None else painted
            if frame.missing is not None:
                changed |= frame.missing
            for patch in patches:
                patch.box.of(changed)[patch.cleared] = True
            yield replace(frame, missing=changed)
