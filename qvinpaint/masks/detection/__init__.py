"""Find damage where there is no mask.

A detector is a module with a function ``find(frames, context)``, and one line in `DETECTORS`. It
takes the frames in order, as RGB bytes (height, width, 3), and yields each one's mask or None. It
may read a few frames ahead. A fixed kind looks at `context.samples` alone, and repeats one mask.

The damage of film and tape is found by the package `film` instead, while it is mended.

A level is one step of 8 bits. Thresholds were chosen on the clips that docs/figures.md names.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from ...errors import UsageError

if TYPE_CHECKING:
    from .context import Detector

SENSITIVITIES = 0.1, 10


@dataclass(frozen=True)
class DetectorInfo:
    module: str = ""
    marks: str = ""  # what one of them is called, for a kind that `film` finds
    fixed: bool = False  # the same on every frame
    may_be_translucent: bool = False  # so that --translucent unblends what it finds
    replaces_itself: bool = False  # another takes its place with no gap, as with lines of text

    def load(self) -> "Detector":
        return import_module(f"{__name__}.{self.module}").find


DETECTORS = {
    "logo": DetectorInfo("logo", fixed=True, may_be_translucent=True),
    "subtitles": DetectorInfo("subtitles", replaces_itself=True),
    "dust": DetectorInfo(marks="speck"),
    "scratches": DetectorInfo(marks="line"),
    "dropouts": DetectorInfo(marks="streak"),
    "dead-pixels": DetectorInfo("dead_pixels", fixed=True),
    "dropped": DetectorInfo("dropped"),
}


@dataclass(frozen=True)
class DetectOptions:
    """What to look for."""

    kinds: tuple[str, ...] = ()
    within: str | None = None  # X,Y,W,H
    sensitivity: float = 1.0  # thresholds are divided by it

    def __post_init__(self) -> None:
        for kind in self.kinds:
            if kind not in DETECTORS:
                raise UsageError(f"{kind!r} cannot be detected; choose from {', '.join(DETECTORS)}")
        if not SENSITIVITIES[0] <= self.sensitivity <= SENSITIVITIES[1]:
            raise UsageError(
                "--sensitivity must be from {} to {}, not {:g}".format(
                    *SENSITIVITIES, self.sensitivity
                )
            )

    def __bool__(self) -> bool:
        return bool(self.kinds)

    @property
    def fixed(self) -> bool:
        return all(DETECTORS[kind].fixed for kind in self.kinds)

    @property
    def has_first_pass(self) -> bool:
        """Whether any kind has to be found before the restoring begins."""
        return any(DETECTORS[kind].module for kind in self.kinds)
