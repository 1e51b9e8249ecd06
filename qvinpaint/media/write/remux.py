"""Carry a source's sound, subtitles, chapters and tags over to the new picture."""

import logging
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av

from ...errors import FileError
from .. import ffmpeg
from ..frame import Source
from ..read.tracks import OtherStream, list_tracks
from ..read.truncation import packet_bytes
from ..read.video import MPEG_STREAMS, VideoSource
from ..suffixes import Container
from ..timecode import Timecode
from ..video_format import VideoFormat

log = logging.getLogger(__name__)

LEAD = 20  # seconds before a cut from which the source is read, for a subtitle that is still shown
LATEST_START = 60  # seconds; a broadcast's clock that starts later is a time of day, not a delay
_STUDIO_MUXERS = "mxf", "dv"  # they take no sound without a picture, and only PCM at 48 kHz
_TIMECODE_MUXERS = "mov", "mp4", "matroska", "webm", *_STUDIO_MUXERS
_BLU_RAY_SOUND = {"pcm_bluray", "ac3", "eac3", "dts", "truehd"}
# Tags that describe the old encoding, and would be false of the new one.
_STALE_TAGS = ("duration", "bps", "number_of_", "_statistics", "encoder", "rotate", "alpha_mode")
_BRAND_TAGS = {"major_brand", "minor_version", "compatible_brands"}
# What MP4 has an atom for. Any other key needs QuickTime's keyed metadata.
_MP4_TAGS = {
    "title",
    "artist",
    "album_artist",
    "composer",
    "album",
    "date",
    "comment",
    "genre",
    "copyright",
    "grouping",
    "lyrics",
    "description",
    "synopsis",
    "show",
    "episode_id",
    "network",
    "keywords",
    "track",
    "disc",
    "creation_time",
    "location",
    "timecode",
}


class Cut(NamedTuple):
    """The part of a source that is written, in seconds on its clock."""

    start: Fraction
    end: Fraction | None  # None for all that follows
    frames: int


def _fresh(tags: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in tags.items() if not key.lower().startswith(_STALE_TAGS)}


