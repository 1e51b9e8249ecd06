"""Lay two consecutive pictures over each other around an object, and read the cues from them."""

import cv2
import numpy as np

from ....analysis.camera import camera_move
from ....analysis.crop import Crop, carried, factor_for, margin_for
from ....analysis.template import Template
from ....imageops.alignment import grid_of, lengths, sample_at, weight_at
from ....imageops.morphology import dilate, distance_inside
from ....imageops.registration import project
from . import cues
from .flow import (
    MISMATCH,
    RELIABLE,
    CropFlow,
    at,
    extended,
    fit_odds,
    mismatch,
    own_speeds,
    scene_layers,
    scene_planes,
)
from .track import DOUBT, RIM, SURE, ObjectTrack

SPARSEST = 0.3  # of the size of its bounds: a thinner object gets no finer a window
FAST = 0.25  # sizes a frame against the scene, beyond which the flow of the scene fails
STILL = 0.25  # pixels of the window a frame, below which motion tells little
# The sizes from the object beyond which a pixel shows how the scene moves: if it has not the
# object's colours, and if it has.
APART = 0.2, 0.4
CORE = 30  # the percentile of the object's pixels above which they show how it moves
ALIKE = -0.5  # log-odds
RIGID = 0.7  # the share of an object that must move as one, for its zoom to count
MAX_ZOOM = 0.05  # a frame


def _depth(mask: np.ndarray) -> np.ndarray:
    """Return each pixel's distance from the outline, which is negative outside."""
    return (distance_inside(mask) - distance_inside(~mask)).clip(-1e3, 1e3)


def _shift(track: ObjectTrack, before: np.ndarray, after: np.ndarray, size: float) -> np.ndarray:
    """Return about how far the object has moved."""
    template, velocity = Template.of(before, track.window, track.mask), track.velocity
    reach, pull = 1.2 * size + np.hypot(*velocity) / 2 + 8, 1.4 * size + 4
    shift, error, usual = template.find(after, velocity, reach, pull)
    if min(np.hypot(*(shift - velocity)), np.hypot(*(shift - track.drift))) > size:
        earlier = template.find(before, shift - track.drift, size / 4, np.inf)[1]
        if earlier < (error + usual) / 2:  # what it would leap to was there already
            return template.find(after, velocity, size / 3, pull)[0]
    return shift


