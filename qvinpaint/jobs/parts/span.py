"""The part of a video that --start and --end ask for."""

from ...errors import FileError
from ...graph.clip import ALL, ENDLESS
from ...masks.times import ALWAYS, Span
from ...media.frame import Source
from ...media.write.remux import Cut


def frames_in_span(source: Source, span: Span) -> range:
    """Return the frames' numbers. They run to `ENDLESS` if the last is among them."""
    if span == ALWAYS:
        return ALL
    times = source.times()
    if not (frames := span.placed(source).frames(times)):
        extent = f"{len(times)} frames, {float(source.duration):.2f} s"
        cause = f"--start and --end hold none of its frames ({extent})"
        raise FileError(source.path, cause, "Check the times")
    return range(frames.start, ENDLESS if frames.stop == len(times) else frames.stop)


def count_of(source: Source, frames: range) -> int:
    """Return about how many of these frames there are."""
    return max(min(frames.stop, source.expected) - frames.start, 1)


def cut_of(source: Source, frames: range) -> Cut | None:
    if frames == ALL:
        return None
    times, origin = source.times(), source.origin
    end = None if frames.stop == ENDLESS else origin + times[frames.stop]
    return Cut(origin + times[frames.start], end, len(times[frames.start : frames.stop]))
