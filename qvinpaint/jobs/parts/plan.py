"""Decide which frames are restored together, which are encoded together, and which are copied."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...graph.clip import ENDLESS
from ...media.read.video import VideoSource
from ...media.write.encoding.level_search import Budget
from ...media.write.splicing import Copied
from .probe import Hole, Probe

# A video is cut into about so many parts, of no fewer and no more frames than these.
PARTS, SHORTEST_PART, LONGEST_PART = 12, 300, 900
STANDING = 3000  # frames after which a large hole that stays is taken for a logo, and may be cut
NEAR = 64  # frames; stretches to encode that are closer than this are restored together
# With --match-source, new frames get up to so many times the bytes of those that they replace, as
# long as the file grows by no more than this share.
GENEROSITY, GROWTH = 1.6, 0.04
LEEWAY = 0.08  # the share of the source's size by which the new frames may miss, all together
SHRINKAGE = 0.2  # the share of their own bytes that they may lose, however large the file is
MANY_PIECES, AVERAGED_MISS = (
    12,
    0.15,
)  # the misses of so many segments cancel, if they are no larger


class Piece(NamedTuple):
    """The frames of one segment."""

    frames: range
    budget: Budget | None = None


@dataclass(frozen=True)
class Part:
    frames: range
    pieces: tuple[Piece, ...] = ()
    is_copied: bool = False
    fades: tuple[bool, bool] = False, False  # whether it begins and ends within a large hole
    holed: range | None = None  # from its first hole to its last, if clean frames lie around that


def _even_cuts(frames: range, length: int, keys: np.ndarray) -> list[int]:
    """Return places about `length` apart. A key frame nearby is preferred, as it is often a cut."""
    places = np.linspace(frames.start, frames.stop, round(len(frames) / length) + 1)[1:-1].round()
    if len(keys):
        after = np.searchsorted(keys, places)
        near = keys[[(after - 1).clip(0), after.clip(max=len(keys) - 1)],]
        nearest = near[np.abs(near - places).argmin(axis=0), np.arange(len(places))]
        places = np.where(np.abs(nearest - places) < length / 5, nearest, places)
    return places.astype(int).tolist()


def uncopied(frames: range, copied: Sequence[Copied]) -> list[range]:
    ends = [frames.start, *(n for run in copied for n in (run.frames.start, run.frames.stop))]
    stretches = map(range, ends[::2], [*ends[1::2], frames.stop])
    return [stretch for stretch in stretches if stretch]


def _parts_of(frames: range, length: int, keys: np.ndarray, probe: Probe) -> Iterator[Part]:
    start, fades = frames.start, False
    for place in _even_cuts(frames, length, keys):
        hole = probe.hole_at(place)
        # What an object hides may show only long before or after.
        if hole is not Hole.MOVING and (hole is not Hole.STANDING or place - start >= STANDING):
            yield Part(range(start, place), fades=(fades, fades := hole is not Hole.THIN))
            start = place
    yield Part(range(start, frames.stop), fades=(fades, False))


def plan_parts(
    source: VideoSource, frames: range, copied: Sequence[Copied], probe: Probe
) -> list[Part]:
    """Return parts that hold each of `frames` once."""
    length = int(np.clip(len(frames) // PARTS, SHORTEST_PART, LONGEST_PART))
    groups: list[range] = []
    for stretch in uncopied(frames, copied):
        is_near = groups and stretch.start - groups[-1].stop < NEAR
        groups.append(range(groups.pop().start, stretch.stop) if is_near else stretch)
    keys, parts, done = source.key_frames(), list[Part](), frames.start
    for group in [*groups, range(frames.stop, frames.stop)]:
        if group.start > done:
            parts.append(Part(range(done, group.start), is_copied=True))
        parts += _parts_of(group, length, keys, probe) if group else ()
        done = group.stop
    return parts


def with_pieces(
    parts: Sequence[Part], stretches: Sequence[range], length: int, keys: np.ndarray, count: int
) -> list[Part]:
    """Cut the `stretches` to encode into segments. The video has about `count` frames."""
    result, upcoming = [], list(stretches)[::-1]
    for part in parts:
        pieces = []
        while upcoming and upcoming[-1].start < part.frames.stop:
            stretch = upcoming.pop()
            if stretch.stop > part.frames.stop:
                upcoming.append(range(part.frames.stop, stretch.stop))
            stop = min(stretch.stop, part.frames.stop)
            known = range(stretch.start, count if stop == ENDLESS else stop)
            places = [stretch.start, *_even_cuts(known, length, keys), stop]
            pieces += [Piece(range(*ends)) for ends in pairwise(places)]
        result.append(replace(part, pieces=tuple(pieces)))
    return result


def frame_sizes(source: VideoSource) -> np.ndarray:
    """Return the bytes of each frame."""
    table, numbers = source.packet_table, source.frame_numbers
    if numbers is None:
        return table.sizes[~table.dropped]
    return table.sizes[np.argsort(numbers)][-numbers.min() :]


def with_budgets(parts: Sequence[Part], source: VideoSource, frames: range) -> list[Part]:
    """Give each segment a size, so that `frames` take about as many bytes as in `source`."""
    sizes, keys = frame_sizes(source), source.key_frames()
    ends = [*source.times(), source.times()[-1] + 1 / source.video_format.rate]

    def size_of(span: range) -> int:
        return max(int(sizes[span.start : span.stop].sum()), 1)

    def wanted(span: range) -> float:
        """A segment begins with a key frame, which the source may have some way before."""
        before = keys[: np.searchsorted(keys, span.start, "right")][-1:]
        return GENEROSITY * (size_of(span) + int(sizes[before[before < span.start]].sum()))

    spans = [piece.frames for part in parts for piece in part.pieces]
    whole, replaced = size_of(frames), sum(map(size_of, spans))
    asked = sum(map(wanted, spans))
    given = min(asked, replaced + GROWTH * (whole - replaced))
    leeway = (AVERAGED_MISS if len(spans) >= MANY_PIECES else LEEWAY) * replaced
    leeway += LEEWAY * (whole - replaced)
    least, most = replaced - min(leeway, SHRINKAGE * replaced), replaced + leeway

    def budget(span: range) -> Budget:
        seconds = ends[min(span.stop, len(ends) - 1)] - ends[min(span.start, len(ends) - 2)]
        share = wanted(span) / asked
        return Budget(share * least, share * given, share * most, float(seconds))

    return [
        replace(part, pieces=tuple(Piece(p.frames, budget(p.frames)) for p in part.pieces))
        for part in parts
    ]
