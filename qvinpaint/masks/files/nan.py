"""The pixels that an array itself gives as missing."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...media.frame import Source
from ..layer import MaskLayer, Reader


class NanLayer(MaskLayer):
    name = "NaN"

    def __init__(self, source: Source) -> None:
        self._source, self.static = source, source.expected == 1

    def reader(self) -> Reader:
        masks: Iterator[np.ndarray] = iter(())
        current, upcoming = None, None

        def read(index: int, time: Fraction) -> np.ndarray | None:
            nonlocal masks, current, upcoming
            if index != upcoming:
                masks = self._source.nan_masks(index)
            mask, upcoming = next(masks, None), index + 1
            if mask is None or current is None or not np.array_equal(mask, current):
                current = mask
            return current

        return read
