"""Estimate a translucent overlay, ``seen = tint + transmission * scene``, from moving footage.

What passes behind a pixel of the overlay is also seen elsewhere, in other frames. The ratio of its
contrast here to its contrast there gives the transmission, and its level gives the tint. Each round
undoes the blend as far as it is known, measures the flow of the result, and compares again. The
first guess integrates the median gradients, as in Dekel, Rubinstein, Liu and Freeman (2017).
"""

from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.morphology import bounding_slices, dilate
from ...imageops.optical_flow import dense_flow, upscale_flow
from ...imageops.push_pull import push_pull
from ...imageops.resample import downscale
from ...threads import each
from .poisson import differences, integrate

LEVEL = 1 / 255  # one 8-bit level
# The number of rounds, and those in which the flow is measured anew.
ROUNDS, FLOW_ROUNDS = 8, (0, 2, 4)
GAPS = 1, 2, 3, 5, 8, 12, 18, 27  # the distances, in frames, at which the scene is compared
# A point that has moved fewer pixels than this is under similar opacity, and counts for less.
FAR = 10
MIN_TRAVEL = 3  # if the scene moves fewer pixels than this, the overlay cannot be measured
COVERED_WEIGHT = 0.08  # the weight of a view that is itself under the overlay
USUAL_TRANSMISSION = 0.6  # the prior, where the footage says little
MIN_TRANSMISSION = 0.15  # below this, undoing the blend would multiply the noise too much
DISTINCT = 20 * LEVEL  # an offset this large is surely due to the overlay
NOISE = 4 * LEVEL  # a codec may freeze changes as small as this, which would pass for opacity
THIRDS = np.full(3, 1 / 3, np.float32)

Flows = tuple[list[np.ndarray], list[np.ndarray]]  # to the next frame, and back from it


