"""Plots, and pictures side by side. A name in one is never read as mathematics."""

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..text import printable

if TYPE_CHECKING:
    from ..jobs.spectrum import ModeSpectrum

Curve = tuple[Sequence[float], Sequence[float | None]]

COLOURS = [*mpl.color_sequences["tab10"], "black", "navy"]
FEW_POINTS = 12  # a curve with at most this many points has each one marked
# Methods differ in their dashes as well, for print in grey.
DASHES = "-", "--", "-.", ":"
LONG_RUN = 4  # iterations are on a log scale if one method takes this many times another's
PRINT_DPI = 300
PICTURE_INCHES, MOST_ACROSS = 2.2, 5


def _saved(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    file = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    # Publishers refuse the Type 3 fonts that a PDF would have by default.
    with mpl.rc_context({"svg.hashsalt": "qvinpaint", "pdf.fonttype": 42}):
        figure.savefig(file, format=kind, dpi=dpi, metadata=undated)
    return file.getvalue()


def _plain(name: str) -> str:
    return printable(name).replace("$", r"\$")


def line_plot(
    curves: Mapping[str, Curve], names: Sequence[str], across: str, up: str, kind: str = "svg"
) -> bytes:
    """A curve's colour and dashes come from its place in `names`."""
    figure = Figure((5.2, 3.3), layout="constrained")
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    for name, (x, y) in curves.items():
        place = names.index(name)
        axes.plot(
            x,
            np.array(y, float),
            color=COLOURS[place % len(COLOURS)],
            linestyle=DASHES[place % len(DASHES)],
            marker="o" if len(x) <= FEW_POINTS else "",
            markersize=3,
        )
    lengths = [len(x) for x, _ in curves.values()]
    if across == "iteration" and max(lengths) > max(LONG_RUN * min(lengths), FEW_POINTS):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    elif all(isinstance(x[0], int) for x, _ in curves.values()):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    if len(names) > 1:
        labels = list(map(_plain, curves))
        figure.legend(axes.lines, labels, loc="outside right upper", fontsize=8, frameon=False)
    return _saved(figure, kind, PRINT_DPI)


def side_by_side(pictures: Sequence[tuple[str, np.ndarray]], kind: str) -> bytes:
    """Lay out RGB `pictures` of one size in even rows, each over its title and unsmoothed."""
    rows = -(-len(pictures) // MOST_ACROSS)
    columns, (height, width) = -(-len(pictures) // rows), pictures[0][1].shape[:2]
    tall = PICTURE_INCHES * min(height / width, 2) + 0.25
    figure = Figure((columns * PICTURE_INCHES, rows * tall), layout="constrained")
    for place, (title, pixels) in enumerate(pictures, 1):
        axes = figure.add_subplot(rows, columns, place, xticks=[], yticks=[], frame_on=False)
        axes.imshow(pixels, interpolation="none" if kind == "pdf" else "antialiased")
        axes.set_xlabel(_plain(title), fontsize=9)
    return _saved(figure, kind, PRINT_DPI)


def spectrum_plot(spectra: "Sequence[ModeSpectrum]", kind: str) -> bytes:
    """Each mode's values, above on a linear scale as in the paper, and below on a log scale."""
    figure = Figure((11, 5.6), layout="constrained")
    for spectrum, (linear, log) in zip(spectra, figure.subplots(2, 3, sharex="col").T, strict=True):
        values = spectrum.values
        for axes in (linear, log):
            axes.plot(np.arange(len(values)) + 1, values, marker=".", markersize=3)
            axes.grid(alpha=0.3)
        for (share, rank), colour in zip(spectrum.ranks.items(), COLOURS[1:], strict=False):
            log.axvline(rank, color=colour, linestyle="--", label=f"{share}% of the energy: {rank}")
        linear.set(title=f"Mode {spectrum.mode} ({spectrum.along})", ylabel="gQt singular value")
        log.set(xlabel="index", yscale="log" if values.any() else "linear")
        log.xaxis.set_major_locator(MaxNLocator(integer=True))
        log.legend(fontsize=8)
    return _saved(figure, kind)
