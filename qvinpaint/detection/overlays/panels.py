"""Find the rectangle behind a line of text, and follow it for as long as it stays.

Across each of its edges, ``inside = transmission * outside + (1 - transmission) * colour``.
"""

from collections import deque
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import cv2
import numpy as np

from ...analysis.picture import Picture
from ...imageops.box import Box, grown, shared_area
from ...imageops.morphology import dilate
from .finder import Panel, Results

OPAQUE = 0.15  # with less transmission than this, a panel is inpainted
MIN_OPACITY = 0.2
MIN_STEP = 8  # levels across an edge
STEADY = 0.1  # a frame whose transmission is this near the usual one is not fading
LIKELY = 0.45  # the share of an edge that must fit, for a panel like an earlier one
SLACK = 3  # how much worse than the best an end of the long edges may be, in columns that fit
RIM = 2  # pixels on each side of an edge that are inpainted

Pair = tuple[np.ndarray, np.ndarray]  # the colours (count, 3) just inside an edge, and just outside


class TextRow(NamedTuple):
    """Text that may lie on a panel."""

    box: Box
    ink: np.ndarray  # in the box
    is_light: bool  # whether it is lighter than its ground

    @property
    def body(self) -> Box:
        """Its box without the letters' tails."""
        counts = np.count_nonzero(self.ink, axis=1)
        rows = np.flatnonzero(counts > 0.3 * counts.max()) + self.box.top
        return self.box._replace(top=int(rows[0]), bottom=int(rows[-1]) + 1)

    @property
    def height(self) -> int:
        return self.body.shape[0]


def _across(image: np.ndarray, edge: int, inward: int, along: slice) -> Pair:
    """Return the pair of the edge above row `edge`. The panel is below it if `inward` is 1."""
    below, above = (image[y, along].astype(np.float32) for y in (edge + 1, edge - 2))
    return (below, above) if inward > 0 else (above, below)


def _fit(pairs: list[Pair], white: bool) -> tuple[float, np.ndarray]:
    """Return the transmission and the colour. That is black or `white` unless clearly not."""
    inside, outside = (np.concatenate(side) for side in zip(*pairs, strict=True))
    plain = np.full(3, 255.0 * white)
    ratio = float(
        np.median((inside - plain).mean(axis=1) / _nonzero((outside - plain).mean(axis=1)))
    )
    spreads = [np.diff(np.percentile(x.mean(axis=1), [15, 85]))[0] for x in (inside, outside)]
    models = [(max(ratio, 0.0), plain), (0.0, np.median(inside, axis=0))]
    if spreads[1] > 3 * MIN_STEP and (slope := float(spreads[0] / spreads[1])) < 1 - MIN_OPACITY:
        models.append(
            (slope, (np.median(inside - slope * outside, axis=0) / (1 - slope)).clip(0, 255))
        )
    errors = [np.abs(inside - t * outside - (1 - t) * c).mean() for t, c in models]
    return models[int(np.argmin([(0.9 if white else 0.7) * errors[0], *errors[1:]]))]


def _nonzero(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < 1, 1, values)


def _fitting(pair: Pair, transmission: float, colour: np.ndarray) -> np.ndarray:
    """Return at which pixels a panel explains the step across an edge, and no panel does not."""
    # Along the edge, the scene's own detail averages out.
    inside, outside = (cv2.blur(side, (1, 7)) for side in pair)
    error = np.abs(inside - transmission * outside - (1 - transmission) * colour).mean(axis=1)
    return error < 0.55 * np.abs(inside - outside).mean(axis=1)


def _edges(image: np.ndarray, rows: range, along: slice, darker: bool) -> list[int]:
    """Return the sharp, straight edges among `rows`, which lead away from the text."""
    rows = range(*(min(max(y, 2), len(image) - 2) for y in (rows.start, rows.stop)), rows.step)  # type: ignore[call-overload]
    if not rows:
        return []
    top, sign = min(rows) - 2, rows.step * (1 if darker else -1)
    grey = image[top : max(rows) + 2, along].mean(axis=2, dtype=np.float32)
    steps = np.pad(np.median(np.diff(grey, axis=0), axis=1) * sign, 1)
    agreed = np.mean((grey[3:] - grey[:-3]) * sign > MIN_STEP / 2, axis=1)
    return [
        y
        for y in rows
        if steps[y - top] >= max(MIN_STEP / 2, steps[y - top - 1], steps[y - top + 1])
        and agreed[y - top - 2] > 0.8
    ]


