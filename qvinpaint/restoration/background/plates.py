"""Clean plates: pictures of the scene behind the holes, made at each anchor of a survey.

A plate serves the frames between the anchors on either side of its own. What no view shows is
invented in the first plate that needs it, and later plates copy it from there.
"""

from collections import deque
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from ...analysis.camera import Pose
from ...analysis.working_size import WorkingSize
from ...imageops.alignment import Alignment, Layer, align, grid_of, sample_at, weight_at
from ...imageops.box import Box
from ...imageops.morphology import covering_rectangles, dilate, distance_inside, erode, hysteresis
from ...imageops.push_pull import push_pull
from ...imageops.registration import is_plausible, outline, project, shift
from ...imageops.resample import enlarge_by, reduce_by, reduce_mask
from .holes import surroundings
from .mosaic import choose_views, enlarge_mosaic, merge_views, sample_part
from .survey import Survey
from .views import View

OVERHANG = 0.25  # how far a plate may reach beyond its anchor, as a share of the picture
CELL = 8  # pixels; plates start on this grid
SLACK = 10  # pixels of CIF around a hole's box that are made as if they were in it
MIN_INVENTED = 3  # pixels of CIF: what is unseen to less depth is better served by a smooth fill
MIN_NEW = 3  # pixels: a plate is kept for its invention if what it adds is this deep
KEPT_INVENTIONS = 3


@dataclass
class Plate:
    pose: Pose
    layer: Layer  # at the working size. Its weight is 1 wherever it holds anything
    invented: np.ndarray  # float32: 1 where that is made up
    noise: np.ndarray  # as in a `Mosaic`
    dissent: np.ndarray
    error: np.ndarray
    full: np.ndarray | None  # float16, at the frames' own size if that is larger

    def enlarged(self, alignment: Alignment, box: Box, factor: int) -> np.ndarray:
        """Return `box` of the picture that this is aligned to, all at the frames' own size."""
        image = self.layer.image if self.full is None else self.full
        whole = Box(0, len(image), 0, image.shape[1])
        read = partial(sample_part, lambda part: part.of(image).astype(np.float32), whole)
        return alignment.enlarged(grid_of(box.shape, box.left, box.top), factor, read)


