"""Step 0, which the paper leaves open: the random factors from which both solvers start."""

from dataclasses import dataclass

import numpy as np

from .model import Model

START_STEPS = 3  # updates of A and B that fit the random factors to the first C


@dataclass(frozen=True)
class FirstFactor:
    """The first B of one mode: one Gaussian matrix, which all slices share. The first A is zero."""

    noise: np.ndarray  # (largest rank, columns, 4), with i, j and k along the opponent colours
    ranks: np.ndarray  # of each slice

    def slices(self, frequencies: list[int] | range) -> np.ndarray:
        """Return (count, largest rank, columns, 4), with zero rows beyond each slice's own rank.

        The updates keep such a row of B zero, and its column of A, which bounds the rank.
        """
        used = np.arange(len(self.noise)) < self.ranks[frequencies, None]
        return (self.noise.swapaxes(-1, -2) * used[..., None, None]).swapaxes(-1, -2)


def first_factors(shape: tuple[int, ...], model: Model, seed: int) -> dict[int, FirstFactor]:
    """Return the start of each weighted mode, for a video of `shape` (frames, height, width)."""
    rng, factors = np.random.default_rng(seed), {}
    for mode in model.modes:
        sides = [*shape[1:], shape[0]]
        ranks = model.slice_ranks(mode, sides.pop(mode - 1)).clip(max=min(sides))
        noise = rng.standard_normal((ranks.max(), 4, sides[1]), np.float32)
        factors[mode] = FirstFactor((noise * np.float32(model.start_noise)).swapaxes(-1, -2), ranks)
    return factors
