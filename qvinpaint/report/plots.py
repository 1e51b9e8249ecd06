"""Line plots. No file's name goes into one, so none can be read as mathematics."""

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

if TYPE_CHECKING:
    from ..pipeline.jobs.spectrum import ModeSpectrum

Curve = tuple[Sequence[float], Sequence[float | None]]

COLOURS = [*mpl.color_sequences["tab10"], "black", "navy"]
FEW_POINTS = 12  # a curve with at most this many points has each one marked


def _saved(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with mpl.rc_context({"svg.hashsalt": "qvinpaint"}):
        figure.savefig(file, format=kind, dpi=130, metadata=undated)
    return file.getvalue()


def line_plot(
    curves: Mapping[str, Curve], names: Sequence[str], across: str, up: str, *, log: bool = False
) -> bytes:
    """Return an SVG. A curve's colour comes from its place in `names`."""
    figure = Figure((5.2, 3.3), layout="constrained")
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    for name, (x, y) in curves.items():
        colour, marker = COLOURS[names.index(name) % len(COLOURS)], "o" * (len(x) <= FEW_POINTS)
        axes.plot(x, np.array(y, float), color=colour, marker=marker, markersize=3, label=name)
    if log:
        axes.set_xscale("log")
    elif all(isinstance(x[0], int) for x, _ in curves.values()):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    if len(names) > 1:
        figure.legend(loc="outside right upper", fontsize=8, frameon=False)
    return _saved(figure, "svg")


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
