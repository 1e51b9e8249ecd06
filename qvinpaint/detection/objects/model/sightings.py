"""What the network says of an object in one picture."""

from typing import NamedTuple

import numpy as np

from ....analysis.picture import Picture
from .network import Guess, Memory, Network
from .passage import SURE
from .views import EncodedView, Field


class Seen(NamedTuple):
    view: EncodedView
    guess: Guess

    @property
    def field(self) -> Field:
        odds = self.guess.odds
        return Field(
            self.view.corners, odds if self.guess.presence > 0 else np.full_like(odds, -SURE)
        )

    def absent(self) -> "Seen":
        return Seen(self.view, self.guess._replace(presence=-SURE))

    def with_odds(self, odds: np.ndarray) -> "Seen":
        return Seen(self.view, self.guess._replace(odds=odds, presence=SURE))

    def is_cut_off(self, picture: Picture) -> bool:
        """Whether it touches a side of its view that is no side of the picture."""
        mask, (start, stop) = self.guess.odds > 0, self.view.corners
        touches = [side.any() for side in (mask[:, 0], mask[0], mask[:, -1], mask[-1])]
        return bool((touches & np.r_[start > 0, stop < picture.rgb.shape[1::-1]]).any())

    def remembered(self, network: Network) -> Memory:
        return network.remember(self.view.features, self.guess.odds, self.guess.pointer)
