"""Continue a frame's edges and texture into a hole, by frequency-selective extrapolation.

Block by block from the edge inwards, the pixels around a block are fitted with a few sinusoids,
picked greedily, and the block is read off the fit (Seiler, Jonscher, Schöberl and Kaup, 2015).
"""

import numpy as np

from ...imageops.resample import resize_area
from ...imageops.simd import LANES, lane, larger, load, splat, store
from ...jit import helper, kernel

AREA = 32  # the side, in pixels, of the area around a block that is fitted
HALF = AREA // 2 + 1  # rows of its spectrum; the others are their conjugates
BLOCK = 4  # the side, in pixels, of the block that is filled at a time
DECAY = 0.7  # a pixel's weight falls by this factor for each pixel from the block's middle
FILLED = 0.2  # the weight of a filled pixel, where an observed one has 1
DAMPING = 0.5  # the share of a sinusoid's best amplitude that is taken, as they are not orthogonal
PICKS = (100, 30, 30)  # sinusoids for grey and for the two colour components

_OFFSETS = np.arange(AREA) - (AREA - 1) / 2
_NEARNESS = (DECAY ** np.hypot(_OFFSETS[:, None], _OFFSETS)).astype(np.float32)
_ANGLES = 2 * np.pi / AREA * np.outer(np.arange(AREA), np.arange(AREA))
_COS, _SIN = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
_FREQUENCIES = np.abs(np.fft.fftfreq(AREA))
# Pictures have more of low frequencies, so those are preferred where the pixels cannot tell.
_PREFERENCE = (1 - 2**0.5 * np.hypot(_FREQUENCIES[:HALF, None], _FREQUENCIES)).astype("f4") ** 2


@helper
def _transform(values: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    """Write rows 0 to AREA / 2 of the DFT of `values` to `out` (2, HALF, AREA), real part first."""
    for k in range(HALF):
        for j in range(0, AREA, LANES):
            real = imaginary = splat(0)
            for i in range(AREA):
                row = load(values, i * AREA + j)
                real += splat(_COS[k, i]) * row
                imaginary -= splat(_SIN[k, i]) * row
            store(spare, j, real)
            store(spare, AREA + j, imaginary)
        for j in range(0, AREA, LANES):
            a = b = c = d = splat(0)
            for i in range(AREA):
                cos, sin = load(_COS, i * AREA + j), load(_SIN, i * AREA + j)
                real, imaginary = splat(spare[i]), splat(spare[AREA + i])
                a = a + real * cos
                b = b + imaginary * sin
                c = c + imaginary * cos
                d = d + real * sin
            store(out, k * AREA + j, a + b)
            store(out, (HALF + k) * AREA + j, c - d)


@helper
def _pursue(
    residual: np.ndarray, window: np.ndarray, picks: int, power: np.ndarray, block: np.ndarray
) -> None:
    """Matching pursuit: add to `block` the sinusoids that best explain the spectrum `residual`.

    It subtracts them from `residual`. `window` (2, AREA, 2 AREA) is the spectrum of the weights,
    with each row repeated so that a shift needs no wrapping.
    """
    rate, first = np.float32(DAMPING) / window[0, 0, 0], (AREA - BLOCK) // 2
    u = v = 0
    real = imaginary = np.float32(0)
    for _ in range(picks):
        a, b, most = splat(real), splat(imaginary), splat(0)
        for k in range(HALF):
            minus = (k - u) % AREA * 2 * AREA + AREA - v
            plus = (k + u) % AREA * 2 * AREA + v
            for j in range(0, AREA, LANES):
                p, q = load(window, minus + j), load(window, 2 * AREA * AREA + minus + j)
                r, s = load(window, plus + j), load(window, 2 * AREA * AREA + plus + j)
                at = k * AREA + j
                x = load(residual, at) - a * (p + r) + b * (q - s)
                y = load(residual, HALF * AREA + at) - a * (q + s) - b * (p - r)
                store(residual, at, x)
                store(residual, HALF * AREA + at, y)
                strength = (x * x + y * y) * load(_PREFERENCE, at)
                store(power, at, strength)
                most = larger(most, strength)
        best = 0
        for n in range(1, LANES):
            if lane(most, n) > lane(most, best):
                best = n
        peak = lane(most, best)
        while best < HALF * AREA - LANES and power[best] < peak:
            best += LANES
        u, v = best // AREA, best % AREA
        share = rate / np.float32(2 if 2 * u % AREA == 0 and 2 * v % AREA == 0 else 1)
        real, imaginary = share * residual[0, u, v], share * residual[1, u, v]
        for i in range(BLOCK):
            for j in range(BLOCK):
                turn = (u * (first + i) + v * (first + j)) % AREA
                block[i, j] += 2 * (real * _COS[1, turn] - imaginary * _SIN[1, turn])


@kernel
def _fill_blocks(
    frame: np.ndarray, confidence: np.ndarray, corners: np.ndarray, scratch: tuple[np.ndarray, ...]
) -> None:
    """In each block, fill the pixels whose `confidence` is 0. The arrays are zero-padded."""
    spectrum, window, weights, values, block, spare = scratch
    first = (AREA - BLOCK) // 2
    for n in range(len(corners)):
        top, left = corners[n, 0], corners[n, 1]
        for i in range(AREA):
            for j in range(AREA):
                weights[i, j] = _NEARNESS[i, j] * confidence[top + i, left + j]
        _transform(weights, spare, spectrum)
        if spectrum[0, 0, 0] <= 0:
            continue
        for k in range(HALF):
            for j in range(2 * AREA):
                x, y = spectrum[0, k, j % AREA], spectrum[1, k, j % AREA]
                window[0, k, j], window[1, k, j] = x, y
                back = (2 * AREA - j) % (2 * AREA)
                window[0, (AREA - k) % AREA, back], window[1, (AREA - k) % AREA, back] = x, -y
        for c in range(3):
            mean = np.float32(0)
            for i in range(AREA):
                for j in range(AREA):
                    mean += weights[i, j] * frame[c, top + i, left + j]
            mean /= window[0, 0, 0]
            for i in range(AREA):
                for j in range(AREA):
                    values[i, j] = weights[i, j] * (frame[c, top + i, left + j] - mean)
                    block[i, j] = mean
            _transform(values, spare, spectrum)
            _pursue(spectrum, window, PICKS[c], spare, block)
            for i in range(top + first, top + first + BLOCK):
                for j in range(left + first, left + first + BLOCK):
                    if confidence[i, j] == 0:
                        frame[c, i, j] = block[i - top - first, j - left - first]
                        confidence[i, j] = FILLED if c == 2 else 0


def extrapolate(frame: np.ndarray, confidence: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Return `frame` (3, height, width), filled where `confidence` is 0, in order of `depth`."""
    before, after = (AREA - BLOCK) // 2, (AREA + BLOCK) // 2
    whole = np.pad(depth, [(0, -side % BLOCK) for side in depth.shape])
    means = resize_area(whole, [side // BLOCK for side in whole.shape])
    corners = np.argwhere(means > 0)[np.argsort(means[means > 0], kind="stable")] * BLOCK
    padded = np.pad(frame, [(0, 0), (before, after), (before, after)])
    shapes = (
        (2, HALF, AREA),
        (2, AREA, 2 * AREA),
        (AREA, AREA),
        (AREA, AREA),
        (AREA, AREA),
        (AREA * AREA,),
    )
    scratch = tuple(np.empty(shape, np.float32) for shape in shapes)
    _fill_blocks(padded, np.pad(confidence, (before, after)), corners, scratch)
    return np.ascontiguousarray(padded[:, before:-after, before:-after])
