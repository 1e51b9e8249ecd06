"""Write a report's files together with the other outputs of a run."""

import logging
import threading
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..media.write.atomic import Output, Outputs, writing
from .document import Report
from .figures import Draw
from .formats import PAGES, check_format, render

if TYPE_CHECKING:
    from ..jobs.sample_frames import SampleFrame

log = logging.getLogger(__name__)

_drawing = threading.Lock()  # Matplotlib is not safe on several threads


class ReportFiles:
    """Claims the files of a report before the work, and gives all outputs their names after it."""

    def __init__(
        self, outputs: Outputs, paths: Iterable[Path], further: Iterable[str] = ()
    ) -> None:
        self._outputs = outputs
        self.error: Exception | None = None  # why a report could not be written
        self._files: dict[Output, Draw] = {
            outputs.add(check_format(path, further)): partial(render, path)
            for path in dict.fromkeys(paths)
        }
        self.shows_frames = any(file.path.suffix.lower() in PAGES for file in self._files)

    def add_figures(self, figures: Mapping[Path, Draw]) -> None:
        for path, draw in figures.items():
            self._outputs.make_folder(path.parent)
            self._files[self._outputs.add(path)] = draw

    def commit(self, report: Report, samples: "Sequence[SampleFrame | None]" = ()) -> None:
        """A report that fails costs no other output: its `error` is left for the caller."""
        for file, draw in self._files.items():
            self._outputs.withdraw(file)
            try:
                with writing(file.path), _drawing:
                    if (content := draw(report, samples)) is None:
                        continue
                    file.draft.write_bytes(content)
                if (name := self._outputs.publish(file)) != file.path:
                    log.warning(
                        "%s: something else took this name during the run; the report is in %s",
                        file.path,
                        name,
                    )
            except Exception as error:
                self.error = self.error or error
        self._outputs.commit()
