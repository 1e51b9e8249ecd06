"""The gQt-product and what follows from it.

Each operation is the matrix operation on every slice of the QDFT. The slices of mode 1 are
``A[l, :, :]``, of mode 2 ``A[:, l, :]`` and of mode 3 ``A[:, :, l]``. `mu` and `mode` are as in
`qdft`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import UsageError
from .fourier import GREY, inverse_qdft, mode_axis, qdft
from .matrix import conjugate_transpose, identity, inverse, matmul
from .svd import qsvd, singular_values

Axis = Sequence[float] | np.ndarray


def _to_slices(tensor: ArrayLike, mu: Axis, mode: int) -> np.ndarray:
    return np.moveaxis(qdft(tensor, mu=mu, mode=mode), mode - 1, 0)


def _from_slices(slices: np.ndarray, mu: Axis, mode: int) -> np.ndarray:
    return inverse_qdft(np.moveaxis(slices, 0, mode - 1), mu=mu, mode=mode)


def gqt_product(a: ArrayLike, b: ArrayLike, *, mu: Axis = GREY, mode: int = 3) -> np.ndarray:
    """Return the gQt-product ``a *_μ b``: a matrix product in each slice of the QDFT.

    At ``mu=(1, 0, 0)`` this is the Qt-product, and on real tensors it is the t-product.

    Parameters
    ----------
    a : (n1, r, n3, 4) array
    b : (r, n2, n3, 4) array
        These are the shapes for mode 3. In any mode, the two have equally many slices.
    mu : (3,) sequence of float, optional
        The i, j and k parts of the axis μ, of any length but 0. The default is the grey axis.
    mode : {1, 2, 3}, optional
        The axis along which the tensor is transformed, counted from 1.

    Returns
    -------
    product : (n1, n2, n3, 4) array

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Definition 3.1 and Theorem 3.1.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> q.gqt_product(np.ones((6, 2, 5, 4)), np.ones((2, 7, 5, 4))).shape
    (6, 7, 5, 4)
    """
    left, right = _to_slices(a, mu, mode), _to_slices(b, mu, mode)
    if len(left) != len(right):
        raise UsageError(f"the tensors have {len(left)} and {len(right)} slices in mode {mode}")
    return _from_slices(matmul(left, right), mu, mode)


def gqt_identity(size: int, length: int, *, mode: int = 3) -> np.ndarray:
    """Return the identity of the gQt-product, which is the same for every μ.

    Parameters
    ----------
    size : int
        The number of rows and of columns of a slice, from 1.
    length : int
        The number of slices, from 1.
    mode : {1, 2, 3}, optional
        The axis along which the tensor is transformed, counted from 1.

    Returns
    -------
    eye : (size, size, length, 4) array of float64
        This is the shape for mode 3. The first slice is the identity matrix, and the rest are zero.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Definition 3.2.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> tensor = np.random.default_rng(0).normal(size=(3, 4, 5, 4))
    >>> np.allclose(q.gqt_product(q.gqt_identity(3, 5), tensor), tensor)
    True
    """
    slices = np.zeros((length, size, size, 4))
    slices[0] = identity(size)
    return np.moveaxis(slices, 0, mode_axis(mode))


def gqt_conjugate_transpose(tensor: ArrayLike, *, mu: Axis = GREY, mode: int = 3) -> np.ndarray:
    """Return the tensor whose QDFT slices are the conjugate transposes of those of `tensor`.

    Parameters
    ----------
    tensor : (n1, n2, n3, 4) array
        A quaternion tensor.
    mu : (3,) sequence of float, optional
        The i, j and k parts of the axis μ, of any length but 0. The default is the grey axis.
    mode : {1, 2, 3}, optional
        The axis along which the tensor is transformed, counted from 1.

    Returns
    -------
    tensor_star : (n2, n1, n3, 4) array
        This is the shape for mode 3.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Definition 3.5 and Theorem 3.3.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> tensor = np.random.default_rng(0).normal(size=(3, 4, 5, 4))
    >>> q.gqt_conjugate_transpose(tensor).shape
    (4, 3, 5, 4)
    """
    return _from_slices(conjugate_transpose(_to_slices(tensor, mu, mode)), mu, mode)


def gqt_inverse(tensor: ArrayLike, *, mu: Axis = GREY, mode: int = 3) -> np.ndarray:
    """Return the inverse of a tensor under the gQt-product.

    Parameters
    ----------
    tensor : (n, n, n3, 4) array
        This is the shape for mode 3. In any mode, the slices are square.
    mu : (3,) sequence of float, optional
        The i, j and k parts of the axis μ, of any length but 0. The default is the grey axis.
    mode : {1, 2, 3}, optional
        The axis along which the tensor is transformed, counted from 1.

    Returns
    -------
    inverse : array of the same shape

    Raises
    ------
    numpy.linalg.LinAlgError
        If a slice of the QDFT is singular to working precision.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Definition 3.3.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> tensor = np.random.default_rng(0).normal(size=(3, 3, 5, 4))
    >>> np.allclose(q.gqt_product(tensor, q.gqt_inverse(tensor)), q.gqt_identity(3, 5))
    True
    """
    return _from_slices(inverse(_to_slices(tensor, mu, mode)), mu, mode)


def gqt_svd(
    tensor: ArrayLike, *, mu: Axis = GREY, mode: int = 3
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Decompose a tensor as ``U *_μ S *_μ V*``.

    Parameters
    ----------
    tensor : (n1, n2, n3, 4) array
        A quaternion tensor.
    mu : (3,) sequence of float, optional
        The i, j and k parts of the axis μ, of any length but 0. The default is the grey axis.
    mode : {1, 2, 3}, optional
        The axis along which the tensor is transformed, counted from 1.

    Returns
    -------
    u : (n1, n1, n3, 4) array
        Unitary. These are the shapes for mode 3.
    s : (n1, n2, n3, 4) array
        Each of its slices is diagonal.
    v : (n2, n2, n3, 4) array
        Unitary. This is V, and not its conjugate transpose.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Theorem 3.5.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> tensor = np.random.default_rng(0).normal(size=(3, 4, 5, 4))
    >>> u, s, v = q.gqt_svd(tensor)
    >>> np.allclose(q.gqt_product(q.gqt_product(u, s), q.gqt_conjugate_transpose(v)), tensor)
    True
    """
    slices = _to_slices(tensor, mu, mode)
    u, values, v = qsvd(slices)
    s, diagonal = np.zeros_like(slices), np.arange(values.shape[1])
    s[:, diagonal, diagonal, 0] = values
    return _from_slices(u, mu, mode), _from_slices(s, mu, mode), _from_slices(v, mu, mode)


