"""Tell a ball, a bird or rain from dirt, which has neither a path nor a direction."""

from collections.abc import Sequence

import cv2
import numpy as np

FASTEST = 60  # pixels a picture
# Pixels by which a path may leave its line in one picture, and if it is followed loosely. They grow
# with the square of the time.
BENDS = 1.5, 3.0
# Rain is at least this many streaks, and this share of all, within this angle of one direction.
MIN_DROPS, MIN_ALIKE, MAX_ANGLE = 8, 0.6, np.radians(14)
# Of a streak: the difference of its two principal moments over their sum, and in square pixels.
MIN_STRETCH, MIN_EXCESS = 0.5, 5.0


def is_rain(moments: np.ndarray) -> np.ndarray:
    """Return which light marks are rain, given each one's `moments` xx, yy and xy."""
    xx, yy, xy = moments
    doubled = (xx - yy + 2j * xy) / (xx + yy + 1e-9)  # its angle is twice that of the mark
    streaks = (np.abs(doubled) > MIN_STRETCH) & (np.abs(doubled) * (xx + yy) > MIN_EXCESS)
    usual = (doubled[streaks] / np.abs(doubled[streaks])).sum()
    along = np.abs(np.angle(doubled * np.conj(usual))) < 2 * MAX_ANGLE
    drops = streaks & along
    return drops & (
        np.count_nonzero(drops) >= max(MIN_DROPS, MIN_ALIKE * np.count_nonzero(streaks))
    )


class Trails:
    """`excesses` say how far the pictures at these `gaps` stand out from the scene.

    They have one value for `step` pixels each way, and so do the velocities that are tried.
    If a thing is followed `loosely`, one of the far pictures may lack it.
    """

    def __init__(
        self,
        excesses: Sequence[np.ndarray],
        gaps: Sequence[int],
        step: int,
        scale: float,
        *,
        loosely: bool,
    ) -> None:
        self._either = np.maximum if loosely else np.minimum
        self._step, self._gaps = step, gaps
        self._reach = round(FASTEST * scale / self._step)
        self._maps = []
        for excess, gap in zip(excesses, gaps, strict=True):
            side = 2 * round(BENDS[loosely] * scale / step * min(gap * gap, 4)) + 1
            small = cv2.dilate(excess, np.ones((side, side), np.uint8))
            margins = (abs(gap) * self._reach,) * 4
            self._maps.append(cv2.copyMakeBorder(small, *margins, cv2.BORDER_CONSTANT))

    def strength(self, point: np.ndarray) -> float:
        """Return the contrast of the strongest thing whose path leads through `point` (x, y)."""
        x, y = (point / self._step).astype(int).tolist()
        a, b, *far = (
            found[y : y + side, x : x + side][::gap, ::gap]
            for found, gap in zip(self._maps, self._gaps, strict=True)
            for side in [2 * abs(gap) * self._reach + 1]
        )
        along = np.minimum(a, b)
        return float((np.minimum(along, self._either(far[0], far[-1])) if far else along).max())
