"""Write down what a command line marks, and what it has found, as a marks file."""

import logging
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..detection.findings import Findings
from ..imageops.box import Box
from ..masks.annotations.marks import Marks, version_for
from ..masks.annotations.plain_marks import (
    Plain,
    followed,
    frames_as_span,
    plain_marks,
    searched,
    timed_box,
    to_bytes,
)
from ..masks.boxes import TimedBox
from ..masks.kinds import FOLLOWED, Sought
from ..masks.layer import MaskLayer
from ..masks.times import frame_at
from ..masks.tracing import traced
from ..masks.union import MaskOptions, MaskUnion
from ..media.frame import Source
from ..media.write.atomic import Output, writing
from .request import Request

log = logging.getLogger(__name__)

MOST_SHAPES, MOST_POINTS = 2000, 500_000  # from one mask; the editor would be too slow with more


def _runs(layer: MaskLayer, times: Sequence[Fraction]) -> Iterator[tuple[range, np.ndarray]]:
    """Yield each mask with the frames in a row that have it."""
    read, start, last = layer.reader(), 0, None
    for index, time in enumerate(times[:1] if layer.static else times):
        mask = read(index, time)
        if mask is not last and (mask is None or last is None or not np.array_equal(mask, last)):
            if last is not None:
                yield range(start, index), last
            start, last = index, mask
    if last is not None:
        yield range(start, len(times)), last


def _pieces(mask: np.ndarray, boxes: Sequence[Sequence[int]]) -> Iterator[np.ndarray]:
    """Yield what `mask` has in each box, and then any rest."""
    rest = mask.copy()
    for box in map(Box.at, boxes):
        piece = np.zeros_like(mask)
        box.of(piece)[:], box.of(rest)[:] = box.of(rest), False
        yield piece
    yield rest


class _MarksOfRun:
    """Collects the `marks`, and the `flags` that they cannot stand for."""

    def __init__(self, request: Request, source: Source) -> None:
        self._request, self._source, self._times = request, source, source.times()
        self.marks, self.flags = list[Plain](), list[str]()

    def _add_shapes(self, layer: MaskLayer, name: str, boxes: Sequence[Sequence[int]] = ()) -> bool:
        """Add a polygon for each mask of a layer, unless that takes too many."""
        marks, points, count = [], 0, len(self._times)
        for frames, mask in _runs(layer, self._times):
            span = frames_as_span(None if len(frames) == count else frames, count)
            for shape in map(traced, filter(np.any, _pieces(mask, boxes))):
                marks.append({"type": "polygon", "name": name} | span | shape)
                points += sum(len(part["points"]) for part in (shape, *shape.get("edits", ())))
            if len(marks) > MOST_SHAPES or points > MOST_POINTS:
                return False
        self.marks += marks
        return True

    def _union(self, options: MaskOptions) -> MaskUnion:
        return MaskUnion(options, self._source, with_nan=False)

    def _box(self, box: TimedBox) -> Plain:
        return timed_box(replace(box, span=box.span.placed(self._source)), self._times)

    def add_given(self) -> None:
        masks, times, pixels = self._request.masks, self._times, []
        targets = list(self._request.detect.follow)
        for path in masks.files:
            if not isinstance(own := masks.opened.get(path), Marks) or masks.invert or masks.bridge:
                pixels.append(path)
                continue
            self.marks += [mark for mark in plain_marks(own, times) if mark["type"] != "detect"]
            targets = [target for target in targets if target not in own.targets]
        files = MaskOptions(pixels, invert=masks.invert, bridge=masks.bridge, opened=masks.opened)
        if pixels and not self._add_shapes(self._union(files), pixels[0].name):
            self.flags += [word for path in pixels for word in ("--mask", str(path))]
            self.flags += ["--invert-mask"] if masks.invert else []
            self.flags += ["--bridge", str(masks.bridge)] if masks.bridge else []
        if masks.boxes and masks.invert and not masks.files:
            self._add_shapes(
                self._union(MaskOptions((), masks.boxes, True, cues=masks.cues)), "box"
            )
        else:
            for box in masks.boxes:
                self._add_box(box)
        self.marks += [{"type": "box", "protect": True} | self._box(x) for x in masks.protected]
        for target in targets:
            kept = {"protect": True} if target.protects else {}
            kind = target.shape.kind if target.shape else "follow"
            self.marks.append({"type": kind} | kept | followed(target, times))

    def _add_box(self, box: TimedBox) -> None:
        mark, count = {"type": "box"} | self._box(box), len(self._times)
        if cues := self._request.masks.cues:
            runs = _runs(self._union(MaskOptions((), [box], cues=cues)), self._times)
            self.marks += [mark | frames_as_span(frames, count) for frames, _ in runs]
        else:
            self.marks.append(mark)

    def add_found(self, findings: Findings) -> None:
        """What is mended or unblended is no hole, and so has to be sought again."""
        is_hole = not (findings.streams or findings.panels or findings.shade is not None)
        apart = findings.static and findings.info.is_overlay
        boxes = [box for found in findings.detections for box in found.boxes] if apart else []
        if is_hole and self._add_shapes(findings, findings.kind, boxes):
            return
        options = self._request.detect.of(findings.kind)
        mark = searched(Sought(findings.kind, (), options.sensitivity), self._times)
        within = [self._box(TimedBox.parse(text)) for text in options.within]
        self.marks.append({"type": "detect"} | mark | ({"within": within} if within else {}))
        for path in options.like if findings.kind == "logo" else ():
            self.flags += ["--like", str(path)]
        if options.cues and "--times" not in self.flags:
            self.flags += ["--times", str(self._request.masks.times)]

    def plates(self, folder: Path) -> list[Plain]:
        """A marks file can name only the pictures in its own `folder`."""
        plates = []
        for path, moment in self._request.masks.plates:
            at = f"{frame_at(moment, self._times)}f"
            if path.resolve().is_relative_to(folder):
                plates.append({"image": path.resolve().relative_to(folder).as_posix(), "at": at})
            else:
                self.flags += ["--plate", f"{path}@{at}"]
        return plates


def _treatment(request: Request) -> list[str]:
    """Return the flags that say what is done with the marks."""
    masks = request.masks
    widths = {"--dilate": masks.dilate, "--feather": masks.feather}
    switches = {
        "--shadows": request.settings.shadows,
        "--translucent": masks.translucent,
        "--deflicker": request.deflicker,
    }
    words = [word for flag, width in widths.items() if width for word in (flag, str(width))]
    return words + [flag for flag, is_given in switches.items() if is_given]


def save_marks(place: Output, request: Request, source: Source, found: Sequence[Findings]) -> None:
    """Write the draft, and name the flags that have to be given with it."""
    run = _MarksOfRun(request, source)
    run.add_given()
    for findings in found:
        if findings.kind not in FOLLOWED:
            run.add_found(findings)
    plates = run.plates(place.path.parent.resolve())
    width, height = source.video_format.shown_size
    document: Plain = {"format_version": 2 if plates else version_for(run.marks)}
    document |= {"width": width, "height": height} | ({"plates": plates} if plates else {})
    with writing(place.path):
        place.draft.write_bytes(to_bytes(document | {"marks": run.marks}))
    if flags := run.flags + _treatment(request):
        log.info("%s cannot hold %s; give that with it", place.path, shlex.join(flags))
