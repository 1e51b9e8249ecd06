"""Masks from files: one image, a folder, a video or an array."""

import logging
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

from ...errors import FileError, UnreadableError
from ...media.frame import Source
from ...media.paths import is_array, list_files
from ...media.pixels.convert import ToRgb, shown_pixels
from ...media.read.images import ImageSource
from ...media.read.seeking import frames_from, sample_runs
from ...media.read.sources import check_readable, open_source
from ...media.read.video import VideoSource
from ...media.suffixes import IMAGE_FORMATS, MATLAB_SUFFIX, NUMPY_SUFFIXES
from ..drawing import NotAMaskError, read_drawing
from ..layer import DETECTED_TAG, MASK_KINDS, MaskLayer, Reader
from ..times import CLOCK_SLACK
from .arrays import ArrayMasks
from .channels import ChannelMerger
from .keying import find_key, read_keyed
from .numbering import frames_of, in_order
from .scaling import fitted, scale_to

log = logging.getLogger(__name__)

KEY_SAMPLES = 5  # frames in which a key colour is sought
KEY_SAMPLE_SIDE = 512  # pixels

Timed = Iterator[tuple[Fraction, np.ndarray]]  # each mask with its seconds since the first


def _open(path: Path) -> Source:
    try:
        return open_source(path)
    except UnreadableError as error:
        raise FileError(error.args[0], error.args[1], MASK_KINDS) from error


