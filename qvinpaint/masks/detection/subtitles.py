"""Burnt-in text: a row of thin, light strokes of one colour that stand still for a while.

Nothing here knows any letters, so the script does not matter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.morphology import close_gaps, components, dilate, distance_inside
from .context import DetectionContext, Masks, Slices, luma, neighbourhoods, strongest

LASTING = 5  # the fewest frames for which a line of text stays
WIDEST_STROKE = 9  # pixels of CIF
# A pixel is ink if it exceeds either pair of levels: its brightness, and its contrast with both
# sides of its stroke.
INKS = (150, 110), (205, 32)
HEIGHTS = 5, 36  # the least and the most height of a line's body, in pixels of CIF
MIN_STROKES = 6  # the fewest strokes that a row through the middle of a line crosses
# Ink may differ in hue by this many levels, since subsampling weakens a thin stroke's colour.
OTHER_HUE = 90
MOVING = 8  # the picture behind the text moves if it changes by this many levels
SAME_INK = 0.75  # the overlap of two frames' ink, for them to show the same line
MIN_INK = 0.14  # the least share of a line's body that is ink
STARK = 170  # the contrast, in levels, of text with a dark outline
USUAL_PLACE = 0.65  # above this share of the height, only stark text is accepted


class _Frame(NamedTuple):
    colours: np.ndarray
    light: np.ndarray
    strokes: np.ndarray  # how much lighter each pixel is than what is either side of it


def _prepare(frame: np.ndarray, context: DetectionContext) -> _Frame:
    light = cv2.addWeighted(luma(frame), 0.5, strongest(frame), 0.5, 0)
    square = np.ones((context.odd(WIDEST_STROKE),) * 2, np.uint8)
    return _Frame(frame, light, cv2.morphologyEx(light, cv2.MORPH_TOPHAT, square))


def _lasting(planes: list[np.ndarray]) -> np.ndarray:
    """Return the highest level that each pixel keeps through a run with the middle frame."""
    length = min(LASTING, len(planes))
    lows = [np.minimum.reduce(planes[t : t + length]) for t in range(len(planes) - length + 1)]
    return np.maximum.reduce(lows)


def _ink(light: np.ndarray, strokes: np.ndarray, context: DetectionContext) -> np.ndarray:
    dim, bright = ((light > a) & (strokes > b / context.sensitivity) for a, b in INKS)
    return dim | bright


def _rows_of_text(ink: np.ndarray, context: DetectionContext) -> Iterator[Slices]:
    """Yield the boxes of the runs of rows in `ink` that cross many strokes."""
    starts, span = (ink & ~np.roll(ink, 1, axis=1)).astype(np.float32), context.odd(41)
    busy = cv2.blur(starts, (span, context.odd(3))) * span >= 2.5
    for (rows, columns), _ in components(close_gaps(busy, 1, span // 2)):
        columns = slice(max(columns.start - span // 4, 0), columns.stop + span // 4)
        crossings = starts[rows, columns].sum(axis=1)
        if crossings.max() >= MIN_STROKES:
            for (run, _), _ in components(
                close_gaps((crossings > crossings.max() / 3)[:, None], 2, 1)
            ):
                run = slice(rows.start + run.start, rows.start + run.stop)
                inked = np.flatnonzero(ink[run, columns].mean(axis=0) > 0.3) + columns.start
                if len(inked):
                    yield run, slice(inked[0], inked[-1] + 1)


def _outline(light: np.ndarray, ink: np.ndarray, most: int, percent: int) -> int:
    """Return the width in pixels of a dark border that surrounds at least `percent` of `ink`."""
    distance = np.ceil(distance_inside(~ink) - 0.2)
    rings = [light[distance == d] for d in range(1, most + 3)]
    levels = [np.percentile(ring, percent) for ring in rings if ring.size]
    return max(
        (d for d, level in enumerate(levels[:-2], 1) if level < 0.8 * levels[-1] - 4), default=0
    )


class _Still:
    """The ink that stays in its place through the frames around one."""

    def __init__(self, near: list[_Frame], place: int, context: DetectionContext) -> None:
        self._frame, self._context = near[place], context
        self._lights = [frame.light for frame in near]
        self._light = _lasting(self._lights)
        self._strokes = _lasting([frame.strokes for frame in near])
        self.ink = _ink(self._light, self._strokes, context)

    def is_text(self, core: Slices) -> bool:
        context, frame, (rows, columns) = self._context, self._frame, core
        body = self.ink[core]
        (height, width), scale = body.shape, context.scale
        if not HEIGHTS[0] * scale**0.5 <= height <= HEIGHTS[1] * scale or width < 2.5 * height:
            return False
        now = _ink(frame.light[core], frame.strokes[core], context) & dilate(body, 1)
        steady = body.sum() / max(now.sum(), 1)
        contrast, level = (np.percentile(x[core][body], 75) for x in (self._strokes, self._light))
        # Above a line and below it there is a row with little ink, and on one side there are many.
        beyond = self.ink[max(rows.start - height, 0) : rows.start], self.ink[rows.stop :][:height]
        shares = [side[:, columns].mean(axis=1) / body.mean() for side in beyond if len(side)]
        if not shares or body.mean() < MIN_INK:
            return False
        crowding = max(*(share.min() for share in shares), min(map(np.median, shares)))
        centred = columns.start < context.shape[1] / 2 < columns.stop
        usual = rows.stop > USUAL_PLACE * context.shape[0]
        if context.within is not None:
            centred = usual = bool(context.within[core].any())
        stark = contrast > STARK / context.sensitivity and steady > 0.85 and crowding < 0.5
        plain = level > INKS[1][0] and steady > 0.75 and crowding < 0.25
        if centred:
            return bool(stark or (usual and plain))
        return bool(stark and usual and plain and steady > 0.9 and self._is_no_sign(core))

    def _is_no_sign(self, core: Slices) -> bool:
        """Whether the scene moves behind the text or it is outlined, unlike a real sign."""
        margin, light = core[0].stop - core[0].start, self._frame.light
        box = tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in core)
        behind = ~dilate(self.ink[box], self._context.odd(3))
        change = np.ptp([other[box][behind] for other in self._lights], axis=0)
        moves = behind.any() and np.median(change) > MOVING
        return bool(moves or _outline(light[box], self.ink[box], self._context.odd(3), 75))

    def draw(self, core: Slices, mask: np.ndarray) -> None:
        """Add the line whose body is in `core`, with its accents, stops and outline."""
        body, scale, (rows, columns) = self.ink[core], self._context.scale, core
        edge = int(3 * scale) + 1  # room for the outline
        rise, run = int(0.7 * min(len(body), 14 * scale)) + 2 + edge, int(1.5 * len(body)) + edge
        box = (
            slice(max(rows.start - rise, 0), rows.stop + rise),
            slice(max(columns.start - run, 0), columns.stop + run),
        )
        level = np.percentile(self._light[core][body], 75)
        light, strokes = self._light[box], self._strokes[box]
        faint = (strokes > 14) & (light > 0.55 * level)
        colour = np.median(self._frame.colours[core][body & (self._light[core] >= level)], axis=0)
        alike = np.ptp(self._frame.colours[box] - colour, axis=2) < OTHER_HUE
        alike |= strokes > STARK
        sure = faint & alike & (self.ink[box] | (light > 0.9 * level)) & (light > 0.7 * level)
        ink = sure | faint & dilate(sure, round(2 * scale))
        ink[: edge * (rows.start >= rise)] = ink[
            len(ink) - edge * (rows.stop + rise <= len(mask)) :
        ] = False
        outline = _outline(self._frame.light[box], ink, edge - 1, 30)  # a shadow too
        mask[box] |= dilate(ink, max(outline, int(scale)) + 1)


class _Text(NamedTuple):
    mask: np.ndarray
    ink: np.ndarray


def _text(near: list[_Frame], place: int, context: DetectionContext) -> _Text:
    still, mask = _Still(near, place, context), np.zeros(context.shape, bool)
    for core in filter(still.is_text, _rows_of_text(still.ink, context)):
        still.draw(core, mask)
    return _Text(mask, still.ink)


def _carried(near: list[_Text], place: int) -> np.ndarray:
    """Add a line that clutter has hidden in this frame, or it would flash up in the result."""
    mask, ink = near[place].mask.copy(), near[place].ink
    for other in near:
        if np.count_nonzero(missed := other.mask & ~mask) > np.count_nonzero(other.mask) / 4:
            here, there = ink[missed], other.ink[missed]
            if np.count_nonzero(here & there) > SAME_INK * np.count_nonzero(here | there):
                mask |= missed
    return mask


def find(frames: Iterator[np.ndarray], context: DetectionContext) -> Masks:
    prepared = context.mapped(lambda frame: _prepare(frame, context), frames)
    texts = context.mapped(lambda job: _text(*job, context), neighbourhoods(prepared, LASTING - 1))
    return (_carried(*job) for job in neighbourhoods(texts, LASTING - 1))
