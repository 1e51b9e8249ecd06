"""Restore a file: decode, mask, solve, score and encode, all at once."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ... import threads
from ...masks.damage import RandomSampling
from ...masks.detection.findings import Findings
from ...media.frame import Source
from ...media.pixels.convert import ToRgb
from ...media.write.atomic import Output, writing
from ...media.write.writers import open_copy, open_sink
from ...methods import METHODS
from ..background.stage import SecondReading
from ..execution.checkpoints import Checkpoint
from ..execution.local import Executor
from ..execution.prefetch import read_ahead, write_behind
from ..mask_stage import MaskStage
from ..planning.disk_space import DiskForecast
from ..planning.memory import encoder_bytes
from ..run_stats import RunStats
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
        encoder_memory = encoder_bytes(limits)
        sink = None if mask.anything else open_copy(job.output, source, encoding)
        sink = sink or open_sink(
            job.output, video_format, source, encoding, limits.threads, encoder_memory
        )
        stack.enter_context(closing(sink))
        runner = Runner.for_clip(
            video_format,
            source.expected,
            settings,
            limits,
            progress,
            executor,
            checkpoint,
            reserved=sink.memory,
            scored=reference is not None,
            moving_mask=not mask.static,
            distant_references=not extra,
        )
        frames = mask.attach(frames)
        if job.sampler:
            frames = job.sampler.before(frames, video_format, blacken=bool(extra))
        decoded = stack.enter_context(read_ahead(mask.unblend(frames), runner.plan.queue))
        from ...jit import skip_blas_check  # Numba loads while the first frames are decoded

        skip_blas_check()
        METHODS[settings.chosen_method].load()
        stack.enter_context(threads.using(limits.threads))
        again = None
        if request.surveys(static=mask.static):
            again = SecondReading(lambda: (mask.again(source.frames()), 0), checkpoint.folder)
        restored = mask.after(stack.enter_context(closing(runner.run(decoded, again))))
        if job.sampler:
            restored = job.sampler.after(restored, video_format)
        if reference and scorer:
            restored = stack.enter_context(
                closing(scored(restored, ToRgb(video_format), reference, scorer))
            )
        changed, forecast = 0, DiskForecast(job.output, source, sink.copies, checkpointed=True)
        with writing(job.output.path):
            with write_behind(sink.write, runner.plan.queue) as write:
                for frame in restored:
                    changed += 0 if frame.missing is None else int(np.count_nonzero(frame.missing))
                    write(frame)
                    forecast.add(frame)
            # On a thread, like the frames, so that a long flush cannot hold up a signal.
            with write_behind(lambda _: sink.finish(), 1) as finish:
                finish(None)
    if job.sampler and reference:
        job.sampler.add_originals(reference)
    return Outcome(runner.stats, scorer, changed, mask.stages + runner.stats.stages)
