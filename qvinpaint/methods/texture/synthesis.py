"""Invent what a picture does not show: its shading, its straight lines, and then its texture."""

import numpy as np

from ...imageops.colour import OPPONENT, mean_of_colours
from ...imageops.morphology import bounding_slices, components, dilate
from ...imageops.push_pull import push_pull
from ..spatial.multiscale import fill_spatially
from .contrast import match_contrast
from .joining import joined
from .lines import SIDE, find_lines
from .quilting import Quilt, quilt

PATCH = 24  # pixels of CIF a side
CARRIED = 1.5  # see `joined`


def _smooth_fill(image: np.ndarray, known: np.ndarray, hole: np.ndarray) -> np.ndarray:
    filled, box = push_pull(image, known.astype(np.float32)), bounding_slices(hole, SIDE)
    if known[box].any():
        rotation = OPPONENT.astype(np.float32)
        planes = np.ascontiguousarray(np.moveaxis(filled[box] @ rotation.T, -1, 0))
        planes = fill_spatially(planes, np.ascontiguousarray(~known[box] & dilate(hole[box], 8)))
        filled[box][hole[box]] = planes[:, hole[box]].T @ rotation
    return filled


def synthesise(image: np.ndarray, known: np.ndarray, hole: np.ndarray, scale: float) -> Quilt:
    """Return `image` (height, width, 3) with `hole` filled from its `known` pixels."""
    lines = np.zeros_like(image)
    for box, part in components(hole, SIDE + 8):
        lines[box] += find_lines(image[box] - lines[box], known[box], part)
    guide = _smooth_fill(image - lines, known, hole)
    quilted, offsets = quilt(guide, known, hole, round(PATCH * scale))
    quilted += match_contrast(mean_of_colours(quilted), known, hole)[..., None]
    quilted = joined(quilted, guide, hole, scale, CARRIED) + lines
    return Quilt(np.where(hole[..., None], quilted, image), offsets)
