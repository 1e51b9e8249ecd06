"""Where a command's report goes: files, the terminal, or both."""

import logging
import sys
import threading
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..media.write.atomic import Outputs, writing
from ..report.document import Report
from ..report.formats import PAGES, check_format, render, to_json
from ..report.table import COLUMNS, comparison_table, figure
from .display import show, show_table

if TYPE_CHECKING:
    from ..pipeline.sample_frames import SampleFrame

log = logging.getLogger(__name__)

_drawing = threading.Lock()  # Matplotlib is not safe on several threads


def show_json(report: Report) -> None:
    sys.stdout.write(to_json(report))


def show_scores(report: Report) -> None:
    """Print the overall scores, and those of the worst and the best frame."""
    keys = [key for key in COLUMNS if key != "psnr_missing" or report[key] is not None]
    frames = sorted(
        (f for f in report["per_frame"] if f["psnr"] is not None), key=lambda f: f["psnr"]
    )
    rows = {"overall": report}
    if len(frames) > 1:
        rows |= {
            f"{name} frame ({f['frame']})": f
            for name, f in (("worst", frames[0]), ("best", frames[-1]))
        }
    titles = [COLUMNS[key][0] + " (dB)" * (not key.endswith("sim")) for key in keys]
    show_table(
        ["", *titles], [[name, *(figure(row, key) for key in keys)] for name, row in rows.items()]
    )


def show_comparison(report: Report) -> None:
    table = comparison_table(report)
    for case in table.cases:
        show(f"{case.clip}, {case.damage}")
        rows = [[cell.marked("%s*") + " " * (not cell.place) for cell in row] for row in case.rows]
        show_table([f"{title} " for title in table.titles], rows)
        show("")
    show(table.caption)
    show("The best has a *, and the second best is in brackets.")


class Results:
    """Claims the files of a report before the work, and gives all outputs their names after it."""

    def __init__(
        self, outputs: Outputs, paths: Iterable[Path | None], *, tabular: bool = False
    ) -> None:
        self._outputs = outputs
        self.error: Exception | None = None  # why a report could not be written
        self._files = [outputs.add(check_format(path, tabular)) for path in paths if path]
        self.shows_frames = any(file.path.suffix.lower() in PAGES for file in self._files)

    def commit(self, report: Report, samples: "Sequence[SampleFrame | None]" = ()) -> None:
        """A report that fails costs no other output: its `error` is left for the caller."""
        for file in self._files:
            self._outputs.withdraw(file)
            try:
                with writing(file.path), _drawing:
                    file.draft.write_bytes(render(file.path, report, samples))
                if (name := self._outputs.publish(file)) != file.path:
                    log.warning(
                        "%s: something else took this name during the run; the report is in %s",
                        *(file.path, name),
                    )
            except Exception as error:
                self.error = self.error or error
        self._outputs.commit()
