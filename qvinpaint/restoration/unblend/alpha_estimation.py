"""Estimate a translucent overlay, ``seen = tint + transmission * scene``, from moving footage.

What passes behind a pixel of the overlay is also seen elsewhere, in other frames. The ratio of its
contrast here to its contrast there gives the transmission, and its level gives the tint. Each round
undoes the blend as far as it is known, measures the flow of the result, and compares again. The
first guess integrates the median gradients, as in Dekel, Rubinstein, Liu and Freeman (2017).
"""

from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.alignment import grid_of, sample_at
from ...imageops.morphology import bounding_slices, dilate
from ...threads import each
from .motion import REDUCTION, THIRDS, chained, flow_picture, scene_flows
from .overlay import Blend
from .poisson import differences, integrate

LEVEL = 1 / 255  # one 8-bit level
# The most frames on each side that one is compared with, and how far off they may be.
WITNESSES, LONGEST_GAP = 3, 27
# A point that has moved fewer pixels than this is under similar opacity, and counts for less.
FAR = 10
MIN_TRAVEL = 3  # if the scene moves fewer pixels than this, the overlay cannot be measured
COVERED_WEIGHT = 0.08  # the weight of a view that is itself under the overlay
USUAL_TRANSMISSION = 0.6  # the prior, where the footage says little
DISTINCT = 20 * LEVEL  # an offset this large is surely due to the overlay
NOISE = 4 * LEVEL  # a codec may freeze changes as small as this, which would pass for opacity

GHOST = 2 * LEVEL  # the usual size of the error that stays in place

Slices = tuple[slice, slice]
Flows = tuple[list[np.ndarray], list[np.ndarray]]  # to the next frame, and back from it


def _first_offset(seen: np.ndarray, region: np.ndarray) -> np.ndarray:
    """Return what the overlay adds to the mean frame, from the edges that never change."""
    matrix = differences(region.shape)
    steps = np.array([matrix @ frame.reshape(-1, 3) for frame in seen])
    median = np.median(steps, axis=0)
    noise = np.median(np.abs(steps - median) @ THIRDS, axis=0)
    real = np.abs(median) @ THIRDS > 0.7 * noise + LEVEL
    return integrate(region, median * real[:, None], np.where(real, 0.3, 1) / (noise + 3 * LEVEL))


def _pooled(values: np.ndarray, guide: np.ndarray, width: float, radius: int) -> np.ndarray:
    """A joint bilateral sum: add up nearby `values`, each by how alike its `guide` is."""
    height, length = guide.shape[:2]
    padding = (radius, radius), (radius, radius), (0, 0)
    values, wide = np.pad(values.astype(np.float32), padding), np.pad(guide, padding)
    ladder = np.linspace(-1, 1, 7)
    offsets = np.unique(radius + np.sign(ladder) * np.ceil(radius * ladder**2)).astype(int)

    def row(y: int) -> np.ndarray:
        total = np.zeros((height, length, values.shape[2]), np.float32)
        for x in offsets:
            part = np.s_[y : y + height, x : x + length]
            distance = np.square(wide[part] - guide) @ THIRDS / np.float32(2 * width**2)
            total += values[part] * np.exp(-np.minimum(distance, 30))[..., None]
        return total

    return np.sum(each(row, offsets), axis=0)


class Effort(NamedTuple):
    rounds: int  # every other one measures the flow anew, but for the last
    fitted: int  # the most frames in the regression
    reduction: float  # of a picture of CIF, for the flow


# Under a codec's noise, a closer estimate gains nothing.
LOSSY, LOSSLESS = Effort(5, 24, REDUCTION), Effort(7, 72, 1)


class _Witness(NamedTuple):
    """Another frame of a run, in which the scene behind the overlay is seen."""

    frame: int
    places: np.ndarray  # of each pixel of the overlay's box
    weight: np.ndarray


def _flows(run: np.ndarray, unreliable: np.ndarray, reduction: float) -> Flows:
    greys = pairwise(flow_picture(frame, reduction) for frame in run)
    both = each(lambda pair: scene_flows(*pair, unreliable), greys)
    return [onward for onward, _ in both], [back for _, back in both]


