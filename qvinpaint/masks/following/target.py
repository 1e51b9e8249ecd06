"""An object that is to be followed, as a user points it out."""

from dataclasses import dataclass
from typing import NamedTuple

from ...errors import UsageError
from ..boxes import PLACE, TimedBox
from ..shapes import Shape
from ..times import ALWAYS, Moment, Span, parse_moment


class Correction(NamedTuple):
    """A stroke that adds to the object in one frame, or erases from it."""

    at: Moment
    shape: Shape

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

    @classmethod
    def parse(cls, text: str) -> "Target":
        place, timed, moment = "".join(text.split()).partition("@")
        if not PLACE.fullmatch(place) or "-" in moment:
            raise UsageError(
                f"--follow {text}: write X,Y,W,H in whole pixels, and the one time at which the "
                "object is in that box, as 300,90,340,190@0:12"
            )
        box = TimedBox.parse(place, "--follow")
        return cls(f"--follow {text}", box, parse_moment(moment) if timed else 0)

    @property
    def place(self) -> tuple[int, int, int, int]:
        return self.box.x, self.box.y, self.box.width, self.box.height

    def facts(self) -> list[object]:
        """Return all that its masks depend on, for a digest."""
        strokes = [correction.facts() for correction in self.corrections]
        return [self.place, repr(self.at), repr(self.span), strokes]
