"""Find the shadow and the reflection that travel with a masked object.

A frame is compared with its background. A shadow is darker, and a reflection lies below the object.
Both stay beside the object from frame to frame, which a passer-by or a ripple does not. A shadow
also keeps the ground's colour and texture, and the picture right around it is unchanged. The
thresholds are empirical.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...imageops.alignment import BLACK, log_of
from ...imageops.colour import mean_of_colours
from ...imageops.morphology import close_gaps, components, dilate, erode, hysteresis
from ...imageops.push_pull import local_mean

BLUR = 1.0  # pixels of CIF
# Changes of the logarithm of brightness: the least at the edge of a shadow, and in its middle.
FAINT, PLAIN = 0.05, 0.16
STRONG = 0.35  # and the least of a thing that hides the ground
TOUCHING = 5  # pixels of CIF between an object and what counts as joined to it
MIN_AREA = 30  # square pixels of CIF
# The least share of its object's area that a shadow has, unless it is certain; and the most.
MIN_SHARE, MAX_SHARE = 0.04, 3.0
SLIP = 3.5  # pixels of CIF by which a shadow may move against its object, and still stay beside it
MIN_TEXTURE = 0.02  # the least contrast of the logarithm that gives a correlation any meaning
MAX_ENCLOSED = 0.3  # of the shadow's area
MAX_NEW_CONTRAST = 0.17  # of the logarithm: clothes add more to the ground than a shadow does
GROUND = 0.7  # of an object's height: what lies lower is on the ground beside it
MIN_BELOW = 0.7  # the share of a reflection that lies below its object

# How likely a shadow is beforehand. The hole may be a logo with somebody behind it; it may be an
# object; or the user may have said that it is an object with a shadow.
Expected = Literal["unlikely", "possible", "certain"]


class Difference(NamedTuple):
    """Masks of where a frame differs from its background."""

    darker: np.ndarray
    different: np.ndarray
    strong: np.ndarray


def find_change(
    frame: np.ndarray, background: np.ndarray, usable: np.ndarray, doubt: np.ndarray, scale: float
) -> Difference:
    """Compare two images where they are `usable`. `doubt` is the background's variance."""
    if not usable.any():
        return Difference(usable, usable, usable)
    sharp = log_of(frame) - log_of(background)
    ratio = local_mean(sharp, usable.astype(np.float32), BLUR * scale)
    darkening, distance = -mean_of_colours(ratio), np.sqrt(mean_of_colours(ratio * ratio))
    noise = np.hypot(
        np.median(distance[usable][::7]),
        0.5 * np.sqrt(doubt) / (np.maximum(mean_of_colours(background), 0) + BLACK),
    )

    def standing_out(change: np.ndarray) -> np.ndarray:
        plain = usable & (change > np.maximum(PLAIN, 4 * noise))
        return hysteresis(usable & (change > np.maximum(FAINT, 2 * noise)), erode(plain, 1))

    is_strong = (mean_of_colours(sharp * sharp) > STRONG**2) & (distance > 2 * noise)
    return Difference(standing_out(darkening), standing_out(distance), usable & is_strong)


class _Traits(NamedTuple):
    """Of a patch that is darker than its background. Contrasts are of the logarithm."""

    darkening: float
    tint: float  # the change of colour, over the darkening
    unrest: float  # the share of the pixels around it that have changed too
    contrast: float  # its fine contrast, over the background's
    new_contrast: float  # the part of that which the background lacks, over the darkening
    likeness: float  # the correlation of the two, or 0 if the background is flat

    def is_shadow(self, staying: float, expected: Expected, *, joined: bool, low: bool) -> bool:
        """`staying` is the share of it that lies beside the object in other frames too."""
        if self.tint > 0.25 or self.new_contrast * self.darkening > MAX_NEW_CONTRAST:
            return False
        if self.new_contrast > 0.25 and not (expected == "certain" and low):
            return False
        clean = self.unrest < 0.06
        if expected == "unlikely":
            return joined and clean and self.likeness > 0.6 and staying > 0.5
        even = self.likeness > 0.6 or (self.new_contrast < 0.1 and self.darkening < 0.8)
        on_water = self.unrest < 0.25 and self.contrast < 1.4
        if expected == "possible":
            return joined and ((clean and even) or ((clean or on_water) and staying > 0.85))
        if joined:
            calm = self.unrest < 0.14
            return (calm and (even or low or staying > 0.4)) or (on_water and staying > 0.7)
        return clean and (low or staying > 0.5)


