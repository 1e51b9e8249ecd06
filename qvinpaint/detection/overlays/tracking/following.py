"""The second pass: carry each overlay from its key frames to every frame.

Between its key frames it is there. Beyond them it is there while its template matches, which takes
in a fade. Where its shape changes, as it may at its ends, the network reads its place anew.
"""

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from ....analysis.picture import Picture
from ....imageops.box import Box, cut_out, grown
from ....imageops.morphology import dilate, hysteresis
from ....masks.stamps import Stamp, Stamps
from ....store import Store
from .. import network
from ..edges import Match, differs
from ..finder import Footage
from ..overlay import Overlay, with_halo
from ..panels import TextRow
from .sightings import FEWEST_PIXELS, LIKELY, SURE, SURE_BESIDE, joined
from .tracks import FOUND_AGAIN, MARGIN, PRESENT
from .zooming import SAME, Zoom

FADE = 0.6  # seconds beyond the next key frame for which an overlay may still be fading
FAINTEST = 0.1  # the least likeness of an overlay that fades
STROKE = 40  # levels by which a new stroke differs from what was there, at the least
FADING = 0.7  # of its usual contrast, under which it is taken to be fading


def _shown(matches: list[Match], usual: float) -> int:
    """Return in how many of these frames it still shows. They lead away from a key frame."""
    last = Match(usual, 1)
    # The edges of a still scene are a part of its look, and match when it is gone too.
    floor = min((match.strength for match in matches), default=0)
    for count, match in enumerate(matches):
        if match.strength < floor + 0.03 and match.likeness < FOUND_AGAIN * usual:
            return count
        fades = last.strength < FADING and 0.02 < match.strength < last.strength
        if match.likeness < (FAINTEST if fades else PRESENT * usual):
            return count
        last = match
    return len(matches)


def _same(plane: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.count_nonzero(cv2.absdiff(plane, other) > STROKE) < FEWEST_PIXELS / 4)


def span_of(overlay: Overlay, footage: Footage) -> range:
    """Return the frames in which it may be."""
    reach = footage.step + round(FADE * footage.rate)
    return range(overlay.path[0][0] - reach, overlay.path[-1][0] + reach + 1)


