"""The step in the stream that pastes the user's plates into each frame's holes."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ...analysis.working_size import WorkingSize
from ...graph.clip import Clip
from ...imageops.alignment import Layer
from ...imageops.box import Box
from ...imageops.colour import times
from ...imageops.morphology import dilate
from ...imageops.registration import is_plausible, shift
from ...imageops.resample import enlarge_by
from ...masks.given_plate import GivenPlate
from ...masks.layer import union_of, without
from ...media.frame import Frame, Frames, Source
from ...methods.settings import Settings
from ...methods.texture.grain import make_grain, sample_grain
from ..background.comparison import SHADOW_MARGIN
from ..background.holes import Holes, surroundings
from ..background.occluders import occupancy
from ..background.shadows import Difference, find_change, find_shadows
from .clean_plate import CleanPlate
from .tracking import hole_boxes

IN_FRONT = 0.4  # the `occupancy` from which a pixel is left to the solver


class Plates:
    """Each frame takes the nearest plates before and after it, if they are of its shot."""

    def __init__(
        self, given: Sequence[GivenPlate], source: Source, masked: Clip, settings: Settings
    ) -> None:
        self._working = working = WorkingSize(source.video_format, slice(None))
        plates = (CleanPlate(plate, source, masked, working) for plate in given)
        self._plates, self._settings = sorted(plates, key=lambda plate: plate.number), settings

    def _nearest(self, number: int) -> list[tuple[CleanPlate, float]]:
        after = bisect_right([plate.number for plate in self._plates], number)
        near = self._plates[max(after - 1, 0) : after + 1]
        return [(plate, 1 / (abs(plate.number - number) + 1e-3)) for plate in near]

    def _shadows(
        self, image: np.ndarray, plate: np.ndarray, hole: np.ndarray, change: Difference
    ) -> np.ndarray:
        working, turn = self._working, self._working.video_format.orientation
        edge = np.pad(np.zeros(np.subtract(hole.shape, 2).clip(0), bool), 1, constant_values=True)
        arrays = image, plate, hole, edge[: len(hole), : hole.shape[1]], *change
        own, ground, hole, edge, *masks = (np.ascontiguousarray(turn.shown(x)) for x in arrays)
        found = find_shadows(
            own, ground, hole, edge, Difference(*masks), [], working.scale, "certain"
        )
        return dilate(
            np.ascontiguousarray(turn.stored(found | hole)), working.pixels(SHADOW_MARGIN)
        )

    def _grain(self, frame: Frame, last: Frame | None, box: Box) -> np.ndarray | float:
        if not (last and self._settings.texture):
            return 0
        own, before = (self._working.full_image(each, box) for each in (frame, last))
        hidden = box.of(cast(np.ndarray, union_of(frame.missing, last.missing)))
        blocks = sample_grain([(own, before, hidden)])
        rng = np.random.default_rng([self._settings.seed, frame.number])
        return 0 if blocks is None else make_grain(blocks, box.shape, rng)

    def _fill(
        self, frame: Frame, missing: np.ndarray, own: Box, last: Frame | None
    ) -> tuple[Box, np.ndarray, np.ndarray]:
        """Return a box around the holes in `own`, its colours, and where those are to be used.

        `missing` and `own` are of the working size.
        """
        working, factor, scale = self._working, self._working.factor, self._working.scale
        box = surroundings(own, working, wide=self._settings.shadows)
        full, hole = working.full(box), np.zeros_like(missing)
        own.of(hole)[:] = own.of(missing)
        hole, missing = (np.ascontiguousarray(box.of(mask)) for mask in (hole, missing))
        image, seen = working.image(frame, box), ~dilate(missing, working.pixels(2))
        colours, total = np.zeros((*full.shape, 3), np.float32), np.zeros(full.shape, np.float32)
        wanted = enlarge_by(hole, factor, full.shape) & full.of(cast(np.ndarray, frame.missing))
        for plate, weight in self._nearest(frame.number):
            placed = (x.to_plate for x in plate.track.at(frame.number) if x.box.overlap(own))
            if (move := next(placed, None)) is None:
                continue
            if not is_plausible(move := move @ shift(box.left, box.top), box.shape):
                continue
            laid = plate.laid(Layer(image, seen.astype(np.float32)), move)
            usable = seen & laid.shown
            change = find_change(image, laid.image, usable, np.zeros(box.shape, np.float32), scale)
            if self._settings.shadows:
                shadows = self._shadows(image, laid.image, hole, change) & laid.shown & ~missing
                wanted, usable = wanted | enlarge_by(shadows, factor, full.shape), usable & ~shadows
            is_free = occupancy(change, usable & ~laid.retouched, scale) < IN_FRONT
            share = weight * enlarge_by(laid.shown & is_free, factor, full.shape)
            colours, total = colours + times(plate.enlarged(laid, full.shape), share), total + share
        colours = times(colours, 1 / np.maximum(total, 1e-12)) + self._grain(frame, last, full)
        return full, colours, wanted & (total > 0)

    def paste(self, frames: Frames) -> Frames:
        """Set each frame's `plated`, and take that out of its `missing`."""
        last = None
        for frame in frames:
            fills = []
            if frame.missing is not None and any(
                plate.track.at(frame.number) for plate, _ in self._nearest(frame.number)
            ):
                missing = Holes(self._working, frame.missing).missing
                boxes = hole_boxes(missing, self._working)
                fills = [self._fill(frame, missing, box, last) for box in boxes]
            last = (
                replace(frame, planes=[plane.copy() for plane in frame.planes]) if fills else None
            )
            for box, colours, where in fills:
                plated = np.zeros(frame.planes[0].shape, bool)
                box.of(plated)[:] = where
                rgb = np.moveaxis(colours, -1, 0)
                self._working.region_io.paste(replace(frame, missing=plated), box, rgb, None)
                frame.plated = union_of(frame.plated, plated)
            frame.missing = without(frame.missing, frame.plated)
            yield frame
