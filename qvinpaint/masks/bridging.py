"""Fill the short gaps in a tracker's mask, where an object's piece of it ends and begins again."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..analysis.crop import Crop
from ..analysis.cuts import cuts_in
from ..analysis.picture import ReducedVideo
from ..analysis.template import MATCHES, Template
from ..graph.reader import FrameReader
from ..imageops.box import Box
from ..imageops.morphology import components, dilate
from ..imageops.resample import picture_scale
from ..media.frame import Source
from .layer import MaskLayer, Reader

MAX_GAP = 120  # frames
JOINED = 3  # pixels of CIF: parts of a mask that are twice as near are one piece
MOST_PIECES = 200  # in a frame; a mask with more is not a tracker's
SPEED, GROWTH = 1.5, 2  # the most sizes that a piece moves in a frame, and its most change of size
SIDE = 360  # pixels: the pictures are reduced to about this shorter side


class _Piece(NamedTuple):
    frame: int
    box: Box
    mask: np.ndarray

    @property
    def centre(self) -> np.ndarray:
        return np.array([self.box.left + self.box.right, self.box.top + self.box.bottom]) / 2

    @property
    def size(self) -> float:
        return float(np.prod(self.box.shape) ** 0.5)

    def at(self, frame: int, centre: np.ndarray) -> "_Piece":
        across, down = np.rint(centre - self.centre).astype(int).tolist()
        return _Piece(frame, self.box.placed_in(Box(down, 0, across, 0)), self.mask)

    def pace_to(self, later: "_Piece") -> float:
        """Return the sizes a frame by which it must move to become a `later` piece, if it can."""
        small, large = sorted([self.size, later.size])
        distance = np.hypot(*(later.centre - self.centre))
        return (
            float(distance / large / (later.frame - self.frame))
            if large <= GROWTH * small
            else np.inf
        )


def _pieces(frame: int, mask: np.ndarray | None) -> list[_Piece]:
    if mask is None:
        return []
    pieces, joined = [], max(round(JOINED * picture_scale(mask.shape)), 1)
    for (rows, columns), group in components(dilate(mask, joined)):
        box = Box.around(own := mask[rows, columns] & group)
        pieces.append(
            _Piece(frame, box.placed_in(Box(rows.start, 0, columns.start, 0)), box.of(own))
        )
        if len(pieces) > MOST_PIECES:
            return []
    return pieces


def _between(
    ends: Sequence[_Piece], pictures: Sequence[np.ndarray], factor: int
) -> Iterator[_Piece]:
    """Yield both `ends` in each frame between them: where they match, or on the straight line."""
    (before, after), templates = ends, []
    for end, picture in zip(ends, (pictures[0], pictures[-1]), strict=True):
        window = Crop(1 / factor, end.box.left, end.box.top, *end.mask.shape[::-1])
        templates.append(Template.of(picture, window, end.mask))
    for step, picture in enumerate(pictures[1:-1], 1):
        share, size = step / (len(pictures) - 1), max(before.size, after.size)
        centre = expected = before.centre + share * (after.centre - before.centre)
        reach = size * (0.5 + 0.25 * min(step, len(pictures) - 1 - step, 6)) / factor
        least = MATCHES
        for end, template in zip(ends, templates, strict=True):
            shift, error, usual = template.find(
                picture, (expected - end.centre) / factor, reach, reach
            )
            if error < least * usual:
                centre, least = end.centre + shift * factor, error / usual
        yield from (end.at(before.frame + step, centre) for end in ends)


class _Bridges:
    """Reads a mask ahead from the frame `start`, and keeps the pieces that fill its gaps."""

    def __init__(self, layer: MaskLayer, source: Source, longest: int, start: int) -> None:
        self._read, self._times, self._longest = layer.reader(), source.times(), longest
        factor, self._next = max(min(source.video_format.shown_size) // SIDE, 1), start
        self._video = ReducedVideo(FrameReader(source), factor, held=longest + 2)
        self._last: list[_Piece] = []
        self._ended: list[_Piece] = []
        self._fills: list[_Piece] = []

    def _take(self, frame: int) -> None:
        now = _pieces(frame, self._read(frame, self._times[frame]))
        begun = [new for new in now if not any(new.box.overlap(old.box) for old in self._last)]
        self._ended += [
            old for old in self._last if not any(old.box.overlap(new.box) for new in now)
        ]
        self._ended = [p for p in self._ended if frame - p.frame <= self._longest + 1]
        self._last = now
        for new in begun:
            # A fast object that was there a frame ago has no gap, whatever ended before.
            reachable = [(-old.frame, old.pace_to(new), n) for n, old in enumerate(self._ended)]
            if not (reachable := [each for each in reachable if each[1] <= SPEED]):
                continue
            old = self._ended.pop(min(reachable)[2])
            if frame - old.frame > 1:
                pictures = [self._video.picture(n).rgb for n in range(old.frame, frame + 1)]
                if not any(cuts_in(pictures)):
                    self._fills += _between([old, new], pictures, self._video.factor)

    def fills(self, index: int) -> list[_Piece]:
        while self._next <= min(index + self._longest, len(self._times) - 1):
            self._take(self._next)
            self._next += 1
        self._fills = [piece for piece in self._fills if piece.frame >= index]
        return [piece for piece in self._fills if piece.frame == index]


class BridgedLayer(MaskLayer):
    """A `layer` without its gaps of up to `longest` frames."""

    def __init__(self, layer: MaskLayer, source: Source, longest: int) -> None:
        self.name, self.detected = layer.name, layer.detected
        self._layer, self._source, self._longest = layer, source, longest

    def reader(self) -> Reader:
        own, bridges = self._layer.reader(), None
        width, height = self._source.video_format.shown_size

        def read(index: int, time: Fraction) -> np.ndarray | None:
            nonlocal bridges
            start = max(index - self._longest, 0)
            bridges = bridges or _Bridges(self._layer, self._source, self._longest, start)
            mask = own(index, time)
            if fills := bridges.fills(index):
                mask = np.zeros((height, width), bool) if mask is None else mask.copy()
                for piece in fills:
                    if seen := piece.box.overlap(Box(0, height, 0, width)):
                        seen.of(mask)[seen.within(piece.box).of(piece.mask)] = True
            return mask

        return read