class OverlayTracker:
    def __init__(self, overlay: Overlay, footage: Footage, store: Store) -> None:
        self._overlay, self._footage, self._changes = overlay, footage, overlay.changes
        self._mark, self._strokes = overlay.mark(store)
        self.span, self.has_panel = span_of(overlay, footage), False
        self._first, self._last = overlay.path[0][0], overlay.path[-1][0]
        self._frames = np.array([index for index, _ in overlay.path])
        self._corners = np.array([(box.top, box.left) for _, box in overlay.path])
        self._zoom = Zoom(self._mark, overlay.box)  # after its last key frame
        self._read: tuple[Box, np.ndarray] | None = None  # what the network was last shown
        self._added: tuple[np.ndarray, Box] | None = None  # and the strokes that it gave
        self._before: list[tuple[int, Box, Match]] = []
        self._after: list[tuple[int, Box, Match]] = []
        self._between: list[tuple[int, int, Box]] = []  # runs of frames in one place

    def _box_at(self, picture: Picture) -> Box:
        if not self._overlay.moves or len(self._frames) < 2:
            return self._overlay.box
        next_ = int(np.clip(np.searchsorted(self._frames, picture.index), 1, len(self._frames) - 1))
        (start, end), (origin, goal) = (
            x[next_ - 1 : next_ + 1] for x in (self._frames, self._corners)
        )
        corner = origin + (goal - origin) * (picture.index - start) / (end - start)
        likeness, found = self._mark.near(picture, tuple(corner), 3)
        return self._mark.box_at(found if likeness > PRESENT * self._mark.usual else tuple(corner))

    def row(self, picture: Picture) -> TextRow | None:
        """Return its text, in the frames in which a panel is worth seeking behind it."""
        index, overlay = picture.index, self._overlay
        is_due = (
            self._first <= index <= self._last and not (index - self._first) % self._footage.step
        )
        if not (is_due and overlay.text > 0.5 and (ink := ~dilate(~self._strokes, 2)).any()):
            return None
        inner = Box.around(ink)
        box, ink = inner.placed_in(self._box_at(picture)), inner.of(ink)
        if box != grown(box, 0, 0, picture.luma.shape) or ink.all():
            return None
        grey = box.of(picture.luma)
        extremes = np.percentile(grey[ink], [5, 95])
        return TextRow(
            box, ink, bool(extremes.mean() > np.median(grey[~ink]) or grey[ink].max() > 200)
        )

    def _fresh(
        self, pictures: tuple[Picture, ...], box: Box, is_there: bool
    ) -> tuple[np.ndarray, Box] | None:
        """Return the strokes that the network reads at its place, if they add to its mask."""
        (before, picture, after), shape = pictures, self._footage.shape
        reach = MARGIN + (0 if is_there else min(box.shape[0], MARGIN))
        # What is the same beyond its nearer end is the scene's, or another overlay's.
        beyond = before if 2 * picture.index < self._first + self._last else after
        # A line that takes its place may be longer, and then its whole row is read.
        for area in grown(box, reach, reach, shape), grown(box, reach, shape[1], shape):
            if min(area.shape) <= 0:
                return None
            views = [area.of(view.rgb) for view in (picture, before, after)]
            reading = network.read(views, self._footage.sensitivity)
            strokes = reading[..., network.STROKES]
            own = cut_out(self._mark.mask.view(np.uint8), area.within(box), cv2.BORDER_CONSTANT) > 0
            seen = hysteresis(strokes > LIKELY, strokes > np.where(own, SURE, SURE_BESIDE))
            if beyond is not picture and not (self._changes and is_there):
                seen &= differs(*(area.of(self._mark.plane(x)) for x in (picture, beyond)))
            group = hysteresis(joined(seen), own)
            seen &= group
            if is_there or not group[:, [0, -1]].any():
                break
        if np.count_nonzero(seen & ~(own & is_there)) < (1 if self._changes else FEWEST_PIXELS):
            return None
        inner = Box.around(mask := with_halo(reading, seen))
        return inner.of(mask), inner.placed_in(area)

    def follow(self, pictures: tuple[Picture, ...]) -> tuple[np.ndarray, Box] | None:
        """Take a frame between its two neighbours, and return any strokes of that frame alone."""
        picture, step = pictures[1], self._footage.step
        index, box = picture.index, self._box_at(picture)
        usual, is_there = self._mark.usual, self._first <= index <= self._last
        if is_there:
            if self._between and self._between[-1][1:] == (index - 1, box):
                self._between[-1] = self._between[-1][0], index, box
            else:
                self._between.append((index, index, box))
            # A shape that has only just settled may have passed for the same at a key frame.
            if not self._changes and min(index - self._first, self._last - index) >= step:
                return None
        match = self._mark.template.match(plane := cut_out(self._mark.plane(picture), box))
        if not is_there:
            (self._before if index < self._first else self._after).append((index, box, match))
        is_near = self._first - step <= index <= self._last + step
        keeps_shape = match.likeness > (FOUND_AGAIN if match.strength < FADING else SAME) * usual
        if not is_near or (keeps_shape and not self._changes):
            return None
        # A clock stands still for most of a second.
        if not (is_there and self._read and self._read[0] == box and _same(plane, self._read[1])):
            self._read = (box, plane) if is_there else None
            self._added = self._fresh(pictures, box, is_there)
        return self._added

    def zoomed(
        self, picture: Picture, earlier: Iterable[Picture]
    ) -> Iterator[tuple[int, np.ndarray, Box]]:
        """Yield its frame, mask and box wherever it has another size, beyond its key frames."""
        if self._overlay.moves or self._overlay.keys < 2:
            return
        zoom, pictures = self._zoom, [picture] if picture.index > self._last else []
        if picture.index == self._first:
            zoom, pictures = Zoom(self._mark, self._overlay.box), list(earlier)
        for other in pictures:
            if found := zoom.follow(other):
                yield other.index, *found

    def record(self, stamps: Stamps) -> None:
        runs = list(self._between)
        for steps in self._before[::-1], self._after:
            count = _shown([match for _, _, match in steps], self._mark.usual)
            runs += [(index, index, box) for index, box, _ in steps[:count]]
        shape = stamps.store(self._strokes if self.has_panel else self._mark.mask)
        merged = list[Stamp]()
        for first, last, box in sorted(runs):
            if merged and merged[-1][1:] == (first - 1, shape, box.top, box.left):
                first = merged.pop().first_frame
            merged.append(Stamp(first, last, shape, box.top, box.left))
        stamps.placed += merged