def gqt_singular_values(tensor: ArrayLike, *, mu: Axis = GREY, mode: int = 3) -> np.ndarray:
    """Return a tensor's singular values: the i-th is the mean of the i-th of the QDFT slices.

    Parameters
    ----------
    tensor : (n1, n2, n3, 4) array
        A quaternion tensor.
    mu : (3,) sequence of float, optional
        The i, j and k parts of the axis μ, of any length but 0. The default is the grey axis.
    mode : {1, 2, 3}, optional
        The axis along which the tensor is transformed, counted from 1.

    Returns
    -------
    s : (min(n1, n2),) array
        This is the shape for mode 3. They are not negative, and the largest is first.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Definition 3.7.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> q.gqt_singular_values(q.gqt_identity(2, 5)).round(6)
    array([1., 1.])
    """
    return singular_values(_to_slices(tensor, mu, mode)).mean(axis=0)


def gqt_nuclear_norm(tensor: ArrayLike, *, mu: Axis = GREY, mode: int = 3) -> float:
    """Return the sum of `gqt_singular_values`.

    Parameters
    ----------
    tensor : (n1, n2, n3, 4) array
        A quaternion tensor.
    mu : (3,) sequence of float, optional
        The i, j and k parts of the axis μ, of any length but 0. The default is the grey axis.
    mode : {1, 2, 3}, optional
        The axis along which the tensor is transformed, counted from 1.

    Returns
    -------
    norm : float

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Definition 3.7.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> round(q.gqt_nuclear_norm(q.gqt_identity(2, 5)), 6)
    2.0
    """
    return float(gqt_singular_values(tensor, mu=mu, mode=mode).sum())


