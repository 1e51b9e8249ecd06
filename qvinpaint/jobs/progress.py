"""How a job tells its caller about its progress."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .time_left import TimeLeft

if TYPE_CHECKING:
    from ..detection.findings import Findings

DETECTING, RESTORING = "Detecting", "Restoring"  # the stages of a job, in their order
DETECTING_SHARE = 0.2  # of a job's time, roughly, if it detects


class Monitor:
    """Is told how a job goes. This one ignores it; a front end overrides what it shows."""

    @contextmanager
    def stage(self, name: str, frames: int) -> Iterator[Callable[[float], None]]:
        """Give a function that takes the number of this stage's `frames` that are done."""
        yield lambda done: None

    def found(self, findings: "Sequence[Findings]") -> None:
        """Take what the detectors have found, as soon as that is known."""


class _Bars(Monitor):
    """Shows a tqdm bar for each stage: a widget in a notebook, and text elsewhere."""

    @contextmanager
    def stage(self, name: str, frames: int) -> Iterator[Callable[[float], None]]:
        from tqdm.auto import tqdm

        time_left, form = TimeLeft(frames), "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}{postfix}]"

        def update(done: float) -> None:
            left = time_left.seconds(done)
            bar.set_postfix_str(
                "" if left is None else f"{tqdm.format_interval(left)} left", refresh=False
            )
            bar.update(min(int(done), frames) - bar.n)

        with tqdm(desc=name, total=frames, bar_format=form) as bar:
            yield update
            update(frames)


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
