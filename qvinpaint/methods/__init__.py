"""Completion methods: frames and a mask in, frames out.

A method is a function ``(Problem, Settings) -> Solution`` and one line in `METHODS`.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import SolveFunction

MODEL_FIELDS = (
    "rank",
    "ridge",
    "smoothness",
    "time_smoothness",
    "mode_weights",
    "mu",
    "max_iter",
    "tol",
)
_STOP = "max_iter", "tol"


@dataclass(frozen=True)
class Method:
    """Names a method's function, which is imported only when it is used, and says what it needs."""

    module: str
    function: str
    bytes_per_pixel: int  # its peak memory for each pixel of each frame, the input included
    takes: tuple[str, ...] = ()  # the fields of `Settings`, among `MODEL_FIELDS`, that apply to it
    # Whether --preset and borrowing apply; a baseline runs as it was published.
    has_presets: bool = False
    has_slice_ranks: bool = False  # whether its rank may be a list, with one for each QDFT slice

    def load(self) -> "SolveFunction":
        return getattr(import_module(f"{__name__}.{self.module}"), self.function)


_TMAC = Method("baselines.tmac", "tmac", 110, ("rank", *_STOP))

METHODS = {
    "auto": Method("auto", "auto", 130, MODEL_FIELDS, has_presets=True, has_slice_ranks=True),
    "qrtc": Method(
        "lowrank.qrtc", "qrtc", 130, MODEL_FIELDS, has_presets=True, has_slice_ranks=True
    ),
    "mqrtc": Method(
        "lowrank.qrtc", "mqrtc", 130, MODEL_FIELDS, has_presets=True, has_slice_ranks=True
    ),
    "qrtc-1": Method("lowrank.qrtc", "qrtc_1", 130, ("rank", "mu", *_STOP), has_slice_ranks=True),
    "tctf": Method("baselines.tctf", "tctf", 100, ("rank", *_STOP)),
    "tnn": Method("baselines.tnn", "tnn", 110, _STOP),
    "tmac3d-dec": _TMAC,
    "tmac3d-inc": _TMAC,
    "tmac4d-dec": _TMAC,
    "tmac4d-inc": _TMAC,
    "lrqa-2": Method("baselines.lrqa", "lrqa", 130, _STOP),
    "telea": Method("baselines.telea", "telea", 60),
}
