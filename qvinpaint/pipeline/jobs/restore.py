"""Restore a file: decode, mask, solve, score and encode, all at once."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ... import threads
from ...masks.damage import RandomSampling
from ...masks.detection.findings import Findings
from ...media.frame import Frames, Source
from ...media.pixels.convert import ToRgb
from ...media.write.atomic import Output, writing
from ...media.write.sink import Sink
from ...media.write.writers import open_copy, open_sink
from ...methods import METHODS
from ..background.stage import SecondReading
from ..execution.checkpoints import Checkpoint
from ..execution.local import Executor
from ..execution.prefetch import read_ahead, write_behind
from ..film.plan import QUEUE
from ..film.stages import FilmStages
from ..mask_stage import MaskStage
from ..planning.disk_space import DiskForecast
from ..planning.memory import encoder_bytes
from ..run_stats import RunStats, WindowRecord
from ..runner import Runner
from ..sample_frames import FrameSampler
from .request import Request

if TYPE_CHECKING:
    from ...metrics.scorer import Scorer


@dataclass(frozen=True)
class RestoreJob:
    request: Request
    source: Source
    output: Output
    reference: Source | None
    found: Sequence[Findings]
    sampler: FrameSampler | None


@dataclass(frozen=True)
class Outcome:
    stats: RunStats
    scorer: "Scorer | None"
    changed: int  # pixels
    stages: list[str]


def _counted(frames: Frames, stats: RunStats, progress: Callable[[float], None]) -> Frames:
    """Stand in for the runner where there is nothing to solve."""
    for frame in frames:
        threads.check_cancelled()
        stats.add_frames([frame], WindowRecord(stats.frames, stats.frames, 0))
        progress(stats.frames)
        yield frame


def _write(job: RestoreJob, frames: Frames, sink: Sink, queue: int) -> int:
    """Return the number of pixels that were restored."""
    changed, forecast = 0, DiskForecast(job.output, job.source, sink.copies, checkpointed=True)
    with writing(job.output.path):
        with write_behind(sink.write, queue) as write:
            for frame in frames:
                changed += 0 if frame.missing is None else int(np.count_nonzero(frame.missing))
                forecast.add(frame)
                if job.request.deflicker:  # a writer may keep the rest of an image file as it was
                    frame.missing = np.ones(frame.planes[0].shape, bool)
                write(frame)
        # On a thread, like the frames, so that a long flush cannot hold up a signal.
        with write_behind(lambda _: sink.finish(), 1) as finish:
            finish(None)
    return changed


def write_draft(
    job: RestoreJob, progress: Callable[[float], None], executor: Executor, checkpoint: Checkpoint
) -> Outcome:
    """Write the draft of `job.output`. Scores are of the frames before they are encoded."""
    request, source, reference = job.request, job.source, job.reference
    settings, limits, encoding = request.settings, request.limits, request.encoding
    video_format, frames = source.video_format, source.frames()
    extra = []
    if request.sample_ratio is not None:
        # Subsampled chroma would hardly survive a scattered mask, so sampling is done in RGB.
        to_rgb, reference = ToRgb(video_format), reference or source
        video_format, frames = to_rgb.video_format, (to_rgb(frame) for frame in source.frames())
        extra = [RandomSampling(request.sample_ratio, source, settings.seed)]
    with threads.using(limits.threads):
        mask = MaskStage(source, request.masks, job.found, extra)
    scorer = None
    if reference:
        from ...metrics.scorer import Scorer
        from ..scoring import check_comparable, scored

        scorer = Scorer()
        if reference is not source:
            check_comparable(reference, source)
    with ExitStack() as stack:
        as_it_is = None if request.deflicker else open_copy(job.output, source, encoding)
        streams = any(findings.streams for findings in job.found)
        sink = (None if mask.anything or streams else as_it_is) or open_sink(
            job.output, video_format, source, encoding, limits.threads, encoder_bytes(limits)
        )
        stack.enter_context(closing(sink))
        film = FilmStages(
            *(source, request.detect, job.found),
            replace(limits, memory=limits.memory - sink.memory),
            *(settings, checkpoint),
            dilate=request.masks.dilate,
            deflickers=request.deflicker,
            solves=mask.anything,
            video_format=video_format,
        )
        runner = None
        if mask.anything or film.hands_over:
            runner = Runner.for_clip(
                *(video_format, source.expected, settings, limits, progress, executor, checkpoint),
                reserved=sink.memory + film.memory,
                scored=reference is not None,
                moving_mask=film.cleans or not mask.static,
                distant_references=not extra,
            )
        stats, queue = (
            (runner.stats, runner.plan.queue) if runner else (RunStats(video_format), QUEUE)
        )

        def sampled(frames: Frames, *, now: bool) -> Frames:
            if job.sampler and now:
                return job.sampler.before(frames, video_format, blacken=bool(extra))
            return frames

        frames = mask.unblend(sampled(mask.attach(frames), now=not film.cleans))
        decoded = stack.enter_context(read_ahead(frames, queue))
        if runner:
            from ...jit import skip_blas_check  # Numba loads while the first frames are decoded

            skip_blas_check()
            METHODS[settings.chosen_method].load()
        stack.enter_context(threads.using(limits.threads))
        restored = film.mend(sampled(film.find(decoded), now=film.cleans))
        if runner:
            again = None
            if mask.anything and request.surveys(static=mask.static):
                again = SecondReading(lambda: (mask.again(source.frames()), 0), checkpoint.folder)
            restored = stack.enter_context(closing(runner.run(restored, again)))
        else:
            restored = _counted(restored, stats, progress)
        restored = film.finish(mask.after(restored))
        if job.sampler:
            restored = job.sampler.after(restored, video_format)
        if reference and scorer:
            restored = stack.enter_context(
                closing(scored(restored, ToRgb(video_format), reference, scorer))
            )
        changed = _write(job, restored, sink, queue)
    if streams and as_it_is and not changed:  # encoding it again has only lost quality
        with writing(job.output.path):
            as_it_is.finish()
    if job.sampler and reference:
        job.sampler.add_originals(reference)
    return Outcome(stats, scorer, changed, mask.stages + film.stages + stats.stages)
