"""Follow each object from its box, both ways, and turn the masks into findings."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ... import threads
from ...errors import FileError
from ...masks.boxes import BoxLayer
from ...masks.detection.findings import Findings, Followed
from ...masks.detection.overlays.finder import Picture
from ...masks.detection.overlays.stamps import Stamps
from ...masks.detection.search_area import Stretch
from ...masks.following.box_follower import BoxFollower
from ...masks.following.cutting import cut_out
from ...masks.following.follower import Ending, Follower, OutlineFollower, Surroundings
from ...masks.following.target import Correction, Target
from ...masks.following.track import Track
from ...masks.following.window import Window, carried, overlap
from ...masks.shapes import drawn
from ...masks.times import Moment, frame_at
from ...media.frame import Source
from ...media.pixels.region_io import Box
from ...text import clock
from ..execution.checkpoints import digest
from ..execution.prefetch import read_ahead
from ..planning.limits import Limits
from .pictures import Pictures
from .trail import Records, Trail

log = logging.getLogger(__name__)

LEG = 240  # frames between the records of a checkpoint
READ_AHEAD = 4  # pictures
COMPARED = 1, 2, 4  # the distances of the frames whose motion helps to cut an object out
# Two boxes are of one object if they overlap by the first share, and agree if by the second.
SAME, AGREED = 0.5, 0.75

Watch = Callable[[int, np.ndarray | None], None]


class _Object:
    """A target in the terms of the `pictures`."""

    def __init__(self, target: Target, source: Source, pictures: Pictures) -> None:
        times, (x, y, width, height) = pictures.times, target.place
        BoxLayer(target.box, source)  # which refuses a box outside the picture

        def frame(moment: Moment) -> int:
            is_late = moment >= len(times) if isinstance(moment, int) else moment > source.duration
            if is_late:
                extent = f"{len(times)} frames, {float(source.duration):.2f} s"
                cause = f"{target.name} has a time past its end ({extent})"
                raise FileError(source.path, cause, "Give a time at which the object shows")
            return frame_at(moment, times)

        self.target, self.frame, span = target, frame(target.at), target.span.frames(times)
        self.frames = range(min(span.start, self.frame), max(span.stop, self.frame + 1))
        self.bounds = np.array([[x, y], [x + width, y + height]]) / pictures.factor
        self.strokes: dict[int, list[Correction]] = {}
        for correction in target.corrections:
            self.strokes.setdefault(frame(correction.at), []).append(correction)
        self.trails: dict[int, Trail] = {}  # by direction
        self.corrects: _Object | None = None

    def painted(
        self, shape: tuple[int, ...], factor: int, index: int
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return what its strokes add and erase in a frame. A later stroke covers an earlier."""
        if index not in self.strokes:
            return None
        added, erased = np.zeros((2, *shape[:2]), bool)
        for _, stroke in self.strokes[index]:
            under = drawn([replace(stroke, erases=False)], shape, np.full(2, 1 / factor))
            added[under], erased[under] = not stroke.erases, stroke.erases
        return added, erased

    def bounds_at(self, index: int) -> np.ndarray | None:
        found = (trail.bounds(index) for trail in self.trails.values())
        return next((bounds for bounds in found if bounds is not None), None)


