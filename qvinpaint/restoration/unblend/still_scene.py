"""Estimate a translucent mark of one colour from the step across its edges, in a single picture.

Seen along the line from the scene's colour to the mark's, a picture is the mark's opacity plus the
scene's texture. The opacity is told from the texture by being one of two values nearly everywhere,
with a short outline, as in Chan, Esedoglu and Nikolova (2006).
"""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from scipy.optimize import Bounds, minimize

from ...imageops.colour import mean_of_colours, times
from ...imageops.morphology import dilate, erode
from ...imageops.push_pull import local_mean, push_pull
from .overlay import MOST_LEFT, Blend
from .poisson import differences

# Weights against the fit of the opacity's steps: of the fit of its level, of the length of its
# outline, and of its being neither nothing nor full.
LEVELS, OUTLINE, TWO_VALUES = 0.3, 2.0, 12.0
FLOOR = 0.1  # of the scene's variance: the least in any direction of colour
OPACITIES = 0.03, 0.8  # the least that is a mark, and the most that is worth undoing
NEARLY_GREY = 0.2  # a mark whose channels differ by less is white or black
SOFTNESS = 0.4  # pixels: the σ of its edges
# The shares of what is left along its edges that are a codec's doing: of the light, and the colour.
RINGING = 0.25, 0.7
LEAST_GAIN = 0.02  # for each pixel of the mask; see `_gain`
ROUNDS, STEPS = 3, 12
WIDEST_STROKE = 20  # pixels, of a mark in a loose box
SHADING = 3  # pixels: the σ of the scene's colour, without its texture


