"""Plan the tiles of a window with large holes. A tile is made smaller sooner than it is cut."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.working_size import working_factor
from ...imageops.resample import SMALL_SIDE, reduce_mask
from ...media.frame import Frame
from ...methods.settings import Settings
from ..background.guides import covered_by, guides_of
from .tiles import CELL, Tile, cut, find_regions

MIN_DEPTH = 12  # pixels: a hole is not reduced to less depth than this, and is cut instead
MOST_GROWTH = 1.3  # of the area of a hole with no guide, if it is reduced


def written_by(tile: Tile, frame: Frame) -> np.ndarray | None:
    """Return the pixels of `frame` that `tile` fills, where they are in its box."""
    if frame.missing is None or tile.writes == "all":
        return frame.missing
    if (covered := covered_by(frame)) is None:
        return frame.missing if tile.writes == "thin" else None
    return frame.missing & (covered if tile.writes == "large" else ~covered)


def plan_large_tiles(frames: Sequence[Frame], most_pixels: int, scale: float) -> list[Tile]:
    """Return the tiles for these frames, of which some have guides."""
    shape = frames[0].planes[0].shape
    large, thin = np.zeros((2, len(frames), *(-(-side // CELL) for side in shape)), bool)
    for index, frame in enumerate(frames):
        covered = covered_by(frame)
        if covered is not None:
            large[index] = reduce_mask(covered, CELL)
        if frame.missing is not None:
            rest = frame.missing if covered is None else frame.missing & ~covered
            thin[index] = reduce_mask(rest, CELL)

    def tiles_for(holes: np.ndarray, *, reduce: bool) -> list[Tile]:
        tiles = []
        for box, span in find_regions(holes, shape, scale):
            guides = [g for frame in frames[span] for g in guides_of(frame) if g.box.overlap(box)]
            depth = max((guide.depth for guide in guides), default=0) * reduce
            needed = math.ceil((math.prod(box.shape) / most_pixels) ** 0.5)
            factor = max(min(max(needed, working_factor(shape)), int(depth / MIN_DEPTH)), 1)
            parts = cut(box, span, most_pixels * factor**2)
            tiles += [replace(tile, reduction=factor) for tile in parts]
        return tiles

    together = tiles_for(large | thin, reduce=True)
    if all(tile.reduction == 1 for tile in together):
        return together
    # Thin damage would be blurred by a reduction, so it gets tiles of its own.
    return [
        *(replace(tile, writes="large") for tile in tiles_for(large, reduce=True)),
        *(replace(tile, writes="thin") for tile in tiles_for(thin, reduce=False)),
    ]


def thick_times(settings: Settings) -> int:
    """Return the `times` of `thick_reduced`, or 0 if tiles are to be solved as they are."""
    return {"fast": 2, "balanced": 1}.get(settings.preset, 0) * settings.borrows


def thick_reduced(tile: Tile, masks: Sequence[np.ndarray | None], times: int) -> Tile:
    """Have a tile of HD solved at the working size, or so many `times` smaller still.

    It is reduced less if that would hide much more than its holes do.
    """
    distinct = {id(mask): mask for mask in masks[tile.frames] if mask is not None}.values()
    shape = next(iter(distinct)).shape if distinct else (1, 1)
    factor = working_factor(shape) * (times if min(shape) >= SMALL_SIDE else 1)
    parts = [np.ascontiguousarray(tile.box.of(mask)) for mask in distinct if factor > 1]
    hidden = sum(map(np.count_nonzero, parts))
    while factor > 1:
        blocks = sum(np.count_nonzero(reduce_mask(part, factor)) for part in parts)
        if blocks * factor**2 < MOST_GROWTH * hidden:
            break
        factor //= 2
    return replace(tile, reduction=factor)
