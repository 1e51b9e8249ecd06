"""Work out the repair of one picture, from the undamaged parts of those around it."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from ...detection.film.inspection import FORMS, FilmSearch, Inspection, form_masks
from ...detection.film.network import BAND, DIRT, SCRATCH
from ...detection.film.picture import gaps_in_shot, grid_for
from ...detection.film.stack import REACH
from ...imageops.alignment import sample_at
from ...imageops.morphology import dilate
from ...imageops.resample import enlarge_by
from ...masks.layer import union_of, without
from ...media.pixels.region_io import sample_range
from ..protection import unreadable_in
from .mending import RING, DonorPlane, PlaneHoles
from .reading import DistinctPicture
from .repairs import Repair, masks_by_plane

SEE_THROUGH = 0.3  # a part of a scratch that is trusted less shows nothing of the scene


def _count(marks: np.ndarray) -> int:
    """Count the marks. A faint line has small gaps, and is one all the same."""
    return cv2.connectedComponents(dilate(marks, 1).view(np.uint8))[0] - 1


class Mender:
    """Of the picture at `place` among those `near` it. The `inspections` are by their gaps."""

    def __init__(
        self,
        near: Sequence[DistinctPicture],
        place: int,
        inspections: Mapping[int, Inspection],
        search: FilmSearch,
    ) -> None:
        self._near, self._place, self._inspections, self._search = near, place, inspections, search
        self._own, self._frame = near[place].picture, near[place].frames[0].field(search.rows)
        self._spots = inspections[0].spots(inspections)
        self.sure = sum(spots.telling for spots in self._spots.values())

    def _clear(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return what is not protected, and is well away from the user's own masks."""
        protected = self._frame.protected
        masked = without(self._frame.missing, protected)
        clear = np.ones(shape, bool)
        if masked is not None:
            clear = ~dilate(np.ascontiguousarray(masked), RING)
        return clear if protected is None else clear & ~protected

    def repair(self, dirtiness: float) -> Repair:
        search, masks = self._search, {}
        within = search.within(self._frame)[search.rows]
        clear, nothing = self._clear(within.shape), np.zeros(within.shape, bool)
        for form, mask in form_masks(self._spots, dirtiness, search.factor, within.shape).items():
            if (mask := dilate(mask & within, search.dilate) & clear).any():
                masks[form] = mask
        marks = {
            kind: np.logical_or.reduce([masks.get(form, nothing) for form in FORMS[kind]])
            for kind in search.kinds
        }
        counts = {kind: _count(mask) for kind, mask in marks.items()}
        repair = Repair(marks, np.logical_or.reduce(list(marks.values())), counts, self.sure)
        repair.bands = masks.pop(BAND, None)
        if search.mends and masks:
            self._mend(repair, masks)
        return repair

    def _link(self, gap: int, way: int) -> np.ndarray:
        """Return the flow from one picture to the next."""
        flow = self._near[self._place + gap].picture.links[way].flow
        start = self._inspections.get(gap)
        return start.steadied(flow, way, self._inspections.get(gap + way)) if start else flow

    def _flows(self, gaps: Sequence[int]) -> list[np.ndarray]:
        flows, grid = dict[int, np.ndarray](), grid_for(self._own.guide.shape)
        for gap in gaps:
            way = int(np.sign(gap))
            flows[gap] = self._link(gap - way, way)
            if (last := flows.get(gap - way)) is not None:
                flows[gap] = last + sample_at(flows[gap], grid + last, cv2.INTER_LINEAR)
        return list(flows.values())

    def _unusable(self, gap: int, shape: tuple[int, ...]) -> np.ndarray | None:
        frame = self._near[self._place + gap].frames[0].field(self._search.rows)
        # An interpolation reads two samples each way, which are four pixels in a chroma plane.
        hidden, own = unreadable_in(frame), self._inspections.get(gap)
        return union_of(
            None if hidden is None else dilate(hidden.copy(), 6),
            enlarge_by(own.suspect, self._search.factor, shape) if own else None,
        )

    def _mend(self, repair: Repair, masks: dict[int, np.ndarray]) -> None:
        """Set its samples, and take what a scratch lets through out of its holes."""
        search, frame, layout = self._search, self._frame, self._search.video_format.layout
        # The nearest pictures have a scratch in about the same place, so it needs further ones.
        reach = max(REACH, *map(abs, self._inspections)) if SCRATCH in masks else REACH
        gaps = gaps_in_shot([distinct.picture for distinct in self._near], self._place, reach)
        others = [self._near[self._place + gap].frames[0].field(search.rows) for gap in gaps]
        marked, flows = repair.marked, self._flows(gaps)
        unusable = [self._unusable(gap, marked.shape) for gap in gaps]
        avoided = marked if (hidden := unreadable_in(frame)) is None else marked | hidden
        cell, level = search.factor * self._own.flow_factor, layout.peak / 255 * self._own.unit
        # Dirt on a scratch hides it, so it is filled later.
        forms = sorted(masks, key=lambda form: form != SCRATCH)
        by_plane = (
            masks_by_plane(m, frame, layout)
            for m in (marked, avoided, *(masks[form] for form in forms))
        )
        for index, (every, unread, *own_masks) in enumerate(zip(*by_plane, strict=True)):
            plane, (down, across) = np.ascontiguousarray(frame.planes[index]), layout.steps[index]
            places = np.flatnonzero(every)
            values = plane.ravel()[places].astype(np.float32)
            sources = [
                DonorPlane(
                    np.ascontiguousarray(other.planes[index]),
                    flow,
                    (cell / across, cell / down),
                    None if lost is None else np.ascontiguousarray(lost[::down, ::across]),
                )
                for other, flow, lost in zip(others, flows, unusable, strict=True)
            ]
            is_light = layout.kind == "rgb" or not index
            limits = sample_range(search.video_format) if is_light else (0, layout.peak)
            for form, mask in zip(forms, own_masks, strict=True):
                if not mask.any():
                    continue
                is_line = form == SCRATCH
                holes = PlaneHoles(mask, unread, thin=form != DIRT, lasting=is_line)
                used = [
                    source
                    for source, gap in zip(sources, gaps, strict=True)
                    if is_line or abs(gap) <= REACH
                ]
                y, x, filled, kept = holes.fill(
                    plane, used, level, grain=search.grain, limits=limits if is_line else None
                )
                values[np.searchsorted(places, y * plane.shape[1] + x)] = filled
                if not index:
                    repair.holes[y, x] = kept < SEE_THROUGH
            values = values if plane.dtype.kind == "f" else np.rint(values)
            repair.samples.append(values.clip(0, layout.peak).astype(plane.dtype))
