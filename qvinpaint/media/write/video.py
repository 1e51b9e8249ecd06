"""Encode frames at their own times, with their own tags."""

import logging
import os
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import cast

import av
from av.video.frame import PictureType

from ...errors import FileError
from .. import ffmpeg
from ..frame import Frame, Source
from ..options import WriteOptions
from ..orientation import UPRIGHT
from ..pixels.convert import Converter, ToUpright, range_of
from ..pixels.fields import with_field_order
from ..pixels.pixel_formats import layout_of
from ..side_data import SideData
from ..suffixes import CONTAINERS
from ..video_format import FULL, LIMITED, UNTAGGED, VideoFormat
from .atomic import Output
from .encoders import Encoding, encodings
from .remux import Remuxer
from .sink import Sink
from .still_losses import StillLosses
from .video_tags import VideoTags

log = logging.getLogger(__name__)

RGB_MATRIX, BT709 = 0, 1  # H.273 codes
GIF_TICK = Fraction(1, 100)
TIME_TOLERANCE = Fraction(3, 2000)  # seconds: Matroska's own rounding, and a little
# Bytes that an encoder holds for each sample of a frame: by default, and with low-memory settings.
_ENCODER_BYTES = {
    "libx264": (150, 14),
    "libx265": (200, 60),
    "libvpx-vp9": (130, 60),
    "libsvtav1": (400, 400),
}