class Remuxer:
    """Copies all of a source but its picture. It tries each stream in the container beforehand."""

    def __init__(
        self, source: Source | None, path: Path, container: Container, work: Path, cut: Cut | None
    ) -> None:
        self._path, self._container, self._work, self._cut = path, container, work, cut
        self.tags: dict[str, str] = {}
        self.picture_tags: dict[str, str] = {}
        self._tracks: list[OtherStream] = []
        self._covers: list[tuple[Path, dict[str, str]]] = []
        self._chapters = self._is_m2ts = False
        self._start, self._shift = Fraction(0), Fraction(0)  # seconds
        self._timecode: Timecode | None = None  # if it is not the source's
        # The other streams of an image file are its poster and its thumbnails.
        has_streams = isinstance(source, VideoSource) and not (source.raw or source.still)
        self._source = cast(VideoSource, source) if has_streams else None
        if self._source:
            with self._source.open() as file:
                self._survey(file, self._source)

    def _survey(self, file: av.container.InputContainer, source: VideoSource) -> None:
        self.tags = {k: v for k, v in _fresh(file.metadata).items() if k not in _BRAND_TAGS}
        self.picture_tags = _fresh(file.streams[source.index].metadata)
        self._start = Fraction(file.start_time or 0, av.time_base)
        self._chapters = has_chapters = bool(file.chapters())
        if self._chapters and self._container.muxer not in ("matroska", "webm", "mp4", "mov"):
            log.warning("%s: it cannot hold the chapters, which are left out", self._path)
            self._chapters = False
        tracks = list_tracks(file, source)
        self._is_m2ts = self._container.muxer == "mpegts" and self._suits_m2ts(source, tracks)
        timecodes = {stream.index for stream in file.streams if "timecode" in stream.metadata}
        for track in tracks:
            # MP4's chapter and timecode tracks are written anew from the chapters and the tag.
            rebuilt = track.index in timecodes or (track.codec == "bin_data" and has_chapters)
            if track.kind == "data" and rebuilt:
                continue
            if track.kind == "cover" and self._container.muxer == "matroska":
                cover = self._work / f"cover{track.index}"
                cover.write_bytes(bytes(next(file.demux(file.streams[track.index]))))
                kind = "jpeg" if track.codec == "mjpeg" else track.codec
                self._covers.append(
                    (cover, {"filename": f"cover.{kind}", "mimetype": f"image/{kind}"})
                )
            else:
                self._place(track)

    def set_timecode(self, timecode: Timecode) -> None:
        """Label the first frame anew."""
        self._timecode = timecode
        for tags in self.tags, self.picture_tags:
            for key in [key for key in tags if key.lower() == "timecode"]:
                del tags[key]
        self.tags["timecode"] = str(timecode)
        if self._container.muxer not in _TIMECODE_MUXERS:
            log.warning("%s: it cannot hold the timecode %s; .mov can", self._path, timecode)

    def _suits_m2ts(self, source: VideoSource, tracks: list[OtherStream]) -> bool:
        """Whether to write the packets of Blu-ray and AVCHD, which have no place for AAC."""
        suffix = self._path.suffix.lower()
        with source.path.open("rb") as file:
            is_m2ts = source.demuxer == "mpegts" and packet_bytes(file) == 192
        if suffix == ".ts":
            return is_m2ts and source.path.suffix.lower() == suffix
        return is_m2ts or all(t.codec in _BLU_RAY_SOUND for t in tracks if t.kind == "audio")

    def _place(self, track: OtherStream) -> None:
        container, path = self._container, self._path
        sound = "ac3" if self._is_m2ts else container.sound
        encoder = {"audio": sound, "subtitle": container.subtitles}.get(track.kind)
        plain, converted = track, replace(track, encoder=encoder or "copy")
        if track.is_cut:  # only decoding applies the cuts
            plain = replace(track, encoder=track.codec)
        can_stay = not track.is_cut or track.codec.startswith(("pcm_", "alac", "flac"))
        if container.sound and can_stay and self._fits(plain):
            self._tracks.append(plain)
            if track.kind == "video":
                log.warning("%s: %s, a second picture, is copied and not restored", path, track)
        elif encoder and self._fits(converted):
            if can_stay:
                log.warning("%s: it cannot hold %s, which is converted to %s", path, track, encoder)
            else:
                log.warning("%s: %s is encoded anew as %s, to apply its cuts", path, track, encoder)
            self._tracks.append(converted)
        else:
            log.warning("%s: it cannot hold %s, which is left out", path, track)

    def _input(self, track: OtherStream | None = None, *, seeks: bool = False) -> list[str]:
        """Return the arguments that open the source, for a late `track` at its first packet."""
        if self._source is None:
            return []
        options, offset = dict(self._source.input_options), -self._shift
        if track and track.late_id is not None:
            options |= {"f": self._source.demuxer, "skip_initial_bytes": str(track.skipped_bytes)}
            offset += track.clock_offset
        if seeks and self._cut and (ahead := self._cut.start - self._start - LEAD) > 0:
            options["ss"] = f"{float(ahead):.6f}"
        if offset:
            options["itsoffset"] = f"{float(offset):.6f}"
        return ffmpeg.input_arguments(self._source.path, options)

    def clock_shift(self, first: Fraction, *, from_zero: bool) -> Fraction:
        """Return the seconds to take off the picture's times, given the `first`. Call it once."""
        if self._cut:
            self._shift = first
        if self._cut or from_zero:
            return first
        broadcast = self._source is not None and self._source.demuxer in MPEG_STREAMS
        far_off = first < 0 or (broadcast and first > LATEST_START)
        if far_off and self._container.muxer != "mpegts":
            self._shift = min(first, self._start) if broadcast else first
            if self._source:  # the frames stay on their own ticks
                self._shift -= self._shift % self._source.video_format.time_base
        return self._shift

    def _fits(self, track: OtherStream) -> bool:
        """Write a few packets and read them back: some muxers take what no player then finds."""
        muxer, trial = self._container.muxer, self._work / "trial"
        if track.kind == "attachment":
            return muxer == "matroska"
        if muxer in _STUDIO_MUXERS and self._source:
            is_own = track.codec.startswith("pcm_") and self._source.demuxer == muxer
            return track.kind == "audio" and (is_own or track.encoder == self._container.sound)
        complaint = ffmpeg.run(
            [
                *self._input(replace(track, clock_offset=Fraction(0))),
                *track.arguments(0, 0),
                *(["-mpegts_m2ts_mode", "1"] if self._is_m2ts else []),
                "-frames:0",
                "16",
                "-map_chapters",
                "-1",
                "-f",
                muxer,
                ffmpeg.url(trial),
            ]
        )
        if complaint is not None:
            self._check_space(complaint)
            return False
        with suppress(av.FFmpegError), ffmpeg.open_input(trial, muxer) as written:
            return any(
                found.kind == track.kind and (track.encoder != "copy" or found.codec == track.codec)
                for found in map(OtherStream.of, written.streams)
            )
        return False

    def _check_space(self, complaint: str) -> None:
        for cause in ("No space left on device", "File too large", "Disk quota exceeded"):
            if cause in complaint:
                raise FileError(
                    self._path,
                    f"it cannot be written ({cause})",
                    "Free some space, or choose another place with -o. "
                    "Adding the sound briefly takes twice the size of the video",
                )

    def needs_mux(self, video_format: VideoFormat) -> bool:
        """Whether PyAV cannot write the whole file by itself."""
        stretched = video_format.pixel_aspect != 1 and self._container.muxer not in (
            "gif",
            "rawvideo",
        )
        return bool(self._tracks or self._covers or self._chapters or stretched)

    def muxer_options(self, video_format: VideoFormat) -> dict[str, str]:
        """Return the options that keep times and tags as they are."""
        muxer = self._container.muxer
        if muxer in ("mp4", "mov"):
            has_cover = any(track.kind == "cover" for track in self._tracks)
            keyed = not has_cover and any(
                key.lower().split("-")[0] not in _MP4_TAGS for key in self.tags
            )
            scale = video_format.time_base.denominator
            return {
                "movflags": "+use_metadata_tags" if keyed else "0",
                "movie_timescale": str(scale * -(-1000 // scale)),  # the unit of a start offset
            }
        if muxer in ("matroska", "webm"):  # sound may start before zero, by its encoder's delay
            return {"avoid_negative_ts": "disabled"}
        if muxer == "mpegts":
            return {"mpegts_copyts": "1", "mpegts_m2ts_mode": str(int(self._is_m2ts))}
        return {"strict": "-1"}

    def _trimming(self, track: OtherStream, position: int) -> list[str]:
        """Return the arguments that keep a track's packets to the cut, which begins at time 0."""
        if not self._cut or track.kind not in ("audio", "subtitle", "data", "video"):
            return []
        start, end, _ = self._cut
        # The packet of sound that spans the start is kept, and a player skips what comes before 0.
        outside = "lt(pts\\,0)" if track.kind != "audio" else "lte(pts+duration\\,0)"
        filters = []
        if track.kind == "subtitle":
            ends = "max(PTS+DURATION\\,0)"
            moved = "if(gt(PTS+DURATION\\,0)\\,max(PTS\\,0)\\,PTS)"
            filters.append(f"setts=pts={moved}:dts={moved}:duration={ends}-max(PTS\\,0)")
        if end is not None:
            outside += f"+gte(pts*tb\\,{float(end - start):.6f})"
        return [f"-bsf:{position}", ",".join([*filters, f"noise=amount=0:drop={outside}"])]

    def mux(self, video: Path, video_format: VideoFormat, out: Path) -> None:
        """Write the stream of `video`, and all the rest, to `out`."""
        arguments = ["-copyts", *ffmpeg.input_arguments(video), *self._input(seeks=True)]
        late = [track for track in self._tracks if track.late_id is not None]
        arguments += [part for track in late for part in self._input(track)]
        arguments += ["-map", "0:v:0", "-c:0", "copy"]
        for position, track in enumerate(self._tracks, 1):
            arguments += track.arguments(2 + late.index(track) if track in late else 1, position)
            arguments += self._trimming(track, position)
            if self._container.muxer in _STUDIO_MUXERS and track.encoder != "copy":
                arguments += [f"-ar:{position}", "48000"]
                if self._container.muxer == "dv":
                    arguments += [f"-ac:{position}", "2"]
        if self._cut and self._cut.end is not None:
            arguments += ["-t", f"{float(self._cut.end - self._cut.start):.6f}"]
        for position, (cover, tags) in enumerate(self._covers, 1 + len(self._tracks)):
            arguments += ["-attach", ffmpeg.url(cover)]
            for key, value in tags.items():
                arguments += [f"-metadata:s:{position}", f"{key}={value}"]
        if self._source:
            arguments += ["-map_metadata", "1", "-map_chapters", "1" if self._chapters else "-1"]
            arguments += [part for key in sorted(_BRAND_TAGS) for part in ("-metadata", f"{key}=")]
        if self._timecode:
            arguments += ["-metadata", f"timecode={self._timecode}"]
        if video_format.pixel_aspect != 1:
            aspect = video_format.pixel_aspect * video_format.width / video_format.height
            arguments += ["-aspect:0", f"{aspect.numerator}:{aspect.denominator}"]
        arguments += ffmpeg.flags(self.muxer_options(video_format))
        complaint = ffmpeg.run([*arguments, "-f", self._container.muxer, ffmpeg.url(out)])
        if complaint is not None:
            self._check_space(complaint)
            raise FileError(
                self._path,
                f"the sound and tags could not be added ({complaint.splitlines()[0]})",
                "Write a .mkv, which holds nearly any stream",
            )
