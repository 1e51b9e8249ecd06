"""Decode a video into its own planes, and notice when it is not whole."""

import logging
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from fractions import Fraction
from functools import cached_property
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import cast

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition
from av.video.codeccontext import VideoCodecContext
from av.video.reformatter import VideoReformatter

from ...errors import FileError, UnreadableError
from ..ffmpeg import END, fraction, is_flush, open_input
from ..frame import Frame, Frames, Source
from ..options import ReadOptions
from ..orientation import UPRIGHT, Orientation
from ..pixels.fields import field_order
from ..pixels.pixel_formats import exists, layout_of, view_planes, viewable
from ..side_data import read_side_data
from ..stamps import FileChange, FileState
from ..stills.still import Still
from ..suffixes import IMAGE_FORMATS
from ..timecode import Timecode
from ..video_format import (
    DEFAULT_RATE,
    FULL,
    NO_CROP,
    SIZE_LIMIT,
    UNTAGGED,
    Margins,
    VideoFormat,
    check_size,
)
from .container_header import DEMUXERS, TILES, read_container
from .faults import COPIER_WAIT, SALVAGE, Faults
from .mp4_index import indexed_frames
from .packet_table import PacketTable
from .timestamps import CLOCKLESS, Clock, Restamper
from .truncation import missing_bytes, readable_bytes

log = logging.getLogger(__name__)

PLAYLISTS = {"hls", "dash", "concat", "sdp", "imf", "rtsp", "rtp"}
TEXT_DEMUXERS = {"tty", "bin", "xbin", "adf", "idf"}  # they would draw a text file as a video
UNSEEKABLE = CLOCKLESS | {"gif", "apng"}  # the last two draw each frame over the one before
# Recordings in these may begin anywhere, so a packet need not give a frame.
MPEG_STREAMS = {"mpegts", "mpeg"}
# On the way to a frame, these codecs' frames that no other is predicted from can be passed over.
HURRIED = {"h264", "mpeg2video"}
ORDER_FRAMES = 32  # in which stamps that are out of order will show
SHORTFALL = Fraction(1)  # seconds by which the packets may end before the declared duration
THREADED_PIXELS = 2**24  # above this, a frame for each decoding thread costs too much memory


def _importance(stream: av.VideoStream) -> tuple[bool, bool, int]:
    """Rank picture streams. One of a single frame, beside a longer one, is only a poster."""
    return stream.frames != 1, Disposition.default in stream.disposition, stream.codec_context.width


def _tag(of_frame: int, of_stream: int) -> int:
    """Return a frame's colour tag, or the stream's if the decoder has not passed it on."""
    return of_stream if of_frame == UNTAGGED else of_frame


def _timecode(container: InputContainer, stream: av.VideoStream) -> Timecode | None:
    """Each container keeps it somewhere else: with the picture, the file, or a track of its own."""
    places = stream.metadata, container.metadata, *(x.metadata for x in container.streams.data)
    texts = (text for tags in places for key, text in tags.items() if key.lower() == "timecode")
    return next(filter(None, map(Timecode.parse, texts)), None)