class PlateMaker:
    """Gives each frame its plates. Frames must come in order.

    A plate merges `most` views at most. If it is for `shadows`, it is as sharp around the holes as
    in them.
    """

    def __init__(
        self, survey: Survey, working: WorkingSize, most: int, *, texture: bool, shadows: bool
    ) -> None:
        self._survey, self._working, self._most = survey, working, most
        self._texture, self._shadows, self._fade = texture, shadows, survey.step
        self._plates: dict[int, list[Plate]] = {}  # by the number of their anchor
        self._inventions: deque[Plate] = deque(maxlen=KEPT_INVENTIONS)

    def plates_for(self, number: int) -> list[tuple[Plate, float]]:
        """Return the plates of the anchors before and after a frame, each with its weight."""
        anchors, shot = self._survey.anchors(number), self._survey.shot
        numbers = [shot.start - 1, *(anchor.number for anchor in anchors), shot.stop]
        after = int(np.searchsorted(numbers, number, "right"))
        share = (number - numbers[after - 1]) / (numbers[after] - numbers[after - 1])
        # Between anchors that are far apart, one plate alone serves most frames, at half the cost.
        haste = max((numbers[after] - numbers[after - 1]) / self._fade, 1)
        share = min(max(0.5 + haste * (share - 0.5), 0), 1)
        share = share * share * (3 - 2 * share)
        weights = {after - 1: 1 - share, after: share}
        weights = {n: weight for n, weight in weights.items() if 0 < n <= len(anchors)}
        self._plates = {n: old for n, old in self._plates.items() if n >= numbers[after - 1]}
        found = []
        for n, weight in weights.items():
            if weight or len(weights) == 1:
                if numbers[n] not in self._plates:
                    frames = range(max(numbers[n - 1] + 1, number), numbers[n + 1])
                    self._plates[numbers[n]] = self._make_all(anchors[n - 1], frames)
                found += [(plate, weight or 1) for plate in self._plates[numbers[n]]]
        return found

    def _make_all(self, anchor: View, frames: range) -> list[Plate]:
        """Make a plate for each part of the scene that the holes of `frames` pass over."""
        working = self._working
        top, left = (int(OVERHANG * side) // CELL * CELL for side in working.shape)
        holes, around = np.zeros((2, working.shape[0] + 2 * top, working.shape[1] + 2 * left), "u1")
        for pose, boxes in map(self._survey.located, frames):
            if pose.scene != anchor.pose.scene:
                continue
            move = shift(left, top) @ pose.to(anchor.pose)
            for box in boxes if is_plausible(move, working.shape) else ():
                near = working.grown(box, working.pixels(SLACK))
                wide = surroundings(box, working, wide=self._shadows)
                for marks, part in ((holes, near), (around, wide)):
                    corners = outline((part.shape[0] - 1, part.shape[1] - 1))
                    corners = project(move @ shift(part.left, part.top), corners)
                    cv2.fillConvexPoly(marks, np.rint(corners).astype(np.int32), (1,))
        plates = []
        for x, y, across, down in covering_rectangles(reduce_mask(around > 0, CELL)):
            cells = Box(y * CELL, (y + down) * CELL, x * CELL, (x + across) * CELL)
            wanted = cells.of(holes) > 0
            y, x = cells.top - top, cells.left - left
            canvas = Box(y, y + wanted.shape[0], x, x + wanted.shape[1])
            if min(wanted.shape) >= CELL:
                plates.append(self._make(anchor, canvas, wanted))
        return plates

    def _make(self, anchor: View, canvas: Box, holes: np.ndarray) -> Plate:
        store, working, factor = self._survey.store, self._working, self._working.factor
        views = choose_views(store.views, anchor, canvas, holes, self._most)
        mosaic = merge_views(store, working, views, canvas)
        known = mosaic.layer.weight
        # An interpolation reads a little past the edge of what is known.
        layer = Layer(push_pull(mosaic.layer.image, known), known.copy())
        pose = Pose(anchor.pose.scene, anchor.pose.to_scene @ shift(canvas.left, canvas.top))
        plate = Plate(
            pose, layer, np.zeros_like(known), mosaic.noise, mosaic.dissent, mosaic.error, None
        )
        unseen = holes & (known == 0) & self._texture
        deep = erode(unseen, working.pixels(MIN_INVENTED))
        if factor > 1:
            shape = canvas.shape[0] * factor, canvas.shape[1] * factor
            plate.full = enlarge_by(layer.image, factor, shape, cv2.INTER_CUBIC)
            sharp = holes | self._shadows | deep.any()
            enlarge_mosaic(store, working, mosaic, sharp, plate.full)
        for earlier in self._inventions:
            if earlier.pose.scene == pose.scene and (unseen & (plate.invented == 0)).any():
                self._copy(earlier, plate, unseen & (plate.invented == 0))
        # A sliver that has come into sight beside an invention is invented too.
        rest = hysteresis(unseen, deep | (plate.invented > 0)) & (plate.invented == 0)
        if rest.any() and known.any():
            self._invent(plate, rest)
            if distance_inside(rest).max() >= MIN_NEW:
                self._inventions.append(plate)
        if plate.full is not None:
            plate.full = plate.full.astype(np.float16)
        return plate

    def _copy(self, earlier: Plate, plate: Plate, unseen: np.ndarray) -> None:
        """Fill `unseen` of `plate` where the `earlier` plate has invented it."""
        move, factor = plate.pose.to(earlier.pose), self._working.factor
        if not is_plausible(move, unseen.shape):
            return
        alignment, seen, places = align(plate.layer, earlier.layer, move)
        near = dilate(weight_at(earlier.invented, places) > 0, CELL)
        taken = unseen & near & (seen.weight > 0.99)
        if not taken.any():
            return
        plate.layer.image[taken] = seen.image[taken]
        plate.layer.weight[taken] = plate.invented[taken] = 1
        if plate.full is not None:
            box = Box.around(taken)
            full = box.scaled(factor)
            where = enlarge_by(np.ascontiguousarray(box.of(taken)), factor, full.shape)
            full.of(plate.full)[where] = earlier.enlarged(alignment, full, factor)[where]

    def _invent(self, plate: Plate, hole: np.ndarray) -> None:
        from ...methods.texture.synthesis import synthesise  # which loads Numba

        working, factor = self._working, self._working.factor
        image, offsets = synthesise(plate.layer.image, plate.layer.weight > 0, hole, working.scale)
        plate.layer.image[:] = image
        plate.layer.weight[hole] = plate.invented[hole] = 1
        if plate.full is None:
            return
        # The patches bring their fine detail with them.
        box = Box.around(hole)
        full = box.scaled(factor)
        points = grid_of(full.shape, full.left, full.top)
        moves = box.of(offsets).astype(np.float32) * factor
        sources = points + enlarge_by(moves, factor, full.shape, cv2.INTER_NEAREST_EXACT)
        fill = sample_at(plate.full, sources, cv2.INTER_NEAREST)
        fill -= sample_at(reduce_by(plate.full, factor), (sources + 0.5) / factor - 0.5)
        fill += sample_at(image, (points + 0.5) / factor - 0.5)
        where = enlarge_by(np.ascontiguousarray(box.of(hole)), factor, full.shape)
        full.of(plate.full)[where] = fill[where]
