"""QRTC and MQRTC as the paper prints them, in float64, on the public quaternion algebra.

Z. Qin, Z. Ming, D. Sun and L. Zhang, "Low-rank quaternion tensor completion for color video
inpainting via a novel factorization strategy", arXiv:2403.16480. The numbers of the equations and
algorithms are that paper's. This module is for reading, and for testing the fast `solver` against.

The video C is a pure quaternion tensor (n1, n2, n3, 4) of rows, columns and frames, with red, green
and blue on i, j and k. A hat marks a tensor's QDFT slices in one mode, stacked along the first
axis. `missing` is the complement of the observed set Ω.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...imageops.colour import OPPONENT
from ...quaternion import conjugate_transpose, identity, inverse, inverse_qdft, matmul, qdft
from ..spatial.normalised_blur import fill_with_blur
from .initialization import START_STEPS, first_factors
from .model import ACCURACY, BETA, TIME_ALONE, Model


@dataclass
class Factors:
    """The slices Â (n_w, rows, r, 4) and B̂ (n_w, r, columns, 4) of the mode w."""

    mode: int
    a: np.ndarray
    b: np.ndarray

    def product(self, model: Model) -> np.ndarray:
        """Return the gQt-product of A and B: by Theorem 3.7, a matrix product in each slice."""
        slices = np.moveaxis(matmul(self.a, self.b), 0, self.mode - 1)
        return inverse_qdft(slices, mu=model.mu, mode=self.mode)


def qrtc(
    frames: np.ndarray, missing: np.ndarray, model: Model | None = None, seed: int = 0
) -> tuple[np.ndarray, list[float]]:
    """Algorithm 2. Its model (28) is MQRTC's with α = (0, 0, 1), so see `mqrtc`."""
    return mqrtc(frames, missing, replace(model or Model(), mode_weights=TIME_ALONE), seed)


def mqrtc(
    frames: np.ndarray, missing: np.ndarray, model: Model | None = None, seed: int = 0
) -> tuple[np.ndarray, list[float]]:
    """Algorithm 4.

    Parameters
    ----------
    frames : (frames, height, width, 3) array
        RGB from 0 to 1.
    missing : (frames, height, width) array of bool
        True where a pixel is not observed.
    model : Model, optional
        The paper's settings by default.
    seed : int, optional
        Chooses the first factors, as it does for `solver`.

    Returns
    -------
    restored : (frames, height, width, 3) array of float64
    objectives : list of float
        The value of (59) after each iteration.
    """
    model = model or Model()
    c, factors = initialise(frames, missing, model, seed)  # Step 0
    objectives = [objective(c, factors, model)]
    for _ in range(model.max_iter):
        c = update_video(c, np.moveaxis(missing, 0, 2), factors, model)  # Step 1
        update_factors(c, factors, model)  # Steps 2 and 3
        objectives.append(objective(c, factors, model))
        if model.has_converged(objectives):  # Step 5; the paper has no Step 4
            break
    return np.moveaxis(c[..., 1:], 2, 0), objectives[1:]


def initialise(
    frames: np.ndarray, missing: np.ndarray, model: Model, seed: int
) -> tuple[np.ndarray, list[Factors]]:
    """Step 0: a C that agrees with the observed pixels, and factors of rank r that fit it."""
    planes = np.where(missing, 0, np.moveaxis(frames, -1, 0)).astype(np.float32, order="C")
    fill_with_blur(planes, missing, model.start_blur, model.start_reach)
    video = np.where(missing[..., None], np.moveaxis(planes, 0, -1), frames).astype(float)
    c = np.insert(np.moveaxis(video, 0, 2), 0, 0, axis=-1)
    factors = []
    for mode, first in first_factors(missing.shape, model, seed).items():
        count, rows = np.moveaxis(c, mode - 1, 0).shape[:2]
        b = first.slices(range(count)).astype(float)
        b[..., 1:] = b[..., 1:] @ OPPONENT  # from the other solver's colours to RGB
        factors.append(Factors(mode, np.zeros((count, rows, b.shape[1], 4)), b))
    for _ in range(START_STEPS):
        update_factors(c, factors, model)
    return c, factors


