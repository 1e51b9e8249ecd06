"""The QDFT of a pure tensor, kept as real sums so that slices can be rewritten in place.

This is `fourier.qdft` arranged for a solver's inner loop. The transform is stored in the space of
the tensor itself: row l holds the cosine sums of frequency l, and row n - l its sine sums. A few
quaternion slices at a time are built from them, while they fit in the processor's cache.

Along a short axis such as a window's time, a product with the DFT matrix is faster than an FFT.
"""

from functools import lru_cache

import numpy as np

from ..jit import kernel
from ..threads import chunks, each

LONGEST_PRODUCT = 64  # samples; a longer axis is transformed by the FFT
BLOCK_SAMPLES = 2**17  # samples of one component that a thread transforms at a time


@lru_cache(maxsize=8)
def _real_dft(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix of cosine and sine rows, and the matrix that undoes `Spectrum.write`."""
    index = np.arange(length)
    angle = 2 * np.pi / length * np.outer(np.minimum(index, length - index), index)
    forward = np.where(2 * index[:, None] <= length, np.cos(angle), np.sin(angle))
    return forward.astype(np.float32), np.ascontiguousarray(forward.T / length, np.float32)


def _to_sums(fibres: np.ndarray, sums: np.ndarray) -> None:
    """Transform real `fibres` (..., n, count) into `sums`."""
    length = fibres.shape[-2]
    if length <= LONGEST_PRODUCT:
        np.matmul(_real_dft(length)[0], fibres, out=sums)
        return
    import scipy.fft  # slow to load, and QRTC has no long axis

    half, turned = length // 2 + 1, scipy.fft.rfft(fibres, axis=-2)
    sums[..., :half, :] = turned.real
    np.negative(turned.imag[..., length - half : 0 : -1, :], out=sums[..., half:, :])


def _from_sums(sums: np.ndarray, weight: float, *, across: bool) -> np.ndarray:
    """Return `weight` times the fibres of written `sums`; `across` lays each along its memory."""
    length = sums.shape[-2]
    if length <= LONGEST_PRODUCT:
        backward = _real_dft(length)[1] * np.float32(weight)
        return (sums.mT @ backward.T).mT if across else backward @ sums
    import scipy.fft

    half, share = length // 2 + 1, np.float32(weight / 2)
    turned = np.zeros((*sums.shape[:-2], half, sums.shape[-1]), np.complex64)
    np.multiply(sums[..., :half, :], share, out=turned.real)
    np.multiply(sums[..., half:, :], -share, out=turned.imag[..., length - half : 0 : -1, :])
    turned[..., [0] if length % 2 else [0, -1], :] *= 2  # these have no opposite frequency
    if across:
        return scipy.fft.irfft(turned.mT, length, axis=-1).mT
    return scipy.fft.irfft(turned, length, axis=-2)


@kernel
def _read(sums: np.ndarray, frequency: int, mu: np.ndarray, sign: float, out: np.ndarray) -> None:
    """Build the slice ``cos - μ sin`` of one frequency; `sign` multiplies its real part."""
    length = sums.shape[1]
    low = min(frequency, length - frequency)
    high = (length - low) % length
    side = np.float32(0 if low == high else 1 if frequency == low else -1)
    a, b, c, flip = side * mu[0], side * mu[1], side * mu[2], np.float32(sign)
    for i in range(sums.shape[2]):
        cx, cy, cz = sums[0, low, i], sums[1, low, i], sums[2, low, i]
        sx, sy, sz = sums[0, high, i], sums[1, high, i], sums[2, high, i]
        w, x, y, z = out[i, 0], out[i, 1], out[i, 2], out[i, 3]
        for j in range(len(w)):
            w[j] = flip * (a * sx[j] + b * sy[j] + c * sz[j])
        for j in range(len(w)):
            x[j] = cx[j] - b * sz[j] + c * sy[j]
        for j in range(len(w)):
            y[j] = cy[j] - c * sx[j] + a * sz[j]
        for j in range(len(w)):
            z[j] = cz[j] - a * sy[j] + b * sx[j]


@kernel
def _write(
    sums: np.ndarray, low: int, mu: np.ndarray, sign: float, plus: np.ndarray, minus: np.ndarray
) -> None:
    """Store the vector parts of ``plus + minus`` and ``μ (plus - minus)`` for ±`low`."""
    high = (sums.shape[1] - low) % sums.shape[1]
    for i in range(sums.shape[2]):
        for c in range(3):
            cosine, p, m = sums[c, low, i], plus[i, c + 1], minus[i, c + 1]
            if low == high:
                for j in range(len(p)):
                    cosine[j] = p[j]
                continue
            for j in range(len(p)):
                cosine[j] = p[j] + m[j]
            d, e = (c + 1) % 3, (c + 2) % 3
            sine, u, v, w = sums[c, high, i], np.float32(sign) * mu[c], mu[d], mu[e]
            p0, pd, pe = plus[i, 0], plus[i, d + 1], plus[i, e + 1]
            m0, md, me = minus[i, 0], minus[i, d + 1], minus[i, e + 1]
            for j in range(len(p)):
                sine[j] = u * (p0[j] - m0[j]) + v * (pe[j] - me[j]) - w * (pd[j] - md[j])


class Spectrum:
    """The QDFT along one axis of a pure float32 tensor, given as its (i, j, k) parts.

    For parts of shape ``(3, n3, n1, n2)``, the slices along axis 0 are the paper's mode-3 slices.
    Along axes 1 and 2 they are minus the conjugate transposes of its mode-1 and mode-2 slices,
    which have the same singular values and put the short side, time, first.
    """

    def __init__(self, shape: tuple[int, ...], axis: int, mu: np.ndarray, work: np.ndarray) -> None:
        """`work` is contiguous float32 of the tensor's size; spectra may take turns in it."""
        self.axis, self.length = axis, shape[axis + 1]
        self._sums = work.reshape(np.moveaxis(work.reshape(shape), axis + 1, 1).shape)
        self.slice_shape: tuple[int, ...] = self._sums.shape[2:]
        self._mu = mu.astype(np.float32)
        self._sign = -1.0 if axis else 1.0

    def _blocks(self, parts: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Pair matrices of `parts`, the transformed axis first, with their place in the sums."""
        if self.axis:
            fibres: np.ndarray = np.moveaxis(parts, self.axis + 1, 2)
            sums: np.ndarray = self._sums.swapaxes(1, 2)
            runs = chunks(parts.shape[1], BLOCK_SAMPLES // parts[0, 0].size)
            return [(fibres[c, run], sums[c, run]) for c in range(3) for run in runs]
        fibres, sums = parts.reshape(3, self.length, -1), self._sums.reshape(3, self.length, -1)
        runs = chunks(fibres.shape[2], BLOCK_SAMPLES // self.length)
        return [(fibres[c, :, run], sums[c, :, run]) for c in range(3) for run in runs]

    def analyse(self, parts: np.ndarray) -> None:
        """Transform `parts`."""
        each(lambda block: _to_sums(*block), self._blocks(parts))

    def synthesise(self, out: np.ndarray, weight: float, *, add: bool) -> None:
        """Put `weight` times the vector part of the inverse of the written slices in `out`."""

        def transform(block: tuple[np.ndarray, np.ndarray]) -> None:
            fibres, values = block[0], _from_sums(block[1], weight, across=self.axis == 2)
            if add:
                fibres += values
            else:
                fibres[...] = values

        each(transform, self._blocks(out))

    def batches(self, pairs: int) -> list[list[int]]:
        """Split the frequencies into groups of at most `pairs` opposite ones, l beside n - l."""
        groups = [sorted({low, -low % self.length}) for low in range(self.length // 2 + 1)]
        runs = chunks(len(groups), pairs)
        return [[frequency for group in groups[run] for frequency in group] for run in runs]

    def read(self, frequencies: list[int]) -> np.ndarray:
        """Return the slices (count, m, n, 4) of these frequencies."""
        rows, columns = self.slice_shape
        planar = np.empty((len(frequencies), rows, 4, columns), np.float32)
        for frequency, out in zip(frequencies, planar, strict=True):
            _read(self._sums, frequency, self._mu, self._sign, out)
        return planar.swapaxes(-1, -2)

    def write(self, frequencies: list[int], slices: np.ndarray) -> None:
        """Replace the slices of one of the `batches`. They cannot be read back."""
        planar = dict(zip(frequencies, np.ascontiguousarray(slices.swapaxes(-1, -2)), strict=True))
        for low, plus in planar.items():
            if 2 * low <= self.length:
                _write(self._sums, low, self._mu, self._sign, plus, planar[-low % self.length])
