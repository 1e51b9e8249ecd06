"""One table for a batch, with a row for each file."""

import csv
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import FileError, UsageError
from ..jobs.paths import JobPaths
from ..media.paths import file_identity, refuse_dash
from ..media.write.atomic import Outputs, check_parent, writing
from .document import Report, status_report
from .formats import table_text

COLUMNS = (
    *("input", "status", "error", "leftovers", "output"),
    *("frames", "missing_share", "invented_share", "psnr", "seconds"),
    *("method", "found", "missed_frames", "worth_a_look", "copied_frames", "width", "height"),
    *("rse", "ssim", "fsim", "psnr_missing", "estimated_psnr", "format_version", "version"),
)
COUNTED = "leftovers", "found", "missed_frames"
INTERVAL = 5  # the fewest seconds between two writings while the batch runs


def _row(report: Report) -> Report:
    row = {column: report.get(column) for column in COLUMNS}
    if report["status"] != "done":
        return row | {"seconds": None}
    looks = " ".join(f"{look['frame']}f" for look in report["worth_a_look"])
    return row | {column: len(report[column]) for column in COUNTED} | {"worth_a_look": looks}


def _value(cell: str) -> object:
    """Read a negative number as one, or it would be guarded like a formula when it is written."""
    return float(cell) if re.fullmatch(r"-\d+\.\d+", cell) else cell


def _earlier_rows(path: Path) -> dict[str, Report] | None:
    """Return the rows by their outputs, if there is a summary at this `path`."""
    with suppress(OSError, ValueError, csv.Error), path.open(newline="", encoding="utf-8") as file:
        if tuple((table := csv.DictReader(file)).fieldnames or ())[:10] == COLUMNS[:10]:
            rows = ({column: _value(row.get(column) or "") for column in COLUMNS} for row in table)
            return {str(row["output"]).removeprefix("'"): row for row in rows}
    return None


class Summary:
    """It is written anew as files end, so that a batch that is interrupted leaves its table.

    One that `resumes` takes the rows of skipped files from the table that it replaces.
    """

    def __init__(
        self, path: Path, all_paths: Sequence[JobPaths], *, overwrite: bool, resumes: bool
    ) -> None:
        refuse_dash(path)
        if path.suffix.lower() != ".csv":
            raise UsageError(f"{path}: end the name of the summary in .csv")
        if file_identity(path) in {file_identity(x) for paths in all_paths for x in paths.outputs}:
            raise UsageError(f"{path}: two outputs have this name; give each its own")
        self.path, inputs = path, [x for paths in all_paths for x in paths.inputs]
        earlier = _earlier_rows(path) if resumes and path.is_file() else None
        Outputs(inputs, overwrite or earlier is not None).check(path, is_folder=False)
        if not any(paths.makes(path.parent) for paths in all_paths):
            check_parent(path)
        self._earlier = {k: row for k, row in (earlier or {}).items() if row["status"] == "done"}
        self._rows = {
            str(paths.output.path): self._earlier.get(str(paths.output.path))
            or _row(status_report(paths, "waiting"))
            for paths in all_paths
        }
        self._written = -float("inf")

    def add(self, report: Report) -> None:
        if report["status"] != "skipped" or report["output"] not in self._earlier:
            self._rows[report["output"]] = _row(report)
        if time.monotonic() - self._written > INTERVAL:
            with suppress(FileError):  # it is told of at the end, if it lasts
                self.write()

    def write(self) -> None:
        with Outputs([], overwrite=True) as outputs:
            outputs.make_folder(self.path.parent)
            text = table_text(COLUMNS, self._rows.values())
            with writing(self.path):
                outputs.add(self.path).draft.write_bytes(text.encode(errors="backslashreplace"))
            outputs.commit()
        self._written = time.monotonic()
