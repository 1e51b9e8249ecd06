"""Everything that says which pixels of a run are spoiled, as one step in the stream."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..detection.findings import Findings
from ..graph.clip import Clip
from ..graph.streams import unless_same
from ..masks.given_plate import GivenPlate
from ..masks.layer import MaskLayer, Reader, union_of, united, without
from ..masks.packing import PackedMasks
from ..masks.union import MaskOptions, MaskUnion
from ..media.frame import Frame, Frames, Source
from ..media.pixels.convert import ToRgb
from ..media.pixels.region_io import RegionIO
from ..media.read.seeking import frames_in
from ..methods.settings import Settings
from .feather import Feather
from .plates.stage import Plates
from .protection import Protection, Withhold
from .unblend.black_bars import paint_bars
from .unblend.panels import Panels
from .unblend.second_opinion import Opinion, reconcile, set_aside
from .unblend.shades import shade_patches
from .unblend.unblending import Denoiser, Patch

if TYPE_CHECKING:
    from .unblend.watermarks import Watermarks


class _Edits(NamedTuple):
    """What was done to a frame before the solver."""

    patches: list[Patch]
    opinions: list[Opinion]
    painted: np.ndarray | None


def _divided(
    watermarks: "Watermarks", mask: np.ndarray | None
) -> tuple[list[Patch], np.ndarray | None]:
    """Return the marks under a `mask`, and the part of it that unblending them does not clear."""
    if mask is None or not (marks := watermarks.placed(mask)):
        return [], mask
    cleared = np.zeros_like(mask)
    for mark in marks:
        mark.box.of(cleared)[mark.cleared] = True
    return marks, without(mask, cleared)


@dataclass(frozen=True, eq=False)
class MaskStage:
    """Sets each frame's mask, and mends what needs no solver.

    With --translucent, the user's masks and a detected logo are unblended, and only their opaque
    parts and the other detections are left as holes. The panel behind detected text is always
    unblended, and such text in a black bar is painted black. Dirt on a lens is divided out.
    Protected pixels that a mark covers are holes too from the second step on, until
    `protection.put_back`.
    """

    source: Source
    marked: MaskUnion  # what the first step attaches
    holes: MaskUnion  # the same, if nothing is unblended; or else the rest, which stays missing
    static: bool
    anything: bool  # whether any frame has a hole
    panels: Panels
    paints_bars: bool
    shades: Sequence[Findings] = ()
    protection: Protection | None = None
    watermarks: "Watermarks | None" = None
    plates: Plates | None = None
    feather: Feather | None = None

    @classmethod
    def of(
        cls,
        source: Source,
        options: MaskOptions,
        found: Sequence[Findings] = (),
        dropped: Sequence[MaskLayer] = (),
        *,
        checks: bool = True,
    ) -> "MaskStage":
        """Unless it `checks`, which may read every mask, it takes some frame to have a hole.

        Where pixels are `dropped` to be scored, frames are in RGB, with nothing whole to go by.
        """
        may_be_empty = any(findings.streams for findings in found)
        found = [findings for findings in found if not findings.streams]
        whole = [] if dropped else found
        marked = MaskUnion(options, source, dropped, found)
        anything = bool(options or any(not x.protects for x in found) or dropped or source.has_nan)
        anything = anything and (not checks or marked.check(may_be_empty=may_be_empty))
        panels, has_text = Panels(whole, source.video_format), any(x.has_text for x in whole)
        stage = cls(source, marked, marked, marked.static, anything, panels, has_text)
        if options.feather:
            stage = replace(
                stage, feather=Feather(options.feather, source.video_format, source.origin)
            )
        if marked.protected:
            protection = Protection(
                areas=marked.protected,
                marks=[marked.unprotected(), panels],
                dropped=dropped,
                video_format=(ToRgb(source.video_format) if dropped else source).video_format,
                origin=source.origin,
            )
            if checks and anything:
                protection.check(source)
            stage = replace(stage, protection=protection)
        if shades := [x for x in whole if x.shade is not None and x.detections]:
            found = [findings for findings in found if findings not in shades]
            stage = replace(stage, shades=shades, holes=MaskUnion(options, source, dropped, found))
        return stage._translucent(options, found) if options.translucent and anything else stage

    def _translucent(self, options: MaskOptions, found: Sequence[Findings]) -> "MaskStage":
        from .unblend.watermarks import Watermarks  # it loads SciPy

        logos = [x for x in found if x.info.may_be_translucent or x.protects]
        others = [x for x in found if not x.info.may_be_translucent]
        marked = MaskUnion(options, self.source, found=logos, with_nan=False)
        return replace(
            self,
            marked=marked,
            holes=MaskUnion(MaskOptions(dilate=options.dilate), self.source, found=others),
            watermarks=Watermarks(marked, self.source, self._withholder),
        )

    def with_plates(self, given: Sequence[GivenPlate], settings: Settings) -> "MaskStage":
        source = self.source
        clip = Clip(source.video_format, range(len(source.times())), partial(frames_in, source))
        return replace(self, plates=Plates(given, source, clip.then(self.attach), settings))

    @property
    def stages(self) -> list[str]:
        has_watermarks = self.watermarks and self.watermarks.measured
        return ["unblend"] if self.panels or self.shades or has_watermarks else []

    @property
    def is_portable(self) -> bool:
        return not any([self.watermarks, self.shades, self.protection, self.plates, self.feather])

    def _withholder(self) -> Withhold:
        return self.protection.withholder() if self.protection else lambda _, frame: frame

    def packed(self, source: Source, frames: range) -> "MaskStage":
        """Return a stage for these `frames` of a stand-in `source`, which needs no file."""
        shape = source.video_format.shown_size[::-1]
        layer = PackedMasks(self.marked, shape, frames, self.source.times())
        union = MaskUnion(MaskOptions(), source, found=[layer])
        return replace(self, source=source, marked=union, holes=union)

    def reader(self) -> Reader:
        """Return a function that gives the shown mask of all that may change in a frame."""
        layers = list(dict.fromkeys([self.marked, self.holes, self.panels, *self.shades]))
        changed, kept = united(layers), united(self.marked.protected)
        return lambda index, time: without(changed(index, time), kept(index, time))

    def attach(self, frames: Frames) -> Frames:
        """The first step: set each frame's `missing`, and leave its pixels as they are."""
        attach = self.marked.attacher()
        for frame in frames:
            yield attach(frame.number, frame)

    def _undone(self, frames: Frames) -> Iterator[tuple[Frame, list[Patch]]]:
        """Undo the overlays, and yield each frame with them, and with its holes in `missing`."""
        watermarks, video_format = self.watermarks, self.source.video_format
        withhold, attach_holes = self._withholder(), self.holes.attacher()
        others = [self.panels.patches(), *(shade_patches(x, video_format) for x in self.shades)]
        divided, region_io = unless_same(_divided), RegionIO(video_format)
        for frame in frames:
            number, patches = frame.number, []
            if watermarks:
                marks, frame.missing = divided(watermarks, frame.missing)
                frame = withhold(number, frame)
                patches = [watermarks.as_seen(mark, frame) for mark in marks]
                frame = attach_holes(number, frame)
            else:
                if self.shades:  # they were attached with the holes, but are none
                    frame = attach_holes(number, replace(frame, missing=None))
                frame = withhold(number, frame)
            patches += [patch for patches_in in others for patch in patches_in(number)]
            for patch in patches:
                region_io.unblend(frame, patch.box, *patch.overlay)
            yield frame, patches

    def unblend(self, frames: Frames, *, denoises: bool = True) -> Frames:
        """The second step: mend what needs no solver, and leave the rest in `missing`."""
        video_format, is_lossy = self.source.video_format, not self.source.lossless
        undone, region_io = self._undone(frames), RegionIO(video_format)
        if denoises and is_lossy and (self.watermarks or self.panels or self.shades):
            undone = Denoiser(video_format).denoise(undone)
        for frame, patches in undone:
            panels = [patch for patch in patches if patch.is_panel and is_lossy]
            opinions = [set_aside(frame, patch, region_io) for patch in panels]
            painted = paint_bars(frame, video_format) if self.paints_bars else None
            frame.edits = _Edits(patches, list(filter(None, opinions)), painted)
            yield frame

    def widen(self, frames: Frames) -> Frames:
        """The third step: add the margin of a feather to the holes."""
        return self.feather.widen(self.reader(), frames) if self.feather else frames

    def as_surveyed(self, frames: Frames) -> Frames:
        """All steps before the solver, for a reading whose frames are only looked at."""
        frames = self.widen(self.unblend(self.attach(frames), denoises=False))
        return self.plates.paste(frames) if self.plates else frames

    def after(self, frame: Frame) -> Frame:
        """The step after the runner: set `missing` to every pixel that has changed."""
        (patches, opinions, painted), frame.edits = frame.edits, None
        for opinion in opinions:
            reconcile(frame, opinion, RegionIO(self.source.video_format))
        painted = union_of(painted, frame.plated)
        if not patches and painted is None:
            return frame
        changed = np.zeros(frame.planes[0].shape, bool) if painted is None else painted.copy()
        if frame.missing is not None:
            changed |= frame.missing
        for patch in patches:
            patch.box.of(changed)[patch.cleared] = True
        return replace(frame, missing=changed)