class Following:
    """With a `part`, an object is followed only as far as that needs.

    `watch` is shown each frame's number and a first form of its mask, as soon as it is reached. It
    gets no mask for the frame up to which earlier work is taken over.
    """

    def __init__(
        self,
        source: Source,
        targets: Sequence[Target],
        limits: Limits,
        part: Stretch | None,
        watch: Watch | None = None,
    ) -> None:
        self._watch = watch
        narrowest = min(min(target.place[2:]) for target in targets)
        self._source, self._pictures = source, Pictures(source, limits.memory, narrowest)
        objects = (_Object(target, source, self._pictures) for target in targets)
        self._objects, self._part = sorted(objects, key=lambda each: each.frame), part

    def _way(self, own: _Object, direction: int) -> range:
        """Return the frames that it may be followed through, from its box on."""
        last = own.frames[-(direction > 0)]
        if self._part:
            last = int(np.median([own.frame, last, self._part.frames[-(direction > 0)]]))
        return range(own.frame, last + direction, direction)

    def _premise(self, own: _Object, direction: int, reached: int) -> str:
        """Sum up the strokes on the way to a frame, and whether the way goes on from there."""
        way, gone = self._way(own, direction), range(own.frame, reached + direction, direction)
        strokes = [(n, [c.facts() for c in own.strokes[n]]) for n in own.strokes if n in gone]
        return digest(sorted(strokes), reached in way, reached == way[-1])

    def _cut_out(self, own: _Object) -> Track | None:
        near = []
        for direction, end in (1, len(self._pictures.times)), (-1, -1):
            frames = range(own.frame, end, direction)[: COMPARED[-1] + 1]
            first, *others = self._pictures.of_shot(frames)
            near += [other for other in others if abs(other.index - own.frame) in COMPARED]
        near.sort(key=lambda other: abs(other.index - own.frame))
        return cut_out(first.rgb, [other.rgb for other in near[: len(COMPARED) + 1]], own.bounds)

    def _show(self, watch: Watch, index: int, window: Window, level: np.ndarray) -> None:
        whole = Window(1 / self._pictures.factor, 0, 0, *self._pictures.frame_shape[::-1])
        watch(index, carried(level, window, whole, -1) > 0)

    def _follower(
        self, own: _Object, trail: Trail, picture: Picture, state: dict[str, Any]
    ) -> Follower:
        strokes = partial(own.painted, picture.rgb.shape, self._pictures.factor)
        glimpse = self._watch and partial(self._show, self._watch)
        world = Surroundings(trail.put, strokes, self._pictures.patience, glimpse)
        if trail.as_box:
            return BoxFollower(state["corners"], picture, world)
        return OutlineFollower(Track.of(state), picture, world)

    def _is_taken_over(self, own: _Object, direction: int, follower: Follower) -> bool:
        """Whether a later box corrects this object here, or an earlier one has it right."""
        if direction < 0:
            earlier = own.corrects.bounds_at(follower.seen) if own.corrects else None
            return earlier is not None and overlap(earlier, follower.bounds) > AGREED
        return any(
            other.frame == follower.seen and overlap(other.bounds, follower.bounds) > SAME
            for other in self._objects
            if other.frame > own.frame
        )

    def _walk(
        self, own: _Object, way: range, state: dict[str, Any], tick: Callable[[], None]
    ) -> None:
        trail, reached = own.trails[way.step], way[0]
        with read_ahead(self._pictures.of_shot(way), READ_AHEAD) as pictures:
            follower, saved = self._follower(own, trail, next(pictures), state), way[0]
            for picture in pictures:
                threads.check_cancelled()
                trail.ending, reached = follower.take(picture), picture.index
                if not trail.ending and self._is_taken_over(own, way.step, follower):
                    trail.ending = Ending.CORRECTED
                if trail.ending:
                    break
                if follower.seen == reached and abs(reached - saved) >= LEG:
                    follower.flush()
                    trail.seen, saved, state = reached, reached, follower.state()
                    trail.save(state, reached)
                    follower = self._follower(own, trail, picture, state)
                tick()
        follower.flush()
        trail.seen = follower.seen
        last = Ending.END if reached == way[-1] else Ending.CUT
        trail.ending = trail.ending or follower.fate() or last
        trail.save({}, reached)

    def _follow(self, own: _Object, tick: Callable[[], None]) -> None:
        start: dict[str, Any] = {}
        for earlier in self._objects[: self._objects.index(own)]:
            last, bounds = earlier.trails[1], earlier.bounds_at(own.frame)
            if last.ending == Ending.CORRECTED and last.seen == own.frame and bounds is not None:
                own.corrects = earlier
        for direction, trail in own.trails.items():
            way, state = self._way(own, direction), trail.load()
            if state is None:
                if not start:
                    (left, top), (right, bottom) = own.bounds
                    corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
                    start = vars(track) if (track := self._cut_out(own)) else {"corners": corners}
                state, trail.seen, trail.as_box = start, own.frame, "corners" in start
            elif self._watch:
                self._watch(trail.seen, None)
            if not trail.ending:
                self._walk(own, way[way.index(trail.seen) :], state, tick)

    def _warn(self, own: _Object) -> None:
        path, name, times = self._source.path, own.target.name, self._pictures.times
        if own.trails[1].as_box:
            log.info("%s: %s has nothing distinct in it, and is followed as a box", path, name)
        for direction, trail in own.trails.items():
            bounds = trail.bounds(trail.seen)
            others = (other.bounds_at(trail.seen + direction) for other in self._objects)
            if trail.ending not in (Ending.LOST, Ending.AMBIGUOUS) or any(
                bounds is not None and other is not None and overlap(bounds, other) > SAME / 2
                for other in others
            ):
                continue
            what = "is lost" if trail.ending == Ending.LOST else "mingles with its like"
            side = "after" if direction > 0 else "before"
            when = f"{side} {clock(float(times[trail.seen]))} (frame {trail.seen})"
            log.warning(
                "%s: %s %s %s, and is not masked %s that. If it shows there, follow it from "
                "another box too",
                *(path, name, what, when, side),
            )

    def _record(self, stamps: Stamps, findings: Findings) -> None:
        pictures, shape = self._pictures, self._pictures.frame_shape
        stroked = {index for own in self._objects for index in own.strokes}
        numbers = sorted({stamp.first_frame for stamp in stamps.placed} | stroked)
        masks = stamps.masks(numbers, pictures.factor, Box(0, 0, 0, 0), shape)
        ends = [*pictures.times[1:], self._source.duration]
        for index, mask in zip(numbers, masks, strict=True):
            for added, erased in filter(
                None, (own.painted(shape, 1, index) for own in self._objects)
            ):
                mask = added if mask is None else mask & ~erased | added
            findings.skip_to(index)
            findings.add(mask, pictures.times[index], ends[index])
        findings.finish()
        for own in self._objects:
            back, on = own.trails[-1], own.trails[1]
            way = back.seen, on.seen, str(back.ending), str(on.ending)
            findings.followed.append(Followed(own.target.place, own.frame, *way, on.as_box))

    def fill(
        self,
        findings: Findings,
        progress: Callable[[float], None],
        records: Records | None,
        video_key: str,
    ) -> None:
        pictures, done = self._pictures, count(1)
        with closing(Stamps()) as stamps:
            for number, own in enumerate(self._objects):
                others = [other.target.facts() for other in self._objects if other is not own]
                start = own.target.place, own.frame
                key = digest(video_key, start, others, pictures.factor, pictures.patience)
                for direction, way in (1, "forwards"), (-1, "backwards"):
                    name, premise = f"follow{number}-{way}", partial(self._premise, own, direction)
                    own.trails[direction] = Trail(stamps, records, name, key, premise)
                self._follow(own, lambda: progress(next(done) / len(self._objects)))
            for own in self._objects:
                self._warn(own)
            self._record(stamps, findings)
