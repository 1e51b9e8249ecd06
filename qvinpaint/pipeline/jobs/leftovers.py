"""After the fill, look at sampled frames for what is left of an overlay. This only reports."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from ... import threads
from ...errors import FileError, QvinpaintError
from ...imageops.resample import reduce_by, reduce_mask
from ...masks.detection.findings import Findings
from ...masks.detection.overlays import network
from ...masks.detection.overlays.finder import enclosing, grown
from ...masks.detection.overlays.remains import remains
from ...masks.detection.tally import BoundingBox
from ...media.frame import Frame, Frames, Source
from ...media.pixels.convert import ToRoughBytes
from ...media.pixels.region_io import Box
from ...media.read.seeking import frames_at
from ...media.read.sources import open_source
from ...media.write.atomic import Output
from ...text import clock, timed_box
from ..mask_stage import MaskStage
from ..run_stats import RunStats
from .overlay_search import STUDIED, reduction
from .request import Request

log = logging.getLogger(__name__)

MOST_WARNINGS = 3
SMALLEST_SIDE = 72  # pixels; a smaller picture has no room for lettering
FIRST_LOOKS, SECONDS_A_LOOK = 6, 5  # so many frames are looked at, and one more for so much time
MOST_PIECES = 500  # a mask in more is one of scattered pixels
LONGEST_WALK = 120  # frames; a frame that is further on is sought
STILL_SHOWS, NOT_MASKED = "still shows", "not masked"


@dataclass
class Leftover:
    """Times are the source's seconds, and the end is left out."""

    start: float
    end: float
    box: BoundingBox
    reason: str


def _is_worth_a_look(request: Request, source: Source) -> bool:
    """The paper's task, the dirt of film and an object that was followed have no overlay."""
    is_overlaid = request.masks.has_own_holes or request.detect.has_overlays
    is_paper = request.sample_ratio is not None or request.settings.preset == "paper"
    return is_overlaid and not is_paper and min(source.video_format.shown_size) >= SMALLEST_SIDE


class _Viewer(ExitStack):
    """Gives frames as reduced RGB. They are asked for in about their order."""

    def __init__(self, source: Source, factor: int) -> None:
        super().__init__()
        self._source, self._factor, self.times = source, factor, source.times()
        self._convert = ToRoughBytes(source.video_format)
        self._frames: Frames | None = None
        self._next, self._held = 0, deque[tuple[int, np.ndarray]](maxlen=3)

    def _frame(self, number: int) -> Frame | None:
        if self._frames is None or not 0 <= number - self._next <= LONGEST_WALK:
            self.close()
            self._frames = self.enter_context(closing(frames_at(self._source, number, self.times)))
            self._next = number
        for frame in self._frames:
            threads.check_cancelled()
            self._next += 1
            if self._next > number:
                return frame
        return None

    def views(self, numbers: Sequence[int]) -> list[np.ndarray] | None:
        found = dict(self._held)
        for number in sorted(set(numbers) - set(found)):
            if number >= len(self.times) or (frame := self._frame(number)) is None:
                return None
            found[number] = reduce_by(np.ascontiguousarray(self._convert(frame)), self._factor)
            self._held.append((number, found[number]))
        return [found[number] for number in numbers]


@contextmanager
def _viewing(output: Output, request: Request, source: Source) -> Iterator[_Viewer | None]:
    """Open the draft, under a name that says what it is. Raw video cannot be opened."""
    named = output.draft if output.is_folder else output.draft.with_suffix(output.path.suffix)
    with ExitStack() as stack:
        stack.callback(output.draft.rename(named).rename, output.draft)
        viewer = None
        with suppress(QvinpaintError):
            draft = open_source(named, threads=request.limits.threads, like=source)
            if draft.video_format.shown_size == source.video_format.shown_size:
                viewer = stack.enter_context(_Viewer(draft, reduction(source)))
        yield viewer


def _is_scattered(mask: np.ndarray) -> bool:
    return bool(mask.mean() > 0.5 or cv2.connectedComponents(mask.view(np.uint8))[0] > MOST_PIECES)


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
) -> list[Leftover]:
    """Each sample stands for a stretch of those `written` frames in which anything was masked."""
    holed = written.start + np.flatnonzero(stats.by_frame.missing)
    if not (len(holed) and _is_worth_a_look(request, source)):
        return []
    try:
        network.load()
    except FileError as error:  # the repair itself is done, and must not be lost
        log.warning("%s was not looked at for leftovers: %s", output.path, error)
        return []
    rate, factor = float(source.video_format.rate), reduction(source)
    step, shape = max(round(rate / STUDIED), 1), source.video_format.shown_size[::-1]
    count = min(FIRST_LOOKS, len(holed) // step + 1) + int(len(holed) / rate / SECONDS_A_LOOK)
    read, seen = masks.reader(), []
    with ExitStack() as stack:
        viewer, results = stack.enter_context(_Viewer(source, factor)), list[_Viewer | None]()

        def result(numbers: list[int]) -> list[np.ndarray] | None:
            if not results:
                results.append(stack.enter_context(_viewing(output, request, source)))
            return results[0].views([n - written.start for n in numbers]) if results[0] else None

        for stretch in np.array_split(holed, min(count, len(holed))):
            number = int(stretch[len(stretch) // 2])
            numbers = [
                number,
                max(number - step, written.start),
                min(number + step, written.stop - 1),
            ]
            if number >= len(viewer.times) or not (parts := read(number, viewer.times[number])):
                continue
            if _is_scattered(mask := np.logical_or.reduce(parts)):
                return []
            if views := viewer.views(numbers):
                frames = range(int(stretch[0]), int(stretch[-1]) + 1)
                boxes = remains(views, reduce_mask(mask, factor), partial(result, numbers))
                seen += [(frames, grown(box.scaled(factor), 0, 0, shape)) for box in boxes]
    edges = [float(time) for time in (*viewer.times, source.duration)]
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
