"""Write marks as JSON holds them, with times as frames, and lengths in this video's pixels."""

import json
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from ..boxes import TimedBox
from ..kinds import SENSITIVITY, Sought
from ..shapes import Shape
from ..target import Target
from ..times import ALWAYS, Span, frame_at
from .marks import Marks, Rejected, ShapeTrack

Plain = dict[str, Any]
DECIMALS = 3


def frames_as_span(frames: range | None, count: int) -> Plain:
    """Return the `start` and the `end` of some of a video's `count` frames, or of all for None."""
    if frames is None:
        return {}
    first, last = (frames[0], frames[-1]) if frames else (count, count)
    return {"start": f"{first}f", "end": f"{last}f"}


def _span(span: Span, times: Sequence[Fraction]) -> Plain:
    return frames_as_span(None if span == ALWAYS else span.frames(times), len(times))


def _geometry(shape: Shape) -> Plain:
    points = shape.points.round(DECIMALS)
    plain: Plain = {"points": points.tolist()}
    if shape.kind == "box":
        plain = {"box": [*points[0].tolist(), *(points[1] - points[0]).round(DECIMALS).tolist()]}
    if shape.kind == "stroke":
        plain["width"] = max(round(float(shape.width), DECIMALS), 1)
    if shape.edits:
        plain["edits"] = list(map(_geometry, shape.edits))
    return plain | ({"erase": True} if shape.erases else {})


def _track(track: ShapeTrack, times: Sequence[Fraction]) -> Plain:
    plain = frames_as_span(track.frames, len(times))
    if not track.seconds:
        return plain | _geometry(track.keys[0])
    # A key between two frames, or past the end, gives way to the shapes of the frames beside it.
    numbers = set()
    for seconds in track.seconds:
        number = frame_at(seconds, times)
        numbers |= {number, min(number + (times[number] < seconds), len(times) - 1)}
    keys = [{"at": f"{n}f"} | _geometry(track.at(times[n])) for n in sorted(numbers)]
    return plain | {"keys": keys}


def followed(target: Target, times: Sequence[Fraction]) -> Plain:
    plain: Plain = {"at": f"{frame_at(target.at, times)}f"} | _span(target.span, times)
    if target.shape:
        return plain | _geometry(target.shape) | {"follow": True}
    plain |= {"click": list(target.place[:2])} if target.is_click else {"box": list(target.place)}
    for at, shape, is_click in target.corrections:
        own: Plain = {"at": f"{frame_at(at, times)}f"}
        if is_click:
            own |= {"click": shape.points[0].round(DECIMALS).tolist(), "exclude": shape.erases}
        else:
            own |= {"erase": shape.erases} | _geometry(shape)
        plain.setdefault("clicks" if is_click else "strokes", []).append(own)
    return plain


def timed_box(box: TimedBox, times: Sequence[Fraction]) -> Plain:
    return {"box": [box.x, box.y, box.width, box.height]} | _span(box.span, times)


def _within(boxes: Sequence[str], times: Sequence[Fraction]) -> Plain:
    return {"within": [timed_box(TimedBox.parse(text), times) for text in boxes]} if boxes else {}


def searched(sought: Sought, times: Sequence[Fraction]) -> Plain:
    plain = {"kind": sought.kind} | _within(sought.within, times)
    is_usual = sought.sensitivity == SENSITIVITY
    return plain | ({} if is_usual else {"sensitivity": sought.sensitivity})


def plain_marks(marks: Marks, times: Sequence[Fraction]) -> list[Plain]:
    found = []
    for node, entry in marks.entries:
        plain = {key: node.value[key] for key in ("type", "id", "name", "protect") if node.has(key)}
        if isinstance(entry, Target):
            found.append(plain | followed(entry, times))
        elif isinstance(entry, Sought):
            found.append(plain | searched(entry, times))
        elif isinstance(entry, Rejected):
            found.append(plain | _within(entry.within, times))
        else:
            found.append(plain | _track(entry, times))
    return found


def to_bytes(document: Plain) -> bytes:
    """Write each mark on a line of its own."""
    head = json.dumps(document | {"marks": []}, ensure_ascii=False).removesuffix("]}")
    lines = ",".join(f"\n  {json.dumps(mark, ensure_ascii=False)}" for mark in document["marks"])
    return f"{head}{lines}\n]}}\n".encode(errors="backslashreplace")
