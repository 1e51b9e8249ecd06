"""Follow an outline by its motion: while it shows, while it is hidden, and until it is lost."""

from collections import deque
from dataclasses import replace

import numpy as np

from ....analysis.crop import overlap
from ....analysis.picture import Picture
from ..follower import Ending, FollowContext, Follower, State
from .correcting import corrected
from .drifting import DriftCheck
from .searching import Memory, Redetection
from .settling import FrameOdds, outline, settled
from .track import ObjectTrack
from .tracker import SWELLING, Step, advance

BLOCK, CONTEXT = 48, 8  # frames that are settled together, and that are shared with the next block
# An object is hidden below the first share of its whole size, and whole above the second.
HIDDEN, WHOLE = 0.35, 0.9
SHRINKING = 0.99  # a frame: what shrinks faster than this is taken to go behind something
SWOLLEN = 1.6  # times its usual size; the outline has then run into the scene
UNLIKE, PURE = 0.5, 0.8  # under the first `ObjectTrack.likeness` it is something else
TWIN = 0.7  # of its whole size: what is larger, and shows while it does, is another thing
TRIES = 10  # the most of those that are tried while it is hidden


class OutlineFollower(Follower):
    def __init__(self, track: ObjectTrack, picture: Picture, context: FollowContext) -> None:
        self._context = context
        self._search: Redetection | None = None
        self._run: list[FrameOdds] = []
        self._done = 0  # of the run
        self._recent: deque[Picture] = deque([picture], maxlen=2 * context.patience)
        self._restart(track, picture)

    def state(self) -> State:
        return vars(self._track)

    def _restart(self, track: ObjectTrack, picture: Picture) -> None:
        self._search, self._drift = None, DriftCheck(self._context.patience)
        self._memory = self._remembered(track, picture)
        self._see(Step(track, None), picture)

    def _remembered(self, track: ObjectTrack, picture: Picture) -> Memory:
        return Memory(track, picture.rgb, min(track.seen_size, track.size), np.zeros(2))

    def _see(self, step: Step, picture: Picture) -> None:
        track = step.track
        if strokes := self._context.strokes(picture.index):
            track = corrected(track, picture.rgb, *strokes)
            self._memory = self._remembered(track, picture)
        self._track, self.seen, self.bounds = track, picture.index, track.bounds
        if step.likeness > PURE:
            self._surely = self.seen, self.bounds
        sighting = FrameOdds(picture.index, track.window, track.odds, step.link, track.size)
        self._run.append(sighting._replace(is_exact=bool(strokes)))
        if self._context.glimpse and (track.odds > 0).any():
            self._context.glimpse(picture.index, *outline(sighting, track.odds))
        if len(self._run) == BLOCK + 2 * CONTEXT:
            self._put(len(self._run) - CONTEXT)
            self._run, self._done = self._run[-2 * CONTEXT :], CONTEXT

    def _put(self, stop: int) -> None:
        pairs = list(zip(self._run, settled(self._run), strict=True))[self._done : stop]
        for sighting, odds in pairs:
            self._context.put(sighting.frame, *outline(sighting, odds))

    def flush(self) -> None:
        if self._run:
            self._put(len(self._run))
        self._run, self._done = [], 0

    def _step(self, before: Picture, picture: Picture) -> Ending | None:
        """Follow it into the next picture, unless what is there may not be the object."""
        step, memory = advance(self._track, before.rgb, picture.rgb), self._memory
        if not step or step.likeness < UNLIKE:
            return Ending.LOST
        if step.is_ambiguous:
            return Ending.AMBIGUOUS
        track, whole = step.track, SHRINKING * step.zoom * memory.size
        if not HIDDEN * whole < track.seen_size < SWOLLEN * track.size:
            return Ending.LOST
        if self._drift.is_scene(track, picture.rgb):
            return Ending.LOST
        # An outline with other colours in it may be on its way with something else.
        is_pure, own = step.likeness > PURE, memory.track.velocity - memory.track.drift
        shift = memory.shift + (track.velocity if is_pure else own + track.drift)
        self._memory = replace(memory, size=whole, shift=shift)
        if is_pure and WHOLE * whole < track.seen_size < SWELLING * track.size:
            fresh = self._remembered(track, picture)
            self._memory = replace(fresh, size=max(fresh.size, whole))
        self._see(step, picture)
        return None

    def _came_out(self, track: ObjectTrack) -> bool:
        """Follow a likely `track` back in time, and mask it there if it can be the hidden object.

        It cannot, if it showed somewhere else when the object last surely did.
        """
        later, *earlier = reversed(self._recent)
        (frame, bounds), masks = self._surely, []
        context = self._context._replace(put=lambda *mask: masks.append(mask), glimpse=None)
        tracer = OutlineFollower(track.turned(), later, context)
        for picture in earlier[: abs(later.index - frame) + context.patience // 2]:
            if tracer._step(later, picture):
                break
            later, is_whole = picture, tracer._track.seen_size > TWIN * self._memory.size
            if picture.index == frame and is_whole and overlap(tracer.bounds, bounds) < 0.1:
                return False
        tracer.flush()
        for mask in masks:
            self._context.put(*mask)
        return True

    def take(self, picture: Picture) -> Ending | None:
        before = self._recent[-1]
        self._recent.append(picture)
        if not self._search:
            if (ending := self._step(before, picture)) != Ending.LOST:
                return ending
            if self._is_leaving() and self._track.seen_size < WHOLE * self._memory.size:
                return Ending.LEFT
            self.flush()
            self._search = Redetection(self._memory, before.rgb)
        if found := self._search.find(picture.rgb):
            if self._came_out(found):
                self._restart(found, picture)
                return None
            self._search.pause = self._context.patience // TRIES
        return self.fate() if self._search.frames >= self._context.patience else None

    def _is_leaving(self) -> bool:
        """Whether it was last seen at an edge of the picture, and heading for that edge."""
        velocity, size = self._track.velocity, self._recent[-1].rgb.shape[1::-1]
        room = np.where(velocity < 0, self.bounds[0], size - self.bounds[1])
        near = room < 2 * np.abs(velocity) + 2 * self._track.window.factor
        return bool((near & (np.abs(velocity) > np.hypot(*velocity) / 2)).any())

    def fate(self) -> Ending | None:
        if not self._search:
            return None
        return Ending.LEFT if self._is_leaving() else Ending.LOST
