"""Find damage where there is no mask.

A detector is one line in `DETECTORS`, and a module whose ``find(frames, context)`` takes the frames
in order, as RGB bytes (height, width, 3), and yields each one's mask or None. It may read a few
frames ahead. A fixed kind looks at `context.samples` alone, and repeats one mask.

Overlays are all found together, by the package `overlays`. The damage of film and tape is found by
the package `film`, while it is mended.

A level is one step of 8 bits. Thresholds were chosen on the clips that docs/figures.md names.
"""

from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ...errors import UsageError
from ..following.choice import FollowerChoice

if TYPE_CHECKING:
    from ..following.target import Target
    from ..times import Cues

SENSITIVITIES = 0.1, 10
# The kinds of what is followed, to be removed or to be kept. No detector finds them.
OBJECT, PROTECTED = FOLLOWED = "object", "protected"
ANY_OVERLAY = "overlay"  # the kind that takes every overlay that no other wanted kind does


@dataclass(frozen=True)
class DetectorInfo:
    module: str = ""
    marks: str = ""  # what one of them is called, for a kind that `film` finds
    fixed: bool = False  # the same on every frame
    may_be_fixed: bool = False  # so that its mask can be written as one image
    may_be_translucent: bool = False  # so that --translucent unblends what it finds
    only_darkens: bool = False  # so that it is divided out; its module has `find_shade`
    replaces_itself: bool = False  # another takes its place with no gap, as with lines of text

    @property
    def is_overlay(self) -> bool:
        return self.module == "overlays"

    def load(self) -> Any:
        return import_module(f"{__name__}.{self.module}")


DETECTORS = {
    "logo": DetectorInfo("overlays", may_be_fixed=True, may_be_translucent=True),
    "subtitles": DetectorInfo("overlays", replaces_itself=True),
    "timestamp": DetectorInfo("overlays"),
    ANY_OVERLAY: DetectorInfo("overlays", may_be_translucent=True, replaces_itself=True),
    "dust": DetectorInfo(marks="speck"),
    "scratches": DetectorInfo(marks="line"),
    "dropouts": DetectorInfo(marks="streak"),
    "head-switching": DetectorInfo("head_switching", fixed=True),
    "lens-dirt": DetectorInfo("lens_dirt", fixed=True, only_darkens=True),
    "dead-pixels": DetectorInfo("dead_pixels", fixed=True),
    "dropped": DetectorInfo("dropped"),
}


class Sought(NamedTuple):
    """A kind with options of its own, from a marks file."""

    kind: str
    within: tuple[str, ...]
    sensitivity: float


@dataclass(frozen=True)
class DetectOptions:
    """What to look for."""

    kinds: tuple[str, ...] = ()
    within: tuple[str, ...] = ()  # each X,Y,W,H[@START-END]
    sensitivity: float = 1.0  # thresholds are divided by it
    like: tuple[Path, ...] = ()  # pictures of the only logos to look for
    follow: "tuple[Target, ...]" = ()
    cues: "Cues | None" = None  # outside which no kind is masked
    own: tuple[Sought, ...] = ()
    tight: tuple[str, ...] = ()  # the boxes of --tight, in which any overlay is sought
    follower: FollowerChoice = field(default_factory=FollowerChoice)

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
        return bool(self.kinds or self.follow)

    def of(self, kind: str) -> "DetectOptions":
        """Return the options with which this kind is sought."""
        for name, within, sensitivity in self.own:
            if name == kind:
                return replace(self, within=within, sensitivity=sensitivity)
        return self

    @property
    def fits_one_image(self) -> bool:
        kinds = map(DETECTORS.__getitem__, self.kinds)
        boxes = (box for kind in self.kinds for box in self.of(kind).within)
        timed = self.follow or self.cues or any("@" in box for box in boxes)
        return not timed and all(info.fixed or info.may_be_fixed for info in kinds)

    @property
    def within_as_stored(self) -> str | list[str] | None:
        """One box is a string in reports and in the keys of checkpoints, and several are a list."""
        return list(self.within) if self.within[1:] else next(iter(self.within), None)

    @property
    def has_overlays(self) -> bool:
        return any(DETECTORS[kind].is_overlay for kind in self.kinds)

    @property
    def has_first_pass(self) -> bool:
        """Whether any kind has to be found before the restoring begins."""
        return bool(self.follow) or any(DETECTORS[kind].module for kind in self.kinds)
