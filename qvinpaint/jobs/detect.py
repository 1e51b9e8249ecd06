"""Find what is only found as frames stream past, and write the mask of all that was found."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

from .. import threads
from ..detection import DetectOptions
from ..detection.findings import Findings
from ..errors import UsageError
from ..graph.checkpoints import Checkpoint
from ..graph.clip import ALL
from ..graph.limits import Limits, encoder_bytes
from ..graph.prefetch import read_ahead
from ..masks.files.writing import MaskWriter
from ..masks.layer import DETECTED_TAG
from ..masks.union import MaskUnion
from ..media.frame import Source
from ..media.read.seeking import frames_in
from ..media.suffixes import ARRAY_SUFFIXES
from ..media.write.atomic import Output
from ..restoration.film.plan import QUEUE
from ..restoration.film.stages import FilmStages

TAGGED = ".png", ".mkv", ".mp4"  # outputs that can say that an empty mask is meant


def find_streaming(
    source: Source,
    options: DetectOptions,
    found: Sequence[Findings],
    limits: Limits,
    progress: Callable[[float], None],
    checkpoint: Checkpoint | None,
    numbers: range = ALL,
) -> None:
    """Fill in the findings that stream, for the frames with these `numbers`, and mend nothing."""
    if film := FilmStages(source, options, found, limits, checkpoint=checkpoint).cleaning:
        for findings in (findings for findings in found if findings.streams):
            findings.skip_to(numbers.start)
        with threads.using(limits.threads), read_ahead(frames_in(source, numbers), QUEUE) as frames:
            for done, _ in enumerate(film.mend(film.find(frames)), 1):
                progress(done)


def open_mask(place: Output, source: Source, static: bool, limits: Limits) -> MaskWriter:
    """Return the writer of a detected mask, in a form that is read back exactly."""
    name = place.pattern or ("" if place.is_folder else place.path.name)
    kinds = TAGGED + ARRAY_SUFFIXES
    if name and not name.lower().endswith(kinds):
        raise UsageError(f"{place.path}: write the mask as {', '.join(kinds)} or a folder")
    return MaskWriter(place, source, static, encoder_bytes(limits), DETECTED_TAG, limits.threads)


def write_mask(
    writer: MaskWriter, mask: MaskUnion, source: Source, progress: Callable[[float], None]
) -> None:
    read, period = mask.reader(), 1 / source.video_format.rate
    times = [Fraction(0)] if writer.one_image else source.times()
    for index, (time, end) in enumerate(pairwise([*times, times[-1] + period])):
        writer.write(read(index, time), time, end - time)
        progress(index + 1)
    writer.finish()
