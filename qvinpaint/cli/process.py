"""How a command ends: its exit status, its error message and its handling of signals."""

import ctypes
import gc
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import FrameType

import typer

from .. import cleanup, precompiling
from ..errors import UsageError, explain
from ..text import printable
from . import streams
from .display import LogPrinter, say, take_down_bar

FAILED, WRONG_USAGE, INTERRUPTED = 1, 2, 130
# Allocations between garbage collections; Python's default slows imports by a sixth.
IMPORT_OBJECTS = 50_000
M_ARENA_MAX = -8  # from malloc.h


def _stop(last_words: bytes, number: int, frame: FrameType | None) -> None:
    """Clean up and leave at once: unwinding would wait for the solver and the encoder."""
    for other in signal.SIGINT, signal.SIGTERM:  # a worker is told by the terminal and its parent
        signal.signal(other, signal.SIG_IGN)
    notes = "".join(f"note: {printable(note)}\n" for note in cleanup.run_pending())
    with suppress(OSError):
        os.write(2, take_down_bar() + notes.encode(errors="replace") + last_words)
    os._exit(INTERRUPTED)


def _share_one_heap() -> None:
    """glibc gives each thread a heap, whose freed memory no other can use: 200 MB in a fill."""
    if sys.platform == "linux" and "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def run_as_process(command: Callable[[], object], *, is_worker: bool = False) -> None:
    """Run `command` as all that this process does, and make its start and its end quick."""
    stop = partial(_stop, b"" if is_worker else b"interrupted\n")
    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, stop)
    # The work has a pool of its own; BLAS's threads would only take time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if not is_worker:
        precompiling.allow()
    gc.set_threshold(IMPORT_OBJECTS)
    _share_one_heap()
    stdout = streams.make_tolerant()
    try:
        command()
    except SystemExit as end:  # as every command ends
        if error := streams.lost_result(stdout):
            say(f"error: {error}", "red")
            sys.exit(end.code or FAILED)
        raise
    finally:
        gc.freeze()  # the last collections would only free what the system is about to


def collect_garbage() -> None:
    """Free what a finished file has left in reference cycles, such as an encoder and its threads.

    Those are few objects, however large, so that Python would not collect for hundreds of files.
    """
    if gc.get_threshold()[0] == IMPORT_OBJECTS:  # in another's process, that is for it to decide
        gc.collect()
        if not gc.get_freeze_count():
            gc.freeze()  # the libraries' objects, which would make each collection slow


def status_of(error: Exception) -> int:
    return WRONG_USAGE if isinstance(error, UsageError) else FAILED


@contextmanager
def reporting(subject: object, debug: bool, quiet: bool = False) -> Iterator[None]:
    """Show warnings, and turn any error into one message and an exit status."""
    logger, printer = logging.getLogger("qvinpaint"), LogPrinter()
    level = logger.level
    logger.setLevel(logging.ERROR if quiet else logging.INFO)
    logger.addHandler(printer)
    try:
        yield
    except Exception as error:
        if debug:
            raise
        say(f"error: {explain(error, subject)}", "red")
        raise typer.Exit(status_of(error)) from None
    finally:
        logger.removeHandler(printer)
        logger.setLevel(level)
