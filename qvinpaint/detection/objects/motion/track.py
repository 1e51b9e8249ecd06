"""What is known of an object after one picture."""

from dataclasses import dataclass, replace

import numpy as np

from ....analysis.crop import Crop, carried
from ....imageops.morphology import convex_hull, dilate
from ..follower import State
from . import cues

SURE, DOUBT = 5, 0.7  # log-odds: a pixel that is less against the object is not taken for scene
RIM = 3  # pixels of the window around the object that are not remembered as background
LONG_TERM = 0.3  # the weight of all the colours that the object has had, beside its recent ones


@dataclass(frozen=True)
class ObjectTrack:
    window: Crop
    odds: np.ndarray  # the log-odds that each pixel of the window is the object's
    others: np.ndarray  # the pixels of other things that move or look like it
    erased: np.ndarray  # from 0 to 1: what a stroke has taken out of it
    plate: np.ndarray  # the colours of the window without the object
    known: np.ndarray  # how well the plate is known, from 0 to 1
    colours: np.ndarray  # the recent `colour_counts` of the object, and of the scene
    all_colours: np.ndarray  # the object's, since its box
    size: float  # its usual size, in pixels of the picture
    velocity: np.ndarray  # in the picture
    drift: np.ndarray  # the velocity of the scene behind it
    course: np.ndarray  # its usual velocity against the scene
    crowding: float = 0  # 1 while a rival is beside it, and falling after
    course_age: float = 0  # the frames for which it has been too crowded to learn its course

    @classmethod
    def begin(cls, picture: np.ndarray, window: Crop, odds: np.ndarray) -> "ObjectTrack":
        mask, colours, rest = odds > 0, window.colours(picture), np.zeros(2, np.float32)
        counts = cues.colour_counts(cues.colour_bins(colours), mask, ~dilate(mask, RIM))
        known, size = (~dilate(mask, RIM)).astype(np.float32), mask.sum() ** 0.5 * window.factor
        others = ~dilate(convex_hull(mask), RIM)  # until the next picture shows which of it moves
        maps = odds, others, np.zeros_like(known), colours, known
        return cls(window, *maps, counts, counts[0], float(size), rest, rest, rest)

    @classmethod
    def of(cls, fields: State) -> "ObjectTrack":
        """Undo `vars`, also if each field has been saved as an array."""
        factor, *sides = np.array(fields["window"]).tolist()
        numbers: State = {name: float(fields[name]) for name in ("size", "crowding", "course_age")}
        numbers["window"] = Crop(factor, *map(int, sides))
        return cls(**fields | numbers)

    @property
    def mask(self) -> np.ndarray:
        return self.odds > 0

    @property
    def bounds(self) -> np.ndarray:
        return self.window.bounds(self.mask)

    @property
    def seen_size(self) -> float:
        return float(np.count_nonzero(self.mask) ** 0.5 * self.window.factor)

    def colour_shares(self) -> np.ndarray:
        """Return the share of each of the `colour_bins` in the object, and in the scene."""
        own, scene = cues.shares(self.colours)
        return np.array([(1 - LONG_TERM) * own + LONG_TERM * cues.shares(self.all_colours), scene])

    def likeness(self, counts: np.ndarray) -> float:
        """Return from 0 to 1 how alike some `colour_counts` are to the object's.

        This is the coefficient of Bhattacharyya (1943).
        """
        return float(np.sqrt(cues.shares(counts) * self.colour_shares()[0]).sum())

    def turned(self) -> "ObjectTrack":
        """Return it for the other direction in time."""
        return replace(self, velocity=-self.velocity, drift=-self.drift, course=-self.course)

    def moved(self, shift: np.ndarray, picture: np.ndarray) -> "ObjectTrack | None":
        """Return it in another place of another picture, unless that lies outside."""
        own = self.window
        there = own._replace(
            left=own.left + shift[0] / own.factor, top=own.top + shift[1] / own.factor
        )
        window = own.moved(shift, picture.shape)
        odds = carried(self.odds, there, window, -SURE)
        if not (odds > 0).any():
            return None
        fresh = ObjectTrack.begin(picture, window, odds)
        maps = {
            name: getattr(fresh, name) for name in ("window", "odds", "erased", "plate", "known")
        }
        return replace(self, others=np.zeros_like(fresh.others), **maps)
