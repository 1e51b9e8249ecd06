"""Tell which part of a hole hides something that stands in front of the background."""

import numpy as np

from ...imageops.morphology import close_gaps, dilate, erode
from ...imageops.push_pull import push_pull
from .shadows import Difference

SPECK, GAP = 1, 4  # pixels of CIF: what is thinner is ignored, and what is closer is one thing


def occupancy(change: Difference, seen: np.ndarray, scale: float) -> np.ndarray:
    """Return from 0 to 1 how likely each pixel is not the background's.

    Where a frame is `seen`, that is where it differs from the background. Across its holes this is
    interpolated, so a thing that shows on both sides of one is taken to pass behind it.
    """
    gap, speck = (max(round(length * scale), 1) for length in (GAP, SPECK))
    things = close_gaps((change.different | change.strong) & seen, gap, gap)
    things = dilate(erode(things, speck), speck)
    if not things.any():
        return np.zeros(seen.shape, np.float32)
    return push_pull(things.astype(np.float32), seen.astype(np.float32)).clip(0, 1)
