"""Find the parts of a window that have to be solved, and cut the large ones into tiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from ...imageops.box import Box
from ...imageops.morphology import covering_rectangles
from ...imageops.resample import reduce_mask

CELL = 16  # pixels; every box starts on this grid, and so on a chroma sample
# Cells around a hole that are solved with it in CIF; it grows with the root of the scale.
MARGIN = 4
CONTEXT = 16  # a tile includes this many frames before its first hole and after its last
TILE_OVERLAP = 32  # pixels
MIN_TILE = 128  # pixels a side


def fade_in(length: int, overlap: int) -> np.ndarray:
    """Return weights that rise smoothly from 0 to 1 over the first `overlap` places."""
    position = np.minimum((np.arange(length, dtype=np.float32) + 0.5) / max(overlap, 0.5), 1)
    return position * position * (3 - 2 * position)


@dataclass(frozen=True)
class Tile:
    """A box over some of a window's frames, and how far its neighbours reach into it."""

    box: Box
    frames: slice
    above: int = 0
    below: int = 0
    left: int = 0
    right: int = 0
    reduction: int = 1  # it is solved this many times smaller, and then given its detail
    writes: Literal["all", "large", "thin"] = "all"  # which of the holes in it

    @property
    def pixels(self) -> int:
        return math.prod(self.box.shape) * (self.frames.stop - self.frames.start)

    def share(self, fade: float) -> np.ndarray | None:
        """Return how much of this tile to mix into what is there, or None for all of it.

        Tiles are pasted row by row, and window by window; `fade` is this window's weight against
        the last. Each paste keeps a running weighted mean, so that after the last one the weights
        sum to 1 with no buffer of the frame's size.
        """
        if fade == 1 and not (self.above or self.left):
            return None
        height, width = self.box.shape
        down, across = fade_in(height, self.above)[:, None], fade_in(width, self.left)
        row = down * fade_in(height, self.below)[::-1, None]
        own = fade * row * across * fade_in(width, self.right)[::-1]
        earlier = 1 - fade + fade * (1 - down + row * (1 - across))
        return own / (earlier + own)


def _spans(start: int, stop: int, count: int) -> list[tuple[int, int, int, int]]:
    """Cut a range into `count` parts, as (start, stop, overlap before, overlap after)."""
    stride = (stop - start - TILE_OVERLAP) / count
    starts = [start + round(part * stride / CELL) * CELL for part in range(count)]
    stops = [later + TILE_OVERLAP for later in starts[1:]] + [stop]
    return [
        (a, b, TILE_OVERLAP * (a > start), TILE_OVERLAP * (b < stop))
        for a, b in zip(starts, stops, strict=True)
    ]


def cut(box: Box, frames: slice, most_pixels: int) -> list[Tile]:
    """Cut `box` into a grid of near-square tiles that have at most `most_pixels` a frame."""
    counts = [1, 1]
    while True:
        rows = _spans(box.top, box.bottom, counts[0])
        columns = _spans(box.left, box.right, counts[1])
        sides = [max(stop - start for start, stop, _, _ in spans) for spans in (rows, columns)]
        if math.prod(sides) <= most_pixels or max(sides) <= MIN_TILE:
            return [
                Tile(Box(*row[:2], *column[:2]), frames, *row[2:], *column[2:])
                for row in rows
                for column in columns
            ]
        counts[sides[1] > sides[0]] += 1


def find_regions(
    holes: np.ndarray, shape: tuple[int, ...], scale: float
) -> list[tuple[Box, slice]]:
    """Return boxes around the holes, each with the frames that it is needed for.

    `holes` (frames, rows, columns) says which cells of frames of `shape` have a missing pixel.
    """
    margin, (height, width) = round(MARGIN * max(scale, 1) ** 0.5), shape
    around = cv2.dilate(holes.max(axis=0).view(np.uint8), np.ones((2 * margin + 1,) * 2, np.uint8))
    regions = []
    for x, y, across, down in covering_rectangles(around):
        holed = np.flatnonzero(holes[:, y : y + down, x : x + across].any(axis=(1, 2))).tolist()
        frames = slice(max(holed[0] - CONTEXT, 0), min(holed[-1] + CONTEXT + 1, len(holes)))
        box = Box(
            y * CELL, min((y + down) * CELL, height), x * CELL, min((x + across) * CELL, width)
        )
        regions.append((box, frames))
    return regions


def plan_tiles(
    masks: Sequence[np.ndarray | None], most_pixels: int, scale: float = 1
) -> list[Tile]:
    """Return the tiles of a window with these masks, in the order in which to paste them."""
    distinct = {id(mask): mask for mask in masks if mask is not None}
    if not distinct:
        return []
    cells = {key: reduce_mask(mask, CELL) for key, mask in distinct.items()}
    none = np.zeros_like(next(iter(cells.values())))
    holes = np.array([cells.get(id(mask), none) for mask in masks])
    regions = find_regions(holes, next(iter(distinct.values())).shape, scale)
    return [tile for box, frames in regions for tile in cut(box, frames, most_pixels)]
