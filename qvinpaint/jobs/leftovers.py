"""Look at sampled frames for what is left of an overlay. This only reports."""

import logging
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial

import cv2
import numpy as np

from .. import threads
from ..analysis.picture import ReducedVideo
from ..detection.findings import Findings
from ..detection.overlays import network
from ..detection.overlays.job import STUDIED, reduction
from ..detection.overlays.remains import remains
from ..detection.tally import BoundingBox
from ..detection.weights import unload
from ..errors import FileError, QvinpaintError
from ..graph.clip import ENDLESS
from ..graph.reader import FrameReader
from ..imageops.box import Box, enclosing, grown
from ..imageops.resample import reduce_by, reduce_mask
from ..media.frame import Frame, Frames, Source
from ..media.pixels.convert import ToRoughBytes
from ..media.read.sources import open_source
from ..media.write.atomic import Output
from ..restoration.fill.run_stats import RunStats
from ..restoration.mask_stage import MaskStage
from ..text import clock, timed_box
from .request import Request

log = logging.getLogger(__name__)

MOST_WARNINGS = 3
SMALLEST_SIDE = 72  # pixels; a smaller picture has no room for lettering
FIRST_LOOKS, SECONDS_A_LOOK = 6, 5  # so many frames are looked at, and one more for so much time
MOST_PIECES = 500  # a mask in more is one of scattered pixels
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


def _stretches(frames: np.ndarray, rate: float) -> list[np.ndarray]:
    """Cut `frames` into the stretches that each get one look."""
    count = min(FIRST_LOOKS, len(frames) // _step(rate) + 1) + int(
        len(frames) / rate / SECONDS_A_LOOK
    )
    return np.array_split(frames, min(count, len(frames)))


def _step(rate: float) -> int:
    return max(round(rate / STUDIED), 1)


def _trio(number: int, rate: float, written: range) -> list[int]:
    """Return the frames of one look, in the order that the network takes."""
    return [
        number,
        max(number - _step(rate), written.start),
        min(number + _step(rate), written.stop - 1),
    ]


class PassingLooks:
    """Looks at evenly spaced frames while they are restored, so that none is decoded again."""

    def __init__(self, request: Request, source: Source, masks: MaskStage, frames: range) -> None:
        self._source, self._factor, self._read = source, reduction(source), masks.reader()
        rate = float(source.video_format.rate)
        numbers = np.array(frames if _is_worth_a_look(request, source) else ())
        middles = (
            [int(part[len(part) // 2]) for part in _stretches(numbers, rate)]
            if len(numbers)
            else []
        )
        self._due = deque(_trio(number, rate, frames) for number in middles)
        self._wanted = {number for trio in self._due for number in trio}
        self.numbers = np.array(middles, int)
        self.found: dict[int, list[Box]] = {}  # by the number of the frame
        self._before: dict[int, tuple[Fraction, np.ndarray]] = {}
        self._after: dict[int, np.ndarray] = {}

    def _picture(self, frame: Frame) -> np.ndarray:
        """The two stages run on two threads, and so share no converter."""
        rgb = ToRoughBytes(self._source.video_format)(frame)
        return np.array(reduce_by(np.ascontiguousarray(rgb), self._factor))

    def before(self, frames: Frames) -> Frames:
        """The stage for frames as they were decoded."""
        for frame in frames:
            if frame.number in self._wanted:
                self._before[frame.number] = frame.time - self._source.origin, self._picture(frame)
            yield frame

    def after(self, frames: Frames) -> Frames:
        """The stage for frames that are finished. Some may never come, if a run was resumed."""
        for frame in frames:
            if frame.number in self._wanted:
                self._after[frame.number] = self._picture(frame)
            while self._due and max(self._due[0]) <= frame.number:
                self._look(self._due.popleft())
                first = min(self._due[0]) if self._due else ENDLESS
                for pictures in self._before, self._after:
                    for number in [number for number in list(pictures) if number < first]:
                        del pictures[number]
            yield frame

    def _look(self, trio: list[int]) -> None:
        if not all(number in self._after for number in trio):
            return
        mask = self._read(trio[0], self._before[trio[0]][0])
        if mask is not None and not _is_scattered(mask):
            views, result = [self._before[n][1] for n in trio], [self._after[n] for n in trio]
            with suppress(FileError):  # damaged weights are told of at the end
                self.found[trio[0]] = list(
                    remains(views, reduce_mask(mask, self._factor), lambda: result)
                )
            unload()  # the solver may need that memory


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
    if not (len(holed) and _is_worth_a_look(request, source)):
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

        for stretch in _stretches(holed, rate):
            choice = np.intersect1d(stretch, passing.numbers)
            choice = choice if len(choice) else stretch
            number = int(choice[len(choice) // 2])
            if (boxes := passing.found.get(number)) is None:
                if number >= len(times) or (mask := read(number, times[number])) is None:
                    continue
                if _is_scattered(mask):
                    return []
                if not (views := _views(video, trio := _trio(number, rate, written))):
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
