"""Damage a file on purpose, and write the mask of it."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from ..graph.limits import encoder_bytes
from ..graph.prefetch import read_ahead
from ..masks.damage import PaintedDamage
from ..masks.files.writing import MaskWriter
from ..masks.layer import union_of
from ..masks.union import MaskUnion
from ..media.frame import Frame, Source
from ..media.pixels.convert import ToRgb
from ..media.video_format import VideoFormat
from ..media.write.atomic import Output, writing
from ..media.write.writers import open_sink
from .building import dropped_by
from .parts.disk_space import DiskForecast
from .request import Request

log = logging.getLogger(__name__)

READ_AHEAD = 2  # frames


@dataclass(frozen=True)
class DegradeJob:
    request: Request
    source: Source
    damages: Sequence[str]

    output: Output
    mask_output: Output


def _spoil(frame: Frame, video_format: VideoFormat, paints: list[np.ndarray]) -> None:
    """Make the missing pixels black. Then lay RGBA `paints` on, and add them to the mask."""
    layout = video_format.layout
    for plane in frame.planes[: layout.colours] if frame.missing is not None else ():
        plane *= ~frame.missing  # type: ignore[operator]
    for paint in map(video_format.stored, paints):
        covered = paint[..., 3] > 0
        *colours, opacity = paint[covered].T / 255
        for plane, colour in zip(frame.planes[: layout.colours], colours, strict=False):
            mixed = colour * layout.peak * opacity + plane[covered] * (1 - opacity)
            plane[covered] = mixed if plane.dtype.kind == "f" else np.rint(mixed)
        if covered.any():
            frame.missing = union_of(frame.missing, covered)


def degrade_file(job: DegradeJob, progress: Callable[[float], None]) -> tuple[int, float]:
    """Write the drafts of both outputs; return the frames, and the share of pixels missing."""
    request, source, to_rgb = job.request, job.source, ToRgb(job.source.video_format)
    video_format = to_rgb.video_format
    damages = [PaintedDamage(kind, source, request.settings.seed) for kind in job.damages]
    sampling = dropped_by(request, source)
    mask = MaskUnion(request.masks, source, [*damages, *sampling])
    mask.check()
    encoding = (
        replace(request.encoding, lossless=True) if job.output.is_folder else request.encoding
    )
    encoder_memory, count, missing = encoder_bytes(request.limits), 0, 0
    with ExitStack() as stack:
        video = open_sink(
            job.output, video_format, source, encoding, request.limits.threads, encoder_memory
        )
        stack.enter_context(closing(video))
        masks = stack.enter_context(
            closing(MaskWriter(job.mask_output, source, mask.static, encoder_memory))
        )
        if not video.exact:
            log.warning(
                "%s: this is lossy, so the damage will bleed into the pixels that are kept; "
                "a .mkv is lossless",
                job.output.path,
            )
        forecast = DiskForecast(job.output, source.expected, video.copies, checkpointed=False)
        frames = MaskUnion(request.masks, source, sampling).attach(source.frames())
        for frame in stack.enter_context(read_ahead(frames, READ_AHEAD)):
            frame = to_rgb(frame)
            _spoil(frame, video_format, [damage.paint(count) for damage in damages])
            hole = None if frame.missing is None else video_format.shown(frame.missing)
            with writing(job.output.path):
                video.write(frame)
            forecast.add(frame)
            masks.write(hole, frame.time, frame.duration)
            count, missing = count + 1, missing + (0 if hole is None else int(hole.sum()))
            progress(count)
        with writing(job.output.path):
            video.finish()
        masks.finish()
    return count, missing / (count * math.prod(video_format.shown_size))
