"""Steps over any stream of items."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from operator import is_
from typing import TypeVar

Item = TypeVar("Item")


def neighbourhoods(items: Iterable[Item], reach: int) -> Iterator[tuple[list[Item], int]]:
    """Yield, for each item, those up to `reach` either side of it, and its place among them."""
    held: deque[Item] = deque()
    place = 0

    def step() -> tuple[list[Item], int]:
        nonlocal place
        result = list(held), place
        if place < reach:
            place += 1
        else:
            held.popleft()
        return result

    for item in items:
        held.append(item)
        if len(held) > place + reach:
            yield step()
    while place < len(held):
        yield step()


def unless_same(make: Callable[..., Item]) -> Callable[..., Item]:
    """Return a `make` that gives its last result again while its arguments are the same objects.

    A mask is one array for as long as it stays, so what is made of it is made once.
    """
    last: list[tuple[tuple[object, ...], Item]] = []

    def made(*arguments: object) -> Item:
        if not (last and all(map(is_, arguments, last[0][0]))):
            last[:] = [(arguments, make(*arguments))]
        return last[0][1]

    return made
