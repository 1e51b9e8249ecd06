"""Our own marks file, whose format docs/marks.md gives."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import FileError, UsageError
from ...media.frame import Source
from ..boxes import TimedBox
from ..given_plate import GivenPlate
from ..kinds import DETECTORS, SENSITIVITIES, SENSITIVITY, Sought
from ..shapes import MAX_WIDTH, Shape, ShapeLayer, whole_pixels
from ..target import Correction, Target
from ..times import ALWAYS, Moment, Span, frame_at, parse_moment, placed
from .documents import Node
from .placing import UNSCALED, scale_of, stated_size

FORMAT_VERSION = 2
SINCE_2 = {"click", "clicks", "protect"}  # keys of a `follow` mark
CLICK = 3  # pixels: the width of the stroke that a correcting click stands for
GEOMETRY = {"box": ("box",), "polygon": ("points",), "stroke": ("points", "width")}
TYPES = (*GEOMETRY, "follow", "detect", "reject")
COMMON, TIMES = ("type", "name", "id"), ("start", "end")
LATEST = 10**9  # seconds
MAX_MARKS, MAX_FOLLOWED = 5_000_000, 100_000


def _moment(node: Node, video: Source) -> Moment:
    if not isinstance(node.value, str):
        return Fraction(str(node.number(0, LATEST)))
    try:
        return placed(parse_moment("".join(node.value.split()).replace(",", ".")), video)
    except UsageError:
        node.must_be('seconds (12.5), a time ("1:05") or a frame ("120f")')


def _span(node: Node, video: Source) -> Span:
    span = Span(*(_moment(node.member(key), video) if node.has(key) else None for key in TIMES))
    return node.fail("must end after it starts") if span.is_backwards else span


def _typed(moment: Moment | None) -> str:
    return (
        "" if moment is None else f"{moment}f" if isinstance(moment, int) else f"{float(moment):f}"
    )


def version_for(marks: Sequence[dict[str, Any]]) -> int:
    """Return the first format that holds these valid `marks`, which most versions can read."""

    def is_newer(mark: dict[str, Any]) -> bool:
        keys = SINCE_2 if mark["type"] == "follow" else {"follow"}
        return bool(keys & set(mark)) or "id" in mark or mark["type"] == "reject"

    return 2 if any(map(is_newer, marks)) else 1


def _check_counts(marks: Node) -> None:
    followed = sum(
        mark.has("follow") or (mark.has("type") and mark.value["type"] == "follow")
        for mark in marks.items()
    )
    counts = (len(marks.value), MAX_MARKS, "marks"), (followed, MAX_FOLLOWED, "objects to follow")
    for count, most, what in counts:
        if count > most:
            cause = f"it has {count:,} {what}, past the limit of {most:,}"
            raise FileError(marks.path, cause, "Split the video, and its marks with it")


class ShapeTrack(NamedTuple):
    """A shape in some frames. It glides between its `keys`, if it has several."""

    frames: range | None  # or None for all
    seconds: Sequence[Fraction]
    keys: Sequence[Shape]

    def at(self, time: Fraction) -> Shape:
        if not 0 < (after := bisect_right(self.seconds, time)) < len(self.keys):
            return self.keys[max(after - 1, 0)]
        start, end = self.seconds[after - 1 : after + 1]
        return self.keys[after - 1].towards(self.keys[after], float((time - start) / (end - start)))


class Rejected(NamedTuple):
    """Places and times in which no overlay is to be detected."""

    within: tuple[str, ...]


class _MarksReader:
    """Turns the marks of a file into the terms of a `video`."""

    def __init__(self, root: Node, video: Source) -> None:
        self._video, self._size = video, np.array(video.video_format.shown_size)
        self._scale = scale_of(root.path, stated_size(root, "width", "height"), video)

    @cached_property
    def times(self) -> list[Fraction]:
        return self._video.times()

    def seconds(self, moment: Moment) -> Fraction:
        if not isinstance(moment, int):
            return moment
        known = min(moment, len(self.times) - 1)
        return self.times[known] + (moment - known) / self._video.video_format.rate

    def shape(self, node: Node, kind: str, mark: Node | None = None) -> Shape:
        """A key frame with no width has that of its `mark`."""
        if kind == "box":
            x, y, width, height = node.member("box").box() * np.tile(self._scale, 2)
            return (
                Shape.box(x, y, width, height)
                if width and height
                else node.member("box").fail("is empty")
            )
        points = node.member("points").points(3 if kind == "polygon" else 1) * self._scale
        if kind == "polygon":
            return Shape("polygon", points)
        owner = mark if mark and mark.has("width") and not node.has("width") else node
        width = owner.member("width").number(1, MAX_WIDTH)
        return Shape("stroke", points, width * self._scale.max())

    def _edited(self, node: Node, kind: str, mark: Node) -> Shape:
        shape, edits = self.shape(node, kind, mark), []
        for edit in node.member("edits", []).items():
            erases = edit.member("erase", False).flag()
            edit.allow((*GEOMETRY["stroke"], "erase"))
            own = self.shape(edit, "stroke" if edit.has("width") else "polygon")
            edits.append(replace(own, erases=erases))
        return replace(shape, edits=tuple(edits))

    def _check_seen(self, node: Node, shapes: Sequence[Shape]) -> None:
        shapes = [part for shape in shapes for part in (shape, *shape.edits)]
        points, reach = np.vstack([s.points for s in shapes]), max(s.width for s in shapes) / 2
        if (points.max(axis=0) + reach <= 0).any() or (
            points.min(axis=0) - reach >= self._size
        ).any():
            remedy = 'Give the "width" and the "height" of the picture that it was drawn on'
            node.fail("lies outside the {}x{} picture".format(*self._size), remedy)

    def _around(self, shape: Shape, when: str, flag: str) -> TimedBox:
        start, stop = np.minimum(whole_pixels(shape.points), [self._size - 1, self._size])
        return TimedBox.parse(",".join(map(str, (*start, *(stop - start).clip(1)))) + when, flag)

    def box(self, node: Node, span: Span, flag: str) -> TimedBox:
        self._check_seen(node, [shape := self.shape(node, "box")])
        when = f"@{_typed(span.start)}-{_typed(span.end)}" if span != ALWAYS else ""
        return self._around(shape, when, flag)

    def track(self, mark: Node, kind: str) -> ShapeTrack:
        glides, span = mark.has("keys"), _span(mark, self._video)
        geometry = *GEOMETRY[kind], "edits"
        keyed = ("keys", "width") if kind == "stroke" else ("keys",)
        mark.allow((*COMMON, *TIMES, "protect", "follow", *(keyed if glides else geometry)))
        if not (keys := list(mark.member("keys").items()) if glides else [mark]):
            mark.member("keys").must_be("a list of 1 or more key frames")
        shapes = [self._edited(key, kind, mark) for key in keys]
        moments = [_moment(key.member("at"), self._video) for key in keys] if glides else []
        seconds = list(map(self.seconds, moments))
        for number, key in enumerate(keys if glides else ()):
            key.allow(("at", *geometry))
            if number and seconds[number] <= seconds[number - 1]:
                key.fail("must be later than the key before it")
            if len(shapes[number].points) != len(shapes[0].points):
                key.fail(f"must have {len(shapes[0].points)} points, as the first key has")
            if shapes[number].structure != shapes[0].structure:
                key.fail("must have the edits that the first key has, each with as many points")
        self._check_seen(mark, shapes)
        if glides:
            first, last = (frame_at(moment, self.times) for moment in (moments[0], moments[-1]))
            span = Span(
                *(
                    own if own is not None else key
                    for own, key in zip(span, (first, last), strict=True)
                )
            )
        return ShapeTrack(None if span == ALWAYS else span.frames(self.times), seconds, shapes)

    def _click(self, node: Node) -> np.ndarray:
        if len(point := (click := node.member("click")).numbers()) != 2:
            click.must_be("two numbers: x and y")
        point = point * self._scale
        if (point < 0).any() or (point >= self._size).any():
            click.fail("lies outside the {}x{} picture".format(*self._size))
        return point

    def target(self, mark: Node) -> Target:
        is_click = mark.has("click")
        mark.allow(
            (*COMMON, *TIMES, "click" if is_click else "box", "at", "strokes", "clicks", "protect")
        )
        corrections = []
        for node in mark.member("strokes", []).items():
            at, erases = _moment(node.member("at"), self._video), node.member("erase", False).flag()
            node.allow(("at", "erase", *GEOMETRY["stroke"]))
            corrections.append(Correction(at, replace(self.shape(node, "stroke"), erases=erases)))
        for node in mark.member("clicks", []).items():
            node.allow(("at", "click", "exclude"))
            dot = Shape(
                "stroke",
                self._click(node)[None],
                CLICK,
                erases=node.member("exclude", False).flag(),
            )
            corrections.append(
                Correction(_moment(node.member("at"), self._video), dot, is_click=True)
            )
        if is_click:
            box = TimedBox.parse("{},{},1,1".format(*self._click(mark).astype(int)), "--follow")
        else:
            box = self.box(mark, ALWAYS, "--follow")
        name, at = f"{mark.place} of {mark.path}", _moment(mark.member("at", "0f"), self._video)
        protects = mark.member("protect", False).flag()
        return Target(
            name, box, at, _span(mark, self._video), tuple(corrections), is_click, protects
        )

    def drawn(self, mark: Node, kind: str) -> Target:
        """Return a shape that follows the picture under it."""
        mark.allow((*COMMON, *TIMES, *GEOMETRY[kind], "protect", "follow", "at"))
        self._check_seen(mark, [shape := self.shape(mark, kind)])
        box, at = self._around(shape, "", "--follow"), _moment(mark.member("at", "0f"), self._video)
        name, protects = f"{mark.place} of {mark.path}", mark.member("protect", False).flag()
        return Target(name, box, at, _span(mark, self._video), protects=protects, shape=shape)

    def _within(self, mark: Node) -> tuple[str, ...]:
        within = []
        for node in mark.member("within", []).items():
            within.append(self.box(node, _span(node, self._video), "--within").text)
            node.allow(("box", *TIMES))
        return tuple(within)

    def sought(self, mark: Node) -> Sought:
        mark.allow((*COMMON, "kind", "within", "sensitivity"))
        sensitivity = mark.member("sensitivity", SENSITIVITY).number(*SENSITIVITIES)
        return Sought(mark.member("kind").text(DETECTORS), self._within(mark), sensitivity)

    def rejected(self, mark: Node) -> Rejected:
        mark.allow((*COMMON, "within"))
        return Rejected(self._within(mark))


class _TrackLayer(ShapeLayer):
    def __init__(
        self, name: str, tracks: Sequence[ShapeTrack], reading: _MarksReader, video: Source
    ) -> None:
        spans = [
            (0, np.inf) if t.frames is None else (t.frames.start, t.frames.stop) for t in tracks
        ]
        starts, stops = np.array(spans).reshape(-1, 2).T

        def shapes(index: int) -> list[Shape]:
            shown = (
                tracks[number]
                for number in np.flatnonzero((starts <= index) & (index < stops)).tolist()
            )
            return [
                track.at(reading.seconds(index)) if track.seconds else track.keys[0]
                for track in shown
            ]

        static = all(track.frames is None for track in tracks)
        super().__init__(name, shapes, video.video_format.shown_size, UNSCALED, static=static)


def _plate(node: Node, video: Source) -> GivenPlate:
    """A marks file from someone else must not be able to read files all over the machine."""
    node.allow(("image", "at", "name", "id"))
    image, folder = node.member("image"), node.path.parent
    path = folder / image.text()
    is_inside = "\0" not in image.text() and path.resolve().is_relative_to(folder.resolve())
    if Path(image.text()).is_absolute() or not is_inside:
        image.fail("must be a relative path within this file's folder", "Copy the picture there")
    return GivenPlate(path, _moment(node.member("at", 0), video))


class Marks(_TrackLayer):
    """As a layer, it has the shapes that are not protected."""

    def __init__(self, root: Node, video: Source) -> None:
        version = root.member("format_version")
        if version.number(1) > FORMAT_VERSION:
            version.fail(
                f"is {version.number():g}, which is of a later version", "Upgrade qvinpaint"
            )
        root.allow(("format_version", "width", "height", "name", "video", "plates", "marks"))
        self.plates = [_plate(node, video) for node in root.member("plates", []).items()]
        _check_counts(root.member("marks"))
        reading = _MarksReader(root, video)
        masked = list[ShapeTrack]()
        protected = list[ShapeTrack]()
        self.entries: list[tuple[Node, ShapeTrack | Target | Sought | Rejected]] = []  # in order
        for mark in root.member("marks").items():
            mark.member("name", "").text()
            mark.member("id", "").text()
            if (kind := mark.member("type").text(TYPES)) == "follow":
                self.entries.append((mark, reading.target(mark)))
            elif kind == "detect":
                self.entries.append((mark, reading.sought(mark)))
            elif kind == "reject":
                self.entries.append((mark, reading.rejected(mark)))
            elif mark.member("follow", False).flag():
                self.entries.append((mark, reading.drawn(mark, kind)))
            else:
                tracks = protected if mark.member("protect", False).flag() else masked
                tracks.append(reading.track(mark, kind))
                self.entries.append((mark, tracks[-1]))
        super().__init__(str(root.path), masked, reading, video)
        self.targets = [entry for _, entry in self.entries if isinstance(entry, Target)]
        self.sought = [(mark, entry) for mark, entry in self.entries if isinstance(entry, Sought)]
        self.rejected = [
            box for _, x in self.entries if isinstance(x, Rejected) for box in x.within
        ]
        self.has_shapes = bool(masked)
        self.protected = _TrackLayer(self.name, protected, reading, video) if protected else None