def _witnesses(run: np.ndarray, flows: Flows, t: int, box: Slices) -> tuple[list[_Witness], float]:
    """Return the frames that show what lies in `box` of frame `t`, and how far that has gone."""
    own, start, found, travel = run[t][box], grid_of(run.shape[1:])[box], [], 0.0
    for way, steps in ((1, flows[0][t:]), (-1, flows[1][:t][::-1])):
        last, count = 0.0, 0
        for gap, (places, within) in enumerate(chained(start, steps[:LONGEST_GAP]), 1):
            moves = (places - start)[::4, ::4]
            distance = float(np.median(np.hypot(moves[..., 0], moves[..., 1])))
            travel, is_last = max(travel, distance), gap == min(len(steps), LONGEST_GAP)
            if distance < max(MIN_TRAVEL, 1.7 * last) and not is_last:
                continue
            change = sample_at(run[t + way * gap], places, cv2.INTER_CUBIC) - own
            # A uniform difference counts for less, since it may be the error in the tint.
            squares = cv2.blur(np.square(change) @ THIRDS, (15, 15))
            means = cv2.blur(change, (15, 15))
            error = np.maximum(squares - 0.7 * np.square(means) @ THIRDS, 0)
            # The last bit of OpenCV's magnitude differs from run to run.
            moved = np.minimum(np.hypot(*cv2.split(places - start)) / FAR, 1) ** 2
            found.append(_Witness(t + way * gap, places, within * moved / (error + NOISE**2)))
            last, count = distance, count + 1
            if count == WITNESSES:
                break
    return found, travel


