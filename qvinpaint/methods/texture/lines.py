"""Carry straight lines and edges across a hole, however faint, if both of its sides show them.

This is matching pursuit on the Radon transform of the fine contrast around the hole. The line whose
two sides agree best is taken out of the picture and drawn in the hole, and then the next is sought.
"""

import cv2
import numpy as np

from ...imageops.alignment import grid_of
from ...imageops.morphology import distance_inside
from ...imageops.push_pull import local_mean

ANGLES = 360
MAX_LINES = 24
SIDE = 36  # pixels beyond the hole in which a line is measured
MAX_POINTS = 30_000  # the most pixels on which lines are sought
CONTRAST_SIGMA = 3.0  # pixels: what is broader than this is left to the smooth fill
HALF_WIDTH = 5  # pixels on either side of a line that are carried with it
MIN_LENGTH = 12  # pixels of a line that each side must show
# A line's mean contrast must be this many standard errors from zero on both sides.
SIGNIFICANCE = 5.0
FINE = 2  # samples of a line's profile in each pixel


class _Rays:
    """For each angle, the bin of each point: its line, and its side of the hole on that line."""

    def __init__(self, points: np.ndarray, inside: np.ndarray) -> None:
        self.radius = int(np.abs(np.vstack([points, inside])).sum(axis=1).max()) + 2
        self._lines = 2 * self.radius + 1
        self.bins = np.empty((ANGLES, len(points)), np.int16)
        self.crosses = np.empty((ANGLES, self._lines), bool)
        for angle in range(ANGLES):
            across, along = _axes(angle)
            lines = np.rint(inside @ across).astype(int) + self.radius
            counts = np.bincount(lines, minlength=self._lines)
            middles = np.bincount(lines, inside @ along, self._lines) / np.maximum(counts, 1)
            lines = np.rint(points @ across).astype(int) + self.radius
            self.bins[angle] = 2 * lines + (points @ along > middles[lines])
            self.crosses[angle] = counts > 0

    def sums(self, values: np.ndarray, chosen: np.ndarray | slice = np.s_[:]) -> np.ndarray:
        """Return (angles, lines, 2): the sums of the `values` of the `chosen` points."""
        sums = [np.bincount(bins[chosen], values, 2 * self._lines) for bins in self.bins]
        return np.reshape(sums, (ANGLES, -1, 2))


def _axes(angle: int) -> np.ndarray:
    """Return the unit vectors across and along a line."""
    cos, sin = np.cos(np.pi * angle / ANGLES), np.sin(np.pi * angle / ANGLES)
    return np.array([[cos, sin], [-sin, cos]], np.float32)


def _profile(offsets: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Return the median colour at each of the fine steps across a line, faded out at both ends."""
    steps = np.arange(-HALF_WIDTH * FINE, HALF_WIDTH * FINE + 1) / FINE
    near = [colours[np.abs(offsets - step) <= 0.5] for step in steps]
    medians = np.array([np.median(part, axis=0) if len(part) else np.zeros(3) for part in near])
    return medians * np.minimum(2 - 2 * np.abs(steps) / HALF_WIDTH, 1)[:, None]


def _drawn(profile: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    steps = np.linspace(-HALF_WIDTH, HALF_WIDTH, len(profile))
    return np.stack([np.interp(offsets, steps, channel) for channel in profile.T], axis=-1)


def find_lines(image: np.ndarray, known: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """Return an image of the lines that cross `hole`, as differences from their surroundings."""
    lines, distance = np.zeros_like(image), distance_inside(~hole)
    around = known & (distance <= SIDE)
    if np.count_nonzero(around) < 4 * MIN_LENGTH:
        return lines
    weight = known.astype(np.float32)
    contrast = (image - local_mean(image, weight, CONTRAST_SIGMA))[around]
    centre = np.argwhere(hole).mean(axis=0)[::-1]
    everywhere = grid_of(hole.shape) - centre.astype(np.float32)
    points = everywhere[around]
    some = np.random.default_rng(0).permutation(len(points))[:MAX_POINTS]
    rays = _Rays(points[some], everywhere[hole][:: max(np.count_nonzero(hole) // 5000, 1)])
    counts = rays.sums(np.ones(len(some)))
    allowed = rays.crosses & (counts.min(axis=2) >= MIN_LENGTH * len(some) / len(points))

    # Contrast is saturated, so that one bright spot does not pass for a line.
    usual = 1.5 * np.median(np.abs(contrast.mean(axis=1))) + 0.3 / 255
    values = np.tanh(contrast[some].mean(axis=1) / (2 * usual))
    sums = rays.sums(values)
    # Texture makes neighbours alike, so the standard error is measured on the lines themselves.
    # In a striped texture it is larger along the stripes, which are left to the patches.
    scores = np.abs(sums) / np.sqrt(np.maximum(counts, 1))
    if not allowed.any():
        return lines
    by_angle = np.array(
        [
            np.median(s[a], axis=0) if a.any() else (0, 0)
            for s, a in zip(scores, allowed, strict=True)
        ]
    )
    error = 1.48 * np.maximum(by_angle, np.median(scores[allowed]))[:, None] + 1e-3
    fade = cv2.blur((distance <= SIDE).astype(np.float32), (9, 9))[..., None]
    for _ in range(MAX_LINES):
        scores = sums / np.sqrt(np.maximum(counts, 1)) / error
        agreed = allowed * np.maximum(scores.min(axis=2), -scores.max(axis=2)).clip(0)
        angle, line = np.unravel_index(np.argmax(agreed), agreed.shape)
        if agreed[angle, line] < SIGNIFICANCE / 2**0.5:
            break
        offsets = everywhere @ _axes(int(angle))[0] - (line - rays.radius)
        strip = np.abs(offsets) < HALF_WIDTH
        on = strip[around]
        profile = _profile(offsets[around][on], contrast[on])
        lines[strip] += _drawn(profile, offsets[strip]) * fade[strip]
        contrast[on] -= _drawn(profile, offsets[around][on])
        changed = np.flatnonzero(on[some])
        fresh = np.tanh(contrast[some[changed]].mean(axis=1) / (2 * usual))
        sums += rays.sums(fresh - values[changed], changed)
        values[changed], allowed[angle, line] = fresh, False
    return lines
