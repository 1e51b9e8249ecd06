"""Lay plates behind a frame's holes, and learn from that which pixels around them to distrust."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median_low
from typing import NamedTuple

import cv2
import numpy as np

from ...analysis.camera import Pose
from ...analysis.working_size import WorkingSize
from ...imageops.alignment import Alignment, Layer, align, mismatch, weight_at
from ...imageops.box import Box
from ...imageops.colour import SQUARED_LEVEL, mean_of_colours, times
from ...imageops.morphology import dilate, distance_inside, erode
from ...imageops.push_pull import local_mean, push_pull
from ...imageops.registration import is_plausible, outline, project, shift
from ...imageops.resample import enlarge_by
from ...media.frame import Frame
from . import fringe
from .bystanders import find_bystanders, find_pieces
from .gaps import Marked
from .guides import Guide
from .mosaic import box_around
from .occluders import occupancy
from .plates import Plate
from .shadows import Difference, Expected, find_change, find_shadows
from .views import MARGIN, weights_of

# An object is in a gap if the background is known for this share of it, and differs in this share.
MIN_KNOWN, MIN_DIFFERENT = 0.3, 0.2
GAP_MARGIN, SHADOW_MARGIN = 5, 2.5  # pixels of CIF that are added around each
BAND = 4  # pixels of CIF around a hole on which the plate is judged
SEAM = 8.0  # pixels of CIF into a hole over which a step in brightness at its edge fades by e
MAX_STEP = 14 / 255  # a larger step is taken for something else, and is not carried in
ENCLOSED = 0.4, 0.8  # the `occupancy` at which a plate is still believed, and no longer
UNMATCHED = 200 * SQUARED_LEVEL  # the variance of a plate that nothing in the frame confirms
# Views that were outvoted make a plate less sure against the flow, by this share of their variance.
DISSENT = 0.5
WRONG = 400 * SQUARED_LEVEL  # a plate with this error is half believed against a smooth guess
# For that, its error fades by e over this many pixels of CIF into the hole, to this percentile.
DOUBT_REACH, USUAL = 4.0, 25
# An invention is half believed where the plate's error is this many times its variance, plus this.
STALE, STALE_FLOOR = 3.0, 200 * SQUARED_LEVEL


class ComparisonSummary(NamedTuple):
    """What later and earlier frames need to know of a comparison."""

    box: Box
    centre: np.ndarray  # of the holes, as x and y in the frame
    change: Difference
    fringe: int  # its width


@dataclass
class PlateComparison:
    """A `box` of a frame and its background, at the working size."""

    working: WorkingSize
    frame: Frame
    box: Box
    image: np.ndarray
    missing: np.ndarray
    hole: np.ndarray  # the large holes, and any object that the mask has missed
    missed: np.ndarray | None
    is_object: bool
    plates: list[tuple[Plate, Alignment, np.ndarray]]  # each with its share of each pixel
    background: Layer
    invented: np.ndarray
    dissent: np.ndarray
    variance: np.ndarray
    change: Difference
    has_more: bool = False  # whether `suspects` has found any

    @cached_property
    def sighting(self) -> ComparisonSummary:
        hole, scale, corner = self.hole, self.working.scale, (self.box.left, self.box.top)
        real = (self.background.weight > 0.99) & (self.invented == 0) & ~self.missing
        rim = dilate(hole, 2) & ~hole
        if np.count_nonzero(real & rim) > MIN_KNOWN * np.count_nonzero(rim):
            difference = mean_of_colours(np.abs(self.image - self.background.image))
            width = fringe.width_by_difference(difference, hole, real, scale)
        else:
            width = fringe.width_by_slope(mean_of_colours(self.image), hole, self.missing, scale)
        moments = cv2.moments(hole.view(np.uint8))
        centre = np.array([moments["m10"], moments["m01"]]) / moments["m00"] + corner
        return ComparisonSummary(self.box, centre, self.change, width)

    def _moved_here(self, other: ComparisonSummary) -> Difference:
        """Return the change around the hole of another frame, moved with it to this one."""
        own = self.sighting
        corner = other.box.left - own.box.left, other.box.top - own.box.top
        move = shift(*np.rint(own.centre - other.centre + corner))[:2]
        masks = (mask.view(np.uint8) for mask in other.change)
        return Difference(*(cv2.warpAffine(mask, move, own.box.shape[::-1]) > 0 for mask in masks))

    def suspects(
        self, others: Sequence[Sequence[ComparisonSummary]], expected: Expected
    ) -> np.ndarray:
        """Return the fringe, shadow and reflection, given the sightings of some nearby frames."""
        working, hole, scale = self.working, self.hole, self.working.scale
        turn = working.video_format.orientation

        def upright(array: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(turn.shown(array))

        own = self.sighting
        nearest = [
            min(sightings, key=lambda other: np.abs(other.centre - own.centre).sum())
            for sightings in filter(None, others)
        ]
        moved = list(map(self._moved_here, nearest))
        changes = [Difference(*map(upright, change)) for change in (own.change, *moved)]
        within = np.zeros(working.shape, bool)
        self.box.of(within)[:] = True
        edge = self.box.of(~erode(within, 2))
        image, background = upright(self.image), upright(self.background.image)
        shadows = find_shadows(
            image,
            background,
            upright(hole),
            upright(edge),
            changes[0],
            changes[1:],
            scale,
            expected,
        )
        shadows = np.ascontiguousarray(turn.stored(shadows))
        found = dilate(shadows, working.pixels(SHADOW_MARGIN))

        # A fringe is a fault of the mask, and so it is found in most frames or in none.
        width = median_low(sighting.fringe for sighting in (own, *nearest))
        outside = distance_inside(~hole)
        if width:
            found = found | (outside <= width + 0.5)
        if expected == "certain" or (width and expected == "possible"):
            changed = (own.change.different | own.change.strong) & ~shadows
            found = found | find_pieces(outside, changed, width, scale)
        if expected == "certain":  # what is found is then removed, and not just distrusted
            around = dilate(shadows, fringe.reach(scale))
            strong = [change.strong & ~around for change in moved]
            found = found & ~find_bystanders(outside, own.change.strong & ~shadows, strong, scale)
        self.has_more = bool(found.any())
        return found if self.missed is None else found | self.missed

    def guide(self, suspects: np.ndarray, checksum: int) -> Guide:
        working, factor, hole = self.working, self.working.factor, self.hole | suspects
        inner = Box.around(hole).placed_in(self.box)
        box = working.grown(inner, working.pixels(BAND) + 4).overlap(self.box) or self.box
        part, full = box.within(self.box), working.full(box)
        offset, precision, belief, depth = self._judged(part, np.ascontiguousarray(part.of(hole)))

        def enlarged(plane: np.ndarray) -> np.ndarray:
            return enlarge_by(np.ascontiguousarray(plane), factor, full.shape)

        covered = enlarged(part.of(suspects))
        if self.frame.missing is not None:
            covered = covered | enlarged(part.of(self.hole)) & full.of(self.frame.missing)
        if factor == 1:
            colours = part.of(self.background.image) + offset
        else:
            colours, place = enlarged(offset), full.within(working.full(self.box))
            for plate, alignment, share in self.plates:
                colours += times(plate.enlarged(alignment, place, factor), enlarged(part.of(share)))
        planes = [*colours[covered].T, enlarged(precision)[covered], enlarged(belief)[covered]]
        return Guide(full, covered, np.array(planes, np.float16), depth * factor, checksum)

    def _judged(
        self, part: Box, hole: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Match the background with the band around `hole`.

        Return what to add to it, the last two planes of the prior, and the hole's depth.
        """
        scale, depth = self.working.scale, distance_inside(hole)
        image, background = part.of(self.image), part.of(self.background.image)
        known, invented = part.of(self.background.weight) > 0.99, part.of(self.invented)
        clear = known & ~hole & ~part.of(self.missing)
        outside = distance_inside(~hole)
        band = (clear & (outside <= BAND * scale)).astype(np.float32)
        step = local_mean(image - background, band / np.maximum(outside, 1), 1.5 * scale)
        step = times(step, 1 / (1 + (mean_of_colours(step * step) / MAX_STEP**2) ** 2))
        offset = push_pull(step, band)
        offset = times(offset, np.exp(-depth / np.float32(SEAM * scale)))
        real = (clear & (outside <= 2 * BAND * scale) & (invented == 0)).astype(np.float32)
        error = mismatch(Layer(image, real), Layer(background + offset / 2, real))
        error = np.full_like(depth, UNMATCHED) if error is None else error
        shown, variance = erode(known, 1) * (1 - invented), error + part.of(self.variance)
        precision = shown * SQUARED_LEVEL / (variance + DISSENT * part.of(self.dissent))
        # A passer-by at the edge casts no doubt on the middle of the hole.
        usual = np.percentile(variance[hole], USUAL) if hole.any() else 0
        nearby = usual + (variance - usual) * np.exp(-depth / np.float32(DOUBT_REACH * scale))
        nearby = np.maximum(nearby, part.of(self.variance))  # but views that fitted ill there do
        belief = shown / (1 + (nearby / WRONG) ** 2)
        if invented.any():
            grey, weight = mean_of_colours(background), known.astype(np.float32)
            contrast = local_mean((grey - local_mean(grey, weight, 6)) ** 2, weight, 12)
            belief += known * invented / (1 + (error / (STALE * contrast + STALE_FLOOR)) ** 2)
        change = Difference(*map(part.of, self.change))
        occupied = occupancy(change, clear & (outside > 1.5 * scale), scale)
        # What lies beside an object is mostly its shadow, unless the hole is wholly on a thing.
        if self.is_object and hole.any() and occupied[hole].mean() < ENCLOSED[0]:
            occupied[:] = 0
        # The flow may do better wherever there is doubt, but a smooth guess only deep in a thing.
        precision = precision * (1 - occupied) ** 2
        belief = belief * np.interp(occupied, ENCLOSED, (1, 0))
        return offset, precision.astype(np.float32), belief.astype(np.float32), float(depth.max())


