"""Everything that says which pixels of a run are spoiled, as one step in the stream."""

from collections.abc import Iterable, Sequence

from ..masks.detection.findings import Findings
from ..masks.layer import MaskLayer
from ..masks.union import MaskOptions, MaskUnion
from ..media.frame import Frame, Frames, Source


class MaskStage:
    """Sets each frame's mask.

    With --translucent, the user's masks and a detected logo are unblended, and only their opaque
    parts and the other detections are left as holes.
    """

    def __init__(
        self,
        source: Source,
        options: MaskOptions,
        found: Sequence[Findings] = (),
        extra: Sequence[MaskLayer] = (),
        start: int = 0,
    ) -> None:
        """`start` is the number of the first frame that will come."""
        may_be_empty = any(findings.streams for findings in found)
        found = [findings for findings in found if not findings.streams]
        self._holes, self._start = MaskUnion(options, source, extra, found), start
        self.static, self.anything = (
            self._holes.static,
            bool(options or found or extra) and self._holes.check(may_be_empty=may_be_empty),
        )
        self._watermark_stage = None
        if options.translucent and self.anything:
            from .watermark_stage import WatermarkStage

            logos = [findings for findings in found if findings.info.may_be_translucent]
            others = [findings for findings in found if not findings.info.may_be_translucent]
            self._overlay = MaskUnion(options, source, found=logos)
            self._holes = MaskUnion(MaskOptions(dilate=options.dilate), source, extra, others)
            self._watermark_stage = WatermarkStage(self._overlay, source)

    @property
    def stages(self) -> list[str]:
        return ["unblend"] if self._watermark_stage and self._watermark_stage.measured else []

    def attach(self, frames: Iterable[Frame]) -> Frames:
        """The first step: set each frame's `missing`, and leave its pixels as they are."""
        return (self._overlay if self._watermark_stage else self._holes).attach(frames, self._start)

    def unblend(self, frames: Frames) -> Frames:
        """The second step: undo any watermark, and leave in `missing` what is still to fill."""
        if self._watermark_stage is None:
            return frames
        return self._holes.attach(self._watermark_stage.unblend(frames), self._start)

    def again(self, frames: Iterable[Frame], start: int | None = None) -> Frames:
        """Both steps, for a second reading whose frames are not handed on. It may `start` early."""
        start = self._start if start is None else start
        if self._watermark_stage:
            frames = self._watermark_stage.unblend(self._overlay.attach(frames, start), False)
        return self._holes.attach(frames, start)

    def after(self, frames: Frames) -> Frames:
        """The step after the runner: set `missing` to every pixel that has changed."""
        return self._watermark_stage.marked(frames) if self._watermark_stage else frames
