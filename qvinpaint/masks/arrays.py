"""Read a mask from .npy or .npz a frame at a time, and never unpickle."""

import logging
import math
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..errors import FileError
from ..media.video_format import check_size

log = logging.getLogger(__name__)

ARRAY_SUFFIXES = ".npy", ".npz"
MAX_WHOLE_BYTES = 2**30  # the limit for an array that has to be read all at once
OVERSHOOT = 0.25  # how far resampling can take a probability below 0 or above 1
_REMEDY = "Save booleans of shape (frames, height, width) or (height, width) with numpy.save"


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


class ArrayFile:
    """An array with rows and columns, and perhaps an axis of frames and one of channels or objects.

    Axes of length 1 may stand anywhere. The frames' axis comes first, or else last, as in MATLAB.
    """

    def __init__(self, path: Path, size: tuple[int, int], *, one_frame: bool = False) -> None:
        """`size` is the video's width and height, which tells the axes apart."""
        self.path = path
        with self._open():
            pass
        shape = self._shape
        if self.dtype.kind not in "biuf" or len(shape) < 2 or 0 in shape:
            raise FileError(path, f"it holds {self.dtype} of shape {shape}", _REMEDY)
        rows = _height_axis(shape, size)
        before, after = ([n for n in part if n > 1] for part in (shape[:rows], shape[rows + 2 :]))
        if len(before + after) > 2 - one_frame or (before and after not in ([], [3])):
            raise FileError(path, f"its shape is {shape}", _REMEDY)
        check_size(path, shape[rows + 1], shape[rows])
        self._time_last = not (one_frame or before) and after not in ([], [3])
        self.count = after.pop() if self._time_last else 1
        if before and not one_frame:
            self.count = before.pop(0)
        self._frame_shape = math.prod(before), *shape[rows : rows + 2], math.prod(after)
        self._whole = self._fortran or self._time_last
        if self._whole and math.prod(shape) * self.dtype.itemsize > MAX_WHOLE_BYTES:
            raise FileError(
                path,
                f"it is past the limit of {MAX_WHOLE_BYTES:,} bytes for Fortran order, "
                "or for frames on the last axis",
                "Save it with the frames first, in C order, with numpy.ascontiguousarray",
            )

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        """Read the header, and give the file at the start of the data."""
        try:
            with ExitStack() as stack:
                file: IO[bytes] = stack.enter_context(self.path.open("rb"))
                size = self.path.stat().st_size
                if file.read(2) == b"PK":
                    archive = stack.enter_context(zipfile.ZipFile(file))
                    member = archive.getinfo(self._choose(archive.namelist()))
                    file, size = stack.enter_context(archive.open(member)), member.file_size
                file.seek(0)
                first = npy.read_magic(file) == (1, 0)
                read = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
                self._shape, self._fortran, self.dtype = read(file)
                needed = math.prod(self._shape) * self.dtype.itemsize
                if not self.dtype.hasobject and size - file.tell() < needed:
                    raise ValueError(f"shape {self._shape} takes {needed:,} bytes; it has {size:,}")
                yield file
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            cause = f"it is truncated, or is not a NumPy array ({error})"
            raise FileError(self.path, cause, _REMEDY) from error

    def _choose(self, names: list[str]) -> str:
        if len(names) == 1:
            return names[0]
        if "mask.npy" in names:
            return "mask.npy"
        raise FileError(self.path, f"it holds {len(names)} arrays", "Name one of them 'mask'")

    def frames(self, start: int) -> Iterator[np.ndarray]:
        """Yield each frame's values, of shape (objects, height, width, channels)."""
        size = math.prod(self._frame_shape) * self.dtype.itemsize
        with self._open() as file:
            if self._whole:
                whole: np.ndarray = np.frombuffer(file.read(size * self.count), self.dtype)
                whole = whole.reshape(self._shape, order="F" if self._fortran else "C")
                if self._time_last:
                    whole = whole.reshape(-1, self.count).T
                yield from whole.reshape(-1, *self._frame_shape)[start:]
                return
            file.seek(size * start, os.SEEK_CUR)
            for _ in range(start, self.count):
                yield np.frombuffer(file.read(size), self.dtype).reshape(self._frame_shape)


class ArrayMasks:
    """The masks in one array, or in a folder's `files` that hold a frame each."""

    def __init__(self, path: Path, size: tuple[int, int], files: list[Path]) -> None:
        self._size, self._files = size, files
        self._array = None if files else ArrayFile(path, size)
        self.count = self._array.count if self._array else len(files)
        self._threshold, name = self._choose_threshold()
        if name:
            log.info("%s: it holds %s, so pixels above %g are missing", path, name, self._threshold)

    def _values(self, start: int) -> Iterator[np.ndarray]:
        if self._array:
            yield from self._array.frames(start)
        for path in self._files[start:]:
            yield from ArrayFile(path, self._size, one_frame=True).frames(0)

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
            yield np.logical_not(observed.all(axis=(0, 3)))
