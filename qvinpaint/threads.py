"""One pool of threads for all numerical work.

Each thread takes whole slices or frames and calls single-threaded BLAS, OpenCV and compiled
kernels, which release the GIL. Work is split the same way for any number of threads, so the
number never changes a result.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar, cast

from .errors import CancelledError

Item = TypeVar("Item")
Result = TypeVar("Result")

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_cancel: ContextVar[threading.Event | None] = ContextVar("cancel", default=None)


def available() -> int:
    """Return the number of processors that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _LibraryHold:
    """Holds OpenCV and BLAS to one thread for as long as any block is open, on any thread.

    Their settings belong to the whole process, so only the last block to end puts them back.
    """

    def __init__(self) -> None:
        self._lock, self._blocks = threading.Lock(), 0
        self._before: dict[str, tuple[Callable[[int], Any], int]] = {}  # setters and their values

    def __enter__(self) -> None:
        import cv2
        from threadpoolctl import ThreadpoolController

        with self._lock:
            # Listed for each block, since an import may have loaded another BLAS since the first.
            libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            pools = {lib.filepath: (lib.set_num_threads, lib.num_threads) for lib in libraries}
            pools["opencv"] = cv2.setNumThreads, cv2.getNumThreads()
            self._before = pools | self._before
            self._blocks += 1
            for set_threads, _ in pools.values():
                set_threads(1)

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._blocks -= 1
            if not self._blocks:
                for set_threads, count in self._before.values():
                    set_threads(count)
                self._before = {}


_hold = _LibraryHold()


@cache
def hold_libraries() -> None:
    """Hold the libraries' own pools to one thread for good, in a process that is all ours."""
    _hold.__enter__()


@contextmanager
def using(count: int) -> Iterator[None]:
    """Give `each` this many threads, and hold the libraries' own pools to one."""
    with _hold:
        pool = ThreadPoolExecutor(count, "qvinpaint") if count > 1 else None
        token = _pool.set(pool)
        try:
            yield
        finally:
            _pool.reset(token)
            if pool:
                pool.shutdown(cancel_futures=True)


@contextmanager
def cancellable(event: threading.Event | None) -> Iterator[None]:
    """Have `each` and `check_cancelled`, on this thread, raise once `event` is set."""
    token = _cancel.set(event)
    try:
        yield
    finally:
        _cancel.reset(token)


def _check(event: threading.Event | None) -> None:
    if event and event.is_set():
        raise CancelledError("the work was cancelled")


def check_cancelled() -> None:
    _check(_cancel.get())


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map in parallel and keep the order. Inside a worker, or outside `using`, it is serial."""
    pool, event, work = _pool.get(), _cancel.get(), list(items)

    def call(item: Item) -> Result:
        _check(event)
        return function(item)

    return list(map(call, work) if pool is None or len(work) < 2 else pool.map(call, work))


@contextmanager
def beside() -> Iterator[Callable[[Callable[[], Result]], Future[Result]] | None]:
    """Give a function that starts work on one further thread, and returns its future.

    That work shares the pool of `each`, and is not begun once it has been cancelled. With one
    thread, there is no such function.
    """
    if _pool.get() is None:
        yield None
        return

    def begin(work: Callable[[], Result]) -> Result:
        check_cancelled()
        return work()

    thread = ThreadPoolExecutor(1, "solve")
    try:
        yield lambda work: thread.submit(copy_context().run, begin, work)
    finally:
        thread.shutdown(cancel_futures=True)


def both(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """Call two functions in parallel, as `each` would."""
    one, other = each(lambda job: job(), [first, second])
    return cast(Item, one), cast(Result, other)


def chunks(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into runs of at most `size`."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