class VideoWriter(Sink):
    """Writes the picture with PyAV, and then has `Remuxer` add whatever else the source holds."""

    def __init__(
        self,
        output: Output,
        video_format: VideoFormat,
        source: Source | None,
        options: WriteOptions,
        threads: int,
        memory: int,
    ) -> None:
        """`memory` is the bytes beyond which the encoder should give up some compression."""
        self._output, self._source, self._threads = output, source, threads
        self._container = CONTAINERS[output.path.suffix.lower()]
        self._turn = None if self._container.rotates else ToUpright(video_format)
        video_format = self._turn.video_format if self._turn else video_format
        if (
            video_format.layout.kind == "rgb"
            and video_format.range != LIMITED
            and video_format.matrix in (0, 2)
        ):
            tagged = self._container.muxer not in ("yuv4mpegpipe", "rawvideo")
            video_format = replace(
                video_format, matrix=BT709 if tagged else UNTAGGED, range=LIMITED
            )
        self._video_format = video_format
        self._tick = (
            1 / video_format.rate if self._container.constant_rate else video_format.time_base
        )
        if self._container.muxer == "gif":
            self._tick = GIF_TICK
        codec = source.codec if source else ""
        choices = encodings(output.path, video_format, self._container, options, codec)
        # MPEG-2 knows only frame rates, and MPEG-4 counts ticks in 16 bits.
        finest = {"mpeg2video": 0, "mpeg4": 2**16 - 1}.get(choices[0].encoder)
        if finest is not None and self._tick.denominator > finest:
            self._tick = 1 / video_format.rate
        self._remuxer = Remuxer(source, output.path, self._container, output.work)
        if options.comment:
            self._remuxer.tags["comment"] = options.comment
        self._two_steps = self._remuxer.needs_mux(video_format)
        self.copies = 1 + self._two_steps
        self._path = output.work / "picture" if self._two_steps else output.draft
        side = source.side_data if source else SideData()
        self._tags = VideoTags(video_format, side, self._container.muxer)
        self._encoding = self._open_best(choices, memory)
        # Captions travel with the decoder's own frames, which a turned picture no longer has.
        turned = {"A53_CC"} if self._turn and self._turn.changes else set()
        self._tags.warn_of_losses(output.path, self._encoding.side_data_kinds - turned)
        layout = layout_of(self._encoding.pixel_format)
        self.exact = self._encoding.lossless and layout == video_format.layout
        self._drops_alpha = video_format.layout.alpha and not layout.alpha
        if (
            self._encoding.loses
            and replace(layout, alpha=video_format.layout.alpha) != video_format.layout
        ):
            log.warning(
                "%s: %s is written as %s; .mkv keeps it", output.path, video_format.layout, layout
            )
        self._paletted = self._encoding.encoder == "gif"
        self._convert = Converter(
            video_format, "rgba" if self._paletted else self._encoding.pixel_format
        )
        self._losses = StillLosses(output.path, video_format.layout)
        self._durations: dict[int, int] = {}
        self._origin: Fraction | None = None
        self._last: int | None = None
        self._count, self._moved = 0, False

    def _open_best(self, choices: list[Encoding], memory: int) -> Encoding:
        os.environ.setdefault("SVT_LOG", "1")  # or the AV1 encoder talks on standard error
        video_format, reason = self._video_format, ""
        samples = (
            video_format.width * video_format.height * 1.5 * video_format.layout.dtype.itemsize
        )
        for choice in choices:
            usual, least = _ENCODER_BYTES.get(choice.encoder.removesuffix("rgb"), (16, 16))
            low_memory = samples * usual > memory
            self.memory = int(samples * (least if low_memory else usual))
            try:
                self._open(choice, low_memory)
            except (av.FFmpegError, ValueError) as error:
                self.close()
                if isinstance(error, OSError):
                    raise
                reason = getattr(error, "strerror", None) or str(error)
            else:
                return choice
        names = " or ".join(dict.fromkeys(choice.encoder for choice in choices))
        raise FileError(
            self._output.path,
            f"{self._output.path.suffix} does not take {video_format.width}x{video_format.height} "
            f"{video_format.layout} from {names} ({reason})",
            "Leave out --codec, or write a .mkv",
        )

    def _open(self, encoding: Encoding, low_memory: bool) -> None:
        video_format, muxer = self._video_format, self._container.muxer
        options = self._remuxer.muxer_options(video_format)
        if self._two_steps and muxer == "mpegts":  # only the last step may move all clocks alike
            options["avoid_negative_ts"] = "disabled"
        if muxer == "gif":
            options["loop"] = str(_loops(self._source))
        self._file = ffmpeg.open_output(self._path, muxer, options)
        self._file.metadata.update(self._remuxer.tags)
        settings = encoding.options(video_format, self._container, low_memory, self._source)
        stream = cast(
            av.VideoStream, self._file.add_stream(encoding.encoder, video_format.rate, settings)
        )
        self._stream, context = stream, stream.codec_context
        stream.metadata.update(self._tags.stream_tags(self._remuxer.picture_tags))
        stream.time_base = context.time_base = self._tick
        context.width, context.height = video_format.width, video_format.height
        context.pix_fmt = encoding.pixel_format
        context.thread_count, context.thread_type = self._threads, "SLICE" if low_memory else "AUTO"
        layout = layout_of(encoding.pixel_format)
        context.colorspace = RGB_MATRIX if layout.kind == "rgb" else video_format.matrix or UNTAGGED
        same = layout.kind == video_format.layout.kind != "rgb"
        context.color_range = video_format.range if same else range_of(video_format, layout)
        if encoding.encoder == "mjpeg" and context.color_range != FULL:
            context.options["strict"] = "-1"
        context.color_primaries, context.color_trc = video_format.primaries, video_format.transfer
        context.field_order = video_format.field_order
        if video_format.pixel_aspect != 1:
            context.sample_aspect_ratio = video_format.pixel_aspect
        if video_format.display_matrix or video_format.orientation != UPRIGHT:
            stream.set_display_matrix(
                video_format.display_matrix or video_format.orientation.matrix
            )
        if encoding.encoder == "libx265" and muxer in ("mp4", "mov"):
            context.codec_tag = "hvc1"  # the only tag that Apple's players open
        self._file.start_encoding()

    def _stamp(self, frame: Frame) -> int:
        """Return the frame's time in ticks, later than the last frame's."""
        if self._origin is None:
            from_zero = self._container.constant_rate or self._paletted
            self._origin = frame.time if from_zero else self._remuxer.clock_shift(frame.time)
        exact = (frame.time - self._origin) / self._tick
        stamp = round(exact) if self._container.sound or self._paletted else self._count
        self._last = stamp = stamp if self._last is None else max(stamp, self._last + 1)
        tolerance = GIF_TICK if self._paletted else TIME_TOLERANCE
        if abs(stamp - exact) * self._tick > tolerance and not self._moved:
            self._moved = True
            log.warning("%s: it cannot hold the frames' exact times; .mkv can", self._output.path)
        return stamp

    def write(self, frame: Frame) -> None:
        still = frame.still or (self._source.still if self._source else None)
        frame = self._losses.prepare(frame, still, "video")
        frame = self._turn(frame) if self._turn else frame
        if self._drops_alpha and frame.planes[-1].min() < self._video_format.layout.peak:
            self._drops_alpha = False
            log.warning("%s: it cannot hold the transparency; .mkv can", self._output.path)
        native = self._convert(frame)
        if self._paletted:
            from ..pixels.palette import to_palette

            native = to_palette(native.to_ndarray(), frame.missing)
        elif self._video_format.interlaced:
            native = with_field_order(native, self._video_format.field_order)
        context = self._stream.codec_context
        native.colorspace, native.color_range = context.colorspace, context.color_range
        native.time_base, native.pts = self._tick, self._stamp(frame)
        native.pict_type = PictureType.NONE  # or the encoder copies the source's key frames
        self._durations[native.pts] = max(round(frame.duration / self._tick), 1)
        self._mux(native)
        self._count += 1

    def _mux(self, native: av.VideoFrame | None) -> None:
        for packet in self._stream.encode(native):
            if packet.pts is not None:
                packet.duration = self._durations.pop(packet.pts, 0)
            self._file.mux(packet)

    def finish(self) -> None:
        self._mux(None)
        self._file.close()
        self._tags.add_to_picture(self._path)
        if self._two_steps:
            self._remuxer.mux(self._path, self._video_format, self._output.draft)
            self._path.unlink()
        self._tags.add_to_output(self._output.draft)

    def close(self) -> None:
        with suppress(av.FFmpegError):
            self._file.close()


def _loops(source: Source | None) -> int:
    """Return how often a GIF repeats, as its muxer counts: 0 is for ever and -1 is never."""
    if source and source.still and source.still.loops:
        return source.still.loops - 1 or -1
    if source is None or source.codec != "gif":
        return 0
    with source.path.open("rb") as file:
        _, found, rest = file.read(4096).partition(b"NETSCAPE2.0\x03\x01")
    return int.from_bytes(rest[:2], "little") if found else -1
