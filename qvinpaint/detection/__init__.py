"""Find damage where there is no mask.

A detector is a line in `masks.kinds`, and a module whose ``find(frames, context)`` takes the frames
in order, as RGB bytes (height, width, 3), and yields each one's mask or None. It may read a few
frames ahead. A fixed kind looks at `context.samples` alone, and repeats one mask.

Overlays are all found together, by the package `overlays`. The damage of film and tape is found by
the package `film`, while it is mended.

A level is one step of 8 bits. Thresholds were chosen on the clips that docs/figures.md names.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import UsageError
from ..masks.kinds import DETECTORS, FOLLOWED, SENSITIVITIES, SENSITIVITY, Sought
from .objects.choice import FollowerChoice

if TYPE_CHECKING:
    from ..masks.target import Target
    from ..masks.times import Cues
    from .findings import Findings


@dataclass(frozen=True)
class DetectOptions:
    """What to look for."""

    kinds: tuple[str, ...] = ()
    within: tuple[str, ...] = ()  # each X,Y,W,H[@START-END]
    sensitivity: float = SENSITIVITY  # thresholds are divided by it
    like: tuple[Path, ...] = ()  # pictures of the only logos to look for
    follow: "tuple[Target, ...]" = ()
    cues: "Cues | None" = None  # outside which no kind is masked
    own: tuple[Sought, ...] = ()
    tight: tuple[str, ...] = ()  # the boxes of --tight, in which any overlay is sought
    follower: FollowerChoice = field(default_factory=FollowerChoice)
    rejected: tuple[str, ...] = ()  # boxes like those of `within`, in which no overlay is taken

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
        options = self if DETECTORS[kind].is_overlay else replace(self, rejected=())
        for name, within, sensitivity in self.own:
            if name == kind:
                return replace(options, within=within, sensitivity=sensitivity)
        return options

    def without(self, known: "Sequence[Findings]") -> "DetectOptions":
        """Return what is still to be found. What is `known` has all objects, if it has any."""
        kinds = {findings.kind for findings in known}
        left = tuple(kind for kind in self.kinds if kind not in kinds)
        return replace(self, kinds=left, follow=() if kinds & set(FOLLOWED) else self.follow)

    @property
    def fits_one_image(self) -> bool:
        kinds = map(DETECTORS.__getitem__, self.kinds)
        boxes = (
            box for kind in self.kinds for box in (*self.of(kind).within, *self.of(kind).rejected)
        )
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
    def has_film(self) -> bool:
        """Whether any kind is found while the frames are mended."""
        return any(DETECTORS[kind].marks for kind in self.kinds)

    @property
    def has_first_pass(self) -> bool:
        """Whether any kind has to be found before the restoring begins."""
        return bool(self.follow) or any(DETECTORS[kind].module for kind in self.kinds)
