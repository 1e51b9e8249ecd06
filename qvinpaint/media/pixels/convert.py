"""Whole frames from one layout to another, with the matrix and the range always spelt out."""

from dataclasses import replace

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter

from ...imageops.box import Box
from ..frame import Frame
from ..orientation import UPRIGHT
from ..video_format import (
    BOTTOM_FIRST,
    FULL,
    LIMITED,
    NO_CROP,
    TOP_FIRST,
    Layout,
    VideoFormat,
)
from .pixel_formats import format_of, layout_of, view_planes
from .region_io import nearest_matrix

_CAREFUL = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INP


def range_of(video_format: VideoFormat, layout: Layout) -> int:
    """Return the range of this picture's samples once they are in `layout`."""
    if layout.kind == "rgb" or (
        video_format.layout.kind == "grey" and video_format.range != LIMITED
    ):
        return FULL
    return video_format.range or LIMITED


def at_depth(samples: np.ndarray, bits: int, new_bits: int) -> np.ndarray:
    """Rescale full-range samples, so that black and white stay black and white."""
    if bits == new_bits:
        return samples
    scale = np.float32((2**new_bits - 1) / (2**bits - 1))
    return np.rint(samples * scale).astype(np.uint8 if new_bits == 8 else np.uint16)


class Converter:
    """Turns the frames of one picture into PyAV frames of one pixel format, and of any `size`."""

    def __init__(
        self,
        video_format: VideoFormat,
        name: str,
        size: tuple[int, int] | None = None,
        colours: tuple[int, int] | None = None,
    ) -> None:
        """`colours` are the matrix and the range of the result, if they are not the picture's."""
        self.video_format, self.name, self._size = video_format, name, size
        own = video_format.matrix, range_of(video_format, layout_of(name))
        self._matrix, self._range = colours or own
        self._is_alike = own[1] == self._range and not size
        self._scaler, self._to_rgb = VideoReformatter(), None
        # FFmpeg would change the matrix by way of 8-bit RGB, which darkens by two levels.
        if video_format.layout.kind == "yuv" and nearest_matrix(own[0]) != nearest_matrix(
            self._matrix
        ):
            self._to_rgb = Converter(video_format, "gbrp16le")

    def __call__(self, frame: Frame) -> av.VideoFrame:
        video_format, native = self.video_format, frame.native
        if native is None:
            native = av.VideoFrame(
                video_format.width, video_format.height, format_of(video_format.layout)
            )
            bits = layout_of(native.format.name).bits  # more, where FFmpeg lacks this depth
            for plane, values in zip(view_planes(native), frame.planes, strict=True):
                plane[:] = at_depth(values, video_format.layout.bits, bits)
        given = video_format.layout
        if self._to_rgb:
            native, given = self._to_rgb(replace(frame, native=native)), Layout("rgb")
        if native.format.name == self.name and self._is_alike:
            return native
        layout = layout_of(self.name)
        native.colorspace = nearest_matrix(self._matrix)
        return self._scaler.reformat(
            native,
            width=self._size[0] if self._size else None,
            height=self._size[1] if self._size else None,
            format=self.name,
            src_color_range=range_of(video_format, given),
            dst_color_range=self._range,
            # To RGB, FFmpeg's default is kept, so that scores agree with other tools'.
            interpolation=_CAREFUL if layout.kind == "yuv" else None,
            threads=1,
        )


class ToRgb:
    """Turns YUV frames into RGB of 8 or 16 bits. RGB and grey frames pass as they are."""

    def __init__(self, video_format: VideoFormat) -> None:
        self.video_format, self._convert = video_format, None
        if video_format.layout.kind == "yuv":
            layout = Layout(
                "rgb", 8 if video_format.layout.bits == 8 else 16, alpha=video_format.layout.alpha
            )
            self.video_format = replace(
                video_format, layout=layout, range=video_format.range or LIMITED
            )
            self._convert = Converter(video_format, format_of(layout))

    def __call__(self, frame: Frame) -> Frame:
        if self._convert is None:
            return frame
        native = self._convert(frame)
        return replace(frame, planes=view_planes(native), native=native)


class ToUpright:
    """Crops and turns the pixels themselves, for an output that has no tags for that."""

    def __init__(self, video_format: VideoFormat) -> None:
        layout, turn, crop = video_format.layout, video_format.orientation, video_format.crop
        self._source, self.changes = video_format, turn != UPRIGHT or crop != NO_CROP
        lopsided = turn.transposed and layout.step_x != layout.step_y
        splits_chroma = crop.left % layout.step_x or crop.top % layout.step_y
        self._prepare = ToRgb(video_format) if lopsided or splits_chroma else None
        width, height = video_format.shown_size
        order = video_format.field_order
        top_row = video_format.height - crop.bottom - 1 if turn.flip_y else crop.top
        if video_format.interlaced and top_row % 2:  # it was in the bottom field
            order = (TOP_FIRST if order in BOTTOM_FIRST else BOTTOM_FIRST)[0]
        self.video_format = replace(
            self._prepare.video_format if self._prepare else video_format,
            width=width,
            height=height,
            orientation=UPRIGHT,
            display_matrix=None,
            pixel_aspect=video_format.shown_aspect * height / width,
            field_order=order,
            crop=NO_CROP,
        )

    def __call__(self, frame: Frame) -> Frame:
        if not self.changes:
            return frame
        frame, source = self._prepare(frame) if self._prepare else frame, self._source
        left, right, top, bottom = source.crop
        box = Box(top, source.height - bottom, left, source.width - right)
        steps = zip(frame.planes, self.video_format.layout.steps, strict=True)
        planes = [source.orientation.shown(box.of(plane, step)) for plane, step in steps]
        missing = None if frame.missing is None else source.shown(frame.missing)
        return replace(frame, planes=planes, missing=missing, native=None)


def shown_pixels(frame: Frame, video_format: VideoFormat, *, alpha: bool = False) -> np.ndarray:
    """Return a copy of an RGB or grey frame as (height, width, channels), as a player shows it."""
    planes = frame.planes if alpha else frame.planes[: video_format.layout.colours]
    return np.moveaxis(np.stack([video_format.shown(plane) for plane in planes]), 0, -1)


class ToBytes:
    """Turns frames into RGB bytes (height, width, 3), as a player shows them."""

    def __init__(self, video_format: VideoFormat) -> None:
        self._to_rgb = ToRgb(video_format)

    def __call__(self, frame: Frame) -> np.ndarray:
        video_format = self._to_rgb.video_format
        layout, planes = video_format.layout, self._to_rgb(frame).planes
        planes = [video_format.shown(plane) for plane in planes[: layout.colours]]
        planes = [at_depth(plane, layout.bits, 8) for plane in planes]
        return np.stack(planes * (3 // layout.colours), axis=-1)


class ToRoughBytes:
    """Like `ToBytes`, and several times as quick for 8-bit YUV, and a level or two less exact."""

    def __init__(self, video_format: VideoFormat) -> None:
        layout, self._video_format = video_format.layout, video_format
        is_plain = layout.kind == "yuv" and layout.bits == 8
        self._pack = Converter(video_format, "rgb24") if is_plain else None
        self._exact = ToBytes(video_format)

    def __call__(self, frame: Frame) -> np.ndarray:
        if self._pack is None:
            return self._exact(frame)
        return self._video_format.shown(self._pack(frame).to_ndarray())
