"""Both passes over a video, for all the kinds of overlay that are wanted at once."""

from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing

import numpy as np

from ...analysis.picture import Picture
from ...graph.clip import ENDLESS
from ...graph.streams import neighbourhoods
from ...imageops.box import Box, shared_area
from ...masks.stamps import Stamp
from ...store import Store
from ...threads import each
from .. import weights
from .finder import Footage, Results, Samples
from .given_marks import given_mark
from .kinds import CERTAIN, LOGO, POSSIBLE_CLOCK, SUBTITLES, TIMESTAMP, Judge
from .marks import Mark
from .overlay import Overlay
from .panels import PanelTracker
from .tracking.appearances import Appearances
from .tracking.following import OverlayTracker, span_of
from .tracking.linker import Linker

GIVEN_SAMPLES = 24  # pictures in which a logo that the user gives is sought for one image
MOST_ROAMING = 4  # logos that are sought all over the picture and all through the video
MOVES_NOTE = (
    "a mark moves or comes and goes, and one image holds only the places where it rests; "
    "to mask it where and when it shows, write the mask as .mkv"
)


class OverlayFinder(ExitStack):
    """Call `study` for each stretch, `conclude`, `follow` for each stretch, and `finish`."""

    def __init__(self, footage: Footage, kinds: Sequence[str]) -> None:
        super().__init__()
        self._footage, self._store = footage, self.enter_context(closing(Store(compresses=True)))
        self.callback(weights.unload)
        self.results = {kind: Results() for kind in kinds}
        for results in self.results.values():
            self.callback(results.stamps.close)
        # With --like, a logo is what its picture shows and nothing else.
        self._kinds = [kind for kind in kinds if not (kind == LOGO and footage.like)]
        self._linker = Linker(footage, self._store)
        self._samples = Samples[Picture](min(GIVEN_SAMPLES, footage.history), footage)
        self._waiting: list[tuple[Overlay, str]] = []  # the latest first
        self._roaming: list[Appearances] = []

    def study(self, pictures: Iterable[Picture]) -> None:
        def sampled(picture: Picture) -> Picture:
            if self._footage.like:
                self._samples.offer(picture)
            return picture

        if self._kinds:
            self._linker.study(map(sampled, pictures))
        else:
            deque(map(sampled, pictures), 0)

    def forget_times(self) -> None:
        self._linker.forget_times()

    def _mask_for_good(self, mark: Mark, corners: Iterable[tuple[float, float]], kind: str) -> None:
        stamps = self.results[kind].stamps
        shape = stamps.store(mark.mask)
        stamps.placed += [Stamp(0, ENDLESS, shape, *corner) for corner in corners]

    def _seek_given(self, one_image: bool) -> None:
        samples = self._samples.take()
        for path in self._footage.like if samples and LOGO in self.results else ():
            mark = given_mark(path, samples, self._footage)
            if not one_image:
                self._roaming.append(Appearances(mark, self._footage))
                continue
            corners = [
                tuple(np.rint(at)) for found in each(mark.search, samples) for _, at in found
            ]
            places = {corner for corner in corners if corners.count(corner) > 1}
            self._mask_for_good(mark, places, LOGO)
            if corners and (len(places) != 1 or len(corners) < len(samples) / 2):
                self.results[LOGO].notes.append(MOVES_NOTE)

    def _seek_elsewhere(self, overlay: Overlay) -> None:
        """The network may have missed a logo at another place or time."""
        if len(self._roaming) < MOST_ROAMING and overlay.confidence > CERTAIN and overlay.keys > 2:
            mark = overlay.mark(self._store)[0]
            if not any(mark.is_like(known.mark) for known in self._roaming):
                self._roaming.append(Appearances(mark, self._footage))

    def conclude(self, *, one_image: bool) -> bool:
        """End the first pass, and return whether a second is needed."""
        self._seek_given(one_image)
        found, keys = self._linker.finish(), self._linker.keys
        for kind, (overlays, doubts) in Judge(self._footage, keys).sort(found, self._kinds).items():
            results, lasting = self.results[kind], list[Box]()
            results.doubts = doubts
            for overlay in overlays:
                if any(shared_area(overlay.box, box) > 0.9 for box in lasting):
                    continue
                overlay.changes |= kind == TIMESTAMP and overlay.clock_logit > POSSIBLE_CLOCK
                is_constant = kind != SUBTITLES and overlay.is_constant and not overlay.changes
                if is_constant or (one_image and not overlay.moves):
                    mark = overlay.mark(self._store)[0]
                    self._mask_for_good(mark, [(overlay.box.top, overlay.box.left)], kind)
                    lasting.append(overlay.box)
                elif not one_image:
                    if overlay.path:
                        self._waiting.append((overlay, kind))
                    if kind == LOGO:
                        self._seek_elsewhere(overlay)
                if one_image and not overlay.lasts:
                    results.notes.append(MOVES_NOTE)
        self._waiting.sort(key=lambda waiting: -waiting[0].path[0][0])
        return bool(self._waiting or self._roaming)

    def follow(self, pictures: Iterable[Picture]) -> None:
        footage, active = self._footage, dict[OverlayTracker, str]()
        earlier: deque[Picture] = deque(maxlen=footage.history)  # the latest first
        panels = (
            PanelTracker(self.results[SUBTITLES], footage.shape)
            if SUBTITLES in self.results
            else None
        )
        started = []
        for held, place in neighbourhoods(pictures, min(footage.step, footage.history // 2)):
            picture = held[place]
            while self._waiting and span_of(self._waiting[-1][0], footage).start <= picture.index:
                started.append(self._waiting.pop())
                overlay, kind = started[-1]
                active[OverlayTracker(overlay, footage, self._store)] = kind
            for follower in [x for x in active if picture.index not in x.span]:
                follower.record(self.results[active.pop(follower)].stamps)
            if panels:
                panels.follow(picture)
            for follower, kind in active.items():
                if fresh := follower.follow((held[0], picture, held[-1])):
                    self.results[kind].stamps.add(picture.index, picture.index, *fresh)
                for index, mask, box in follower.zoomed(picture, earlier):
                    self.results[kind].stamps.add(index, index, mask, box)
                if panels and kind == SUBTITLES and (row := follower.row(picture)):
                    panels.seek(row, picture, earlier)
                    follower.has_panel |= panels.lies_behind(row.body)
            for appearances in self._roaming:
                appearances.follow(picture, earlier)
            earlier.appendleft(picture)
        for follower, kind in active.items():
            follower.record(self.results[kind].stamps)
        if earlier:  # what is not over goes on in the next stretch
            self._waiting += [
                x for x in started[::-1] if earlier[0].index + 1 in span_of(x[0], footage)
            ]
        if panels:
            panels.follow(None)
        for appearances in self._roaming:
            appearances.pause()

    def finish(self) -> None:
        for appearances in self._roaming:
            stamps = self.results[LOGO].stamps
            recorded = appearances.record(stamps)
            if appearances.mark.is_rigid and appearances.mark.home is None:
                stamps.replace_by(recorded)  # since --translucent needs one shape for a glide
            for stamp in recorded:
                is_always = stamp.last_frame - stamp.first_frame + 1 >= appearances.followed
                for_good = stamp._replace(first_frame=0, last_frame=ENDLESS)
                stamps.placed.append(for_good if is_always else stamp)
