"""A comparison as rows of text, with the best and the second best marked, for any format."""

from dataclasses import dataclass

from .averages import averages, grouped, over_seeds
from .captions import caption, shares_notes
from .document import Report

# Each score's title, its decimals, and whether more is better.
COLUMNS = {
    "rse": ("RSE", 2, False),
    "psnr": ("PSNR", 2, True),
    "ssim": ("SSIM", 4, True),
    "fsim": ("FSIM", 4, True),
    "psnr_missing": ("PSNR in holes", 2, True),
}
COMPARED = COLUMNS | {"mean_frame_psnr": ("MPSNR", 2, True)}
BEST, SECOND = 1, 2


@dataclass(frozen=True)
class Cell:
    text: str
    place: int = 0  # `BEST`, `SECOND` or neither

    def marked(self, best: str) -> str:
        """`best` is a pattern for the best; the second best is in brackets, as in the paper."""
        return {BEST: best, SECOND: "(%s)"}.get(self.place, "%s") % self.text


@dataclass(frozen=True)
class CaseRows:
    """The trials of one damage of one clip. A row is a method's name and then its figures."""

    clip: str
    damage: str
    rows: list[list[Cell]]
    notes: list[str]  # which stages filled the pixels


@dataclass(frozen=True)
class Table:
    titles: list[str]
    cases: list[CaseRows]
    caption: str


def figure(scores: Report, key: str) -> str:
    """Write a score. JSON's null stands for infinity where the frames are identical."""
    if scores.get(key) is None:
        return {"rse": "-inf", "psnr": "inf", "mean_frame_psnr": "inf"}.get(key, "-")
    return f"{scores[key]:.{COMPARED[key][1]}f}"


def _column(rows: list[Report], key: str) -> list[Cell]:
    texts = ["-" if row["error"] else figure(row, key) for row in rows]
    ranked = sorted({text for text in texts if text != "-"}, key=float, reverse=COMPARED[key][2])
    places = dict(zip(ranked, (BEST, SECOND)[: len(rows) - 1], strict=False))
    cells = []
    for row, text in zip(rows, texts, strict=True):
        spread = "" if row["deviation"][key] is None else f" ± {figure(row['deviation'], key)}"
        cells.append(Cell(text + spread, places.get(text, 0)))
    return cells


def _seconds(row: Report) -> Cell:
    if row["error"]:
        return Cell("failed")
    return Cell("-" if row["seconds"] is None else f"{row['seconds']:.1f}")


def comparison_table(report: Report) -> Table:
    """The averages come last, as cases of their own."""
    results = report["results"]
    has_holes = any(result["sample_ratio"] is None for result in results)
    keys = [key for key in COMPARED if has_holes or key != "psnr_missing"]

    def cells(rows: list[Report]) -> list[list[Cell]]:
        names = [Cell(row["method"]) for row in rows]
        columns = [names, *(_column(rows, key) for key in keys), list(map(_seconds, rows))]
        return list(map(list, zip(*columns, strict=True)))

    cases = []
    for own in grouped(results, "clip", "damage"):
        name = own[0].get("clip_name") or own[0]["clip"]
        cases.append(CaseRows(name, own[0]["damage"], cells(over_seeds(own)), shares_notes(own)))
    for rows in grouped(averages(results), "damage"):
        cases.append(CaseRows("Average", rows[0]["damage"], cells(rows), []))
    titles = ["Method", *(COMPARED[key][0] for key in keys), "Seconds"]
    return Table(titles, cases, caption(report))
