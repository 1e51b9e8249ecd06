"""How the object and the scene move between two pictures."""

from typing import NamedTuple

import cv2
import numpy as np

from ....analysis.crop import Crop
from ....imageops.alignment import grid_of, lengths, sample_at
from ....imageops.optical_flow import dense_flow, upscale_flow
from ....imageops.push_pull import push_pull
from ....imageops.registration import project
from ....imageops.resample import downscale
from ....threads import each
from .cues import amount, difference

PATCH = 8  # pixels, for the flow
REDUCTION = 1.5  # of a window, for the flow
STEP = 4  # pixels between the flow vectors that a smooth motion is fitted to
INLIER = 0.7  # pixels
LAYER = 0.1  # the least share of the scene that makes a second layer
ROUND_TRIP, MISMATCH = 1.5, 20  # the pixels and the levels of error that halve a flow's reliability
RELIABLE = 0.3  # the least reliability of a flow that is trusted
NOISE = 2  # levels


def at(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    return sample_at(values, places, cv2.INTER_LINEAR)


class CropFlow(NamedTuple):
    """The flow between two windows of one shape and factor, in consecutive pictures."""

    before: Crop
    after: Crop
    back: np.ndarray  # where each pixel of `after` was in `before`
    onward: np.ndarray  # and the reverse

    @classmethod
    def between(cls, windows: tuple[Crop, Crop], old: np.ndarray, new: np.ndarray) -> "CropFlow":
        a, b = (downscale(np.ascontiguousarray(x[..., 0]), REDUCTION) for x in (old, new))
        flows = each(lambda pair: dense_flow(*pair, PATCH, quick=True), [(b, a), (a, b)])
        return cls(*windows, *(grid_of(old.shape) + upscale_flow(x, old.shape[:2]) for x in flows))

    def reversed(self) -> "CropFlow":
        return CropFlow(self.after, self.before, self.onward, self.back)

    def velocity(self, places: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """Return in the picture how far the pixels in `mask` have come from their `places`."""
        moves = (grid_of(mask.shape) - places)[mask]
        corner = np.subtract(self.after[1:3], self.before[1:3], dtype=np.float32)
        return (np.median(moves, axis=0) + corner) * self.after.factor

    def reliability(self, mismatch: np.ndarray | float = 0) -> np.ndarray:
        """Return from 0 to 1 how well `back` can be trusted, if it leaves this `mismatch`."""
        round_trip = lengths(at(self.onward, self.back) - grid_of(self.back.shape))
        return 1 / (1 + (round_trip / ROUND_TRIP + mismatch / MISMATCH) ** 2)


def mismatch(old: np.ndarray, new: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the levels by which `new` differs from `old` at these `places`."""
    return cv2.blur(difference(new, at(old, places)), (3, 3))


def fit_odds(
    old: np.ndarray, new: np.ndarray, own: np.ndarray, layers: list[np.ndarray]
) -> np.ndarray:
    """Return the log-odds that each pixel came from its `own` place, and not from a layer's."""
    own_error, *errors = (
        cv2.blur(amount(cv2.absdiff(new, at(old, places)).astype(np.float32)), (3, 3))
        for places in (own, *layers)
    )
    return np.log((np.min(errors, axis=0) + NOISE) / (own_error + NOISE))


def extended(places: np.ndarray, known: np.ndarray, base: np.ndarray) -> np.ndarray:
    """Continue `places` smoothly from where they are `known`, as a correction to `base`."""
    rest = np.ascontiguousarray((places - base)[::STEP, ::STEP])
    filled = push_pull(rest, known[::STEP, ::STEP].astype(np.float32))
    return base + cv2.resize(cv2.blur(filled, (3, 3)), known.shape[::-1])


def scene_planes(places: np.ndarray, scene: np.ndarray) -> list[np.ndarray]:
    """Return where each pixel would have been on the largest planes of the `scene`."""
    grid, chosen = grid_of(scene.shape), scene[::STEP, ::STEP]
    here, there = grid[::STEP, ::STEP][chosen], places[::STEP, ::STEP][chosen]
    planes, least = list[np.ndarray](), max(LAYER * len(here), 12)
    while len(planes) < 2 and len(here) >= least:
        plane, inliers = cv2.findHomography(here, there, cv2.USAC_FAST, INLIER, maxIters=200)
        if plane is None or inliers.sum() < least:
            break
        planes.append(project(plane, grid).clip(-1e4, 1e4))
        here, there = here[inliers[:, 0] == 0], there[inliers[:, 0] == 0]
    return planes or [extended(places, scene, grid)]


def scene_layers(
    places: np.ndarray, scene: np.ndarray, planes: list[np.ndarray]
) -> list[np.ndarray]:
    """Return the motion of the scene nearby, and if that has parallax, those of its `planes`."""
    return [extended(places, scene, planes[0]), *planes * (len(planes) > 1)]


def own_speeds(places: np.ndarray, layers: list[np.ndarray]) -> np.ndarray:
    """Return the distance of `places` from any motion of the scene.

    Along the edge between two planes, the flow is a mixture of both.
    """
    speeds = lengths(places - layers[0])
    if len(layers) < 3:
        return speeds
    (x, y), (across, down) = cv2.split(places - layers[1]), cv2.split(layers[2] - layers[1])
    share = ((x * across + y * down) / (across**2 + down**2 + 1e-6)).clip(0, 1)
    return np.minimum(speeds, cv2.magnitude(x - share * across, y - share * down))
