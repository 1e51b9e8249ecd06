"""Tell what is left of an overlay in a finished draft. This only reports."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from .. import threads
from ..analysis.picture import ReducedVideo
from ..detection.findings import Findings
from ..detection.overlays import network
from ..detection.overlays.job import reduction
from ..detection.overlays.remains import remains
from ..detection.tally import BoundingBox
from ..errors import FileError, QvinpaintError
from ..graph.reader import FrameReader
from ..imageops.box import Box, enclosing, grown
from ..imageops.resample import reduce_mask
from ..media.frame import Source
from ..media.read.sources import open_source
from ..media.write.atomic import Output
from ..restoration.fill.run_stats import RunStats
from ..restoration.mask_stage import MaskStage
from ..text import clock, timed_box
from .looks import PassingLooks, is_scattered, is_worth_a_look, stretches_of, trio_of
from .request import Request

log = logging.getLogger(__name__)

MOST_WARNINGS = 3
STILL_SHOWS, NOT_MASKED = "still shows", "not masked"


@dataclass
class Leftover:
    """Times are the source's seconds, and the end is left out."""

    start: float
    end: float
    box: BoundingBox
    reason: str


def _views(video: ReducedVideo | None, numbers: Sequence[int]) -> list[np.ndarray] | None:
    threads.check_cancelled()
    with suppress(FileError):  # a frame that cannot be decoded
        if video and max(numbers) < len(video.reader.times):
            found = {number: video.picture(number).rgb for number in sorted(numbers)}
            return [found[number] for number in numbers]
    return None


def _reduced(source: Source, stack: ExitStack) -> ReducedVideo:
    reader = stack.enter_context(closing(FrameReader(source)))
    return ReducedVideo(reader, reduction(source), held=3)


def _open_draft(
    output: Output, request: Request, source: Source, stack: ExitStack
) -> ReducedVideo | None:
    """Open it under a name that says what it is. Raw video cannot be opened."""
    named = output.draft if output.is_folder else output.draft.with_suffix(output.path.suffix)
    stack.callback(output.draft.rename(named).rename, output.draft)
    with suppress(QvinpaintError):
        draft = open_source(named, threads=request.limits.threads, like=source)
        if draft.video_format.shown_size == source.video_format.shown_size:
            return _reduced(draft, stack)
    return None


def _merged(seen: list[tuple[range, Box]]) -> list[tuple[range, Box]]:
    """Join what was seen at one place in samples that follow each other."""
    merged: list[tuple[range, Box]] = []
    recent: list[int] = []
    for frames, box in seen:
        recent = [number for number in recent if merged[number][0].stop >= frames.start]
        same = next((number for number in recent if merged[number][1].overlap(box)), None)
        if same is None:
            recent.append(len(merged))
            merged.append((frames, box))
        else:
            earlier, place = merged[same]
            merged[same] = range(earlier.start, frames.stop), enclosing([place, box])
    return merged


def look_for_leftovers(
    request: Request,
    source: Source,
    output: Output,
    masks: MaskStage,
    written: range,
    stats: RunStats,
    passing: PassingLooks,
) -> list[Leftover]:
    """Each sample stands for a stretch of those `written` frames in which anything was masked.

    One that was not looked at in `passing` is decoded from the source and from the draft.
    """
    holed = written.start + np.flatnonzero(stats.by_frame.missing)
    if not (len(holed) and is_worth_a_look(request, source)):
        return []
    try:
        network.load()
    except FileError as error:  # the repair itself is done, and must not be lost
        log.warning("%s was not looked at for leftovers: %s", output.path, error)
        return []
    rate, factor = float(source.video_format.rate), reduction(source)
    read, seen, shape = masks.reader(), [], source.video_format.shown_size[::-1]
    with ExitStack() as stack:
        video, times = _reduced(source, stack), source.times()
        draft = cache(lambda: _open_draft(output, request, source, stack))

        def result(numbers: list[int]) -> list[np.ndarray] | None:
            return _views(draft(), [number - written.start for number in numbers])

        for stretch in stretches_of(holed, rate):
            choice = np.intersect1d(stretch, passing.numbers)
            choice = choice if len(choice) else stretch
            number = int(choice[len(choice) // 2])
            if (boxes := passing.found.get(number)) is None:
                if number >= len(times) or (mask := read(number, times[number])) is None:
                    continue
                if is_scattered(mask):
                    return []
                if not (views := _views(video, trio := trio_of(number, rate, written))):
                    continue
                boxes = list(remains(views, reduce_mask(mask, factor), partial(result, trio)))
            frames = range(int(stretch[0]), int(stretch[-1]) + 1)
            seen += [(frames, grown(box.scaled(factor), 0, 0, shape)) for box in boxes]
    edges = [float(time) for time in (*times, source.duration)]
    leftovers = [
        Leftover(
            edges[frames.start], edges[min(frames.stop, len(edges) - 1)], box.place, STILL_SHOWS
        )
        for frames, box in _merged(seen)
    ]
    for left in leftovers[:MOST_WARNINGS]:
        log.warning(
            "%s: a part of an overlay still shows at %s; to mask it too, add --box %s",
            output.path,
            clock(left.start),
            timed_box(left.box, left.start, left.end),
        )
    if rest := leftovers[MOST_WARNINGS:]:
        log.warning("%s: --json lists %d more leftovers", output.path, len(rest))
    return leftovers


def unmasked(found: Sequence[Findings], source: Source) -> list[Leftover]:
    """Return what the detectors saw and only offered."""
    return [
        Leftover(offer.start or 0.0, offer.end or float(source.duration), offer.box, NOT_MASKED)
        for findings in found
        for offer in findings.candidates
    ]
