"""Measure the see-through mark under each shape that a mask keeps, wherever that shape goes."""

import logging
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import closing
from fractions import Fraction
from typing import NamedTuple

import cv2
import numpy as np

from ...graph.checkpoints import mask_checksum
from ...graph.streams import unless_same
from ...imageops.box import Box
from ...imageops.morphology import components, dilate
from ...imageops.push_pull import push_pull
from ...imageops.resample import picture_scale
from ...masks.times import CLOCK_SLACK
from ...masks.union import MaskUnion
from ...media.frame import Frame, Source
from ...media.pixels.region_io import RegionIO
from ..protection import Withhold
from .alpha_estimation import LOSSLESS, LOSSY, measure
from .fading import faded, strength_of
from .overlay import Blend
from .still_scene import from_edges
from .unblending import ALIGNMENT, Patch, margin_of, patch_at, read_rgb

log = logging.getLogger(__name__)

RUNS, RUN_FRAMES = 6, 12  # the most runs of consecutive frames that are sampled, and their length
MIN_FRAMES = 6  # a mask must keep its shape for this many frames to count as an overlay
MAX_SHAPES = 16
SAMPLED_PIXELS = 2**24  # the most pixels in all the sampled frames together


class _Part(NamedTuple):
    """Pieces of a mask that lie near each other."""

    key: tuple[int, ...]  # the same for the same shape
    box: Box
    region: np.ndarray


