"""Count the missing pixels that each stage has filled.

A method credits each pixel to one stage. Where tiles or windows overlap, a pixel is divided between
them by the weights with which they are blended.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ...imageops.resample import enlarge_by
from ...masks.layer import without
from ...media.frame import Frame
from ...methods.base import Solution
from ..protection import as_written
from .large_tiles import written_by
from .stage_counts import UNKNOWN, Counts, add_counts
from .tiles import Tile, fade_in


def own_pixels(tile: Tile, frame: Frame) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the pixels in its box that `tile` writes, and its weight in each if it overlaps."""
    written = without(without(written_by(tile, frame), frame.protected), frame.doubtful)
    mask = np.zeros(tile.box.shape, bool) if written is None else tile.box.of(written)
    if not (tile.above or tile.below or tile.left or tile.right):
        return mask, None
    height, width = tile.box.shape
    down = fade_in(height, tile.above) * fade_in(height, tile.below)[::-1]
    across = fade_in(width, tile.left) * fade_in(width, tile.right)[::-1]
    return mask, np.outer(down, across)[mask]


def count_tile(tile: Tile, frame: Frame, solution: Solution, index: int) -> Counts:
    """Count what `solution` fills of `frame`, which is its frame of this `index`."""
    mask, weights = own_pixels(tile, frame)
    if solution.credits is None:
        count = np.count_nonzero(mask) if weights is None else weights.sum(dtype=float)
        return {solution.stages[-1] if solution.stages else UNKNOWN: float(count)}
    stages, labels = solution.credits
    labels = enlarge_by(labels[index], tile.reduction, tile.box.shape, cv2.INTER_NEAREST_EXACT)
    return dict(zip(stages, np.bincount(labels[mask], weights).tolist(), strict=False))


def count_window(
    frames: Sequence[Frame], own: Sequence[Counts], earlier: Sequence[Counts]
) -> list[Counts]:
    """Return the counts of a window's frames, whose first fade in over those of the `earlier`."""
    counts = list(own)
    for frame in map(as_written, frames[len(own) :]):
        holes = without(frame.missing, frame.doubtful)
        counts.append({} if holes is None else {UNKNOWN: float(holes.sum())})
    fades = fade_in(len(frames), len(earlier)).tolist()
    for index, (old, fade) in enumerate(zip(earlier, fades, strict=False)):
        counts[index] = add_counts(old, counts[index], weights=(1 - fade, fade))
    return counts


def count_unsolved(frame: Frame, holes: np.ndarray | None) -> Counts:
    """Count what was filled before the solver, which was left the `holes`.

    The frame's `missing` has every pixel that the mask stage or the solver has changed.
    """
    if frame.missing is holes and frame.mended is None:
        return {}

    def size(mask: np.ndarray | None) -> int:
        return 0 if mask is None else int(np.count_nonzero(mask))

    # A doubtful pixel keeps its unblended value to within the noise, whatever the solver gave.
    frame, holes = as_written(frame), without(holes, frame.doubtful)
    rest = without(without(frame.missing, holes), frame.mended)
    plated, rest = size(rest), without(rest, frame.plated)
    plated, unblended = plated - size(rest), size(without(rest, frame.bars))
    mended = size(without(frame.mended, holes))
    counts: Counts = {"unblend": unblended, "bars": size(rest) - unblended, "mend": mended}
    return counts | {"plate": plated} if plated else counts
