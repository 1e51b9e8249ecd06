"""A fixed overlay: edges that stay in their place while the scene moves behind them.

The edges are the median of each pixel's gradient over the samples (Dekel, Rubinstein, Liu and
Freeman, 2017), which keeps a translucent overlay as well as an opaque one.
"""

import logging
from collections.abc import Iterator
from itertools import repeat

import cv2
import numpy as np

from ...imageops.morphology import bounding_slices, close_gaps, components, dilate, hysteresis
from ...imageops.resample import downscale
from ...threads import each
from .camera_motion import Pair, moved_back, pair_up
from .context import DetectionContext, Masks, Slices, in_strips, upper_median

log = logging.getLogger(__name__)

LONGEST_SIDE = 1000  # larger frames are reduced to this many pixels
MIN_EDGE = 9  # the least gradient, in levels over two pixels
# A strong edge and a faint one exceed these multiples of their own variation over time.
STRONG, FAINT = 1.3, 0.55
UNEXPLAINED = 0.45  # the share of an edge that must remain once the moving scene is subtracted
GAP = 13  # the widest gap between the parts of one logo, in pixels of CIF
WIDEST = 5  # the width of the widest empty plate, in units of GAP
ENCLOSED = 0.25  # the share of a plate's outline that must be strong edges
MIN_PIXELS = 40  # the fewest pixels of CIF on a logo's strong edges
# An overlay shifts by fewer pixels than this; an object that the camera follows, by more.
MAX_WOBBLE = 0.4
# The least ratio of the edges' energy in their weakest and strongest directions.
MIN_ROUNDNESS = 0.15
DAMPINGS = 0.15, 0.3, 0.45, 0.6, 0.7  # the transmissions that are tried for a plate behind a logo
# A straight edge that is longer than this share of the frame belongs to its black bars.
BORDER = 0.4


def _gradients(image: np.ndarray) -> np.ndarray:
    """Return (height, width, 6): each colour's change across, and then down."""
    return np.dstack([cv2.Sobel(image, cv2.CV_16S, 1 - y, y, ksize=1) for y in (0, 1)])


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(vectors, dtype=np.float32).sum(axis=-1) / 3)