class _Model:
    """The search for a panel's edges around one row."""

    def __init__(self, image: np.ndarray, row: TextRow) -> None:
        self._image, self._row, self._darker = image, row, row.is_light
        body, reach = row.body, 4 * row.height + 4
        counts = np.count_nonzero(row.ink, axis=1)
        inked = np.flatnonzero(counts > 0.08 * counts.max()) + row.box.top
        self._along = slice(body.left, body.right)
        self.top, self.bottom = (
            next(iter(_edges(image, rows, self._along, self._darker)), None)
            for rows in (
                range(inked[0] - 1, body.top - reach, -1),
                range(inked[-1] + 1, body.bottom + reach),
            )
        )
        self.transmission, self.colour = 1.0, np.zeros(3)

    def _pairs(self, along: slice) -> list[Pair]:
        edges = (self.top, 1), (self.bottom, -1)
        return [_across(self._image, y, way, along) for y, way in edges if y is not None]

    def _holds(self, pair: Pair) -> bool:
        return bool(_fitting(pair, self.transmission, self.colour).mean() > 0.6)

    def _side(self, inward: int) -> int | None:
        """Return the column of a side, which is the picture's if the panel runs that far.

        It is where the long edges end, and the step across it is a panel's too.
        """
        body = self._row.body
        turned = self._image.swapaxes(0, 1)
        model = (self.transmission, self.colour)
        pairs, middle = self._pairs(slice(None)), (body.left + body.right) // 2
        # Where the scene has the panel's colour, an edge tells nothing either way.
        votes = sum(
            (_fitting(pair, *model) - 0.5)
            * (np.abs(pair[1] - self.colour).max(axis=1) > 2 * MIN_STEP)
            for pair in pairs
        )
        gains = np.cumsum(np.asarray(votes)[middle::-inward] / len(pairs))
        rows, fits = slice(self.top or body.top, self.bottom or body.bottom), {}
        for distance in np.flatnonzero(gains > gains.max() - SLACK).tolist():
            if 2 <= (x := middle - inward * distance) <= len(turned) - 2:
                fits[x] = _fitting(_across(turned, x, inward, rows), *model).mean()
        # Three columns in a row span the edge alike, and the middle one is it.
        best = max(fits, key=lambda x: sum(fits.get(x + n, 0) for n in (-1, 0, 1)), default=None)
        if gains[-1] > gains.max() - SLACK and (best is None or fits[best] < 0.8):
            return 0 if inward > 0 else len(turned)
        return best if best is not None and fits[best] >= LIKELY else None

    def _spans_gaps(self, left: int, right: int) -> bool:
        """Whether the edges go on where there are no letters, as a shadow's do not."""
        inked = np.zeros((1, self._image.shape[1]), bool)
        inked[0, self._row.box.left : self._row.box.right] = self._row.ink.any(axis=0)
        free = ~dilate(inked, 2)[0, left:right]
        pairs = self._pairs(slice(left, right))
        return free.sum() >= 4 and all(self._holds((a[free], b[free])) for a, b in pairs)

    def as_before(self, known: "_PanelTrack") -> Box | None:
        """Return a panel in the rows of a `known` one, for which less has to be seen."""
        body = self._row.body
        self.top, self.bottom = top, bottom = known.box[:2]
        self.transmission, self.colour = known.usual, known.colour
        if not 2 <= top <= body.top < body.bottom <= bottom <= len(self._image) - 2:
            return None
        if (
            max(
                _fitting(p, self.transmission, self.colour).mean() for p in self._pairs(self._along)
            )
            < LIKELY
        ):
            return None
        left, right = self._side(1), self._side(-1)
        return (
            Box(top, bottom, left, right)
            if left and right and right < self._image.shape[1]
            else None
        )

    def _end_of_sides(self, left: int, right: int, way: int) -> int:
        """Return where a panel with no edge of its own there ends, as it does on another."""
        turned, body = self._image.swapaxes(0, 1), self._row.body
        fits = np.mean(
            [
                _fitting(_across(turned, x, inward, slice(None)), self.transmission, self.colour)
                for x, inward in ((left, 1), (right, -1))
            ],
            axis=0,
        )
        start = body.bottom if way > 0 else body.top - 1
        gain = np.cumsum(np.r_[0, fits[start::way][: 4 * self._row.height] - 0.4])
        return start + (way < 0) + way * int(gain.argmax())

    def box(self) -> Box | None:
        if not (pairs := self._pairs(self._along)):
            return None
        self.transmission, self.colour = _fit(pairs, not self._darker)
        if self.transmission > 1 - MIN_OPACITY or not all(map(self._holds, pairs)):
            return None
        left, right, (height, width) = self._side(1), self._side(-1), self._image.shape[:2]
        if left is None or right is None:
            return None
        if not self._spans_gaps(left, right):
            return None
        top, bottom = self.top, self.bottom
        if left > 0 and right < width:
            top = self._end_of_sides(left, right, -1) if top is None else top
            bottom = self._end_of_sides(left, right, 1) if bottom is None else bottom
        elif self.transmission < OPAQUE:  # a black bar or a ticker's band hides nothing to restore
            return None
        elif bottom is None and height - self._row.body.bottom < 4 * self._row.height:
            inside, outside = (side.mean(axis=1) for side in pairs[0])
            shows_scene = outside.std() > MIN_STEP and np.corrcoef(inside, outside)[0, 1] > 0.7
            bottom = height if shows_scene else None
        return None if top is None or bottom is None else Box(top, bottom, left, right)


