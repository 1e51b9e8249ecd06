"""One video that is being marked: its frames, its marks, and the work that is under way."""

import logging
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, TypeVar

from ..detection import DetectOptions
from ..errors import QvinpaintError, UsageError, explain
from ..graph.reader import FrameReader
from ..masks.annotations.plain_marks import plain_marks
from ..masks.kinds import DETECTORS
from ..masks.target import Target
from ..media.read.sources import open_source
from ..methods import METHODS
from ..methods.settings import PRESETS
from ..text import printable
from .choices import Choices, Setup
from .finding import FindTask
from .following import Followers, FollowTask
from .marks_file import ConflictError, MarksFile, SavedMarks
from .previewing import PreviewTask, WarmUp
from .restoring import RestoreTask, plan
from .tasks import NoteTaker, Task
from .viewing.outlines import outlines_of
from .viewing.overview import Overview
from .viewing.pictures import HELD_BYTES

SomeTask = TypeVar("SomeTask", bound=Task)

IDLE = 0.7  # seconds after the last picture was asked for, from which the overview is worked on


class Session(ExitStack):
    """Leaving its block stops all work. Any thread may use it."""

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        self.setup = setup
        self.source = source = open_source(setup.video, setup.reading, setup.limits.threads)
        self.marks = MarksFile(setup.marks, source)
        plan(Choices(setup, setup.output.name))
        self.reader = self.enter_context(closing(FrameReader(source, HELD_BYTES)))
        self._followers = self.enter_context(closing(Followers(source, setup.limits)))
        self.search: FindTask | None = None
        self.preview: PreviewTask | None = None
        self.restoration: RestoreTask | None = None
        self._running: list[Task] = []
        self._lock, self._previewing = threading.RLock(), threading.Lock()
        self._asked, self.interruption = time.monotonic(), threading.Event()
        self._notes, logger = NoteTaker(), logging.getLogger("qvinpaint")
        logger.addHandler(self._notes)
        self.callback(logger.removeHandler, self._notes)
        self.callback(self._stop_tasks)
        self._warm_up = self._start(WarmUp(source.path))
        self.overview = self.enter_context(closing(Overview(source, self._is_busy)))

    def _is_busy(self) -> bool:
        is_working = self._followers.is_busy or any(task.is_running for task in self._running)
        return is_working or time.monotonic() - self._asked < IDLE

    def _start(self, task: SomeTask, turn: "threading.Lock | None" = None) -> SomeTask:
        with self._lock:
            self._running = [task, *(other for other in self._running if other.is_running)]
        task.start(turn)
        return task

    def _stop_tasks(self) -> None:
        for task in self._running:
            task.cancel()
        for task in filter(None, [*self._running, self.restoration]):
            task.close()

    def looks_at(self, number: int | None) -> None:
        """Note that the page wants a picture, perhaps of the frame that it shows."""
        self._asked = time.monotonic()
        self.overview.focus = self.overview.focus if number is None else number

    def interrupt(self) -> None:
        """Give up decoding towards the frames that the page has asked for so far."""
        earlier, self.interruption = self.interruption, threading.Event()
        earlier.set()

    def facts(self) -> dict[str, Any]:
        """Return what never changes. Times are in microseconds from each frame to the next."""
        video_format, setup = self.source.video_format, self.setup
        ticks = [round(seconds * 10**6) for seconds in self.reader.times]
        return {
            "name": printable(setup.video.absolute().name),
            "marks_name": printable(setup.marks),
            "output": setup.output.name,
            "folder": printable(setup.output.parent.absolute()),
            "size": video_format.shown_size,
            "aspect": float(video_format.shown_aspect),
            "steps": [*(b - a for a, b in pairwise(ticks)), round(10**6 / video_format.rate)],
            "methods": list(METHODS),
            "presets": PRESETS,
            "kinds": list(DETECTORS),
        }

    def plain_marks(self) -> dict[str, Any]:
        saved = self.marks.now()
        return {"revision": saved.revision, "marks": plain_marks(saved.marks, self.reader.times)}

    def _followed(self, saved: SavedMarks) -> dict[int, FollowTask]:
        """Return the task of each object, by its place among the marks."""
        entries = enumerate(entry for _, entry in saved.marks.entries)
        targets = {place: entry for place, entry in entries if isinstance(entry, Target)}
        return dict(zip(targets, self._followers.of(list(targets.values())), strict=True))

    def status(self, known_cuts: int) -> dict[str, Any]:
        tasks = {"search": self.search, "preview": self.preview, "restoration": self.restoration}
        status: dict[str, Any] = {name: task and task.describe() for name, task in tasks.items()}
        status |= {"searched": self.overview.share, "cuts": self.overview.cuts[known_cuts:]}
        status |= {"notes": self._notes.others, "warming": self._warm_up.is_running}
        try:
            saved = self.marks.now()
        except (QvinpaintError, OSError) as error:
            return status | {"marks_error": printable(explain(error, self.marks.path))}
        followed = {place: task.describe() for place, task in self._followed(saved).items()}
        return status | {"revision": saved.revision, "followed": followed}

    def outlines(self, number: int) -> dict[str, Any]:
        """Return the outlines of what has been followed or found in a frame."""
        saved, found = self.marks.now(), self.search.by_kind if self.search else {}
        followed = {
            at: outlines_of(task.mask(number)) for at, task in self._followed(saved).items()
        }
        kinds = {kind: outlines_of(f.reader()(number, Fraction(0))) for kind, f in found.items()}
        return {"revision": saved.revision, "followed": followed, "found": kinds}

    def find(self, options: DetectOptions, frames: range) -> Task:
        with self._lock:
            if self.search:
                self.search.cancel()
            self.search = self._start(FindTask(self.source, options, frames, self.setup.limits))
            return self.search

    def start_preview(self, choices: Choices, number: int, *, loops: bool) -> Task:
        saved, request = self.marks.now(), choices.request()
        masks = replace(request.masks, opened=saved.masks.opened, plates=saved.masks.plates)
        request = replace(request, masks=masks, detect=saved.detect)
        followed, place = list(self._followed(saved).values()), choices.paths().output
        with self._lock:
            if self.preview:
                self.preview.cancel()
            task = PreviewTask(
                self.reader, request, place, number, followed, self.search, loops=loops
            )
            self.preview = self._start(task, self._previewing)
            return task

    def restore(self, choices: Choices) -> Task:
        marks = self.marks.now().marks
        if not (marks.has_shapes or marks.targets or marks.sought):
            raise UsageError("Nothing is marked yet. Draw a box around what is to go.")
        if plan(choices)["exists"] and not choices.overwrite:
            raise ConflictError(f"{choices.output} exists. Choose another name, or tick Replace.")
        with self._lock:
            if self.restoration:
                if self.restoration.is_running:
                    raise ConflictError("A restoration is under way. Wait for it, or cancel it.")
                self.restoration.close()
            self.restoration = self._start(RestoreTask(choices))
            return self.restoration