def _key_colour(masks: Source) -> np.ndarray | None:
    if masks.video_format.layout.kind == "grey":
        return None
    to_rgb = ToRgb(masks.video_format)
    step = -(-max(masks.video_format.shown_size) // KEY_SAMPLE_SIDE)
    samples = [
        shown_pixels(to_rgb(frame), to_rgb.video_format, alpha=True)[::step, ::step].copy()
        for (frame,) in sample_runs(masks, min(KEY_SAMPLES, masks.expected))
    ]
    peak = to_rgb.video_format.layout.peak
    if (key := find_key(samples, peak)) is not None:
        name = bytes((key * 255 // peak).tolist()).hex()
        log.info("%s: #%s is taken for its key colour, and all else is missing", masks.path, name)
    return key


def _drawn(masks: Source, key: np.ndarray | None, merger: ChannelMerger, start: int) -> Timed:
    to_rgb = ToRgb(masks.video_format)
    video_format = to_rgb.video_format
    read = read_drawing if key is None else partial(read_keyed, key=key)
    for frame in frames_from(masks, masks.times()[start]) if start else masks.frames():
        pixels = shown_pixels(to_rgb(frame), video_format, alpha=True)
        lossless = frame.still.lossless if frame.still else masks.lossless
        if masks.video_format.layout.kind == "yuv" and masks.video_format.layout.step_x > 1:
            lossless = False  # subsampled colour bleeds
        peak = video_format.layout.peak
        mask = merger.merge_image(pixels, peak) if lossless and key is None else None
        try:
            if mask is None:
                mask = read(pixels, peak=peak, lossless=lossless)
        except NotAMaskError:
            raise FileError(
                frame.still.path if frame.still else masks.path,
                "it looks like a photograph, not a mask",
                "Paint the pixels to restore in white on black, or erase them to transparent",
            ) from None
        yield frame.time - masks.origin, mask


def _numbered(array: ArrayMasks, start: int) -> Timed:
    return zip(map(Fraction, count(start)), array.frames(start), strict=False)


def _placed(read: Callable[[int], Timed], frames: list[int], total: int, start: int) -> Timed:
    """Give the masks of `read` to these `frames`, and an empty one to each of the rest."""
    masks, given = read(bisect_left(frames, start)), set(frames)
    empty = np.zeros_like(next(read(0))[1])
    for index in range(start, total):
        yield Fraction(index), next(masks)[1] if index in given else empty


class FileLayer(MaskLayer):
    """A mask file, checked against the video's shape and length."""

    def __init__(self, path: Path, video: Source, *, inverted: bool = False) -> None:
        """`inverted` says that the caller will invert it, which decides how channels are merged."""
        check_readable(path)
        self.name, self._path, self._video = str(path), path, video
        self._read: Callable[[int], Timed]  # from the mask of this number
        masks, files, merger = None, [], ChannelMerger(path, inverted=inverted)
        if path.is_dir() and not list_files(path, IMAGE_FORMATS):
            files = list_files(path, NUMPY_SUFFIXES) or list_files(path, [MATLAB_SUFFIX])
            files = in_order(files, video, path)
        if files or is_array(path):
            array = ArrayMasks(path, video, files, merger)
            self._read, self._count = partial(_numbered, array), array.count
        else:
            masks = _open(path)
            if path.is_dir() and isinstance(masks, ImageSource):
                masks.paths = in_order(masks.paths, video, path)
            self._read = partial(_drawn, masks, _key_colour(masks), merger)
            self._count = masks.count()
            self.detected, files = masks.comment == DETECTED_TAG, masks.files
        if (
            path.is_dir()
            and self._count < video.count()
            and (frames := frames_of(files, video, path))
        ):
            self._count = video.count()
            self._read = partial(_placed, self._read, frames, self._count)
        first = next(self._read(0))[1]
        only = self._fit(first)
        self.static = self._count == 1 and not path.is_dir()
        self._only = only if self.static else None
        self._timed: Source | None = None  # the masks, if they are matched by time
        if not self.static and self._count != video.count():
            self._match_lengths(masks if isinstance(masks, VideoSource) else None)

    def _match_lengths(self, timed: VideoSource | None) -> None:
        video = self._video
        counts = f"it has {self._count} frames, but {video.path} has {video.count()}"
        enough = self._count > video.count()
        if timed:
            self._timed = timed
            period, own_period = 1 / video.video_format.rate, 1 / timed.video_format.rate
            if abs(period - own_period) > period / 10_000:  # a change of rate rounds the length
                enough = timed.duration + max(period, own_period) >= video.duration - CLOCK_SLACK
                counts += f" ({float(timed.duration):.2f} s against {float(video.duration):.2f} s)"
            elif not enough:  # the video may have gaps that the mask has not, and the reverse
                enough = timed.duration > video.duration - period / 2
        if not enough:
            raise FileError(self._path, counts, "Give a mask for every frame, or a single image")
        how = "they are matched by time" if timed else "the rest are not used"
        log.warning("%s: %s; %s", self._path, counts, how)

    def _fit(self, mask: np.ndarray) -> np.ndarray:
        video_format = self._video.video_format
        width, height = video_format.shown_size
        if mask.shape == (height, width):
            return mask
        stored = video_format.orientation.stored(mask)
        if stored.shape == (video_format.height, video_format.width):
            return video_format.shown(stored)  # it was drawn without the container's crop
        scale_to(self._video, self._path, *mask.shape[::-1])
        return fitted(mask, (height, width))

    def reader(self) -> Reader:
        if self.static:
            return lambda index, time: self._only
        masks: Timed | None = None
        upcoming, current, taken = None, None, 0

        def read(index: int, time: Fraction) -> np.ndarray | None:
            nonlocal masks, upcoming, current, taken
            if masks is None:
                taken = min(index, self._count - 1)
                if self._timed and index:
                    taken = max(bisect_right(self._timed.times(), time + CLOCK_SLACK) - 1, 0)
                masks = self._read(taken)
                upcoming = next(masks, None)
            while upcoming and (
                upcoming[0] <= time + CLOCK_SLACK if self._timed else taken <= index
            ):
                mask = self._fit(upcoming[1])
                if current is None or not np.array_equal(mask, current):
                    current = mask
                upcoming, taken = next(masks, None), taken + 1
            if not self._timed and taken <= index:
                raise FileError(
                    self._path, f"it ends after {taken} frames", "Give a mask for every frame"
                )
            return current

        return read
