"""Read a video or an image from .npy, .npz or .mat."""

import logging
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from ...errors import FileError
from ..arrays.axes import ArrayExtent, order_of, rearranged, time_axis
from ..arrays.choosing import open_variable
from ..arrays.form import BYTES, WORDS, ArrayForm, Scale, scale_of, typical_range
from ..arrays.matlab_files import Version73
from ..frame import Frame, Frames, Source
from ..options import ReadOptions
from ..video_format import DEFAULT_RATE, FULL, Layout, VideoFormat, check_size

log = logging.getLogger(__name__)


class ArraySource(Source):
    """If it is to be compared with another video, `like` settles a layout that is in doubt."""

    array: ArrayForm

    def __init__(self, path: Path, options: ReadOptions, like: Source | None = None) -> None:
        self.path, self._variable = path, open_variable(path)
        variable, given, wanted = self._variable, options.layout, None
        if variable.dtype.kind == "b":
            cause = f"{variable} is true or false, as a mask is"
            raise FileError(path, cause, "Give the video here, and this file as --mask")
        # Only a plain .npy takes no more room in memory than on the disk.
        if variable.name:
            variable.check_memory(options.memory)
        if like:
            width, height = like.video_format.shown_size
            given, wanted = like.array.order if like.array else given, (like.count(), height, width)
        self._order = order_of(variable, given, wanted)
        extent = ArrayExtent.of(variable.shape, self._order)
        check_size(path, extent.width, extent.height)
        if not variable.streams(time_axis(self._order)):
            variable.check_memory(options.memory)
        self.array = ArrayForm(
            self._order,
            variable.dtype.newbyteorder("="),
            self._survey(extent, like.array.scale if like and like.array else None),
            variable.name,
            variable.is_fortran,
            isinstance(variable, Version73),
        )
        rate = options.rate or DEFAULT_RATE
        layout = Layout("rgb" if extent.channels == 3 else "grey", self.array.bits)
        self.video_format = VideoFormat(
            extent.width,
            extent.height,
            layout,
            rate,
            1 / rate,
            range=FULL if layout.kind == "grey" else 0,
        )
        self.expected, self.duration = extent.frames, extent.frames / rate
        log.info(
            "%s: %s is read as %s (--layout %s), from %g to %g%s",
            variable.path,
            variable,
            extent,
            self._order,
            *self.array.scale,
            ", with NaN for missing" if self.has_nan else "",
        )

    def _survey(self, extent: ArrayExtent, other: Scale | None) -> Scale:
        """Look for NaN, and return the scale."""
        dtype = self._variable.dtype
        if dtype.kind == "u" and dtype.itemsize <= 2:
            next(self.values(0))  # a file that is damaged fails now
            return BYTES if dtype.itemsize == 1 else WORDS
        ranges, extremes, seen_values, seen_pixels = [], [], 0, 0
        for values in self.values(0):
            finite = np.isfinite(values)
            seen_values += int(finite.sum())
            seen_pixels += int(finite.all(axis=2).sum())
            if both := typical_range(values):
                ranges.append(both)
            elif finite.any():
                extremes.append((float(values[finite].min()), float(values[finite].max())))
        pixels = extent.frames * extent.height * extent.width
        self.has_nan = seen_pixels < pixels
        if seen_values != seen_pixels * extent.channels:
            warn_of_channels(
                self.path, seen_values / extent.channels / pixels, seen_pixels / pixels
            )
        return scale_of(dtype, ranges or extremes, other)

    @property
    def files(self) -> list[Path]:
        return [self._variable.path]

    def values(self, start: int) -> Iterator[np.ndarray]:
        """Yield the file's own values as (height, width, channels). They may not be changed."""
        for values in self._variable.slices(time_axis(self._order), start):
            yield rearranged(values, self._order, "HWC")

    def nan_masks(self, start: int) -> Iterator[np.ndarray]:
        for values in self.values(start):
            yield np.ascontiguousarray(~np.isfinite(values).all(axis=2))

    def frames(self) -> Frames:
        return self.frames_near(Fraction(0))

    def frames_near(self, seconds: Fraction) -> Frames:
        period = self.video_format.time_base
        start = min(int(seconds / period), self.expected - 1)
        for index, values in enumerate(self.values(start), start):
            planes = self.array.to_levels(np.moveaxis(values, -1, 0))
            yield Frame(list(planes), index * period, period)


def warn_of_channels(path: Path, values: float, pixels: float) -> None:
    """Give the shares of the values, and of the whole pixels, that are observed."""
    log.warning(
        "%s: its channels differ, and a pixel is missing if any channel is: "
        "%.1f%% of the values are observed, but only %.1f%% of the pixels",
        path,
        100 * values,
        100 * pixels,
    )
