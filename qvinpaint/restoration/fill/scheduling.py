"""Finish tasks in their order, and prepare later ones meanwhile as far as memory allows."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator

from ...errors import CancelledError
from ...media.frame import Frame
from ...threads import check_cancelled

AHEAD = 0.15  # the share of the spare memory that unfinished tasks may hold when one more is begun
# The most windows that wait to be solved. They keep the solver busy while a new shot is surveyed.
BACKLOG = 4


class FillTask(ABC):
    """Work that has been prepared."""

    size = 0  # bytes that it holds until it is finished
    solves = False  # whether a solver works on it, here or elsewhere
    ends_window = False

    @property
    def is_ready(self) -> bool:
        """Whether it can be finished with no wait."""
        return True

    @abstractmethod
    def finish(self) -> list[Frame]:
        """Return the frames that are then complete."""


class Call(FillTask):
    """A task that only has something to do when its turn comes."""

    def __init__(
        self, call: Callable[[], list[Frame] | None], size: int = 0, *, ends_window: bool = False
    ) -> None:
        self._call, self.size, self.ends_window = call, size, ends_window

    def finish(self) -> list[Frame]:
        return self._call() or []


class TaskQueue:
    """`slots` solves can be under way at once. With one, it `overlaps` if it has a second thread.

    `spare` gives the bytes that tasks may hold.
    """

    def __init__(self, slots: int, spare: Callable[[], int], *, overlaps: bool) -> None:
        self._slots, self._spare, self._overlaps = slots, spare, overlaps

    def _has_room(self, pending: deque[FillTask]) -> bool:
        if not pending:
            return True
        if pending[0].is_ready:
            return False
        size = sum(task.size for task in pending)
        if self._slots > 1:
            return sum(task.solves for task in pending) < self._slots and size < self._spare()
        # The next windows are prepared during a solve here, if there is ample memory for all.
        windows = sum(task.ends_window for task in pending)
        return self._overlaps and windows < BACKLOG and size < AHEAD * self._spare()

    def due(self, tasks: Iterator[FillTask]) -> Iterator[FillTask]:
        """Yield each of `tasks` when it is to be finished. Taking one from them prepares it."""
        pending = deque[FillTask]()
        while True:
            try:
                while self._has_room(pending) and (task := next(tasks, None)):
                    pending.append(task)
                    del task
                if not pending:
                    return
                check_cancelled()
            except CancelledError:
                while pending and pending[0].is_ready:  # so that the checkpoint gets what is solved
                    pending.popleft().finish()
                raise
            yield pending.popleft()
