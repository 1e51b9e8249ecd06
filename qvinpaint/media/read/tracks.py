"""List a file's streams, with those that begin too late to be seen when it is opened."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from .. import ffmpeg
from .video import MPEG_STREAMS, VideoSource

log = logging.getLogger(__name__)

BITS_PER_CHANNEL = 96_000  # a second, for sound that has to be converted
CLOCK_PERIOD = Fraction(2**33, 90_000)  # seconds after which MPEG's clock wraps


@dataclass(frozen=True)
class OtherStream:
    """A stream other than the picture."""

    index: int
    kind: str  # FFmpeg's stream type, or "cover"
    codec: str
    channels: int = 0
    encoder: str = "copy"
    is_cut: bool = False  # by an edit list, which drops sound from its middle
    # A late stream is read from a second opening of the file, at its first packet.
    late_id: int | None = None  # the container's own number for it
    skipped_bytes: int = 0
    clock_offset: Fraction = Fraction(0)  # seconds, if the clock has wrapped before it

    @classmethod
    def of(cls, stream: Stream) -> "OtherStream":
        context = stream.codec_context
        codec = context.codec.canonical_name if context is not None else stream.name or "unknown"
        kind = "cover" if Disposition.attached_pic in stream.disposition else stream.type
        return cls(stream.index, kind, codec, getattr(context, "channels", 0))

    def arguments(self, source: int, position: int) -> list[str]:
        """Return the ffmpeg program's arguments, to take it from the input numbered `source`."""
        name = self.index if self.late_id is None else f"i:{self.late_id}"
        arguments = ["-map", f"{source}:{name}", f"-c:{position}", self.encoder]
        if self.kind != "audio" or self.encoder == "copy":
            return arguments
        if not self.encoder.startswith(("flac", "alac", "pcm_")):
            rate = min(BITS_PER_CHANNEL * max(self.channels, 2), 640_000)
            arguments += [f"-b:{position}", str(rate)]
        # An edit falls inside a packet, so the samples are trimmed to fit their times.
        filters = ["aresample=async=1:min_hard_comp=0.001"] if self.is_cut else []
        if self.encoder == "libopus":  # it refuses side channels under that name
            filters.append("aformat=channel_layouts=7.1|5.1|stereo|mono")
        return arguments + ([f"-filter:{position}", ",".join(filters)] if filters else [])

    def __str__(self) -> str:
        kind = {"audio": "sound", "cover": "cover art"}.get(self.kind, self.kind)
        return f"stream {self.index} ({kind}, {self.codec})"


def _is_cut(stream: Stream) -> bool:
    """Whether packets that are only to be decoded and dropped lie between packets that play."""
    dropped = (entry.is_discard for entry in stream.index_entries)
    return [is_dropped for is_dropped, _ in groupby(dropped)].count(False) > 1


def _announcements(source: VideoSource) -> Iterator[tuple[int, str, int, Fraction]]:
    """Read the whole file, and yield the index, kind, place and time of each stream that turns up.

    PyAV does not show such streams, but the ffmpeg program names them.
    """
    arguments = ["-copyts", *ffmpeg.input_arguments(source.path, source.input_options)]
    arguments += ["-map", f"0:{source.index}", "-c", "copy", "-f", "null", "-"]
    form = r"New (\w+) stream (?:with index |0:)(\d+) at pos:(-?\d+) and DTS:(-?[\d.]+)?"
    for kind, index, place, time in re.findall(form, ffmpeg.listen(arguments, "warning")[1]):
        yield int(index), kind, int(place), Fraction(time or 0)


def _late_track(
    source: VideoSource, index: int, place: int, time: Fraction, taken: set[int], wanted: int | None
) -> OtherStream | None:
    """Open the file at `place`, and describe the stream `wanted`, or the first that is new."""
    if source.demuxer not in MPEG_STREAMS or place < 0:
        return None
    options = source.input_options | {"skip_initial_bytes": str(place)}
    with suppress(av.FFmpegError), ffmpeg.open_input(source.path, source.demuxer, options) as file:
        for stream in file.streams:
            if stream.id == wanted or (wanted is None and stream.id not in taken):
                start = (stream.start_time or 0) * ffmpeg.fraction(stream.time_base)
                offset = round((time - start) / CLOCK_PERIOD) * CLOCK_PERIOD
                taken.add(stream.id)
                late = replace(OtherStream.of(stream), index=index, late_id=stream.id)
                return replace(late, skipped_bytes=place, clock_offset=offset)
    return None


def _silent_at_first(source: VideoSource, index: int) -> OtherStream | None:
    """Describe sound that the file declares, but whose format only its first packet tells."""
    with suppress(av.FFmpegError), source.open() as file:
        stream = file.streams[index]
        packet = next(file.demux(stream))
        if packet.size and packet.pos is not None:
            time = (packet.pts or 0) * ffmpeg.fraction(stream.time_base)
            return _late_track(source, index, packet.pos, time, set(), stream.id)
    return None


def list_tracks(file: InputContainer, source: VideoSource) -> list[OtherStream]:
    """Return every stream of `source`, which is open as `file`, but for its picture."""
    tracks = []
    for stream in file.streams:
        track = OtherStream.of(stream)
        if track.kind == "audio" and source.demuxer == "mov":
            track = replace(track, is_cut=_is_cut(stream))
        elif track.kind == "audio" and not track.channels and source.demuxer in MPEG_STREAMS:
            track = _silent_at_first(source, stream.index) or track
        if stream.index != source.index:
            tracks.append(track)
    if source.demuxer in (*MPEG_STREAMS, "flv"):  # they have no full list of their streams
        taken = {stream.id for stream in file.streams}
        for index, kind, place, time in _announcements(source):
            if late := _late_track(source, index, place, time, taken, None):
                tracks.append(late)
            else:
                log.warning(
                    "%s: stream %d (%s) begins late, cannot be read and is left out",
                    source.path,
                    index,
                    kind,
                )
    return tracks
