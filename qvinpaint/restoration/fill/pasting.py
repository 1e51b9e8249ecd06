"""Put a tile's solution into its frames, at their own size and with their grain."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ...imageops.box import Box
from ...imageops.push_pull import push_pull
from ...imageops.resample import enlarge_by, reduce_by
from ...media.frame import Frame
from ...media.pixels.region_io import RegionIO
from ...methods.base import Problem, Solution
from ...methods.settings import Settings
from ...methods.texture.grain import make_grain, sample_grain
from ...threads import each
from ..background.guides import covered_by, distrusted, guides_of
from .large_tiles import written_by
from .tiles import CELL, Tile, fade_in
from .windows import Window

GRAIN_PAIRS = 3  # pairs of frames in which the grain is measured
GRAIN_SIDE = 640  # the most pixels a side of the part of them that is


def _blocks_around(mask: np.ndarray, factor: int) -> Box:
    """Return a box around a reduced `mask`, that starts on a chroma sample when it is enlarged."""
    top, bottom, left, right = Box.around(mask)
    height, width = mask.shape
    top, left = (max(edge - 2, 0) // 4 * 4 for edge in (top, left))
    return Box(top, min(bottom + 2, height), left, min(right + 2, width))


class Paster:
    """Pastes the solution of one tile of a `window`, which is one field if that is interlaced."""

    def __init__(self, tile: Tile, window: Window, region_io: RegionIO, settings: Settings) -> None:
        self._tile, self._window = tile, window
        self._region_io, self._settings = region_io, settings
        self._frames = window.frames[tile.frames]

    def paste(self, problem: Problem, solution: Solution) -> None:
        tile, window, factor = self._tile, self._window, self._tile.reduction
        fades = fade_in(len(window.frames), window.shared)[tile.frames].tolist()
        grain = self._grain() if problem.priors and self._settings.texture else None
        details = self._borrowed_details(problem, solution) if factor > 1 else {}

        def paste(index: int) -> None:
            frame, box, fill = self._frames[index], tile.box, solution.frames[index]
            missing, share = written_by(tile, frame), tile.share(fades[index])
            if missing is None or not box.of(missing).any():
                return
            if factor > 1:
                box, fill = self._enlarged(index, problem, solution, details.pop(index, None))
                share = None if share is None else box.within(tile.box).of(share)
            if grain is not None and (covered := covered_by(frame)) is not None:
                number = window.start + tile.frames.start + index
                rng = np.random.default_rng([self._settings.seed, number])
                fill = fill + make_grain(grain, box.shape, rng) * box.of(covered)[..., None]
            rgb = np.moveaxis(fill, -1, 0)
            self._region_io.paste(replace(frame, missing=missing), box, rgb, share)

        each(paste, range(len(self._frames)))

    def invented(self, solution: Solution, index: int) -> np.ndarray | None:
        """Return the pixels in the tile's box that it has made up, in one of its frames."""
        origins, tile = solution.origins.get(index), self._tile
        if origins is None or not origins.invented.any():
            return None
        if (missing := written_by(tile, self._frames[index])) is None:
            return None
        mask = np.zeros(solution.frames.shape[1:3], bool)
        mask.flat[origins.places] = origins.invented
        return enlarge_by(mask, tile.reduction, tile.box.shape) & tile.box.of(missing)

    def _grain(self) -> np.ndarray | None:
        top, bottom, left, right = self._tile.box
        # The strip across the middle has the same light as the hole.
        top += max(bottom - top - GRAIN_SIDE**2 // (right - left), 0) // 2 // CELL * CELL
        box = Box(top, min(top + GRAIN_SIDE**2 // (right - left), bottom), left, right)

        def pair(index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            frames = [distrusted(frame) for frame in self._frames[index : index + 2]]
            first, second = (np.dstack(list(self._region_io.read(frame, box))) for frame in frames)
            masks = [box.of(frame.missing) for frame in frames if frame.missing is not None]
            return first, second, np.any([np.zeros(box.shape, bool), *masks], axis=0)

        count = len(self._frames) - 1
        return sample_grain(each(pair, range(0, count, max(-(-count // GRAIN_PAIRS), 1))))

    def _detail_of(self, frame: Frame, box: Box) -> np.ndarray:
        """Return the brightness that a reduction takes from the observed pixels of `box`."""
        frame, factor = distrusted(frame), self._tile.reduction
        grey = self._region_io.read_brightness(frame, box, 1)
        seen = (
            np.ones_like(grey) if frame.missing is None else 1 - box.of(frame.missing).astype("f4")
        )
        cover = reduce_by(seen, factor)
        small = push_pull(reduce_by(grey, factor) / np.maximum(cover, 1e-6), np.sign(cover))
        return (grey - enlarge_by(small, factor, box.shape, cv2.INTER_CUBIC)) * seen

    def _borrowed_details(self, problem: Problem, solution: Solution) -> dict[int, np.ndarray]:
        """Return for each frame (count, factor, factor): the detail of each pixel's best source."""
        tile, window, factor = self._tile, self._window, self._tile.reduction
        sources: Sequence[Frame] = [
            *(window.earlier[gap] for gap in problem.earlier),
            *self._frames,
            *(window.later[gap] for gap in problem.later),
        ]
        origins, width = solution.origins, problem.missing.shape[2]
        details = {t: np.zeros((len(o.places), factor, factor), "f2") for t, o in origins.items()}

        def lend(source: int) -> None:
            takers = {t: np.flatnonzero(o.source == source) for t, o in origins.items()}
            corners = {}
            for t, which in takers.items():
                places = np.array(np.divmod(origins[t].places[which], width))
                moved = (places + origins[t].offset[::-1, which].astype(np.float32)) * factor
                last = np.subtract(tile.box.shape, factor)[:, None]
                corners[t] = np.rint(moved).astype(int).clip(0, last)
            every = np.hstack(list(corners.values()))
            if not every.size:
                return
            top, left = np.maximum(every.min(axis=1) - 2 * factor, 0) // CELL * CELL
            bottom, right = np.minimum(every.max(axis=1) + 3 * factor, tile.box.shape)
            box = Box(top, bottom, left, right).placed_in(tile.box)
            detail = self._detail_of(sources[source], box)
            blocks = np.lib.stride_tricks.sliding_window_view(detail, (factor, factor))
            for t, (rows, columns) in corners.items():
                details[t][takers[t]] = blocks[rows - top, columns - left]

        each(lend, range(len(sources)) if origins else ())
        return details

    def _enlarged(
        self, index: int, problem: Problem, solution: Solution, details: np.ndarray | None
    ) -> tuple[Box, np.ndarray]:
        """Return a box around a frame's holes, and their fill at the frame's own size.

        The reduced fill is enlarged, and given the detail of the prior or of its best source.
        """
        tile, factor, t = self._tile, self._tile.reduction, problem.core.start + index
        blocks = _blocks_around(problem.missing[t], factor)
        box = blocks.scaled(factor).placed_in(tile.box)
        box = box.overlap(tile.box) or tile.box
        small = np.ascontiguousarray(blocks.of(solution.frames[index]))
        fill = enlarge_by(small, factor, box.shape, cv2.INTER_CUBIC)
        if details is None:
            return box, fill
        origins = solution.origins[index]
        rows, columns = np.divmod(origins.places, problem.missing.shape[2])
        rows, columns = rows - blocks.top, columns - blocks.left
        share = np.zeros(blocks.shape, np.float32)
        share[rows, columns] = origins.prior_share
        borrowed = np.zeros((len(small), factor, small.shape[1], factor), np.float32)
        borrowed[rows, :, columns] = details * (1 - share[rows, columns, None, None])
        fill += borrowed.reshape(len(small) * factor, -1, 1)[: box.shape[0], : box.shape[1]]
        if t in problem.priors:
            prior = blocks.of(np.moveaxis(problem.priors[t], 0, -1))
            small = np.where((prior[..., 3:] > 0).any(axis=2, keepdims=True), prior[..., :3], small)
            blurred = enlarge_by(small, factor, box.shape, cv2.INTER_CUBIC)
            share = enlarge_by(share, factor, box.shape, cv2.INTER_NEAREST_EXACT)
            for guide in guides_of(self._frames[index]):
                *colours, covered = guide.planes(box, 3)
                fill += (np.dstack(colours) - blurred) * (share * covered)[..., None]
        return box, fill
