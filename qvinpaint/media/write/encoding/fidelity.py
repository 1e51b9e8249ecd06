"""Measure how near a decoded frame is to the one that its encoder was given.

Both are compared as 8-bit RGB, in which an error of the chroma counts as much as a viewer sees it.
"""

import math

import av
import cv2
import numpy as np
from av.video.reformatter import Colorspace, VideoReformatter

from ...pixels.pixel_formats import view_planes, viewable
from ...video_format import FULL, LIMITED

EXACT = 100.0  # dB; the PSNR of equal pictures
BLOCK, GRID = 8, (6, 8)  # a frame's sample is so many rows and columns of blocks of this side


def decibels(squared_error: float) -> float:
    return min(10 * math.log10(255**2 / squared_error), EXACT) if squared_error else EXACT


def _untagged(frame: av.VideoFrame) -> av.VideoFrame:
    """Drop the chroma location and the field flags, which not every decoder gives back."""
    if viewable(frame.format.name) != frame.format.name:
        return frame
    plain = av.VideoFrame(frame.width, frame.height, frame.format.name)
    for own, plane in zip(view_planes(plain), view_planes(frame), strict=True):
        own[:] = plane
    return plain


class Viewer:
    """Turns frames into RGB bytes in one way, whatever tags they have."""

    def __init__(self, *, is_full_range: bool, is_transparent: bool) -> None:
        """Of transparent frames, the colours that cannot be seen are left out."""
        self._range, self._is_transparent = FULL if is_full_range else LIMITED, is_transparent
        self._scaler = VideoReformatter()

    def __call__(self, frame: av.VideoFrame) -> np.ndarray:
        pixels = self._scaler.reformat(
            _untagged(frame),
            format="rgba" if self._is_transparent else "rgb24",
            src_colorspace=Colorspace.ITU709,
            src_color_range=self._range,
            dst_color_range=FULL,
            threads=1,
        ).to_ndarray()
        return pixels[..., :3] * (pixels[..., 3:] > 0) if self._is_transparent else pixels


def psnr(meant: np.ndarray, seen: np.ndarray, missing: np.ndarray | None) -> float:
    """Return that of the whole picture, or of its pixels that were not `missing` if it is lower."""
    error = cv2.norm(meant, seen, cv2.NORM_L2SQR) / meant.size
    if missing is not None and not missing.all():
        kept = np.ascontiguousarray(~missing).view(np.uint8)
        outside = cv2.norm(meant, seen, cv2.NORM_L2SQR, kept) / (3 * cv2.countNonZero(kept))
        error = max(error, outside)
    return decibels(error)


def sample_of(pixels: np.ndarray) -> bytes:
    """Return a few blocks from all over a picture. In a tiny one they overlap and repeat pixels."""

    def places(length: int, count: int) -> np.ndarray:
        starts = ((np.arange(count) + 0.5) * max(length - BLOCK, 0) / count).astype(int)
        return (starts[:, None] + np.arange(BLOCK)).ravel() % length

    return pixels[np.ix_(*map(places, pixels.shape[:2], GRID))].tobytes()


def _blocks(sample: bytes) -> np.ndarray:
    return np.frombuffer(sample, np.uint8).reshape(GRID[0], BLOCK, GRID[1], BLOCK, 3).astype(float)


def sample_psnr(meant: bytes, seen: bytes) -> float:
    return decibels(float(np.mean((_blocks(meant) - _blocks(seen)) ** 2)))


def flat_psnr(sample: bytes) -> float:
    """Return the PSNR of a picture that has only the mean colour of each block."""
    return decibels(float(_blocks(sample).var(axis=(1, 3)).mean()))


def labelled(data: bytes | av.Packet, label: int) -> av.Packet:
    """Return a packet to decode, whose frame will have `label` for its time."""
    view = memoryview(data)
    packet = av.Packet(len(view))  # with the padding that a decoder reads into
    packet.update(view)  # type: ignore[arg-type]
    packet.pts = label
    return packet
