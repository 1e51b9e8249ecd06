"""Have a cluster's workers decode, restore and encode whole parts, from their packets."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from ...graph.clip import Clip, around
from ...graph.executor import Executor
from ...graph.limits import PROGRAM_BYTES, frame_bytes
from ...media.read.packet_source import PacketSource, cut_out, packet_range
from ...media.read.seeking import IrregularError
from ...media.read.video import VideoSource
from ...media.write.encoding.coder import Recipe
from ...media.write.segments import Segment
from ..restorer import SURVEYED, Restorer
from .encoding import PartCoder
from .plan import Part
from .store import PartStore

log = logging.getLogger("qvinpaint")

COPIES = 3  # of a part's packets and of its segments, while they travel
COMPRESSION = {True: 2, False: 20}  # the least that is expected of lossless and of lossy encoding


class _Task(NamedTuple):
    restorer: Restorer
    part: Part
    recipe: Recipe


class _Result(NamedTuple):
    facts: dict[str, Any]
    segments: list[Segment]
    said: list[tuple[int, str]]  # the level and the text of each warning or note


@contextmanager
def _listening(said: list[tuple[int, str]]) -> Iterator[None]:
    """Collect what this thread logs."""
    thread = threading.get_ident()

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread and record.name != "qvinpaint.jit":
                said.append((record.levelno, record.getMessage()))

    log.addHandler(listener := Listener())
    try:
        yield
    finally:
        log.removeHandler(listener)


def _restore_there(task: _Task) -> _Result | None:
    """Return None if the packets do not decode as they should. The client then finds out why."""
    restorer, part, recipe = task
    tally, segments, said = restorer.new_stats(), list[Segment](), list[tuple[int, str]]()
    with (
        _listening(said),
        closing(PartCoder([part], recipe, 1, None, {}, segments.append)) as coder,
    ):
        try:
            for frame in restorer.frames(part, tally=tally):
                coder.write(frame)
        except IrregularError:
            return None
    return _Result(tally.dump(), segments, said)


def _task(restorer: Restorer, part: Part, packets: PacketSource, recipe: Recipe) -> _Task:
    decoded, masks = restorer.decoded, restorer.masks
    there = replace(
        restorer,
        decoded=Clip(decoded.video_format, decoded.bounds, packets.frames_in),
        masks=masks and masks.packed(packets, around(part.frames, SURVEYED, decoded.bounds)),
        limits=replace(restorer.limits, threads=1),
        executor=None,
        checkpoint=None,
        watch_decoded=None,
    )
    return _Task(there, part, recipe)


def restore_remotely(
    parts: Sequence[Part],
    source: VideoSource,
    restorer: Restorer,
    recipe: Recipe,
    executor: Executor,
    store: PartStore,
    finished: Callable[[Part], None],
) -> None:
    """Put into `store` those of `parts` whose packets fit the memory limit."""
    room, sizes = restorer.limits.memory - PROGRAM_BYTES, source.packet_table.sizes
    compression = COMPRESSION[recipe.encoding.compresses_little]
    stretches = {part: around(part.frames, SURVEYED, restorer.decoded.bounds) for part in parts}

    def size_of(part: Part) -> int:
        encoded = len(part.frames) * frame_bytes(recipe.video_format) // compression
        return COPIES * int(sizes[packet_range(source, stretches[part])].sum()) + encoded

    needs = {part: size for part in parts if (size := size_of(part)) < room}
    pending: deque[tuple[Part, Callable[[], _Result | None]]] = deque()

    def finish_one() -> None:
        part, wait = pending.popleft()
        if result := wait():
            for level, text in result.said:
                log.log(level, "%s", text)
            for segment in result.segments:
                store.save_segment(segment)
            store.save_part(part, result.facts)
            finished(part)

    with closing(cut_out(source, [stretches[part] for part in needs])) as cuts:
        for part in needs:
            while pending and (
                len(pending) >= executor.slots
                or needs[part] + sum(needs[p] for p, _ in pending) > room
            ):
                finish_one()
            task = _task(restorer, part, next(cuts), recipe)
            pending.append((part, executor.call(_restore_there, task)))
    while pending:
        finish_one()
