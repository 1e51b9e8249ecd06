"""Follow a known mark through the frames, for as long as it stays or glides."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ....analysis.picture import Picture
from ....imageops.box import shared_area
from ....masks.stamps import Stamp, Stamps
from ..edges import Match
from ..finder import Footage
from ..marks import Corner, Mark, crop_at

# Shares of its usual likeness: for a mark that is being followed, and for one where it has been.
PRESENT, AT_A_PLACE = 0.38, 0.45
PLACES = 8
FAINTEST = 0.12  # the least likeness of a fading mark
GRACE, LASTING_GRACE = 0.4, 2  # seconds for which a mark may be lost against a ground like itself
FASTEST = 10  # pixels of CIF a frame
SHORTEST, SHORTEST_GLIDE = 0.2, 1.5  # seconds
SEARCHES = 4  # a second, of the whole picture for a mark that is nowhere
RARER = 8  # times, for further copies of one that is somewhere


class _Transition(NamedTuple):
    frame: int
    corner: Corner
    match: Match


def _rests(steps: Sequence[_Transition]) -> bool:
    return bool(np.ptp([step.corner for step in steps], axis=0).max() < 1.5)


class Appearance:
    """One stay of a mark, or one glide."""

    def __init__(self, mark: Mark, picture: Picture, corner: Corner, footage: Footage) -> None:
        self.mark, self._footage = mark, footage
        self.steps = [self._step_at(picture, corner)]
        self._grace = (LASTING_GRACE if mark.lasts else GRACE) * footage.rate

    def _step_at(self, picture: Picture, corner: Corner) -> _Transition:
        plane = crop_at(self.mark.plane(picture), corner, self.mark.mask.shape)
        return _Transition(picture.index, corner, self.mark.template.match(plane))

    def _is_seen(self, step: _Transition) -> bool:
        return step.match.likeness > PRESENT * self.mark.usual

    @property
    def is_seen(self) -> bool:
        return self._is_seen(self.steps[-1])

    def extend(self, picture: Picture) -> bool:
        """Take the next picture, whichever way time runs, and return whether to go on."""
        recent, last = self.steps[-4:], self.steps[-1]
        speed = np.subtract(last.corner, recent[0].corner) / max(len(recent) - 1, 1)
        step = self._step_at(picture, tuple(last.corner + speed))
        is_moving = bool(speed.any())
        if not self.mark.lasts and (is_moving or step.match.likeness < 0.9 * last.match.likeness):
            radius = (
                3 + round(2 * np.abs(speed).max()) if is_moving else self._footage.pixels(FASTEST)
            )
            likeness, corner = self.mark.near(picture, step.corner, radius)
            if likeness > max(step.match.likeness + 0.05 * (not is_moving), 0.6 * self.mark.usual):
                step = self._step_at(picture, corner)
        self.steps.append(step)
        return any(map(self._is_seen, self.steps[-int(self._grace) - 1 :]))

    def trace_back(self, earlier: Iterable[Picture]) -> None:
        """The `earlier` pictures come latest first."""
        all(map(self.extend, earlier))
        self.steps.reverse()

    def _end_of(self, steps: Sequence[_Transition], at_pause: bool) -> int:
        """Return how many of `steps` have the mark, which may fade at the end."""
        count = max(number for number, step in enumerate(steps, 1) if self._is_seen(step))
        rest = [step.match.likeness for step in steps[count:]]
        if self.mark.lasts and at_pause and sum(rest) > FAINTEST * len(rest):
            return len(steps)
        for last, step in zip(steps[count - 1 :], steps[count:], strict=False):
            fades = (
                last.match.strength < 0.62
                and 0.02 < step.match.strength < 0.92 * last.match.strength
            )
            if not (fades and step.match.likeness > FAINTEST):
                break
            count += 1
        return count

    def shown(self, first: int, last: int) -> list[_Transition]:
        """Return the steps that have the mark. The frames from `first` to `last` were read."""
        steps = self.steps
        if not any(map(self._is_seen, steps)):
            return []
        start = len(steps) - self._end_of(steps[::-1], steps[0].frame <= first)
        return steps[start : self._end_of(steps, steps[-1].frame >= last)]


class Appearances:
    """All those of one mark, which is sought everywhere."""

    def __init__(self, mark: Mark, footage: Footage) -> None:
        self.mark, self._footage = mark, footage
        self._places = [mark.home] if mark.home else []
        self._active: list[Appearance] = []
        self._ended: list[list[_Transition]] = []
        self._first: int | None = None  # of this stretch
        self._last = self._searches = self.followed = 0

    def _corners(self, picture: Picture) -> list[Corner]:
        mark, self._searches = self.mark, self._searches + 1
        corners = [corner for corner in self._places if mark.is_at(picture, corner, AT_A_PLACE)]
        is_somewhere = bool(corners) or any(appearance.is_seen for appearance in self._active)
        if not (is_somewhere and (mark.lasts or self._searches % RARER != 1)):
            corners += [corner for _, corner in mark.search(picture)]
        return corners

    def _remember(self, steps: list[_Transition]) -> None:
        """Keep the place of a stay, since a mark that hops comes back to it."""
        if steps and _rests(steps) and self._is_credible(steps):
            corner = steps[len(steps) // 2].corner
            if all(np.abs(np.subtract(corner, known)).max() > 1 for known in self._places):
                self._places = [*self._places[:1], *self._places[1:][-PLACES:], corner]

    def follow(self, picture: Picture, earlier: Sequence[Picture]) -> None:
        mark, footage = self.mark, self._footage
        self._first = picture.index if self._first is None else self._first
        self._last, self.followed = picture.index, self.followed + 1
        for appearance in list(self._active):
            if not appearance.extend(picture):
                self._active.remove(appearance)
                self._ended.append(steps := appearance.shown(self._first, picture.index + 1))
                self._remember(steps)
        if (picture.index - self._first) % max(
            min(int(footage.rate / SEARCHES), 2 * footage.step), 1
        ):
            return
        for corner in self._corners(picture):
            box = mark.box_at(corner)
            known = (mark.box_at(appearance.steps[-1].corner) for appearance in self._active)
            if footage.allows(picture.index, box) and all(
                shared_area(box, other) < 0.5 for other in known
            ):
                self._active.append(Appearance(mark, picture, corner, footage))
                self._active[-1].trace_back(earlier)

    def pause(self) -> None:
        self._ended += [
            appearance.shown(self._first or 0, self._last) for appearance in self._active
        ]
        self._active, self._first = [], None

    def _is_credible(self, steps: list[_Transition]) -> bool:
        """Whether it behaves as a mark. A thing in the scene drifts off, or changes as it goes."""
        footage, mark = self._footage, self.mark
        if not steps or mark.lasts:
            return bool(steps)
        corners = np.array([step.corner for step in steps])
        if _rests(steps) or (footage.like and len(steps) > 3):
            return len(steps) >= min(SHORTEST * footage.rate, self.followed / 2)
        likenesses = [step.match.likeness for step in steps]
        jerks = np.hypot(*np.diff(corners, 2, axis=0).T) if len(steps) > 2 else np.zeros(1)
        return bool(
            len(steps) >= min(SHORTEST_GLIDE * footage.rate, 0.7 * self.followed)
            and np.percentile(likenesses, 25) > 0.7 * mark.usual
            and np.percentile(jerks, 75) < 1.5
        )

    def record(self, stamps: Stamps) -> list[Stamp]:
        shape, placed = stamps.store(self.mark.mask), []
        for steps in filter(self._is_credible, self._ended):
            corners = np.array([step.corner for step in steps])
            if _rests(steps):
                corners[:] = np.median(corners, axis=0)
            for corner, run in groupby(
                zip(corners.tolist(), steps, strict=True), lambda both: both[0]
            ):
                frames = [step.frame for _, step in run]
                placed.append(Stamp(frames[0], frames[-1], shape, *corner))
        return placed
