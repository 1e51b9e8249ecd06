"""Merge aligned views of a scene into one picture, in which what only passes by is outvoted."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.colour import SQUARED_LEVEL, mean_of_colours, times
from ...imageops.resample import enlarge_by, reduce_by

CELL = 3  # the vote is taken on cells of this many pixels a side
# A view that differs from the median by this variance keeps a quarter of its weight.
TOLERANCE = 12**2 * SQUARED_LEVEL


class Ballot(NamedTuple):
    """One view. Each array has the size of the picture."""

    image: np.ndarray
    vote: np.ndarray  # its say in what the background is; zero where it shows nothing
    merit: np.ndarray  # its weight in the mean of the views that agree on that


def weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the lower median along the last axis."""
    order = np.argsort(values, axis=-1, kind="stable")
    running = np.take_along_axis(weights, order, -1).cumsum(axis=-1)
    middle = (running < running[..., -1:] / 2).sum(axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, middle, -1), -1)[..., 0]


class Votes(NamedTuple):
    shares: list[np.ndarray]  # each view's, of each pixel. They sum to 1 where any has merit
    noise: np.ndarray  # the variance among the views that agree
    dissent: np.ndarray  # the variance among all of them


def vote(ballots: Sequence[Ballot]) -> Votes:
    shape = ballots[0].vote.shape
    votes = np.dstack([reduce_by(b.vote.astype(np.float32), CELL) for b in ballots])
    colours = [
        times(reduce_by(times(b.image, b.vote), CELL), 1 / np.maximum(votes[..., n], 1e-9))
        for n, b in enumerate(ballots)
    ]
    channels = (np.dstack([colour[..., c] for colour in colours]) for c in range(3))
    median = np.dstack([weighted_median(channel, votes) for channel in channels])
    shares, (noise, dissent), voted = [], np.zeros((2, *median.shape[:2]), "f4"), np.float32(1e-12)
    for n, (ballot, colour) in enumerate(zip(ballots, colours, strict=True)):
        gap = cv2.blur(mean_of_colours((colour - median) ** 2) * (votes[..., n] > 0), (3, 3))
        gap = np.maximum(gap, 0)  # a running sum can end a little below
        agreement = 1 / (1 + gap / TOLERANCE) ** 2
        noise, voted = noise + votes[..., n] * agreement * gap, voted + votes[..., n] * agreement
        dissent = dissent + votes[..., n] * gap
        shares.append(enlarge_by(agreement, CELL, shape) * ballot.merit)
    total = np.maximum(sum(shares), np.float32(1e-30))
    for share in shares:
        share /= total
    dissent /= np.maximum(votes.sum(axis=2), 1e-12)
    return Votes(shares, enlarge_by(noise / voted, CELL, shape), enlarge_by(dissent, CELL, shape))
