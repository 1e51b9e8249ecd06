"""Run the detectors and the followers over a file, unless a checkpoint has their findings."""

import gc
import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from fractions import Fraction
from functools import cache
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from .. import threads
from ..analysis.picture import ReducedVideo
from ..graph.checkpoints import Checkpoint, digest, file_digest
from ..graph.limits import PROGRAM_BYTES, Limits, frame_bytes
from ..graph.prefetch import read_ahead
from ..graph.reader import FrameReader
from ..masks.kinds import DETECTORS
from ..masks.stretches import Stretch
from ..media.frame import Source
from ..media.pixels.convert import ToBytes
from ..media.read.seeking import sample_runs
from . import DetectOptions, weights
from .context import DetectionContext
from .findings import Findings
from .objects.job import Following
from .overlays import network
from .overlays.job import OverlaySearch
from .search_area import SearchArea

log = logging.getLogger(__name__)
MAX_OFFERS = 3  # candidates of one kind that get a warning
SAMPLES = 8, 48  # the fewest and the most frames that a fixed detector looks at
SAMPLE_BYTES = 300 * 2**20
HELD_SHARE = 0.125  # of the free memory, for decoded frames
READ_AHEAD = 2  # frames


def _module_of(findings: Findings) -> Any:
    return import_module(f"{__package__}.{findings.info.module}")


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
        findings.shade = _module_of(findings).find_shade(context)
        mask = findings.shade.transmission < 1
    else:
        mask = next(_module_of(findings).find(iter(()), context))
    findings.static = not area.is_timed
    if findings.static:
        findings.add(mask & area.at(), Fraction(0), source.duration, source.expected)
    else:
        for start, end in pairwise([*source.times(), source.duration]):
            findings.add(mask & area.at(start), start, end)
    findings.finish()


def _find_moving(
    findings: Findings,
    reader: FrameReader,
    numbers: range,
    area: SearchArea,
    context: DetectionContext,
    progress: Callable[[float], None],
) -> None:
    times, video = deque[tuple[Fraction, Fraction]](), ReducedVideo(reader, 1)

    def pictures() -> Generator[np.ndarray, None, None]:
        for frame in reader.frames(numbers):
            time = frame.time - reader.source.origin
            times.append((time, time + frame.duration))
            yield video.reduce(frame).rgb

    findings.skip_to(numbers.start)
    with read_ahead(pictures(), READ_AHEAD) as decoded:
        for done, mask in enumerate(_module_of(findings).find(decoded, context), numbers.start + 1):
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
    reader: FrameReader,
    options: DetectOptions,
    limits: Limits,
    progress: Callable[[float], None],
    part: Stretch | None,
    one_image: bool,
) -> None:
    """Fill in the findings of some kinds that share their `options`."""
    source, area = reader.source, SearchArea(reader.source, options)
    if overlays := [findings for findings in found if findings.info.is_overlay]:
        OverlaySearch(reader, options, limits, progress, part, one_image=one_image).fill(overlays)
    for findings in (findings for findings in found if not findings.info.is_overlay):
        context = _context(source, options, limits)
        if findings.info.fixed:
            _find_fixed(findings, source, area, context)
        else:
            for stretch in [part] if part else area.stretches:
                _find_moving(findings, reader, stretch.frames, area, context, progress)


def _offer(findings: Findings, source: Source) -> None:
    for candidate in findings.candidates[:MAX_OFFERS]:
        log.warning(
            "%s: %s: something %s. It is not masked; to mask it, pass %s",
            source.path,
            findings.kind,
            candidate.reason,
            candidate.force,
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
        rejected = [own.rejected] if own.rejected else []
        key = digest(
            *facts(),
            own.within_as_stored,
            own.sensitivity,
            *cues,
            *rejected,
            *([part] if part else []),
        )
        if not DETECTORS[kind].is_overlay:
            return [key]
        # Which kind an overlay is given to depends on those that are sought with it.
        rivals = sorted(other for other in options.kinds if options.of(other) == own)
        sums = {Path(x).name: weights.CHECKSUMS[x] for x in (weights.OVERLAYS, weights.CLOCKS)}
        return [digest(key, sums, rivals), key]

    # A video that fits is decoded once for all passes. Holding a part of it would spare nothing.
    room = int(HELD_SHARE * (limits.memory - PROGRAM_BYTES))
    fits = source.expected * frame_bytes(source.video_format) <= room
    reader = FrameReader(source, room if fits else 0)
    # So that a wrong box or picture is refused at once.
    following = None
    if options.follow:
        following = Following(reader, options.follow, options.follower, limits, part)
    for own in dict.fromkeys(map(options.of, options.kinds)):
        SearchArea(source, own)
    if options.has_overlays:
        network.load()
    if any(DETECTORS[kind].marks for kind in options.kinds):
        weights.session(weights.FILM)
    for path in options.like:
        from .overlays.given_marks import read_mark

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
        with threads.using(limits.threads), closing(reader):
            for own, group in groups.items():
                _find(group, reader, own, limits, progress, part, one_image)
                for findings in group:
                    if checkpoint and not findings.info.fixed:
                        checkpoint.save(findings.kind, keys(findings.kind)[0], *findings.dump())
            if following:
                kinds = sorted({target.kind for target in options.follow})
                followed = [stack.enter_context(closing(Findings(kind, shape))) for kind in kinds]
                key = digest(*facts(), *([part] if part else [])) if checkpoint else ""
                following.fill(followed, progress, checkpoint, key)
                found, following = found + followed, None
                gc.collect()  # which frees a model's memory
        for findings in found:
            _offer(findings, source)
        yield found
