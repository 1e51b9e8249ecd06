"""Undo a see-through overlay in a stream of frames, and leave only its opaque parts as holes."""

import logging
import zlib
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import cv2
import numpy as np

from ..imageops.morphology import dilate
from ..imageops.resample import picture_scale
from ..masks.union import MaskUnion
from ..media.frame import Frame, Frames, Source
from ..media.pixels.region_io import Box, RegionIO
from ..media.read.seeking import sample_runs
from ..methods.watermark.alpha_estimation import Overlay, measure
from .planning.tiles import CELL

log = logging.getLogger(__name__)

MARGIN = 48  # pixels of CIF around an overlay that are read too, to see the scene uncovered
RUNS, RUN_FRAMES = 5, 16  # the most runs of consecutive frames that are sampled, and their length
MIN_FRAMES = 6  # a mask must keep its shape for this many frames to count as an overlay
MAX_SHAPES = 16
SAMPLED_PIXELS = 2**24  # the most pixels in all the sampled frames together

Span = tuple[Fraction, Fraction]  # seconds


class Patch(NamedTuple):
    """An overlay in a box, and the pixels of that box that unblending recovers."""

    box: Box
    overlay: Overlay
    cleared: np.ndarray


def _shape_of(mask: np.ndarray) -> int:
    return zlib.crc32(np.packbits(mask).tobytes())


class WatermarkStage:
    """Measures the overlay under each shape that `mask` keeps for a while."""

    def __init__(self, mask: MaskUnion, source: Source) -> None:
        self._source, self._region_io = source, RegionIO(source.video_format)
        self._scale = max(picture_scale(source.video_format.shown_size), 1)
        self._masks: deque[np.ndarray | None] = deque()
        self._patches: dict[int, list[Patch]] = {}
        for shape, span in self._longest_spans(mask):
            region = np.ascontiguousarray(source.video_format.stored(shape))
            self._patches[_shape_of(region)] = self._measure(region, span)
        self.measured = any(self._patches.values())
        if not self.measured and not (mask.static and mask.reader()(0, Fraction(0)) is None):
            self._warn("it needs a mask that stays in place while the scene moves behind it")

    def _warn(self, cause: str) -> None:
        log.warning("%s: the overlay is inpainted and not unblended: %s", self._source.path, cause)

    def _longest_spans(self, mask: MaskUnion) -> list[tuple[np.ndarray, Span]]:
        """Return each lasting shape, with the seconds that its longest stay starts and ends."""
        source, read = self._source, mask.reader()
        if mask.static:
            shape = read(0, Fraction(0))
            lasts = shape is not None and source.expected >= MIN_FRAMES
            return [(shape, (Fraction(0), source.duration))] if lasts and shape is not None else []
        times, first, last = [*source.times(), source.duration], 0, None
        stays: dict[int, tuple[int, np.ndarray, Span]] = {}
        for index, time in enumerate(times):
            shape = read(index, time) if index < len(times) - 1 else None
            if shape is last:
                continue
            if last is not None and index - first >= MIN_FRAMES:
                known = stays.get(key := _shape_of(last))
                if index - first > known[0] if known else len(stays) < MAX_SHAPES:
                    stays[key] = index - first, last, (times[first], time)
            first, last = index, shape
        return [stay[1:] for stay in stays.values()]

    def _measure(self, region: np.ndarray, span: Span) -> list[Patch]:
        around = dilate(region, int(MARGIN * self._scale**0.5)).view(np.uint8)
        _, labels, found, _ = cv2.connectedComponentsWithStats(around)
        patches = []
        for label, (x, y, width, height, _) in enumerate(found[1:].tolist(), 1):
            box = Box(y // CELL * CELL, y + height, x // CELL * CELL, x + width)
            frames = min(SAMPLED_PIXELS // (box.shape[0] * box.shape[1]), RUNS * RUN_FRAMES)
            if frames < MIN_FRAMES:
                self._warn(f"a part of it spans more than {SAMPLED_PIXELS // MIN_FRAMES:,} pixels")
                continue
            whole = (span[1] - span[0]) * self._source.video_format.rate <= frames
            count, length = (
                (1, frames)
                if whole or frames < 2 * RUN_FRAMES
                else (frames // RUN_FRAMES, RUN_FRAMES)
            )
            runs = [
                np.array([np.moveaxis(self._region_io.read(frame, box), 0, -1) for frame in run])
                for run in sample_runs(self._source, count, length, span)
            ]
            own = box.of(region) & (box.of(labels) == label)
            if overlay := measure(runs, own, self._scale):
                holes = dilate(overlay.opaque, 1)
                if not self._source.lossless:
                    holes |= overlay.edges
                patches.append(Patch(box, overlay, own & ~holes))
        return patches

    def unblend(self, frames: Iterable[Frame], remember: bool = True) -> Frames:
        """Undo the overlay in each frame's `missing`, and leave only its opaque parts there.

        If the masks are `remember`ed, `marked` must be given the same frames.
        """
        last, holes = None, None
        patches: list[Patch] = []
        for frame in frames:
            if remember:
                self._masks.append(frame.missing)
            if frame.missing is not last:
                last, holes, patches = frame.missing, frame.missing, []
                if last is not None and (patches := self._patches.get(_shape_of(last), [])):
                    holes = last.copy()
                    for patch in patches:
                        patch.box.of(holes)[patch.cleared] = False
                    holes = holes if holes.any() else None
            for box, overlay, cleared in patches:
                transmission = np.where(cleared, overlay.transmission, 1)
                self._region_io.unblend(frame, box, transmission, overlay.tint * cleared[..., None])
            frame.missing = holes
            yield frame

    def marked(self, frames: Iterable[Frame]) -> Frames:
        """Give the restored frames their whole masks again, for the scores and the writer."""
        for frame in frames:
            mask = self._masks.popleft()
            if mask is not None and frame.missing is not None:
                mask = mask | frame.missing
            yield frame if mask is None else replace(frame, missing=mask)
