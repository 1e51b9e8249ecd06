"""Follow an object one way in time: while it shows, while it is hidden, and until it is lost."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ...analysis.crop import Crop
from ...analysis.picture import Picture

State = dict[str, Any]  # of a follower: arrays and numbers, from which another can go on


class Ending(StrEnum):
    END = "end"  # of the video, or of its time range
    CUT = "cut"
    LEFT = "left the picture"
    LOST = "lost"
    AMBIGUOUS = "ambiguous"  # it has mingled with something like it
    CORRECTED = "corrected"  # another box of the same object takes over


class FollowContext(NamedTuple):
    """Where a follower puts its masks, and where it gets any corrections."""

    # Takes a frame's number, and a mask in the form that `outline` returns.
    put: Callable[[int, Crop, np.ndarray], None]
    # Gives the masks of what strokes add and erase in a picture, if there are any.
    strokes: Callable[[int], tuple[np.ndarray, np.ndarray] | None]
    patience: int  # the most frames for which an object may be hidden
    # Like `put`, for someone who watches: it takes each mask at once, before it has been settled.
    glimpse: Callable[[int, Crop, np.ndarray], None] | None = None

    stops: Container[int] = ()  # the frames in which a follower must have caught up

    def show(self, index: int, window: Crop, level: np.ndarray) -> None:
        """Put a mask that needs no settling, and let whoever watches see it."""
        self.put(index, window, level)
        if self.glimpse:
            self.glimpse(index, window, level)


class Follower(ABC):
    """Starts at a picture whose mask it puts too."""

    seen: int  # the last frame in which the object showed
    bounds: np.ndarray  # its corners there

    @abstractmethod
    def take(self, picture: Picture) -> Ending | None:
        """Take the next picture, and say if there is no use in more."""

    def flush(self) -> None:  # noqa: B027
        """Put all the masks that are waiting."""

    @abstractmethod
    def state(self) -> State:
        """Return what another follower can start from, in the picture that was last `seen`."""

    def fate(self) -> Ending | None:
        """Say what has become of the object, if it does not show in the last picture."""
        return None
