"""Restore a few frames, wherever in the file they are, as a run of all of it would."""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

import numpy as np

from ..detection.findings import Findings
from ..detection.running import detecting
from ..errors import FileError
from ..graph.clip import around
from ..masks.stretches import stretch_of
from ..masks.times import CLOCK_SLACK, Moment, frame_at, placed
from ..media.frame import Frame, Source
from ..media.paths import OutputPath, default_name, output_path
from ..media.pixels.convert import ToBytes
from ..media.read.seeking import IrregularError, frames_from
from .building import Graph, build, masks_of, trial_sink
from .parts.plan import Part
from .paths import LABEL
from .request import Request

# A frame depends on all of its part. A part with more pixels than this takes too long, and so does
# detecting in more frames than these. The frames nearby then stand in for the rest.
PART_PIXELS, SEARCHED_FRAMES = 2**30, 250
NEAR, ROUGH_NEAR = 11, 5  # frames on either side; the first makes one window of them
DETECTED = 1.5  # the seconds on either side in which damage is then detected
INEXACT = "to be quick, only the frames nearby were used, so the whole run may differ a little"
HELD_PIXELS = 2**27  # the most pixels in the frames that may be asked for at once


@dataclass(frozen=True)
class Preview:
    """RGB bytes and a mask, as a player shows them."""

    seconds: float
    frame: np.ndarray
    mask: np.ndarray | None = None
    restored: np.ndarray | None = None
    invented: np.ndarray | None = None  # the part of the mask that no frame nearby shows
    is_exact: bool = True  # whether a run of the whole video gives the very same pixels


def _seconds(source: Source, moment: Moment) -> Fraction:
    if isinstance(moment, int) and moment < len(times := source.times()):
        return times[moment]
    if isinstance(moment, int) or moment > source.duration:
        cause = f"--at is past its end ({source.expected} frames, {float(source.duration):.2f} s)"
        raise FileError(source.path, cause, "Give an earlier time")
    return moment


def _as_planned(graph: Graph, wanted: range, count: int, *, is_patient: bool) -> list[Frame] | None:
    """Restore within the parts of a run of `count` frames, unless that takes too long."""
    restorer, video_format = graph.restorer, graph.restorer.decoded.video_format
    parts = [p for p in graph.layout.parts if wanted[0] in p.frames or p.frames.start in wanted]
    longest = max(len(range(count)[part.frames.start : part.frames.stop]) for part in parts)
    # Film is mended from its first frame on, and no frame can be passed over.
    most = 3 * NEAR if restorer.film else PART_PIXELS // (video_format.width * video_format.height)
    with suppress(IrregularError):
        if longest <= most or (is_patient and not restorer.film):
            return list(chain.from_iterable(restorer.frames(part, wanted=wanted) for part in parts))
    return None


def restore_range(
    source: Source,
    wanted: range,
    request: Request,
    place: OutputPath | None,
    known: Sequence[Findings] = (),
    *,
    checks: bool = True,
    is_patient: bool = False,
) -> tuple[list[Frame], bool]:
    """Return the `wanted` frames, and whether they are exactly those of a run that writes `place`.

    With no place, the answer is a rough and quick one, from `ROUGH_NEAR` frames on either side.
    `known` has been found already, and has all the followed objects if it has any.
    `checks` is that of `MaskStage`. If it `is_patient`, no part is too long.
    """
    detect, every, searched = request.detect.without(known), range(len(source.times())), None
    if detect.has_first_pass and len(every) > SEARCHED_FRAMES:
        margin = max(round(DETECTED * source.video_format.rate), NEAR)
        searched = stretch_of(source, around(wanted, margin, every))
    with detecting(source, detect, request.limits, lambda _: None, searched) as fresh:
        found = [*fresh, *known]
        masks = masks_of(request, source, found, checks=checks)
        if place and not searched:
            with trial_sink(request, source, place, bare=False) as sink:
                graph = build(request, found, masks, sink)
            if frames := _as_planned(graph, wanted, len(every), is_patient=is_patient):
                return frames, True
        near = around(wanted, NEAR if place else ROUGH_NEAR, every)
        for findings in (findings for findings in found if findings.streams):
            findings.skip_to(near.start)
        # What was detected is known for the searched frames alone, unless it never moves.
        if searched and not all(findings.static or findings.streams for findings in fresh):
            every = searched.frames
        restorer = build(request, found, masks).restorer
        is_far_read = place and not restorer.film
        restorer.decoded = restorer.decoded.within(every if is_far_read else near)
        restorer.surveys &= bool(place)
        return list(restorer.frames(Part(near), wanted=wanted)), False


def preview_frame(source: Source, moment: Moment, request: Request) -> Preview:
    video_format, convert = source.video_format, ToBytes(source.video_format)
    seconds = _seconds(source, placed(moment, source))
    with closing(frames_from(source, seconds + CLOCK_SLACK)) as frames:
        original = next(frames)
    shown = original.time - source.origin
    if not (request.masks or request.detect or source.has_nan):
        return Preview(float(shown), convert(original))
    number = frame_at(shown, source.times())
    place = output_path(None, default_name(source.path, LABEL), of_folder=source.path.is_dir())
    (frame,), is_exact = restore_range(source, range(number, number + 1), request, place)
    mask = np.zeros(video_format.shown_size[::-1], bool)
    if frame.missing is not None:
        mask = np.ascontiguousarray(video_format.shown(frame.missing))
    invented = None if frame.invented is None else video_format.shown(frame.invented).copy()
    return Preview(float(shown), convert(original), mask, convert(frame), invented, is_exact)
