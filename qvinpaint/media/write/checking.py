"""Decode a sample of a finished video, and compare it with what was meant.

The file is a row of stretches: segments that were encoded, and runs of packets that were copied.
Each begins where a decoder can begin. One decoder goes through the start of every stretch in turn,
and so across every seam, and on to the last frame of each new and lossy one.
"""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, takewhile
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, cast

import av
from av.video.codeccontext import VideoCodecContext

from ...errors import FileError
from ...threads import check_cancelled
from .. import ffmpeg
from ..read.video import HURRIED, VideoSource
from .encoding.coder import Entry, Recipe
from .encoding.fidelity import EXACT, flat_psnr, labelled, sample_of, sample_psnr

log = logging.getLogger(__name__)

COPIED_HEAD = 3  # packets of a copied run that are decoded: usually an I, a P and a B frame
# In dB. A copied or lossless frame differs only by a decoder's rounding. A lossy one is poor below
# 30, and wrong if it is also further off than flat blocks would be, which grain alone never causes.
UNCHANGED, POOR = 45, 30


class WrongPictureError(FileError):
    """The file does not hold what was written."""

    fault = ""
    firsts: Sequence[int] = ()  # the first frames of the stretches that show it


class _Stretch(NamedTuple):
    frames: range
    samples: Mapping[int, bytes]  # by the places of their packets in the file
    is_copied: bool


def _decoded(decoder: VideoCodecContext, packet: av.Packet | None) -> list[av.VideoFrame]:
    """A frame that cannot be decoded is noticed by its absence."""
    with suppress(av.FFmpegError):
        return decoder.decode(packet)
    return []


class OutputCheck:
    """Is told of the stretches in their order, and then reads the file."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe, self._view = recipe, recipe.viewer()
        self._stretches: list[_Stretch] = []
        self._wanted = bytearray()  # for each packet, whether it has to be decoded

    def _add(self, frames: range, samples: Mapping[int, bytes], *, is_copied: bool) -> None:
        start = len(self._wanted) - len(frames)
        placed = {start + place: sample for place, sample in samples.items()}
        self._stretches.append(_Stretch(frames, placed, is_copied))

    def add_new(self, first: int, entries: Sequence[Entry], samples: Mapping[int, bytes]) -> None:
        stand_alone = all(entry.is_key for entry in entries)
        wanted = samples if stand_alone else range(max(samples, default=0) + 1)
        self._wanted.extend(place in wanted for place in range(len(entries)))
        self._add(range(first, first + len(entries)), samples, is_copied=False)

    def add_copied(self, frames: range, head: Sequence[av.Packet], source: VideoSource) -> None:
        """Take its first packets. What they mean is what the source's own decoder makes of them."""
        with source.open() as file:
            decoder = cast(VideoCodecContext, file.streams[source.index].codec_context)
            packets = [labelled(packet, place) for place, packet in enumerate(head)]
            samples = dict(self._samples(decoder, packets))
        self._wanted.extend(place < len(head) for place in range(len(frames)))
        self._add(frames, samples, is_copied=True)

    def _samples(
        self, decoder: VideoCodecContext, packets: Iterable[av.Packet], only: Iterable[int] = ()
    ) -> Iterator[tuple[int, bytes]]:
        """Yield a sample of each frame with its label, or `only` of some."""
        only = set(only)
        hurries = bool(only) and decoder.codec.canonical_name in HURRIED
        for packet in chain(packets, [None]):
            check_cancelled()
            if hurries and packet:
                decoder.skip_frame = "DEFAULT" if packet.pts in only else "NONREF"
            for frame in _decoded(decoder, packet):
                if frame.pts is not None and (frame.pts in only or not only):
                    yield frame.pts, sample_of(self._view(frame))

    def _read(self, draft: Path, threads: int) -> tuple[int, dict[int, bytes]]:
        """Return the number of packets in the file, and the samples that they decode to."""
        recipe, wanted, count = self._recipe, self._wanted, 0
        muxer, options = recipe.container.muxer, {}
        if muxer == "rawvideo":
            size = f"{recipe.video_format.width}x{recipe.video_format.height}"
            options = {"video_size": size, "pixel_format": recipe.encoding.pixel_format}

        def packets(file: av.container.InputContainer) -> Iterator[av.Packet]:
            nonlocal count
            for packet in takewhile(lambda p: not ffmpeg.is_flush(p), file.demux(video=0)):
                if packet.size:
                    if count < len(wanted) and wanted[count]:
                        packet.pts = count
                        yield packet
                    count += 1

        places = [place for stretch in self._stretches for place in stretch.samples]
        with ffmpeg.open_input(draft, "mpeg" if muxer == "vob" else muxer, options) as file:
            decoder = file.streams.video[0].codec_context
            decoder.thread_count = min(threads, 4)
            decoder.thread_type = "SLICE" if recipe.low_memory else "AUTO"
            seen = dict(self._samples(decoder, packets(file), places))
        return count, seen

    def _least(self, stretch: _Stretch, sample: bytes) -> float:
        is_exact = stretch.is_copied or self._recipe.encoding.lossless
        return UNCHANGED if is_exact else min(POOR, flat_psnr(sample))

    def run(self, draft: Path, threads: int, *, is_quality_given: bool) -> None:
        """Raise `WrongPictureError`. Of a quality that the user has chosen, only warn."""
        path = self._recipe.path
        try:
            count, seen = self._read(draft, threads)
        except (av.FFmpegError, IndexError):
            raise self._error("it cannot be read back", self._stretches) from None
        if count != len(self._wanted):
            cause = f"it has {count} frames where {len(self._wanted)} were written"
            raise self._error(cause, self._stretches)
        wrong, poor = list[tuple[float, _Stretch]](), list[tuple[float, _Stretch]]()
        for stretch in self._stretches:
            is_excused = is_quality_given and not stretch.is_copied
            for place, meant in stretch.samples.items():
                score = sample_psnr(meant, seen[place]) if place in seen else 0
                if is_excused and place in seen:
                    poor.append((score, stretch))
                elif score < self._least(stretch, meant):
                    wrong.append((score, stretch))
        if wrong:
            score, stretch = min(wrong, key=itemgetter(0))
            fault = f"come back at only {score:.0f} dB" if score else "cannot all be decoded"
            raise self._error(f"{_name(stretch)} {fault}", [stretch for _, stretch in wrong])
        score, stretch = min(poor, key=itemgetter(0), default=(EXACT, self._stretches[0]))
        if score < POOR:
            log.warning(
                "%s: at the quality that was asked for, %s fall to about %.0f dB of the picture; "
                "lower --crf or raise --bitrate",
                path,
                _name(stretch),
                score,
            )

    def _error(self, cause: str, stretches: Sequence[_Stretch]) -> WrongPictureError:
        recipe = self._recipe
        error = WrongPictureError(
            recipe.path,
            f"it is not kept, because it does not hold what was written: {cause}",
            "Leave out --match-source"
            if recipe.encoding.matches
            else "Choose another --codec or another kind of file, such as .mkv",
        )
        error.fault, error.firsts = cause, [stretch.frames.start for stretch in stretches]
        return error


def _name(stretch: _Stretch) -> str:
    return f"frames {stretch.frames.start} to {stretch.frames.stop - 1}"
