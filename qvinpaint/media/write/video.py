"""Write a video file: the picture, from frames or from encoded segments, and then all the rest."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import cast

import av
from av.codec.context import Flags

from ...errors import FileError, UsageError
from .. import ffmpeg
from ..frame import Frame, Source
from ..options import WriteOptions
from ..orientation import UPRIGHT
from ..pixels.convert import ToUpright
from ..pixels.pixel_formats import layout_of
from ..read.container_header import read_container
from ..read.video import VideoSource
from ..side_data import SideData
from ..suffixes import CONTAINERS
from ..timecode import Timecode
from ..video_format import BT709, LIMITED, UNTAGGED, VideoFormat
from .atomic import Output
from .checking import COPIED_HEAD, OutputCheck
from .encoding.coder import GIF_TICK, Coder, Recipe
from .encoding.encoders import Encoding, encodings
from .encoding.hardware import is_hardware
from .encoding.matching import matched_encodings, matched_options, sample_entry
from .joining import Splice, joined
from .remux import Cut, Remuxer
from .segments import Segment
from .sink import Sink
from .splicing import Copied, Splicer, UnspliceableError
from .still_losses import StillLosses
from .tags.video import VideoTags

log = logging.getLogger(__name__)

MPEG4_TICKS = 2**16 - 1  # the most in a second
# Bytes that an encoder holds for each sample of a frame: by default, and with low-memory settings.
_ENCODER_BYTES = {
    "libx264": (150, 14),
    "libx265": (200, 60),
    "libvpx-vp9": (130, 60),
    "libsvtav1": (400, 400),
}


class VideoWriter(Sink):
    """Writes the picture with PyAV, and then has `Remuxer` add whatever else the source holds.

    With --match-source it has a `splicer`, or else says in `unspliced` why nothing can be copied.
    """

    def __init__(
        self,
        output: Output,
        video_format: VideoFormat,
        source: Source | None,
        options: WriteOptions,
        threads: int,
        memory: int,
        cut: Cut | None = None,
        timecode: Timecode | None = None,
        *,
        is_finer: bool = False,
    ) -> None:
        """`memory` is the bytes beyond which the encoder should give up some compression."""
        self._is_finer = is_finer
        self._output, self._source, self._threads = output, source, threads
        self._container = CONTAINERS[output.path.suffix.lower()]
        self._given, turn = video_format, ToUpright(video_format)
        self._turns = turn.changes and not self._container.rotates
        self._video_format = video_format = self._tagged(
            video_format if self._container.rotates else turn.video_format
        )
        self._remuxer = Remuxer(source, output.path, self._container, output.work, cut)
        if timecode:
            self._remuxer.set_timecode(timecode)
        if options.comment:
            self._remuxer.tags["comment"] = options.comment
        self._two_steps = self._remuxer.needs_mux(video_format)
        self.copies = 1 + self._two_steps
        self._path = output.work / "picture" if self._two_steps else output.draft
        side = source.side_data if source else SideData()
        self._tags = VideoTags(video_format, side, self._container.muxer)
        self.splicer: Splicer | None = None
        self.unspliced = ""
        self._file: av.container.OutputContainer | None = None
        self.recipe = self._open_best(options, memory)
        self._check = OutputCheck(self.recipe)
        self._is_quality_given = options.crf is not None or bool(options.bit_rate)
        encoding, layout = self.recipe.encoding, layout_of(self.recipe.encoding.pixel_format)
        # Captions travel with the decoder's own frames, which a turned picture no longer has.
        turned = {"A53_CC"} if self._turns else set()
        self._tags.warn_of_losses(output.path, encoding.side_data_kinds - turned)
        self.exact = encoding.lossless and layout == video_format.layout
        is_kept = replace(layout, alpha=video_format.layout.alpha) == video_format.layout
        if (
            encoding.loses
            and not is_kept
            and not (encoding.matches and self._keeps_layout(encoding))
        ):
            log.warning(
                "%s: %s is written as %s; .mkv keeps it", output.path, video_format.layout, layout
            )
        self._losses = StillLosses(output.path, video_format.layout)
        self._coder: Coder | None = None
        self._has_begun = False

    def _tagged(self, video_format: VideoFormat) -> VideoFormat:
        """Give untagged RGB the matrix and the range that it gets if it is written as YUV."""
        is_untagged = video_format.range != LIMITED and video_format.matrix in (0, UNTAGGED)
        if video_format.layout.kind != "rgb" or not is_untagged:
            return video_format
        tagged = self._container.muxer not in ("yuv4mpegpipe", "rawvideo")
        return replace(video_format, matrix=BT709 if tagged else UNTAGGED, range=LIMITED)

    def _keeps_layout(self, encoding: Encoding) -> bool:
        layout = layout_of(encoding.pixel_format)
        if encoding.encoder == "prores_ks":  # FFmpeg decodes 4444 to 12 bits, and encodes from 10
            layout = replace(layout, bits=self._video_format.layout.bits)
        return layout == self._video_format.layout

    def _open_first(self, choices: Sequence[Encoding], memory: int) -> Recipe | str:
        """Return the recipe of the first choice that works, or else the reason why none does."""
        video_format, reason = self._video_format, "it has no encoder or no place here"
        samples = (
            video_format.width * video_format.height * 1.5 * video_format.layout.dtype.itemsize
        )
        for choice in choices:
            usual, least = _ENCODER_BYTES.get(choice.encoder.removesuffix("rgb"), (16, 16))
            low_memory = samples * usual > memory
            self.memory = int(samples * (least if low_memory else usual))
            try:
                return self._open(choice, low_memory)
            except (av.FFmpegError, ValueError) as error:
                self.close()
                is_disk_error = isinstance(error, OSError) and not is_hardware(choice.codec)
                if is_disk_error or isinstance(error, UsageError):
                    raise
                reason = getattr(error, "strerror", None) or str(error)
        return reason

    def _open_best(self, options: WriteOptions, memory: int) -> Recipe:
        path, video_format, source = self._output.path, self._video_format, self._source
        if options.match_source and isinstance(source, VideoSource) and not source.still:
            choices = matched_encodings(path, video_format, self._container, options, source)
            if isinstance(opened := self._open_first(choices, memory), Recipe):
                return opened
            log.warning(
                "%s: it cannot be written in the source's %s (%s), and gets its usual codec",
                path,
                source.codec,
                opened,
            )
        codec = source.codec if source else ""
        choices = encodings(path, video_format, self._container, options, codec)
        if isinstance(opened := self._open_first(choices, memory), Recipe):
            return opened
        names = " or ".join(dict.fromkeys(choice.encoder for choice in choices))
        if is_hardware(choices[0].codec):
            raise FileError(
                path,
                f"the hardware encoder {names} did not start ({opened})",
                "Check its device, its driver and any --encoder-preset, or leave out --codec to "
                "encode on the processor",
            )
        raise FileError(
            path,
            f"{path.suffix} does not take {video_format.width}x{video_format.height} "
            f"{video_format.layout} from {names} ({opened})",
            "Leave out --codec, or write a .mkv",
        )

    def _tick(self, encoder: str) -> Fraction:
        video_format, tick = self._video_format, self._video_format.time_base
        if self._container.muxer == "gif":
            return GIF_TICK
        is_too_fine = encoder == "mpeg4" and tick.denominator > MPEG4_TICKS
        return 1 / video_format.rate if self._container.constant_rate or is_too_fine else tick

    def _splicer_for(self, encoding: Encoding, source: VideoSource) -> Splicer:
        if self._turns:
            raise UnspliceableError(
                f"{self._output.path.suffix} needs the pixels themselves turned"
            )
        if self._given != source.video_format or not self._keeps_layout(encoding):
            raise UnspliceableError("new frames cannot have its pixel format")
        return Splicer(source)

    def _chroma_location(self, encoding: Encoding) -> str:
        """Return the source's, if its chroma samples stay where they are."""
        source, written = self._source, layout_of(encoding.pixel_format)
        if not isinstance(source, VideoSource) or self._turns or written.step_x == 1:
            return ""
        if (
            not source.video_format.layout.steps[:3]
            == self._given.layout.steps[:3]
            == written.steps[:3]
        ):
            return ""
        return read_container(source.path, source.index, source.input_options).chroma_location

    def _open(self, encoding: Encoding, low_memory: bool) -> Recipe:
        video_format, muxer, source = self._video_format, self._container.muxer, self._source
        options = self._remuxer.muxer_options(video_format)
        # Only the last step may move all clocks alike, and a program stream would always move them.
        if self._two_steps and muxer in ("mpeg", "vob"):
            muxer, options = "mpegts", {"mpegts_copyts": "1"}
        if self._two_steps and muxer == "mpegts":
            options["avoid_negative_ts"] = "disabled"
        if muxer == "gif":
            options["loop"] = str(_loops(source))
        settings = encoding.options(video_format, self._container, low_memory, source)
        if location := self._chroma_location(encoding):
            settings["chroma_sample_location"] = location
        self.splicer, self.unspliced = None, ""
        if encoding.matches and isinstance(source, VideoSource):
            settings |= matched_options(source, encoding.encoder, low_memory=low_memory)
            try:
                splicer = self._splicer_for(encoding, source)
                self.splicer, settings = splicer, splicer.encoder_options(settings)
            except UnspliceableError as error:
                self.unspliced = str(error)
        self._file = file = ffmpeg.open_output(self._path, muxer, options)
        file.metadata.update(self._remuxer.tags)
        stream = cast(av.VideoStream, file.add_stream(encoding.encoder, video_format.rate))
        self._stream, context = stream, stream.codec_context
        recipe = Recipe(
            self._output.path,
            self._container,
            self._given,
            video_format,
            encoding,
            settings,
            self._tick(encoding.encoder),
            low_memory,
            global_header=bool(context.flags & Flags.global_header or self.splicer),
            is_finer=self._is_finer,
        )
        recipe.configure(context, self._threads)
        stream.time_base = recipe.tick
        stream.metadata.update(self._tags.stream_tags(self._remuxer.picture_tags))
        if video_format.display_matrix or video_format.orientation != UPRIGHT:
            stream.set_display_matrix(
                video_format.display_matrix or video_format.orientation.matrix
            )
        if self.splicer:
            context.open()
            try:
                context.extradata = self.splicer.extradata(context.extradata or b"") or None
            except UnspliceableError as error:
                self.splicer, self.unspliced = None, str(error)
        if muxer in ("mp4", "mov"):
            matched = cast(VideoSource, source) if encoding.matches else None
            if tag := sample_entry(encoding.codec.canonical_name, matched, self.splicer):
                context.codec_tag = tag
        file.start_encoding()
        return recipe

    def begin(self, first: Fraction) -> Recipe:
        """Set the output's clock by the time of its `first` frame, and return the recipe."""
        if not self._has_begun:
            from_zero = self._container.constant_rate or self._container.muxer == "gif"
            origin = self._remuxer.clock_shift(first, from_zero=from_zero)
            self.recipe, self._has_begun = replace(self.recipe, origin=origin), True
        return self.recipe

    def write(self, frame: Frame) -> None:
        if self._coder is None:
            self._coder = Coder(self.begin(frame.time), context=self._stream.codec_context)
        still = frame.still or (self._source.still if self._source else None)
        self._mux(self._coder.encode(self._losses.prepare(frame, still, "video")))

    def write_segments(self, segments: Sequence[Segment], copied: Sequence[Copied]) -> None:
        """Write the whole picture, in place of any call of `write`."""
        source = cast(VideoSource, self._source)
        splice = Splice(source, self.splicer, copied) if self.splicer else None
        pieces: list[Segment | Copied] = [*segments, *copied]
        pieces.sort(key=lambda piece: piece.frames.start)
        packets = joined(pieces, self.recipe, splice)
        for piece in pieces:
            own = islice(packets, len(piece.frames))
            if isinstance(piece, Segment):
                self._check.add_new(piece.first, piece.entries, piece.samples)
            else:
                head = list(islice(own, COPIED_HEAD))
                self._check.add_copied(piece.frames, head, source)
                self._mux(head)
            self._mux(own)
        self._mux(packets)  # none are left, but this lets go of the source

    def _mux(self, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            packet.stream = self._stream
            cast(av.container.OutputContainer, self._file).mux(packet)

    def finish(self) -> None:
        """Complete the file, and raise `WrongPictureError` if it does not decode as it should."""
        if self._coder:
            self._mux(self._coder.encode(None))
            self._check.add_new(0, self._coder.entries, self._coder.samples())
            self._coder = None
        if self._file:
            self._file.close()
        self._tags.add_to_picture(self._path)
        if self._two_steps:
            self._remuxer.mux(self._path, self._video_format, self._output.draft)
            self._path.unlink()
        self._tags.add_to_output(self._output.draft)
        self._check.run(self._output.draft, self._threads, is_quality_given=self._is_quality_given)

    def close(self) -> None:
        with suppress(av.FFmpegError):
            if self._file:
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
