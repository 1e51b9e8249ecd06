"""Fill a tile that shows nothing in any frame, and so leaves a method nothing to work from."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...imageops.box import Box
from ...imageops.push_pull import push_pull
from ...media.frame import Frame
from ...media.pixels.region_io import RegionIO
from ...threads import chunks

COARSE = 16  # the side, in pixels, of a cell of the coarse picture
STRIP = 8 * COARSE  # rows that are read at a time


def _coarse(frame: Frame, region_io: RegionIO) -> np.ndarray:
    """Return the whole frame in cells, (rows, columns, 3), spread over what is missing."""
    height, width = frame.planes[0].shape
    strips = []
    for rows in chunks(height, STRIP):
        box = Box(rows.start, rows.stop, 0, width)
        seen = np.ones(box.shape, bool) if frame.missing is None else ~box.of(frame.missing)
        size = -(-width // COARSE), -(-box.shape[0] // COARSE)
        planes = [*region_io.read(frame, box), seen.astype(np.float32)]
        strips.append(
            np.dstack([cv2.resize(p, size, interpolation=cv2.INTER_AREA) for p in planes])
        )
    cells = np.concatenate(strips)
    cover = cells[..., 3]
    return push_pull(cells[..., :3] / np.maximum(cover, 1e-9)[..., None], np.sign(cover))


def fallback_fill(
    frames: Sequence[Frame], box: Box, region_io: RegionIO, held: Frame | None
) -> np.ndarray:
    """Return (frames, height, width, 3) for `box`, spread from the rest of each frame.

    A frame that shows nothing anywhere repeats the one before it. The first repeats `held`, a
    finished frame, or is black if there is none.
    """
    out = np.zeros((len(frames), *box.shape, 3), np.float32)
    to_cells = (np.array([[1, 0, box.left + 0.5], [0, 1, box.top + 0.5]]) / COARSE) - [0, 0, 0.5]
    for index, frame in enumerate(frames):
        if frame.missing is None or not frame.missing.all():
            out[index] = cv2.warpAffine(
                _coarse(frame, region_io),
                to_cells,
                box.shape[::-1],
                flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
                borderMode=cv2.BORDER_REPLICATE,
            )
        elif index:
            out[index] = out[index - 1]
        elif held:
            out[index] = np.moveaxis(region_io.read(held, box), 0, -1)
            if held.missing is not None and (hidden := box.of(held.missing)).any():
                out[index] = push_pull(out[index], (~hidden).astype(np.float32))
    return out