def _overlaps(move: np.ndarray, box: Box, plate: Plate) -> bool:
    corners, (height, width) = project(move, outline(box.shape)), plate.invented.shape
    return bool(box_around(corners[None], Box(0, height, 0, width)))


def compare(
    marked: Marked, pose: Pose, box: Box, plates: Sequence[tuple[Plate, float]]
) -> PlateComparison | None:
    """Return None if `box` turns out to have no hole: a gap in the mask was meant."""
    holes, working = marked.holes, marked.holes.working
    frame, none = marked.frame.field(working.rows), np.zeros(working.shape, bool)
    missing, hole, gap = (
        np.ascontiguousarray(box.of(none if mask is None else mask))
        for mask in (holes.missing, holes.large, marked.gap and marked.gap.mask)
    )
    image = working.image(frame, box)
    trust = weights_of(hole | gap, missing, working.pixels(MARGIN), working.scale).trust
    colours, total = np.zeros_like(image), np.zeros_like(trust)
    invented, noise, dissent, variance, known = np.zeros((5, *box.shape), np.float32)
    aligned = []
    for plate, weight in plates:
        move = pose.to(plate.pose) @ shift(box.left, box.top)
        if is_plausible(move, box.shape) and _overlaps(move, box, plate):
            real = Layer(plate.layer.image, plate.layer.weight - plate.invented)
            alignment, seen, places = align(Layer(image, trust), real, move)
            facts = cv2.merge([plate.invented, plate.noise, plate.dissent, plate.error])
            made_up, spread, against, error = cv2.split(weight_at(facts, places))
            share = weight * (seen.weight + made_up) ** 4
            colours += times(seen.image, share)
            invented += made_up * share
            noise, variance = noise + spread * share, variance + error * share
            dissent += against * share
            total, known = total + share, np.maximum(known, seen.weight + made_up)
            aligned.append((plate, alignment, share))
    total = np.maximum(total, 1e-12)
    colours, invented, variance = times(colours, 1 / total), invented / total, variance / total
    usable = (known > 0.99) & (invented == 0) & ~missing
    change = find_change(image, colours, usable, noise / total, working.scale)

    missed = None
    if marked.gap and (core := erode(gap, working.pixels(2)) & ~missing).any():
        is_there = marked.gap.likely
        if usable[core].mean() > MIN_KNOWN:
            is_there = change.different[core & usable].mean() > MIN_DIFFERENT
        missed = dilate(gap, working.pixels(GAP_MARGIN)) if is_there else None
    if missed is not None:
        hole = hole | missed
    if not hole.any():
        return None
    shares = [(plate, alignment, share / total) for plate, alignment, share in aligned]
    return PlateComparison(
        working,
        frame,
        box,
        image,
        missing,
        hole,
        missed,
        marked.moving or missed is not None,
        shares,
        Layer(colours, known),
        invented,
        dissent / total,
        variance,
        change,
    )
