"""Follow each object as soon as it is marked, so that the page can show its outline."""

import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from .. import threads
from ..detection.findings import Findings
from ..detection.objects.choice import FollowerChoice
from ..detection.objects.job import Following
from ..detection.objects.model.loading import LoadedModel, load
from ..errors import UsageError
from ..graph.limits import Limits
from ..graph.reader import FrameReader
from ..masks.packing import pack, unpack
from ..masks.target import Target
from ..masks.times import frame_at
from ..media.frame import Source
from .tasks import Task

SPARE = 8  # objects that are no longer marked but are kept, in case that is undone


class HeldRecords:
    """Like a checkpoint, in memory. It begins with those of an `earlier` one."""

    def __init__(self, earlier: "HeldRecords | None") -> None:
        self._held: dict[tuple[str, str], tuple[Any, bytes]] = (
            dict(earlier._held) if earlier else {}
        )

    def save(self, name: str, key: str, facts: Any, data: bytes) -> None:
        self._held[name, key] = facts, data

    def load(self, name: str, keys: Sequence[str], parse: Callable[[Any, bytes], Any]) -> Any:
        for key in keys:
            with suppress(KeyError, ValueError):
                return parse(*self._held[name, key])
        return None


class FollowTask(Task):
    """It takes over what still holds of an `earlier` try at the same object.

    Until it reaches any other frame, it shows the mask of that try, with any new stroke answered.
    """

    def __init__(
        self,
        source: Source,
        target: Target,
        limits: Limits,
        earlier: "FollowTask | None",
        load_model: Callable[[FollowerChoice, int], LoadedModel] = load,
    ) -> None:
        super().__init__(source.path)
        self._source, self.target, self._limits = source, target, limits
        self._shape = source.video_format.shown_size[::-1]
        self.findings = Findings(target.kind, self._shape)
        weakref.finalize(self, self.findings.close)  # a preview may outlast its mark
        self._masks: dict[int, bytes] = dict(earlier._masks) if earlier else {}
        self._records: HeldRecords = HeldRecords(earlier._records if earlier else None)
        self._reached: tuple[int, int] | None = None
        self._load_model = load_model
        known = [stroke.facts() for stroke in earlier.target.corrections] if earlier else []
        fresh = (stroke for stroke in target.corrections if stroke.facts() not in known)
        self._corrected = {frame_at(stroke.at, source.times()) for stroke in fresh}

    def _take(self, number: int, mask: np.ndarray | None) -> None:
        frames = number, *(self._reached or [frame_at(self.target.at, self._source.times())])
        self._reached = min(frames), max(frames)
        if mask is not None:
            self._masks[number] = pack(mask)

    def work(self) -> None:
        limits, reader = self._limits, FrameReader(self._source)
        following = Following(
            reader, [self.target], FollowerChoice(), limits, None, self._take, self._load_model
        )
        with closing(reader), threads.using(limits.threads):
            for number in self._corrected & self._masks.keys():
                earlier = unpack(self._masks[number], self._shape)
                self._masks[number] = pack(following.corrected(number, earlier))
            following.fill([self.findings], lambda done: None, self._records, "")
        (way,) = self.findings.followed
        self._reached = way.first_frame, way.last_frame
        self._masks = {
            n: m for n, m in self._masks.items() if way.first_frame <= n <= way.last_frame
        }

    def finished(self) -> "FollowTask":
        """Wait for it. If its mark has been changed meanwhile, go on with it on this thread."""
        self.wait()
        if self.error:
            raise UsageError(f"An object cannot be followed. {self.error}")
        if self.state == "done":
            return self
        again = FollowTask(self._source, self.target, self._limits, self, self._load_model)
        again.work()
        return again

    def mask(self, number: int) -> np.ndarray | None:
        if self.state == "done":
            return self.findings.reader()(number, Fraction(0))
        return unpack(data, self._shape) if (data := self._masks.get(number)) else None

    def describe(self) -> dict[str, Any]:
        way = self.findings.followed[0] if self.state == "done" else None
        endings = [way.backwards, way.forwards] if way else None
        return super().describe() | {"reached": self._reached, "endings": endings}


class Followers:
    """Has a task for each object that is marked. They take turns."""

    def __init__(self, source: Source, limits: Limits) -> None:
        self._source, self._limits = source, limits
        self._tasks: dict[str, FollowTask] = {}  # the last to be marked come last
        self._lock, self._turn = threading.Lock(), threading.Lock()
        self._load_model = cache(load)

    def _task(self, target: Target) -> FollowTask:
        key = repr(target.facts())
        task = self._tasks.pop(key, None)
        if task is None or task.is_cancelled:
            tries = [task] if task else self._tasks.values()
            same = [t for t in tries if (t.target.place, t.target.at) == (target.place, target.at)]
            earlier = same[-1] if same else None
            fresh = FollowTask(self._source, target, self._limits, earlier, self._load_model)
            fresh.start(self._turn)
            task = fresh
        self._tasks[key] = task
        return task

    def of(self, targets: Sequence[Target]) -> list[FollowTask]:
        """Return the task of each of `targets`, and stop those of all others."""
        with self._lock:
            tasks = list(map(self._task, targets))
            others = [key for key, task in self._tasks.items() if task not in tasks]
            for key in others:
                self._tasks[key].cancel()
            for key in others[:-SPARE]:
                del self._tasks[key]
            return tasks

    @property
    def is_busy(self) -> bool:
        return self._turn.locked()

    def close(self) -> None:
        for task in self._tasks.values():
            task.close()