def update_video(
    c: np.ndarray, missing: np.ndarray, factors: list[Factors], model: Model
) -> np.ndarray:
    """Step 1: solve (60), which is (29) in QRTC, until the accuracy condition (40) holds."""
    weight = sum(model.mode_weights)
    x = sum(model.modes[f.mode] / weight * f.product(model) for f in factors)
    # The observed pixels are fixed, and so is the real part, at zero.
    free = missing[..., None] & [False, True, True, True]
    return bb_pgm(c, np.asarray(x), free, model)


def bb_pgm(start: np.ndarray, x: np.ndarray, free: np.ndarray, model: Model) -> np.ndarray:
    """Algorithms 1 and 3: the proximal gradient method with Barzilai-Borwein step sizes.

    The proximal map of the constraint only puts the fixed entries back. That is the same as a
    gradient that is zero there, and this gradient is the δ of the accuracy condition.
    """
    lipschitz = sum(model.mode_weights) + 16 * model.smoothness + 8 * model.time_smoothness
    z, step = start, 1 / lipschitz  # Step 0
    delta = gradient(z, x, model) * free
    while np.linalg.norm(delta) > ACCURACY * np.linalg.norm(z - start):
        last_z, last_delta = z, delta
        z = z - step * delta  # Step 2
        delta = gradient(z, x, model) * free
        step = np.vdot(z - last_z, z - last_z) / np.vdot(z - last_z, delta - last_delta)  # Step 1
    return z


def _smoothness_weights(model: Model) -> tuple[float, float, float]:
    return model.smoothness, model.smoothness, model.time_smoothness


def gradient(c: np.ndarray, x: np.ndarray, model: Model) -> np.ndarray:
    """The gradient of the smooth part of (60), ``Σα/2 ‖X - C‖² + Σ_k λ_k ‖C ×_k H‖²``."""
    total = sum(model.mode_weights) * (c - x)
    for axis, weight in enumerate(_smoothness_weights(model)):
        if weight and c.shape[axis] > 1:
            total -= 2 * weight * np.diff(np.diff(c, axis=axis), axis=axis, prepend=0, append=0)
    return total


def update_factors(c: np.ndarray, factors: list[Factors], model: Model) -> None:
    """Steps 2 and 3, in every slice of every mode."""
    for f in factors:
        slices = np.moveaxis(qdft(c, mu=model.mu, mode=f.mode), f.mode - 1, 0)
        f.a = update_a(slices, f.a, f.b, model.modes[f.mode], model.ridge)
        f.b = update_b(slices, f.a, f.b, model.modes[f.mode], model.ridge)


def update_a(c: np.ndarray, a: np.ndarray, b: np.ndarray, alpha: float, ridge: float) -> np.ndarray:
    """Equation (61), or (37) with α = 1: ``Â = (α Ĉ B̂* + β Â) (α B̂ B̂* + (λ + β) I)⁻¹``."""
    b_star, shift = conjugate_transpose(b), (ridge + BETA) * identity(b.shape[1])
    return matmul(alpha * matmul(c, b_star) + BETA * a, inverse(alpha * matmul(b, b_star) + shift))


def update_b(c: np.ndarray, a: np.ndarray, b: np.ndarray, alpha: float, ridge: float) -> np.ndarray:
    """Equation (62), or (38) with α = 1: ``B̂ = (α Â* Â + (λ + β) I)⁻¹ (α Â* Ĉ + β B̂)``."""
    a_star, shift = conjugate_transpose(a), (ridge + BETA) * identity(b.shape[1])
    return matmul(inverse(alpha * matmul(a_star, a) + shift), alpha * matmul(a_star, c) + BETA * b)


def roughness(c: np.ndarray, model: Model) -> float:
    """The last term of (59), ``Σ_k λ_k ‖C ×_k H‖²``."""
    weights = enumerate(_smoothness_weights(model))
    return sum(weight * np.square(np.diff(c, axis=axis)).sum() for axis, weight in weights)


def objective(c: np.ndarray, factors: list[Factors], model: Model) -> float:
    """The function g of (59), which is the f of (28) in QRTC."""
    total = roughness(c, model)
    for f in factors:
        total += model.modes[f.mode] / 2 * np.square(f.product(model) - c).sum()
        # The QDFT is not normalised, so ‖A‖² = ‖Â‖² / n_w.
        total += model.ridge / 2 * (np.square(f.a).sum() + np.square(f.b).sum()) / len(f.a)
    return float(total)
