"""Tell which axis of an array is which.

An order of axes is a string with a letter for each: H for rows, W for columns, C for channels and
T for frames. It is what users give as --layout.
"""

import logging
import math
from typing import NamedTuple

import numpy as np

from ...errors import FileError
from .variable import Variable

log = logging.getLogger(__name__)

USUAL_ORDERS = "THWC", "HWCT", "HWTC", "TCHW", "CTHW"
MAX_ASPECT = 2.5  # of the longer side to the shorter; CinemaScope has 2.39
COMMON_ASPECTS = 1, 11 / 9, 5 / 4, 4 / 3, 22 / 15, 3 / 2, 16 / 9  # with those of CIF and SIF
ASPECT_SLACK = 0.005  # 854x480 counts as 16:9


class ArrayExtent(NamedTuple):
    frames: int
    height: int
    width: int
    channels: int

    @classmethod
    def of(cls, shape: tuple[int, ...], order: str) -> "ArrayExtent":
        lengths = dict(zip(order, shape, strict=True))
        return cls(*(lengths.get(letter, 1) for letter in "THWC"))

    @property
    def aspect(self) -> float:
        return max(self.width, self.height) / min(self.width, self.height)

    def __str__(self) -> str:
        kind = "colour" if self.channels == 3 else "grey"
        frames = "frame" if self.frames == 1 else "frames"
        return f"{self.frames} {kind} {frames} of {self.width}x{self.height}"


def time_axis(order: str) -> int | None:
    return order.index("T") if "T" in order else None


def rearranged(values: np.ndarray, order: str, wanted: str) -> np.ndarray:
    """View `values` with its axes in the `wanted` order. Those that come or go have length 1."""
    kept = [letter for letter in order if letter in wanted]
    values = values.squeeze(tuple(n for n, letter in enumerate(order) if letter not in wanted))
    values = values.transpose([kept.index(letter) for letter in wanted if letter in kept])
    added = tuple(n for n, letter in enumerate(wanted) if letter not in kept)
    return np.expand_dims(values, added)


def fitting(order: str, shape: tuple[int, ...]) -> list[str]:
    """Return the forms of `order` that suit `shape`, which may lack the channels or the frames."""
    forms = ("".join(x for x in order if x not in lacking) for lacking in ("", "T", "C", "CT"))
    return [
        form
        for form in dict.fromkeys(forms)
        if len(form) == len(shape) and ArrayExtent.of(shape, form).channels in (1, 3)
    ]


def _readings(shape: tuple[int, ...]) -> dict[str, ArrayExtent]:
    """Return each usual order that suits `shape`, but for those that mean the same as another."""
    distinct: dict[str, str] = {}
    for order in (form for usual in USUAL_ORDERS for form in fitting(usual, shape)):
        meaning = "".join(letter for letter, n in zip(order, shape, strict=True) if n > 1)
        distinct.setdefault(meaning, order)
    return {order: ArrayExtent.of(shape, order) for order in distinct.values()}


def _is_common(extent: ArrayExtent) -> bool:
    return any(math.isclose(extent.aspect, x, rel_tol=ASPECT_SLACK) for x in COMMON_ASPECTS)


def _guess(variable: Variable, readings: dict[str, ArrayExtent]) -> str:
    """Return the one order that gives frames of a likely shape."""
    likely = {order: x for order, x in readings.items() if x.aspect <= MAX_ASPECT} or readings
    if len(variable.shape) == 3:  # three grey frames are rarer than a colour image
        likely = {order: x for order, x in likely.items() if x.channels == 3} or likely
    if len(likely) == 1:
        return next(iter(likely))
    choices = " or ".join(f"--layout {order} for {extent}" for order, extent in likely.items())
    common = [order for order, extent in likely.items() if _is_common(extent)]
    if len(common) != 1:
        raise FileError(variable.path, f"the layout of {variable} is in doubt", f"Give {choices}")
    log.warning(
        "%s: the layout is in doubt, and is taken to be %s; to be sure, give %s",
        variable.path,
        common[0],
        choices,
    )
    return common[0]


def order_of(variable: Variable, given: str | None, like: tuple[int, int, int] | None) -> str:
    """Return the order of a video's axes. It should have the frames, height and width of `like`."""
    shape, readings = variable.shape, _readings(variable.shape)
    own = fitting(given, shape) if given else []
    if matching := [order for order in own if ArrayExtent.of(shape, order)[:3] == like]:
        return matching[0]
    if matching := [order for order, extent in readings.items() if extent[:3] == like]:
        return _guess(variable, {order: readings[order] for order in matching})
    if own:
        return own[0]
    if given and not like:
        cause = f"--layout {given} does not fit {variable}"
        raise FileError(
            variable.path, cause, "Give a letter for each axis; C has a length of 1 or 3"
        )
    if not readings:
        raise FileError(
            variable.path,
            f"{variable} is no video in any usual layout",
            "Save rows, columns, frames and 1 or 3 channels; --layout gives any order of them",
        )
    return _guess(variable, readings)
