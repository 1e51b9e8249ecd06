"""Restore solid holes: propagate pixels from other frames, and fill the rest spatially."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.colour import OPPONENT, SQUARED_LEVEL
from ...imageops.morphology import bounding_slices, dilate, distance_inside
from ...imageops.motion import Motion, estimate_motion
from ...imageops.push_pull import push_pull
from ...threads import each
from ..base import Origins, StageProgress
from ..patches.nonlocal_bayes import predict_from_groups
from ..presets import HoleParams
from ..spatial.biharmonic import solve_biharmonic
from ..spatial.frequency_selective import AREA
from ..spatial.multiscale import fill_spatially
from ..texture.joining import joined
from .paths import ALL_PATHS, ANCHORED, FLOW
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
PRIOR_WEIGHT = 3.0  # in each round, the prior counts as this many candidates of its variance
# A prior with this variance, in squared levels, is in doubt: it counts as a quarter as many, and
# makes only half of the first guess, lest it draw the flow towards its own motion.
DOUBTFUL = 50.0
# A prior is sure with this variance, or this belief if it is invented, in this share of the pixels.
SURE, SURE_BELIEF, SURE_SHARE = 40.0, 0.99, 0.95
RIM = 0.5  # how far a frame's own edges are carried into an invention; see `joined`
MOSTLY = 0.5  # a pixel is invented if more than this share of it is a guess
FILLING_STAGES = ("borrow", "background", "texture", "spatial", "groups")  # of a hole's pixels


class _Start(NamedTuple):
    """What is known of each pixel of a frame's holes before any propagation."""

    guess: np.ndarray  # (3, count): from that frame alone, and from the prior
    error: np.ndarray  # the variance of that
    belief: np.ndarray  # the share of the guess that is the prior
    prior: np.ndarray  # (3, count): what other frames of the shot showed
    weight: np.ndarray  # of that, as a candidate's


def steps_of(params: HoleParams) -> int:
    """Return the number of progress steps that `HoleFiller.run` reports."""
    return 3 * len(params.rounds) + 1 + params.passes


def is_settled(holes: np.ndarray, core: slice, priors: dict[int, np.ndarray]) -> bool:
    """Whether the priors are so sure, as before a still camera, that the flow has little to add."""
    sure = 0
    for t in priors.keys() & range(core.start, core.stop):
        precision, belief = priors[t][3:, holes[t]]
        sure += int(np.where(precision > 0, precision > 1 / SURE, belief > SURE_BELIEF).sum())
    return sure > SURE_SHARE * int(np.count_nonzero(holes[core]))


def has_texture(holes: np.ndarray, priors: dict[int, np.ndarray]) -> bool:
    """Whether the priors hold synthesised texture, which is believed though no frame showed it."""
    planes = (prior[3:, holes[t]] for t, prior in priors.items())
    return any(((precision == 0) & (belief >= MOSTLY)).any() for precision, belief in planes)


def levels_above_cif(scale: float) -> int:
    """Return how many times frames are halved for their flow, which needs no more than CIF has."""
    return int(math.log2(max(scale, 1)) + 0.3)


def _biharmonic_variance(frame: np.ndarray, holes: np.ndarray, scale: float) -> np.ndarray:
    """Estimate the variance of a biharmonic fill, which grows with nearby edges and with depth."""
    slopes = [cv2.Sobel(plane, -1, x, 1 - x, scale=1 / 8) for plane in frame for x in (0, 1)]
    edges = push_pull(np.sum(np.square(slopes), axis=0) / 3, (~dilate(holes, 1)).astype(np.float32))
    depth = np.minimum(distance_inside(holes), max(holes.shape))
    near = 0.7 * cv2.GaussianBlur(edges, (0, 0), 2) * np.minimum(depth, 6 * scale) ** 1.3
    return near + SQUARED_LEVEL * (2 + 30 * np.maximum(depth / scale - 2, 0))


def _joined(values: np.ndarray, smooth: np.ndarray, holes: np.ndarray, scale: float) -> np.ndarray:
    """Join the `values` (3, count) for some `holes` to the rim of a frame with a `smooth` fill."""
    image = cv2.merge(list(smooth))
    patches = image.copy()
    patches[holes] = values.T
    return joined(patches, image, holes, scale, RIM)[holes].T


