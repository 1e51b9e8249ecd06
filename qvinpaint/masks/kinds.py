"""The kinds of damage that can be sought, as a flag or a marks file names them."""

from dataclasses import dataclass
from typing import NamedTuple

SENSITIVITY, SENSITIVITIES = 1.0, (0.1, 10)  # the usual one, and the least and the most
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
