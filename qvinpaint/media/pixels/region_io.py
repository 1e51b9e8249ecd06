"""Read part of a frame as RGB floats, and paste a fill back, in the frame's own planes.

The conversion is linear and is not clipped, so colours outside the RGB cube survive it. A fill
writes only missing samples, and never reads one.
"""

from collections.abc import Iterator
from functools import reduce

import cv2
import numpy as np

from ...imageops.box import Box
from ...imageops.push_pull import push_pull
from ...imageops.resample import reduce_by, reduce_mask
from ..frame import Frame
from ..video_format import FULL, VideoFormat

# The red and blue shares of luma, by H.273's matrix code.
_LUMA_SHARES = {
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    6: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
}


def nearest_matrix(code: int) -> int:
    """Return a plain YCbCr matrix for any code. Untagged video is BT.601, as in FFmpeg."""
    return code if code in _LUMA_SHARES else 9 if code in (10, 14) else 6


def _encoding(video_format: VideoFormat) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and the offsets of ``samples = matrix @ rgb + offsets``."""
    layout = video_format.layout
    if layout.kind != "yuv":
        mix = np.eye(3) if layout.kind == "rgb" else np.full((1, 3), 1 / 3)
        return mix * layout.peak, np.zeros(len(mix))
    red, blue = _LUMA_SHARES[nearest_matrix(video_format.matrix)]
    luma, unit = np.array([red, 1 - red - blue, blue]), 2 ** (layout.bits - 8)
    mix = np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
    if video_format.range == FULL:
        return mix * layout.peak, np.array([0, 128, 128]) * unit
    return mix * np.array([[219], [224], [224]]) * unit, np.array([16, 128, 128]) * unit


def sample_range(video_format: VideoFormat) -> tuple[float, float]:
    """Return black and white in the first plane."""
    encode, offsets = _encoding(video_format)
    return float(offsets[0]), float(offsets[0] + encode[0].sum())


def _pool(values: np.ndarray, step: tuple[int, int], how: np.ufunc) -> np.ndarray:
    """Combine the pixels of each sample. A sample that overhangs the edge repeats the edge."""
    if step == (1, 1):
        return values
    short = [(0, -length % size) for length, size in zip(values.shape, step, strict=True)]
    whole = np.pad(values, short, mode="edge") if short[0][1] or short[1][1] else values
    rows = reduce(how, (whole[y :: step[0]] for y in range(step[0])))
    return reduce(how, (rows[:, x :: step[1]] for x in range(step[1])))


def missing_samples(missing: np.ndarray, step: tuple[int, int]) -> np.ndarray:
    """A sample is missing where any of its pixels is."""
    return _pool(missing, step, np.logical_or)


def sample_means(values: np.ndarray, step: tuple[int, int]) -> np.ndarray:
    """Return the mean of the pixels of each sample."""
    return _pool(values.astype(np.float32), step, np.add) / (step[0] * step[1])


def whole_samples(mask: np.ndarray, video_format: VideoFormat) -> np.ndarray:
    """Add to a stored `mask` the pixels that share a chroma sample with it."""
    step = video_format.layout.step_y, video_format.layout.step_x
    whole = np.empty_like(mask)
    for rows in video_format.fields:
        whole[rows] = _enlarge(missing_samples(mask[rows], step), step, mask[rows].shape)
    return whole


def _enlarge(samples: np.ndarray, step: tuple[int, int], shape: tuple[int, int]) -> np.ndarray:
    pixels = samples.repeat(step[1], axis=1).repeat(step[0], axis=0)[: shape[0], : shape[1]]
    # The lower field of interlaced 4:2:0 can be one chroma row short.
    short = shape[0] - len(pixels)
    return np.pad(pixels, ((0, short), (0, 0)), mode="edge") if short else pixels


def _spread_over(samples: np.ndarray, lost: np.ndarray, otherwise: float) -> np.ndarray:
    if lost.all():
        return np.full(samples.shape, otherwise, np.float32)
    return push_pull(samples.astype(np.float32), (~lost).astype(np.float32))


def _averaged(
    samples: np.ndarray, step: tuple[int, int], factor: int, shape: tuple[int, int]
) -> np.ndarray:
    """Resample a plane to `shape`, with one sample to `factor` pixels each way."""
    below, right = (
        max(-(-side * factor // size) - has, 0)
        for side, size, has in zip(shape, step, samples.shape, strict=True)
    )
    whole = cv2.copyMakeBorder(samples, 0, below, 0, right, cv2.BORDER_REPLICATE)
    down, across = (size / factor for size in step)
    small = cv2.resize(whole, None, fx=across, fy=down, interpolation=cv2.INTER_AREA)
    return small[: shape[0], : shape[1]]


class RegionIO:
    """Reads and pastes rectangles of the frames of one picture."""

    def __init__(self, video_format: VideoFormat) -> None:
        self._layout = video_format.layout
        encode, offsets = _encoding(video_format)
        self._encode, self._offsets = encode.astype(np.float32), offsets.astype(np.float32)
        self._decode = np.linalg.pinv(encode).astype(np.float32)

    def read(self, frame: Frame, box: Box) -> np.ndarray:
        """Return RGB (3, height, width), nominally 0 to 1, and zero where pixels are missing.

        A pixel that is observed but shares its chroma sample with a missing one keeps its own
        luma, and takes chroma from the observed samples around it.
        """
        missing = None if frame.missing is None else box.of(frame.missing)
        values = np.empty((self._layout.colours, *box.shape), np.float32)
        lost, is_shared, chroma = None, False, self._layout.steps[len(values) - 1]
        if missing is not None and chroma != (1, 1):
            lost = missing_samples(missing, chroma)
            is_shared = not np.array_equal(_enlarge(lost, chroma, box.shape), missing)
        for index, offset in enumerate(self._offsets):
            step = self._layout.steps[index]
            samples = box.of(frame.planes[index], step)
            if step != (1, 1):
                if lost is not None and is_shared:
                    samples = _spread_over(samples, lost[: len(samples)], offset)
                samples = _enlarge(samples, step, box.shape)
            np.subtract(samples, offset, out=values[index])
        if missing is not None:
            values *= ~missing
        return (self._decode @ values.reshape(len(values), -1)).reshape(3, *box.shape)

    def _reduced_plane(self, frame: Frame, box: Box, factor: int, index: int) -> np.ndarray:
        """Return the mean of each block's observed samples, less the plane's offset."""
        step = self._layout.steps[index]
        shape = (-(-box.shape[0] // factor), -(-box.shape[1] // factor))
        samples = np.subtract(box.of(frame.planes[index], step), self._offsets[index], dtype="f4")
        if frame.missing is None:
            return _averaged(samples, step, factor, shape)
        lost = missing_samples(box.of(frame.missing), step)[: len(samples)]
        samples[lost] = 0
        means = _averaged(samples, step, factor, shape)
        if step == (1, 1):  # the caller takes a block for missing if any of its pixels is
            return means
        return means / np.maximum(_averaged((~lost).astype("f4"), step, factor, shape), 1e-3)

    def read_reduced(self, frame: Frame, box: Box, factor: int) -> np.ndarray:
        """Like `read`, for blocks of `factor` pixels a side. One is missing if any pixel is."""
        if factor == 1:
            return self.read(frame, box)
        planes = range(self._layout.colours)
        values = np.stack([self._reduced_plane(frame, box, factor, index) for index in planes])
        if frame.missing is not None:
            values *= ~reduce_mask(np.ascontiguousarray(box.of(frame.missing)), factor)
        return (self._decode @ values.reshape(len(values), -1)).reshape(3, *values.shape[1:])

    def read_brightness(self, frame: Frame, box: Box, factor: int) -> np.ndarray:
        """Return the luma or the green of each block, from 0 to 1. It is quicker than RGB."""
        index = int(self._layout.kind == "rgb")
        # The samples are reduced as they are stored, and so rounded, at a fraction of the time.
        small = reduce_by(np.ascontiguousarray(box.of(frame.planes[index])), factor)
        means = np.subtract(small, self._offsets[index], dtype="f4")
        if frame.missing is not None:
            means[reduce_mask(np.ascontiguousarray(box.of(frame.missing)), factor)] = 0
        return means / self._encode[index].sum()

    def paste(self, frame: Frame, box: Box, rgb: np.ndarray, share: np.ndarray | None) -> None:
        """Write `rgb` (3, height, width) to the missing samples; fill alpha from around them.

        `share` (height, width) cross-fades with what an earlier paste left there.
        """
        layout, values = self._layout, self._encode @ rgb.reshape(3, -1) + self._offsets[:, None]
        for index, (samples, lost) in enumerate(self.holes(frame, box)):
            step, rows = layout.steps[index], slice(len(samples))
            if index < layout.colours:
                new = _pool(values[index].reshape(box.shape), step, np.add)[rows]
                new /= step[0] * step[1]
            else:
                new = _spread_over(samples, lost, layout.peak)
            if share is not None:
                part = share[:: step[0], :: step[1]][rows]
                new = new * part + samples * (1 - part)
            new = new.clip(0, layout.peak, out=new)
            if samples.dtype.kind != "f":
                np.rint(new, out=new)
            samples[:] = np.where(lost, new.astype(samples.dtype), samples)

    def holes(self, frame: Frame, box: Box) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield a view of each plane in `box`, with the samples that `paste` writes."""
        if frame.missing is not None:
            for plane, step in zip(frame.planes, self._layout.steps, strict=True):
                samples = box.of(plane, step)
                yield samples, missing_samples(box.of(frame.missing), step)[: len(samples)]

    def unblend(self, frame: Frame, box: Box, transmission: np.ndarray, tint: np.ndarray) -> None:
        """Undo ``seen = tint + clearness * scene``; `tint` is RGB (height, width, 3)."""
        layout = self._layout
        added = tint @ self._encode.T + (1 - transmission[..., None]) * self._offsets
        for index, step in enumerate(layout.steps[: layout.colours]):
            samples = box.of(frame.planes[index], step)
            plus, times = (
                _pool(x, step, np.add) / np.prod(step) for x in (added[..., index], transmission)
            )
            scene = ((samples - plus) / times).clip(0, layout.peak)
            samples[:] = scene if samples.dtype.kind == "f" else np.rint(scene)
