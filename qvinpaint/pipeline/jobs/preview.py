"""Restore one frame from the few around it, wherever in the file it is."""

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice, takewhile

import numpy as np

from ... import threads
from ...errors import FileError
from ...masks.detection import FOLLOWED, DetectOptions
from ...masks.detection.findings import Findings
from ...masks.detection.search_area import stretch_of
from ...masks.times import CLOCK_SLACK, Moment
from ...masks.union import MaskOptions, MaskUnion
from ...media.frame import Frame, Frames, Source
from ...media.options import ReadOptions, WriteOptions
from ...media.pixels.convert import ToBytes
from ...media.read.seeking import frames_from
from ...media.video_format import VideoFormat
from ...methods.settings import Settings
from ..background.stage import SecondReading
from ..mask_stage import MaskStage
from ..parts.plan import Part
from ..parts.restoring import Restorer, Tally
from ..planning.limits import Limits
from ..run_stats import RunStats
from .decisions import film_stages, surveys
from .detect import detecting
from .request import Request

REACH = 5  # the frames on either side that are read
DETECTED = 1.5  # the seconds on either side in which damage is detected
HELD_PIXELS = 2**27  # the most pixels in all of them together
# The same for the frames in which the background of a large hole is sought.
SURVEYED, SURVEYED_PIXELS = 100, 2**28


@dataclass(frozen=True)
class Preview:
    """RGB bytes and a mask, as a player shows them."""

    seconds: float
    frame: np.ndarray
    mask: np.ndarray | None = None
    restored: np.ndarray | None = None
    invented: np.ndarray | None = None  # the part of the mask that no frame nearby shows


def _seconds(source: Source, moment: Moment) -> Fraction:
    if isinstance(moment, int) and moment < len(times := source.times()):
        return times[moment]
    if isinstance(moment, int) or moment > source.duration:
        cause = f"--at is past its end ({source.expected} frames, {float(source.duration):.2f} s)"
        raise FileError(source.path, cause, "Give an earlier time")
    return moment


def _around(
    source: Source, frames: list[Frame], masks: MaskStage, start: int, far: int
) -> SecondReading:
    """Read `frames` again, of which the first is number `start`, and up to `far` on each side."""
    video_format, first = source.video_format, frames[0].time - source.origin
    pixels = video_format.width * video_format.height
    reach = min(far, SURVEYED_PIXELS // (2 * pixels))
    since = max(first - reach / video_format.rate, Fraction(0)) + CLOCK_SLACK

    def count_earlier() -> int:
        with closing(frames_from(source, since)) as earlier:
            return sum(1 for _ in takewhile(lambda frame: frame.time < frames[0].time, earlier))

    def read() -> tuple[Frames, int]:
        lead = count_earlier()
        again = islice(frames_from(source, since), lead + len(frames) + reach)
        return masks.again(again, max(start - lead, 0)), -lead

    return SecondReading(read)


def reach_of(video_format: VideoFormat) -> int:
    """Return the frames to read on either side of those that are to be shown."""
    return min(REACH, HELD_PIXELS // (2 * video_format.width * video_format.height))


def restore_run(
    source: Source,
    frames: list[Frame],
    start: int,
    request: Request,
    known: Sequence[Findings] = (),
    *,
    rough: bool = False,
    checks: bool = True,
) -> list[Frame]:
    """Restore consecutive `frames` in place, as `restore` does. The first has the number `start`.

    `known` has been found already, and has all the followed objects if it has any.
    A `rough` answer does not look beyond the frames. `checks` is that of `MaskStage`.
    """
    video_format, limits, detect = source.video_format, request.limits, request.detect
    if any(findings.kind in FOLLOWED for findings in known):
        detect = replace(detect, follow=())
    numbers = range(start, start + len(frames))
    with ExitStack() as stack:
        part, around = None, round(DETECTED * video_format.rate)
        if detect:
            part = stretch_of(source, range(numbers.start - around, numbers.stop + around))
        found = stack.enter_context(detecting(source, detect, limits, lambda _: None, part))
        for findings in (findings for findings in found if findings.streams):
            findings.skip_to(start)
        with threads.using(limits.threads):
            masks = MaskStage(source, request.masks, [*found, *known], checks=checks)
        # What was detected is known for these few frames alone, unless it never moves.
        is_known = all(findings.static or findings.streams for findings in found)
        far = SURVEYED if is_known else around * bool(detect.follow)
        film = film_stages(request, source, found, masks)
        restorer = Restorer(
            read=lambda _: (frame for frame in frames),
            bounds=numbers,
            video_format=video_format,
            expected=source.expected,
            masks=masks,
            settings=request.settings,
            limits=limits,
            needs={"reserved": film.memory, "moving_mask": film.cleans or not masks.static},
            surveys=surveys(request, source, masks) and not rough,
            film=film if film.stages else None,
            beyond=_around(source, frames, masks, start, far),
        )
        return list(restorer.frames(Part(numbers), lambda _: None, Tally(RunStats(video_format))))


def preview_frame(
    source: Source,
    moment: Moment,
    masks: MaskOptions,
    detect: DetectOptions,
    settings: Settings,
    limits: Limits,
) -> Preview:
    video_format, seconds = source.video_format, _seconds(source, moment) + CLOCK_SLACK
    has_work = bool(masks or detect or source.has_nan)
    reach = reach_of(video_format) if has_work else 0
    with closing(
        frames_from(source, max(seconds - reach / video_format.rate, Fraction(0)))
    ) as decoded:
        frames = list(islice(decoded, reach + 1))
        while frames[-1].time - source.origin < seconds and (later := next(decoded, None)):
            frames = [*frames[-reach - 1 :], later]  # a variable rate has more frames on the way
        place = max(sum(frame.time - source.origin <= seconds for frame in frames) - 1, 0)
        frames += islice(decoded, max(place + reach + 1 - len(frames), 0))
    convert, shown = ToBytes(video_format), float(frames[place].time - source.origin)
    original = convert(frames[place])
    if not has_work:
        return Preview(shown, original)
    start = 0  # frames are counted only where a mask goes by their numbers
    numbered = any(isinstance(end, int) for box in masks.boxes for end in box.span)
    if numbered or detect or not MaskUnion(replace(masks, boxes=()), source).static:
        start = bisect_left(source.times(), frames[0].time - source.origin - CLOCK_SLACK)
    request = Request(masks, detect, None, settings, ReadOptions(), WriteOptions(), limits)
    frame = restore_run(source, frames, start, request)[place]
    mask = np.zeros(original.shape[:2], bool)
    if frame.missing is not None:
        mask = np.ascontiguousarray(video_format.shown(frame.missing))
    invented = None if frame.invented is None else video_format.shown(frame.invented).copy()
    return Preview(shown, original, mask, convert(frame), invented)
