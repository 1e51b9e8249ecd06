"""Turn the network's coarse odds into a mask at the picture's own size."""

import cv2
import numpy as np

from ....analysis.crop import Crop
from ....analysis.picture import Picture
from ....imageops.guided_filter import GuidedFilter
from ....imageops.morphology import distance_inside, hysteresis
from .passage import SURE
from .views import Field, length, widened

DOUBT = 3.5  # a pixel beside the object is taken with log odds down to minus this
# Of the object's size, which is the root of its area: how far odds spread within one surface of
# the picture, and the rim that is added, with a pixel more.
SPREAD, RIM = 0.08, 0.02
EDGE = 100  # levels, squared: a smaller variance is no edge
REACH = 0.15  # of its longer side: how far around it pixels are looked at


def outline(picture: Picture, field: Field, bounds: np.ndarray) -> tuple[Crop, np.ndarray]:
    """Return a window, and in it a level that is positive in the mask."""
    (left, top), (right, bottom) = corners = widened(bounds, REACH * length(bounds) + 4, picture)
    odds = field.over(corners, (bottom - top, right - left), -SURE).clip(-SURE, SURE)
    colours = cv2.cvtColor(picture.rgb[top:bottom, left:right], cv2.COLOR_RGB2YCrCb)
    size = float(np.sqrt(np.sum(odds > 0)))
    spread = GuidedFilter(colours - np.float32(128), max(int(SPREAD * size), 1), EDGE)(odds)
    mask = hysteresis(np.maximum(odds, spread) > -DOUBT, odds > 0)
    level = np.float32(RIM * size + 1) - distance_inside(~mask)
    return Crop(1, int(left), int(top), *mask.shape[::-1]), level
