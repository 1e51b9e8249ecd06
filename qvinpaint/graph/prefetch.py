"""Run the decoder and the encoder beside the solver, each on a thread of its own."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

STEADY_DEPTH = 8  # items; a deeper queue helps only at the start, while libraries load


@contextmanager
def read_ahead(items: Generator[Item, None, None], depth: int) -> Iterator[Iterator[Item]]:
    """Give the same items, fetched up to `depth` ahead from the moment that the block begins."""
    pool = ThreadPoolExecutor(1, "decode")
    pending = deque(pool.submit(next, items, None) for _ in range(depth))

    def fetched() -> Iterator[Item]:
        while (item := pending.popleft().result()) is not None:
            if len(pending) < STEADY_DEPTH:
                pending.append(pool.submit(next, items, None))
            yield item

    try:
        yield fetched()
    finally:
        pool.shutdown(cancel_futures=True)
        items.close()


@contextmanager
def write_behind(write: Callable[[Item], None], depth: int) -> Iterator[Callable[[Item], None]]:
    """Give a function that queues up to `depth` calls of `write`, and raises what they raise."""
    pool = ThreadPoolExecutor(1, "encode")
    pending: deque[Future[None]] = deque()

    def put(item: Item) -> None:
        while pending and (len(pending) >= depth or pending[0].done()):
            pending.popleft().result()
        pending.append(pool.submit(write, item))

    try:
        yield put
        for call in pending:
            call.result()
    finally:
        pool.shutdown(cancel_futures=True)
