"""Read a plate that the user gives, and make sure that it is of its frame."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ...analysis.working_size import WorkingSize
from ...errors import FileError
from ...graph.clip import Clip
from ...imageops.alignment import Alignment, Layer, align, grid_of, weight_at
from ...imageops.box import Box
from ...imageops.colour import mean_of_colours, strongest
from ...imageops.morphology import dilate, distance_inside, erode
from ...imageops.push_pull import local_mean
from ...imageops.registration import picture_of
from ...imageops.resample import reduce_by
from ...masks.given_plate import GivenPlate
from ...masks.times import frame_at
from ...media.frame import Source
from ...media.pixels.region_io import RegionIO
from ...media.read.sources import open_source
from ..background.holes import Holes
from ..background.mosaic import sample_part
from .tracking import PlateTrack

ASPECT_SLACK = 0.01  # by which its shape may differ, since image tools round sizes
RING = 12  # pixels of CIF around a hole, in which a plate has to fit

WORTH_BENDING = 0.8  # the share of the error there that a residual flow may leave
UNLIKE = 10 / 255  # a local difference that no codec or image tool leaves by chance
MIN_MATCHING = 0.7  # the share of the frame outside its holes that must look the same in it


def read_plate(path: Path, source: Source) -> np.ndarray:
    """Return RGB from 0 to 1, sized and turned as the frames of `source` are stored."""
    image, size = open_source(path), source.video_format.shown_size
    own = image.video_format
    if image.expected > 1:
        raise FileError(path, "a plate is one picture, and this has several", "Save one as a PNG")
    if abs(own.shown_size[0] / own.shown_size[1] * size[1] / size[0] - 1) > ASPECT_SLACK:
        cause = "it is {}x{}, which is not the shape of the {}x{} of {}"
        remedy = "Paint on a whole frame, which `qvinpaint preview --frame-out` writes"
        raise FileError(path, cause.format(*own.shown_size, *size, source.path), remedy)
    (frame,) = image.frames()
    rgb = own.shown(np.dstack(list(RegionIO(own).read(frame, Box(0, own.height, 0, own.width)))))
    how = cv2.INTER_AREA if rgb.shape[1] > size[0] else cv2.INTER_CUBIC
    sized = cv2.resize(np.ascontiguousarray(rgb), size, interpolation=how)
    return np.ascontiguousarray(source.video_format.stored(sized))


def _refined(
    target: Layer, plate: Layer, move: np.ndarray, is_near: np.ndarray
) -> tuple[np.ndarray, Layer]:
    """Improve `move` from all the pixels that move with those near the hole, and not from corners.

    Also return the target without the others. This is the alignment of Evangelidis and Psarakis
    (2008), from OpenCV.
    """
    if not is_near.any():
        return move, target
    _, seen, _ = align(target, plate, move, is_rigid=True)
    own, other = mean_of_colours(target.image), mean_of_colours(seen.image)
    error = local_mean(np.abs(own - other), target.weight, 2)
    agrees = (error < 3 * np.median(error[is_near]) + 2 / 255) & (
        target.weight * seen.weight > 0.99
    )
    nudge, stop = np.eye(3, dtype=np.float32), (cv2.TERM_CRITERIA_COUNT, 5, 0)
    with suppress(cv2.error):  # which says that it does not converge
        mask = erode(agrees, 2).view(np.uint8)
        cv2.findTransformECC(other, own, nudge, cv2.MOTION_HOMOGRAPHY, stop, mask, 3)
        moved = cv2.warpPerspective(other, nudge, own.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
        if np.abs(own - moved)[is_near].sum() < np.abs(own - other)[is_near].sum():
            move = move @ np.linalg.inv(nudge)
    return move, Layer(target.image, agrees.astype(np.float32))


class Laid(NamedTuple):
    """A plate, laid over a box of a frame at the working size."""

    alignment: Alignment
    image: np.ndarray
    shown: np.ndarray  # where it has a pixel
    retouched: np.ndarray  # where it was painted outside the holes of its own frame


class CleanPlate:
    def __init__(
        self, given: GivenPlate, source: Source, masked: Clip, working: WorkingSize
    ) -> None:
        full, times = read_plate(given.path, source), source.times()
        if given.at >= (len(times) if isinstance(given.at, int) else source.duration):
            cause = f"its time is past the end of {source.path}, which has {len(times)} frames"
            raise FileError(given.path, cause, "Give the time of the frame that it was painted on")
        self.number, self._working = frame_at(given.at, times), working
        self._full, small = full.astype(np.float16), reduce_by(full, working.factor)
        self._layer = Layer(small, np.ones(working.shape, np.float32))
        self._retouched = np.zeros(working.shape, np.float32)
        tracked = picture_of(np.ascontiguousarray(small[..., 1]), np.zeros(working.shape, bool))
        self.track = PlateTrack(tracked, self.number, masked, working)
        (frame,) = masked.frames(range(self.number, self.number + 1))
        image, seen = working.image(frame, working.whole), ~Holes(working, frame.missing).missing
        laid = self.laid(Layer(image, seen.astype(np.float32)), np.eye(3))
        gap = np.abs(local_mean(image - laid.image, seen.astype(np.float32), working.scale))
        differs = seen & (strongest(gap) > UNLIKE)
        if np.count_nonzero(differs) > (1 - MIN_MATCHING) * np.count_nonzero(seen):
            cause = (
                f"{differs.sum() / seen.sum():.0%} of it differs from frame {self.number} of "
                f"{source.path}, outside the mask"
            )
            remedy = f"Add the time of the frame that it was painted on, as {given.path.name}@120f"
            raise FileError(given.path, cause, remedy)
        self._retouched = dilate(differs, working.pixels(2)).astype(np.float32)

    def laid(self, target: Layer, move: np.ndarray) -> Laid:
        """Align and relight it to a `target`, from whose pixels `move` leads roughly to its own."""
        depth = distance_inside(target.weight > 0)
        is_near = (depth > 0) & (depth < RING * self._working.scale)
        move, agreeing = _refined(target, self._layer, move, is_near)
        rigid = align(agreeing, self._layer, move, is_rigid=True)
        bent = align(target, self._layer, move)
        # A residual flow trembles a little from frame to frame, so it has to earn its place.
        errors = [np.abs(x.layer.image - target.image)[is_near].sum() for x in (rigid, bent)]
        alignment, seen, places = bent if errors[1] < WORTH_BENDING * errors[0] else rigid
        return Laid(
            alignment, seen.image, seen.weight > 0.5, weight_at(self._retouched, places) > 0
        )

    def enlarged(self, laid: Laid, shape: tuple[int, int]) -> np.ndarray:
        """Return the image of what was `laid`, at the frame's own size."""
        if self._working.factor == 1:
            return laid.image
        whole = self._working.full(self._working.whole)
        read = partial(sample_part, lambda part: part.of(self._full).astype(np.float32), whole)
        return laid.alignment.enlarged(grid_of(shape), self._working.factor, read)
