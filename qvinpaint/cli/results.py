"""Print a report on the terminal."""

import sys

from ..report.captions import is_sole_work, shares_text
from ..report.document import Report
from ..report.formats import to_json
from ..report.table import COLUMNS, comparison_table, figure
from .display import show, show_table
from .streams import carry_result


def show_json(report: Report) -> None:
    carry_result()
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
    titles = [COLUMNS[key][0] + (" (dB)" if not key.endswith("sim") else "") for key in keys]
    show_table(
        ["", *titles], [[name, *(figure(row, key) for key in keys)] for name, row in rows.items()]
    )


def credit(report: Report) -> str:
    """Return " by" the method, unless that would credit it with what other stages did."""
    return f" by {report['method']}" if report["method"] == "auto" or is_sole_work(report) else ""


def show_shares(report: Report) -> None:
    """Say which stages filled the missing pixels, unless the method did it alone."""
    if report["filled_shares"] and not is_sole_work(report):
        show(f"Filled by: {shares_text(report['filled_shares'])}")


def show_comparison(report: Report) -> None:
    table = comparison_table(report)
    sign = "±" if (sys.stdout.encoding or "").lower() in ("utf-8", "utf8") else "+/-"
    for case in table.cases:
        show(f"{case.clip}, {case.damage}")
        rows = [
            [
                cell.marked("%s*").replace("±", sign) + (" " if not cell.place else "")
                for cell in row
            ]
            for row in case.rows
        ]
        show_table([f"{title} " for title in table.titles], rows)
        for line in (*case.notes, ""):
            show(line)
    show(table.caption)
    show("The best has a *, and the second best is in brackets.")
