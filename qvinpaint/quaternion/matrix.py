"""Products and inverses of quaternion matrices, each product as one real BLAS call.

Results have the shape ``(..., m, n, 4)`` but lie in memory as ``(..., m, 4, n)``. In that
*planar* order a quaternion matrix is a real ``4m x n`` matrix, so chained calls copy nothing.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import UsageError
from ..jit import kernel


def as_quaternions(array: ArrayLike, axes: int) -> np.ndarray:
    """Return `array` as floats, having checked for `axes` axes before the four components."""
    values = np.asarray(array)
    if values.ndim <= axes or values.shape[-1] != 4 or values.dtype.kind not in "biuf":
        raise UsageError(
            f"expected a real array with {axes} axes and then the 4 components (1, i, j, k), "
            f"not {values.dtype} of shape {values.shape}"
        )
    if values.size == 0:
        raise UsageError(f"the array of shape {values.shape} is empty")
    return values if values.dtype == np.float32 else values.astype(np.float64, copy=False)


def _square(a: ArrayLike) -> np.ndarray:
    a = as_quaternions(a, 2)
    if a.shape[-3] != a.shape[-2]:
        raise UsageError(f"a {a.shape[-3]} x {a.shape[-2]} matrix is not square")
    return a


def _stacked(a: np.ndarray) -> np.ndarray:
    """View `a` as the real matrices (..., 4m, n)."""
    return a.swapaxes(-1, -2).reshape(*a.shape[:-3], -1, a.shape[-2])


def _planar(a: np.ndarray) -> np.ndarray:
    """Return `a` as one contiguous stack (count, m, 4, n), as the kernels take it."""
    return np.ascontiguousarray(a.swapaxes(-1, -2)).reshape(-1, a.shape[-3], 4, a.shape[-2])


@kernel
def _expand(a: np.ndarray, out: np.ndarray) -> None:
    """Replace each entry by the real 4 x 4 matrix that multiplies by it from the left."""
    for s in range(a.shape[0]):
        for i in range(a.shape[1]):
            o0, o1, o2, o3 = out[s, i, 0], out[s, i, 1], out[s, i, 2], out[s, i, 3]
            for j in range(a.shape[3]):
                w, x, y, z = a[s, i, 0, j], a[s, i, 1, j], a[s, i, 2, j], a[s, i, 3, j]
                o0[j, 0], o0[j, 1], o0[j, 2], o0[j, 3] = w, -x, -y, -z
                o1[j, 0], o1[j, 1], o1[j, 2], o1[j, 3] = x, w, -z, y
                o2[j, 0], o2[j, 1], o2[j, 2], o2[j, 3] = y, z, w, -x
                o3[j, 0], o3[j, 1], o3[j, 2], o3[j, 3] = z, -y, x, w


@kernel
def _contract(p: np.ndarray, out: np.ndarray) -> None:
    """Sum the 16 products of components, p[s, i, :, j, :], into a quaternion times a conjugate."""
    for s in range(p.shape[0]):
        for i in range(p.shape[1]):
            w, x, y, z = p[s, i, 0], p[s, i, 1], p[s, i, 2], p[s, i, 3]
            for j in range(p.shape[3]):
                out[s, i, 0, j] = w[j, 0] + x[j, 1] + y[j, 2] + z[j, 3]
                out[s, i, 1, j] = x[j, 0] - w[j, 1] + z[j, 2] - y[j, 3]
                out[s, i, 2, j] = y[j, 0] - w[j, 2] + x[j, 3] - z[j, 1]
                out[s, i, 3, j] = z[j, 0] - w[j, 3] + y[j, 1] - x[j, 2]


@kernel
def _eliminate(a: np.ndarray, turned: np.ndarray) -> None:
    """Invert positive definite matrices in place by Gauss-Jordan steps, which need no pivoting.

    `a` is (count, n, 4n), planar. `turned` (4, 4n) is room for the pivot row times 1, i, j and k.
    """
    n = a.shape[1]
    one, by_i, by_j, by_k = turned[0], turned[1], turned[2], turned[3]
    for s in range(a.shape[0]):
        for k in range(n):
            row = a[s, k]
            pivot = row[k]
            row[k], row[n + k], row[2 * n + k], row[3 * n + k] = 1, 0, 0, 0
            for j in range(4 * n):
                row[j] /= pivot
                one[j] = row[j]
            for j in range(n):
                j1, j2, j3 = n + j, 2 * n + j, 3 * n + j
                w, x, y, z = row[j], row[j1], row[j2], row[j3]
                by_i[j], by_i[j1], by_i[j2], by_i[j3] = -x, w, -z, y
                by_j[j], by_j[j1], by_j[j2], by_j[j3] = -y, z, w, -x
                by_k[j], by_k[j1], by_k[j2], by_k[j3] = -z, -y, x, w
            for i in range(n):
                if i != k:
                    w, x, y, z = a[s, i, k], a[s, i, n + k], a[s, i, 2 * n + k], a[s, i, 3 * n + k]
                    for c in range(4):
                        a[s, i, c * n + k] = 0
                    for j in range(a.shape[2]):
                        a[s, i, j] -= w * one[j] + x * by_i[j] + y * by_j[j] + z * by_k[j]


def matmul(a: ArrayLike, b: ArrayLike) -> np.ndarray:
    """Multiply quaternion matrices.

    Only `a` is expanded in memory, so it pays to have the small factor on the left.

    Parameters
    ----------
    a : (..., m, k, 4) array
    b : (..., k, n, 4) array
        The leading axes of the two broadcast.

    Returns
    -------
    product : (..., m, n, 4) array

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, section 2.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> i, j = np.array([[[0, 1, 0, 0]]]), np.array([[[0, 0, 1, 0]]])
    >>> q.matmul(i, j)  # k
    array([[[0., 0., 0., 1.]]])
    """
    a, b = as_quaternions(a, 2), as_quaternions(b, 2)
    rows, inner = a.shape[-3:-1]
    if inner != b.shape[-3]:
        raise UsageError(f"cannot multiply {rows} x {inner} by {b.shape[-3]} x {b.shape[-2]}")
    planar = _planar(a)
    real = np.empty((*planar.shape, 4), a.dtype)
    _expand(planar, real)
    product = real.reshape(*a.shape[:-3], 4 * rows, 4 * inner) @ _stacked(b)
    return product.reshape(*product.shape[:-2], rows, 4, -1).swapaxes(-1, -2)


def matmul_conjugate(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return ``a b*`` for `a` (..., m, k, 4) and `b` (..., n, k, 4), expanding neither."""
    rows, columns = a.shape[-3], b.shape[-3]
    real = _stacked(a) @ _stacked(b).swapaxes(-1, -2)
    pairs = real.reshape(-1, rows, 4, columns, 4)
    out = np.empty(pairs.shape[:-1], real.dtype)
    _contract(pairs, out)
    return out.reshape(*real.shape[:-2], rows, 4, columns).swapaxes(-1, -2)


