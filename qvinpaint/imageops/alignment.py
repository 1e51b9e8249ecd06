"""Lay one picture over another, in place and in light, where both have holes.

A homography does most of it. What is left is a smooth residual flow and a smooth gain, which are
measured where both pictures show the scene, and interpolated across the rest. Both are robust, so
that a shadow or a passer-by in one of them has little effect.
"""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from .colour import mean_of_colours, times
from .push_pull import local_mean, push_pull
from .registration import project, zoom_by
from .resample import enlarge_by, reduce_by

CELL = 8  # pixels: the residual flow and the gain have one value for each cell of this side
# Both are measured on halved pictures. The flow is first measured on ones that are halved up to
# this many times more, and so reaches about 16 pixels.
LEVELS = 2
HALF_CELL = CELL // 2
BLACK = 0.08  # added before a logarithm, so that noise in the dark does not count as contrast
NOISE = 0.025  # a difference of logarithms that is no sign of a mismatch
STIFFNESS = 80.0  # the weight of a coarser cell's flow, against this cell's own evidence
MAX_LIGHT_CHANGE = 0.07  # a local change of the logarithm beyond this is not taken for light


class Layer(NamedTuple):
    image: np.ndarray  # (height, width, 3) float32
    weight: np.ndarray  # (height, width) float32: how far each pixel is trusted, from 0 to 1


def log_of(image: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(image, 0) + np.float32(BLACK))


def grid_of(shape: tuple[int, ...], left: int = 0, top: int = 0) -> np.ndarray:
    """Return the x and y of each pixel, as (height, width, 2), given those of the first."""
    grid = np.empty((*shape[:2], 2), np.float32)
    grid[..., 0], grid[..., 1] = np.arange(shape[1]) + left, np.arange(shape[0])[:, None] + top
    return grid


def sample_at(image: np.ndarray, places: np.ndarray, filter_: int = cv2.INTER_CUBIC) -> np.ndarray:
    return cv2.remap(image, places, None, filter_, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]


