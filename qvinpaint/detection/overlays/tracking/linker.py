"""The first pass: read the key frames, and link what is seen in them into tracks."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

import cv2
import numpy as np

from ....analysis.picture import Picture
from ....graph.streams import neighbourhoods
from ....imageops.box import Box, cut_out, shared_area
from ....imageops.resample import reduce_by
from ....store import Store
from ....threads import each
from .. import network
from ..edges import EdgeTemplate
from ..finder import Footage, Samples, exposures
from ..kinds import PLACED, is_of_the_scene
from ..network import STROKES, TEXT
from ..overlay import Overlay, summed_up
from .sightings import FEWEST_PIXELS, SURE, Sighting, confidence, sightings
from .tracks import MARGIN, PRESENT, Key, OverlayTrack, is_astray, stay

BATCH = 4  # key frames that are read side by side
HISTORY = 8  # key frames through which a new track is followed back
SAMPLES = 24  # key frames from all over the video, whose mean shows a faint mark
SAME_MEANS = 0.55  # the likeness of its means over the two halves of the video
FAINTEST = 0.2  # the usual likeness of such a mark, at the least
MOST_TRACKS = 48  # at a time; a page of text would have hundreds
FASTEST = 10  # pixels of CIF a frame
GRACE = 2  # seconds for which an old track may be lost against a ground like itself
NEW_SHARE = 0.05  # of a sighting; with so much that no track knows, it starts another
LASTING = 0.9  # of the key frames
FEWEST_SAMPLES = 4
TEXT_LINE = 170  # of 255: the mean probability of strokes, and of text, in a line of text


class Linker:
    def __init__(self, footage: Footage, store: Store) -> None:
        self._footage, self._store = footage, store
        self._tracks: list[OverlayTrack] = []
        self._earlier: deque[Key] = deque(maxlen=min(HISTORY, footage.history))  # the latest first
        self._samples = Samples[Key](min(SAMPLES, footage.history), footage)
        self._ended: list[Overlay] = []
        self.keys, self._has_times = 0, True

    def _read(self, neighbourhood: tuple[list[Picture], int]) -> Key:
        pictures, place = neighbourhood
        views = [picture.rgb for picture in (pictures[place], pictures[0], pictures[-1])]
        return Key(pictures[place], network.read(views, self._footage.sensitivity))

    def study(self, pictures: Iterable[Picture]) -> None:
        """Take the key frames of one stretch of the video. Tracks go on into the next stretch."""
        waiting = neighbourhoods(pictures, 1)
        while batch := list(islice(waiting, BATCH)):
            for key in each(self._read, batch):
                self._link(key)
        self._earlier.clear()

    def forget_times(self) -> None:
        """What has been studied so far had inexact frame numbers."""
        self._has_times = False
        for path in [x.path for x in self._tracks] + [x.path for x in self._ended]:
            path.clear()

    def _new_part(
        self, sighting: Sighting, key: Key, tracks: Iterable[OverlayTrack]
    ) -> np.ndarray | None:
        """Return those of its strokes that none of the `tracks` has, if they are enough for one."""
        sure = sighting.mask & (sighting.box.of(key.reading)[..., STROKES] > SURE)
        unknown = sure.copy()
        for track in tracks:
            if sighting.box.overlap(track.box):
                known = cut_out(
                    track.known.view(np.uint8), sighting.box.within(track.box), cv2.BORDER_CONSTANT
                )
                unknown &= known == 0
        return unknown if unknown.sum() > max(FEWEST_PIXELS / 2, NEW_SHARE * sure.sum()) else None

    def _sightings(self, key: Key) -> list[Sighting]:
        """Return those where the user has them sought, the surest first."""
        allows = partial(self._footage.allows, key.picture.index)
        seen = (sighting for sighting in sightings(key.reading) if allows(sighting.box))
        return sorted(seen, key=lambda s: -confidence(s.box.of(key.reading), s.mask))

    @staticmethod
    def _lines(key: Key, seen: list[Sighting]) -> int:
        means = (s.box.of(key.reading)[s.mask].mean(axis=0) for s in seen)
        return sum(bool(min(mean[STROKES], mean[TEXT]) > TEXT_LINE) for mean in means)

    def _start(self, sighting: Sighting, new: np.ndarray, key: Key) -> OverlayTrack:
        track, later = OverlayTrack(sighting, key, new), key
        track.add(key)
        for earlier in self._earlier:
            # A stricter likeness, since what came before it here was not taken for the same.
            if track.likeness(earlier.picture) < (1 + PRESENT) / 2 * track.usual:
                track.note_end("first", later, earlier)
                break
            track.add(later := earlier, earlier=True)
        track.is_from_start = track.count == self.keys
        return track

    def _link(self, key: Key) -> None:
        footage, self.keys = self._footage, self.keys + 1
        if self._earlier:  # a slow pan shows only against the earliest
            lumas = (reduce_by(x.picture.luma, 2) for x in (key, self._earlier[-1]))
            key = key._replace(is_still=stay(*lumas))
        self._samples.offer(key)
        reach, grace = footage.pixels(FASTEST) * footage.step, GRACE * footage.rate / footage.step
        each(lambda track: track.follow(key, reach), self._tracks)
        for track in self._tracks:
            if track.misses == 1 and self._earlier and not track.moves:
                track.note_end("last", self._earlier[0], key)
        self._end([t for t in self._tracks if t.misses > min(grace, t.count // 4) * (not t.moves)])
        self._end([track for track in self._tracks if track.moves and is_astray(track.path)])
        seen, present = self._sightings(key), [t for t in self._tracks if not t.misses]
        new = [(x, part) for x in seen if (part := self._new_part(x, key, present)) is not None]
        started = each(lambda both: self._start(*both, key), new[: MOST_TRACKS - len(self._tracks)])
        self._tracks += started
        lines = self._lines(key, seen)
        for track in (*present, *started):
            track.crowd += lines * (track.count if track in started else 1)
        self._earlier.appendleft(key)

    def _end(self, tracks: list[OverlayTrack]) -> None:
        self._tracks = [track for track in self._tracks if track not in tracks]
        self._ended += self._summed_up(tracks)

    def _summed_up(self, tracks: list[OverlayTrack]) -> list[Overlay]:
        summed = each(partial(summed_up, footage=self._footage, store=self._store), tracks)
        return [overlay for overlay in summed if overlay and not is_of_the_scene(overlay)]

    def _is_mean_of_lines(self, track: OverlayTrack) -> bool:
        """Whether its place is mostly held by text that comes and goes, and that is unlike it."""
        place = track.box.padded(-MARGIN)
        lines = (x for x in self._ended if x.text > 0.5 and x.confidence > PLACED and not x.lasts)
        held = sum(x.keys for x in lines if not x.moves and shared_area(x.box, place) > 0.5)
        return track.usual < SAME_MEANS and held > self.keys / 2

    def _faint_tracks(self, samples: list[Key], known: list[Box]) -> Iterator[OverlayTrack]:
        """Yield the marks that stand out only in the mean of many pictures."""
        means = exposures([key.picture.rgb for key in samples])
        reading = network.read(means, self._footage.sensitivity)
        exposure = Key(Picture(samples[0].picture.index, means[0]), reading)
        for sighting in self._sightings(exposure)[:MOST_TRACKS]:
            new = sighting.mask.copy()
            for box in filter(None, map(sighting.box.overlap, known)):
                box.within(sighting.box).of(new)[:] = False
            if new.sum() < 2 * NEW_SHARE * sighting.mask.sum():
                continue
            track = OverlayTrack(sighting, exposure, new)
            # Lines of subtitles that follow each other leave a mean too, but not twice the same.
            early, late = (
                cut_out(Picture(0, x).plane(track.channel), track.box) for x in means[1:]
            )
            if EdgeTemplate.of(early, track.seed).match(late).likeness < SAME_MEANS:
                continue
            likenesses = [track.likeness(key.picture) for key in samples]
            track.usual = float(np.median(likenesses))
            there = np.flatnonzero(np.greater(likenesses, PRESENT * track.usual))
            is_there = track.usual > FAINTEST and len(there) >= LASTING * len(samples)
            if is_there and not self._is_mean_of_lines(track):
                for number in there:
                    track.add(samples[number])
                track.was_hidden = any(
                    key.is_still for n, key in enumerate(samples) if n not in there
                )
                track.is_from_start = there[0] == 0 and there[-1] == len(samples) - 1
                track.crowd = self._lines(samples[0], self._sightings(samples[0])) * track.count
                yield track

    def finish(self) -> list[Overlay]:
        """Return all that may be overlays."""
        self._end([track for track in self._tracks if track.misses or not track.is_from_start])
        throughout = self._summed_up(self._tracks)
        self._ended += throughout
        for overlay in self._ended:
            overlay.lasts = not overlay.moves and overlay.keys >= LASTING * self.keys
            overlay.is_constant = overlay.lasts and overlay in throughout
        if len(samples := self._samples.take()) < FEWEST_SAMPLES:
            return self._ended
        lasting = [overlay.box for overlay in self._ended if overlay.is_constant]
        for track in self._faint_tracks(samples, lasting):
            if faint := summed_up(track, self._footage, self._store):
                faint.is_constant = track.is_from_start
                faint.lasts, faint.keys = True, faint.keys * self.keys // len(samples)
                faint.path = faint.path if self._has_times else []
                self._ended.append(faint)
        return self._ended
