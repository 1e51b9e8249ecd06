"""Run detectors over a file, and write the mask of what they find."""

import hashlib
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ... import threads
from ...errors import UsageError
from ...masks.detection import DetectOptions
from ...masks.detection.context import DetectionContext, within_of
from ...masks.detection.findings import Findings
from ...masks.layer import DETECTED_TAG
from ...masks.union import MaskUnion
from ...masks.writing import MaskWriter
from ...media.frame import Frame, Source
from ...media.pixels.convert import ToBytes
from ...media.read.seeking import sample_runs
from ...media.write.atomic import Output
from ..execution.checkpoints import Checkpoint, digest
from ..execution.prefetch import read_ahead
from ..film.plan import QUEUE
from ..film.stages import FilmStages
from ..planning.limits import Limits
from ..planning.memory import PROGRAM_BYTES, encoder_bytes

SAMPLES = 8, 48  # the fewest and the most frames that a fixed detector looks at
SAMPLE_BYTES = 300 * 2**20
READ_AHEAD = 2  # frames
TAGGED = ".png", ".mkv", ".mp4"  # outputs that can say that an empty mask is meant


def _context(source: Source, options: DetectOptions, limits: Limits) -> DetectionContext:
    (width, height), within = source.video_format.shown_size, within_of(source, options)

    def take_samples() -> list[np.ndarray]:
        room = min(SAMPLE_BYTES, (limits.memory - PROGRAM_BYTES) // 2)
        count, convert = (
            np.clip(room // (3 * width * height), *SAMPLES),
            ToBytes(source.video_format),
        )
        return [convert(frame) for (frame,) in sample_runs(source, int(count))]

    return DetectionContext(
        str(source.path), (height, width), options.sensitivity, within, take_samples
    )


def _copies(items: Iterator[np.ndarray], count: int) -> list[Iterator[np.ndarray]]:
    """Like `itertools.tee`, which would keep dozens of frames that every reader has passed."""
    queues: list[deque[np.ndarray]] = [deque() for _ in range(count)]

    def copy(own: deque[np.ndarray]) -> Iterator[np.ndarray]:
        while own or (item := next(items, None)) is not None:
            if not own and item is not None:
                for queue in queues:
                    queue.append(item)
            yield own.popleft()

    return [copy(queue) for queue in queues]


def _limited(mask: np.ndarray | None, context: DetectionContext) -> np.ndarray | None:
    return mask if mask is None or context.within is None else mask & context.within


def _find_fixed(found: list[Findings], source: Source, context: DetectionContext) -> None:
    for findings in found:
        mask = next(findings.info.load()(iter(()), context))
        findings.add(_limited(mask, context), Fraction(0), source.duration, source.expected)
        findings.finish()


def _find_moving(
    found: list[Findings],
    source: Source,
    frames: Iterable[Frame],
    context: DetectionContext,
    progress: Callable[[float], None],
) -> None:
    times: deque[tuple[Fraction, Fraction]] = deque()

    def pictures() -> Generator[np.ndarray, None, None]:
        convert = ToBytes(source.video_format)
        for frame in frames:
            time = frame.time - source.origin
            times.append((time, time + frame.duration))
            yield convert(frame)

    with read_ahead(pictures(), READ_AHEAD) as decoded:
        copies = zip(found, _copies(decoded, len(found)), strict=True)
        streams = [findings.info.load()(copy, context) for findings, copy in copies]
        for done, masks in enumerate(zip(*streams, strict=True), 1):
            threads.check_cancelled()
            span = times.popleft()
            for findings, mask in zip(found, masks, strict=True):
                findings.add(_limited(mask, context), *span)
            progress(done)
    for findings in found:
        findings.finish()


def _key(source: Source, options: DetectOptions) -> str:
    sums, video_format = [], source.video_format
    for path in source.files:
        with path.open("rb") as file:
            sums.append(hashlib.file_digest(file, "sha256").hexdigest())
    form = video_format.width, video_format.height, str(video_format.layout), video_format.rate
    return digest(sums, form, options.within, options.sensitivity)


@contextmanager
def detecting(
    source: Source,
    options: DetectOptions,
    limits: Limits,
    progress: Callable[[float], None],
    frames: Iterable[Frame] | None = None,
    start: int = 0,
    checkpoint: Checkpoint | None = None,
) -> Iterator[list[Findings]]:
    """Run the detectors, and give their findings for as long as the block lasts.

    The findings that stream are left for `FilmStages` to fill in.
    Detectors that read every frame may be limited to some `frames`, of which the first has the
    number `start`.
    """
    shape = source.video_format.shown_size[::-1]
    with ExitStack() as stack:
        found = [
            stack.enter_context(closing(Findings(kind, shape, start))) for kind in options.kinds
        ]
        moving = [findings for findings in found if not findings.static]
        # The first release found dust and scratches in a pass of their own, and saved them too.
        saved = [findings for findings in moving if checkpoint and checkpoint.has(findings.kind)]
        moving = [findings for findings in moving if not findings.streams]
        key = _key(source, options) if checkpoint and (moving or saved) else ""
        for findings in saved:
            if checkpoint and checkpoint.load(findings.kind, [key], findings.restore):
                moving = [other for other in moving if other is not findings]
        with threads.using(limits.threads):
            # Each gets its own context, so that the samples are freed before the long pass.
            _find_fixed([f for f in found if f.static], source, _context(source, options, limits))
            if moving:
                stream = source.frames() if frames is None else frames
                _find_moving(moving, source, stream, _context(source, options, limits), progress)
        for findings in moving:
            if checkpoint:
                checkpoint.save(findings.kind, key, *findings.dump())
        yield found


def find_streaming(
    source: Source,
    options: DetectOptions,
    found: Sequence[Findings],
    limits: Limits,
    progress: Callable[[float], None],
    checkpoint: Checkpoint,
) -> None:
    """Fill in the findings that stream, and mend nothing."""
    film = FilmStages(source, options, found, limits, checkpoint=checkpoint)
    if film.cleans:
        with threads.using(limits.threads), read_ahead(source.frames(), QUEUE) as frames:
            for done, _ in enumerate(film.mend(film.find(frames)), 1):
                progress(done)


def open_mask(place: Output, source: Source, static: bool, limits: Limits) -> MaskWriter:
    """Return the writer of a detected mask, in a form that is read back exactly."""
    name = place.pattern or ("" if place.is_folder else place.path.name)
    if name and not name.lower().endswith(TAGGED):
        raise UsageError(f"{place.path}: write the mask as {', '.join(TAGGED)} or a folder")
    return MaskWriter(place, source, static, encoder_bytes(limits), DETECTED_TAG)


def write_mask(
    writer: MaskWriter, mask: MaskUnion, source: Source, progress: Callable[[float], None]
) -> None:
    read, period = mask.reader(), 1 / source.video_format.rate
    times = [Fraction(0)] if writer.one_image else source.times()
    for index, (time, end) in enumerate(pairwise([*times, times[-1] + period])):
        writer.write(read(index, time), time, end - time)
        progress(index + 1)
    writer.finish()
