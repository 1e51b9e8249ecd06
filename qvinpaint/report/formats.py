"""A report as the text of a file, by the file's suffix."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import UsageError
from .document import SCORES, Report
from .markers import to_edl, to_srt
from .markup import to_latex, to_markdown

if TYPE_CHECKING:
    from ..jobs.sample_frames import SampleFrame


def to_json(report: Report) -> str:
    return json.dumps(report, indent=2, allow_nan=False) + "\n"


def to_json_line(report: Report) -> str:
    return json.dumps(report, allow_nan=False) + "\n"


def _cell(value: object) -> object:
    """Keep text from being run as a formula when a spreadsheet opens it."""
    if isinstance(value, list | tuple | dict):
        value = json.dumps(value)
    if isinstance(value, str) and value.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r", "\n")
    ):
        return f"'{value}"
    return value


def _rows(report: Report) -> list[Report]:
    if "results" in report:
        versions = {key: report[key] for key in ("format_version", "version")}
        lists = "per_frame", "objective", "parameters", "psnr_by_iteration"
        return [
            {k: v for k, v in row.items() if k not in lists} | versions for row in report["results"]
        ]
    apart = "per_frame", "windows", "settings", "found", "invented_by_frame"
    run = {key: value for key, value in report.items() if key not in apart}
    run |= {key: value for key, value in report.get("settings", {}).items() if key not in run}
    shares = report.get("invented_by_frame", [])
    first = report.get("first_frame", 0)
    frames = report["per_frame"] or [{"frame": first + n} for n in range(len(shares) * any(shares))]
    if shares:
        frames = [
            row | {"invented_share": share} for row, share in zip(frames, shares, strict=False)
        ]
    return [{"frame": "all"} | dict.fromkeys(SCORES) | run, *frames]


def table_text(columns: Sequence[str], rows: Iterable[Report]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def to_csv(report: Report) -> str:
    """A row for each trial of a comparison; else one for the run, and then one for each frame."""
    rows = _rows(report)
    return table_text(list(rows[0]), rows)


DATA: dict[str, Callable[[Report], str]] = {".json": to_json, ".csv": to_csv}
TABLES = {".md": to_markdown, ".tex": to_latex}  # of a comparison
MARKERS = {".edl": to_edl, ".srt": to_srt}  # of a restoration
PAGES = (".html",)


def check_format(path: Path, further: Iterable[str] = ()) -> Path:
    """Every command writes data and a page, and some write `further` kinds."""
    suffixes = [*DATA, *further, *PAGES]
    if path.suffix.lower() not in suffixes:
        raise UsageError(f"{path}: a report's name must end in {' or '.join(suffixes)}")
    return path


def render(path: Path, report: Report, samples: "Sequence[SampleFrame | None]") -> bytes:
    if path.suffix.lower() in PAGES:
        from .page import to_html

        return to_html(report, samples).encode()
    return (DATA | TABLES | MARKERS)[path.suffix.lower()](report).encode(errors="backslashreplace")