def _parts(mask: np.ndarray, margin: int) -> Iterator[_Part]:
    whole = Box.around(mask)
    inner = np.ascontiguousarray(whole.of(mask))
    for (rows, columns), group in components(dilate(inner, margin // 2)):
        own = inner[rows, columns] & group
        box = Box.around(own)
        key = mask_checksum(box.of(own)), *box.shape
        corner = Box(whole.top + rows.start, 0, whole.left + columns.start, 0)
        yield _Part(key, box.placed_in(corner), box.of(own))


class Watermarks:
    """`withholder` gives a step that makes holes of the pixels which may not be measured."""

    def __init__(self, mask: MaskUnion, source: Source, withholder: Callable[[], Withhold]) -> None:
        self._withholder = withholder
        self._source, self._region_io = source, RegionIO(source.video_format)
        self._margin, self._times = margin_of(source.video_format), source.times()
        self._may_fade = not mask.static
        self._known: dict[tuple[int, ...], tuple[Blend, np.ndarray]] = {}
        stays = sorted(self._stays(mask), key=lambda stay: -len(stay[1]))
        for part, boxes in stays[:MAX_SHAPES]:
            if overlay := self._measure(part.region, boxes):
                self._known[part.key] = overlay, part.region & ~dilate(overlay.opaque, 1)
        self.measured = bool(self._known)
        if not stays and not (mask.static and mask.reader()(0, Fraction(0)) is None):
            self._warn("it needs a mask that keeps its shape for some frames")

    def _warn(self, cause: str) -> None:
        log.warning("%s: the overlay is inpainted and not unblended: %s", self._source.path, cause)

    def _stays(self, mask: MaskUnion) -> list[tuple[_Part, dict[int, Box]]]:
        """Return each shape that lasts, with its box in each frame that has it."""
        read, stored = mask.reader(), self._source.video_format.stored
        parts_in = unless_same(lambda m: [] if m is None else list(_parts(stored(m), self._margin)))
        boxes: dict[tuple[int, ...], dict[int, Box]] = {}
        lasting: dict[tuple[int, ...], _Part] = {}
        for index, time in enumerate(self._times):
            for part in parts_in(read(index, time)):
                boxes.setdefault(part.key, {}).setdefault(index, part.box)
                if len(boxes[part.key]) == MIN_FRAMES:
                    lasting[part.key] = part
        return [(part, boxes[key]) for key, part in lasting.items()]

    def _around(self, frame: Frame, box: Box) -> np.ndarray:
        """Return the RGB in `box` and its margin. Beyond the frame, its edge is repeated."""
        (height, width), wanted = frame.planes[0].shape, box.padded(self._margin)
        top, left = (max(side, 0) // ALIGNMENT * ALIGNMENT for side in (wanted.top, wanted.left))
        read = Box(top, min(wanted.bottom, height), left, min(wanted.right, width))
        centre = (
            (wanted.left + wanted.right - 1) / 2 - left,
            (wanted.top + wanted.bottom - 1) / 2 - top,
        )
        planes = list(self._region_io.read(frame, read))
        if frame.missing is not None and (hidden := read.of(frame.missing)).any():
            planes = [push_pull(plane, (~hidden).astype(np.float32)) for plane in planes]
        return cv2.merge([cv2.getRectSubPix(plane, wanted.shape[::-1], centre) for plane in planes])

    def _runs(self, boxes: dict[int, Box], frames: int) -> Iterator[np.ndarray]:
        """Yield runs from all over the frames that have `boxes`, with so many `frames` in all."""
        numbers, source, done = list(boxes), self._source, -1
        withhold = self._withholder()
        count = max(frames // RUN_FRAMES, 1) if len(numbers) > frames else 1
        for number in range(count):
            # To begin at a key frame saves decoding up to the one that is wanted.
            earliest, wanted = (
                numbers[(2 * number + n) * len(numbers) // (2 * count)] for n in (0, count > 1)
            )
            run, left = list[np.ndarray](), frames // count
            with closing(source.frames_near(self._times[wanted] + CLOCK_SLACK)) as decoded:
                for frame in decoded:
                    index = bisect_left(self._times, frame.time - source.origin - CLOCK_SLACK)
                    if index > done and index >= earliest and (box := boxes.get(index)):
                        if run and not (index == done + 1 and box.overlap(boxes[done])):
                            yield np.array(run)
                            run = []
                        run.append(self._around(withhold(index, frame), box))
                        done, left = index, left - 1
                    if not left or index >= numbers[-1] or (count > 1 and run and index > done):
                        break
            yield np.array(run)

    def _measure(self, region: np.ndarray, boxes: dict[int, Box]) -> Blend | None:
        margin, padded = self._margin, np.pad(region, self._margin)
        if (frames := min(SAMPLED_PIXELS // padded.size, RUNS * RUN_FRAMES)) < MIN_FRAMES:
            self._warn(f"a part of it spans more than {SAMPLED_PIXELS // MIN_FRAMES:,} pixels")
            return None
        runs = [run for run in self._runs(boxes, frames) if len(run) > 1]
        scale = max(picture_scale(self._source.video_format.shown_size), 1)
        effort = LOSSLESS if self._source.lossless else LOSSY
        if not runs:
            return None
        frames_seen = np.concatenate(runs)
        overlay = measure(runs, padded, scale, effort)
        if overlay is None or not overlay.clears(frames_seen.mean(axis=0)):
            overlay = from_edges(usual := np.median(frames_seen, axis=0), padded)
            if overlay is None or not overlay.clears(usual):
                self._warn("no blend was found whose undoing clears it")
                return None
        return Blend(*(x[margin:-margin, margin:-margin] for x in overlay))

    def placed(self, mask: np.ndarray) -> list[Patch]:
        """Return the marks under a stored `mask`, at their full strength."""
        known = [part for part in _parts(mask, self._margin) if part.key in self._known]
        video_format = self._source.video_format
        return [patch_at(p.box.top, p.box.left, *self._known[p.key], video_format) for p in known]

    def as_seen(self, patch: Patch, frame: Frame) -> Patch:
        """Weaken a mark that is fading in this frame, whose `missing` must not cover it."""
        if not self._may_fade:
            return patch
        strength = strength_of(patch.overlay, read_rgb(self._region_io, frame, patch.box))
        return patch if strength == 1 else patch._replace(overlay=faded(patch.overlay, strength))
