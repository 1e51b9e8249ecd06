"""Read parts of a long video without decoding all that comes before them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from fractions import Fraction
from itertools import chain, islice, takewhile

from ...threads import check_cancelled
from ..frame import Frame, Frames, Source

MIN_JUMP = 8  # frames; to get over fewer, it is quicker to decode them


def frames_from(source: Source, seconds: Fraction) -> Frames:
    """Decode from the frame that is shown `seconds` after the first."""
    with closing(source.frames_near(seconds)) as frames:
        shown = None
        for frame in frames:
            if shown and frame.time - source.origin > seconds:
                yield from chain([shown, frame], frames)
                return
            shown = frame
        if shown:
            yield shown


def frames_at(source: Source, number: int, times: Sequence[Fraction]) -> Frames:
    """Decode from the frame of this `number`: by its time, or else by counting from the start."""
    time = source.origin + times[number]
    with closing(source.frames_towards(times[number])) as frames:
        while (first := next(frames, None)) and first.time < time:
            check_cancelled()
        if first and (first.time == time or not number):
            yield from chain([first], frames)
            return
    with closing(source.frames()) as frames:
        for _ in islice(frames, number):
            check_cancelled()
        yield from frames


class IrregularError(Exception):
    """The frames that a file decodes to are not those that its packets promised."""


def checked(frames: Frames, times: Sequence[Fraction], *, is_last: bool) -> Frames:
    """Pass on one frame for each of `times`. Nothing may follow them if they end the video."""
    with closing(frames):
        for time in times:
            if (frame := next(frames, None)) is None or frame.time != time:
                raise IrregularError
            yield frame
        if is_last and next(frames, None):
            raise IrregularError


def frames_in(source: Source, numbers: range, *, verified: bool = False) -> Frames:
    """Decode these frames, by seeking. If they are to be `verified`, all of them must exist."""
    start = numbers.start
    frames = frames_at(source, start, source.times()) if start else source.frames()
    if verified:
        times = source.times()
        own = [source.origin + time for time in times[start : numbers.stop]]
        yield from checked(frames, own, is_last=numbers.stop == len(times))
        return
    with closing(frames):
        yield from islice(frames, len(numbers))


def sample_runs(
    source: Source, count: int, length: int = 1, span: tuple[Fraction, Fraction] | None = None
) -> Iterator[Iterator[Frame]]:
    """Yield up to `count` runs of `length` consecutive frames, each to be read before the next.

    They are spread over `span`, in seconds, or over all of the video. Where they lie far apart they
    begin just after key frames, so that little else is decoded.
    """
    start, end = span or (Fraction(0), source.duration)
    gap = max(source.expected * float((end - start) / source.duration) / count - length, 0)
    jumps, reached = source.seeks and gap > MIN_JUMP, Fraction(0)

    def within(frame: Frame) -> bool:
        nonlocal reached
        reached = frame.time
        return span is None or frame.time - source.origin < end

    with ExitStack() as stack:
        frames: Iterator[Frame] = stack.enter_context(closing(frames_from(source, start)))
        for number in range(count):
            skipped = int(number * gap) - int((number - 1) * gap) if number else 0
            if jumps and number:
                place = start + (end - start) * Fraction(2 * number + 1, 2 * count)
                further, skipped = source.frames_near(place), MIN_JUMP
                if (key := next(further, None)) and key.time > reached:
                    stack.close()
                    frames = chain([key], stack.enter_context(closing(further)))
                    skipped = number % MIN_JUMP
                else:
                    further.close()
            run = takewhile(within, islice(frames, skipped, skipped + length))
            if (first := next(run, None)) is None:
                return
            yield chain([first], run)
