"""Run detectors over a file, and write the mask of what they find."""

import gc
import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from fractions import Fraction
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from ... import threads
from ...errors import UsageError
from ...masks.detection import DETECTORS, DetectOptions, weights
from ...masks.detection.context import DetectionContext
from ...masks.detection.findings import Findings
from ...masks.detection.overlays import network
from ...masks.detection.search_area import ENDLESS, SearchArea, Stretch, frames_of
from ...masks.layer import DETECTED_TAG
from ...masks.union import MaskUnion
from ...masks.writing import MaskWriter
from ...media.frame import Source
from ...media.pixels.convert import ToBytes, ToRoughBytes
from ...media.read.seeking import frames_in, sample_runs
from ...media.suffixes import ARRAY_SUFFIXES
from ...media.write.atomic import Output
from ..execution.checkpoints import Checkpoint, digest, file_digest
from ..execution.prefetch import read_ahead
from ..film.plan import QUEUE
from ..film.stages import FilmStages
from ..following.job import Following
from ..planning.limits import Limits
from ..planning.memory import PROGRAM_BYTES, encoder_bytes
from .overlay_search import OverlaySearch

log = logging.getLogger(__name__)

MAX_OFFERS = 3  # candidates of one kind that get a warning
SAMPLES = 8, 48  # the fewest and the most frames that a fixed detector looks at
SAMPLE_BYTES = 300 * 2**20
READ_AHEAD = 2  # frames
TAGGED = ".png", ".mkv", ".mp4"  # outputs that can say that an empty mask is meant


