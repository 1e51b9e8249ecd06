"""The quaternion discrete Fourier transform, taken from the left and not normalised.

With ``exp(-μθ) = cos θ - μ sin θ``, the transform of a quaternion signal follows from the real
cosine and sine sums of its components: frequency l is ``cos_l - μ sin_l``, and frequency n - l is
``cos_l + μ sin_l``. No axis μ is special, and a pure tensor needs three real transforms.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import UsageError
from .matrix import as_quaternions, matmul

GREY = (3**-0.5, 3**-0.5, 3**-0.5)


def unit_axis(mu: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return the (i, j, k) parts of the unit pure quaternion along `mu`."""
    axis = np.asarray(mu, float)
    if axis.shape == (4,) and axis[0] == 0:
        axis = axis[1:]
    if axis.shape != (3,) or not np.isfinite(axis).all() or not axis.any():
        raise UsageError(f"mu must be a pure quaternion (i, j, k) that is not zero, not {mu}")
    return axis / np.hypot.reduce(axis)


def mode_axis(mode: int) -> int:
    """Return the array axis of the paper's `mode`."""
    if mode not in (1, 2, 3):
        raise UsageError(f"mode must be 1, 2 or 3, not {mode!r}")
    return mode - 1


def as_tensor(tensor: ArrayLike) -> np.ndarray:
    """Return `tensor` as floats, having checked its shape."""
    tensor = as_quaternions(tensor, 3)
    if tensor.ndim != 4:
        raise UsageError(f"a tensor has the shape (n1, n2, n3, 4), not {tensor.shape}")
    return tensor


def qdft(
    tensor: ArrayLike, *, mu: Sequence[float] | np.ndarray = GREY, mode: int = 3
) -> np.ndarray:
    """Take the quaternion discrete Fourier transform of a tensor along one mode.

    Entry l of each fibre is ``Σ_t exp(-2π μ l t / n) x[t]``, with no normalisation.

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
    transform : (n1, n2, n3, 4) array

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, section 3.1.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> q.qdft(np.ones((1, 1, 3, 4)))[0, 0, 0]  # the sum
    array([3., 3., 3., 3.])
    """
    tensor = as_tensor(tensor)
    sums = np.fft.fft(tensor, axis=mode_axis(mode))
    axis = np.array([[[0, *unit_axis(mu)]]], tensor.dtype)
    return sums.real + matmul(axis, sums.imag.reshape(1, -1, 4)).reshape(tensor.shape)


def inverse_qdft(
    tensor: ArrayLike, *, mu: Sequence[float] | np.ndarray = GREY, mode: int = 3
) -> np.ndarray:
    """Undo `qdft` with the same `mu` and `mode`.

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
    original : (n1, n2, n3, 4) array

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, section 3.1.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import quaternion as q
    >>> tensor = np.random.default_rng(0).normal(size=(3, 4, 5, 4))
    >>> np.allclose(q.inverse_qdft(q.qdft(tensor, mode=1), mode=1), tensor)
    True
    """
    turned = qdft(tensor, mu=-unit_axis(mu), mode=mode)
    return turned / turned.shape[mode - 1]
