"""Build the graph of a request, once its damage is known: for a run, a preview or a dry run."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

from .. import threads
from ..detection.findings import Findings
from ..detection.objects.choice import MODEL
from ..graph.checkpoints import Checkpoint
from ..graph.clip import ALL, Clip
from ..graph.limits import MIB, encoder_bytes
from ..masks.damage import RandomSampling
from ..media.frame import Frames, Source
from ..media.paths import OutputPath
from ..media.pixels.convert import ToRgb
from ..media.read.seeking import IrregularError, frames_in
from ..media.read.video import VideoSource
from ..media.write.atomic import Output
from ..media.write.sink import Sink
from ..media.write.writers import open_sink
from ..restoration.film.stages import FilmStages
from ..restoration.mask_stage import MaskStage
from .parts.layout import PartLayout, lay_out
from .parts.plan import Part
from .parts.probe import Probe
from .request import Request
from .restorer import Restorer

MODEL_BYTES = 150 * MIB  # that stay in use once a model has followed an object


def dropped_by(request: Request, source: Source) -> list[RandomSampling]:
    ratio = request.sample_ratio
    return [] if ratio is None else [RandomSampling(ratio, source, request.settings.seed)]


def masks_of(
    request: Request, source: Source, found: Sequence[Findings], *, checks: bool = True
) -> MaskStage:
    """This measures any translucent overlay."""
    with threads.using(request.limits.threads):
        dropped = dropped_by(request, source)
        masks = MaskStage.of(source, request.masks, found, dropped, checks=checks)
        plates = request.masks.plates
        return masks.with_plates(plates, request.settings) if plates else masks


def _decode(source: Source, layout: PartLayout, to_rgb: ToRgb | None, numbers: range) -> Frames:
    with closing(frames_in(source, numbers, verified=layout.is_numbered)) as frames:
        for frame in frames:
            if layout.copied and cast(VideoSource, source).changes_size:
                raise IrregularError  # new frames would differ in size from the copied
            yield to_rgb(frame) if to_rgb else frame


class Graph(NamedTuple):
    restorer: Restorer
    layout: PartLayout
    probe: Probe


def build(
    request: Request,
    found: Sequence[Findings],
    masks: MaskStage,
    sink: Sink | None = None,
    frames: range = ALL,
    checkpoint: Checkpoint | None = None,
    *,
    cuts: bool = True,
    far: bool = False,
    scored: bool = False,
) -> Graph:
    """Plan how `frames` are restored for a `sink`. Without one, or unless it `cuts`, in one part.

    `far` work is done on a cluster. Frames that are `scored` need more memory.
    """
    source, reserved = masks.source, sink.memory if sink else 0
    if any(way.follower == MODEL for findings in found for way in findings.followed):
        reserved += MODEL_BYTES
    to_rgb = None if request.sample_ratio is None else ToRgb(source.video_format)
    video_format = (to_rgb or source).video_format
    film = FilmStages(
        source,
        request.detect,
        found,
        replace(request.limits, memory=request.limits.memory - reserved),
        request.settings,
        checkpoint,
        dilate=request.masks.dilate,
        deflickers=request.deflicker,
        solves=masks.anything,
        video_format=video_format,
    )
    is_overlaid = not (request.masks.has_own_holes or request.detect.follow)
    probe, layout = Probe(source, masks, is_overlaid=is_overlaid), PartLayout([Part(frames)])
    obstacle = "any frame may change" if film.stages or to_rgb else ""
    if sink:
        # The first release's windows fit only a run from the first frame to the last.
        cuts = cuts and not (checkpoint and checkpoint.is_from_first_release)
        layout = lay_out(source, frames, sink, probe, obstacle=obstacle, cuts=cuts, far=far)
    bounds = range(len(source.times())) if layout.is_numbered else frames if obstacle else ALL
    restorer = Restorer(
        decoded=Clip(video_format, bounds, partial(_decode, source, layout, to_rgb)),
        expected=source.expected,
        masks=masks,
        settings=request.settings,
        limits=request.limits,
        surveys=masks.anything and request.surveys(source.video_format, static=masks.static),
        needs={
            "reserved": reserved + film.memory,
            "scored": scored,
            "moving_mask": film.cleans or not masks.static,
            "distant_references": request.sample_ratio is None,
        },
        film=film if film.stages else None,
        checkpoint=checkpoint,
    )
    return Graph(restorer, layout, probe)


@contextmanager
def trial_sink(
    request: Request, source: Source, place: OutputPath, *, bare: bool
) -> Iterator[Sink]:
    """Give a writer like that for `place`, whose work is thrown away. It may be `bare` of sound."""
    with tempfile.TemporaryDirectory(prefix="qvinpaint-") as folder:
        output = Output(place.path, Path(folder), place.is_folder, place.pattern)
        setup = request.encoding, request.limits.threads, encoder_bytes(request.limits)
        sink = open_sink(output, source.video_format, None if bare else source, *setup)
        with closing(sink):
            yield sink
