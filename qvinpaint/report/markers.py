"""The places in an output that someone should look at, as an editing program's markers."""

from bisect import bisect_left, bisect_right
from fractions import Fraction
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..media.timecode import Timecode
from ..text import printable

if TYPE_CHECKING:
    from ..jobs.restore import Outcome, RestoreJob

Report = dict[str, Any]

LEFT, MISSED, LOOK, PAINT = "leftover", "missed", "worth a look", "worth painting"
COLOURS = {LEFT: "Red", MISSED: "Red", PAINT: "Blue", LOOK: "Yellow"}  # the most urgent first
TIMELINE = Timecode(1)  # where a new timeline begins
SHOWN = 1  # the fewest seconds for which a subtitle stays
SLACK = 1e-3  # seconds


class _Marker(NamedTuple):
    frames: range
    kind: str
    text: str
    box: tuple[int, ...] | None = None


def markers_of(job: "RestoreJob", outcome: "Outcome") -> list[Report]:
    """Frames and seconds are counted from the start of the output."""
    stats, first = outcome.stats, job.frames.start
    begins = (stats.by_frame.seconds - float(job.source.origin)).tolist()
    edges = [*begins, begins[-1] + 1 / float(job.source.video_format.rate)]
    found: list[_Marker] = []
    for left in outcome.leftovers:
        start = bisect_right(begins, left.start + SLACK) - 1
        frames = range(max(start, 0), bisect_left(begins, left.end - SLACK))
        if frames and left.start < edges[-1] - SLACK:
            text = f"Overlay {left.reason} at {','.join(map(str, left.box))}"
            found.append(_Marker(frames, LEFT, text, left.box))
    for _, run in groupby(enumerate(stats.missed), lambda at: at[1] - at[0]):
        numbers = [number - first for _, number in run]
        found.append(
            _Marker(range(numbers[0], numbers[-1] + 1), MISSED, "The mask misses its object")
        )
    found += [
        _Marker(range(n, n + 1), PAINT, "A painted plate would help")
        for n in stats.worth_painting()
    ]
    found += [
        _Marker(range(n, n + 1), LOOK, "The fill is most in doubt") for n in stats.worth_a_look()
    ]
    return [
        {
            "kind": kind,
            "text": text,
            "box": box,
            "first_frame": frames.start,
            "last_frame": frames.stop - 1,
            "start": round(edges[frames.start] - edges[0], 3),
            "end": round(edges[frames.stop] - edges[0], 3),
        }
        for frames, kind, text, box in sorted(found, key=lambda marker: marker[0].start)
    ]


def to_edl(report: Report) -> str:
    """A CMX 3600 list in the form in which DaVinci Resolve exports its timeline's markers.

    A timeline holds one marker at a frame, so those that begin together are joined.
    """
    rate = Fraction(report["frame_rate"])
    own = Timecode.parse(report["timecode"] or "")
    starts = own or Timecode(), own or TIMELINE  # of the clip, and of the timeline
    title = printable(Path(report["output"]).name).encode("ascii", "replace").decode()
    lines = [f"TITLE: {title}", f"FCM: {'' if starts[1].is_drop else 'NON-'}DROP FRAME", ""]
    by_frame = groupby(report["markers"], lambda marker: marker["first_frame"])
    for number, (frame, together) in enumerate(by_frame, 1):
        markers = list(together)
        times = (start.after(frame + end, rate) for start in starts for end in (0, 1))
        colour = next(COLOURS[kind] for kind in COLOURS if any(x["kind"] == kind for x in markers))
        text = "; ".join(marker["text"] for marker in markers)
        length = max(marker["last_frame"] for marker in markers) + 1 - frame
        lines.append(f"{number:03}  001      V     C        {' '.join(map(str, times))}")
        lines += [f" |C:ResolveColor{colour} |M:{text} |D:{length}", ""]
    return "".join(f"{line}\r\n" for line in lines)


def to_srt(report: Report) -> str:
    import pysubs2

    cues = pysubs2.SSAFile()
    for marker in report["markers"]:
        start, end = marker["start"], max(marker["end"], marker["start"] + SHOWN)
        cues.append(pysubs2.SSAEvent(int(1000 * start), int(1000 * end), text=marker["text"]))
    return cues.to_string("srt")
