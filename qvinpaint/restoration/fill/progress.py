"""Add up the progress of the steps that fill a part."""

import threading
from collections.abc import Callable
from typing import Literal

Step = Literal["surveyed", "guided", "solved"]


# Each step's rough share of the time for a frame with a large hole. Others are only solved.
STEP_SHARES: dict[Step, float] = {"surveyed": 0.15, "guided": 0.25, "solved": 0.6}


class FillProgress:
    """Adds up the progress of a runner, whose steps are each at a frame of their own.

    Frames are counted from the first of those that `count`. Any thread may use it.
    """

    def __init__(self, tell: Callable[[float], None], count: int) -> None:
        self._tell, self._count, self._lock = tell, count, threading.Lock()
        self._reached = dict.fromkeys(STEP_SHARES, 0.0)

    def reach(self, step: Step, frames: float) -> None:
        with self._lock:
            reached = self._reached
            reached[step] = max(reached[step], min(frames, self._count))
            solved = reached["solved"]
            self._tell(
                solved + sum(STEP_SHARES[s] * max(n - solved, 0) for s, n in reached.items())
            )

    def reach_frame(self, first: int, step: Step, place: int) -> None:
        """Note that a `step` is done with the frame at this `place` after the one `first`."""
        self.reach(step, first + place + 1)

    def solve_between(self, start: float, end: float, share: float) -> None:
        self.reach("solved", start + share * (end - start))
