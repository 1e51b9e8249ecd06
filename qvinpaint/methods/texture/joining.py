"""Join an invented fill to the picture around it, so that no outline shows."""

import numpy as np

from ...imageops.colour import times
from ...imageops.morphology import distance_inside
from ...imageops.push_pull import local_mean

BANDS = 0.8, 1.6, 3.2, 6.4  # the σ, in pixels of CIF, at which each ends


def joined(
    patches: np.ndarray, smooth: np.ndarray, hole: np.ndarray, scale: float, carried: float
) -> np.ndarray:
    """Blend two fills of a `hole` band by band (Burt and Adelson, 1983).

    The `smooth` one continues the picture's edges. Each band is taken from it as far into the hole
    as `carried` times the band's σ.
    """
    depth, weight = distance_inside(hole) / np.float32(carried * scale), hole.astype(np.float32)
    result, rest = patches.copy(), smooth - patches
    for sigma in BANDS:
        broader = local_mean(smooth - patches, weight, sigma * scale)
        result += times(rest - broader, np.exp(-np.square(depth / sigma)))
        rest = broader
    return result + times(rest, np.exp(-np.square(depth / (2 * BANDS[-1]))))
