"""Have the overlay network read a picture, and the clock network a row of text."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...imageops.colour import luma
from ..weights import CLOCKS, OVERLAYS, STRIDE, session

# The planes of a reading. Each is a probability, from 0 to 255.
STROKES, SOLID, TEXT = range(3)
ROW_HEIGHT, ROW_WIDTHS = 16, (32, 480)  # of a row of text as the clock network takes it
LOGIT_STEPS = 16  # to a unit, when a logit is rounded to a byte
SENSITIVITY_POWER = 2  # the odds of a stroke are multiplied by the sensitivity to this power


def load() -> None:
    """Raise now if the weights are missing or damaged."""
    for name in OVERLAYS, CLOCKS:
        session(name)


def _probabilities(logits: np.ndarray, bias: float) -> list[np.ndarray]:
    table = 255 / (1 + np.exp((128 - np.arange(256)) / LOGIT_STEPS - bias))
    steps = (cv2.addWeighted(x, LOGIT_STEPS, x, 0, 128, dtype=cv2.CV_8U) for x in logits)
    return [cv2.LUT(plane, table.round().astype(np.uint8)) for plane in steps]


def read(views: Sequence[np.ndarray], sensitivity: float = 1) -> np.ndarray:
    """Return the reading (height, width, 3) of a picture.

    The `views` are its RGB, and that of the same place a quarter of a second before and after. At
    an end of the video, the picture stands in for the one that it lacks. The planes are the
    probabilities of an overlay's strokes, with their outline and shadow; of those or a panel; and,
    where there are strokes, of their being text.
    """
    own, before, after = map(luma, views)
    height, width = own.shape
    margins = 0, -height % STRIDE, 0, -width % STRIDE

    def logits(*neighbours: np.ndarray) -> list[np.ndarray]:
        planes = (*cv2.split(views[0]), *neighbours)
        levels = np.array([[cv2.copyMakeBorder(x, *margins, cv2.BORDER_REFLECT) for x in planes]])
        return list(session(OVERLAYS).run(None, {"levels": levels.astype(np.float32)}))

    fine, coarse = logits(before, after)
    if len(others := [x for x in (before, after) if not np.array_equal(x, own)]) == 1:
        # A stand-in makes all seem to stay. Without it, what only the neighbour has is marked.
        fine = np.minimum(fine, logits(*others * 2)[0])
    strokes, solid = _probabilities(fine[0], SENSITIVITY_POWER * float(np.log(sensitivity)))
    text = cv2.resize(_probabilities(coarse[0], 0)[0], strokes.shape[::-1])
    return cv2.merge([strokes, cv2.max(strokes, solid), text])[:height, :width]


def clock_logit(row: np.ndarray) -> float:
    """Return the log odds that a closely cut `row` of text, in grey, has a date or a time."""
    width = int(np.clip(row.shape[1] * ROW_HEIGHT / len(row), *ROW_WIDTHS))
    levels = cv2.resize(row, (width, ROW_HEIGHT), interpolation=cv2.INTER_AREA)[None, None]
    (logit,) = session(CLOCKS).run(None, {"levels": levels.astype(np.float32)})
    return float(logit.item())
