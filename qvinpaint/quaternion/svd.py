"""The singular value decomposition of quaternion matrices.

The SVD of the complex adjoint gives every singular value twice. Where values repeat or vanish,
every other one of its vectors is no longer a unitary quaternion basis. `qsvd` therefore reduces
the matrix to a real bidiagonal one by quaternion reflections, and takes the real SVD of that.
"""

import numpy as np
from numpy.typing import ArrayLike

from .matrix import as_quaternions, complex_adjoint, conjugate_transpose, identity, matmul


def _norm(x: np.ndarray) -> np.ndarray:
    """Return the Frobenius norm of each matrix, with no squares to overflow or vanish."""
    return np.hypot.reduce(x.reshape(*x.shape[:-3], -1), axis=-1)[..., None, None, None]


def _unit(x: np.ndarray) -> np.ndarray:
    """Scale each column to length 1; a zero column becomes the first basis vector."""
    largest = np.abs(x).max(axis=(-3, -2, -1), keepdims=True)
    scaled = x / np.where(largest > 0, largest, 1)
    scaled[..., :1, :1, :1] += largest == 0
    return scaled / _norm(scaled)


def _reflect(column: np.ndarray, *matrices: np.ndarray) -> None:
    """Apply to `matrices`, in place, the unitary map that takes `column` to (length, 0, ...)."""
    normal = _unit(column)
    phase = _unit(normal[..., :1, :, :])
    normal[..., :1, :, :] += phase
    normal = _unit(normal)
    for matrix in matrices:
        matrix -= matmul(2 * normal, matmul(conjugate_transpose(normal), matrix))
        matrix[..., :1, :, :] = matmul(-conjugate_transpose(phase), matrix[..., :1, :, :])


def _bidiagonalise(a: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a tall `a`, return unitary L and R and the real bidiagonal B with ``a = L* B R``."""
    stack, shape = a.shape[:-3], a.shape[-3:-1]
    bases = [
        conjugate_transpose(np.broadcast_to(identity(n).astype(a.dtype), (*stack, n, n, 4)))
        for n in shape
    ]
    bidiagonal, rest = np.zeros((*stack, *shape), a.dtype), a.copy()
    for step in range(2 * shape[1] - 1):  # clear a column, then a row, in turn
        first = (step + 1) // 2
        _reflect(rest[..., :1, :], rest, bases[step % 2][..., first:, :, :])
        bidiagonal[..., step // 2, first] = rest[..., 0, 0, 0]
        if rest.shape[-2] > 1:
            rest = conjugate_transpose(rest[..., 1:, :])
    return bases[0], bidiagonal, bases[1]


def qsvd(a: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Decompose quaternion matrices as ``U diag(s) V*``.

    Parameters
    ----------
    a : (..., m, n, 4) array
        Quaternion matrices.

    Returns
    -------
    u : (..., m, m, 4) array
        Unitary.
    s : (..., min(m, n)) array
        Real and not negative, the largest first.
    v : (..., n, n, 4) array
        Unitary. This is V, and not its conjugate transpose.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Theorem 2.1.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> a = np.random.default_rng(0).normal(size=(3, 3, 4))
    >>> u, s, v = q.qsvd(a)
    >>> np.allclose(q.matmul(u * s[:, None], q.conjugate_transpose(v)), a)
    True
    """
    a = as_quaternions(a, 2)
    if a.shape[-3] < a.shape[-2]:
        v, s, u = qsvd(conjugate_transpose(a))
        return u, s, v
    left, bidiagonal, right = _bidiagonalise(a)
    p, s, q = np.linalg.svd(bidiagonal)

    def combine(real: np.ndarray, basis: np.ndarray) -> np.ndarray:
        mixed = real @ basis.reshape(*basis.shape[:-2], -1)
        return conjugate_transpose(mixed.reshape(basis.shape))

    return combine(p.swapaxes(-1, -2), left), s, combine(q, right)


def singular_values(a: ArrayLike) -> np.ndarray:
    """Return the singular values of quaternion matrices.

    Parameters
    ----------
    a : (..., m, n, 4) array
        Quaternion matrices.

    Returns
    -------
    s : (..., min(m, n)) array
        Real and not negative, the largest first.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Theorem 2.1.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> q.singular_values([[[1, 2, 2, 4]]]).round(6)  # the modulus
    array([5.])
    """
    return np.linalg.svdvals(complex_adjoint(as_quaternions(a, 2)))[..., ::2]


def nuclear_norm(a: ArrayLike) -> np.ndarray:
    """Return the sum of the singular values of each quaternion matrix.

    Parameters
    ----------
    a : (..., m, n, 4) array
        Quaternion matrices.

    Returns
    -------
    norm : (...) array

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, section 2.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> float(q.nuclear_norm(2 * q.identity(3)).round(6))
    6.0
    """
    return singular_values(a).sum(axis=-1)
