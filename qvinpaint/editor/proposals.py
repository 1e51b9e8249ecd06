"""Turn findings into things to accept or reject, each with the mark that accepting adds."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..detection.findings import Candidate, Findings
from ..detection.tally import Detection
from ..graph.checkpoints import digest
from ..imageops.box import Box, enclosing, grown, shared_area
from ..masks.annotations.plain_marks import Plain, timed_box
from ..masks.boxes import TimedBox
from ..masks.kinds import DETECTORS
from ..masks.tracing import traced
from .marks_file import ID_LENGTH

REPEATED = 0.5  # the share of a box that must lie on another, for it to be the same thing
MOST_ROOM = 0.1  # of the picture's shorter side, around an overlay that is sought again

Sightings = dict[tuple[int, int], Box]  # by their first and last frames


def _frames(detection: Detection) -> tuple[int, int]:
    return detection.first_frame, detection.last_frame


def _polygon(mask: np.ndarray, box: Box) -> Plain:
    """Return a mark that covers what `mask` has in `box`."""
    own = np.zeros_like(mask)
    box.of(own)[:] = box.of(mask)
    return {"type": "polygon"} | traced(own)


def _search_area(box: Box, findings: Findings, shape: tuple[int, int]) -> Box:
    """Lines of text get their whole row or column, and room for another line."""
    rows = columns = min(*box.shape, round(MOST_ROOM * min(shape)))
    if findings.info.replaces_itself:
        is_upright = box.shape[0] > 2 * box.shape[1]
        rows, columns = (shape[0], columns) if is_upright else (rows, shape[1])
    return grown(box, rows, columns, shape)


def _by_place(findings: Findings, shape: tuple[int, int]) -> list[tuple[Box, Sightings]]:
    """Group the pieces of all detections that lie close together."""
    groups: list[tuple[Box, Sightings]] = []
    for detection in findings.detections:
        for box in map(Box.at, detection.boxes):
            near, seen = _search_area(box, findings, shape), {_frames(detection): box}
            for group in [group for group in groups if group[0].overlap(near)]:
                groups.remove(group)
                for frames, own in seen.items():
                    group[1][frames] = enclosing([own, group[1].get(frames, own)])
                box, seen = enclosing([box, group[0]]), group[1]
            groups.append((box, seen))
    return groups


def _proposal(kind: str, box: Box, mark: Plain, seen: Sightings | None = None) -> dict[str, Any]:
    """The same finding has the same id in every search, and so have the marks that judge it."""
    sightings = [
        {"box": own.place, "start": f"{first}f", "end": f"{last}f"}
        for (first, last), own in sorted((seen or {}).items())
    ]
    own = digest(kind, box, mark["type"], mark.get("within"), _times(mark))[:ID_LENGTH]
    places = sightings or mark.get("within") or [{"box": box.place} | _times(mark)]
    rejection = {"type": "reject", "id": f"not-{own}"}
    return {
        "id": own,
        "kind": kind,
        "box": box.place,
        "mark": mark | {"id": own},
        "rejection": rejection | ({"within": places} if DETECTORS[kind].is_overlay else {}),
        "sightings": sightings,
        "doubt": "",
    }


def _times(mark: Plain) -> Plain:
    return {key: mark[key] for key in ("start", "end") if key in mark}


def _doubtful(candidate: Candidate, sought: Plain, times: Sequence[Fraction]) -> dict[str, Any]:
    flag, text = candidate.force.split()
    box = timed_box(TimedBox.parse(text), times)
    mark = {"type": "box"} | box if flag == "--box" else sought | {"within": [box]}
    return _proposal(candidate.kind, Box.at(candidate.box), mark) | {"doubt": candidate.reason}


def _hides(other: dict[str, Any], proposal: dict[str, Any]) -> bool:
    """A logo that stays hides any overlay in its place, and anything sure hides a doubt."""
    if other["doubt"] or not all(DETECTORS[each["kind"]].is_overlay for each in (other, proposal)):
        return False
    return bool(proposal["doubt"]) or other["mark"]["type"] == "polygon" != proposal["mark"]["type"]


def is_repeat(proposal: dict[str, Any], earlier: Sequence[dict[str, Any]]) -> bool:
    """Whether it lies on an earlier one, as when a logo's lettering passes for text."""
    own = Box.at(proposal["box"])
    others = (Box.at(other["box"]) for other in earlier if _hides(other, proposal))
    return any(shared_area(own, other) > REPEATED for other in others)


def proposals(
    findings: Findings,
    sought: Plain,
    times: Sequence[Fraction],
    shape: tuple[int, int],
    whole: bool,
) -> Iterator[dict[str, Any]]:
    """`sought` is the mark that asks for this kind, and `whole` says that all frames were searched.

    A logo that stays becomes a shape, which can be painted on and needs no second search.
    """
    kind, detections = findings.kind, findings.detections
    if detections and not findings.info.is_overlay:
        picture = Box(0, shape[0], 0, shape[1])
        seen = dict.fromkeys(map(_frames, detections), picture) if kind == "dropped" else None
        yield _proposal(kind, picture, sought, seen)
    elif findings.static and (mask := findings.reader()(0, Fraction(0))) is not None:
        for box in map(Box.at, detections[0].boxes):
            yield _proposal(kind, box, _polygon(mask, box))
    else:
        for box, members in (groups := _by_place(findings, shape)):
            within = {"within": [{"box": _search_area(box, findings, shape).place}]}
            yield _proposal(
                kind, box, sought if whole and not groups[1:] else sought | within, members
            )
    for candidate in findings.candidates:
        yield _doubtful(candidate, sought, times)