class Overlay(NamedTuple):
    transmission: np.ndarray  # (height, width): 1 less the opacity
    tint: np.ndarray  # (height, width, 3): the opacity times the colour

    @property
    def opaque(self) -> np.ndarray:
        return self.transmission < MIN_TRANSMISSION

    @property
    def edges(self) -> np.ndarray:
        """Where it changes so sharply that a codec leaves ringing, different in every frame."""
        over_grey = self.tint + self.transmission[..., None] / 2
        steps = cv2.morphologyEx(over_grey, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        return steps.max(axis=2) > DISTINCT

    def undo(self, frames: np.ndarray) -> np.ndarray:
        return (frames - self.tint) / np.maximum(self.transmission, MIN_TRANSMISSION)[..., None]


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
    ladder = np.linspace(-1, 1, 9)
    offsets = np.unique(radius + np.sign(ladder) * np.ceil(radius * ladder**2)).astype(int)

    def row(y: int) -> np.ndarray:
        total = np.zeros((height, length, values.shape[2]), np.float32)
        for x in offsets:
            part = np.s_[y : y + height, x : x + length]
            distance = np.square(wide[part] - guide) @ THIRDS / np.float32(2 * width**2)
            total += values[part] * np.exp(-np.minimum(distance, 30))[..., None]
        return total

    return np.sum(each(row, offsets), axis=0)


def _flows(run: np.ndarray, unreliable: np.ndarray, scale: float) -> Flows:
    def small(plane: np.ndarray) -> np.ndarray:
        return downscale(plane, scale)

    greys = [cv2.convertScaleAbs(small(frame @ THIRDS).clip(0, 1), alpha=255) for frame in run]
    trusted = np.floor(small((~unreliable).astype(np.float32)) + 1e-3)

    def flow(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return upscale_flow(push_pull(dense_flow(a, b, 8), trusted), unreliable.shape)

    steps = range(len(run) - 1)
    return (
        each(lambda t: flow(greys[t], greys[t + 1]), steps),
        each(lambda t: flow(greys[t + 1], greys[t]), steps),
    )


def _elsewhere(
    run: np.ndarray, flows: Flows, t: int, trust: np.ndarray, box: tuple[slice, slice]
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the scene in `box` of frame `t` as others show it, its weight, and how far it went."""
    own, last = run[t][box], np.array(trust.shape[::-1], np.float32) - 1
    total, weights = np.zeros_like(own), np.full(own.shape[:2], 1e-6, np.float32)
    start, travel = np.dstack([*np.indices(trust.shape, np.float32)[::-1]])[box], 0.0

    def at(image: np.ndarray, how: int = cv2.INTER_LINEAR) -> np.ndarray:
        return cv2.remap(image, place, None, how, borderMode=cv2.BORDER_REPLICATE)

    for way, frames in enumerate((range(t + 1, len(run)), range(t - 1, -1, -1))):
        place, within = start.copy(), np.ones(own.shape[:2], bool)
        for gap, other in enumerate(frames[: GAPS[-1]], 1):
            place += at(flows[way][other - 1 + way])
            within &= cv2.inRange(place, np.zeros_like(last), last) > 0
            if gap in GAPS:
                scene = at(run[other], cv2.INTER_CUBIC)
                # A uniform difference counts for less, since it may be the error in the tint.
                squares, means = (cv2.blur(x, (15, 15)) for x in ((scene - own) ** 2, scene - own))
                error = np.maximum((squares - 0.7 * means**2) @ THIRDS, 0)
                distance = np.hypot(*np.moveaxis(place - start, -1, 0))
                weight = (
                    within * np.minimum(distance / FAR, 1) ** 2 * at(trust) / (error + NOISE**2)
                )
                total += scene * weight[..., None]
                weights += weight
                travel = max(travel, float(np.median(distance)))
    return total / weights[..., None], weights / (1 + weights * np.float32(2 * LEVEL**2)), travel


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


def measure(runs: list[np.ndarray], region: np.ndarray, scale: float) -> Overlay | None:
    """Return the overlay that lies within `region`, or None if the scene behind it stands still.

    Each of `runs` is consecutive frames (count, height, width, 3) of RGB from 0 to 1.
    """
    box = bounding_slices(region, 2)
    seen, inner = np.concatenate([run[:, box[0], box[1]] for run in runs]), region[box]
    overlay = Overlay(np.ones(region.shape, np.float32), np.zeros((*region.shape, 3), np.float32))
    offset = _first_offset(seen, inner)
    transmission = 1 - (1 - USUAL_TRANSMISSION) * np.minimum(
        np.abs(offset).max(axis=2) / DISTINCT, 1
    )
    overlay.transmission[box] = transmission
    overlay.tint[box] = offset + (1 - transmission[..., None]) * (seen.mean(axis=0) - offset)
    low, high = np.percentile(seen, [5, 95], axis=0).astype(np.float32)
    for number in range(ROUNDS):
        clear = [overlay.undo(run) for run in runs]
        if number in FLOW_ROUNDS:
            unreliable = dilate(overlay.opaque if number else region, 2)
            flows = [_flows(run, unreliable, scale) for run in clear]
        trust = np.where(region, COVERED_WEIGHT * overlay.transmission**2 * ~overlay.opaque, 1)
        jobs = [
            (run, f, t, trust, box)
            for run, f in zip(clear, flows, strict=True)
            for t in range(len(run))
        ]
        scene, weights, travel = map(
            np.array, zip(*each(lambda job: _elsewhere(*job), jobs), strict=True)
        )
        if np.percentile(travel, 75) < MIN_TRAVEL:
            return None
        weight = weights.sum(axis=0)
        seen_mean, scene_mean = (
            np.einsum("tij,tijc->ijc", weights / weight, x) for x in (seen, scene)
        )
        a, b = seen - seen_mean, scene - scene_mean
        moments = [
            np.einsum("tij,tij->ij", weights, np.vecdot(x, y)) for x, y in ((a, a), (a, b), (b, b))
        ]
        transmission = _transmission(np.dstack(moments), weight, offset, int(28 * scale))
        # The scene, once it is uncovered, has to lie between black and white.
        bounds = (
            (high - seen_mean - NOISE) / (1.05 - scene_mean).clip(0.05),
            (seen_mean - low - NOISE) / (scene_mean + 0.05).clip(0.05),
        )
        transmission = np.maximum(transmission, np.max(bounds, axis=(0, 3))).clip(0, 1)[..., None]
        grey = scene_mean[inner].mean(axis=0)
        offset = (seen_mean - transmission * (scene_mean - grey) - grey) * inner[..., None]
        share = (weight / weight.mean())[..., None]
        pooled = _pooled(np.dstack([offset * share, share]), offset, 1.5 * LEVEL, int(8 * scale))
        offset = pooled[..., :3] / pooled[..., 3:]
        none = ~inner | (transmission[..., 0] > 0.85) & (np.abs(offset).max(axis=2) < 5 * LEVEL)
        transmission[none], offset[none] = 1, 0
        overlay.transmission[box], overlay.tint[box] = (
            transmission[..., 0],
            offset + (1 - transmission) * grey,
        )
    return overlay
