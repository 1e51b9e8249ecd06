"""A translucent overlay: ``seen = tint + transmission * scene``."""

from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.colour import mean_of_colours
from ...imageops.morphology import dilate

MIN_TRANSMISSION = 0.15  # below this, undoing the blend would multiply the noise too much


# Undoing a blend must leave less than this share of its edges, or than these levels.
MOST_LEFT, UNSEEN = 0.5, 3 / 255


class Blend(NamedTuple):
    transmission: np.ndarray  # (height, width): 1 less the opacity
    tint: np.ndarray  # (height, width, 3): the opacity times the colour

    @property
    def opaque(self) -> np.ndarray:
        return self.transmission < MIN_TRANSMISSION

    def undo(self, frames: np.ndarray) -> np.ndarray:
        return (frames - self.tint) / np.maximum(self.transmission, MIN_TRANSMISSION)[..., None]

    def clears(self, seen: np.ndarray) -> bool:
        """Whether undoing it takes its edges out of `seen`, a mean of frames. Else it is wrong."""

        def steps(image: np.ndarray) -> np.ndarray:
            return mean_of_colours(cv2.morphologyEx(image, cv2.MORPH_GRADIENT, np.ones((3, 3))))

        seen, usable = seen.astype(np.float32), ~dilate(self.opaque, 2)
        scene = self.undo(seen).astype(np.float32)
        own = steps(seen - scene)
        edges = usable & (own > max(own[usable].max(initial=0) / 4, UNSEEN))
        around = usable & dilate(edges, 8) & ~dilate(edges, 1)
        if not around.any():
            return True
        before, after = (x[edges].mean() - x[around].mean() for x in map(steps, (seen, scene)))
        return bool(after < max(MOST_LEFT * before, UNSEEN))
