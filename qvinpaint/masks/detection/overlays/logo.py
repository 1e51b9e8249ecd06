"""Logos and watermarks: marks that stay, hop, glide, fade, or show for part of the video.

The first pass learns marks from edges that hold together while the scene moves: over the whole
video, over parts of it, and within a second. The second pass finds each of them again by its look.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....media.pixels.region_io import Box
from ..search_area import ENDLESS
from .appearances import Appearances
from .finder import Doubt, Finder, Footage, Picture, grown, shared_area
from .given_marks import read_mark, sized_mark
from .gliding import gliding_marks
from .lasting_edges import GAP, MIN_PIXELS, LastingEdges, different_views
from .look import directions
from .marks import Corner, Mark, crop_at, is_too_large, learn_mark
from .stamps import Stamp
from .still_scene import still_graphics, switching_marks

SAMPLES = 48  # pictures from all over the video, if memory allows
SEARCHED = 24  # the most of them in which a mark is sought everywhere
WINDOW, WINDOW_STEP = 5, 3  # pictures in a row, and the fewest frames between them
WINDOWS, SPARSEST = 12, 1.5  # so many are looked at, but one in so many seconds at the least
PARTS = 5  # overlapping thirds of the video
LASTING = 0.6  # a mark that is at home in this share of the samples lasts
MOST_MARKS, MOST_ROAMING = 48, 4
MAX_SHARE = 0.2  # of the picture, for all the marks that last
PASSING_SIZE = 0.24  # of the shorter side: the greatest height of a mark that does not last
GROWTHS = 4
OFFERS = 3


def _home_box(mark: Mark) -> Box:
    return mark.box_at(mark.home or (0, 0))


class LogoFinder(Finder):
    def __init__(self, footage: Footage) -> None:
        super().__init__(footage)
        self._given = list(map(read_mark, footage.like))
        self._samples: list[Picture] = []
        self._earlier: deque[Picture] = deque(maxlen=footage.history)  # the latest first
        self._windows: deque[list[Picture]] = deque(maxlen=2)  # two pictures of each
        self._marks: list[Mark] = []
        self._appearances: list[Appearances] = []
        self._studied = self._due = 0

    def _is_subtitle(self, box: Box) -> bool:
        """Whether it has the shape and the place of a line of dialogue."""
        height, width = self.footage.shape
        is_below = box.top > 0.68 * height and box.left < 0.68 * width and box.right > 0.32 * width
        is_centred = (
            abs(box.left + box.right - width) < 0.1 * width and box.shape[1] > 3 * box.shape[0]
        )
        return not self.footage.is_pointed and (
            is_below or (is_centred and box.bottom < 0.2 * height)
        )

    def _may_pass(self, box: Box) -> bool:
        """Whether something that shows for a while only could be a mark, by its size and place."""
        is_compact = (
            box.shape[0] < PASSING_SIZE * min(self.footage.shape) or self.footage.is_pointed
        )
        return (
            is_compact and not is_too_large(box.shape, self.footage) and not self._is_subtitle(box)
        )

    def _is_known(self, box: Box, picture: Picture) -> bool:
        """Whether a mark that has been learnt is in this `box`, and fills most of it."""
        for mark in self._marks:
            if all(own > 0.6 * side for own, side in zip(mark.mask.shape, box.shape, strict=True)):
                corner = np.add((box.top, box.left), np.subtract(box.shape, mark.mask.shape) / 2)
                radius = int(np.abs(np.subtract(box.shape, mark.mask.shape)).max()) // 2 + 4
                if mark.near(picture, tuple(corner), radius)[0] > 0.7 * mark.usual:
                    return True
        return False

    def _is_wanted(self, box: Box, picture: Picture) -> bool:
        return self.footage.allows(box, picture.index) and not self._is_known(box, picture)

    def _resting_marks(self, views: Sequence[Picture], *, whole: bool) -> Iterator[Mark]:
        edges = LastingEdges([view.luma for view in views], self.footage, whole=whole)
        # What a mark sometimes grows by is learnt on its own, or it would be seen all the time.
        for known in (known for known in self._marks if known.lasts):
            grown(_home_box(known), 0, 0, self.footage.shape).of(edges.excluded)[:] = True
        for box, seeds in edges.proposals():
            if not whole and not self._may_pass(box):
                continue
            if self._is_wanted(box, views[len(views) // 2]):
                sightings = [(view, (box.top, box.left)) for view in views]
                mark = learn_mark(sightings, seeds, self.footage, edges.excluded)
                if (
                    mark
                    and mark.edges.sum() > MIN_PIXELS[0]
                    and (whole or self._may_pass(_home_box(mark)))
                ):
                    yield mark

    def _study_window(self, views: list[Picture]) -> None:
        footage = self.footage
        if len(different_views([views[1], views[-1]])) > 1:
            self._marks += self._resting_marks(views[1:], whole=False)
        for earlier in self._windows:
            for mark in switching_marks(earlier, views[-3::2], footage):
                box = _home_box(mark)
                if self._may_pass(box) and all(
                    self._is_wanted(box, p) for p in (earlier[-1], views[-1])
                ):
                    self._marks.append(mark)
        self._windows.append(views[-3::2])
        if not any(mark.glides and mark.search(views[0]) for mark in self._marks):
            for mark in gliding_marks(views, footage):
                if self._may_pass(mark.box_at((0, 0))) and not any(
                    _is_part(mark, m) for m in self._marks
                ):
                    self._marks.append(mark)

    def study(self, picture: Picture) -> None:
        footage = self.footage
        count = min(SAMPLES, 2 * footage.history)
        if self._studied * footage.step * count >= len(self._samples) * footage.frames:
            self._samples.append(picture)
        self._studied += 1
        self._earlier.appendleft(picture)
        is_open = not self._given and len(self._marks) < MOST_MARKS
        stride = -(-min(WINDOW_STEP, footage.history // WINDOW) // footage.step)
        if len(self._earlier) > (WINDOW - 1) * stride and picture.index >= self._due and is_open:
            self._study_window(list(self._earlier)[(WINDOW - 1) * stride :: -stride])
            gap = min(footage.frames / WINDOWS, SPARSEST * footage.rate)
            self._due = picture.index + max(int(gap), 2 * footage.step)

    def _sightings(self, mark: Mark) -> list[tuple[Picture, Corner]]:
        """Return the samples that show `mark`, with its corner in each."""
        found, stride = [], len(self._samples) // SEARCHED + 1
        for number, picture in enumerate(self._samples):
            if mark.home and mark.is_at(picture, mark.home):
                found.append((picture, mark.home))
            elif not (mark.lasts or number % stride) and (places := mark.search(picture)):
                found.append((picture, places[0][1]))
        return found

    def _refined(self, mark: Mark) -> Mark | None:
        """Learn `mark` again from all the samples that show it, unless they show a scene."""
        if mark.is_exact:
            return mark
        sightings, margin = self._sightings(mark), self.footage.pixels(GAP)
        size = [side + 2 * margin for side in mark.mask.shape]
        crops = [
            Picture(n, crop_at(p.rgb, np.subtract(at, margin), size))
            for n, (p, at) in enumerate(sightings)
        ]
        views = different_views(crops)
        if len(views) < max(mark.views + 2, WINDOW):
            return mark
        if not (
            self._given
            or LastingEdges([v.luma for v in views], self.footage).is_alone(
                np.pad(mark.mask, margin)
            )
        ):
            return None
        better, corners = mark, np.array([sightings[view.index][1] for view in views])
        pictures = [sightings[view.index][0] for view in views]
        for _ in range(GROWTHS):  # a faint mark shows more of itself each time
            last, found = (
                better,
                learn_mark(list(zip(pictures, corners, strict=True)), better.edges, self.footage),
            )
            if (
                found is None
                or found.home is None
                or not 0.6 < found.mask.sum() / last.mask.sum() < 2.5
            ):
                break
            better, corners = found, corners + (found.home - corners[0])
            if better.mask.sum() < 1.08 * last.mask.sum():
                break
        return replace(better, home=mark.home and better.home, glides=mark.glides)

    def _lasting_marks(self) -> list[Mark]:
        """Learn the marks that stay for the whole video, or for a long part of it."""
        samples, footage, brief = self._samples, self.footage, self._marks
        self._marks, third = [], len(samples) // 3
        starts = np.linspace(0, len(samples) - third, PARTS).astype(int) if third > WINDOW else ()
        for part in [samples, *(samples[start : start + third] for start in starts)]:
            if len(views := different_views(part)) >= (2 if part is samples else WINDOW):
                for mark in self._resting_marks(views, whole=part is samples):
                    share = np.mean(
                        [mark.is_at(picture, mark.home or (0, 0)) for picture in samples]
                    )
                    lasts = part is samples and share > LASTING
                    stays = share > 0.9 and footage.frames > 5 * footage.rate
                    box = _home_box(mark)
                    if stays or (not self._is_subtitle(box) if lasts else self._may_pass(box)):
                        self._marks.append(replace(mark, lasts=bool(lasts)))
        marks, self._marks = self._marks, brief
        return marks

    def _in_still_scene(self, known: list[Mark]) -> list[Mark]:
        footage, taken = self.footage, [_home_box(mark) for mark in known if mark.home]
        graphics = [
            graphic
            for graphic in still_graphics(self._samples, footage)
            if footage.allows(graphic.box, self._samples[0].index)
            and not self._is_subtitle(graphic.box)
            and not any(shared_area(graphic.box, box) > 0.3 for box in taken)
        ]
        is_still = len(different_views(self._samples)) < 3
        sure = [
            g.mark
            for g in graphics
            if g.is_overlay or (footage.is_pointed and (is_still or not known))
        ]
        if is_still and not (known or sure):
            self.results.notes.append(
                "the camera never moves, so a logo cannot be told from the scene; mark it with "
                "--box X,Y,W,H (`qvinpaint preview` shows the coordinates)"
            )
        for graphic in [] if known or sure else graphics[:OFFERS]:
            box = grown(graphic.box, 3, 3, footage.shape)
            self.results.doubts.append(Doubt(box, None, "may be a logo", "--box"))
        return sure

    def _plausible(self, marks: list[Mark]) -> list[Mark]:
        """Leave out what is too large to be a logo."""
        footage, kept, share = self.footage, [], 0.0
        for mark in sorted(marks, key=lambda mark: mark.mask.sum()):
            share += mark.mask.sum() / np.prod(footage.shape) * mark.lasts
            if footage.is_pointed or not (
                is_too_large(mark.mask.shape, footage) or share > MAX_SHARE
            ):
                kept.append(mark)
            elif mark.home:
                box = grown(_home_box(mark), 0, 0, footage.shape)
                self.results.doubts.append(Doubt(box, None, "is too large for a logo"))
        return kept

    def _learnt(self) -> list[Mark]:
        marks = self._lasting_marks()
        for mark in sorted(self._marks, key=lambda mark: -mark.mask.sum()):
            if len(marks) < MOST_MARKS and not any(_is_part(mark, other) for other in marks):
                refined = self._refined(mark) if len(marks) < 2 * MOST_ROAMING else mark
                marks += [refined] if refined else []
        return self._plausible(marks + self._in_still_scene(marks))

    def conclude(self) -> bool:
        footage = self.footage
        if not self._samples:
            return False
        given = [sized_mark(both, self._samples, footage) for both in self._given]
        given = [self._refined(mark) or mark for mark in given]
        self._marks = sorted(given or self._learnt(), key=lambda mark: -mark.views)
        for number, mark in enumerate(self._marks):
            roams = bool(given) or mark.home is None or number < MOST_ROAMING
            self._appearances.append(Appearances(mark, footage, roams=roams))
        return bool(self._marks)

    def follow(self, picture: Picture) -> None:
        self._samples = []
        for appearances in self._appearances:
            appearances.follow(picture, self._earlier)
        self._earlier.appendleft(picture)

    def pause(self) -> None:
        for appearances in self._appearances:
            appearances.pause()
        self._earlier.clear()
        self._due = 0

    def _stamp_for_good(self, mark: Mark) -> None:
        """With no second pass, mask each place at which a mark rests."""
        corners = [tuple(np.rint(corner)) for _, corner in self._sightings(mark)]
        places = {corner for corner in corners if corners.count(corner) > 1}
        if mark.home and tuple(np.rint(mark.home)) not in places and not mark.glides:
            places.add(mark.home)
        shape = self.results.stamps.store(mark.mask)
        self.results.stamps.placed += [Stamp(0, ENDLESS, shape, *place) for place in places]
        if not (mark.lasts or (len(places) == 1 and len(corners) > 0.9 * len(self._samples))):
            self.results.notes.append(
                "a mark moves or comes and goes, and one image holds only the places where it "
                "rests; to mask it where and when it shows, write the mask as .mkv"
            )

    def finish(self) -> None:
        for appearances in self._appearances:
            if not appearances.followed:
                self._stamp_for_good(appearances.mark)
            for stamp in appearances.record(self.results.stamps):
                is_always = stamp.last_frame - stamp.first_frame + 1 >= appearances.followed
                self.results.stamps.placed.append(
                    stamp._replace(first_frame=0, last_frame=ENDLESS) if is_always else stamp
                )


def _is_part(mark: Mark, other: Mark) -> bool:
    """Whether `mark` is the `other`, or a piece of it."""
    if (
        mark.home
        and other.home
        and other.lasts
        and shared_area(_home_box(mark), _home_box(other)) > 0.3
    ):
        return True
    margins = [
        (max(own - side, 0) + 4,) * 2
        for own, side in zip(mark.mask.shape, other.mask.shape, strict=True)
    ]
    return bool(
        mark.look.likenesses(np.pad(directions(other.look.edges), [*margins, (0, 0)])).max() > 0.5
    )


find = LogoFinder
