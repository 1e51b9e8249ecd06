"""Restore solid holes: propagate pixels from other frames, and fill the rest spatially."""

import math

import cv2
import numpy as np

from ...imageops.colour import SQUARED_LEVEL
from ...imageops.morphology import bounding_slices, dilate, distance_inside
from ...imageops.optical_flow import Motion, estimate_motion
from ...imageops.push_pull import push_pull
from ...threads import each
from ..base import StageProgress
from ..patches.nonlocal_bayes import predict_from_groups
from ..presets import HoleParams
from ..spatial.biharmonic import solve_biharmonic
from ..spatial.frequency_selective import AREA
from ..spatial.multiscale import fill_spatially
from .propagation import UNSEEN, PropagationParams, propagate

BIHARMONIC_STEPS = 12  # conjugate gradient steps for the first guess
# A pixel that owes more than this to the first guess gets the spatial fill.
MAX_GUESSED_SHARE = 0.25
EXTRAPOLATED_VARIANCE = 0.5  # the spatial fill's variance, relative to that of the first guess
# How many candidates a pixel collects from spatially filled frames, each way.
CARRIED_CANDIDATES = 4
# The noise variance in the first pass over the groups of patches, and in the last.
NOISE = (20 * SQUARED_LEVEL, 5 * SQUARED_LEVEL)
# This many pixels into a hole, the groups and the propagated pixels weigh the same.
GROUP_DEPTH = 4.0


def steps_of(params: HoleParams) -> int:
    """Return the number of progress steps that `HoleFiller.run` reports."""
    return 3 * len(params.rounds) + 1 + params.passes


def _biharmonic_variance(frame: np.ndarray, holes: np.ndarray, scale: float) -> np.ndarray:
    """Estimate the variance of a biharmonic fill, which grows with nearby edges and with depth."""
    slopes = [cv2.Sobel(plane, -1, x, 1 - x, scale=1 / 8) for plane in frame for x in (0, 1)]
    edges = push_pull(np.sum(np.square(slopes), axis=0) / 3, (~dilate(holes, 1)).astype(np.float32))
    depth = np.minimum(distance_inside(holes), max(holes.shape))
    near = 0.7 * cv2.GaussianBlur(edges, (0, 0), 2) * np.minimum(depth, 6 * scale) ** 1.3
    return near + SQUARED_LEVEL * (2 + 30 * np.maximum(depth / scale - 2, 0))


