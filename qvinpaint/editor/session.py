"""One video that is being marked: its frames, its marks, and the work that is under way."""

import logging
import os
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, TypeVar

from .. import cleanup
from ..detection import DetectOptions
from ..detection.objects.choice import INSTALL, MOTION, VARIABLE, has_extra
from ..errors import QvinpaintError, UsageError, explain
from ..graph.reader import FrameReader
from ..masks.kinds import DETECTORS
from ..masks.target import Target
from ..media.read.sources import open_source
from ..media.read.video import VideoSource
from ..methods import METHODS
from ..methods.settings import PRESETS
from ..text import printable
from .advice import notes_for
from .choices import Choices, Setup
from .finding import Detections, FindTask
from .following import Followers, FollowTask
from .marks_file import ConflictError, MarksFile, SavedMarks
from .previewing import PreviewTask, WarmUp
from .restoring import RestoreTask, checkpoint_of, plan, unfinished
from .tasks import NoteTaker, Task
from .viewing.outlines import outlines_of
from .viewing.overview import Overview
from .viewing.pictures import HELD_BYTES
from .viewing.sound import PIECE, RATE, has_sound

SomeTask = TypeVar("SomeTask", bound=Task)

IDLE = 0.7  # seconds after the last picture was asked for, from which the overview is worked on


def _model_advice() -> str:
    """Return how to get the model that a click needs, or nothing if it is in use."""
    if not has_extra():
        return f"A click needs {INSTALL}. Then start the editor again."
    is_used = os.environ.get(VARIABLE) != MOTION
    return "" if is_used else f"A click needs the model, which {VARIABLE} has turned off."


class Session(ExitStack):
    """Leaving its block stops all work. Any thread may use it."""

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        self.setup = setup
        self.source = source = open_source(setup.video, setup.reading, setup.limits.threads)
        if isinstance(source, VideoSource):
            source.trust_index()
        self.marks = MarksFile(setup.marks, source)
        plan(Choices(setup, setup.output.name))
        self.reader = self.enter_context(closing(FrameReader(source, HELD_BYTES)))
        self._followers = self.enter_context(closing(Followers(source, setup.limits)))
        self._detections = self.enter_context(closing(Detections(source, setup.limits)))
        self.search: FindTask | None = None
        self._searches: dict[str, FindTask] = {}  # the last of each kind before that one
        self.preview: PreviewTask | None = None
        self.restoration: RestoreTask | None = None
        self._running: list[Task] = []
        self._lock, self._previewing = threading.RLock(), threading.Lock()
        self._asked, self.interruption = time.monotonic(), threading.Event()
        self._notes, logger = NoteTaker(), logging.getLogger("qvinpaint")
        logger.addHandler(self._notes)
        self.callback(logger.removeHandler, self._notes)
        self.enter_context(cleanup.guard(self._discard_kept))
        self.callback(self._stop_tasks)
        self._warm_up: WarmUp | None = None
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

    def _discard_kept(self) -> None:
        if self.restoration:
            self.restoration.let_go()

    def looks_at(self, number: int | None) -> None:
        """Note that the page wants a picture, perhaps of the frame that it shows."""
        self._asked = time.monotonic()
        self.overview.focus = self.overview.focus if number is None else number

    def warm_up(self) -> None:
        """Begin to load the solver, once. That holds up other threads, so a picture goes first."""
        with self._lock:
            self._warm_up = self._warm_up or self._start(WarmUp(self.source.path))

    def interrupt(self) -> None:
        """Give up decoding towards the frames that the page has asked for so far."""
        earlier, self.interruption = self.interruption, threading.Event()
        earlier.set()

    def facts(self) -> dict[str, Any]:
        """Return what never changes. Times are in microseconds from each frame to the next."""
        video_format, setup = self.source.video_format, self.setup
        ticks = [round(float(seconds) * 1e6) for seconds in self.reader.times]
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
            "sound": {"rate": RATE, "piece": PIECE} if has_sound(self.source) else None,
            "model_advice": _model_advice(),
            "unfinished": unfinished(setup),
        }

    @property
    def _searched(self) -> dict[str, FindTask]:
        """The last finished search of each kind."""
        search = self.search
        return self._searches | (dict.fromkeys(search.by_kind, search) if search else {})

    def _followed(self, saved: SavedMarks) -> dict[str, FollowTask]:
        """Return the task of each object, by the id of its mark."""
        entries = zip(saved.plain, saved.marks.entries, strict=False)
        targets = {mark["id"]: entry for mark, (_, entry) in entries if isinstance(entry, Target)}
        return dict(zip(targets, self._followers.of(list(targets.values())), strict=True))

    def status(self, known_cuts: int) -> dict[str, Any]:
        tasks = {"search": self.search, "preview": self.preview, "restoration": self.restoration}
        status: dict[str, Any] = {name: task and task.describe() for name, task in tasks.items()}
        status |= {"searched": self.overview.share, "cuts": self.overview.cuts[known_cuts:]}
        is_warming = bool(self._warm_up and self._warm_up.is_running)
        status |= {"notes": notes_for(self._notes.others), "warming": is_warming}
        try:
            saved = self.marks.now()
        except (QvinpaintError, OSError) as error:
            status["marks_error"] = printable(explain(error, self.marks.path))
            with suppress(OSError):  # for one who chooses to replace it
                status["broken_revision"] = self.marks.revision()
            return status
        followed = {name: task.describe() for name, task in self._followed(saved).items()}
        return status | {"revision": saved.revision, "followed": followed}

    def outlines(self, number: int) -> dict[str, Any]:
        """Return the outlines of what has been followed, and of each kind that was sought here."""
        tasks = self._followed(self.marks.now())
        found = {
            kind: outlines_of(search.by_kind[kind].reader()(number, Fraction(0)))
            for kind, search in self._searched.items()
            if number in search.frames
        }
        followed = {name: outlines_of(task.mask(number)) for name, task in tasks.items()}
        return {"followed": followed, "found": found}

    def find(self, options: DetectOptions, frames: range) -> Task:
        with self._lock:
            self._searches = self._searched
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
                self.reader,
                request,
                place,
                number,
                followed,
                self._searched,
                self._detections,
                loops=loops,
            )
            self.preview = self._start(task, self._previewing)
            return task

    def plan(self, choices: Choices) -> dict[str, Any]:
        """What a finished restoration has kept is for revising it, and is nothing to resume."""
        facts, last = plan(choices), self.restoration
        if last and last.state == "done" and last.checkpoint == checkpoint_of(choices).folder:
            facts["resumes"] = False
        return facts

    def restore(self, choices: Choices) -> Task:
        saved = self.marks.now()
        removed = [target for target in saved.marks.targets if not target.protects]
        if not (saved.marks.has_shapes or removed or saved.marks.sought):
            raise UsageError("Nothing is marked yet. Draw a box around what is to go.")
        if plan(choices)["exists"] and not choices.overwrite:
            raise ConflictError(f"{choices.output} exists. Choose another name, or tick Replace.")
        followed = list(self._followed(saved).values())
        detected = self._detections.known(saved.detect)
        with self._lock:
            task = RestoreTask(choices, saved, followed, detected)
            if last := self.restoration:
                if last.is_running:
                    raise ConflictError("A restoration is under way. Wait for it, or cancel it.")
                last.close()
                last.let_go(task.checkpoint)
            self.restoration = self._start(task)
            return task
