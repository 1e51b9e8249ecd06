"""Step 1 for the model that follows the motion: BB-PGM on one colour component x, which minimises

``pull/2 ‖x - target‖² + λ₁ ‖∇x‖² + κ ‖Δx‖² + λ₃ Σ trust (x_t - warp(x_s))²``

with the observed pixels held. The sum is over the `Link`s of each frame t, and Δ is the Laplacian.
The weights differ a hundredfold across a picture, so steps are scaled by the Hessian's diagonal.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.simd import LANES, load, splat, store, total
from ...imageops.warp import TAPS, locate, warp
from ...jit import kernel
from ...threads import each
from ..spatial.biharmonic import laplacian
from .model import ACCURACY

MARGIN = LANES // 2  # pixels; the furthest that a warp reads beyond the edge
LEAST_DIAGONAL = 1e-9  # for a pixel that no term reaches


class Link(NamedTuple):
    """The pixels of frame `t` are seen in frame `s` at their places plus `flow`."""

    t: int
    s: int
    flow: np.ndarray
    trust: np.ndarray


class MotionWeights(NamedTuple):
    smoothness: float  # λ₁ = λ₂
    curvature: float  # κ
    time_smoothness: float  # λ₃


@kernel
def _within_frame(
    x: np.ndarray,
    pull: np.ndarray,
    smoothness: float,
    curvature: float,
    spare: np.ndarray,
    out: np.ndarray,
) -> None:
    first, second = np.float32(2 * smoothness), np.float32(2 * curvature)
    laplacian(x, spare)
    laplacian(spare, out)
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            out[i, j] = pull[i, j] * x[i, j] + first * spare[i, j] + second * out[i, j]


@kernel
def _along_link(
    own: np.ndarray,
    other: np.ndarray,
    flow: np.ndarray,
    trust: np.ndarray,
    weight: float,
    to_own: np.ndarray,
    to_other: np.ndarray,
) -> None:
    """Write the link's gradient in its own frame, and add that in the other frame.

    The first is `warp`, and the second its adjoint. Both arrays of the other frame have a `MARGIN`.
    """
    (height, width), pitch, scale = own.shape, other.shape[1], np.float32(2 * weight)
    for i in range(height):
        # A processor stalls if it reads what it has just written at another offset.
        for start in range(LANES):
            for j in range(start, width, LANES):
                x, y = np.float32(j) + flow[i, j, 0], np.float32(i) + flow[i, j, 1]
                top, left, down, across = locate(own, x, y)
                corner, taps = (top + MARGIN) * pitch + left + MARGIN, load(TAPS, across * LANES)
                sums = splat(0)
                for row in range(LANES):
                    sums += splat(TAPS[np.uint64(down), row]) * load(other, corner + row * pitch)
                to_own[i, j] = pull = scale * trust[i, j] * (own[i, j] - total(sums * taps))
                taps *= splat(-pull)
                for row in range(LANES):
                    at = corner + row * pitch
                    store(
                        to_other, at, load(to_other, at) + splat(TAPS[np.uint64(down), row]) * taps
                    )


def _folded(padded: np.ndarray) -> np.ndarray:
    """The adjoint of repeating a plane's edge: add its `MARGIN` to that edge, and cut it off."""
    for lines in padded, padded.T:
        lines[MARGIN] += lines[:MARGIN].sum(axis=0)
        lines[-1 - MARGIN] += lines[-MARGIN:].sum(axis=0)
    return padded[MARGIN:-MARGIN, MARGIN:-MARGIN]


@kernel
def _advance(
    bent: np.ndarray,
    scale: np.ndarray,
    size: float,
    gradient: np.ndarray,
    direction: np.ndarray,
    change: np.ndarray,
) -> tuple[float, float, float, float]:
    """Step against `direction`, which the Hessian has `bent`.

    Return <direction, bent>, and then <gradient, direction>, ‖gradient‖² and ‖change‖² after it.
    """
    curvature = slope = norm = distance = 0.0
    length = np.float32(size)
    for i in range(len(bent)):
        a = b = c = d = np.float32(0)
        for j in range(bent.shape[1]):
            moved = change[i, j] - length * direction[i, j]
            g = gradient[i, j] - length * bent[i, j] if scale[i, j] else np.float32(0)
            a += direction[i, j] * bent[i, j]
            b += g * g * scale[i, j]
            c += g * g
            d += moved * moved
            change[i, j], gradient[i, j], direction[i, j] = moved, g, g * scale[i, j]
        curvature, slope = curvature + float(a), slope + float(b)
        norm, distance = norm + float(c), distance + float(d)
    return curvature, slope, norm, distance


