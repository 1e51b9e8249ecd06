"""Write the mask of all that was given and found, without filling anything."""

from collections.abc import Callable, Sequence
from contextlib import closing
from fractions import Fraction
from itertools import pairwise

from .. import threads
from ..detection import DetectOptions
from ..detection.findings import Findings
from ..graph.checkpoints import Checkpoint
from ..graph.clip import ALL
from ..graph.limits import Limits, encoder_bytes
from ..graph.prefetch import read_ahead
from ..masks.files.writing import MaskWriter
from ..masks.union import MaskUnion
from ..media.frame import Source
from ..media.read.seeking import frames_in
from ..media.write.atomic import Output
from ..media.write.labels import Labels
from ..restoration.film.plan import QUEUE
from ..restoration.film.stages import FilmStages
from ..restoration.unblend.panels import Panels
from .building import build, masks_of
from .layers.writer import matte_of
from .parts.plan import Part
from .request import Request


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
    labels = Labels(source.timecode)
    return MaskWriter(place, source, static, encoder_bytes(limits), limits.threads, labels)


def needs_frames(request: Request) -> bool:
    """Whether the mask is known only as a run goes through the frames."""
    return bool(request.settings.shadows or request.masks.feather)


def write_mask(
    writer: MaskWriter,
    request: Request,
    source: Source,
    found: Sequence[Findings],
    progress: Callable[[float], None],
) -> None:
    panels, period = Panels(found, source.video_format), 1 / source.video_format.rate
    read = MaskUnion(request.masks, source, [panels], found).reader()
    times = [Fraction(0)] if writer.one_image else source.times()
    for index, (time, end) in enumerate(pairwise([*times, times[-1] + period])):
        writer.write(read(index, time), time, end - time)
        progress(index + 1)
    writer.finish()


def write_matte(
    writer: MaskWriter,
    request: Request,
    source: Source,
    found: Sequence[Findings],
    progress: Callable[[float], None],
) -> None:
    """Go through the frames as a run does, and write what it would change."""
    restorer = build(request, found, masks_of(request, source, found)).restorer
    restorer.fills, restorer.surveys = False, request.settings.shadows
    with closing(restorer.frames(Part(ALL), progress)) as frames:
        for frame in frames:
            matte = matte_of(frame)
            shown = None if matte is None else source.video_format.shown(matte)
            writer.write(shown, frame.time - source.origin, frame.duration)
            if writer.one_image:
                break
    writer.finish()
