"""Follow one sighting from key frame to key frame, and add up what is seen of it and around it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import cv2
import numpy as np

from ....analysis.picture import Picture
from ....imageops.alignment import lengths
from ....imageops.box import Box, cut_out, grown, moved
from ....imageops.morphology import dilate
from ..edges import EdgeTemplate, directions, gradients, peak
from ..network import STROKES, TEXT
from .sightings import LIKELY, SURE, Sighting, confidence

MARGIN = 24  # pixels around a sighting that are watched too
PRESENT = 0.45  # of its usual likeness, from which a track goes on
FOUND_AGAIN = 0.6  # the likeness with which it may have jumped
BETTER = 0.06  # how much more likeness a move must gain
NEAR, FARTHEST = 2, 72  # pixels between key frames: from where it is expected; in all
FIRST_LIKENESS = 0.85  # what is usual until more has been seen
ABSENT = 0.3  # a likeness
SAME_PATCH = 0.7  # a correlation
COLOURED = 3  # times the energy of the edges in the luma
EDGE = 14  # levels over two pixels; a weaker gradient of the surroundings may be noise
SAME_LEVEL = 5  # a ground that stands still changes by fewer levels between key frames
BARE = 0.02  # surroundings with a smaller share of edges tell nothing

JERK = 2  # pixels by which the steps of a glide usually differ, at most
PROBATION = 32  # key frames in which a track that has moved must be seen to glide

End = Literal["first", "last"]


class Key(NamedTuple):
    """A key frame, with what the network reads in it."""

    picture: Picture
    reading: np.ndarray
    is_still: bool = False  # whether the camera is


def _edges(grey: np.ndarray) -> np.ndarray:
    """Return the directions of the gradients that are no noise."""
    slopes = gradients(grey)
    return directions(slopes) * (lengths(slopes) > EDGE)[..., None]


def stay(grey: np.ndarray, other: np.ndarray, where: np.ndarray | slice = slice(None)) -> bool:
    """Whether two pictures have mostly the same edges `where`, or hardly any."""
    own, theirs = _edges(grey)[where], _edges(other)[where]
    energy = (np.vdot(own, own) + np.vdot(theirs, theirs)) / 2
    return bool(energy < BARE * own.size / 2 or np.vdot(own, theirs) > 0.5 * energy)


def is_steady(path: Sequence[tuple[int, Box]]) -> bool:
    """Whether a box keeps its speed from key frame to key frame."""
    if len(path) < 3:
        return False
    frames, boxes = zip(*path, strict=True)
    steps = np.diff(frames)[:, None]
    speeds = np.diff(boxes, axis=0) / steps
    return bool(np.median(np.abs(np.diff(speeds, axis=0) * steps[1:]).max(axis=1)) <= JERK)


def is_astray(path: Sequence[tuple[int, Box]]) -> bool:
    """Whether a track that has moved now rests or jumps about. It is asked once in a while.

    A small shape is found again somewhere in any picture, or comes to rest on a logo. Such tracks
    would never end, and in a long video would leave no room for others.
    """
    if not path or len(path) % PROBATION:
        return False
    recent = path[-PROBATION:]
    steps = np.diff([box for _, box in recent], axis=0)
    sizes = np.abs(steps).max(axis=1)
    without_jumps = steps[sizes <= np.median(sizes) + JERK]
    way = np.ptp(without_jumps.cumsum(axis=0), axis=0).max()
    return not (way > 2 * NEAR and is_steady(recent))


def _plainest_channel(sighting: Sighting, picture: Picture) -> int | None:
    """Return None for the luma, unless the thing stands out by its colour rather than its light."""
    piece = Picture(0, np.ascontiguousarray(sighting.box.of(picture.rgb)))
    grey, *colours = (
        np.square(gradients(piece.plane(channel))[sighting.mask]).sum()
        for channel in (None, 0, 1, 2)
    )
    return int(np.argmax(colours)) if max(colours) > COLOURED * grey else None


class OverlayTrack:
    """All sums are of its `box`, which moves with it."""

    def __init__(self, sighting: Sighting, key: Key, new: np.ndarray) -> None:
        self.box = sighting.box.padded(MARGIN)
        self.channel = _plainest_channel(sighting, key.picture)
        self.seed = np.pad(sighting.mask, MARGIN)
        self.path: list[tuple[int, Box]] = []  # the frames that it was seen in, in order
        self.count = self.misses = self.crowd = 0
        self._rests = 0  # the key frames in which the camera and most of its ground stood still
        self.usual, self.is_from_start = FIRST_LIKENESS, False
        # By end, the first or the last: its place beyond it, and whether it switched.
        self.absences: dict[End, np.ndarray] = {}
        self.switches: dict[End, bool] = {}
        self.moves, self._home, shape = False, self.box, self.box.shape
        self._halves = np.zeros((2, *shape, 3), np.float32)
        self._weights = np.full((2, *shape, 1), 1e-6, np.float32)
        self._readings, self._sure = np.zeros((*shape, 3), np.float32), np.zeros(shape, np.float32)
        self._edges, self._edge_counts = np.zeros((*shape, 2), np.float32), np.zeros(shape, "f4")
        own = sighting.box.of(key.reading)
        self._is_icon = (
            own[sighting.mask, TEXT].mean() < 128 and confidence(own, sighting.mask) > 0.95
        )
        self.was_hidden = False  # whether it was lost for a while under a still camera
        self.turns = False  # whether it was ever known by its patch alone
        self.new = np.pad(new, MARGIN)  # the part of it that no other track had
        self.first_plane = self._last = self._cut(key.picture)
        self._learn(self.first_plane, cut_out(key.reading, self.box))

    def _cut(self, picture: Picture) -> np.ndarray:
        return cut_out(picture.plane(self.channel), self.box)

    def _learn(self, grey: np.ndarray, reading: np.ndarray) -> None:
        """Its template is of its strokes, since a panel may stay while its text changes."""
        near = dilate(self.seed, 4)
        strokes = (reading[..., STROKES] > LIKELY) & near
        is_lettered = strokes.sum() > 0.1 * self.seed.sum()
        self.template = EdgeTemplate.of(grey, dilate(strokes if is_lettered else self.seed, 1))
        self.known = near | dilate(reading[..., STROKES] > LIKELY, 2) & dilate(near, MARGIN // 2)

    def likeness(self, picture: Picture) -> float:
        return self.template.match(self._cut(picture)).likeness

    def add(self, key: Key, *, earlier: bool = False) -> None:
        self.count, self.misses = self.count + 1, 0
        self.path.insert(0 if earlier else len(self.path), (key.picture.index, self.box))
        half = self.count.bit_length() % 2  # so that the halves lie apart in time
        # What lies outside the picture counts only where nothing else is known.
        weights = np.full(self._weights.shape[1:], 1e-3, np.float32)
        grown(self.box, 0, 0, key.reading.shape).within(self.box).of(weights)[:] = 1
        self._halves[half] += cut_out(key.picture.rgb, self.box) * weights
        self._weights[half] += weights
        reading = cut_out(key.reading, self.box, cv2.BORDER_CONSTANT)
        self._readings += reading
        self._sure += reading[..., STROKES] > SURE
        edges = _edges(plane := self._cut(key.picture))
        self._edges += edges
        self._edge_counts += lengths(edges) ** 2
        if key.is_still:
            self._rests += bool(np.median(cv2.absdiff(plane, self._last)[~self.known]) < SAME_LEVEL)
        self._last = plane
        if self.count > 1 and (self.count < 8 or not self.count % 8):
            self._learn(self.mean_plane, self.mean_reading)

    def _search(self, picture: Picture, centre: Box, radius: int) -> tuple[float, Box]:
        area = centre.padded(radius)
        field = directions(gradients(cut_out(picture.plane(self.channel), area)))
        likeness, row, column = peak(self.template.likenesses(field))
        return likeness, moved(centre, round(row) - radius, round(column) - radius)

    def _turned(self, key: Key, expected: Box, reach: int) -> Box | None:
        """Return where the network marks much the same patch, as it does of an icon that turns."""
        if not self._is_icon or self.misses:
            return None
        patch = cv2.blur(self.seed.astype(np.float32), (7, 7))
        for radius in 0, reach * (self.count == 1 or self.moves):
            centre = self.box if not radius else expected
            strokes = cut_out(key.reading, centre.padded(radius), cv2.BORDER_CONSTANT)[..., STROKES]
            field = (strokes > LIKELY).astype(np.float32)
            overlap, row, column = peak(cv2.matchTemplate(field, patch, cv2.TM_CCOEFF_NORMED))
            if overlap > SAME_PATCH:
                return moved(centre, round(row) - radius, round(column) - radius)
        return None

    def follow(self, key: Key, reach: int) -> bool:
        """Take the next key frame if it is there, up to `reach` pixels from where it was."""
        picture, expected = key.picture, self.box
        if self.moves and len(self.path) > 1:
            (then, earlier), (now, last) = self.path[-2:]
            steps = (picture.index - now) / max(now - then, 1)
            shift = steps * np.subtract(last, earlier)[::2]
            expected = moved(last, *np.rint(shift).clip(-FARTHEST, FARTHEST).astype(int).tolist())
        likeness, box = self.likeness(picture), self.box
        if likeness < 0.95 * self.usual or self.moves:
            found = self._search(picture, expected, NEAR)
            if found[0] < FOUND_AGAIN and (self.count == 1 or self.moves) and not self.misses:
                found = self._search(picture, expected, min(reach, FARTHEST))
            if found[0] > max(likeness + BETTER, FOUND_AGAIN * self.usual):
                likeness, box = found
        if likeness >= PRESENT * self.usual:
            self.usual += (likeness - self.usual) / min(self.count + 1, 16)
        elif turned := self._turned(key, expected, min(reach, FARTHEST)):
            box, self.turns = turned, True
        else:
            self.misses += 1
            return False
        self.box, self.was_hidden = box, self.was_hidden or (self.misses > 0 and key.is_still)
        self.absences.pop("last", None)  # if it was lost for a while, it had only been hidden
        self.switches.pop("last", None)
        self.moves |= bool(np.abs(np.subtract(box, self._home)).max() > 1)
        self.add(key)
        return True

    def note_end(self, end: End, there: Key, gone: Key) -> None:
        """It switches if it is `gone` from one picture while all around it stays as it was.

        Other overlays are left out of that, since they may switch with it.
        """
        marked = [cut_out(x.reading, self.box)[..., STROKES] > SURE for x in (there, gone)]
        around = ~dilate(self.known | marked[0] | marked[1], 3)
        stays = stay(self._cut(there.picture), self._cut(gone.picture), around)
        self.switches[end] = stays and self.likeness(gone.picture) < ABSENT
        self.absences[end] = self._cut(gone.picture)

    @property
    def seen(self) -> np.ndarray:
        """The pixels that were ever in the picture."""
        return self._weights.sum(axis=0)[..., 0] > max(0.5, 0.01 * self.count)

    @property
    def mean_picture(self) -> np.ndarray:
        return cv2.convertScaleAbs(self._halves.sum(axis=0) / self._weights.sum(axis=0))

    @property
    def mean_plane(self) -> np.ndarray:
        return Picture(0, self.mean_picture).plane(self.channel)

    @property
    def mean_reading(self) -> np.ndarray:
        return cv2.convertScaleAbs(self._readings / self._weights.sum(axis=0))

    @property
    def mean_halves(self) -> list[np.ndarray]:
        """The mean pictures of two parts of its time."""
        if self.count == 1:
            return [self.mean_picture] * 2
        return list(map(cv2.convertScaleAbs, self._halves / self._weights))

    @property
    def stroke_shares(self) -> np.ndarray:
        """The share of its key frames in which each pixel was surely a stroke."""
        return self._sure / self.count

    @property
    def steady(self) -> np.ndarray:
        """The pixels at which most of its key frames have the same edge."""
        return lengths(self._edges) > 0.6 * self.count

    @property
    def rests_on_its_ground(self) -> bool:
        """Whether nothing moves but what passes now and then, as cars do the marks on a road."""
        return not self.moves and self._rests > self.count / 2

    def persistence(self, where: np.ndarray) -> float | None:
        """Return how alike the edges `where` are in any two key frames: 1 if they go with it.

        It is None if there is only one key frame, or there are hardly any edges.
        """
        squares = float(self._edge_counts[where].sum())
        if self.count < 2 or squares <= BARE * self.count * np.count_nonzero(where):
            return None
        return (float(np.square(self._edges[where]).sum()) / squares - 1) / (self.count - 1)
