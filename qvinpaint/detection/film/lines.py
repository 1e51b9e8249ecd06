"""Weigh scratches by their whole length, and their whole life.

A piece of a scratch looks like a piece of a pole. But a scratch is one from end to end and from
picture to picture. So where it is plain it speaks for where it is not, and a pole's few odd pixels
count for little. A pole also goes with the scene.
"""

from collections.abc import Mapping

import cv2
import numpy as np

from .spots import FAINT, Groups, Spots
from .stack import Stack

NONE, FULL = -3.0, 5.0  # evidence counts between these
CREST = 1.5  # a fainter pixel belongs to a line if none beside it is likelier by more than this
SURE, LIKELY = 0.5, -1.5  # the mean over all the picture's rows: for a clean film, and a dirty one
FOR_STAYING = 1.0  # is added to the mean of a line that stays while the scene moves
WORTH = 3  # a sure line says as much of a film's state as this many specks
# Of the width: how far a line may be from itself in another picture, and how far from it the
# scene's motion is taken, since a line draws the flow.
WANDER, BESIDE = 0.02, 0.06
MOVED, SLIP = 2.0, 0.35  # pixels that show a move, and the share by which a pole may seem to slip


def _slides(stack: Stack, across: bool) -> np.ndarray:
    """Return how far the scene beside each column, or row, goes by the next picture."""
    width = stack.own.grey.shape[not across]
    if 1 not in stack.gaps:
        return np.zeros(width)
    flow, cell = stack.flows[stack.gaps.index(1)][..., int(across)], stack.own.flow_factor
    profile = cell * np.median(flow[:, ::4] if across else flow[::4], axis=int(across))
    sides = np.arange(width) + BESIDE * width * np.array([[-1], [1]])
    return np.asarray(np.interp(sides / cell, np.arange(len(profile)), profile).mean(axis=0))


class Lines:
    """Those that run down the picture of a `stack`, or `across` it, `where` it has `evidence`."""

    def __init__(
        self, stack: Stack, evidence: np.ndarray, where: np.ndarray, *, across: bool
    ) -> None:
        crests = cv2.dilate(evidence, np.ones((7, 1) if across else (1, 7), np.uint8))
        least = np.clip(crests - CREST, NONE, FAINT)
        self._groups = groups = Groups(np.flatnonzero(where & (evidence > least)), where.shape)
        rows = np.divmod(groups.places, where.shape[1])[across]
        by_row = np.full((groups.count, where.shape[across]), NONE, np.float32)
        np.maximum.at(by_row, (groups.labels, rows), evidence.ravel()[groups.places].clip(max=FULL))
        self._means, self._lengths = by_row.mean(axis=1), (by_row > NONE).mean(axis=1)
        self._places = groups.centres[:, int(across)]
        self._wander = WANDER * where.shape[not across]
        self._slides = _slides(stack, across)

    def _found_in(
        self, other: "Lines", moves: np.ndarray | float, within: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the length and the mean of each line in the `other` picture, or noughts."""
        if not other._groups.count:
            return np.zeros(self._groups.count), np.zeros(self._groups.count)
        is_near = np.abs(self._places + moves - other._places[:, None]) < within
        # A short line is not the same as a long one that passes by it.
        lengths = other._lengths[:, None] * (
            is_near & (other._lengths[:, None] < 2 * self._lengths)
        )
        return lengths.max(axis=0), other._means[lengths.argmax(axis=0)]

    def spots(self, others: Mapping[int, "Lines"]) -> Spots:
        """Weigh each line together with itself in the `others`, which are by their gaps."""
        totals, weights = self._means * self._lengths, self._lengths.copy()
        # The votes for its going with the scene, and for its staying while the scene moves.
        goes, stays = np.zeros((2, self._groups.count))
        for gap, other in others.items():
            lengths, means = self._found_in(other, 0, self._wander)
            totals, weights = totals + lengths * means, weights + lengths
            between = (others.get(at, self) for at in range(min(gap, 0), max(gap, 0)))
            moves = np.sign(gap) * sum(x._slides[self._places.astype(int)] for x in between)
            slip = SLIP * np.abs(moves)
            for votes, move, within in (goes, moves, slip), (stays, 0, self._wander / 2):
                is_there = self._found_in(other, move, within)[0] > self._lengths / 2
                votes += np.where(is_there, 1, -1) * (np.abs(moves) > MOVED)
        lasts = weights >= self._lengths * np.sqrt(len(others))
        means = np.where(goes > 1, NONE, totals / weights + FOR_STAYING * (lasts & (stays > 1)))
        # A doubtful line that is soon gone, or elsewhere, is likelier a part of the scene.
        needed = np.where(lasts & (stays >= -1), LIKELY, SURE)
        return Spots(self._groups, means - SURE, means - needed, WORTH * int(np.sum(means > SURE)))
