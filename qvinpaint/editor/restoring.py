"""Restore the video by the job that the command runs, and open the result."""

from typing import Any

from ..file_job import restore_one
from ..graph.checkpoints import Checkpoint
from ..graph.reader import FrameReader
from ..media.read.sources import open_source
from ..media.write.atomic import Outputs, checkpoint_in, home_of
from ..text import printable
from .choices import Choices
from .tasks import Task
from .viewing.pictures import HELD_BYTES

TOLD = "seconds", "frames", "copied_frames", "invented_share", "worth_a_look"  # of the report


def plan(choices: Choices) -> dict[str, Any]:
    """Refuse an output that is an input, and say what the page has to know of any other."""
    paths = choices.paths()
    path = paths.output.path
    Outputs(paths.inputs, overwrite=True).check(path, paths.output.is_folder)
    kept = checkpoint_in(home_of(path, paths.output.is_folder), path)
    return {
        "command": printable(choices.command()),
        "exists": paths.output.exists,
        "resumes": Checkpoint(kept, path).has_records,
    }


class RestoreTask(Task):
    def __init__(self, choices: Choices) -> None:
        super().__init__(choices.setup.video)
        self._choices, self._request, self._paths = choices, choices.request(), choices.paths()
        self.output = self._paths.output.path
        self.result: FrameReader | None = None
        self._facts: dict[str, Any] = {}

    def work(self) -> None:
        setup, overwrite = self._choices.setup, self._choices.overwrite
        report = restore_one(
            self._request, self._paths, overwrite=overwrite, monitor=self, may_change=[setup.marks]
        ).report
        self._facts = {key: report[key] for key in TOLD}
        result = open_source(self.output, setup.reading, setup.limits.threads)
        self.result = FrameReader(result, HELD_BYTES)

    def describe(self) -> dict[str, Any]:
        return super().describe() | self._facts | {"output": printable(self.output)}

    def close(self) -> None:
        super().close()
        if self.result:
            self.result.close()
