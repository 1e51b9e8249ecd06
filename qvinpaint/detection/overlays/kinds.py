"""Decide which tracks are overlays, and of what kind.

The network says what looks like an overlay. Time says what is one: it *floats* if it holds together
while its surroundings go another way, and it *switches* if it comes or goes while they stay. No
sign in the scene does either. Where all stands still, only its place is left to go by.

The thresholds were chosen on two thirds of the clips that docs/model-card.md names.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...imageops.box import Box, enclosing, shared_area
from ...masks.kinds import ANY_OVERLAY
from .finder import Footage, UnsureOverlay
from .overlay import EXPOSURE, Overlay
from .tracking.sightings import WIDEST_GAP
from .tracking.tracks import is_steady

SUBTITLES, LOGO, TIMESTAMP = "subtitles", "logo", "timestamp"

# The confidence that an overlay needs, by what else speaks for it.
VOUCHED = 0.84  # it comes and goes with another, or floats all through the video
PROVEN = 0.9  # it floats
PLACED = 0.94  # it switches, or is where overlays are put
CERTAIN = 0.96  # it glides, or takes the place of another
POSSIBLE_CLOCK, SURE_CLOCK = -1.5, 3  # log odds
FLOATING = 0.55  # the persistence of its surroundings, as a share of its own
FIRM = 0.15  # the least persistence of its own edges
RIGID = 0.5  # the same for one that moves or switches
SHORTEST_GLIDE = 0.8  # seconds
BORDER = 0.2  # of the height: how near the top or the bottom overlays are usually put
CORNER = 0.3  # of the width
LOWER = 0.7  # of the height, below which subtitles usually are
LONGEST_LINE = 20  # seconds; text that stays for longer is a label
PAGE = 8  # lines of text in a picture, from which it is a page or a screen
LARGEST = 0.6, 0.8  # shares of the picture's height and width, for a logo
SMALLEST = 9  # pixels of the longer side
MOST_DOUBTS = 8  # of a kind


class Verdict(IntEnum):
    SCENE, POSSIBLE, DOUBTFUL, OVERLAY = range(4)


class Sorted(NamedTuple):
    overlays: list[Overlay]
    doubts: list[UnsureOverlay]


def floats(overlay: Overlay) -> bool:
    own, around = overlay.firmness, overlay.surroundings
    return own is not None and around is not None and own > FIRM and around < FLOATING * own


def _is_steady_glide(overlay: Overlay) -> bool:
    return (overlay.firmness or 0) >= RIGID and is_steady(overlay.path)


def _is_near(box: Box, other: Box) -> bool:
    """Whether they are as close as two rows or two words of one text."""
    rows, columns = min(other.shape[0], box.shape[0]) // 2, min(other.shape[0], WIDEST_GAP)
    return bool(box.overlap(Box(*np.add(other, (-rows, rows, -columns, columns)).tolist())))


def _is_beside(overlay: Overlay, other: Overlay) -> bool:
    """Whether it is near the `other` when it starts or when it ends."""
    frames, boxes = zip(*other.path, strict=True)
    return any(
        _is_near(box, boxes[min(bisect_left(frames, index), len(boxes) - 1)])
        for index, box in (overlay.path[0], overlay.path[-1])
    )


def is_of_the_scene(overlay: Overlay) -> bool:
    """Whether nothing that is learnt later can make it an overlay."""
    if overlay.confidence < VOUCHED or max(overlay.box.shape) < SMALLEST:
        return True
    if not overlay.moves:
        return False
    # Over a bare ground nothing shows that it floats, but it may if it goes somewhere.
    way = np.ptp([box for _, box in overlay.path] or [overlay.box], axis=0).max()
    may_float = floats(overlay) or (overlay.surroundings is None and way > min(overlay.box.shape))
    return not (may_float and _is_steady_glide(overlay))


class Judge:
    def __init__(self, footage: Footage, keys: int) -> None:
        self._footage, self._keys = footage, keys

    def _shares(self, box: Box) -> np.ndarray:
        """Return its top, bottom, left and right as shares of the whole frame."""
        whole = self._footage.whole
        return np.divide(box.within(whole), np.repeat(whole.shape, 2))

    def _seconds(self, overlay: Overlay) -> float:
        return overlay.keys * self._footage.step / self._footage.rate

    def _is_centred(self, overlay: Overlay) -> bool:
        _, _, left, right = self._shares(overlay.box)
        return bool(abs(left + right - 1) < max(0.1, 0.7 * (right - left)))

    def _is_under_the_picture(self, overlay: Overlay) -> bool:
        return self._is_centred(overlay) and bool(self._shares(overlay.box)[:2].mean() > LOWER)

    def _is_well_placed(self, overlay: Overlay) -> bool:
        """Whether it is where overlays are put: a caption below, or a lasting mark at an edge."""
        y, x = self._shares(overlay.box).reshape(2, 2).mean(axis=1)
        if overlay.text > 0.5 and self._is_under_the_picture(overlay):
            return True
        is_at_edge = min(y, 1 - y) < BORDER and (min(x, 1 - x) < CORNER or overlay.tells_time)
        return bool(overlay.lasts and is_at_edge)

    def kinds(self, overlay: Overlay) -> tuple[str, ...]:
        """Return the kinds that it may be of, the likeliest first."""
        stays = overlay.lasts or self._seconds(overlay) > LONGEST_LINE
        if overlay.text < 0.4:
            is_in_a_line = self._is_centred(overlay) and not (stays or overlay.moves)
            return (LOGO, SUBTITLES) if is_in_a_line else (LOGO,)
        if overlay.moves:
            boxes = np.array([box for _, box in overlay.path] or [overlay.box])
            around = self._shares(enclosing([Box(*box) for box in boxes.tolist()]))
            scrolls = np.ptp(boxes[:, 0]) <= 2 and (around[2] < 0.02 or around[3] > 0.98)
            return (SUBTITLES,) if scrolls else (LOGO, SUBTITLES)
        if stays and overlay.tells_time:
            return (TIMESTAMP,) if overlay.clock_logit > SURE_CLOCK else (TIMESTAMP, LOGO)
        if stays and self._is_under_the_picture(overlay) and self._seconds(overlay) <= LONGEST_LINE:
            return (SUBTITLES, LOGO) if overlay.keys == self._keys else (SUBTITLES,)
        if stays:
            return (LOGO, TIMESTAMP) if overlay.clock_logit > POSSIBLE_CLOCK else (LOGO,)
        if self._is_centred(overlay):
            return (SUBTITLES,)
        return (SUBTITLES, LOGO) if overlay.text > 0.9 else (LOGO, SUBTITLES)

    def verdict(self, overlay: Overlay) -> Verdict:
        if is_of_the_scene(overlay):
            return Verdict.SCENE
        if overlay.moves:
            is_long = self._seconds(overlay) >= SHORTEST_GLIDE or overlay.keys > self._keys / 2
            if not is_long or overlay.confidence < PROVEN:
                return Verdict.POSSIBLE
            is_sure = floats(overlay) and overlay.confidence > CERTAIN
            return Verdict.OVERLAY if is_sure else Verdict.DOUBTFUL
        if overlay.was_hidden and overlay.text < 0.5 and not self._footage.is_pointed:
            # Nothing passes in front of a logo, but a ground like itself may hide it.
            return Verdict.DOUBTFUL if overlay.confidence > PROVEN else Verdict.POSSIBLE
        if overlay.lasts and overlay.keys >= EXPOSURE and floats(overlay):
            return Verdict.OVERLAY
        # Lettering that lasts is worth a word even when it is faint.
        is_label = overlay.lasts and overlay.text > 0.7 and (overlay.firmness or 0) > RIGID
        unsure = Verdict.DOUBTFUL if is_label else Verdict.POSSIBLE
        if overlay.confidence < PROVEN and not self._footage.is_pointed:
            return unsure
        # Someone who passes before a sign makes it seem to float, but changes its shape too.
        may_be_a_sign = overlay.changes and not (overlay.lasts or overlay.switches)
        if floats(overlay) and overlay.keys > 2 and not may_be_a_sign:
            return Verdict.OVERLAY
        if self._footage.is_pointed and overlay.keys >= min(2, self._keys):
            return Verdict.OVERLAY
        if overlay.tells_time and overlay.lasts and self._is_well_placed(overlay):
            return Verdict.OVERLAY
        switches = overlay.switches and (overlay.firmness or 0) > RIGID
        is_placed, has_evidence = self._is_well_placed(overlay), floats(overlay) or switches
        if overlay.confidence < PLACED and not (is_placed and has_evidence):
            return unsure
        if overlay.crowd >= PAGE:
            return Verdict.OVERLAY if is_placed and has_evidence else Verdict.DOUBTFUL
        if is_placed or (has_evidence and overlay.keys > 1):
            return Verdict.OVERLAY
        return Verdict.DOUBTFUL if overlay.lasts or self._seconds(overlay) > 1 else Verdict.POSSIBLE

    def _vouch(self, kinds: dict[Overlay, tuple[str, ...]], possible: list[Overlay]) -> None:
        """Add what comes and goes with an overlay, or takes its place: an icon, or a new shape."""
        step, sure = self._footage.step, [overlay for overlay in kinds if overlay.path]
        possible = sorted((x for x in possible if x.path), key=lambda x: x.path[0][0])
        starts = [overlay.path[0][0] for overlay in possible]
        longest = max((x.path[-1][0] - x.path[0][0] for x in possible if not x.lasts), default=0)
        lasting = [overlay for overlay in possible if overlay.lasts]
        while sure:
            known = sure.pop()
            first, last = known.path[0][0], known.path[-1][0]
            near = possible[
                bisect_left(starts, first - step - longest) : bisect_right(starts, last + step)
            ]
            for other in dict.fromkeys(near + lasting):
                own_first, own_last = other.path[0][0], other.path[-1][0]
                together = abs(own_first - first) <= step and abs(own_last - last) <= step
                adjoins = abs(own_first - last) <= step or abs(own_last - first) <= step
                together &= not other.lasts or other.confidence > PROVEN
                least = PROVEN if self._is_well_placed(other) else CERTAIN
                is_within = known.moves and first <= own_first <= last
                goes_with = (together and floats(other) >= floats(known)) or (
                    (adjoins or is_within) and not other.lasts and other.confidence > least
                )
                if other not in kinds and goes_with and _is_beside(other, known):
                    kinds[other] = kinds[known]
                    sure.append(other)

    def _is_too_large(self, overlay: Overlay, lasting: list[Overlay]) -> bool:
        """The rows of a lasting text are measured together."""
        block, rest = [overlay], [x for x in lasting if overlay.lasts and x is not overlay]
        for part in block:
            block += [x for x in rest if _is_near(x.box, part.box)]
            rest = [x for x in rest if x not in block]
        return bool((np.diff(self._shares(enclosing([x.box for x in block])))[::2] > LARGEST).any())

    def _doubt(self, overlay: Overlay, reason: str) -> UnsureOverlay:
        is_timed = overlay.path and not overlay.lasts
        step = self._footage.step
        frames = (
            range(max(overlay.path[0][0] - step, 0), overlay.path[-1][0] + step)
            if is_timed
            else None
        )
        return UnsureOverlay(
            enclosing([overlay.box, *(box for _, box in overlay.path)]), frames, reason
        )

    def sort(self, found: Sequence[Overlay], wanted: Sequence[str]) -> dict[str, Sorted]:
        """Give each overlay to the likeliest of the `wanted` kinds that it may be of."""
        verdicts = {overlay: self.verdict(overlay) for overlay in found}
        kinds = {x: self.kinds(x) for x in found if verdicts[x] == Verdict.OVERLAY}
        self._vouch(kinds, [x for x in found if Verdict.SCENE < verdicts[x] < Verdict.OVERLAY])
        has_clock = any(own[0] == TIMESTAMP for own in kinds.values())
        lasting = [overlay for overlay, own in kinds.items() if overlay.lasts and LOGO in own]
        result = {kind: Sorted([], []) for kind in wanted}
        for overlay in sorted(found, key=lambda x: -x.confidence * x.keys):
            if overlay not in kinds and verdicts[overlay] != Verdict.DOUBTFUL:
                continue
            # A part of a lasting overlay may be tracked anew when its ground changes.
            wholes = (
                x for x in lasting if not overlay.lasts and shared_area(overlay.box, x.box) > 0.6
            )
            if (whole := next(wholes, None)) and overlay not in kinds:
                continue
            own = kinds.get(whole or overlay) or self.kinds(overlay)
            is_label = (whole or overlay).lasts and overlay.text > 0.9 and overlay in kinds
            if has_clock and is_label and own[0] == LOGO:
                own = TIMESTAMP, LOGO  # the camera's label
            own = *own, ANY_OVERLAY, *(wanted if self._footage.is_pointed else ())
            if not (kind := next((kind for kind in own if kind in wanted), None)):
                continue
            if overlay not in kinds:
                doubt = self._doubt(overlay, "may be an overlay, or a part of the scene")
            elif (
                kind == LOGO
                and not self._footage.is_pointed
                and self._is_too_large(overlay, lasting)
            ):
                doubt = self._doubt(overlay, "is too large to be surely a logo")
            else:
                result[kind].overlays.append(overlay)
                continue
            doubts = result[kind].doubts
            if len(doubts) < MOST_DOUBTS and all(
                shared_area(doubt.box, x.box) < 0.5 for x in doubts
            ):
                doubts.append(doubt)
        return result
