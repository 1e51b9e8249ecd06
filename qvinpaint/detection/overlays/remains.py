"""Look at one frame for what a mask has left of an overlay."""

from collections.abc import Callable, Iterator, Sequence

import cv2
import numpy as np

from ...imageops.box import Box, grown
from ...imageops.colour import luma
from ...imageops.morphology import dilate
from . import network
from .edges import directions, gradients
from .network import STROKES
from .tracking.sightings import SURE, confidence, marked, sightings

REACH = 96  # pixels around a mask that are read
TOUCHED = 0.1  # the share of an overlay that a mask must cover, to have been meant for it
CONFIDENT = 0.9  # the confidence from which a sighting is taken for an overlay
SURELY_LEFT = 0.95  # and that which its part beside the mask needs, before the fill and after
FEWEST_LEFT = 16  # pixels
ALIKE = 0.3  # the mean product of the directions of edges, before and after the fill
GHOST = 0.15  # the share of an overlay's masked strokes that must still show in the fill

Views = Sequence[np.ndarray]  # RGB of a frame, and of those before and after it


def _read(views: Views, area: Box) -> np.ndarray:
    return network.read([area.of(view) for view in views])


def _alike(source: Views, result: Views, area: Box) -> np.ndarray:
    """Return where the result has the source's edges. A fill's own streaks are elsewhere."""
    old, new = (directions(gradients(luma(area.of(views[0])))) for views in (source, result))
    return cv2.blur((old * new).sum(axis=2), (7, 7)) > ALIKE


def remains(source: Views, mask: np.ndarray, result: Callable[[], Views | None]) -> Iterator[Box]:
    """Yield a box around what still shows of each overlay that `mask` was meant for.

    That is its strokes beside the mask, and any that the fill has brought back from other frames.
    The `result` is asked for only if the source has such an overlay.
    """
    area = grown(Box.around(mask), REACH, REACH, mask.shape)
    reading, mask, after = _read(source, area), np.ascontiguousarray(area.of(mask)), None
    for box, own in sightings(reading):
        covered, strokes = box.of(mask), own & (box.of(reading)[..., STROKES] > SURE)
        is_meant = np.count_nonzero(own & covered) >= TOUCHED * np.count_nonzero(own)
        if not is_meant or confidence(box.of(reading), own) < CONFIDENT:
            continue
        if after is None:
            views = result()
            after = _read(views, area) if views else reading
            kept = marked(after[..., STROKES]) & _alike(source, views, area) if views else ~mask
        beside, left = strokes & ~box.of(dilate(mask, 1)), np.zeros_like(own)
        # Beside lettering, the scene may pass for more of it. It does not once that is filled.
        if np.count_nonzero(beside) >= FEWEST_LEFT and all(
            confidence(box.of(x), beside) >= SURELY_LEFT for x in (reading, after)
        ):
            left = own & ~covered
        ghost = strokes & covered & box.of(kept)
        if ghost.sum() >= max(FEWEST_LEFT, GHOST * np.count_nonzero(strokes & covered)):
            left = left | ghost
        if left.any():
            yield grown(Box.around(left).placed_in(box), 3, 3, mask.shape).placed_in(area)
