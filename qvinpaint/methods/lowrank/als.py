"""Steps 2 and 3: proximal alternating least squares (ALS) on the QDFT slices of one mode."""

import numpy as np

from ...jit import kernel
from ...quaternion.bilinear import Terms
from ...quaternion.matrix import conjugate_transpose, matmul, matmul_conjugate, shifted_inverse
from ...quaternion.spectrum import Spectrum
from ...threads import each
from .initialization import FirstFactor
from .model import BETA, TIME_MODE, Model

# The diagonal that is added to a Gram matrix is at least this share of its trace, or float32 could
# not invert it.
MIN_SHIFT = 2e-5
WELL_CONDITIONED = 1e3  # a float32 inverse is accurate up to this ratio of trace to that diagonal
MIN_IMPLICIT_RIDGE = 0.01  # the λ / α below which A needs its proximal term
BATCH_ENTRIES = 2**17  # quaternions in the slices that one thread takes at a time

FactorState = tuple[np.ndarray, ...]  # what is kept of the factors of a batch of slices


@kernel
def _squared_distance(a: np.ndarray, b: np.ndarray) -> float:
    """Sum the squared differences of two real matrices: rows in float32, their sum in float64.

    With no temporary array, this is about five times as fast as NumPy.
    """
    total = 0.0
    for i in range(a.shape[0]):
        row = np.float32(0)
        for j in range(a.shape[1]):
            difference = a[i, j] - b[i, j]
            row += difference * difference
        total += float(row)
    return total


def _rows(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2).reshape(-1, matrices.shape[-2])


def _squared_norm(matrices: np.ndarray) -> float:
    rows = _rows(matrices)
    return float(np.vecdot(rows, rows).sum(dtype=np.float64))


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices[..., 0], axis1=1, axis2=2)


class ModeFactors:
    """The slices Â and B̂ of one mode. For a given video C, they minimise

    ``α/2 ‖Â B̂ - Ĉ‖² + λ/2 (‖Â‖² + ‖B̂‖²)``.

    Â is held as Â*, so that both factors are wide and their updates have one form.
    """

    def __init__(self, spectrum: Spectrum, weight: float, ridge: float, first: FirstFactor) -> None:
        self.spectrum, self.weight, self._ridge, self._first = spectrum, weight, ridge, first
        rows, columns = spectrum.slice_shape
        self._batches = spectrum.batches(BATCH_ENTRIES // (2 * rows * columns))
        self.state: list[FactorState] = [()] * len(self._batches)

    def update(self, video: np.ndarray, steps: int, share: float) -> float:
        """Update A and then B, `steps` times. Return this mode's terms of the objective.

        The slices of `share` times the product A B are left in `spectrum`.
        """

        def update_batch(index: int) -> float:
            frequencies = self._batches[index]
            c = self.spectrum.read(frequencies)
            state = self.state[index] or (self._first.slices(frequencies),)
            self.state[index], product, norms = self._alternate(c, state, steps)
            self.spectrum.write(frequencies, product, share)
            return self.weight * _squared_distance(_rows(product), _rows(c)) + self._ridge * norms

        self.spectrum.analyse(video)
        return sum(each(update_batch, range(len(self._batches)))) / (2 * self.spectrum.length)

    def b_slices(self) -> np.ndarray:
        """Return B̂ as (frequencies, rank, columns, 4)."""
        slices = np.concatenate([state[0] for state in self.state])
        return slices[np.argsort(np.concatenate(self._batches))]

    def _alternate(
        self, c: np.ndarray, state: FactorState, steps: int
    ) -> tuple[FactorState, np.ndarray, float]:
        """Return the new state, the slices of A B laid out as `c` is, and ``‖Â‖² + ‖B̂‖²``."""
        transposed = self.spectrum.axis > 0  # `Spectrum` gives the spatial modes' slices so
        c = conjugate_transpose(c) if transposed else c
        b = state[0]
        a_star = state[1] if len(state) > 1 else np.zeros((*b.shape[:2], c.shape[1], 4), c.dtype)
        terms = Terms(c)
        for _ in range(steps):
            a_star = self.update_a(terms, a_star, b)
            b = self.update_b(terms, a_star, b)
        left, right = (b, a_star) if transposed else (a_star, b)
        product = Terms(right).after_conjugate(left)
        return (b, a_star), product, _squared_norm(a_star) + _squared_norm(b)

    def update_a(self, c: Terms, a_star: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The conjugate transpose of (61): ``Â* = (α B̂ B̂* + (λ + β) I)⁻¹ (α B̂ Ĉ* + β Â*)``."""
        return self._solve(matmul_conjugate(b, b), c.conjugate_after(b), a_star)

    def update_b(self, c: Terms, a_star: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Equation (62): ``B̂ = (α Â* Â + (λ + β) I)⁻¹ (α Â* Ĉ + β B̂)``."""
        return self._solve(matmul_conjugate(a_star, a_star), c.after(a_star), b)

    def _solve(self, gram: np.ndarray, moments: np.ndarray, old: np.ndarray) -> np.ndarray:
        """Return ``(α gram + (λ + β) I)⁻¹ (α moments + β old)``. It overwrites `moments`."""
        ridge, trace = self._ridge / self.weight, _trace(gram)
        # Any β keeps the objective from rising, so it may grow to keep the system well posed.
        proximal = np.maximum(MIN_SHIFT * trace - ridge, BETA / self.weight)
        inverse = shifted_inverse(gram, ridge + proximal)
        if (trace > WELL_CONDITIONED * (ridge + proximal)).any():
            # Solving for the change keeps the inverse's rounding in proportion to the change.
            moments -= matmul(gram, old)
            moments -= np.float32(ridge) * old
            return old + matmul(inverse, moments)
        moments += proximal[:, None, None, None] * old
        return matmul(inverse, moments)


class ImplicitFactors(ModeFactors):
    """The same for a spatial mode, at half the work: A, which is long, is never formed.

    Without its proximal term, (61) is ``Â* = G Ĉ*`` with the small ``G = (B̂ B̂* + λ/α I)⁻¹ B̂``.
    Then (62) needs only G and ``Ĉ* Ĉ``, which has a row and a column for each frame.
    """

    def _alternate(
        self, c: np.ndarray, state: FactorState, steps: int
    ) -> tuple[FactorState, np.ndarray, float]:
        c_star, ridge = c, self._ridge / self.weight
        gram = matmul_conjugate(c_star, c_star)
        if _trace(gram).max() > WELL_CONDITIONED**2 * ridge**2:  # Ĉ* Ĉ squares the condition number
            exact = c_star.astype(np.float64)
            gram = matmul_conjugate(exact, exact)
        b = state[0].astype(gram.dtype)
        for _ in range(steps):
            g = matmul(shifted_inverse(matmul_conjugate(b, b), np.full(len(c), ridge)), b)  # (61)
            moments = matmul(g, gram)  # Â* Ĉ
            a_norm = float((moments * g).sum(dtype=np.float64))
            b = self._solve(matmul_conjugate(moments, g), moments, b)  # (62)
        product = Terms(c_star).after(matmul(conjugate_transpose(b), g))
        return (b,), product, a_norm + _squared_norm(b)


def factors_for(spectrum: Spectrum, model: Model, mode: int, first: FirstFactor) -> ModeFactors:
    weight = model.modes[mode]
    implicit = mode != TIME_MODE and model.ridge / weight >= MIN_IMPLICIT_RIDGE
    return (ImplicitFactors if implicit else ModeFactors)(spectrum, weight, model.ridge, first)