def update_component(
    x: np.ndarray,
    missing: np.ndarray,
    pull: np.ndarray,
    pulled: np.ndarray,
    links: Sequence[Link],
    weights: MotionWeights,
    steps: int,
) -> None:
    """Take up to `steps` steps on `x` (frames, height, width). `pulled` is ``pull * target``."""
    frames = range(len(x))
    gradient, direction, bent, scale = np.zeros((4, *x.shape), np.float32)
    change, parts = np.zeros_like(x), np.empty((len(links), *x.shape[1:]), np.float32)
    into = [[n for n, link in enumerate(links) if link.s == s] for s in frames]
    out_of = [[n for n, link in enumerate(links) if link.t == t] for t in frames]

    def bend(z: np.ndarray) -> None:
        """Write the Hessian times `z` to `bent`, but for the `parts` that the links have."""

        def bend_frame(s: int) -> None:
            spare = np.empty_like(z[s])
            _within_frame(z[s], pull[s], weights.smoothness, weights.curvature, spare, bent[s])
            other = cv2.copyMakeBorder(z[s], MARGIN, MARGIN, MARGIN, MARGIN, cv2.BORDER_REPLICATE)
            to_other = np.zeros_like(other)
            for n in into[s]:
                t, _, flow, trust = links[n]
                _along_link(z[t], other, flow, trust, weights.time_smoothness, parts[n], to_other)
            bent[s] += _folded(to_other)

        each(bend_frame, frames)

    def advance(t: int, size: float) -> tuple[float, float, float, float]:
        for n in out_of[t]:
            bent[t] += parts[n]
        return _advance(bent[t], scale[t], size, gradient[t], direction[t], change[t])

    def start(t: int) -> tuple[float, float, float, float]:
        # A pixel is in about as many links of other frames as in its own, with about their trust.
        trust = sum(links[n].trust for n in out_of[t] + into[t])
        diagonal = 8 * weights.smoothness + 40 * weights.curvature + LEAST_DIAGONAL
        scale[t] = missing[t] / (
            pull[t] + np.float32(diagonal) + 2 * weights.time_smoothness * trust
        )
        gradient[t] = -pulled[t]
        return advance(t, -1)  # with no direction yet, this only adds `bent` to the gradient

    bend(x)
    slope, size, gain = sum(sums[1] for sums in each(start, frames)), 1.0, 0.0
    for _ in range(steps):
        bend(direction)
        sums = each(partial(advance, size=size), frames)
        curvature, next_slope, norm, distance = map(sum, zip(*sums, strict=True))
        gain += size * (slope - size * curvature / 2)
        if norm <= ACCURACY**2 * distance or curvature <= 0:
            break
        size, slope = slope / curvature, next_slope
    if gain > 0:  # Barzilai-Borwein steps are not monotone, so the last may be worse than the start
        x += change


def roughness(x: np.ndarray, links: Sequence[Link], weights: MotionWeights) -> float:
    """Return the terms of the objective that are of one component alone."""

    def within(frame: np.ndarray) -> float:
        bent = cv2.Laplacian(frame, -1, borderType=cv2.BORDER_REPLICATE)
        steps = sum(np.square(np.diff(frame, axis=axis)).sum(dtype=float) for axis in (0, 1))
        return weights.smoothness * steps + weights.curvature * np.square(bent).sum(dtype=float)

    def along(link: Link) -> float:
        difference = x[link.t] - warp(x[link.s], link.flow)
        return weights.time_smoothness * (link.trust * difference**2).sum(dtype=float)

    return float(sum(each(within, x)) + sum(each(along, links)))