def conjugate_transpose(a: ArrayLike) -> np.ndarray:
    """Transpose quaternion matrices, and negate their i, j and k parts.

    Parameters
    ----------
    a : (..., m, n, 4) array
        Quaternion matrices.

    Returns
    -------
    a_star : (..., n, m, 4) array

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, section 2.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> q.conjugate_transpose([[[1, 2, 3, 4], [5, 6, 7, 8]]])
    array([[[ 1., -2., -3., -4.]],
    <BLANKLINE>
           [[ 5., -6., -7., -8.]]])
    """
    planar = np.moveaxis(as_quaternions(a, 2), -3, -1).copy()
    planar[..., 1:, :] *= -1
    return planar.swapaxes(-1, -2)


def identity(size: int) -> np.ndarray:
    """Return a quaternion identity matrix.

    Parameters
    ----------
    size : int
        Its number of rows and of columns, from 1.

    Returns
    -------
    eye : (size, size, 4) array of float64

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, section 2.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> q.identity(2)[..., 0]
    array([[1., 0.],
           [0., 1.]])
    """
    return np.eye(size)[..., None] * [1.0, 0.0, 0.0, 0.0]


def complex_adjoint(a: np.ndarray) -> np.ndarray:
    """Return the complex matrix ``[[p, q], [-conj(q), conj(p)]]`` of ``a = p + q j``."""
    p, q = a[..., 0] + 1j * a[..., 1], a[..., 2] + 1j * a[..., 3]
    return np.block([[p, q], [-q.conj(), p.conj()]])


def inverse(a: ArrayLike) -> np.ndarray:
    """Invert square quaternion matrices, through their complex adjoints.

    Parameters
    ----------
    a : (..., n, n, 4) array

    Returns
    -------
    inverse : (..., n, n, 4) array

    Raises
    ------
    numpy.linalg.LinAlgError
        If a matrix is singular to working precision.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, section 2.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> a = np.random.default_rng(0).normal(size=(3, 3, 4))
    >>> np.allclose(q.matmul(a, q.inverse(a)), q.identity(3))
    True
    """
    a = _square(a)
    size, adjoint = a.shape[-2], complex_adjoint(a)
    inverted = np.linalg.inv(adjoint)
    # LAPACK notices only a pivot that is exactly zero, and rounding seldom leaves one.
    norms = [np.linalg.matrix_norm(matrix, ord=1) for matrix in (adjoint, inverted)]
    if not np.all(norms[0] * norms[1] * np.finfo(a.dtype).eps < 1):
        raise np.linalg.LinAlgError("Singular matrix")
    p, q = inverted[..., :size, :size], inverted[..., :size, size:]
    return np.stack([p.real, p.imag, q.real, q.imag], axis=-1)


def shifted_inverse(gram: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Return ``(gram + shift I)^-1`` for a stack (count, n, n, 4) of Gram matrices.

    `shift` holds one positive number a matrix. At n = 30 this is about seven times as fast as
    `numpy.linalg.inv` on the complex adjoints.
    """
    count, size = gram.shape[:2]
    # Rows padded to whole SIMD loops are eliminated without a scalar tail.
    work = np.zeros((count, size, -(-size // 8) * 32), gram.dtype)
    planar = work[..., : 4 * size].reshape(count, size, 4, size)
    planar[:] = gram.swapaxes(-1, -2)
    diagonal = np.arange(size)
    work[:, diagonal, diagonal] += shift[:, None]
    _eliminate(work, np.zeros((4, work.shape[2]), gram.dtype))
    return planar.swapaxes(-1, -2)
