"""Work that goes on while the page is used, and that can be watched and cancelled."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from itertools import count
from typing import Any

from .. import threads
from ..errors import CancelledError, explain
from ..jobs.progress import Monitor
from ..text import printable
from .advice import notes_for, reworded

log = logging.getLogger(__name__)

MAX_NOTES = 20
FIRST_ESTIMATE = 2  # seconds of work before the time left is told

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_numbers = count(1)


class NoteTaker(logging.Handler):
    """Gives each warning or note to the task that logs it, or else keeps it in `others`."""

    def __init__(self) -> None:
        super().__init__()
        self.others: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        notes, text = _notes.get(), printable(record.getMessage())
        notes = self.others if notes is None else notes
        if record.levelno >= logging.INFO and text not in notes and len(notes) < MAX_NOTES:
            notes.append(text)


class Task(Monitor):
    """A subclass does its `work` on a thread of its own. `subject` is named in an error."""

    def __init__(self, subject: object) -> None:
        self.number, self.state, self.error = next(_numbers), "running", ""
        self.notes: list[str] = []
        self._subject, self._cancel = subject, threading.Event()
        self._stage, self._frames = "", 1
        self._progress: list[tuple[float, float]] = []  # times, and the frames done by then

    def work(self) -> None:
        raise NotImplementedError

    def start(self, turn: AbstractContextManager[Any] | None = None) -> None:
        """Begin as soon as it has the lock `turn`."""
        self._thread = threading.Thread(target=self._run, args=(turn,), daemon=True)
        self._thread.start()

    def _run(self, turn: AbstractContextManager[Any] | None) -> None:
        _notes.set(self.notes)
        try:
            with turn or nullcontext(), threads.cancellable(self._cancel):
                threads.check_cancelled()
                self.work()
            self.state = "done"
        except CancelledError:
            self.state = "cancelled"
        except Exception as error:
            log.debug("a task failed", exc_info=True)
            self.error, self.state = printable(explain(error, self._subject)), "failed"

    @property
    def is_running(self) -> bool:
        return self.state == "running"

    @property
    def is_cancelled(self) -> bool:
        """Whether it has stopped unfinished, or is about to."""
        return self._cancel.is_set() and self.state in ("running", "cancelled")

    def cancel(self) -> None:
        self._cancel.set()

    def wait(self) -> None:
        """Return when it has ended, unless the caller is cancelled first."""
        while self.is_running:
            threads.check_cancelled()
            self._thread.join(0.05)

    def close(self) -> None:
        self.cancel()
        self._thread.join()

    @contextmanager
    def stage(self, name: str, frames: int) -> Iterator[Callable[[float], None]]:
        samples = [(time.monotonic(), 0.0)]
        self._stage, self._frames, self._progress = name, frames, samples

        def advance(done: float) -> None:
            if len(samples) > 1 and samples[-1][0] - samples[-2][0] < 1:
                samples[-1] = time.monotonic(), done
            else:
                samples.append((time.monotonic(), done))

        yield advance

    def _seconds_left(self, samples: list[tuple[float, float]]) -> float | None:
        """The first third of the time is left out, in which what is copied or resumed leaps."""
        (since, before), (last, done) = samples[len(samples) // 3], samples[-1]
        if last - samples[0][0] < FIRST_ESTIMATE or done <= before:
            return None
        left = (last - since) * max(self._frames - done, 0) / (done - before)
        return max(left - (time.monotonic() - last), left / 2)

    def describe(self) -> dict[str, Any]:
        samples = self._progress
        return {
            "number": self.number,
            "state": self.state,
            "stopping": self.is_running and self._cancel.is_set(),
            "error": reworded(self.error),
            "notes": notes_for(list(self.notes)),
            "stage": self._stage,
            "share": min(samples[-1][1] / self._frames, 1) if samples else 0,
            "seconds_left": self._seconds_left(samples) if samples else None,
        }
