"""A report as one HTML page that needs nothing else."""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import TYPE_CHECKING

import cv2
import jinja2
import numpy as np
from PIL import Image

from ..text import clock, frame_list, printable, timed_box
from .averages import grouped, over_seeds
from .captions import shares_text
from .document import Report
from .figures import psnr_by_frame, psnr_by_iteration, shown_cases
from .plots import Curve, line_plot
from .preview import tint_invented
from .table import COLUMNS, comparison_table, figure

if TYPE_CHECKING:
    from ..jobs.sample_frames import SampleFrame

LONGEST_SIDE = 960  # pixels
FULL_ERROR = 48  # levels, at which an error map is brightest


@dataclass
class Section:
    """Plots as (caption, address), and rows of pictures as (title, addresses by their roles)."""

    title: str
    plots: list[tuple[str, str]] = field(default_factory=list)
    rows: list[tuple[str, dict[str, int]]] = field(default_factory=list)


def _address(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


class _PageImages:
    """The page's pictures, each stored once, as a class of its style sheet."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[str, int, int], int] = {}

    def _number(self, pixels: np.ndarray) -> int:
        image, file = Image.fromarray(pixels), io.BytesIO()
        image.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
        image.save(file, "JPEG", quality=90, subsampling=0)
        key = _address("jpeg", file.getvalue()), *image.size
        return self.numbers.setdefault(key, len(self.numbers))

    def row(self, sample: "SampleFrame") -> dict[str, int]:
        roles = {role: getattr(sample, role) for role in ("original", "damaged", "restored")}
        if sample.invented is not None and sample.restored is not None:
            roles["invented"] = tint_invented(sample.restored, sample.invented)
        if sample.original is not None and sample.restored is not None:
            error = cv2.absdiff(sample.original, sample.restored).mean(axis=2)
            levels = cv2.convertScaleAbs(error, alpha=255 / FULL_ERROR)
            roles["error"] = cv2.applyColorMap(levels, cv2.COLORMAP_INFERNO)[..., ::-1]
        return {role: self._number(pixels) for role, pixels in roles.items() if pixels is not None}


def _plots(runs: Sequence[Report], names: list[str]) -> Iterator[tuple[str, str]]:
    objectives: dict[str, Curve] = {
        run["method"]: (range(1, len(history) + 1), [x / history[0] for x in history])
        for run in runs
        if (history := run.get("objective")) and history[0]
    }
    for across, curves in ("frame", psnr_by_frame(runs)), ("iteration", psnr_by_iteration(runs)):
        if curves:
            plot = line_plot(curves, names, across, "PSNR (dB)")
            yield f"PSNR by {across}", _address("svg+xml", plot)
    if any(shares := runs[0].get("invented_by_frame", [])):
        first = runs[0].get("first_frame", 0)
        curve: Curve = range(first, first + len(shares)), [100 * share for share in shares]
        plot = line_plot({names[0]: curve}, names, "frame", "invented (% of the hole)")
        yield "What no frame showed", _address("svg+xml", plot)
    if objectives:
        plot = line_plot(objectives, names, "iteration", "objective, over its first")
        yield "Convergence, each method by its own objective", _address("svg+xml", plot)


def _by_ratio(results: list[Report], names: list[str]) -> Iterator[tuple[str, str]]:
    for own in grouped((r for r in results if r["sample_ratio"] and not r["error"]), "clip"):
        if len(grouped(own, "sample_ratio")) == 1:
            continue
        curves: dict[str, Curve] = {}
        for runs in grouped(sorted(own, key=lambda run: run["sample_ratio"]), "method"):
            ratios = sorted({run["sample_ratio"] for run in runs})
            curves[runs[0]["method"]] = ratios, [row["psnr"] for row in over_seeds(runs)]
        plot = line_plot(curves, names, "share of the pixels kept", "PSNR (dB)")
        yield own[0]["clip_name"], _address("svg+xml", plot)


def _facts(report: Report) -> dict[str, object]:
    facts = {
        key.capitalize(): report.get(key) for key in ("input", "output", "reference", "frames")
    }
    if "method" in report:
        facts |= {
            "Size": "{width}×{height}".format_map(report),
            "Restored": f"{report['missing_share']:.2%} of the pixels",
            "Method": f"{report['method']}, preset {report['settings']['preset']}",
            "Stages": ", ".join(report["stages"]),
            "Filled by": shares_text(report.get("filled_shares", {})),
        }
    if share := report.get("invented_share"):
        facts["Invented"] = f"{share:.1%} of the hole, which no frame showed"
    facts["Worth a look"] = ", ".join(clock(at["time"]) for at in report.get("worth_a_look", []))
    facts["Left over"] = "; ".join(
        f"--box {timed_box(left['box'], left['start'], left['end'])} ({left['reason']})"
        for left in report.get("leftovers", [])
    )
    facts["Missed by the mask"] = frame_list(report.get("missed_frames", []))
    facts["Limited by memory"] = "; ".join((report.get("plan") or {}).get("limited", []))
    if estimate := report.get("estimated_psnr"):
        facts["Estimated PSNR"] = f"{estimate:.1f} dB, from pixels hidden from the solver"
    return {name: value for name, value in facts.items() if value} | {
        "Seconds": f"{report['seconds']:.1f}"
    }


def to_html(report: Report, samples: "Sequence[SampleFrame | None]") -> str:
    """A comparison has one of `samples` for each of its results."""
    pictures, table, scores = _PageImages(), None, {}
    if report["command"] == "compare":
        table, results = comparison_table(report), report["results"]
        names = list(dict.fromkeys(result["method"] for result in results))
        sections = [Section("PSNR by ratio", list(_by_ratio(results, names)))]
        for own in shown_cases(report, samples):
            rows = [
                (f"{r['method']}, frame {r['first_frame'] + sample.frame}", pictures.row(sample))
                for r in own
                if (sample := r["sample"])
            ]
            title = "{clip_name}, {damage}".format_map(own[0])
            if len(report["settings"]["seeds"]) > 1:
                title += f", seed {own[0]['seed']}"
            sections.append(Section(title, list(_plots(own, names)), rows))
    else:
        rows = [(f"Frame {sample.frame}", pictures.row(sample)) for sample in samples if sample]
        sections = [Section("Frames", list(_plots([report], [report.get("method", "")])), rows)]
        if report["scored"]:
            scores = {title: figure(report, key) for key, (title, *_) in COLUMNS.items()}
    environment = jinja2.Environment(
        autoescape=True, finalize=printable, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    return template.render(
        report=report,
        table=table,
        scores=scores,
        facts={} if table else _facts(report),
        sections=[section for section in sections if section.plots or section.rows],
        pictures=pictures.numbers,
        full_error=FULL_ERROR,
    )
