"""The low-rank factors of one mode, and their proximal ALS step."""

import numpy as np

from ...jit import kernel
from ...quaternion.matrix import conjugate_transpose, matmul, matmul_conjugate, shifted_inverse
from ...quaternion.spectrum import Spectrum
from ...threads import each

PROXIMAL = 1e-3  # the paper's β
MIN_SHIFT = 2e-5  # of a Gram matrix's trace: below this, float32 cannot invert it
WELL_CONDITIONED = 1e3  # the trace over the shift, up to which a float32 inverse is good enough
MIN_SHORT_RIDGE = 0.01  # over the weight; with less, both factors need the proximal term
BATCH_ENTRIES = 2**17  # quaternions in the slices that one thread takes at a time


@kernel
def _squared_distance(a: np.ndarray, b: np.ndarray) -> float:
    """Sum the squared differences of two real matrices: rows in float32, their sum in float64."""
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


class Factors:
    """A and B of one mode, as QDFT slices. They minimise, for a given video C,

    ``weight/2 ‖A B - C‖² + ridge/2 (‖A‖² + ‖B‖²)``.

    A is held as A*, so that both factors are wide and their updates have one form. B starts as
    `noise` (rank, columns, 4) in every slice.
    """

    def __init__(self, spectrum: Spectrum, weight: float, ridge: float, noise: np.ndarray) -> None:
        self.spectrum, self.weight, self.ridge, self._noise = spectrum, weight, ridge, noise
        rows, columns = spectrum.slice_shape
        self._batches = spectrum.batches(BATCH_ENTRIES // (2 * rows * columns))
        self.state: list[tuple[np.ndarray, ...]] = [()] * len(self._batches)

    def _start(self, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the A that fits `c` with the first B, and that B."""
        b = np.broadcast_to(self._noise, (len(c), *self._noise.shape))
        moments = matmul_conjugate(b, c)
        return self._solve(matmul_conjugate(b, b), moments, np.zeros_like(moments)), b

    def _solve(self, gram: np.ndarray, moments: np.ndarray, old: np.ndarray) -> np.ndarray:
        """Return ``(α gram + (λ + β) I)^-1 (α moments + β old)``, using up `moments`."""
        ridge, trace = self.ridge / self.weight, _trace(gram)
        # Any β keeps the objective from rising, so it may grow to keep the system well posed.
        proximal = np.maximum(MIN_SHIFT * trace - ridge, PROXIMAL / self.weight)
        inverse = shifted_inverse(gram, ridge + proximal)
        if (trace > WELL_CONDITIONED * (ridge + proximal)).any():
            # Solving for the change keeps the inverse's rounding in proportion to the change.
            moments -= matmul(gram, old)
            moments -= np.float32(ridge) * old
            return old + matmul(inverse, moments)
        moments += proximal[:, None, None, None] * old
        return matmul(inverse, moments)

    def _fit(
        self, c: np.ndarray, state: tuple[np.ndarray, ...], steps: int
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray, float]:
        """Return the new state, the slices of A B, and ``‖A‖² + ‖B‖²``."""
        a, b = state or self._start(c)
        for step in range(steps):
            if state or step:
                a = self._solve(matmul_conjugate(b, b), matmul_conjugate(b, c), a)
            b = self._solve(matmul_conjugate(a, a), matmul(a, c), b)
        return (a, b), matmul(conjugate_transpose(a), b), _squared_norm(a) + _squared_norm(b)

    def update(self, video: np.ndarray, steps: int) -> float:
        """Take ALS steps, leave A B in the spectrum, and return this mode's objective."""

        def fit_batch(index: int) -> float:
            c = self.spectrum.read(self._batches[index])
            self.state[index], product, energy = self._fit(c, self.state[index], steps)
            self.spectrum.write(self._batches[index], product)
            return self.weight * _squared_distance(_rows(product), _rows(c)) + self.ridge * energy

        self.spectrum.analyse(video)
        return sum(each(fit_batch, range(len(self._batches)))) / (2 * self.spectrum.length)


class ShortFactors(Factors):
    """The same for slices with few rows, such as frames by pixels, at half the work.

    The long factor is kept at its optimum, a small `gain` times C, and so is never formed: the
    step needs only C C*. It does without the proximal term.
    """

    def _fit(
        self, c: np.ndarray, state: tuple[np.ndarray, ...], steps: int
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray, float]:
        ridge, outer = self.ridge / self.weight, matmul_conjugate(c, c)
        if _trace(outer).max() > WELL_CONDITIONED**2 * ridge**2:  # C C* squares the condition
            exact = c.astype(np.float64)
            outer = matmul_conjugate(exact, exact)
        short, *kept = (part.astype(outer.dtype) for part in state or self._start(c)[:1])

        def gain_of(short: np.ndarray) -> np.ndarray:
            gram = matmul_conjugate(short, short)
            return matmul(shifted_inverse(gram, np.full(len(c), ridge)), short)

        gain = kept[0] if kept else gain_of(short)
        for _ in range(steps):
            moments = matmul(gain, outer)
            short = self._solve(matmul_conjugate(moments, gain), moments, short)
            gain = gain_of(short)
        mix = matmul(conjugate_transpose(short), gain).astype(np.float32)
        long_energy = float((matmul(gain, outer) * gain).sum(dtype=np.float64))
        return (short, gain), matmul(mix, c), _squared_norm(short) + long_energy


def factors_for(spectrum: Spectrum, weight: float, ridge: float, noise: np.ndarray) -> Factors:
    short = spectrum.axis > 0 and ridge / weight >= MIN_SHORT_RIDGE
    return (ShortFactors if short else Factors)(spectrum, weight, ridge, noise)
