"""Follow each object from its box, both ways, and turn the masks into findings."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import count, groupby

import numpy as np

from ...analysis.crop import Crop, carried, overlap
from ...analysis.picture import Picture
from ...errors import FileError, UsageError
from ...graph.checkpoints import digest
from ...graph.limits import Limits
from ...graph.reader import FrameReader
from ...imageops.box import Box
from ...imageops.resample import enlarge_by, reduce_mask
from ...masks.stamps import Stamps
from ...masks.stretches import Stretch
from ...masks.target import Target
from ...text import clock
from ..findings import Findings, Followed
from .box_follower import BoxFollower
from .choice import INSTALL, MODEL, MOTION, FollowerChoice, has_extra
from .follower import Ending, FollowContext, Follower, State
from .model.loading import LoadedModel, load
from .objects import Object
from .pictures import Pictures
from .trail import Records, Trail
from .walking import Walk, walk_all
from .ways import AsDrawn, ByModel, Way

log = logging.getLogger(__name__)

COMPARED = 1, 2, 4  # the distances of the frames whose motion helps to cut an object out
# Two boxes are of one object if they overlap by the first share, and agree if by the second.
SAME, AGREED = 0.5, 0.75
SPANNED = 0.5  # of a box's width and height: an outline that is smaller may lack a part

Watch = Callable[[int, np.ndarray | None], None]


class Following:
    """With a `part`, an object is followed only as far as that needs.

    `watch` is shown each frame's number and a first form of its mask, as soon as it is reached. It
    gets no mask for the frame up to which earlier work is taken over.
    """

    def __init__(
        self,
        reader: FrameReader,
        targets: Sequence[Target],
        choice: FollowerChoice,
        limits: Limits,
        part: Stretch | None,
        watch: Watch | None = None,
        load_model: Callable[[FollowerChoice, int], LoadedModel] = load,
    ) -> None:
        clicks = [target for target in targets if target.is_click]
        if clicks and choice.chosen() == MOTION:
            means = "--follower model" if has_extra() else INSTALL
            raise UsageError(f"{clicks[0].name}: give a box as X,Y,W,H. A click needs {means}")
        self._source = source = reader.source
        self._watch = watch
        self._by = Way()
        if not all(target.shape for target in targets) and choice.chosen() == MODEL:
            self._by = ByModel(load_model(choice, limits.threads))
        widths = [min(target.place[2:]) for target in targets if not target.is_click]
        widths += [int(x.shape.width) for x in targets if x.shape and x.shape.width]
        narrowest = min(widths, default=source.video_format.height)
        memory = limits.memory - self._by.memory
        self._pictures = Pictures(reader, memory, narrowest, self._by.largest_side)
        objects = (Object(target, source, self._pictures) for target in targets)
        self._objects, self._part = sorted(objects, key=lambda each: each.frame), part

    def _way_of(self, own: Object) -> Way:
        return AsDrawn() if own.shape else self._by

    def _frames(self, own: Object, direction: int) -> range:
        """Return the frames that it may be followed through, from its box on."""
        last = own.frames[-(direction > 0)]
        if self._part:
            last = int(np.median([own.frame, last, self._part.frames[-(direction > 0)]]))
        return range(own.frame, last + direction, direction)

    def _inputs_digest(self, own: Object, direction: int, reached: int) -> str:
        """Sum up the strokes on the way to a frame, and whether the way goes on from there."""
        way, gone = self._frames(own, direction), range(own.frame, reached + direction, direction)
        strokes = [(n, [c.facts() for c in own.strokes[n]]) for n in own.strokes if n in gone]
        return digest(sorted(strokes), reached in way, reached == way[-1])

    def _start(self, own: Object) -> State:
        """Return a follower's state in the object's own frame."""
        near = []
        for direction, end in (1, len(self._pictures.times)), (-1, -1):
            frames = range(own.frame, end, direction)[: COMPARED[-1] + 1]
            first, *others = self._pictures.of_shot(frames)
            near += [other for other in others if abs(other.index - own.frame) in COMPARED]
        near.sort(key=lambda other: abs(other.index - own.frame))
        if state := self._way_of(own).start(
            own, first, [other.rgb for other in near[: len(COMPARED) + 1]]
        ):
            return state
        if own.target.is_click:
            cause = f"there is no distinct thing at {own.target.name}"
            raise FileError(self._source.path, cause, "Click in its middle, or give a box")
        (left, top), (right, bottom) = own.bounds
        return {"corners": np.array([[left, top], [right, top], [right, bottom], [left, bottom]])}

    def _show(self, watch: Watch, index: int, window: Crop, level: np.ndarray) -> None:
        whole = Crop(1 / self._pictures.factor, 0, 0, *self._pictures.frame_shape[::-1])
        watch(index, carried(level, window, whole, -1) > 0)

    def corrected(self, index: int, mask: np.ndarray) -> np.ndarray:
        """Answer the first object's strokes in a frame at once, given its `mask` without them."""
        pictures, own = self._pictures, self._objects[0]
        if (strokes := own.painted(index)) is None:
            return mask
        (picture,) = pictures.of(range(index, index + 1))
        small = self._way_of(own).corrected(picture, reduce_mask(mask, pictures.factor), *strokes)
        return enlarge_by(small, pictures.factor, mask.shape)

    def _rivals(self, own: Object) -> list[Object]:
        """Return the others that may be the same object."""
        others = (x for x in self._objects if x is not own and not (x.shape or own.shape))
        return [other for other in others if other.target.kind == own.target.kind]

    def _follower(self, own: Object, trail: Trail, state: State, picture: Picture) -> Follower:
        glimpse = self._watch and partial(self._show, self._watch)
        stops = {*own.strokes, *(other.frame for other in self._rivals(own))}
        context = FollowContext(trail.put, own.painted, self._pictures.patience, glimpse, stops)
        if trail.as_box:
            return BoxFollower(state["corners"], picture, context)
        return self._way_of(own).follower(state, picture, context)

    def _is_taken_over(self, own: Object, direction: int, follower: Follower) -> bool:
        """Whether a later box corrects this object here, or an earlier one has it right."""
        if direction < 0:
            earlier = own.corrects.bounds_at(follower.seen) if own.corrects else None
            return earlier is not None and overlap(earlier, follower.bounds) > AGREED
        return any(
            other.frame == follower.seen and overlap(other.bounds, follower.bounds) > SAME
            for other in self._rivals(own)
            if other.frame > own.frame
        )

    def _walk(self, own: Object, direction: int) -> Walk | None:
        """Return what is left of its way."""
        for earlier in self._rivals(own) if direction < 0 else ():
            last, bounds = earlier.trails[1], earlier.bounds_at(own.frame)
            if last.ending == Ending.CORRECTED and last.seen == own.frame and bounds is not None:
                own.corrects = earlier
        trail, way = own.trails[direction], self._frames(own, direction)
        if (state := trail.load()) is None:
            own.start = state = own.start or self._start(own)
            trail.seen, trail.reached, trail.as_box = own.frame, own.frame, "corners" in state
        elif self._watch:
            self._watch(trail.seen, None)
        if trail.ending:
            return None
        make = partial(self._follower, own, trail)
        test = partial(self._is_taken_over, own, direction)
        return Walk(way[way.index(trail.reached) :], state, trail, self._way_of(own), make, test)

    def _warn(self, own: Object) -> None:
        path, name, times = self._source.path, own.target.name, self._pictures.times
        if own.trails[1].as_box:
            log.info("%s: %s has nothing distinct in it, and is followed as a box", path, name)
        first = own.bounds_at(own.frame)
        if first is not None and (first[1] - first[0] < SPANNED * np.ptp(own.bounds, axis=0)).any():
            place = np.r_[first[0], first[1] - first[0]] * self._pictures.factor
            log.warning(
                "%s: of %s, only what lies in %s is followed. Mark any more of it on its own",
                path,
                name,
                ",".join(map(str, place)),
            )
        for direction, trail in own.trails.items():
            bounds = trail.bounds(trail.seen)
            others = (other.bounds_at(trail.seen + direction) for other in self._rivals(own))
            if trail.ending not in (Ending.LOST, Ending.AMBIGUOUS) or any(
                bounds is not None and other is not None and overlap(bounds, other) > SAME / 2
                for other in others
            ):
                continue
            what = "is lost" if trail.ending == Ending.LOST else "mingles with its like"
            side = "after" if direction > 0 else "before"
            when = f"{side} {clock(float(times[trail.seen]))} (frame {trail.seen})"
            fate = "protected" if own.target.protects else "masked"
            advice = (
                f"If it shows there, follow it from another {'mark' if own.shape else 'box'} too"
            )
            if not (has_extra() or own.shape):
                advice += f". A model that can find it again comes with {INSTALL}"
            log.warning(
                "%s: %s %s %s, and is not %s %s that. %s",
                path,
                name,
                what,
                when,
                fate,
                side,
                advice,
            )

    def _followed(self, own: Object) -> Followed:
        back, on = own.trails[-1], own.trails[1]
        runs = groupby(range(back.seen, on.seen), lambda index: own.bounds_at(index) is None)
        hidden = [(min(frames := list(run)), frames[-1]) for is_hidden, run in runs if is_hidden]
        return Followed(
            box=own.target.place,
            frame=own.frame,
            first_frame=back.seen,
            last_frame=on.seen,
            backwards=str(back.ending),
            forwards=str(on.ending),
            as_box=on.as_box,
            follower=MOTION if on.as_box else self._way_of(own).name,
            hidden=hidden,
            is_click=own.target.is_click,
            is_protected=own.target.protects,
        )

    def _record(self, stamps: Stamps, findings: Findings) -> None:
        pictures, shape = self._pictures, self._pictures.frame_shape
        objects = [own for own in self._objects if own.target.kind == findings.kind]
        stroked = {index for own in objects for index in own.strokes}
        numbers = sorted({stamp.first_frame for stamp in stamps.placed} | stroked)
        masks = stamps.masks(numbers, pictures.factor, Box(0, 0, 0, 0), shape)
        ends = [*pictures.times[1:], self._source.duration]
        for index, mask in zip(numbers, masks, strict=True):
            for added, erased in filter(None, (own.painted(index, whole=True) for own in objects)):
                mask = added if mask is None else mask & ~erased | added
            findings.skip_to(index)
            findings.add(mask, pictures.times[index], ends[index])
        findings.finish()
        findings.followed += map(self._followed, objects)

    def fill(
        self,
        found: Sequence[Findings],
        progress: Callable[[float], None],
        records: Records | None,
        video_key: str,
    ) -> None:
        """`found` has one for each kind of the targets."""
        pictures, objects, done = self._pictures, self._objects, count(1)
        with ExitStack() as stack:
            stamps = {findings.kind: stack.enter_context(closing(Stamps())) for findings in found}
            for number, own in enumerate(objects):
                others = [other.target.facts() for other in objects if other is not own]
                start = own.target.place, own.frame, *own.target.traits
                key = digest(
                    video_key, start, others, pictures.factor, pictures.patience, *self._by.facts
                )
                for direction, way in (1, "forwards"), (-1, "backwards"):
                    name = f"follow{number}-{way}"
                    inputs_digest = partial(self._inputs_digest, own, direction)
                    own.trails[direction] = Trail(
                        stamps[own.target.kind], records, name, key, inputs_digest
                    )
            for group in [objects] if self._by.goes_together else [[own] for own in objects]:
                for direction in 1, -1:
                    walks = [walk for own in group if (walk := self._walk(own, direction))]
                    walk_all(walks, pictures, lambda: progress(next(done) / len(objects)))
            for own in objects:
                self._warn(own)
            for findings in found:
                self._record(stamps[findings.kind], findings)