class FramePair:
    """The `track` is of the picture `before`. All maps are of the window in the one `after`."""

    def __init__(self, track: ObjectTrack, before: np.ndarray, after: np.ndarray) -> None:
        size, bounds = max(track.size, track.seen_size), track.bounds
        shift = _shift(track, before, after, size)
        extent = SPARSEST * float(np.prod(bounds[1] - bounds[0])) ** 0.5
        factor = factor_for(max(size, extent), track.window.factor)
        speed = np.hypot(*(shift - track.drift))
        is_fast = speed > FAST * size
        margin = margin_for(size, factor) + is_fast * min(speed, size)
        first = Crop.around(bounds, margin, factor, before.shape)
        second = first.moved(shift, after.shape)
        self.size, self._old, self.new = size / factor, first.colours(before), second.colours(after)
        self.bins = cues.colour_bins(self.new)
        self._shares = track.colour_shares()
        self.colour = cues.colour_odds(self._shares)[self.bins]
        self.link = CropFlow.between((first, second), self._old, self.new)
        self._error = mismatch(self._old, self.new, self.link.back)
        self._reliability = self.link.reliability(self._error)
        self._shifted = first.from_picture(second.places() - shift)
        odds, camera = carried(track.odds, track.window, first, -SURE).clip(-SURE, SURE), None
        if is_fast:
            move = camera_move(after, before, np.array([bounds[0] - speed, bounds[1] + speed]))
            camera = first.from_picture(project(move, second.places()))
            self._mend_flow(camera, 1)
            self._mend_flow(self._shifted, 0, at(odds, self._shifted) > 0)
        self._expect(odds)
        others = carried(track.others.astype(np.float32), track.window, first, 0)
        others = at(others, self.link.back) > 0.5
        # Where two things touch, a pixel goes to the one that was expected nearer.
        self.is_others = distance_inside(~others) < -self._depth
        self.erased = self._carry_erased(track)
        if camera is None:
            planes = scene_planes(self.link.back, scene := self._surely_scene())
            self.layers = scene_layers(self.link.back, scene, planes)
        else:
            self.layers = planes = [camera]
        if not is_fast and np.hypot(*(track.velocity - track.drift)) < STILL * factor:
            # The flow of what passes an object at rest spills over it, and would drag it along.
            self._mend_flow(planes[0], 0)
            self._expect(odds)
        self._plane, self._is_fast = planes[0], is_fast
        self._recall(track)
        self.speeds = own_speeds(self.link.back, self.layers)
        self._speed = float(np.percentile(self.speeds[self._own], 60)) if self._own.any() else 0
        self.stillness = float(np.exp(-((self._speed / STILL) ** 2)))

    def _mend_flow(self, places: np.ndarray, slack: float, where: np.ndarray | bool = True) -> None:
        """Take these `places` for the flow's, unless they fit worse by `slack` levels or more."""
        error = mismatch(self._old, self.new, places)
        better = where & (cv2.blur(error - self._error, (5, 5)) < slack)
        self.link.back[better], self._error[better] = places[better], error[better]
        self._reliability[better] = 1 / (1 + (error[better] / MISMATCH) ** 2)

    def _expect(self, odds: np.ndarray) -> None:
        """Carry the last `odds` over, along the flow and as a whole."""
        depth, back = _depth(odds > 0), self.link.back
        self.prior, self._depth, rigid = at(odds, back), at(depth, back), at(depth, self._shifted)
        self.nearest = np.maximum(self._depth, rigid)
        self._own = self._depth > 0.5 if np.count_nonzero(self._depth > 0.5) > 3 else rigid > 0
        self._scene = (self.nearest < -RIM) & (self.prior < -DOUBT)
        self._core = (self._depth > 1.5) & (self._reliability > RELIABLE)
        if self._core.any():
            sureness = self.prior + self.colour
            self._core &= sureness >= np.percentile(sureness[self._core], CORE)

    def _carry_erased(self, track: ObjectTrack) -> np.ndarray:
        """What a stroke has erased stays so, except where the object's own colours come over it."""
        if not track.erased.any():
            return np.zeros_like(self.colour)
        erased = at(carried(track.erased, track.window, self.link.before, 0), self.link.back)
        sharpened = (1.5 * erased - 0.25).clip(0, 1)
        return sharpened * (cv2.blur(self.colour, (3, 3)) < cues.SUREST / 2)

    def _surely_scene(self) -> np.ndarray:
        least = np.where(cv2.blur(self.colour, (5, 5)) < 1, *APART) * self.size
        return self._scene & (self._depth < -least) & (self._reliability > RELIABLE)

    def _recall(self, track: ObjectTrack) -> None:
        """Carry the remembered background along the scene's motion."""
        own, first = track.window, self.link.before
        hidden = carried(dilate(track.odds > -DOUBT, RIM).astype(np.float32), own, first, 0) > 0.5
        plate = np.where(hidden[..., None], carried(track.plate, own, first, 0), self._old)
        known = np.where(hidden, carried(track.known, own, first, 0), np.float32(1))
        self.plate, self.known = sample_at(plate, self.layers[0]), weight_at(known, self.layers[0])
        self._plates = [self.plate, *(at(plate, layer) for layer in self.layers[1:])]

    def colour_cues(self) -> dict[str, np.ndarray]:
        return {"colour": self.colour, "foreign": cues.foreign_odds(self._shares)[self.bins]}

    def motion_cues(self) -> dict[str, np.ndarray]:
        own, scene, is_known = self._own, self._scene, self.known > 0.5
        change = np.min([cues.difference(self.new, plate) for plate in self._plates], axis=0)
        as_object = extended(self.link.back, self._core, self._shifted)
        return {
            "speed": cues.amount_odds(4 * self.speeds, own, scene),
            "plate": cues.amount_odds(change / 2, own & is_known, scene & is_known) * self.known,
            "fit": fit_odds(self._old, self.new, as_object, self.layers),
        }

    def look_alikes(self) -> np.ndarray:
        """Return the pixels that move against most of the scene, and have the object's colours."""
        moves = lengths(self.link.back - self._plane) > max(self._speed / 2, 2 * STILL)
        return moves & (cv2.blur(self.colour, (3, 3)) > ALIKE)

    def zoom(self) -> float:
        """Return the factor by which the flow says that the object has grown, if it is rigid."""
        core = self._core[::3, ::3]
        if self._is_fast or core.sum() < 12:
            return 1
        old, new = (
            places[::3, ::3][core] for places in (self.link.back, grid_of(self._core.shape))
        )
        move, inliers = cv2.estimateAffinePartial2D(old, new, ransacReprojThreshold=1, maxIters=30)
        zoom = 1 if move is None or inliers.mean() < RIGID else np.hypot(*move[0, :2])
        return float(np.clip(zoom, 1 - MAX_ZOOM, 1 + MAX_ZOOM))
