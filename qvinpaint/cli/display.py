"""What a command shows. Results go to standard output, and all else to standard error."""

import io
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, TextIO

from ..jobs.time_left import TimeLeft
from ..text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

LONGEST_LABEL = 44  # characters
FIRST_LINE, RAREST_LINES = 15, 300  # seconds before a plain line of progress, and between two

_bars: list["Progress"] = []  # the one on the terminal, which has a line for each job
_elsewhere: list[Callable[..., None]] = []  # see `forward_to`
_subject: ContextVar[object] = ContextVar("subject", default=None)
output_lock = threading.RLock()  # held to keep one job's lines together


def _print(text: str, file: TextIO, style: str = "") -> None:
    """Print a line, above the progress bar if there is one."""
    encoding = file.encoding or "utf-8"
    text = printable(text).encode(encoding, "backslashreplace").decode(encoding)
    with output_lock:
        if not (file.isatty() and (_bars or style)):
            file.write(f"{text}\n")
            return
        from rich.console import Console
        from rich.text import Text

        console = _bars[0].console if _bars else Console(file=file)
        console.print(Text(text, style), soft_wrap=True)


def forward_to(send: Callable[..., None]) -> None:
    """Have another process show all that this one would."""
    _elsewhere.append(send)


def show(text: str) -> None:
    """Print a line of the result."""
    if _elsewhere:
        _elsewhere[0]("show", text)
    else:
        _print(text, sys.stdout)


def say(text: str, style: str = "") -> None:
    """Print a line that is not the result."""
    if _elsewhere:
        _elsewhere[0]("say", text, style)
    else:
        _print(text, sys.stderr, style)


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Prefix this thread's warnings with `subject`, unless it is None or they name a file."""
    token = _subject.set(subject)
    try:
        yield
    finally:
        _subject.reset(token)


class LogPrinter(logging.Handler):
    """Says each distinct warning or note once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message, warning = record.getMessage(), record.levelno >= logging.WARNING
        if _subject.get() and warning and not str(record.msg).startswith("%s"):
            message = f"{_subject.get()}: {message}"
        if message not in self._said:
            self._said.add(message)
            say(
                f"warning: {message}" if warning else f"note: {message}",
                "yellow" if warning else "",
            )


def take_down_bar() -> bytes:
    """Return the codes that clear the progress bars' lines and bring the cursor back."""
    if not _bars:
        return b""
    return b"\r" + b"\x1b[A" * (len(_bars[0].tasks) - 1) + b"\x1b[J\x1b[?25h"


def _progress_text(done: float, frames: int, left: float | None) -> str:
    text = f"{int(done)}/{frames} frames"
    return text if left is None else f"{text}, {timedelta(seconds=round(left))} left"


def _plain_lines(label: str, frames: int) -> Callable[[float], None]:
    """Say how far a long job is, ever more rarely, so that its log stays short."""
    start = time.monotonic()
    due, time_left = start + FIRST_LINE, TimeLeft(frames)

    def update(done: float) -> None:
        nonlocal due
        left = time_left.seconds(done)
        if (now := time.monotonic()) >= due and 0 < done < frames:
            due = now + min(max((now - start) / 2, FIRST_LINE), RAREST_LINES)
            say(f"{label}: {done / frames:.0%}, {_progress_text(done, frames, left)}")

    return update


@contextmanager
def progress_bar(label: str, frames: int, quiet: bool = False) -> Iterator[Callable[[float], None]]:
    """Give a function that takes the frames done. Off a terminal it prints plain lines."""
    if _elsewhere:
        _elsewhere[0]("begin", label, frames, quiet)
        try:
            yield partial(_elsewhere[0], "done")
        finally:
            _elsewhere[0]("end")
        return
    if quiet or not sys.stderr.isatty():
        yield (lambda done: None) if quiet else _plain_lines(label, frames)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    label = printable(label if len(label) <= LONGEST_LABEL else f"{label[:24]}...{label[-17:]}")
    with output_lock:
        if not _bars:
            name, left = (
                TextColumn(f"{{task.fields[{key}]}}", markup=False) for key in ("label", "left")
            )
            columns = name, BarColumn(), TaskProgressColumn(), left
            _bars.append(
                Progress(
                    *columns,
                    console=Console(stderr=True),
                    transient=True,
                    redirect_stdout=False,
                    redirect_stderr=False,
                )
            )
            _bars[0].start()
        bar, time_left = _bars[0], TimeLeft(frames)
        task = bar.add_task("", total=frames, label=label, left="")

    def update(done: float) -> None:
        text = _progress_text(done, frames, time_left.seconds(done))
        bar.update(task, completed=min(done, frames), left=text if done else "")

    try:
        yield update
    finally:
        with output_lock:
            if len(bar.tasks) == 1:
                _bars.pop().stop()
            else:
                bar.remove_task(task)


def show_table(titles: list[str], rows: list[list[str]]) -> None:
    """Print names in the first column and figures in the rest, never cut to fit."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(titles[0], box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in titles[1:]:
        table.add_column(title, justify="right")
    for row in rows:
        table.add_row(*row)
    text = io.StringIO()
    Console(file=text, width=200, markup=False, force_terminal=False).print(table)
    is_plain = (sys.stdout.encoding or "").lower() not in ("utf-8", "utf8")
    for line in text.getvalue().splitlines():
        show(line.replace("─", "-") if is_plain else line)
