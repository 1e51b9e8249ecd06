"""How a stored picture is turned and flipped for display."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

ORIENTATION_TAG = 274  # in EXIF and TIFF
_ONE = 1 << 16  # a display matrix is 16.16 fixed point, but for its last column


class Orientation(NamedTuple):
    """From stored to shown: swap the axes, then flip."""

    transposed: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @classmethod
    def from_matrix(cls, matrix: Sequence[int]) -> "Orientation":
        """Read FFmpeg's display matrix, to the nearest quarter turn."""
        a, b, _, c, d = matrix[:5]
        return cls(False, a < 0, d < 0) if abs(a) >= abs(b) else cls(True, c < 0, b < 0)

    @classmethod
    def from_exif(cls, tag: object) -> "Orientation":
        return next((turn for number, turn in _EXIF.items() if number == tag), UPRIGHT)

    @property
    def matrix(self) -> tuple[int, ...]:
        x, y = (-_ONE if flip else _ONE for flip in (self.flip_x, self.flip_y))
        a, b, c, d = (0, y, x, 0) if self.transposed else (x, 0, 0, y)
        return a, b, 0, c, d, 0, 0, 0, 1 << 30

    @property
    def exif(self) -> int:
        return next(number for number, turn in _EXIF.items() if turn == self)

    def _flip(self, array: np.ndarray) -> np.ndarray:
        return array[:: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1]

    def shown(self, stored: np.ndarray) -> np.ndarray:
        """View an array (height, width, ...) as a player shows it."""
        return self._flip(stored.swapaxes(0, 1) if self.transposed else stored)

    def stored(self, shown: np.ndarray) -> np.ndarray:
        """Undo `shown`."""
        return self._flip(shown).swapaxes(0, 1) if self.transposed else self._flip(shown)


UPRIGHT = Orientation()
_EXIF = {
    1: UPRIGHT,
    2: Orientation(False, True, False),
    3: Orientation(False, True, True),
    4: Orientation(False, False, True),
    5: Orientation(True, False, False),
    6: Orientation(True, True, False),
    7: Orientation(True, True, True),
    8: Orientation(True, False, True),
}