def weight_at(weight: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Like `sample_at`, but zero beyond the picture."""
    return cv2.remap(weight, places, None, cv2.INTER_LINEAR)  # type: ignore[call-overload]


class Alignment(NamedTuple):
    """Where each pixel of a target lies in a source, and how to relight what is found there."""

    homography: np.ndarray
    residual: np.ndarray  # (rows, columns, 2), added to a position before the homography
    log_gain: np.ndarray  # (rows, columns, 3)

    def places(self, shape: tuple[int, ...], step: int = 1) -> np.ndarray:
        """Return where each pixel lies, of the target after it is reduced by `step` to `shape`."""
        points = grid_of(shape) if step == 1 else grid_of(shape) * step + np.float32(step - 1) / 2
        return project(self.homography, points + enlarge_by(self.residual, CELL // step, shape))

    def enlarged(
        self, points: np.ndarray, factor: int, read: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Return the source, relit, at `points` of the target, if both are `factor` times as large.

        `read` interpolates the enlarged source at the places that it is given.
        """
        zoom = zoom_by(factor)
        moved = points + _at_points(self.residual * factor, points, factor)
        image = read(project(zoom @ self.homography @ np.linalg.inv(zoom), moved))
        return _relit(image, _at_points(np.exp(self.log_gain), points, factor))


def _at_points(cells: np.ndarray, points: np.ndarray, factor: int) -> np.ndarray:
    places = (points + np.float32(0.5)) / (CELL * factor) - np.float32(0.5)
    return sample_at(cells, places, cv2.INTER_LINEAR)


def _relit(image: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return (image + np.float32(BLACK)) * gain - np.float32(BLACK)


def _solve_cells(sums: np.ndarray) -> np.ndarray:
    """Solve each cell's Lucas-Kanade equations, drawn towards the solution of a coarser grid."""
    prior = np.zeros((*sums.shape[:2], 2), np.float32)
    if (side := max(sums.shape[:2])) > 1:
        step = 2 if side > 8 else side
        prior = enlarge_by(_solve_cells(step**2 * reduce_by(sums, step)), step, sums.shape)
    terms = cv2.GaussianBlur(sums, (3, 3), 0).astype(np.float64)
    xx, xy, yy = terms[..., 0] + STIFFNESS, terms[..., 1], terms[..., 2] + STIFFNESS
    x, y = terms[..., 3] + STIFFNESS * prior[..., 0], terms[..., 4] + STIFFNESS * prior[..., 1]
    flow, determinant = np.empty_like(prior), xx * yy - xy * xy
    flow[..., 0], flow[..., 1] = (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant
    return flow


def _step(fixed: Layer, moving: Layer, flow: np.ndarray) -> np.ndarray:
    """Return a better flow for each cell, from one for each pixel. The images are grey."""
    places = grid_of(flow.shape) + flow
    moved = sample_at(moving.image, places, cv2.INTER_LINEAR)
    both = np.minimum(fixed.weight, weight_at(moving.weight, places))
    both = cv2.erode(both, np.ones((3, 3), np.uint8))
    gap = fixed.image - moved
    gap -= cv2.blur(gap * both, (9, 9)) / np.maximum(cv2.blur(both, (9, 9)), 1e-6)
    gx, gy = (cv2.Sobel(fixed.image + moved, -1, x, 1 - x, scale=1 / 16) for x in (1, 0))
    weight = both / (NOISE**2 + cv2.blur(gap * gap * both, (5, 5)) + 0.05 * (gx * gx + gy * gy))
    gap += gx * flow[..., 0] + gy * flow[..., 1]
    wx, wy = weight * gx, weight * gy
    terms = wx * gx, wx * gy, wy * gy, wx * gap, wy * gap
    return _solve_cells(cv2.merge([reduce_by(term, HALF_CELL) for term in terms]) * HALF_CELL**2)


def _pyramid(layer: Layer, levels: int) -> list[Layer]:
    layers = [Layer(log_of(mean_of_colours(layer.image)), layer.weight)]
    for _ in range(levels):
        grey, weight = layers[-1]
        cover = reduce_by(weight, 2)
        grey = reduce_by(grey * weight, 2) / np.maximum(cover, 1e-6)
        smooth = np.where(cover > 0, local_mean(grey, cover, 0.7), 0)
        layers.append(Layer(smooth, cover))
    return layers


def _residual(fixed: Layer, moving: Layer) -> np.ndarray:
    """Return the smooth flow from `fixed` to `moving`, for each cell of `HALF_CELL` pixels."""
    levels = int(np.clip(np.log2(min(fixed.weight.shape) / 12), 0, LEVELS))
    cells = None
    for a, b in zip(_pyramid(fixed, levels)[::-1], _pyramid(moving, levels)[::-1], strict=True):
        shape = a.weight.shape
        if cells is None:
            cells = _step(a, b, np.zeros((*shape, 2), np.float32))
            flow = enlarge_by(cells, HALF_CELL, shape)
        else:
            flow = enlarge_by(2 * cells, CELL, shape)
        cells = _step(a, b, flow)
    return cells  # type: ignore[return-value]


def _log_gain(target: Layer, source: Layer) -> np.ndarray:
    """The layers are halved."""
    both = np.minimum(target.weight, source.weight)
    cover = reduce_by(both, HALF_CELL)
    a, b = (
        log_of(times(reduce_by(times(image, both), HALF_CELL), 1 / np.maximum(cover, 1e-6)))
        for image in (target.image, source.image)
    )
    if not cover.any():
        return np.zeros_like(a)
    usual = np.median((a - b)[cover >= cover.max() / 2], axis=0)
    change = a - b - usual
    weight = cover / (1 + mean_of_colours(change * change) / MAX_LIGHT_CHANGE**2) ** 3
    support = np.minimum(2 * cv2.GaussianBlur(weight, (0, 0), 1.5), 1)
    return usual + push_pull(local_mean(change, weight, 1.5), support)


def _halved(layer: Layer) -> Layer:
    least = cv2.erode(layer.weight, np.ones((2, 2), np.uint8), anchor=(0, 0))[::2, ::2]
    return Layer(reduce_by(layer.image, 2), np.ascontiguousarray(least))


class Aligned(NamedTuple):
    alignment: Alignment
    layer: Layer  # the source, as it looks in the place and the light of the target
    places: np.ndarray  # where each of its pixels was taken from


def align(
    target: Layer,
    source: Layer,
    homography: np.ndarray,
    start: np.ndarray | None = None,
    *,
    is_rigid: bool = False,
) -> Aligned:
    """`homography` leads roughly from the target to the source; `start` guesses the residual.

    If it `is_rigid`, there is no residual, and only the light is matched.
    """
    shape, small = target.weight.shape, _halved(target)
    cells = -(-shape[0] // CELL), -(-shape[1] // CELL)
    residual = np.zeros((*cells, 2), np.float32) if start is None else start
    found = Alignment(homography, residual, np.zeros((*cells, 3), np.float32))
    if small.weight.any() and not is_rigid:
        half, places = _halved(source), found.places(small.weight.shape, 2) / 2 - np.float32(0.25)
        rough = Layer(sample_at(half.image, places), weight_at(half.weight, places))
        found = found._replace(residual=residual + 2 * _residual(small, rough))
    places = found.places(shape)
    seen = Layer(sample_at(source.image, places), weight_at(source.weight, places))
    found = found._replace(log_gain=_log_gain(small, _halved(seen)))
    gain = enlarge_by(np.exp(found.log_gain), CELL, shape)
    return Aligned(found, Layer(_relit(seen.image, gain), seen.weight), places)


def mismatch(target: Layer, source: Layer) -> np.ndarray | None:
    """Return the mean squared difference near each pixel, or None if the layers share no pixel.

    Across a hole it is interpolated from that around it.
    """
    both, gap = np.minimum(target.weight, source.weight), target.image - source.image
    cover = reduce_by(both, HALF_CELL)
    if not cover.any():
        return None
    error = reduce_by(mean_of_colours(gap * gap) * both, HALF_CELL) / np.maximum(cover, 1e-6)
    # Its root is interpolated, so that one bad stretch does not spoil all the rest.
    root = push_pull(np.sqrt(error + np.float32(1 / 255**2)), np.minimum(2 * cover, 1) / 2)
    return enlarge_by(root * root, HALF_CELL, both.shape)


def sample_points(
    image: np.ndarray, points: np.ndarray, filter_: int = cv2.INTER_LINEAR
) -> np.ndarray:
    """Like `sample_at`, for a list of `points` (count, 2).

    OpenCV limits the sides of a map, so the list is folded into rows.
    """
    folded = np.zeros((-(-len(points) // 1024), 1024, 2), np.float32)
    folded.reshape(-1, 2)[: len(points)] = points
    return sample_at(image, folded, filter_).reshape(-1, *image.shape[2:])[: len(points)]


def lengths(vectors: np.ndarray) -> np.ndarray:
    return cv2.magnitude(*cv2.split(vectors))
