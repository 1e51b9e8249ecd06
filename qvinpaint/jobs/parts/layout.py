"""Fit the plan of parts and segments to a job: its source, its masks and its writer."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...graph.limits import frame_bytes
from ...media.frame import Source
from ...media.read.video import VideoSource
from ...media.write.encoding.coder import Recipe
from ...media.write.encoding.hardware import is_hardware
from ...media.write.sink import Sink
from ...media.write.splicing import Copied, Splicer, may_splice
from ...media.write.video import VideoWriter
from ...text import clock
from ..restorer import CLEAN_SURVEYED
from .plan import SHORTEST_PART, Part, frame_sizes, plan_parts, uncopied, with_budgets, with_pieces
from .probe import Probe

log = logging.getLogger(__name__)

# A video is cut into about so many segments, of no fewer and no more frames than these.
SEGMENTS, SHORTEST_SEGMENT, LONGEST_SEGMENT = 24, 140, 250
# A segment is held in memory, so that of a codec which compresses little has no more raw bytes.
SEGMENT_BYTES, FEWEST_FRAMES = 64 * 2**20, 8
WORTH_COPYING = 0.5  # the share of clean frames from which --match-source is named
PROMISED_GROWTH = 0.1  # of the source's size, with --match-source
_UNJOINED = "gif", "rawvideo", "wrapped_avframe"  # encoders whose frames go straight to the file


class PartLayout(NamedTuple):
    parts: list[Part]
    copied: Sequence[Copied] = ()
    is_segmented: bool = False  # or else the frames are written straight to the file
    notes: Sequence[str] = ()  # for the user
    is_numbered: bool = False  # whether each frame is known beforehand by its number and its time


def _segment_length(recipe: Recipe, count: int) -> int:
    length = int(np.clip(count // SEGMENTS, SHORTEST_SEGMENT, LONGEST_SEGMENT))
    if recipe.encoding.compresses_little:
        length = min(length, max(SEGMENT_BYTES // frame_bytes(recipe.video_format), FEWEST_FRAMES))
    return length


def _long_waits(
    source: VideoSource,
    frames: range,
    changed: np.ndarray,
    copied: Sequence[Copied],
    splicer: Splicer,
) -> list[str]:
    """Say so if clean groups of pictures are encoded because nothing can be joined to them."""
    keys, times = np.flatnonzero(source.packet_table.keys).tolist(), source.times()
    unjoinable = np.sort([splicer.numbers[key] for key in keys if not splicer.is_joinable(key)])
    for stretch in uncopied(frames, copied):
        own = changed[stretch.start - frames.start : stretch.stop - frames.start]
        clean = range(stretch.start + np.flatnonzero(own).max(initial=-1) + 1, stretch.stop)
        if passed := [number for number in unjoinable.tolist() if number in clean][:1]:
            start, end = (clock(float(times[number])) for number in (passed[0], clean[-1]))
            return [
                f"it is encoded anew from {start} to {end} too, because its groups of pictures are "
                "open and H.264 can be joined safely only at an IDR frame"
            ]
    return []


def _with_holes(part: Part, frames: range, holed: np.ndarray) -> Part:
    own = holed[slice(*np.searchsorted(holed, [part.frames.start, part.frames.stop]))]
    if not len(own) or part.frames.start == frames.start or part.frames.stop == frames.stop:
        return part
    span = range(own[0], own[-1] + 1)
    near = np.searchsorted(holed, [span.start - CLEAN_SURVEYED, span.stop + CLEAN_SURVEYED])
    return replace(part, holed=span) if near[1] - near[0] == len(own) else part


def lay_out(
    source: Source, frames: range, sink: Sink, probe: Probe, *, obstacle: str, cuts: bool, far: bool
) -> PartLayout:
    """Return the parts of `frames`, which may run to `ENDLESS`.

    With an `obstacle`, or unless it `cuts`, there is one part. `far` work is done on a cluster.
    """
    whole = [Part(frames)]
    if not isinstance(source, VideoSource) or source.still:
        return PartLayout(whole)
    writer = sink if isinstance(sink, VideoWriter) else None
    encoding = writer.recipe.encoding if writer else None
    matches, count = bool(encoding and encoding.matches), min(len(frames), source.expected)
    if count < 1.5 * SHORTEST_SEGMENT and not (matches or far):
        return PartLayout(whole)
    is_numbered = cuts and not obstacle and source.frame_numbers is not None
    parts, copied, holed, notes = whole, list[Copied](), np.zeros(0, int), list[str]()
    if is_numbered:
        frames = range(frames.start, min(frames.stop, len(source.times())))
    if writer and matches:
        if not (obstacle or is_numbered):
            obstacle = "its frames do not come as its packets say"
        if writer.splicer and not obstacle:
            changed = probe.changed(frames)
            copied = writer.splicer.copied(frames, changed)
            holed = frames.start + np.flatnonzero(changed)
            notes = _long_waits(source, frames, changed, copied, writer.splicer)
        elif reason := writer.unspliced or (writer.splicer and obstacle):
            notes = [f"every frame is encoded anew, because {reason}"]
    elif is_numbered and writer and count > SHORTEST_PART and may_splice(source):
        share = probe.clean_share(frames)
        if share >= WORTH_COPYING:
            notes = [
                f"about {min(share, 0.95):.0%} of its frames have no hole; --match-source would "
                "copy most of them as they are, in far less time"
            ]
    if is_numbered:
        parts = [
            _with_holes(part, frames, holed) for part in plan_parts(source, frames, copied, probe)
        ]
    if not (writer and encoding) or encoding.encoder in _UNJOINED or is_hardware(encoding.codec):
        return PartLayout(parts, notes=notes, is_numbered=is_numbered)
    known = len(source.times()) if is_numbered else len(source.packet_table.sizes)
    length = _segment_length(writer.recipe, count)
    parts = with_pieces(parts, uncopied(frames, copied), length, source.key_frames(), known)
    if encoding.level is not None:
        parts = with_budgets(parts, source, frames)
    return PartLayout(parts, copied, is_segmented=True, notes=notes, is_numbered=is_numbered)


def note_size(source: VideoSource, layout: PartLayout, new_bytes: int, output: Path) -> None:
    """Say so if the new frames have made a matched file larger than it was meant to be."""
    sizes = frame_sizes(source)
    whole = int(sizes[layout.parts[0].frames.start : layout.parts[-1].frames.stop].sum())
    copied = sum(int(sizes[run.frames.start : run.frames.stop].sum()) for run in layout.copied)
    if (growth := (copied + new_bytes) / whole - 1) > PROMISED_GROWTH:
        log.info(
            "%s: its picture takes %.0f%% more bytes than the source's, to stay true to it; "
            "--crf or --bitrate would set the size",
            output,
            100 * growth,
        )
