"""Turn a tile of a window into a problem for a method."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...imageops.resample import reduce_mask
from ...media.frame import Frame
from ...media.pixels.region_io import RegionIO
from ...methods.base import Problem
from ...threads import each
from ..background.guides import distrusted, prior_of
from .tiles import Tile
from .windows import Window

# A hole that lasts this many frames at a window's end gets reference frames from beyond it.
LASTING = 6


def _masks(frames: Sequence[Frame], tile: Tile) -> np.ndarray:
    missing = np.zeros((len(frames), *(-(-n // tile.reduction) for n in tile.box.shape)), bool)
    for mask, frame in zip(missing, map(distrusted, frames), strict=True):
        if frame.missing is not None:
            mask[:] = reduce_mask(tile.box.of(frame.missing), tile.reduction)
    return missing


def _wants_references(from_the_end: np.ndarray) -> bool:
    """Whether the end frame is lost, or has a solid hole that the frames near it cannot fill."""
    lasting = from_the_end[:LASTING].min(axis=0).view(np.uint8)
    solid = cv2.erode(lasting, np.ones((3, 3), np.uint8))
    # Sparse sampling leaves solid specks too, but mostly pixels outside them.
    return bool(from_the_end[0].all()) or 8 * int(solid.sum()) > int(lasting.sum())


def _mirror_into_bars(bars: np.ndarray, planes: np.ndarray, missing: np.ndarray) -> None:
    """Replace black `bars` with the mirror image of the picture, so that no fill is darkened."""
    for lines, arrays in ((bars, (planes, missing)), (bars.T, (planes.swapaxes(1, 2), missing.T))):
        shown = np.flatnonzero(~lines.all(axis=1))
        if 0 < len(shown) < len(lines):
            order = np.pad(shown, (shown[0], len(lines) - 1 - shown[-1]), "symmetric")
            for array in arrays:
                array[:] = array[..., order, :]


def extract_problem(tile: Tile, window: Window, region_io: RegionIO) -> Problem | None:
    """Return the tile's pixels, with reference frames at each end that needs them, or None."""
    frames = window.frames[tile.frames]
    missing = _masks(frames, tile)
    if not missing.any():
        return None
    earlier = window.earlier if window.earlier and _wants_references(missing) else {}
    later = window.later if window.later and _wants_references(missing[::-1]) else {}
    if earlier or later:
        frames = [*earlier.values(), *frames, *later.values()]
        missing = _masks(frames, tile)
    planar = np.empty((3, *missing.shape), np.float32)

    def read(index: int) -> np.ndarray | None:
        frame = distrusted(frames[index])
        planar[:, index] = region_io.read_reduced(frame, tile.box, tile.reduction)
        if frame.bars is not None:
            bars = tile.box.of(frame.bars)[:: tile.reduction, :: tile.reduction]
            _mirror_into_bars(bars, planar[:, index], missing[index])
        return prior_of(frame, tile.box, tile.reduction)

    found = enumerate(each(read, range(len(frames))))
    priors = {index: prior for index, prior in found if prior is not None}
    return Problem(
        np.moveaxis(planar, 0, -1),
        missing,
        earlier=tuple(earlier),
        later=tuple(later),
        priors=priors,
        is_reduced=tile.reduction > 1,
    )