class HoleFiller:
    """Fills the `holes` of a video (3, frames, height, width) in place, in its `core` frames.

    The other frames are only references. `scale` is the `picture_scale` of the whole frame.
    """

    def __init__(
        self, video: np.ndarray, holes: np.ndarray, core: slice, scale: float, params: HoleParams
    ) -> None:
        self._video, self._holes, self._params, self._scale = video, holes, params, max(scale, 1.0)
        self._holed = np.flatnonzero(holes.any(axis=(1, 2))).tolist()
        self._targets = [t for t in self._holed if core.start <= t < core.stop]
        self._propagation = PropagationParams(
            params.paths,
            params.candidates,
            params.reach,
            round(params.cell * self._scale**0.6),
            self._scale,
        )
        self._variance = holes * np.float32(UNSEEN)
        # For the pixels of each frame's holes: the guess from that frame alone, and its variance.
        self._guesses: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.guessed = holes.astype(np.float32)  # the share of each pixel that is such a guess

    def _start(self, t: int) -> None:
        """Make the first guess at a frame's holes, by biharmonic inpainting."""
        box = bounding_slices(self._holes[t], 8)
        holes, frame = np.ascontiguousarray(self._holes[t][box]), self._video[:, t, *box].copy()
        for plane in frame:
            plane[:] = push_pull(plane, (~holes).astype(np.float32))
            solve_biharmonic(plane, holes, BIHARMONIC_STEPS)
        self._video[:, t, *box] = frame
        if t in self._targets:
            self._guesses[t] = (
                frame[:, holes],
                _biharmonic_variance(frame, holes, self._scale)[holes],
            )

    def _propagate(
        self,
        motion: Motion,
        wanted: np.ndarray,
        propagation: PropagationParams,
        pool: dict[int, np.ndarray],
    ) -> None:
        """Add candidates to each frame's sums in `pool`, and blend them with its own guess."""

        def blend(t: int) -> tuple[np.ndarray, np.ndarray]:
            among = wanted[t][self._holes[t]]
            guess, error = (part[..., among] for part in self._guesses[t])
            own, sums = (
                (SQUARED_LEVEL / error) ** 2,
                propagate(self._video, self._variance, motion, t, wanted[t], propagation),
            )
            sums[:3] += own * guess
            sums[3] += own
            sums = pool[t] = pool.get(t, 0) + np.vstack([sums, own]).astype(np.float32)
            return sums[:3] / sums[3], sums[4] / sums[3]

        targets = [t for t in self._targets if wanted[t].any()]
        for t, (values, share) in zip(targets, each(blend, targets), strict=True):
            rows, columns = np.nonzero(wanted[t])
            self._video[:, t, rows, columns], self.guessed[t, rows, columns] = values, share

    def _extrapolate(self, t: int, poor: np.ndarray) -> None:
        """Fill a frame's `poor` pixels spatially, and make them candidates for other frames."""
        box, among = bounding_slices(poor, int(AREA * self._scale)), poor[self._holes[t]]
        frame, part = self._video[:, t, *box], np.ascontiguousarray(poor[box])
        if part.all():
            return
        guess, error = self._guesses[t]
        change = fill_spatially(frame, part)[:, part] - guess[:, among]
        guess[:, among] += change
        error[among] *= EXTRAPOLATED_VARIANCE
        frame[:, part] += self.guessed[t][poor] * change
        self._variance[t][poor] = error[among]

    def _fill_unseen(self, motion: Motion) -> bool:
        """Fill what no frame shows in a few key frames, and propagate the mean of those to all."""
        poor = np.zeros_like(self._holes)
        for t in self._targets:
            poor[t] = dilate(self.guessed[t] > MAX_GUESSED_SHARE, 1) & self._holes[t]
        wanting = [t for t in self._targets if poor[t].any()]
        step = min(self._params.key_frames, len(wanting) or 1)
        each(lambda t: self._extrapolate(t, poor[t]), wanting[step // 2 :: step])
        shares = self.guessed.copy()
        self._propagate(
            motion, poor, self._propagation._replace(paths=1, candidates=CARRIED_CANDIDATES), {}
        )
        self.guessed = shares
        return bool(wanting)

    def _refine(self, motion: Motion, progress: StageProgress) -> None:
        """Refine the fill near the boundary, and so all of a thin hole, with groups of patches."""
        params, step_weight = self._params, np.zeros(self._holes.shape, np.float32)
        for t in self._targets:
            step_weight[t] = self._holes[t]
        places, samples = np.flatnonzero(step_weight), self._video.reshape(3, -1)
        before = samples[:, places]
        for number, noise in enumerate(np.geomspace(*NOISE, params.passes).tolist(), 1):
            colour = number == params.passes
            predict_from_groups(
                self._video,
                self._holes,
                motion.flows,
                step_weight,
                params.grouping,
                noise,
                number,
                colour,
            )
            progress.advance("groups")
        depth = np.concatenate(
            [distance_inside(self._holes[t])[self._holes[t]] for t in self._targets]
        )
        share = 1 / (1 + (np.minimum(depth, 99) / GROUP_DEPTH) ** 2)
        samples[:, places] = before + share * (samples[:, places] - before)

    def run(self, progress: StageProgress) -> None:
        each(self._start, self._holed)
        coarser = int(math.log2(self._scale) + 0.3)  # flow needs no more pixels than CIF has
        pool: dict[int, np.ndarray] = {}  # of all rounds, since their flows err differently
        for number, flow_params in enumerate(self._params.rounds, 1):
            pyramid_level, margin = (
                flow_params.pyramid_level + coarser,
                round(flow_params.margin * self._scale),
            )
            scaled = flow_params._replace(pyramid_level=pyramid_level, margin=margin)
            motion = estimate_motion(self._video[0], scaled, self._holes)
            self._propagate(motion, self._holes, self._propagation, pool)
            progress.advance(*("motion", "borrow") * (len(self._holes) > 1), steps=3)
            if number < len(self._params.rounds):
                del motion  # to free its memory for the next round
        progress.advance(*["spatial"] * self._fill_unseen(motion))
        if self._params.passes and self._targets:
            self._refine(motion, progress)
