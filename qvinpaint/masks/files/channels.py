"""Masks that mark each colour channel on its own, as in the tensor completion literature."""

from pathlib import Path

import numpy as np

from ...media.read.arrays import warn_of_channels

MIN_SCATTERED = 16  # pixels whose channels differ; fewer cannot be told from strokes


def _is_scattered(codes: np.ndarray, differ: np.ndarray) -> bool:
    """Whether the marked channels change from each such pixel to the next, across and down.

    Channels that are sampled apart change two times in three or more, and strokes hardly ever.
    """
    runs = codes[differ], codes.T[differ.T]
    return len(runs[0]) >= MIN_SCATTERED and all((np.diff(run) != 0).mean() > 0.5 for run in runs)


class ChannelMerger:
    """Makes one mask of three channels, so that a pixel is missing if any channel is.

    If the mask is to be `inverted` later, a pixel is therefore marked only if all channels are.
    """

    def __init__(self, path: Path, *, inverted: bool) -> None:
        self._path, self._inverted, self._warned = path, inverted, False

    def merge(self, marked: np.ndarray, *, may_be_objects: bool = False) -> np.ndarray | None:
        """Merge `marked` (3, height, width), unless it is grey, or strokes or objects on black."""
        red, green, blue = marked
        some, every = red | green | blue, red & green & blue
        differ = some & ~every
        if not differ.any():
            return None
        is_on_white = not may_be_objects and np.count_nonzero(every) > np.count_nonzero(~some)
        codes = red.view(np.uint8) + 2 * green.view(np.uint8) + 4 * blue.view(np.uint8)
        if not (is_on_white or _is_scattered(codes, differ)):
            return None
        if not self._warned:
            self._warned = True
            values, pixels = (marked, every) if self._inverted else (~marked, ~some)
            warn_of_channels(self._path, float(values.mean()), float(pixels.mean()))
        return every if self._inverted else some

    def merge_image(self, pixels: np.ndarray, peak: int) -> np.ndarray | None:
        """Like `merge`, for opaque `pixels` (height, width, channels) of 0 and one other value."""
        if pixels.shape[2] < 3 or (pixels[..., 3:] < peak).any():
            return None
        planes = np.moveaxis(pixels[..., :3], -1, 0)
        marked = planes > 0
        is_binary = np.count_nonzero(marked) == np.count_nonzero(planes == planes.max())
        return self.merge(marked) if is_binary else None
