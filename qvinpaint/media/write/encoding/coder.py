"""Turn frames into packets, at their own times and with their own tags."""

import logging
import os
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av
import numpy as np
from av.codec.context import Flags
from av.video.codeccontext import VideoCodecContext
from av.video.frame import PictureType

from ...frame import Frame
from ...pixels.convert import Converter, ToUpright, range_of
from ...pixels.fields import with_field_order
from ...pixels.pixel_formats import layout_of
from ...suffixes import Container
from ...video_format import BT601, BT709, FULL, LIMITED, UNTAGGED, VideoFormat
from .encoders import DEFAULT_CRF, Encoding
from .fidelity import Viewer, labelled, sample_of
from .hardware import hardware_quality, is_hardware
from .profiles import DNXHR, PRORES
from .rate_control import LEVELS_PER_DOUBLING, level_options, rate_options

log = logging.getLogger(__name__)

RGB_MATRIX = 0  # H.273's code
HD_ROWS = 720
GIF_TICK = Fraction(1, 100)
TIME_TOLERANCE = Fraction(3, 2000)  # seconds: Matroska's own rounding, and a little
SAMPLE_INTERVAL = 64  # frames between those that are looked for in the finished file


@dataclass(frozen=True)
class Recipe:
    """All that an encoder needs. Any number of them, on any machine, make packets of one stream."""

    path: Path  # of the output, for warnings
    container: Container
    given: VideoFormat  # of the frames that come
    video_format: VideoFormat  # of those that are written
    encoding: Encoding
    options: dict[str, str]
    tick: Fraction  # seconds
    low_memory: bool
    global_header: bool = False  # whether parameter sets are kept out of the packets
    origin: Fraction = Fraction(0)  # the time on the source's clock that is written as 0
    is_finer: bool = False  # whether to raise the quality, after a try that came out wrong

    @property
    def counts(self) -> bool:
        """Whether the encoder knows only a frame rate. Its packets get their times afterwards."""
        return self.encoding.encoder in ("mpeg1video", "mpeg2video", "dvvideo")

    @property
    def encoder_tick(self) -> Fraction:
        return 1 / self.video_format.rate if self.counts else self.tick

    @property
    def colour_range(self) -> int:
        """Editing programs take all ProRes and DNxHR to be of the limited range."""
        video_format, layout = self.video_format, layout_of(self.encoding.pixel_format)
        same = layout.kind == video_format.layout.kind != "rgb"
        own = video_format.range if same else range_of(video_format, layout)
        is_studio = self.encoding.encoder in (PRORES, DNXHR) and not self.encoding.matches
        return LIMITED if is_studio and own == FULL and layout.kind == "yuv" else own

    @property
    def matrix(self) -> int:
        """DNxHR cannot say BT.601, which is what a small picture with no tag is taken for too."""
        video_format, own = self.video_format, self.video_format.matrix or UNTAGGED
        if layout_of(self.encoding.pixel_format).kind == "rgb":
            return RGB_MATRIX
        is_bt601 = own in BT601 or (own == UNTAGGED and video_format.height < HD_ROWS)
        return BT709 if is_bt601 and self.encoding.encoder == DNXHR else own

    def converter(self) -> Converter:
        name = "rgba" if self.encoding.encoder == "gif" else self.encoding.pixel_format
        if self.encoding.encoder not in (PRORES, DNXHR):
            return Converter(self.video_format, name)
        return Converter(
            self.video_format, name, colours=(self.matrix, self.colour_range or LIMITED)
        )

    def viewer(self) -> Viewer:
        is_yuv = layout_of(self.encoding.pixel_format).kind == "yuv"
        return Viewer(
            is_full_range=self.colour_range == FULL or not is_yuv,
            is_transparent=self.encoding.encoder == "gif",
        )

    def quality_options(self) -> dict[str, str]:
        encoding, video_format = self.encoding, self.video_format
        name, rate = encoding.encoder, encoding.bit_rate
        if rate and encoding.level is not None:
            return level_options(name, encoding.level, rate, video_format)
        if rate:
            return rate_options(name, rate, video_format)
        finer = DEFAULT_CRF - LEVELS_PER_DOUBLING
        if self.is_finer and is_hardware(encoding.codec):
            return hardware_quality(name, finer, video_format)
        return {"crf": str(finer)} if self.is_finer and "crf" in self.options else {}

    def configure(self, context: VideoCodecContext, threads: int) -> None:
        os.environ.setdefault("SVT_LOG", "1")  # or the AV1 encoder talks on standard error
        video_format, encoding = self.video_format, self.encoding
        options = self.options | self.quality_options()
        context.time_base, context.framerate = self.encoder_tick, video_format.rate
        context.width, context.height = video_format.width, video_format.height
        context.pix_fmt, context.bit_rate = encoding.pixel_format, 0
        context.thread_count, context.thread_type = threads, "SLICE" if self.low_memory else "AUTO"
        context.colorspace, context.color_range = self.matrix, self.colour_range
        if encoding.encoder == "mjpeg" and context.color_range != FULL:
            options["strict"] = "-1"
        context.color_primaries, context.color_trc = video_format.primaries, video_format.transfer
        context.field_order = video_format.field_order
        if video_format.pixel_aspect != 1:
            context.sample_aspect_ratio = video_format.pixel_aspect
        if self.global_header:
            context.flags |= Flags.global_header
        context.options = {**options}

    def stamp(self, time: Fraction) -> Fraction:
        """Return a time on the source's clock in ticks."""
        return (time - self.origin) / self.tick


class Entry(NamedTuple):
    """What is known of a packet but its bytes. Times are in ticks."""

    pts: int
    duration: int
    is_key: bool
    size: int