class _PanelTrack:
    def __init__(self, box: Box, colour: np.ndarray, transmission: float) -> None:
        self.box, self.colour, self.usual = box, colour, transmission
        self._transmissions: dict[int, float] = {}

    def see(self, picture: Picture) -> bool:
        """Measure the panel in a frame, and return whether it is there."""
        top, bottom, left, right = self.box
        ratios = []
        for image, edges, along in (
            (picture.rgb, (top, bottom), slice(left, right)),
            (picture.rgb.swapaxes(0, 1), (left, right), slice(top, bottom)),
        ):
            for edge, inward in zip(edges, (1, -1), strict=True):
                if 2 <= edge <= len(image) - 2:
                    inside, outside = (x - self.colour for x in _across(image, edge, inward, along))
                    energy = np.square(outside).mean(axis=1)
                    if np.count_nonzero(telling := energy > MIN_STEP**2) > len(energy) / 4:
                        shares = (inside * outside).mean(axis=1)[telling] / energy[telling]
                        ratios.append(float(np.median(shares)))
        # One edge may lie on another panel, and be no step at all.
        ratios = sorted(ratios)[: -1 if len(ratios) == 4 else None]
        if is_there := bool(ratios) and ratios[-1] < 1 - 0.25 * (1 - self.usual):
            self._transmissions[picture.index] = float(np.median(ratios))
        return is_there

    def record(self, results: Results, shape: tuple[int, int]) -> None:
        frames, usual = sorted(self._transmissions), self.usual
        if len(frames) < 3:
            return
        steady = [t for t in self._transmissions.values() if abs(t - usual) < STEADY]
        usual = float(np.median(steady or [usual]))
        box = grown(self.box, RIM, RIM, shape)
        holes: np.ndarray = np.ones(box.shape, np.uint8)
        if usual > OPAQUE:
            holes[:] = 0
            self.box.within(box).of(holes)[:] = 1
            holes = cv2.morphologyEx(holes, cv2.MORPH_GRADIENT, np.ones((2 * RIM - 1,) * 2, "u1"))

            def transmission(index: int) -> float:
                own = self._transmissions[index]
                return own if own > usual + STEADY else usual

            for value, run in groupby(frames, transmission):
                numbers, colour = list(run), tuple(self.colour.tolist())
                results.panels.append(Panel(numbers[0], numbers[-1], self.box, value, colour))
        results.stamps.add(frames[0], frames[-1], holes > 0, box)


class PanelTracker:
    """The panels that are being followed."""

    def __init__(self, results: Results, shape: tuple[int, int]) -> None:
        self._results, self._shape = results, shape
        self._tracks: list[_PanelTrack] = []
        self._known: deque[_PanelTrack] = deque(maxlen=4)  # each in rows of its own

    def lies_behind(self, box: Box) -> bool:
        return any(shared_area(box, track.box) > 0.6 for track in self._tracks)

    def seek(self, row: TextRow, picture: Picture, earlier: Iterable[Picture]) -> None:
        """Look behind a row that is surely an overlay. The `earlier` pictures come latest first."""
        if self.lies_behind(row.body):
            return
        model = _Model(picture.rgb, row)
        box = model.box()
        for known in self._known:
            box = box or model.as_before(known)
        if box and shared_area(row.body, box) > 0.5:
            track = _PanelTrack(box, model.colour, model.transmission)
            if track.see(picture):
                self._tracks.append(track)
                all(map(track.see, earlier))
                is_new = all(
                    np.abs(np.subtract(k.box[:2], track.box[:2])).max() > 1 for k in self._known
                )
                if is_new:
                    self._known.appendleft(track)

    def follow(self, picture: Picture | None) -> None:
        """Without a picture, all panels end."""
        for track in list(self._tracks):
            if picture is None or not track.see(picture):
                self._tracks.remove(track)
                track.record(self._results, self._shape)