def _lasting_edges(samples: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the median gradient, and the length of its usual deviation."""

    def median_and_deviation(edges: np.ndarray) -> np.ndarray:
        median = upper_median(edges)
        return np.dstack([median, np.sort(_length(edges - median), axis=0)[len(edges) * 2 // 3]])

    both = in_strips(samples, _gradients, 1, median_and_deviation)
    return np.ascontiguousarray(both[..., :-1]), np.ascontiguousarray(both[..., -1])


def _unexplained(samples: list[np.ndarray], pairs: list[Pair], edges: np.ndarray) -> np.ndarray:
    """Return the share of each lasting edge that the scene, as it moves, does not account for."""
    energy = np.square(edges).sum(axis=2) + 1

    def share(pair: Pair) -> np.ndarray:
        own = _gradients(samples[pair.first])
        if pair.move is not None:
            own -= _gradients(moved_back(samples[pair.second], pair.move))
        return (np.einsum("ijk,ijk->ij", own, edges) / energy).astype(np.float16)

    return np.sort(each(share, pairs), axis=0)[len(pairs) * 2 // 5]


def _borders(lasting: np.ndarray) -> np.ndarray:
    bars = (lasting.mean(axis=1) > BORDER)[:, None] | (lasting.mean(axis=0) > BORDER)
    bars[:2] = bars[-2:] = bars[:, :2] = bars[:, -2:] = True
    return dilate(bars, 1)


def _is_overlay(
    samples: list[np.ndarray], edges: np.ndarray, box: Slices, part: np.ndarray
) -> bool:
    """Whether these edges run in all directions, and never shift by a fraction of a pixel."""
    vectors = edges[box][part].reshape(-1, 2, 3)
    low, high = np.linalg.eigvalsh(np.einsum("nic,njc->ij", vectors, vectors))
    if low < MIN_ROUNDNESS * high:
        return False
    slopes = np.stack([change[part].ravel() for change in np.gradient(edges[box], axis=(0, 1))], 1)
    changes = np.stack(
        [(_gradients(frame[box]) - edges[box])[part].ravel() for frame in samples], 1
    )
    model = np.column_stack([slopes, edges[box][part].ravel()])
    shifts = np.linalg.lstsq(model, changes)[0][:2]
    return bool(np.percentile(np.hypot(*shifts), 70) < MAX_WOBBLE)


def _hull(mask: np.ndarray) -> np.ndarray:
    corners = cv2.convexHull(cv2.findNonZero(mask.view(np.uint8)))
    return cv2.fillConvexPoly(np.zeros(mask.shape, np.uint8), corners, 1) > 0


def _body(outline: np.ndarray, gap: int) -> np.ndarray:
    """Return what the edges in `outline` enclose, unless it is large and empty, as a frame is."""
    body, hull = close_gaps(outline, gap, gap), _hull(outline)
    small = min(outline[bounding_slices(outline, 0)].shape) < WIDEST * gap
    return hull if small or hull.sum() < 3 * body.sum() else body


def _enclosing(walls: np.ndarray, strong: np.ndarray, gap: int) -> np.ndarray:
    """Return the `walls` around each small area that has enough `strong` edges among them.

    The side of a plate that runs along the motion could be explained by the scene. It is kept
    because it closes the plate's outline.
    """
    enclosing, near = np.zeros_like(walls), dilate(strong, 1)
    inside = ~close_gaps(walls, 3, 3)
    for box, area in components(hysteresis(inside, dilate(strong, 2)), 3, connectivity=4):
        border = dilate(area, 2) & ~inside[box]
        small = min(area.shape) < WIDEST * gap and max(area.shape) < 3 * WIDEST * gap
        if small and area.sum() > gap**2 / 2 and near[box][border].mean() > ENCLOSED:
            enclosing[box] |= border & walls[box]
    return enclosing


def _variation(samples: list[np.ndarray]) -> np.ndarray:
    """Return each pixel's standard deviation over the samples."""
    sums = np.zeros((2, *samples[0].shape), np.float32)
    for frame in samples:
        cv2.accumulate(frame, sums[0])
        cv2.accumulateSquare(frame, sums[1])
    mean, square = sums / len(samples)
    return cv2.medianBlur(np.sqrt((square - mean**2).mean(axis=2).clip(0)), 3)


def _plate(variation: np.ndarray, body: np.ndarray, gap: int) -> np.ndarray:
    """Find a plate with no static edge of its own, from how it damps the scene's changes."""
    reach = dilate(body, 3 * gap // 2)
    limit = reach & ~dilate(body, 3 * gap // 2 - 2)
    plate = np.zeros_like(body)
    for share in DAMPINGS if limit.any() else ():
        damped = (variation < share * np.median(variation[limit])) & reach
        damped = cv2.morphologyEx(damped.view(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        damped = hysteresis(damped > 0, body)
        # A calm part of the scene would reach the limit or be ragged; a plate does neither.
        if not (damped & limit).any() and np.mean((damped | body)[_hull(damped | body)]) > 0.9:
            plate = damped
    return plate


def _overlays(
    samples: list[np.ndarray], pairs: list[Pair], scale: float, sensitivity: float
) -> np.ndarray:
    edges, deviation = _lasting_edges(samples)
    strength, left = _length(edges) * sensitivity, _unexplained(samples, pairs, edges) * sensitivity
    lasting = strength > np.maximum(MIN_EDGE, STRONG * deviation)
    usable = ~_borders(lasting & (left > UNEXPLAINED) | (strength > 4 * deviation + MIN_EDGE))
    strong = lasting & (left > UNEXPLAINED) & usable
    walls = (strength > np.maximum(MIN_EDGE * 0.7, FAINT * deviation)) & usable
    faint = walls & (left > UNEXPLAINED)
    faint = hysteresis(faint, cv2.blur(faint.astype(np.float32), (5, 5)) > 0.35)
    variation, gap = _variation(samples), int(GAP * scale)
    mask = np.zeros(strength.shape, bool)
    strong |= _enclosing(walls, strong, gap)
    for box, cluster in components(close_gaps(strong, gap // 2, gap), 2 * gap):
        part = strong[box] & cluster
        if part.sum() >= MIN_PIXELS * scale and _is_overlay(samples, edges, box, part):
            outline = part | faint[box] & hysteresis(
                close_gaps(faint[box], gap // 2, gap // 2), part
            )
            body = _body(outline, gap)
            mask[box] |= dilate(_body(body | _plate(variation[box], body, gap), gap), 1)
    return mask


def find(frames: Iterator[np.ndarray], context: DetectionContext) -> Masks:
    factor = max(max(context.shape) / LONGEST_SIDE, 1)
    samples = [downscale(frame, factor) for frame in context.samples]
    pairs = [pair for pair in pair_up(samples) if pair.has_moved(samples[0].shape)]
    if len(pairs) < 3:
        log.warning(
            "%s: the camera never moves, so a logo cannot be told from the scene; mark it with "
            "--box X,Y,W,H (`qvinpaint preview` shows the coordinates)",
            context.name,
        )
        return repeat(None)
    mask = _overlays(samples, pairs, max(context.scale / factor, 1), context.sensitivity)
    return repeat(cv2.resize(mask * np.uint8(255), context.shape[::-1]) > 0)