class Coder:
    """Uses a `context` that the recipe has configured, or makes its own."""

    def __init__(
        self, recipe: Recipe, threads: int = 1, context: VideoCodecContext | None = None
    ) -> None:
        if context is None:
            context = cast(VideoCodecContext, av.CodecContext.create(recipe.encoding.encoder, "w"))
            recipe.configure(context, threads)
        self._recipe, self._context = recipe, context
        self._turn = None if recipe.container.rotates else ToUpright(recipe.given)
        name, layout = recipe.encoding.pixel_format, recipe.video_format.layout
        self._drops_alpha = layout.alpha and not layout_of(name).alpha
        self._paletted = recipe.encoding.encoder == "gif"
        self._convert = recipe.converter()
        self._durations: dict[int, int] = {}
        self._stamps = array("q")
        self._moved = False
        # Each frame of a source is best matched as the type of frame that it was.
        encoding = recipe.encoding
        self._keeps_types = encoding.level is not None and encoding.encoder.startswith("libx264")
        self._view, self._last = recipe.viewer(), cast(av.VideoFrame | None, None)
        self._samples: dict[int, bytes] = {}  # by their stamps
        self.entries: list[Entry] = []  # of the packets so far

    def _stamp(self, frame: Frame) -> int:
        """Return the frame's time in ticks, later than the last frame's."""
        recipe = self._recipe
        exact = recipe.stamp(frame.time)
        stamp = round(exact) if recipe.container.sound or self._paletted else len(self._stamps)
        stamp = max(stamp, self._stamps[-1] + 1) if self._stamps else stamp
        tolerance = GIF_TICK if self._paletted else TIME_TOLERANCE
        if abs(stamp - exact) * recipe.tick > tolerance and not self._moved:
            self._moved = True
            log.warning("%s: it cannot hold the frames' exact times; .mkv can", recipe.path)
        return stamp

    def converted(self, frame: Frame) -> tuple[av.VideoFrame, np.ndarray | None]:
        """Return the picture that the encoder gets for a frame, and the mask of its holes."""
        recipe, video_format = self._recipe, self._recipe.video_format
        frame = self._turn(frame) if self._turn else frame
        if self._drops_alpha and frame.planes[-1].min() < video_format.layout.peak:
            self._drops_alpha = False
            log.warning("%s: it cannot hold the transparency; .mkv can", recipe.path)
        native = self._convert(frame)
        if self._paletted:
            from ...pixels.palette import to_palette

            native = to_palette(native.to_ndarray(), frame.missing)
        elif video_format.interlaced:
            native = with_field_order(native, video_format.field_order)
        return native, frame.missing

    def _native(self, frame: Frame) -> av.VideoFrame:
        recipe, (native, _) = self._recipe, self.converted(frame)
        native.colorspace, native.color_range = self._context.colorspace, self._context.color_range
        stamp = self._stamp(frame)
        native.time_base = recipe.encoder_tick
        native.pts = len(self._stamps) if recipe.counts else stamp
        if not (self._keeps_types and self._stamps):
            native.pict_type = PictureType.NONE
        if not len(self._stamps) % SAMPLE_INTERVAL:
            self._samples[stamp] = sample_of(self._view(native))
        self._last = native
        self._durations[stamp] = max(round(frame.duration / recipe.tick), 1)
        self._stamps.append(stamp)
        return native

    def encode(self, frame: Frame | None) -> list[av.Packet]:
        """Return the packets that are ready, or for None all the rest."""
        packets = self._context.encode(self._native(frame) if frame else None)
        recipe, stamps = self._recipe, self._stamps
        for packet in packets:
            if recipe.counts and packet.pts is not None and packet.dts is not None:
                lead = round(min(packet.dts, 0) * recipe.encoder_tick / recipe.tick)
                packet.pts, packet.dts = stamps[packet.pts], stamps[max(packet.dts, 0)] + lead
                packet.time_base = recipe.tick
            if packet.pts is not None:
                packet.duration = self._durations.pop(packet.pts, 0)
            self.entries.append(
                Entry(packet.pts or 0, packet.duration or 0, packet.is_keyframe, packet.size)
            )
        return list(packets)

    def samples(self) -> dict[int, bytes]:
        """Return samples of some frames, by the places of their packets. Call it at the end.

        The last frame is among them, unless every frame stands alone and so no seam can harm it.
        Lossless frames that depend on each other are slow to decode, and have only the first.
        """
        by_stamp = dict(self._samples)
        if self._last and not all(entry.is_key for entry in self.entries):
            by_stamp[self._stamps[-1]] = sample_of(self._view(self._last))
            if self._recipe.encoding.lossless:
                by_stamp = {self._stamps[0]: by_stamp[self._stamps[0]]}
        stamps = (entry.pts for entry in self.entries)
        return {place: by_stamp[pts] for place, pts in enumerate(stamps) if pts in by_stamp}

    def decoded(self, packets: Iterable[av.Packet]) -> Iterator[av.VideoFrame]:
        """Decode what this coder has made."""
        own, name = self._context, self._context.codec.canonical_name
        decoder = av.CodecContext.create("libdav1d" if name == "av1" else name, "r")
        assert isinstance(decoder, VideoCodecContext)
        decoder.width, decoder.height, decoder.extradata = own.width, own.height, own.extradata
        decoder.thread_count, decoder.thread_type = min(own.thread_count, 4), own.thread_type
        if name == "prores":  # only the tag tells 4:4:4 from 4:2:2
            decoder.codec_tag = own.codec_tag
        for place, packet in enumerate(packets):
            yield from decoder.decode(labelled(packet, place))
        yield from decoder.decode(None)
