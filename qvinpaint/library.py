"""The public function. It imports its work late, because the command loads this module too."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from .methods.settings import Settings
from .pipeline.planning.limits import DEFAULT_MEMORY, Limits

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike


def restore(
    frames: "ArrayLike",
    mask: "ArrayLike",
    *,
    method: str = Settings.method,
    preset: str = Settings.preset,
    rank: int | None = None,
    ridge: float | None = None,
    smoothness: float | None = None,
    time_smoothness: float | None = None,
    mode_weights: Sequence[float] | None = None,
    mu: Sequence[float] | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    borrow: bool = Settings.borrow,
    seed: int = Settings.seed,
    threads: int | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    progress: Callable[[float], None] | None = None,
) -> "np.ndarray":
    """Fill in the missing pixels of a video or an image.

    Parameters
    ----------
    frames : (frames, height, width, 3) or (height, width, 3) array
        RGB as uint8, uint16 or floats. Floats are taken to span 0 to 1, or as much more as the
        observed values do. What lies under the mask has no effect, and may be NaN.
    mask : (frames, height, width) or (height, width) array
        True where a pixel is missing.
    method : "auto", "qrtc", "mqrtc", or a baseline such as "tnn"
        "auto" restores along the motion. With anything that asks for the paper's model (its
        preset, one of its parameters, or ``borrow=False``), it is "mqrtc".
    preset : "fast", "balanced", "best" or "paper"
        It chooses each of the next eight that is left at None.
    rank : the inner size of the factors, r in the paper
    ridge : the penalty on the factors, λ
    smoothness : the penalty on differences within a frame, λ₁ = λ₂
    time_smoothness : the penalty on differences between frames, λ₃
    mode_weights : the weights of rows, columns and time, α
    mu : the (i, j, k) parts of the QDFT's axis μ, of any length
    max_iter : the most iterations
    tol : stop once the objective changes by less than this share; 0 runs every iteration
    borrow : whether solid holes first take in what other frames show
    seed : the same arguments and seed give the same result
    threads : by default, one for each processor
    max_memory : bytes, or a size such as "2GiB", for the work beside the arrays themselves
    progress : called now and then with the share of the work that is done

    Returns
    -------
    A new array of the shape and type of `frames`, with the observed pixels unchanged.

    Raises
    ------
    QvinpaintError
        If an argument is wrong; the error is a `ValueError` too.

    References
    ----------
    Qin, Ming, Sun and Zhang, arXiv:2403.16480.
    """
    import numpy as np

    from .pipeline.jobs.restore_array import restore_array

    settings = Settings(
        method=method,
        preset=preset,
        rank=rank,
        ridge=ridge,
        smoothness=smoothness,
        time_smoothness=time_smoothness,
        mode_weights=mode_weights,
        mu=mu,
        max_iter=max_iter,
        tol=tol,
        seed=seed,
        borrow=borrow,
    )
    limits = Limits.parse(threads, max_memory)
    return restore_array(np.asarray(frames), np.asarray(mask), settings, limits, progress)