class VideoSource(Source):
    """The main picture stream of a file that FFmpeg can demultiplex.

    Every reading stops where the file ended at first, so that all agree even if it grows.
    """

    def __init__(
        self, path: Path, options: ReadOptions, threads: int = 1, still: Still | None = None
    ) -> None:
        self.path, self._options, self._threads, self.still = path, options, threads, still
        self._count: int | None = None
        self._restamps = False
        self._indexed: tuple[list[Fraction], np.ndarray] | None = None  # times and key frames
        self.raw = path.suffix.lower() == ".yuv"
        self.input_options = self._describe_raw() if self.raw else {}
        self._stamp = FileState.of(path)
        self._faults = Faults(self._stamp, allow_truncated=options.allow_truncated)
        if path.suffix.lower() not in IMAGE_FORMATS:
            self.size = size = self._stamp.size
            self.input_options[END] = str(size if self.raw else readable_bytes(path, size))
        with self.open() as container:
            self.demuxer = container.format.name.split(",")[0]
            stream = self._choose_stream(container)
            self.index, self.codec = stream.index, stream.codec_context.codec.canonical_name
            self.lossless = not stream.codec_context.codec.lossy
            self._check_length(container, stream)
            # These give no packet's length, so that a recording's last one may be only a part.
            is_unframed = self.demuxer in MPEG_STREAMS | CLOCKLESS and not self.raw
            self._ends_in_doubt = is_unframed and self._stamp.grows()
            with closing(self._decode(container, probing=True)) as decoded:
                first = next(decoded, None)
            if first is None:
                raise UnreadableError(path, "no frame of it can be decoded", "Check that it plays")
            self._format = viewable(first.format.name)
            self.video_format, self.side_data = self._describe(stream, first), read_side_data(first)
            context = stream.codec_context
            self.profile, self.level = context.profile or "", context.level
            self.reorders, self._extradata = context.has_b_frames, context.extradata or b""
            self._measure(container, stream)
            self.comment = {k.lower(): v for k, v in container.metadata.items()}.get("comment", "")
            self.timecode = _timecode(container, stream)
            clock = Clock(self.video_format, self.demuxer)
            self.origin, self._shift = clock.read(first)[0], clock.shift
            self.seeks = self.demuxer not in UNSEEKABLE
        self._restamps = self._is_stamped_as_decoded()

    def _is_stamped_as_decoded(self) -> bool:
        """Whether the stamps rise from packet to packet, and yet not from frame to frame."""
        has_stamps = self.demuxer != "avi" and self.demuxer not in CLOCKLESS
        if not (self.reorders and has_stamps and self.codec in ("h264", "hevc")):
            return False

        def rise(items: Iterator[av.Packet | av.VideoFrame]) -> bool:
            stamps = (item.pts for item in islice(items, ORDER_FRAMES))
            return all(a <= b for a, b in pairwise(s for s in stamps if s is not None))

        with closing(self.packets()) as packets:
            if not rise(packets):
                return False
        with self.open() as container, closing(self._decode(container)) as frames:
            return not rise(frames)

    def _describe_raw(self) -> dict[str, str]:
        options = self._options
        if options.size is None:
            raise FileError(
                self.path, "raw video does not record its frame size", "Give it, as --size 352x288"
            )
        if not exists(options.pixel_format):
            raise FileError(
                self.path,
                f"{options.pixel_format!r} is not a pixel format",
                "Give one of FFmpeg's names, as --pixel-format yuv420p",
            )
        check_size(self.path, *options.size)
        return {
            "video_size": "{}x{}".format(*options.size),
            "pixel_format": options.pixel_format,
            "framerate": str(options.rate or DEFAULT_RATE),
        }

    def open(self) -> InputContainer:
        if (change := self._stamp.change()) and change is not FileChange.GROWN:
            raise change.error(self.path)
        try:
            return open_input(self.path, "rawvideo" if self.raw else None, self.input_options)
        except av.FFmpegError as error:
            with self.path.open("rb") as file:
                start = file.read(64)
            if declared := re.match(rb"YUV4MPEG2 W(\d+) H(\d+)", start):
                check_size(self.path, int(declared[1]), int(declared[2]))
            is_mp4 = start[4:8] == b"ftyp"
            self._faults.refuse_if_growing(COPIER_WAIT if is_mp4 else 0)
            if is_mp4 and missing_bytes(self.path, "mov", self._stamp.size):
                raise FileError(
                    self.path,
                    "it is truncated and its index is lost, so that not even --allow-truncated "
                    "can read a part of it",
                    "Copy or download it again",
                ) from error
            raise UnreadableError(
                self.path,
                f"it is not a video or an image that can be read ({error.strerror})",
                "Check that it is the right file, and that it plays",
            ) from error

    def _choose_stream(self, container: InputContainer) -> av.VideoStream:
        if self.demuxer in PLAYLISTS:
            raise FileError(self.path, "it is a playlist", "Give the video file itself")
        videos = [
            s for s in container.streams.video if Disposition.attached_pic not in s.disposition
        ]
        if not videos or self.demuxer in TEXT_DEMUXERS:
            cause = (
                "it has sound but no picture" if container.streams.audio else "it is not a video"
            )
            raise UnreadableError(self.path, cause, "Give a video, an image or a folder of images")
        decodable = [stream for stream in videos if stream.codec_context is not None]
        if not decodable:
            raise FileError(self.path, "its codec has no decoder here", "Convert it to another")
        stream = max(decodable, key=_importance)
        if Disposition.multilayer in stream.disposition:
            log.warning("%s: only the first of its layers or views is read and kept", self.path)
        width, height = stream.codec_context.width, stream.codec_context.height
        check_size(self.path, width, height)
        if not width and not missing_bytes(self.path, self.demuxer, self._stamp.size):
            raise UnreadableError(
                self.path,
                f"its picture is damaged, or past the limit of {SIZE_LIMIT}",
                "Check that it plays, and scale it down if it is that large",
            )
        return stream

    @property
    def changes_size(self) -> bool:
        """Whether a frame of another size than the first has been decoded so far."""
        return "size" in self._faults.warned

    def _check_length(self, container: InputContainer, stream: av.VideoStream) -> None:
        size = self._stamp.size
        if short := missing_bytes(self.path, self.demuxer, size):
            cause = f"it is truncated: it has {size:,} of at least {size + short:,} bytes"
            self._faults.cut_short(self.demuxer, cause)
        if self.demuxer == "gif":
            with self.path.open("rb") as file:
                file.seek(max(size - 1024, 0))
                if not file.read().rstrip(b"\0\r\n ").endswith(b";"):
                    self._faults.damaged("it is truncated: the GIF has no end mark")
        if self.demuxer in ("rawvideo", "yuv4mpegpipe"):
            with self.open() as again:
                first = next(again.demux())
            header, mark = 0, 0
            if not self.raw:
                with self.path.open("rb") as file:
                    header, mark = len(file.readline(1024)), len(file.readline(1024))
            decoder = stream.codec_context
            bits = decoder.format.bits_per_pixel if decoder.format else 0
            whole = decoder.width * decoder.height * bits // 8
            frame_bytes = max(first.size, whole) + mark
            self._count, over = divmod(size - header, frame_bytes)
            if over:
                self._faults.cut_short(
                    self.demuxer,
                    f"it is truncated{' or of another size' if self.raw else ''}: {over:,} bytes "
                    f"are left after {self._count} frames of {decoder.width}x{decoder.height}",
                    f"Check --size and --pixel-format. {SALVAGE}" if self.raw else SALVAGE,
                )

    def _describe(self, stream: av.VideoStream, first: av.VideoFrame) -> VideoFormat:
        if max(part.bits for part in first.format.components) > 16:
            log.warning("%s: its %s samples are read as 16 bits", self.path, first.format.name)
        side = first.side_data.get("DISPLAYMATRIX")
        matrix = tuple(np.frombuffer(side, np.int32).tolist()) if side else None
        rate = fraction(stream.guessed_rate or stream.average_rate, DEFAULT_RATE)
        if self.demuxer in CLOCKLESS:
            rate = self._options.rate or fraction(stream.codec_context.framerate, rate)
        context = stream.codec_context
        order = field_order(context.field_order, first)
        return VideoFormat(
            first.width,
            first.height,
            layout_of(self._format),
            rate,
            1 / rate if self.demuxer in CLOCKLESS else fraction(stream.time_base, 1 / rate),
            _tag(first.colorspace, context.colorspace),
            FULL if first.format.name.startswith("yuvj") else first.color_range,
            _tag(first.color_primaries, context.color_primaries),
            _tag(first.color_trc, context.color_trc),
            Orientation.from_matrix(matrix) if matrix else UPRIGHT,
            matrix,
            fraction(stream.sample_aspect_ratio, 1),
            order,
            interlaced=order > 1,
            crop=self._read_crop(first),
        )

    def _read_crop(self, first: av.VideoFrame) -> Margins:
        if self.demuxer not in DEMUXERS:
            return NO_CROP
        header = read_container(self.path, self.index, self.input_options)
        if TILES in header.groups:
            cause = "it is a still made of tiles, which cannot be put together"
            raise UnreadableError(self.path, cause, "Export it as PNG, TIFF or JPEG")
        for kind in header.groups:
            log.warning("%s: of its %s group, only the base picture is restored", self.path, kind)
        left, right, top, bottom = header.crop
        return (
            header.crop if left + right < first.width and top + bottom < first.height else NO_CROP
        )

    def _measure(self, container: InputContainer, stream: av.VideoStream) -> None:
        rate, seconds = self.video_format.rate, Fraction(container.duration or 0, av.time_base)
        if stream.duration:
            seconds = stream.duration * self.video_format.time_base
        if seconds <= 0 or self.demuxer in CLOCKLESS:
            seconds = self.count() / rate
        self.duration = seconds
        self.expected = self._count or stream.frames or max(round(seconds * rate), 1)

    def count(self) -> int:
        if self._count is None:
            if self.demuxer in MPEG_STREAMS or self._faults.warned:
                self._count = sum(1 for _ in self.frames())
            else:
                self._count = int(np.count_nonzero(~self.packet_table.dropped))
        return self._count

    def trust_index(self) -> None:
        """Take the frames' times from the file's index if it has them all, and read no packets."""
        if self.demuxer != "mov" or self._restamps or self._faults.warned or self.still:
            return
        with self.open() as container:
            found = indexed_frames(self.path, container, self.index)
        tick = self.video_format.time_base
        if found and found[0][0] * tick == self.origin:
            stamps, keys = found
            self._indexed = [(stamp - stamps[0]) * tick for stamp in stamps], keys
            self._count = len(stamps)

    def times(self) -> list[Fraction]:
        return self._indexed[0] if self._indexed else self._times

    @cached_property
    def _times(self) -> list[Fraction]:
        if self.demuxer in CLOCKLESS:
            return super().times()
        if (known := self.packet_table.shown_stamps()) is None:
            return [frame.time - self.origin for frame in self.frames()]
        tick = self.video_format.time_base
        origin = known[0] * tick if self.demuxer == "avi" else self.origin
        return [stamp * tick - origin for stamp in known if stamp * tick >= origin]

    def packets(self) -> Generator[av.Packet, None, None]:
        with self.open() as container:
            yield from self._packets(container)

    @cached_property
    def packet_table(self) -> PacketTable:
        by_dts = self.demuxer == "avi"
        return PacketTable(self.packets(), self.codec, self._extradata, by_dts=by_dts)

    @cached_property
    def frame_numbers(self) -> np.ndarray | None:
        """Each packet's frame, if a reading can begin at any frame and know its number."""
        is_avi, table = self.demuxer == "avi", self.packet_table
        is_unordered = self._restamps or (is_avi and self.reorders)
        if not self.seeks or self._faults.warned or self.still or is_unordered:
            return None
        return table.frame_numbers(0 if is_avi else self.origin / self.video_format.time_base)

    def _packets(self, container: InputContainer) -> Iterator[av.Packet]:
        packets = self._demux(container)
        return (packet for packet, _ in pairwise(packets)) if self._ends_in_doubt else packets

    def _demux(self, container: InputContainer) -> Iterator[av.Packet]:
        """Yield the picture's whole packets, and check at the end that the file was all there."""
        ends: dict[int, int] = {}
        try:
            for packet in container.demux():
                if is_flush(packet):
                    break
                if packet.pts is not None:
                    end = packet.pts + (packet.duration or 0)
                    ends[packet.stream_index] = max(end, ends.get(packet.stream_index, end))
                if packet.stream_index != self.index or not packet.size:
                    continue
                # A broadcast recording has glitches, which the decoder conceals as a player does.
                if packet.is_corrupt and self.demuxer != "mpegts":
                    self._faults.cut_short(
                        self.demuxer, "it is truncated or damaged: a frame is incomplete"
                    )
                else:
                    yield packet
        except av.FFmpegError as error:
            self._faults.cut_short(self.demuxer, f"it is truncated or damaged ({error.strerror})")
        # Other containers have been checked by their sizes, or only estimate their duration.
        if ends and container.duration and self.demuxer in ("matroska", "flv", "mxf", "asf"):
            last = max(end * fraction(container.streams[i].time_base) for i, end in ends.items())
            declared = Fraction(container.duration, av.time_base)
            rate = fraction(
                cast(av.VideoStream, container.streams[self.index]).guessed_rate, DEFAULT_RATE
            )
            if last < declared - SHORTFALL - 1 / rate:
                self._faults.damaged(
                    f"it is truncated: it ends at {float(last):.1f} of {float(declared):.1f} s"
                )

    def _decode(
        self,
        container: InputContainer,
        *,
        probing: bool = False,
        midway: bool = False,
        wanted: Fraction | None = None,
    ) -> Generator[av.VideoFrame, None, None]:
        stream = cast(av.VideoStream, container.streams[self.index])
        decoder = stream.codec_context
        small = decoder.width * decoder.height <= THREADED_PIXELS
        has_alpha = any(k.lower() == "alpha_mode" and v == "1" for k, v in stream.metadata.items())
        if has_alpha and self.codec in ("vp8", "vp9"):  # FFmpeg's own decoders skip WebM's alpha
            name = "libvpx-vp9" if self.codec == "vp9" else "libvpx"
            decoder = cast(VideoCodecContext, av.CodecContext.create(name, "r"))
        decoder.thread_type = "AUTO" if small and not probing else "SLICE"
        decoder.thread_count = min(self._threads, 4)
        started, restamper = False, Restamper() if self._restamps else None
        hurries = wanted is not None and self.codec in HURRIED and self.demuxer != "avi"
        first = 0 if wanted is None else wanted / self.video_format.time_base

        def decode(packet: av.Packet | None) -> list[av.VideoFrame]:
            if hurries and packet is not None:
                is_early = packet.pts is not None and packet.pts < first
                decoder.skip_frame = "NONREF" if is_early else "DEFAULT"
            try:
                return decoder.decode(packet)
            except av.FFmpegError as error:
                if started or not (midway or self.demuxer in MPEG_STREAMS):
                    self._faults.damaged(
                        f"a frame is damaged and cannot be decoded ({error.strerror})"
                    )
                return []

        for packet in chain(self._packets(container), [None]):
            frames = decode(packet)
            if restamper:
                restamper.mend(packet, frames, decoder.reorder_depth)
            for frame in frames:
                stamp = frame.dts if self.demuxer == "avi" else frame.pts
                if started or not midway or (frame.key_frame and stamp is not None):
                    started = True
                    yield frame

    def frames(self) -> Frames:
        return self._frames(None)

    def key_frames(self) -> np.ndarray:
        if self._indexed:
            return self._indexed[1]
        numbers = self.frame_numbers
        return np.zeros(0, int) if numbers is None else np.sort(numbers[self.packet_table.keys])

    def frames_near(self, seconds: Fraction) -> Frames:
        return self._sought(seconds, None)

    def frames_towards(self, seconds: Fraction) -> Frames:
        is_numbered = self._indexed or self.frame_numbers is not None
        return self._sought(seconds, self.origin + seconds if is_numbered else None)

    def _sought(self, seconds: Fraction, wanted: Fraction | None) -> Frames:
        back = Fraction(0)  # a stream with no index can land past the place
        while self.seeks and back < seconds:
            with closing(self._frames(self.origin + seconds - back, wanted)) as frames:
                first = next(frames, None)
                if first and first.time <= self.origin + seconds:
                    yield first
                    yield from frames
                    return
            back = 2 * back + 1
        yield from self.frames()

    def _frames(self, start: Fraction | None, wanted: Fraction | None = None) -> Frames:
        """Frames before the time `wanted` may be left out, and must not be changed."""
        video_format, scaler = self.video_format, VideoReformatter()
        size = (video_format.width, video_format.height)
        clock = Clock(video_format, self.demuxer, self._shift)
        with self.open() as container:
            if start is not None:
                stream = container.streams[self.index]
                try:
                    container.seek(int(start / video_format.time_base), stream=stream)
                except av.FFmpegError:
                    return
            for native in self._decode(container, midway=start is not None, wanted=wanted):
                time, duration = clock.read(native)
                if clock.restarted:
                    self._faults.warn("clock", "its clock jumps back; sound may be out of step")
                if native.is_corrupt:
                    self._faults.warn(
                        "glitch", f"the decoder patched a glitch at {float(time):.1f} s"
                    )
                if (native.width, native.height) != size:
                    self._faults.warn("size", "its size changes; all frames get that of the first")
                if (native.width, native.height, native.format.name) != (*size, self._format):
                    native = scaler.reformat(
                        native,
                        *size,
                        self._format,
                        src_color_range=native.color_range,
                        dst_color_range=video_format.range,
                        threads=1,
                    )
                if wanted is None or time >= wanted:
                    native.make_writable()  # a copy, if the decoder still predicts from it
                yield Frame(view_planes(native), time, duration, native=native)