def _context(source: Source, options: DetectOptions, limits: Limits) -> DetectionContext:
    width, height = source.video_format.shown_size

    def take_samples() -> list[np.ndarray]:
        room = min(SAMPLE_BYTES, (limits.memory - PROGRAM_BYTES) // 2)
        count = int(np.clip(room // (3 * width * height), *SAMPLES))
        convert = ToBytes(source.video_format)
        return [convert(frame) for (frame,) in sample_runs(source, count)]

    return DetectionContext((height, width), options.sensitivity, take_samples)


def _find_fixed(
    findings: Findings, source: Source, area: SearchArea, context: DetectionContext
) -> None:
    if findings.info.only_darkens:
        findings.shade = findings.info.load().find_shade(context)
        mask = findings.shade.transmission < 1
    else:
        mask = next(findings.info.load().find(iter(()), context))
    findings.static = not area.is_timed
    if findings.static:
        findings.add(mask & area.at(), Fraction(0), source.duration, source.expected)
    else:
        for start, end in pairwise([*source.times(), source.duration]):
            findings.add(mask & area.at(start), start, end)
    findings.finish()


def _find_moving(
    findings: Findings,
    source: Source,
    stretch: Stretch,
    area: SearchArea,
    context: DetectionContext,
    progress: Callable[[float], None],
) -> None:
    times: deque[tuple[Fraction, Fraction]] = deque()

    def pictures() -> Generator[np.ndarray, None, None]:
        convert = ToRoughBytes(source.video_format)
        for _, frame in frames_of(source, stretch):
            time = frame.time - source.origin
            times.append((time, time + frame.duration))
            yield np.ascontiguousarray(convert(frame))

    findings.skip_to(stretch.frames.start)
    with read_ahead(pictures(), READ_AHEAD) as decoded:
        for done, mask in enumerate(
            findings.info.load().find(decoded, context), stretch.frames.start + 1
        ):
            threads.check_cancelled()
            start, end = times.popleft()
            findings.add(None if mask is None else mask & area.at(start), start, end)
            progress(done)
    findings.finish()


def _input_facts(source: Source, like: Sequence[Path]) -> tuple[object, ...]:
    sums, video_format = list(map(file_digest, (*source.files, *like))), source.video_format
    form = video_format.width, video_format.height, str(video_format.layout), video_format.rate
    return sums, form


def _find(
    found: Sequence[Findings],
    source: Source,
    options: DetectOptions,
    limits: Limits,
    progress: Callable[[float], None],
    part: Stretch | None,
    one_image: bool,
) -> None:
    """Fill in the findings of some kinds that share their `options`."""
    area = SearchArea(source, options)
    if overlays := [findings for findings in found if findings.info.is_overlay]:
        OverlaySearch(source, options, limits, progress, part, one_image=one_image).fill(overlays)
    for findings in (findings for findings in found if not findings.info.is_overlay):
        context = _context(source, options, limits)
        if findings.info.fixed:
            _find_fixed(findings, source, area, context)
        else:
            for stretch in [part] if part else area.stretches:
                _find_moving(findings, source, stretch, area, context, progress)


def _offer(findings: Findings, source: Source) -> None:
    for candidate in findings.candidates[:MAX_OFFERS]:
        log.warning(
            "%s: %s: something %s. It is not masked; to mask it, pass %s",
            *(source.path, findings.kind, candidate.reason, candidate.force),
        )
    if rest := findings.candidates[MAX_OFFERS:]:
        log.warning(
            "%s: %s: --json lists %d more candidates", source.path, findings.kind, len(rest)
        )


@contextmanager
def detecting(
    source: Source,
    options: DetectOptions,
    limits: Limits,
    progress: Callable[[float], None],
    part: Stretch | None = None,
    checkpoint: Checkpoint | None = None,
    *,
    one_image: bool = False,
) -> Iterator[list[Findings]]:
    """Run the detectors, and give their findings for as long as the block lasts.

    The findings that stream are left for `FilmStages` to fill in. The others may be limited to a
    `part` of the video, or to what `one_image` can hold.
    """
    shape, checkpoint = source.video_format.shown_size[::-1], None if one_image else checkpoint
    facts = cache(lambda: _input_facts(source, options.like))

    def keys(kind: str) -> list[str]:
        """Return the key to save with, and then the one that 0.2.0 saved overlays with."""
        own, cues = options.of(kind), [options.cues.edges] if options.cues else []
        key = digest(*facts(), own.within_as_stored, own.sensitivity, *cues, *[part] * bool(part))
        if not DETECTORS[kind].is_overlay:
            return [key]
        # Which kind an overlay is given to depends on those that are sought with it.
        rivals = sorted(other for other in options.kinds if options.of(other) == own)
        sums = {Path(x).name: weights.CHECKSUMS[x] for x in (weights.OVERLAYS, weights.CLOCKS)}
        return [digest(key, sums, rivals), key]

    # So that a wrong box or picture is refused at once.
    following = None
    if options.follow:
        following = Following(source, options.follow, options.follower, limits, part)
    for own in dict.fromkeys(map(options.of, options.kinds)):
        SearchArea(source, own)
    if options.has_overlays:
        network.load()
    if any(DETECTORS[kind].marks for kind in options.kinds):
        weights.session(weights.FILM)
    for path in options.like:
        from ...masks.detection.overlays.given_marks import read_mark

        read_mark(path)
    with ExitStack() as stack:
        found = [stack.enter_context(closing(Findings(kind, shape))) for kind in options.kinds]
        groups: dict[DetectOptions, list[Findings]] = {}
        for findings in found:
            kind = findings.kind
            # The first release found dust and scratches in a pass of their own, and saved them too.
            is_saved = (
                checkpoint
                and checkpoint.has(kind)
                and checkpoint.load(kind, keys(kind), findings.restore)
            )
            if not (is_saved or findings.streams):
                groups.setdefault(options.of(kind), []).append(findings)
        with threads.using(limits.threads):
            for own, group in groups.items():
                _find(group, source, own, limits, progress, part, one_image)
                for findings in group:
                    if checkpoint and not findings.info.fixed:
                        checkpoint.save(findings.kind, keys(findings.kind)[0], *findings.dump())
            if following:
                kinds = sorted({target.kind for target in options.follow})
                followed = [stack.enter_context(closing(Findings(kind, shape))) for kind in kinds]
                key = digest(*facts(), *[part] * bool(part)) if checkpoint else ""
                following.fill(followed, progress, checkpoint, key)
                found, following = found + followed, None
                gc.collect()  # which frees a model's memory
        for findings in found:
            _offer(findings, source)
        yield found


def find_streaming(
    source: Source,
    options: DetectOptions,
    found: Sequence[Findings],
    limits: Limits,
    progress: Callable[[float], None],
    checkpoint: Checkpoint | None,
    numbers: range = range(ENDLESS),
) -> None:
    """Fill in the findings that stream, for the frames with these `numbers`, and mend nothing."""
    film = FilmStages(source, options, found, limits, checkpoint=checkpoint)
    if film.cleans:
        for findings in (findings for findings in found if findings.streams):
            findings.skip_to(numbers.start)
        with threads.using(limits.threads), read_ahead(frames_in(source, numbers), QUEUE) as frames:
            for done, _ in enumerate(film.mend(film.find(frames)), 1):
                progress(done)


def open_mask(place: Output, source: Source, static: bool, limits: Limits) -> MaskWriter:
    """Return the writer of a detected mask, in a form that is read back exactly."""
    name = place.pattern or ("" if place.is_folder else place.path.name)
    kinds = TAGGED + ARRAY_SUFFIXES
    if name and not name.lower().endswith(kinds):
        raise UsageError(f"{place.path}: write the mask as {', '.join(kinds)} or a folder")
    return MaskWriter(place, source, static, encoder_bytes(limits), DETECTED_TAG, limits.threads)


def write_mask(
    writer: MaskWriter, mask: MaskUnion, source: Source, progress: Callable[[float], None]
) -> None:
    read, period = mask.reader(), 1 / source.video_format.rate
    times = [Fraction(0)] if writer.one_image else source.times()
    for index, (time, end) in enumerate(pairwise([*times, times[-1] + period])):
        writer.write(read(index, time), time, end - time)
        progress(index + 1)
    writer.finish()
