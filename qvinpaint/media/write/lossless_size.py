"""Say beforehand when the lossless default will make a small file large."""

import logging
from fractions import Fraction
from pathlib import Path

import av

from ...text import size_text
from ..frame import Source
from ..options import WriteOptions
from ..pixels.convert import Converter
from ..read.seeking import sample_runs
from ..suffixes import CONTAINERS
from .encoding.encoders import DEFAULT_CRF, encodings

log = logging.getLogger(__name__)

SAMPLES = 4  # frames
NOTABLE_RATIO = 2  # the note is given if the output is this many times as large as the input
NOTABLE_BYTES = 100_000


def lossless_bytes(source: Source, path: Path) -> int:
    """Estimate the size of `source` in FFV1, which codes each frame alone, from a few frames."""
    video_format, container = source.video_format, CONTAINERS[".mkv"]
    encoding = encodings(path, video_format, container, WriteOptions(), source.codec)[0]
    encoder = av.CodecContext.create("ffv1", "w")
    encoder.width, encoder.height = video_format.width, video_format.height
    encoder.pix_fmt, encoder.time_base = encoding.pixel_format, video_format.time_base
    encoder.options = {**encoding.options(video_format, container, low_memory=True)}
    convert, sizes = Converter(video_format, encoding.pixel_format), []
    span = None if source.seeks else (Fraction(0), min(source.duration, Fraction(1)))
    for number, (frame,) in enumerate(sample_runs(source, SAMPLES, span=span)):
        native = convert(frame)
        native.time_base, native.pts = video_format.time_base, number
        sizes.append(sum(packet.size for packet in encoder.encode(native)))
    return sum(sizes) * source.expected // max(len(sizes), 1)


def note_growth(source: Source, path: Path, options: WriteOptions, frames: int) -> None:
    """Give the likely size of a .mkv that is lossless only by default, if it is much larger."""
    if (
        path.suffix.lower() != ".mkv"
        or options != WriteOptions()
        or source.lossless
        or source.still
    ):
        return
    before = source.path.stat().st_size
    try:
        after = lossless_bytes(source, path) * frames // source.expected
    except av.FFmpegError:  # the writer, which tries other pixel formats, will say if none works
        return
    if after > max(NOTABLE_RATIO * before, NOTABLE_BYTES):
        log.info(
            "%s: a .mkv is lossless (FFV1) by default, so expect about %s where %s has %s; "
            "--crf %d writes a far smaller file that looks the same, and "
            "--match-source one like the source",
            path,
            size_text(after),
            source.path,
            size_text(before),
            DEFAULT_CRF,
        )
