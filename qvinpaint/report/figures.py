"""A comparison's figures, as files for a paper."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from .averages import grouped
from .document import Report

if TYPE_CHECKING:
    from ..jobs.sample_frames import SampleFrame
    from .plots import Curve

FRAMES, BY_FRAME, BY_ITERATION = "frames", "psnr-by-frame", "psnr-by-iteration"
KINDS = "png", "pdf"
LONGEST_STEM = 48  # characters, which may take four bytes each

Samples = Sequence["SampleFrame | None"]
# Returns a file's bytes, or None if there is nothing to draw.
Draw = Callable[[Report, Samples], bytes | None]


def psnr_by_frame(results: Sequence[Report]) -> "dict[str, Curve]":
    return {
        result.get("method", ""): ([f["frame"] for f in frames], [f["psnr"] for f in frames])
        for result in results
        if any(frame["psnr"] is not None for frame in result["per_frame"])
        if (frames := result["per_frame"])
    }


def psnr_by_iteration(results: Sequence[Report]) -> "dict[str, Curve]":
    return {
        result["method"]: (range(1, len(values) + 1), values)
        for result in results
        if (values := result.get("psnr_by_iteration"))
    }


def shown_cases(report: Report, samples: Samples) -> list[list[Report]]:
    """Return the first seed's results for each clip and damage, each with its `sample`."""
    results = [
        result | {"sample": sample}
        for result, sample in zip(report["results"], samples, strict=True)
        if result["seed"] == report["settings"]["seed"]
    ]
    return grouped(results, "clip", "damage")


def _frames(results: Sequence[Report], kind: str) -> bytes | None:
    from .plots import side_by_side

    results = [result for result in results if result["sample"]]
    if not results:
        return None
    first = results[0]["sample"]
    number = results[0]["first_frame"] + first.frame
    pictures = [(f"original, frame {number}", first.original), ("observed", first.damaged)]
    for result in results:
        psnr = result["per_frame"][first.frame]["psnr"]
        score = "exact" if psnr is None else f"{psnr:.2f} dB"
        pictures.append((f"{result['method']}, {score}", result["sample"].restored))
    return side_by_side(pictures, kind)


def _draw(case: int, subject: str, kind: str, report: Report, samples: Samples) -> bytes | None:
    from .plots import line_plot

    results = shown_cases(report, samples)[case]
    if subject == FRAMES:
        return _frames(results, kind)
    across = "frame" if subject == BY_FRAME else "iteration"
    curves = psnr_by_frame(results) if subject == BY_FRAME else psnr_by_iteration(results)
    names = [result["method"] for result in results]
    return line_plot(curves, names, across, "PSNR (dB)", kind=kind) if curves else None


def plan_figures(folder: Path, cases: Sequence[tuple[str, str]]) -> dict[Path, Draw]:
    """Name the files for `cases`, each a clip's name and a damage's, before any is restored."""
    files: dict[Path, Draw] = {}
    taken = set[str]()
    for case, names in enumerate(cases):
        clip, damage = (re.sub(r"[^\w.]+", "-", name).strip("-.") for name in names)
        stem = f"{clip[:LONGEST_STEM]}-{damage}"[: LONGEST_STEM + 12].strip("-")
        while stem.casefold() in taken:
            stem += f"-{case + 1}"
        taken.add(stem.casefold())
        for subject, kind in product((FRAMES, BY_FRAME, BY_ITERATION), KINDS):
            files[folder / f"{stem}-{subject}.{kind}"] = partial(_draw, case, subject, kind)
    return files