def _elsewhere(
    run: np.ndarray, witnesses: list[_Witness], trust: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scene as the `witnesses` show it, and its weight."""
    shape = witnesses[0].weight.shape
    total, weights = np.zeros((*shape, 3), np.float32), np.full(shape, 1e-6, np.float32)
    for frame, places, weight in witnesses:
        weight = weight * sample_at(trust, places, cv2.INTER_LINEAR)
        cv2.accumulateProduct(
            sample_at(run[frame], places, cv2.INTER_CUBIC), cv2.merge([weight] * 3), total
        )
        weights += weight
    return total / weights[..., None], weights / (1 + weights * np.float32(2 * LEVEL**2))


def _transmission(
    moments: np.ndarray, weight: np.ndarray, offset: np.ndarray, radius: int
) -> np.ndarray:
    """Regress what is seen on the scene, pooled over similar pixels, and return the slope.

    `moments` are the sums of seen², seen × scene and scene², about their means.
    """
    both, scene = moments[..., 1].clip(0), moments[..., 2]
    misfit = np.maximum(moments[..., 0], USUAL_TRANSMISSION**2 * scene)
    misfit *= 1 - np.minimum(both**2 / (moments[..., 0] * scene + 1e-12), 1)
    worth = np.minimum(weight / np.median(weight), 1) / (misfit + 3 * LEVEL**2 * weight)
    pooled = _pooled(np.dstack([moments, weight]) * worth[..., None], offset, 5 * LEVEL, radius)
    seen, both, scene, noise = np.moveaxis(pooled.clip(1e-12) * [1, 1, 1, 3 * NOISE**2], -1, 0)
    # Where the scene is too calm to tell, lean towards the rest of the overlay.
    cover = np.minimum(np.abs(offset).max(axis=2) / DISTINCT, 1)
    sure, spare = (cover * scene / (scene + noise)) ** 2, 0.05 * cover.sum() + 1e-9
    usual = (sure * np.sqrt(seen / scene).clip(0, 1)).sum() + spare * USUAL_TRANSMISSION
    prior, pull = 1 - cover * (1 - usual / (sure.sum() + spare)), 3 * noise**2 / (scene + noise)
    seen, both, scene = seen + pull * prior**2, both + pull * prior, scene + pull
    # Noise in the scene flattens a regression, and noise in what is seen steepens a ratio.
    return np.minimum((seen / scene) ** 0.3 * (both / scene) ** 0.4, 1).astype(np.float32)


def _first_guess(seen: np.ndarray, region: np.ndarray) -> tuple[Blend, np.ndarray]:
    """Return the overlay, and what it adds to the mean frame."""
    offset = _first_offset(seen, region)
    cover = np.minimum(np.abs(offset).max(axis=2) / DISTINCT, 1)
    transmission = 1 - (1 - USUAL_TRANSMISSION) * cover
    return Blend(
        transmission, offset + (1 - transmission[..., None]) * (seen.mean(axis=0) - offset)
    ), offset


class _Fit:
    """The regression of what is `seen` in some frames on the scene that others show."""

    def __init__(self, seen: np.ndarray, region: np.ndarray, scale: float) -> None:
        self._seen, self._region, self._scale = seen, region, scale
        self.overlay, self._offset = _first_guess(seen, region)
        ordered, tail = np.sort(seen, axis=0), len(seen) // 20
        self._low, self._high = ordered[tail], ordered[-1 - tail]

    def improve(self, scene: np.ndarray, weights: np.ndarray, *, slope: bool) -> None:
        """Fit the tint, and the `slope` too, which is the transmission."""
        seen, inner, weight = self._seen, self._region, weights.sum(axis=0)
        seen_mean, scene_mean = (
            np.einsum("tij,tijc->ijc", weights / weight, x) for x in (seen, scene)
        )
        transmission = self.overlay.transmission
        if slope:
            a, b = seen - seen_mean, scene - scene_mean
            moments = [
                np.einsum("tij,tij->ij", weights, (x * y) @ (3 * THIRDS))
                for x, y in ((a, a), (a, b), (b, b))
            ]
            transmission = _transmission(
                np.dstack(moments), weight, self._offset, int(28 * self._scale)
            )
        # The scene, once it is uncovered, has to lie between black and white.
        bounds = (
            (self._high - seen_mean - NOISE) / (1.05 - scene_mean).clip(0.05),
            (seen_mean - self._low - NOISE) / (scene_mean + 0.05).clip(0.05),
        )
        transmission = np.maximum(transmission, np.max(bounds, axis=(0, 3))).clip(0, 1)[..., None]
        grey = scene_mean[inner].mean(axis=0)
        offset = (seen_mean - transmission * (scene_mean - grey) - grey) * inner[..., None]
        share = (weight / weight.mean())[..., None]
        pooled = _pooled(
            np.dstack([offset * share, share]), offset, 1.5 * LEVEL, int(8 * self._scale)
        )
        self._offset = offset = pooled[..., :3] / pooled[..., 3:]
        none = ~inner | (transmission[..., 0] > 0.85) & (np.abs(offset).max(axis=2) < 5 * LEVEL)
        transmission[none], offset[none] = 1, 0
        self.overlay = Blend(transmission[..., 0], offset + (1 - transmission) * grey)

    def without_ghost(self, scene: np.ndarray, weights: np.ndarray) -> Blend:
        """Add to the tint each pixel's own lasting error, as far as that stands out from chance.

        A codec distorts the overlay in the same way in every frame, which the smooth fit misses.
        """
        transmission, tint = self.overlay
        errors, shares = self.overlay.undo(self._seen) - scene, weights / weights.sum(axis=0)
        ghost = np.einsum("tij,tijc->ijc", shares, errors)
        chance = np.einsum("tij,tij->ij", shares**2, np.square(errors - ghost) @ THIRDS)
        near = dilate(transmission < 1, 2) & self._region
        trusted = near * GHOST**2 / (GHOST**2 + 2 * chance)
        return Blend(transmission, tint + ghost * (trusted * transmission)[..., None])


def measure(
    runs: list[np.ndarray], region: np.ndarray, scale: float, effort: Effort
) -> Blend | None:
    """Return the overlay that lies within `region`, or None if the scene behind it stands still.

    Each of `runs` is two or more consecutive frames (count, height, width, 3) of RGB from 0 to 1.
    """
    box = bounding_slices(region, 2)
    frames = [(number, t) for number, run in enumerate(runs) for t in range(len(run))]
    frames = frames[:: -(-len(frames) // effort.fitted)]
    fit = _Fit(np.array([runs[number][t][box] for number, t in frames]), region[box], scale)
    overlay = Blend(np.ones(region.shape, np.float32), np.zeros((*region.shape, 3), np.float32))
    clear = [run.copy() for run in runs]
    for step in range(effort.rounds):
        overlay.transmission[box], overlay.tint[box] = fit.overlay
        for own, run in zip(clear, runs, strict=True):
            own[:, box[0], box[1]] = fit.overlay.undo(run[:, box[0], box[1]])
        if step % 2 == 0 and step < effort.rounds - 1:
            unreliable = dilate(overlay.opaque if step else region, 2)
            flows = [_flows(run, unreliable, effort.reduction * scale) for run in clear]
            targets = [(clear[number], flows[number], t, box) for number, t in frames]
            found = each(lambda target: _witnesses(*target), targets)
            if np.percentile([travel for _, travel in found], 75) < MIN_TRAVEL:
                return None
        # Once the overlay's own pixels are known, the rest of the region is trusted like the scene.
        covered = dilate(overlay.transmission < 1, 1) if step > 1 else region
        trust = np.where(
            covered, COVERED_WEIGHT * overlay.transmission**2 * ~overlay.opaque, 1
        ).astype(np.float32)
        jobs = [
            (clear[number], witnesses, trust)
            for (number, _), (witnesses, _) in zip(frames, found, strict=True)
        ]
        scene, weights = map(np.array, zip(*each(lambda job: _elsewhere(*job), jobs), strict=True))
        fit.improve(scene, weights, slope=step % 2 == 0)
    overlay.transmission[box], overlay.tint[box] = fit.without_ghost(scene, weights)
    return overlay