def gqt_rank(tensor: ArrayLike, *, mu: Axis = GREY, mode: int = 3, tol: float | None = None) -> int:
    """Return the gQt-rank, which is the largest rank of a QDFT slice.

    Parameters
    ----------
    tensor : (n1, n2, n3, 4) array
        A quaternion tensor.
    mu : (3,) sequence of float, optional
        The i, j and k parts of the axis μ, of any length but 0. The default is the grey axis.
    mode : {1, 2, 3}, optional
        The axis along which the tensor is transformed, counted from 1.
    tol : float, optional
        A singular value of a slice counts if it is above this. The default is the largest of them
        all, times the longest side of `tensor`, times the precision of its type.

    Returns
    -------
    rank : int
        From 0 to the shorter side of a slice.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Definition 3.7.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> rng = np.random.default_rng(0)
    >>> q.gqt_rank(q.gqt_product(rng.random((6, 2, 5, 4)), rng.random((2, 7, 5, 4))))
    2
    """
    slices = _to_slices(tensor, mu, mode)
    values = singular_values(slices)
    if tol is None:
        tol = values.max() * max(slices.shape) * np.finfo(values.dtype).eps
    return int((values > tol).sum(axis=1).max())


def multi_gqt_rank(
    tensor: ArrayLike, *, mu: Axis = GREY, tol: float | None = None
) -> tuple[int, int, int]:
    """Return the `gqt_rank` in each of the three modes.

    Parameters
    ----------
    tensor : (n1, n2, n3, 4) array
        A quaternion tensor.
    mu : (3,) sequence of float, optional
        The i, j and k parts of the axis μ, of any length but 0. The default is the grey axis.
    tol : float, optional
        A singular value of a slice counts if it is above this. The default is the largest of them
        all, times the longest side of `tensor`, times the precision of its type.

    Returns
    -------
    ranks : tuple of 3 int

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Definition 3.8.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> tensor = np.random.default_rng(0).normal(size=(3, 4, 5, 4))
    >>> q.multi_gqt_rank(tensor)
    (4, 3, 3)
    """
    first, second, third = (gqt_rank(tensor, mu=mu, mode=mode, tol=tol) for mode in (1, 2, 3))
    return first, second, third


def gqt_approximation(
    tensor: ArrayLike, rank: int, *, mu: Axis = GREY, mode: int = 3
) -> np.ndarray:
    """Return the nearest tensor, in the Frobenius norm, whose gQt-rank is at most `rank`.

    Parameters
    ----------
    tensor : (n1, n2, n3, 4) array
        A quaternion tensor.
    rank : int
        From 0.
    mu : (3,) sequence of float, optional
        The i, j and k parts of the axis μ, of any length but 0. The default is the grey axis.
    mode : {1, 2, 3}, optional
        The axis along which the tensor is transformed, counted from 1.

    Returns
    -------
    approximation : (n1, n2, n3, 4) array

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, Theorem 3.6.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> tensor = np.random.default_rng(0).normal(size=(3, 4, 5, 4))
    >>> q.gqt_rank(q.gqt_approximation(tensor, 2))
    2
    """
    if rank < 0:
        raise UsageError(f"rank must be 0 or more, not {rank}")
    u, values, v = qsvd(_to_slices(tensor, mu, mode))
    values[:, rank:] = 0
    count = values.shape[1]
    scaled = u[:, :, :count] * values[:, None, :, None]
    return _from_slices(matmul(scaled, conjugate_transpose(v[:, :, :count])), mu, mode)
