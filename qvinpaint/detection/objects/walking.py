"""Take objects through the frames in one direction, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ... import threads
from ...analysis.picture import Picture
from ...graph.prefetch import read_ahead
from .follower import Ending, Follower, State
from .pictures import Pictures
from .trail import Trail
from .ways import Way

READ_AHEAD = 4  # pictures


@dataclass(eq=False)
class Walk:
    """Of one object through these `frames`. In the first, it has the `state`."""

    frames: range
    state: State
    trail: Trail
    way: Way
    make: Callable[[State, Picture], Follower]
    is_taken_over: Callable[[Follower], bool]

    def begin(self, picture: Picture) -> None:
        self._follower, self._begun = self.make(self.state, picture), picture.index
        self.trail.reached = picture.index

    def take(self, picture: Picture) -> None:
        trail, follower = self.trail, self._follower
        trail.ending, trail.reached = follower.take(picture), picture.index
        if not trail.ending and self.is_taken_over(follower):
            trail.ending = Ending.CORRECTED
        if not trail.ending and self.way.ends_leg(follower, picture.index, self._begun):
            follower.flush()
            trail.seen, self.state = follower.seen, follower.state()
            trail.save(self.state)
            self.begin(picture)  # as it would after a stop

    @property
    def is_done(self) -> bool:
        return bool(self.trail.ending) or self.trail.reached == self.frames[-1]

    def finish(self) -> None:
        trail, follower = self.trail, self._follower
        follower.flush()
        last = Ending.END if trail.reached == self.frames[-1] else Ending.CUT
        trail.seen, trail.ending = follower.seen, trail.ending or follower.fate() or last
        trail.save({})
        del self._follower


def walk_all(walks: Sequence[Walk], pictures: Pictures, tick: Callable[[], None]) -> None:
    """Frames in which no object is followed are not read."""
    waiting = sorted(walks, key=lambda walk: walk.frames[0] * walk.frames.step)
    while waiting:
        first, going = waiting[0].frames, list[Walk]()
        stop = first.step * max(first.step * walk.frames.stop for walk in waiting)
        with read_ahead(pictures.of_shot(range(first[0], stop, first.step)), READ_AHEAD) as shot:
            for picture in shot:
                threads.check_cancelled()
                for walk in going:
                    walk.take(picture)
                    tick()
                while waiting and waiting[0].frames[0] == picture.index:
                    going.append(waiting.pop(0))
                    going[-1].begin(picture)
                for walk in [walk for walk in going if walk.is_done]:
                    walk.finish()
                    going.remove(walk)
                if not going:
                    break
        for walk in going:
            walk.finish()
