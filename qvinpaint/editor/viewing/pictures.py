"""Frames as pictures for the page: cropped and turned as a player shows them, in 8-bit RGB."""

import cv2
import numpy as np

from ...graph.limits import MIB
from ...media.frame import Frame
from ...media.pixels.convert import Converter, ToRoughBytes
from ...media.video_format import NO_CROP, VideoFormat
from .tone_mapping import HDR_TRANSFERS, tone_mapped

HELD_BYTES = 200 * MIB  # of the frames that were last shown
LARGEST_SIDE = 4096  # pixels
JPEG = [
    cv2.IMWRITE_JPEG_QUALITY,
    93,
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR,
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444,
]


def fitted(size: tuple[int, ...], side: int) -> tuple[int, int]:
    """Return a width and a height of which neither is longer than `side`."""
    scale = min(side / max(size), 1)
    return max(round(size[0] * scale), 1), max(round(size[1] * scale), 1)


class ToPicture:
    """Gives RGB bytes of a `size`, which is that after any turning. HDR is tone-mapped."""

    def __init__(self, video_format: VideoFormat, size: tuple[int, int]) -> None:
        self._format, self._size = video_format, size
        self._is_hdr = video_format.transfer in HDR_TRANSFERS
        self._whole, self._at_once = ToRoughBytes(video_format), None
        self._deep = Converter(video_format, "rgb48le")
        is_plain = video_format.layout.kind == "yuv" and video_format.crop == NO_CROP
        if is_plain and size != video_format.shown_size:
            stored = (size[1], size[0]) if video_format.orientation.transposed else size
            self._at_once = Converter(video_format, "rgb48le" if self._is_hdr else "rgb24", stored)

    def _sized(self, frame: Frame) -> np.ndarray:
        if self._at_once:
            return np.ascontiguousarray(self._format.shown(self._at_once(frame).to_ndarray()))
        rgb = (
            self._format.shown(self._deep(frame).to_ndarray())
            if self._is_hdr
            else self._whole(frame)
        )
        return cv2.resize(np.ascontiguousarray(rgb), self._size, interpolation=cv2.INTER_AREA)

    def __call__(self, frame: Frame) -> np.ndarray:
        rgb = self._sized(frame)
        return (
            tone_mapped(rgb, self._format.transfer, self._format.primaries) if self._is_hdr else rgb
        )


def jpeg_of(rgb: np.ndarray) -> bytes:
    return cv2.imencode(".jpg", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), JPEG)[1].tobytes()


def as_jpeg(frame: Frame, video_format: VideoFormat, side: int = LARGEST_SIDE) -> bytes:
    return jpeg_of(ToPicture(video_format, fitted(video_format.shown_size, side))(frame))
