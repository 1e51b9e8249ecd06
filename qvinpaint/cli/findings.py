"""What the detectors found, in words."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ..detection import DetectOptions
from ..detection.objects.choice import MODEL
from ..masks.kinds import OBJECT, PROTECTED, SENSITIVITIES
from ..text import clock

if TYPE_CHECKING:
    from ..detection.findings import Findings, Followed
    from ..detection.tally import Detection

MAX_LINES, MAX_PLACES = 8, 6  # for each kind; --json has them all
# Why an object was followed no further: backwards, and forwards.
ENDINGS = {
    "end": ("the start", "the end"),
    "cut": ("a cut", "a cut"),
    "left the picture": ("it comes in", "it leaves"),
    "lost": ("lost", "lost"),
    "ambiguous": ("among its like", "among its like"),
    "corrected": ("it meets an earlier box", "a later box takes over"),
}


def _plural(count: int) -> str:
    return "" if count == 1 else "s"


def _line(detection: "Detection", fixed: bool) -> str:
    places = [",".join(map(str, box)) for box in detection.boxes]
    where = "  ".join(places[:MAX_PLACES])
    if len(places) > MAX_PLACES:
        where += f"  and {len(places) - MAX_PLACES} more"
    first, last = detection.first_frame, detection.last_frame
    frames = f"frame {first}" if first == last else f"frames {first}-{last}"
    when = "every frame" if fixed else f"{clock(detection.start)}-{clock(detection.end)} ({frames})"
    pixels = detection.pixels // (last - first + 1)
    return f"{detection.kind}: {when}, {pixels:,} pixels a frame in {where}"


def _summary(findings: "Findings") -> str:
    """Return one line for a kind with many small marks."""
    detections, noun = findings.detections, findings.info.marks
    marks, pixels = (sum(getattr(d, part) or 0 for d in detections) for part in ("marks", "pixels"))
    frames = sum(d.last_frame - d.first_frame + 1 for d in detections)
    return (
        f"{findings.kind}: {marks:,} {noun}{_plural(marks)} in {frames:,} "
        f"frame{_plural(frames)} of {clock(detections[0].start)}-{clock(detections[-1].end)}, "
        f"{pixels // frames:,} pixels a frame"
    )


def _journey(followed: "Followed") -> str:
    place = ",".join(map(str, followed.box[:2] if followed.is_click else followed.box))
    first, last = (ENDINGS[ending] for ending in (followed.backwards, followed.forwards))
    line = (
        f"{PROTECTED if followed.is_protected else OBJECT} {place}@{followed.frame}f: followed "
        f"from frame {followed.first_frame} ({first[0]}) to frame {followed.last_frame} "
        f"({last[1]}), by {'the model' if followed.follower == MODEL else 'its motion'}"
    )
    gaps = [f"{a}" if a == b else f"{a}-{b}" for a, b in followed.hidden]
    if gaps[MAX_PLACES:]:
        gaps[MAX_PLACES:] = [f"and {len(gaps) - MAX_PLACES} more"]
    return f"{line}; not seen in frames {', '.join(gaps)}" if gaps else line


def _next_step(options: DetectOptions) -> str:
    higher = min(2 * options.sensitivity, SENSITIVITIES[1])
    steps = [f"--sensitivity {higher:g}"] if higher > options.sensitivity else []
    if options.within:
        steps.append("a wider --within")
    steps += ["a --box, picked from `qvinpaint preview`"]
    return f"If it is there, try {', or '.join(steps)}"


def describe(found: "Sequence[Findings]", options: DetectOptions) -> Iterator[str]:
    # Objects come first, so that any advice follows the kinds that it is about.
    for findings in sorted(found, key=lambda findings: not findings.followed):
        detections = findings.detections
        if findings.followed:
            yield from map(_journey, findings.followed)
            continue
        if not detections:
            yield f"{findings.kind}: nothing found"
        elif findings.streams:
            yield _summary(findings)
            continue
        yield from (_line(detection, findings.static) for detection in detections[:MAX_LINES])
        if rest := detections[MAX_LINES:]:
            yield f"{findings.kind}: {len(rest)} more up to {clock(rest[-1].end)}; --json lists all"
    # A film with dirt need have no scratches.
    cleaned = any(findings.streams and findings.detections for findings in found)
    if not all(findings.detections or (findings.streams and cleaned) for findings in found):
        yield _next_step(options)
