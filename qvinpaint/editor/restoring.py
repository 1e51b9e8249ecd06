"""Restore the video by the job that the command runs, and open the result."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..detection.findings import Findings
from ..file_job import restore_one
from ..graph.checkpoints import Checkpoint
from ..graph.reader import FrameReader
from ..media.read.sources import open_source
from ..media.write.atomic import Outputs, checkpoint_in, home_of
from ..media.write.drafts import discard, lock_of
from ..text import printable
from .choices import Choices, Setup
from .following import FollowTask
from .marks_file import SavedMarks
from .tasks import Task
from .viewing.pictures import HELD_BYTES

TOLD = "seconds", "frames", "copied_frames", "invented_share", "markers"  # of the report
CHOICES = "editor.json"  # in a checkpoint: what the page had chosen


def checkpoint_of(choices: Choices) -> Checkpoint:
    output = choices.paths().output
    return Checkpoint(
        checkpoint_in(home_of(output.path, output.is_folder), output.path), output.path
    )


def plan(choices: Choices) -> dict[str, Any]:
    """Refuse an output that is an input, and say what the page has to know of any other."""
    paths = choices.paths()
    Outputs(paths.inputs, overwrite=True).check(paths.output.path, paths.output.is_folder)
    return {
        "output": printable(choices.output),
        "command": printable(choices.command()),
        "exists": paths.output.exists,
        "resumes": checkpoint_of(choices).has_records,
    }


def unfinished(setup: Setup) -> dict[str, Any] | None:
    """Return the choices of a restoration of this video that an earlier editor has left."""
    for file in setup.output.parent.glob(f".qvinpaint-*.checkpoint/{CHOICES}"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            left = json.loads(file.read_bytes())
            if left["video"] == setup.video.name and Checkpoint(file.parent, file).has_records:
                return dict(left["choices"])
    return None


class RestoreTask(Task):
    """It restores the marks as they were `saved`, with the outlines that the page has shown.

    Its checkpoint outlasts it, for the next one to redo only what has changed.
    """

    def __init__(
        self,
        choices: Choices,
        saved: SavedMarks,
        followed: Sequence[FollowTask],
        detected: Sequence[Findings],
    ) -> None:
        super().__init__(choices.setup.video)
        self._choices, self._saved, self._paths = choices, saved, choices.paths()
        self._followed, self._detected = followed, detected
        self.output, self.checkpoint = self._paths.output.path, checkpoint_of(choices).folder
        self.result: FrameReader | None = None
        self._facts: dict[str, Any] = {"revision": saved.revision, "choices": choices.plain()}

    @contextmanager
    def stage(self, name: str, frames: int) -> Iterator[Callable[[float], None]]:
        facts = {"video": self._choices.setup.video.name, "choices": self._choices.plain()}
        with suppress(OSError):  # as before the checkpoint is made
            (self.checkpoint / CHOICES).write_text(json.dumps(facts))
        with super().stage(name, frames) as advance:
            yield advance

    def work(self) -> None:
        setup, saved, request = self._choices.setup, self._saved, self._choices.request()
        with self.stage("Following", max(len(self._followed), 1)) as advance:
            followed = []
            for done, task in enumerate(self._followed, 1):
                followed.append(task.finished())
                advance(done)
        request = replace(request, masks=replace(request.masks, opened=saved.masks.opened))
        report = restore_one(
            request,
            self._paths,
            overwrite=self._choices.overwrite,
            monitor=self,
            may_change=[setup.marks],
            known=[*self._detected, *(task.findings for task in followed)],
        ).report
        with suppress(OSError):
            (self.checkpoint / CHOICES).unlink()
        found = {detection["kind"] for detection in report["found"]}
        self.notes += [note for task in followed for note in task.notes]
        self._facts |= {key: report[key] for key in TOLD}
        self._facts["not_found"] = [kind for kind in saved.detect.kinds if kind not in found]
        self._facts["is_unchanged"] = not report["missing_share"]
        result = open_source(self.output, setup.reading, setup.limits.threads)
        self.result = FrameReader(result, HELD_BYTES)

    def describe(self) -> dict[str, Any]:
        return super().describe() | self._facts | {"output": printable(self.output)}

    def let_go(self, heir: Path | None = None) -> None:
        """Delete what a finished run has kept, or make it the checkpoint `heir` of the next run.

        That of an unfinished run is there to be resumed, and another run may hold its lock.
        """
        if self.state != "done" or heir == self.checkpoint or not self.checkpoint.is_dir():
            return
        lock = lock_of(self.checkpoint)
        with suppress(OSError):  # a `filelock.Timeout` is one too
            with suppress(NotImplementedError):  # the file system has no locks
                lock.acquire()
            if heir and not heir.exists():
                lock.release()
                self.checkpoint.rename(heir)
            else:
                discard(self.checkpoint, lock)

    def close(self) -> None:
        super().close()
        if self.result:
            self.result.close()