def _traits(
    frame: np.ndarray, background: np.ndarray, part: np.ndarray, different: np.ndarray, scale: float
) -> _Traits:
    inner = erode(part, round(scale))
    inner = inner if np.count_nonzero(inner) >= MIN_AREA else part
    weight, logs = inner.astype(np.float32), (log_of(frame), log_of(background))
    ratio, around = (logs[1] - logs[0])[inner], dilate(part, round(2.5 * scale)) & ~part
    darkening = max(float(ratio.mean()), 1e-3)
    own, usual = (
        (local_mean(grey, weight, 0.8) - local_mean(grey, weight, 3))[inner]
        for grey in map(mean_of_colours, logs)
    )
    shared, norms = float(own @ usual), np.linalg.norm([own, usual], axis=1) + 1e-9
    return _Traits(
        darkening,
        float(np.sqrt(ratio.var(axis=1).mean())) / darkening,
        float(different[around].mean()) if around.any() else 0,
        norms[0] / norms[1],
        float((own - np.clip(shared / norms[1] ** 2, 0, 1) * usual).std()) / darkening,
        shared / norms.prod() if usual.std() > MIN_TEXTURE else 0,
    )


def _below(hole: np.ndarray) -> np.ndarray:
    """Return where a level mirror, such as water, would show the object of an upright picture."""
    rows = np.flatnonzero(hole.any(axis=1))
    under = np.maximum.accumulate(hole, axis=0)
    under[: (rows[0] + rows[-1]) // 2] = False
    return under


def find_shadows(
    frame: np.ndarray,
    background: np.ndarray,
    hole: np.ndarray,
    edge: np.ndarray,
    change: Difference,
    others: Sequence[Difference],
    scale: float,
    expected: Expected,
) -> np.ndarray:
    """Return the shadow and the reflection of what is masked by `hole`, in upright pictures.

    `edge` marks where the pictures have been cut out of a larger one. `others` are the changes in
    nearby frames, moved so that their holes lie on this one.
    """
    found, reach = np.zeros_like(hole), round(TOUCHING * scale)
    touching, below = dilate(hole, reach), dilate(_below(hole), 2 * reach)
    area, certain = np.count_nonzero(hole), expected == "certain"
    sizes = max(MIN_AREA * scale**2, MIN_SHARE * area * (not certain)), MAX_SHARE * area
    rows, ground = np.flatnonzero(hole.any(axis=1)), np.zeros_like(hole)
    ground[round(rows[0] + GROUND * (rows[-1] - rows[0])) :] = True
    for kind, changed in enumerate(change[: 1 if expected == "unlikely" else 2]):
        staying = np.full(hole.shape, 0 if others else 1, np.float32)
        for other in others:
            staying += dilate(other[kind], round(SLIP * scale)) / np.float32(len(others))
        for box, part in components(changed, reach):
            joined = bool((touching[box] & part).any())
            if not (sizes[0] < part.sum() < sizes[1] and (joined or below[box][part].any())):
                continue
            # What runs on out of sight is more likely a part of the scene.
            if edge[box][part].any() and not (certain and (below & touching)[box][part].any()):
                continue
            stays, low = float(staying[box][part].mean()), ground[box][part].mean() > MIN_BELOW
            if changed is change.different:
                is_mirrored = joined and low and below[box][part].mean() > MIN_BELOW
                wanted = is_mirrored and stays > (0.7 if certain else 0.9)
            else:
                traits = _traits(frame[box], background[box], part, change.different[box], scale)
                wanted = traits.is_shadow(stays, expected, joined=joined, low=low)
            found[box] |= part & wanted
    if not found.any():
        return found
    found = close_gaps(found, reach, reach)
    # Dark ground hides a shadow, so what the shadow encloses is taken too.
    for box, part in components(~(found | hole), 2):
        rim = dilate(part, 1) & ~part
        if part.sum() < MAX_ENCLOSED * found.sum() and found[box][rim].mean() > 0.5:
            found[box] |= part
    return found
