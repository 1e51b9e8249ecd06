"""How a job tells its caller about its progress."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from ..masks.detection.findings import Findings

DETECTING, RESTORING = "Detecting", "Restoring"  # the stages of a job, in their order
DETECTING_SHARE = 0.2  # of a job's time, roughly, if it detects

Step = Literal["surveyed", "guided", "solved"]
# Each step's rough share of the time for a frame with a large hole. Others are only solved.
STEP_SHARES: dict[Step, float] = {"surveyed": 0.1, "guided": 0.25, "solved": 0.65}


class Monitor:
    """Is told how a job goes. This one ignores it; a front end overrides what it shows."""

    @contextmanager
    def stage(self, name: str, frames: int) -> Iterator[Callable[[float], None]]:
        """Give a function that takes the number of this stage's `frames` that are done."""
        yield lambda done: None

    def found(self, findings: "Sequence[Findings]") -> None:
        """Take what the detectors have found, as soon as that is known."""


class Headway:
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


class _Bars(Monitor):
    """Shows a tqdm bar for each stage: a widget in a notebook, and text elsewhere."""

    @contextmanager
    def stage(self, name: str, frames: int) -> Iterator[Callable[[float], None]]:
        from tqdm.auto import tqdm

        # Without smoothing, the time left does not leap with every window.
        with tqdm(desc=name, total=frames, unit="frame", smoothing=0) as bar:
            yield lambda done: bar.update(min(int(done), frames) - bar.n)
            bar.update(frames - bar.n)


class _Shares(Monitor):
    """Calls a function with the share of the whole job that is done."""

    def __init__(self, callback: Callable[[float], None]) -> None:
        self._callback, self._middle = callback, 0.0

    @contextmanager
    def stage(self, name: str, frames: int) -> Iterator[Callable[[float], None]]:
        if name == DETECTING:
            self._middle = DETECTING_SHARE
        start, end = (0, self._middle) if name == DETECTING else (self._middle, 1)
        # `frames` comes from a file's header, and may be a little off.
        yield lambda done: self._callback(min(start + (end - start) * done / frames, end))
        self._callback(end)


def monitor_for(progress: bool | Callable[[float], None] | None) -> Monitor:
    """Return the monitor that the library's argument `progress` asks for."""
    if callable(progress):
        return _Shares(progress)
    return _Bars() if progress else Monitor()
