"""Read a mask from .npy, .npz or .mat."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...media.arrays.axes import ArrayExtent, fitting, rearranged, time_axis
from ...media.arrays.choosing import open_variable
from ...media.frame import Source
from ...media.suffixes import MATLAB_SUFFIX
from ...media.video_format import check_size
from .channels import ChannelMerger

log = logging.getLogger(__name__)

MIN_NUMPY_LIMIT = 2**30  # bytes of a NumPy mask that are read whole under any memory limit
OVERSHOOT = 0.25  # how far resampling can take a probability below 0 or above 1
_REMEDY = "Save booleans of shape (frames, height, width) or (height, width)"


def _height_axis(shape: tuple[int, ...], size: tuple[int, int]) -> int:
    """Return the axis of the rows, which that of the columns follows."""
    width, height = size
    has_channels = len(shape) > 2 and shape[-1] in (1, 3) and shape[-1] != width
    usual = len(shape) - 2 - has_channels
    axes = [usual, *range(len(shape) - 2, -1, -1)]
    exact = [axis for axis in axes if shape[axis : axis + 2] == (height, width)]
    slack = max(width, height)  # scaling may have rounded either side by a pixel
    scaled = [
        axis
        for axis in axes
        if abs(shape[axis + 1] * height - shape[axis] * width) <= slack
        and (axis == usual or min(shape[axis : axis + 2]) > 4)
    ]
    return [*exact, *scaled, usual][0]


def _order_like_video(shape: tuple[int, ...], video: Source) -> str | None:
    """Return the video's own order of axes, if that gives a mask of its size."""
    order = video.array.order if video.array else video.reading.layout
    if not order:
        return None
    width, height = video.video_format.shown_size
    forms = {ArrayExtent.of(shape, form)[:3]: form for form in reversed(fitting(order, shape))}
    return forms.get((video.count(), height, width)) or forms.get((1, height, width))


def _guessed_order(
    shape: tuple[int, ...], video: Source, *, one_frame: bool, is_matlab: bool
) -> str | None:
    """Return the order of the axes, with O for objects and a dot for an axis of length 1."""
    rows = _height_axis(shape, video.video_format.shown_size)
    before, after = ([n for n in part if n > 1] for part in (shape[:rows], shape[rows + 2 :]))
    if len(before + after) > 2 - one_frame or (before and after not in ([], [3])):
        return None
    if one_frame:
        letters = "O" if before else "C"
    elif before:
        is_channels_first = before[0] == 3 < video.count() and before[1:] == [video.count()]
        letters = "OT" if is_channels_first else "TC" if after else "TO"
    elif len(after) == 2:
        letters = "TC" if after[1] == 3 != video.count() else "CT"
    else:
        letters = "C" if after == [3] and not (is_matlab and video.count() == 3) else "T"
    others = iter(letters)
    order = [next(others) if n > 1 else "." for n in shape[:rows] + shape[rows + 2 :]]
    return "".join([*order[:rows], "HW", *order[rows:]])


class ArrayFile:
    """An array with rows and columns, and perhaps an axis of frames and one of channels or objects.

    Axes of length 1 may stand anywhere. The `video`'s size and length tell the others apart.
    """

    def __init__(self, path: Path, video: Source, *, one_frame: bool = False) -> None:
        self._variable = variable = open_variable(path, is_mask=True)
        shape, is_matlab = variable.shape, variable.path.suffix.lower() == MATLAB_SUFFIX
        order = None if one_frame else _order_like_video(shape, video)
        order = order or _guessed_order(shape, video, one_frame=one_frame, is_matlab=is_matlab)
        if order is None:
            raise FileError(path, f"its shape is {shape}", _REMEDY)
        extent = ArrayExtent.of(shape, order)
        check_size(path, extent.width, extent.height)
        self._order, self.count = order, extent.frames
        limit = video.reading.memory if is_matlab else max(video.reading.memory, MIN_NUMPY_LIMIT)
        if not variable.streams(time_axis(order)) or variable.nbytes // self.count > limit:
            variable.check_memory(limit)

    def frames(self, start: int) -> Iterator[np.ndarray]:
        """Yield each frame's values, of shape (objects, channels, height, width)."""
        for values in self._variable.slices(time_axis(self._order), start):
            yield rearranged(values, self._order, "OCHW")


class ArrayMasks:
    """The masks in one array, or in a folder's `files` that hold a frame each."""

    def __init__(self, path: Path, video: Source, files: list[Path], merger: ChannelMerger) -> None:
        self._video, self._files, self._merger = video, files, merger
        self._array = None if files else ArrayFile(path, video)
        self.count = self._array.count if self._array else len(files)
        self._threshold, name = self._choose_threshold()
        if name:
            log.info("%s: it holds %s, so pixels above %g are missing", path, name, self._threshold)

    def _values(self, start: int) -> Iterator[np.ndarray]:
        if self._array:
            yield from self._array.frames(start)
        for path in self._files[start:]:
            yield from ArrayFile(path, self._video, one_frame=True).frames(0)

    def _choose_threshold(self) -> tuple[float | None, str]:
        """Return the value above which a pixel is missing, and what such values are called.

        For booleans and labels there is none: every value but zero is missing.
        """
        low, high, fractions = math.inf, -math.inf, False
        for frame in self._values(0):
            if frame.dtype.kind in "bu" and not frame.all():
                return None, ""
            values = frame[~np.isnan(frame)]
            if values.size:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
                fractions = fractions or bool(((values > 0) & (values < min(high, 1))).any())
            if low < -OVERSHOOT and high > 0:
                break
        if high == 0 or (low == 0 and (high <= 0.5 or not fractions)):
            return None, ""
        if low >= -OVERSHOOT and high <= 1 + OVERSHOOT:
            return (0.5, "probabilities") if low < high else (None, "")
        if low < 0:
            return 0, "logits"
        return (127.5, "levels from 0 to 255") if 0 < low < 127.5 < high <= 255 else (None, "")

    def frames(self, start: int) -> Iterator[np.ndarray]:
        for values in self._values(start):
            observed = values == 0 if self._threshold is None else values <= self._threshold
            marked, merged = ~observed.reshape(-1, *values.shape[2:]), None
            if len(marked) == 3:
                merged = self._merger.merge(marked, may_be_objects=len(values) == 3)
            yield np.ascontiguousarray(marked.any(axis=0) if merged is None else merged)
