"""Notice where a mask lets go of an object for a few frames, as a tracker's does."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from ...analysis.cuts import LOOKAHEAD, mark_cuts
from ...analysis.working_size import WorkingSize
from ...graph.streams import unless_same
from ...imageops.morphology import bounding_slices, dilate, erode
from ...imageops.registration import shift
from ...masks.layer import union_of
from ...media.frame import Frame
from .holes import Holes, LargeHole, parts_of

MAX_GAP = LOOKAHEAD  # frames
MAX_PARTS = 8  # a frame with more large holes than this has damage, and not objects
# So has one with more than this many, if less than this share of them lasts into the next frame.
MAX_FLEETING, MIN_LASTING = 3, 0.3
MIN_KEPT = 0.25  # a hole has vanished if less than this share of its area is masked near its place
# Something fills an outline if this share of it has colours that are rare around it.
MIN_FOREIGN = 0.3
COLOUR_BINS = 12


class Gap(NamedTuple):
    """Where an object would be, if the mask has missed it."""

    mask: np.ndarray
    likely: bool  # whether it is taken to be there, unless the background proves otherwise


class Marked(NamedTuple):
    """A frame with what is known of its holes."""

    number: int
    frame: Frame
    cut: bool  # whether it begins a shot
    holes: Holes
    gap: Gap | None
    moving: bool  # whether its large holes differ from those of the frames next to it

    @property
    def parts(self) -> list[LargeHole]:
        """The large holes, and the parts of any gap."""
        return self.holes.parts + (parts_of(self.gap.mask) if self.gap else [])

    @property
    def objects(self) -> np.ndarray | None:
        """The large holes, with any gap that is likely to hold an object."""
        return union_of(self.holes.large, self.gap.mask if self.gap and self.gap.likely else None)


def _is_masked(part: LargeHole, holes: Holes) -> bool:
    near = holes.working.grown(part.box, min(part.box.shape) // 4)
    return holes.mask is not None and int(near.of(holes.missing).sum()) > MIN_KEPT * part.area


def _is_fleeting(own: Holes, neighbours: Sequence[Holes]) -> bool:
    """Whether there are many holes, and most are elsewhere in the frames on either side."""
    if own.large is None or len(own.parts) <= MAX_FLEETING or not neighbours:
        return False
    return all(other.missing[own.large].mean() < MIN_LASTING for other in neighbours)


def _vanished(own: Holes, others: Sequence[Holes]) -> Iterator[tuple[int, LargeHole]]:
    """Yield the distance and the shape of each lasting hole of `others` that comes no nearer."""
    for distance, holes in enumerate(others[:MAX_GAP], 1):
        if holes is not own and len(holes.parts) <= MAX_PARTS:
            for part in holes.parts:
                lasts = all(_is_masked(part, beyond) for beyond in others[distance : distance + 1])
                if lasts and not any(_is_masked(part, h) for h in (own, *others[: distance - 1])):
                    yield distance, part


def _moved(holes: Holes, part: LargeHole, centre: np.ndarray) -> np.ndarray:
    shape = np.ascontiguousarray(part.box.of(holes.missing)).view(np.uint8)
    move = shift(*np.rint(centre - part.centre + (part.box.left, part.box.top)))[:2]
    return cv2.warpAffine(shape, move, holes.missing.shape[::-1], flags=cv2.INTER_NEAREST) > 0


def _differ(a: Holes, b: Holes) -> bool:
    both = a.large is not None and b.large is not None
    return both and a is not b and not np.array_equal(a.large, b.large)  # type: ignore[arg-type]


def _stands_out(frame: Frame, own: Holes, mask: np.ndarray) -> bool:
    """Whether the colours within `mask` are foreign to those around it."""
    working = own.working
    box = bounding_slices(mask, working.pixels(24))
    image, seen = working.image(frame, working.whole)[box], ~own.missing[box]
    levels = (image * COLOUR_BINS).clip(0, COLOUR_BINS - 1).astype(int)
    colours = levels @ [1, COLOUR_BINS, COLOUR_BINS**2]
    inside, outside = (
        np.bincount(colours[where], minlength=COLOUR_BINS**3) / max(int(where.sum()), 1)
        for where in (erode(mask[box], 2) & seen, ~dilate(mask[box], 2) & seen)
    )
    return bool(inside[inside > 10 * outside].sum() > MIN_FOREIGN)


def _gap(frame: Frame, own: Holes, earlier: list[Holes], later: list[Holes]) -> Gap | None:
    """`earlier` and `later` have the nearest frame first. `later` may run past a cut."""
    before, after = list(_vanished(own, earlier)), list(_vanished(own, later))
    shapes, moving = [], False
    for back, old in before:
        for on, new in after:
            near = np.abs(new.centre - old.centre).max() < max(*old.box.shape, *new.box.shape)
            if near and back + on <= MAX_GAP + 1 and 0.5 < new.area / old.area < 2:
                centre = (on * old.centre + back * new.centre) / (back + on)
                shapes += [
                    _moved(earlier[back - 1], old, centre),
                    _moved(later[on - 1], new, centre),
                ]
                moving |= len(earlier) > back and _differ(earlier[back - 1], earlier[back])
    # At either end of a shot, a mask may begin late or end early.
    for found, side, other_side in ((before, earlier, later), (after, later, earlier)):
        for distance, part in found:
            if not shapes and distance + len(other_side) < MAX_GAP and len(side) > distance:
                shapes.append(_moved(side[distance - 1], part, part.centre))
    if not shapes or own.obscured:
        return None
    mask = np.any(shapes, axis=0)
    return Gap(mask, moving or _stands_out(frame, own, mask))


def mark_holes(frames: Iterable[Frame], working: WorkingSize, first: int = 0) -> Iterator[Marked]:
    """Find the cuts, the large holes and the gaps in them. `first` numbers the first frame."""
    later: deque[Holes] = deque()
    earlier: deque[Holes] = deque(maxlen=MAX_GAP + 1)

    def noted() -> Iterator[Frame]:  # the search for cuts looks ahead, and so this does too
        holes_of = unless_same(lambda m: Holes(working, None if m is None else m[working.rows]))
        for frame in frames:
            later.append(holes_of(frame.missing))
            yield frame

    for number, (frame, cut) in enumerate(mark_cuts(noted(), working.video_format.layout), first):
        own = later.popleft()
        if cut:
            earlier.clear()
        if _is_fleeting(own, [*list(earlier)[:1], *list(later)[:1]]):
            own = replace(own, fleeting=True)
        gap = _gap(frame.field(working.rows), own, list(earlier), list(later))
        moving = any(_differ(own, other) for other in (*earlier, *later))
        yield Marked(number, frame, cut, own, gap, moving)
        earlier.appendleft(own)
