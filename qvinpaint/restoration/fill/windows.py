"""Split each shot into overlapping runs of frames."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from ...media.frame import Frame

OVERLAP = 4  # frames that two windows share, where they are long enough
REFERENCE_STEP = 3  # beyond a window, one frame in this many is a reference frame


@dataclass(frozen=True)
class Window:
    frames: list[Frame]
    start: int  # the number of the first frame in the video
    shot: int
    shared: int  # leading frames that the last window has filled too
    final: int  # leading frames that no later window will touch
    # Some frames of the same shot before and after it, in order, by their distance from its ends.
    earlier: dict[int, Frame]
    later: dict[int, Frame]
    read: int = 0  # how many frames of the video had come when it was split off

    def field(self, rows: slice) -> "Window":
        """View the same frames in some of their `rows` alone."""
        earlier, later = (
            {gap: frame.field(rows) for gap, frame in references.items()}
            for references in (self.earlier, self.later)
        )
        return replace(
            self, frames=[frame.field(rows) for frame in self.frames], earlier=earlier, later=later
        )


def _looked_ahead(length: int, reach: int) -> int:
    return max(length // 4 + 1, reach)


def held_frames(length: int, reach: int = 0) -> int:
    """Return how many frames `split` holds at most. It looks ahead, so that no window is short."""
    return length + _looked_ahead(length, reach) + reach // REFERENCE_STEP


def split(
    frames: Iterable[tuple[Frame, bool]],
    sizes: Callable[[], tuple[int, int]],
    first: int = 0,
    edges: Sequence[int] = (),
) -> Iterator[Window]:
    """Yield windows, with some reference frames beyond each.

    Each frame comes with a flag that says whether a new shot begins at it. `sizes` gives the most
    frames in a window, and how far the references reach. Those may shrink as the frames come.
    The frames are numbered from `first`. A window ends before each of `edges` with no overlap.
    """
    held: list[Frame] = []
    past: deque[tuple[int, Frame]] = deque()
    start = first
    shot = shared = read = length = reach = overlap = 0

    def take(count: int, *, is_last: bool = False) -> Window:
        nonlocal start, shared
        final = count if is_last else count - overlap
        earlier = {start - number: frame for number, frame in past}
        gaps = range(REFERENCE_STEP - 1, min(reach, len(held) - count) + 1, REFERENCE_STEP)
        later = {gap: held[count - 1 + gap] for gap in gaps}
        window = Window(held[:count], start, shot, min(shared, count), final, earlier, later, read)
        past.extend(
            (start + t, held[t]) for t in range((final - 2) % REFERENCE_STEP, final, REFERENCE_STEP)
        )
        while len(past) > reach // REFERENCE_STEP:
            past.popleft()
        del held[:final]
        start, shared = start + final, count - final
        return window

    def up_to(end: int) -> Iterator[Window]:
        while end - start > length + length // 4:
            yield take(length)
        if end - start > length:
            yield take((end - start + overlap + 1) // 2)
        if end > start:
            yield take(end - start, is_last=True)

    def end_shot() -> Iterator[Window]:
        end = start + len(held)
        for edge in (*edges, end):
            yield from up_to(min(edge, end))
        past.clear()

    for frame, cut in frames:
        read, (length, reach) = read + 1, sizes()
        overlap = min(OVERLAP, length // 4)
        if cut:
            yield from end_shot()
            shot += 1
        held.append(frame)
        while len(held) >= length + _looked_ahead(length, reach):
            near = [edge for edge in edges if 0 < edge - start <= length + length // 4]
            yield from up_to(near[0]) if near else [take(length)]
    yield from end_shot()
