"""An object that is to be followed, as a user points it out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..errors import UsageError
from .boxes import PLACE, TimedBox
from .kinds import OBJECT, PROTECTED
from .shapes import Shape
from .times import ALWAYS, Moment, Span, parse_moment


class Correction(NamedTuple):
    """A stroke or a click that adds to the object in one frame, or erases from it."""

    at: Moment
    shape: Shape
    is_click: bool = False

    def facts(self) -> list[object]:
        return [repr(self.at), self.shape.points.tolist(), self.shape.width, self.shape.erases]


@dataclass(frozen=True)
class Target:
    """Lengths are in pixels of the picture as a player shows it."""

    name: str  # for messages
    box: TimedBox
    at: Moment = 0
    span: Span = ALWAYS  # beyond which it is not followed
    corrections: tuple[Correction, ...] = ()
    is_click: bool = False  # whether its box is one pixel of the object, and not around it
    protects: bool = False  # whether it is kept as it is, and not removed
    shape: Shape | None = None  # one that stays on the picture under it, and is all that is masked

    @classmethod
    def parse(cls, text: str, flag: str = "--follow") -> "Target":
        place, timed, moment = "".join(text.split()).partition("@")
        is_click = place.count(",") == 1
        if not PLACE.fullmatch(place := place + ",1,1" if is_click else place) or "-" in moment:
            raise UsageError(
                f"{flag} {text}: write X,Y,W,H in whole pixels, and the one time at which the "
                "object is in that box, as 300,90,340,190@0:12; or a click, as 470,180@0:12"
            )
        box, at = TimedBox.parse(place, flag), parse_moment(moment) if timed else 0
        box = replace(box, text=text.partition("@")[0]) if is_click else box
        return cls(f"{flag} {text}", box, at, is_click=is_click, protects=flag == "--protect")

    @property
    def kind(self) -> str:
        return PROTECTED if self.protects else OBJECT

    @property
    def traits(self) -> list[object]:
        """For a digest. Those of format 1 of the marks have none."""
        names = [name for name in ("is_click", "protects") if getattr(self, name)]
        shape = self.shape
        return [*names, shape.kind, shape.points.tolist(), shape.width] if shape else [*names]

    @property
    def place(self) -> tuple[int, int, int, int]:
        return self.box.x, self.box.y, self.box.width, self.box.height

    def facts(self) -> list[object]:
        """Return all that its masks depend on, for a digest."""
        strokes = [correction.facts() for correction in self.corrections]
        return [self.place, repr(self.at), repr(self.span), strokes, *self.traits]