def _colour(seen: np.ndarray, scene: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Return the furthest colour in the direction in which the mark draws the scene.

    A nearer one would only be more opaque. This is right for white, black and any pure colour.
    """
    start, way = scene[inside].mean(axis=0), (seen - scene)[inside].mean(axis=0)
    room = np.where(way > 0, 1 - start, start) / np.maximum(np.abs(way), 1e-6)
    colour = start + way * room.min()
    return np.full(3, round(colour.mean()), np.float32) if np.ptp(colour) < NEARLY_GREY else colour


def _opacities(
    seen: np.ndarray, scene: np.ndarray, colour: np.ndarray, textures: np.ndarray
) -> np.ndarray:
    """Return each pixel's opacity, with as little as can be of `textures` (count, 3) in it."""
    covariance = textures.T @ textures / len(textures)
    covariance += np.eye(3) * (FLOOR * np.trace(covariance) + 1e-5)
    way = colour - scene
    probe = way @ np.linalg.inv(covariance)
    return np.asarray((probe * (seen - scene)).sum(axis=2) / ((probe * way).sum(axis=2) + 1e-3))


def _cover(noisy: np.ndarray, region: np.ndarray, two_values: float) -> np.ndarray:
    """Return from 0 to 1 how much of each pixel the mark covers, given a `noisy` measure of it."""
    every = differences(region.shape)
    inner = every[:, np.flatnonzero(region)]
    used = np.diff(inner.indptr) > 0
    steps, matrix, levels = every @ noisy.ravel(), inner[used], noisy[region]
    step_noise = np.abs(steps[~used]).mean() + 0.02
    level_noise, steps = np.abs(noisy[~region]).mean() + 0.03, steps[used]

    def energy(cover: np.ndarray, sureness: float) -> tuple[float, np.ndarray]:
        own = matrix @ cover
        misfit, off = (own - steps) / step_noise, (cover - levels) / level_noise
        fits, lengths, strays = np.hypot(misfit, 1), np.hypot(own, 0.05), np.hypot(off, 1)
        total = fits.sum() + OUTLINE * lengths.sum() + LEVELS * strays.sum()
        slope = matrix.T @ (misfit / fits / step_noise + OUTLINE * own / lengths)
        slope += LEVELS * off / strays / level_noise + sureness * (1 - 2 * cover)
        return total + sureness * (cover * (1 - cover)).sum(), slope

    found = np.zeros(region.shape, np.float32)
    cover, options = cv2.blur(noisy, (3, 3)).clip(0, 1)[region], {"maxiter": STEPS}
    for sureness in np.linspace(0, two_values, 4):  # the problem is convex only at first
        cover = minimize(
            energy, cover, (sureness,), "L-BFGS-B", jac=True, bounds=Bounds(0, 1), options=options
        ).x
    found[region] = cover
    return found


def _ringing(mark: Blend, seen: np.ndarray, shape: np.ndarray, region: np.ndarray) -> np.ndarray:
    """Return what to add to the tint, for the part of a mark's edges that a codec has distorted."""
    band, scene = dilate(shape, 2) & ~erode(shape, 1) & region, mark.undo(seen)
    weight = np.where(band, np.float32(0.05), np.float32(1))
    left = scene - local_mean(scene, weight, 1.5)
    light = mean_of_colours(left)[..., None]
    return times(RINGING[0] * light + RINGING[1] * (left - light), mark.transmission * band)


class _Guess(NamedTuple):
    colour: np.ndarray
    opacity: float
    cover: np.ndarray

    def is_like(self, other: "_Guess") -> bool:
        return bool(np.abs(self.colour - other.colour).max() < 0.5)

    def blend(self, region: np.ndarray) -> Blend:
        alpha = self.opacity * cv2.GaussianBlur(self.cover, (3, 3), SOFTNESS) * region
        return Blend(1 - alpha, (alpha[..., None] * self.colour).astype(np.float32))


def _scene(seen: np.ndarray, bare: np.ndarray) -> np.ndarray:
    weight = bare.astype(np.float32)
    return push_pull(local_mean(seen, weight, SHADING), weight)


def _first_guesses(seen: np.ndarray, region: np.ndarray, around: np.ndarray) -> Iterator[_Guess]:
    """The mark may fill its mask, or be a small part of a loose box."""
    levels, inside = (seen.clip(0, 1) * 255).astype(np.uint8), erode(region, 2)
    commonest = cv2.medianBlur(levels, WIDEST_STROKE * 2 + 1) / np.float32(255)
    for scene, percentile in (_scene(seen, ~region), 75), (commonest, 97):
        change = np.ptp(seen - scene, axis=2)  # in colour, since white and black are tried anyway
        most = inside & (change >= np.percentile(change[inside], percentile))
        for colour in np.unique([np.ones(3), np.zeros(3), _colour(seen, scene, most)], axis=0):
            noisy = _opacities(seen, scene, colour, (seen - scene)[around])
            blurred = cv2.blur(noisy, (3, 3))
            opacity = float(np.percentile(blurred[inside], percentile))
            if OPACITIES[0] < opacity < OPACITIES[1]:
                yield _Guess(colour, opacity, _cover(noisy / opacity, region, TWO_VALUES / 3))


def _gain(mark: Blend, seen: np.ndarray, around: np.ndarray) -> float:
    """Return how much likelier the picture is without the `mark`, as a logarithm.

    A scene has small steps. The second term allows for the contrast that undoing a blend adds.
    """

    def steps(picture: np.ndarray) -> np.ndarray:
        changes = (np.diff(picture, axis=axis, prepend=picture.take([0], axis)) for axis in (0, 1))
        return np.asarray(sum(np.abs(change).sum(axis=2) for change in changes))

    before, after = steps(seen), steps(mark.undo(seen))
    usual = before[around].mean() + 6 / 255
    return float((before - after).sum() / usual - np.log(mark.transmission).sum())


def from_edges(seen: np.ndarray, region: np.ndarray) -> Blend | None:
    """Return the mark within `region` of an RGB picture, or None if it shows none."""
    around = dilate(region, 12) & ~region
    if not (around.any() and erode(region, 2).any()):
        return None
    if not (guesses := list(_first_guesses(seen, region, around))):
        return None
    guess = max(guesses, key=lambda own: _gain(own.blend(region), seen, around))

    first, first_gain = guess, _gain(guess.blend(region), seen, around)
    # What passes for the scene in one round is never found in the next, so be wary at first.
    alike = [own.cover for own in guesses if own.is_like(first)]
    covered = np.max(alike, axis=0)
    for _ in range(ROUNDS):
        shape = guess.cover > 0.5
        # Its middle is purer than its edges, unless it is all thin strokes.
        inside = core if 3 * (core := erode(shape, 1)).sum() > shape.sum() else shape
        if not inside.any():
            return None
        scene = _scene(seen, ~dilate(covered > 0.3, 1))
        colour = _colour(seen, scene, inside)
        noisy = _opacities(seen, scene, colour, (seen - scene)[around])
        if not OPACITIES[0] < (opacity := float(np.median(noisy[inside]))) < OPACITIES[1]:
            return None
        covered = _cover(noisy / opacity, region, TWO_VALUES)
        guess = _Guess(colour, opacity, covered)

    if _gain(mark := guess.blend(region), seen, around) < LEAST_GAIN * np.count_nonzero(region):
        return None
    rest = mark.undo(seen).astype(np.float32)
    for own in filter(first.is_like, _first_guesses(rest, region, around)):
        if _gain(own.blend(region), rest, around) > MOST_LEFT * first_gain:
            return None  # what was first seen is still there
    return Blend(mark.transmission, mark.tint + _ringing(mark, seen, covered > 0.5, region))
