"""A translucent overlay: ``seen = tint + transmission * scene``."""

from typing import NamedTuple

import numpy as np

MIN_TRANSMISSION = 0.15  # below this, undoing the blend would multiply the noise too much


class Blend(NamedTuple):
    transmission: np.ndarray  # (height, width): 1 less the opacity
    tint: np.ndarray  # (height, width, 3): the opacity times the colour

    @property
    def opaque(self) -> np.ndarray:
        return self.transmission < MIN_TRANSMISSION

    def undo(self, frames: np.ndarray) -> np.ndarray:
        return (frames - self.tint) / np.maximum(self.transmission, MIN_TRANSMISSION)[..., None]