class HoleFiller:
    """Fills the `holes` of a video (3, frames, height, width) in place, in its `core` frames.

    The other frames are only references. `scale` is the `picture_scale` of the whole frame, and
    `priors` are as in a `Problem`.
    """

    def __init__(
        self,
        video: np.ndarray,
        holes: np.ndarray,
        core: slice,
        scale: float,
        params: HoleParams,
        priors: dict[int, np.ndarray],
    ) -> None:
        self._priors = priors
        self._video, self._holes, self._params, self._scale = video, holes, params, max(scale, 1.0)
        self._holed = np.flatnonzero(holes.any(axis=(1, 2))).tolist()
        self._targets = [t for t in self._holed if core.start <= t < core.stop]
        self._propagation = PropagationParams(
            params.candidates,
            params.reach,
            round(params.cell * self._scale**0.6),
            self._scale,
            params.thrift,
            params.layers,
        )
        self._variance = holes * np.float32(UNSEEN)
        self._starts: dict[int, _Start] = {}
        # For the same pixels, the sums of `propagate` over all rounds, since their flows err
        # differently. Then come the weights of the guess and of the prior.
        self._pool: dict[int, np.ndarray] = {}
        self._known: dict[int, int] = {}  # the frames that need no more work, and after what round
        self._grouped: dict[int, np.ndarray] = {}  # the share of each pixel that the groups gave
        self.guessed = holes.astype(np.float32)  # the share of each pixel that is a smooth guess

    def _start(self, t: int) -> None:
        """Make the first guess at a frame's holes, by biharmonic inpainting and from the prior."""
        box = bounding_slices(self._holes[t], 8)
        holes, frame = np.ascontiguousarray(self._holes[t][box]), self._video[:, t, *box].copy()
        for plane in frame:
            plane[:] = push_pull(plane, (~holes).astype(np.float32))
            solve_biharmonic(plane, holes, BIHARMONIC_STEPS)
        if t not in self._targets and t not in self._priors:
            self._video[:, t, *box] = frame
            return
        guess, error = frame[:, holes], _biharmonic_variance(frame, holes, self._scale)[holes]
        none = np.broadcast_to(np.float32(0), guess.shape)
        start = _Start(guess, error, none[0], none, none[0])
        if t in self._priors:
            *rgb, precision, belief = self._priors[t][:, self._holes[t]].astype(np.float32)
            prior = OPPONENT.astype(np.float32) @ rgb
            if (is_invented := (precision == 0) & (belief >= MOSTLY)).any():
                prior = np.where(is_invented, _joined(prior, frame, holes, self._scale), prior)
            weight = PRIOR_WEIGHT * (precision**2 / (precision + 1 / DOUBTFUL)) ** 2
            guess += belief * (prior - guess)
            start = _Start(guess, error, belief, prior, weight)
            share = precision**2 / (precision**2 + DOUBTFUL**-2)
            frame[:, holes] = guess + share * (prior - guess)
        self._video[:, t, *box] = frame
        if t in self._targets:
            self._starts[t] = start

    def _propagate(
        self,
        motion: Motion,
        wanted: np.ndarray,
        paths: Sequence[int],
        propagation: PropagationParams,
        pool: dict[int, np.ndarray],
    ) -> None:
        """Add candidates to each frame's sums in `pool`, and blend them with its own guess."""

        def blend(t: int) -> tuple[np.ndarray, np.ndarray]:
            start = self._starts[t]
            if wanted is not self._holes:
                among = np.flatnonzero(wanted[t][self._holes[t]])
                start = _Start(*(part.take(among, -1) for part in start))
            guess, error, belief, prior, weight = start
            own = (SQUARED_LEVEL / error) ** 2
            sums = propagate(self._video, self._variance, motion, t, wanted[t], paths, propagation)
            sums[:3] += own * guess + weight * prior
            sums[3] += own + weight
            sums = np.vstack([sums, own, weight]).astype(np.float32)
            if t in pool:
                best = np.where(sums[4] > pool[t][4], sums[4:8], pool[t][4:8])
                sums += pool[t]
                sums[4:8] = best
            pool[t] = sums
            return sums[:3] / sums[3], sums[8] / sums[3] * (1 - 0.99 * belief)

        targets = [t for t in self._targets if wanted[t].any() and t not in self._known]
        for t, (values, share) in zip(targets, each(blend, targets), strict=True):
            for plane, colour in zip(self._video[:, t], values, strict=True):
                plane[wanted[t]] = colour
            self.guessed[t][wanted[t]] = share

    def origins(self, t: int) -> Origins:
        """Say where the fill of frame `t` came from. Call it after `run`."""
        *_, total, best, source, x, y, own, prior = self._pool[t]
        rounds = self._known.get(t, len(self._params.rounds))
        weight, start = total / rounds, self._starts[t]
        return Origins(
            np.flatnonzero(self._holes[t]).astype(np.int32),
            own * (1 - start.belief * (start.weight > 0)) > MOSTLY * total,
            ((prior + own * start.belief) / total).astype(np.float16),
            np.where(best > own / rounds, source, -1).astype(np.int16),
            np.array([x, y], np.float16),
            (weight**-0.25).astype(np.float16),
        )

    def filled_by(self, t: int) -> np.ndarray:
        """Return which of `FILLING_STAGES` weighs most in each pixel of frame `t`, after `run`."""
        *_, total, _, _, _, _, own, prior = self._pool[t]
        start = self._starts[t]
        believed, is_shown = own * start.belief, start.weight > 0
        weights = [
            total - own - prior,
            prior + believed * is_shown,
            believed * ~is_shown,
            own - believed,
        ]
        grouped = self._grouped.get(t, np.float32(0))
        return np.vstack([np.array(weights) * (1 - grouped), total * grouped]).argmax(axis=0)

    def _extrapolate(self, t: int, poor: np.ndarray) -> None:
        """Fill a frame's `poor` pixels spatially, and make them candidates for other frames."""
        box, among = bounding_slices(poor, int(AREA * self._scale)), poor[self._holes[t]]
        frame, part = self._video[:, t, *box], np.ascontiguousarray(poor[box])
        if part.all():
            return
        guess, error, belief, *_ = self._starts[t]
        change = fill_spatially(frame, part)[:, part] - guess[:, among]
        guess[:, among] += change * (1 - belief[among])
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
        carrying = self._propagation._replace(candidates=CARRIED_CANDIDATES, layers=False)
        self._propagate(motion, poor, [FLOW], carrying, {})
        self.guessed = shares
        return bool(wanting)

    def _refine(self, motion: Motion, progress: StageProgress) -> None:
        """Refine the fill near the boundary, and so all of a thin hole, with groups of patches."""
        params, step_weight = self._params, np.zeros(self._holes.shape, np.float32)
        targets = [t for t in self._targets if t not in self._known]
        for t in targets:
            step_weight[t] = self._holes[t]
        places, samples = np.flatnonzero(step_weight), self._video.reshape(3, -1)
        before, flows = samples[:, places], motion.of_each_pixel(self._holes.shape[1:])
        for number, noise in enumerate(np.geomspace(*NOISE, params.passes).tolist(), 1):
            colour = number == params.passes
            predict_from_groups(
                self._video,
                self._holes,
                flows,
                step_weight,
                params.grouping,
                noise,
                number,
                colour,
            )
            progress.advance("groups")
        depth = np.concatenate([distance_inside(self._holes[t])[self._holes[t]] for t in targets])
        share = 1 / (1 + (np.minimum(depth, 99) / GROUP_DEPTH) ** 2)
        share *= 1 - np.concatenate([self.origins(t).prior_share for t in targets])
        samples[:, places] = before + share * (samples[:, places] - before)
        ends = np.cumsum([np.count_nonzero(self._holes[t]) for t in targets])
        self._grouped = dict(zip(targets, np.split(share, ends[:-1]), strict=True))

    def _note_known(self, rounds: int) -> bool:
        """Note the frames whose holes are well known by now, and return whether all are."""
        for t in self._targets:
            weights = self._pool[t][3]
            if t not in self._known and weights.min() > self._params.thrift.sure * rounds:
                self._known[t] = rounds
        return len(self._known) == len(self._targets)

    def run(self, progress: StageProgress) -> None:
        each(self._start, self._holed)
        coarser, homographies = levels_above_cif(self._scale), np.empty(0)
        for number, flow_params in enumerate(self._params.rounds, 1):
            pyramid_level = flow_params.pyramid_level + coarser
            margin = round(flow_params.margin * self._scale)
            paths = list(range(self._params.paths))
            # Anchors lie outside the hole, where the flow of a fill shows nothing new.
            if self._params.layers and not flow_params.through_fill:
                paths += range(ANCHORED, ALL_PATHS)
            # Nor does it change the camera's motion.
            fits = (len(paths) > 1 or self._params.layers) and not flow_params.through_fill
            scaled = flow_params._replace(
                pyramid_level=pyramid_level, margin=margin, fits_camera=fits
            )
            motion = estimate_motion(self._video[0], scaled, self._holes)
            if flow_params.through_fill:
                motion = motion._replace(homographies=homographies)
            homographies = motion.homographies
            self._propagate(motion, self._holes, paths, self._propagation, self._pool)
            progress.advance(*(("motion", "borrow") if len(self._holes) > 1 else ()), steps=3)
            if self._note_known(number):
                return
            if number < len(self._params.rounds):
                del motion  # to free its memory for the next round
        progress.advance(*(["spatial"] if self._fill_unseen(motion) else []))
        if self._params.passes:
            self._refine(motion, progress)
