"""Measure how the light changes between pictures, and tell flicker from a real change.

A change is a gain that varies smoothly across the picture, and a bend of the tone curve. All of it
vanishes at black, so that bars and borders stay as they are. Summed over time it gives each
picture's light. Flicker is how far that lies from a trend that is straight but for a few corners
(Kim, Koh, Boyd and Gorinevsky, 2009). So a fade is kept, with its start and its end.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

GRID = 4, 5  # rows and columns of the places at which the gain is known
TERMS = GRID[0] * GRID[1] + 3  # with the overall gain, and two for the tone curve
# The weights that draw the local gains and the tone curve to nought, against all pixels together.
LOCAL_RIDGE, TONE_RIDGE = 2e-4, 1e-5
# In each round, a pixel that fits this badly has a quarter of its weight.
TOLERANCES = 12 / 255, 5 / 255, 2.5 / 255
DIM = 0.2  # a picture that is darker than this tells less of its gains
# A step in brightness is real if it is this many times the usual flicker, plus this share of white.
REAL_STEP = 7.0, 0.004
STIFFNESS = 8.0  # what a corner costs the trend of the brightness, in units of the usual flicker
MAX_SHAPING = 2.5  # the most that local gains are corrected, in units of their usual flicker


class LightChange(NamedTuple):
    """Of the light, from one picture to the next."""

    step: float  # of the mean brightness, as a share of white
    shape: np.ndarray  # the terms of the gain, less what they do to the mean


def _hats(length: int, count: int) -> np.ndarray:
    """Return (length, count): the weights of a linear interpolation between `count` places."""
    places = (np.arange(length) + 0.5) / length * (count - 1)
    return (1 - np.abs(places[:, None] - np.arange(count))).clip(0).astype(np.float32)


def _tones(grey: np.ndarray) -> list[np.ndarray]:
    dark = 1 - grey.clip(0, 1)
    return [dark - np.float32(0.5), dark * dark - np.float32(0.3)]


def gain_of(terms: np.ndarray, grey: np.ndarray) -> np.ndarray:
    """Return what these `terms` multiply each pixel of `grey`, from 0 to 1, by."""
    overall, first, second, *local = terms.tolist()
    down, across = (_hats(*pair) for pair in zip(grey.shape, GRID, strict=True))
    tones = _tones(grey)
    field = down @ np.reshape(local, GRID).astype(np.float32) @ across.T
    return np.exp(field + overall + first * tones[0] + second * tones[1])


def measure_change(earlier: np.ndarray, later: np.ndarray, usable: np.ndarray) -> LightChange:
    """Compare two small, aligned pictures with values from 0 to 1."""
    grey = (earlier + later) / 2
    down, across = (_hats(*pair) for pair in zip(grey.shape, GRID, strict=True))
    local = np.einsum("yi,xj->ijyx", down, across).reshape(-1, *grey.shape)
    basis = (np.array([np.ones_like(grey), *_tones(grey), *local]) * grey)[:, usable].astype(float)
    change, terms = (later - earlier)[usable], np.zeros(TERMS)
    if not (lit := basis[0] > TOLERANCES[-1]).any():
        return LightChange(float(change.sum() / grey.size), terms)
    terms[0] = np.median(change[lit] / basis[0, lit])
    ridge = np.diag([1e-9, TONE_RIDGE, TONE_RIDGE, *[LOCAL_RIDGE] * len(local)])
    ridge *= max(basis[0] @ basis[0], DIM**2 * len(change))
    for tolerance in TOLERANCES:
        weighted = basis / (1 + ((change - terms @ basis) / tolerance) ** 2) ** 2
        terms = np.linalg.solve(weighted @ basis.T + ridge, weighted @ change)
    gain = (terms @ basis).sum() / basis[0].sum()
    terms[0] -= gain
    return LightChange(float(gain * grey.mean()), terms)


def _trend(values: np.ndarray, stiffness: float) -> np.ndarray:
    """Minimise half the squared error plus `stiffness` times the sum of the corners' sizes."""
    corners, trend = np.diff(np.eye(len(values)), 2, axis=0), values
    for _ in range(20):
        weights = stiffness / (np.abs(corners @ trend) + 1e-5)
        trend = np.linalg.solve(np.eye(len(values)) + corners.T * weights @ corners, values)
    return trend


def correction(changes: Sequence[LightChange], place: int, brightness: float) -> np.ndarray:
    """Return the terms that take the flicker out of one of a run of pictures of one shot.

    `changes` lead from each to the next. The one at `place` has this mean `brightness`.
    """
    if len(changes) < 2:
        return np.zeros(TERMS)
    steps, shapes = (np.array(part) for part in zip(*changes, strict=True))
    usual = 0.6 * float(np.median(np.abs(np.diff(steps))))  # a standard deviation, for white noise
    jumps = np.abs(steps - np.median(steps)) > REAL_STEP[0] * usual + REAL_STEP[1]
    real = np.flatnonzero(jumps)
    start = real[real < place].max(initial=-1) + 1
    stop = real[real >= place].min(initial=len(steps))
    if stop - start < 2:
        return np.zeros(TERMS)
    times = np.arange(start, stop + 1)
    light, shaping = (np.insert(x.cumsum(axis=0), 0, 0, axis=0)[times] for x in (steps, shapes))
    terms = np.polyfit(times - place, shaping - shaping[place - start], 1)[1]
    most = MAX_SHAPING * 0.4 * np.median(np.linalg.norm(np.diff(shapes, axis=0), axis=1))
    terms *= min(most / max(np.linalg.norm(terms), 1e-12), 1)
    wanted = (_trend(light, STIFFNESS * usual) - light)[place - start]
    terms[0] += np.log(np.clip(1 + wanted / max(brightness, 1e-3), 0.5, 2))
    return terms
