"""The metrics of whole arrays."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..errors import UsageError
from .error import Error
from .feature import features, similarity
from .structural import plane_ssim


def _pairs(
    reference: ArrayLike, test: ArrayLike, data_range: float | None, dtype: type = np.float32
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each frame of both as (3, height, width), scaled to 0 to 1."""
    videos = np.asarray(reference), np.asarray(test)
    shape = videos[0].shape
    if shape != videos[1].shape or len(shape) not in (3, 4) or shape[-1] != 3 or 0 in shape:
        raise UsageError(
            "expected two arrays of one shape, ([frames,] height, width, 3), "
            f"not {shape} and {videos[1].shape}"
        )
    if data_range is not None and not data_range > 0:
        raise UsageError(f"data_range must be above 0, not {data_range}")
    if data_range is None and any(
        v.dtype.kind != "f" and v.dtype not in ("u1", "u2") for v in videos
    ):
        raise UsageError("give data_range for arrays that are not uint8, uint16 or float")
    peaks = [data_range or (1 if v.dtype.kind == "f" else np.iinfo(v.dtype).max) for v in videos]
    for frames in zip(*(video.reshape(-1, *shape[-3:]) for video in videos), strict=True):
        a, b = (
            np.ascontiguousarray(np.moveaxis(frame, -1, 0), dtype) / dtype(peak)
            for frame, peak in zip(frames, peaks, strict=True)
        )
        yield a, b


def rse(reference: ArrayLike, test: ArrayLike, *, data_range: float | None = None) -> float:
    """Return the relative error ``10 log10(‖test - reference‖ / ‖reference‖)``.

    As in the tables of [1]_, the ratio is of the norms and not of their squares.

    Parameters
    ----------
    reference, test : (frames, height, width, 3) or (height, width, 3) arrays
        The clean video and the one to score, in RGB and of one shape.
    data_range : float, optional
        The value of white, above 0. By default it is 255 for uint8, 65535 for uint16 and 1 for
        floats. Other types must give it.

    Returns
    -------
    rse : float
        In dB. Less is better, and identical videos give -inf.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, section 5.1.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import metrics
    >>> image = np.random.default_rng(0).random((32, 32, 3))
    >>> round(metrics.rse(image, 0.9 * image), 6)
    -10.0
    """
    pairs = _pairs(reference, test, data_range, np.float64)
    return Error.total([Error.between(a, b) for a, b in pairs]).rse


def psnr(
    reference: ArrayLike,
    test: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    data_range: float | None = None,
) -> float:
    """Return the peak signal-to-noise ratio of all frames together.

    Parameters
    ----------
    reference, test : (frames, height, width, 3) or (height, width, 3) arrays
        The clean video and the one to score, in RGB and of one shape.
    mask : (frames, height, width) or (height, width) array of bool, optional
        Only the pixels where it is true are scored.
    data_range : float, optional
        The value of white, above 0. By default it is 255 for uint8, 65535 for uint16 and 1 for
        floats. Other types must give it.

    Returns
    -------
    psnr : float
        In dB. More is better, and identical videos give inf.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, arXiv:2403.16480, section 5.1.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import metrics
    >>> image = np.random.default_rng(0).random((32, 32, 3))
    >>> round(metrics.psnr(image, image + 0.01), 6)
    40.0
    """
    pairs = _pairs(reference, test, data_range, np.float64)
    if mask is not None:
        shape = np.shape(reference)[:-1]
        if np.shape(mask) not in (shape, shape[-2:]):
            raise UsageError(f"the mask has the shape {np.shape(mask)}, but the frames {shape}")
        masks = np.broadcast_to(np.asarray(mask, bool), shape).reshape(-1, *shape[-2:])
        pairs = ((a[:, m], b[:, m]) for (a, b), m in zip(pairs, masks, strict=True))
    return Error.total([Error.between(a, b) for a, b in pairs]).psnr


def ssim(reference: ArrayLike, test: ArrayLike, *, data_range: float | None = None) -> float:
    """Return the structural similarity, as the mean over the frames and the channels.

    The window is a Gaussian with σ = 1.5, as in [1]_.

    Parameters
    ----------
    reference, test : (frames, height, width, 3) or (height, width, 3) arrays
        The clean video and the one to score, in RGB and of one shape.
    data_range : float, optional
        The value of white, above 0. By default it is 255 for uint8, 65535 for uint16 and 1 for
        floats. Other types must give it.

    Returns
    -------
    ssim : float
        From -1 to 1, which identical videos give.

    References
    ----------
    .. [1] Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from error visibility to
           structural similarity", IEEE Transactions on Image Processing 13(4), 2004.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import metrics
    >>> image = np.random.default_rng(0).random((32, 32, 3))
    >>> metrics.ssim(image, image), metrics.ssim(image, image[::-1]) < 0.2
    (1.0, True)
    """
    pairs = _pairs(reference, test, data_range)
    return float(np.mean([list(map(plane_ssim, a, b)) for a, b in pairs]))


def fsim(reference: ArrayLike, test: ArrayLike, *, data_range: float | None = None) -> float:
    """Return the feature similarity of the luminance, as the mean over the frames.

    Parameters
    ----------
    reference, test : (frames, height, width, 3) or (height, width, 3) arrays
        The clean video and the one to score, in RGB and of one shape.
    data_range : float, optional
        The value of white, above 0. By default it is 255 for uint8, 65535 for uint16 and 1 for
        floats. Other types must give it.

    Returns
    -------
    fsim : float
        From 0 to 1, which identical videos give.

    References
    ----------
    .. [1] Zhang, Zhang, Mou and Zhang, "FSIM: a feature similarity index for image quality
           assessment", IEEE Transactions on Image Processing 20(8), 2011.

    Examples
    --------
    >>> import numpy as np
    >>> from qvinpaint import metrics
    >>> image = np.random.default_rng(0).random((32, 32, 3))
    >>> metrics.fsim(image, image), metrics.fsim(image, image[::-1]) < 0.9
    (1.0, True)
    """
    pairs = _pairs(reference, test, data_range)
    return float(
        np.mean([similarity(features(list(a), 1), features(list(b), 1)) for a, b in pairs])
    )
