"""Restore a file: decode, mask, solve, score and encode, all at once."""

import logging
import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .. import threads
from ..detection.findings import Findings
from ..graph.checkpoints import Checkpoint, digest
from ..graph.clip import ALL
from ..graph.executor import Executor
from ..graph.limits import encoder_bytes, queue_length
from ..graph.prefetch import write_behind
from ..media.frame import Frames, Source
from ..media.options import WriteOptions
from ..media.pixels.convert import ToRgb
from ..media.read.excerpt import Excerpt
from ..media.read.packet_source import is_portable
from ..media.read.seeking import IrregularError
from ..media.read.video import VideoSource
from ..media.write.atomic import Output, writing
from ..media.write.checking import WrongPictureError
from ..media.write.encoding.coder import Recipe
from ..media.write.labels import UNLABELLED, labels_of
from ..media.write.sink import Sink
from ..media.write.video import VideoWriter
from ..media.write.writers import open_copy, open_sink
from ..restoration.fill.run_stats import RunStats
from ..restoration.mask_stage import MaskStage
from .building import build, masks_of
from .layers.writer import NO_LAYERS, LayerOutputs, LayerWriter
from .leftovers import Leftover, look_for_leftovers, unmasked
from .looks import PassingLooks
from .parts.disk_space import DiskForecast
from .parts.encoding import PartCoder
from .parts.job_key import job_key, masks_key
from .parts.layout import note_size
from .parts.plan import Part, Piece
from .parts.probe import Probe
from .parts.remote import restore_remotely
from .parts.span import count_of, cut_of
from .parts.store import PartStore
from .request import Request
from .sample_frames import FrameSampler

if TYPE_CHECKING:
    from ..metrics.scorer import Scorer

log = logging.getLogger(__name__)

SHORT_REPAIR = 0.9  # the least share of frames with no hole
FEWEST_GROUPS = 5  # of pictures; a repair runs on to the end of its group, however short it is


@dataclass(frozen=True)
class RestoreJob:
    request: Request
    source: Source
    output: Output
    reference: Source | None
    found: Sequence[Findings]
    sampler: FrameSampler | None
    frames: range = ALL  # that are written
    layers: LayerOutputs = NO_LAYERS
    is_revised: bool = False  # whether it may be run again with other masks


@dataclass(frozen=True)
class Outcome:
    stats: RunStats
    scorer: "Scorer | None"
    changed: int  # pixels
    stages: list[str]
    copied: int  # frames
    leftovers: Sequence[Leftover] = ()


class _Attempt:
    """One attempt at a draft. It `cuts` the video into parts, or reads it straight through."""

    def __init__(
        self,
        job: RestoreJob,
        masks: MaskStage,
        sink: Sink,
        executor: Executor,
        checkpoint: Checkpoint,
        *,
        cuts: bool,
    ) -> None:
        request, source = job.request, job.source
        self._job, self._sink, self._executor = job, sink, executor
        is_sampled, self._masks = request.sample_ratio is not None, masks
        self._reference = job.reference or (source if is_sampled else None)
        if self._reference and job.frames != ALL:
            self._reference = Excerpt(self._reference, slice(job.frames.start, job.frames.stop))
        how = {"cuts": cuts, "far": executor.is_remote, "scored": self._reference is not None}
        graph = build(request, job.found, masks, sink, job.frames, checkpoint, **how)
        self._restorer, self._layout, self._probe = graph
        self._video_format = self._restorer.decoded.video_format
        for note in self._layout.notes:
            log.info("%s: %s", source.path, note)
        self._restorer.executor = executor
        self.looks = PassingLooks(
            request, source, masks, job.frames[: count_of(source, job.frames)]
        )
        if not self._restorer.film:  # which takes all the memory that it is given
            self._restorer.watch_decoded = self.looks.before
        if job.sampler:
            self._restorer.watch = partial(
                job.sampler.before,
                video_format=self._video_format,
                first=job.frames.start,
                blacken=is_sampled,
            )
        self._store, self._facts, self._done = None, dict[Part, dict[str, Any]](), 0
        if self._layout.is_segmented:
            cut = cut_of(source, job.frames)
            recipe = cast(VideoWriter, sink).begin(cut.start if cut else source.origin)
            self._store = PartStore(checkpoint, self._keys(recipe))
        self._scorer: Scorer | None = None
        self._copied = 0  # the frames among those that are done which took no work

    def _keys(self, recipe: Recipe) -> dict[Part, str]:
        job, parts = self._job, self._layout.parts
        source = cast(VideoSource, job.source)
        key = job_key(source, job.request, job.found, recipe, with_masks=not job.is_revised)
        if not job.is_revised:
            return dict.fromkeys(parts, digest(key, parts))
        keys = {}
        for part in parts:  # another part's repair may change its budget of bytes, and nothing else
            plan = replace(part, pieces=tuple(Piece(piece.frames) for piece in part.pieces))
            keys[part] = (
                "" if part.is_copied else digest(key, plan, masks_key(self._masks, part.frames))
            )
        return keys

    def _unfinished(self, progress: Callable[[float], None]) -> list[Part]:
        """Return the parts that have to be restored here, after a cluster has done what it can."""
        store, source, restorer = self._store, self._job.source, self._restorer
        parts = self._layout.parts
        # Scores, samples, layers and the findings on film come from the frames themselves.
        needs_frames = self._reference or self._job.sampler or any(self._job.layers)
        if not store or needs_frames or (restorer.film and restorer.film.cleans):
            return parts

        self._copied = sum(len(part.frames) for part in parts if part.is_copied)

        def finished(part: Part) -> None:
            self._done += min(len(part.frames), source.expected)
            progress(self._done)

        def is_finished(part: Part) -> bool:
            return part.is_copied or part in store.facts

        for part in filter(is_finished, parts):
            finished(part)
        is_sendable = self._layout.is_numbered and self._masks.is_portable and is_portable(source)
        if self._executor.is_remote and is_sendable:
            restore_remotely(
                [p for p in parts if not is_finished(p) and self._probe.is_light(p.frames)],
                cast(VideoSource, source),
                restorer,
                cast(VideoWriter, self._sink).recipe,
                self._executor,
                store,
                finished,
            )
        self._facts |= store.facts
        return [part for part in parts if not is_finished(part)]

    def _restored(self, parts: Sequence[Part], progress: Callable[[float], None]) -> Frames:
        for part in parts:
            tally = self._restorer.new_stats()
            yield from self._restorer.frames(part, lambda done: progress(self._done + done), tally)
            self._facts[part], self._done = tally.dump(), self._done + tally.stats.frames
            if self._store:
                self._store.save_part(part, self._facts[part])

    def _observed(self, frames: Frames, stack: ExitStack) -> Frames:
        """Let the sampler and the scorer see the frames."""
        stack.enter_context(closing(frames))
        if self._restorer.watch_decoded:
            frames = self.looks.after(frames)
        if sampler := self._job.sampler:
            frames = sampler.after(frames, self._video_format)
        if self._reference:
            from ..metrics.scorer import Scorer
            from .scoring import scored

            self._scorer = Scorer()
            frames = scored(frames, ToRgb(self._video_format), self._reference, self._scorer)
        return stack.enter_context(closing(frames))

    def _write(self, parts: Sequence[Part], frames: Frames, stack: ExitStack) -> None:
        job, sink, store, coder = self._job, self._sink, self._store, None
        if store:
            setup = cast(VideoWriter, sink).recipe, job.request.limits.threads, job.output.work
            coder = PartCoder(parts, *setup, store.segments, store.save_segment)
            stack.enter_context(closing(coder))
        expected = count_of(job.source, job.frames)
        forecast = DiskForecast(job.output, expected, sink.copies, checkpointed=True)
        forecast.skip(self._done)
        layers = None
        if any(job.layers):
            setting = job.request, job.source, self._video_format, job.frames
            layers = stack.enter_context(
                LayerWriter(job.layers, *setting, static=self._masks.static)
            )

        # In this context, so that a segment's further tries can be cancelled.
        with write_behind(copy_context().run, queue_length(self._video_format)) as later:
            for frame in frames:
                forecast.add(frame)
                if layers:  # deflickering has changed what lies under a feather too
                    source = None if job.request.deflicker else frame.source
                    later(partial(layers.write, replace(frame, source=source)))
                if job.request.deflicker:  # a writer may keep the rest of an image file as it was
                    frame.missing = np.ones(frame.planes[0].shape, bool)
                later(partial(coder.write if coder else sink.write, frame))
            # On that thread too, so that a long flush cannot hold up a signal.
            if layers:
                later(layers.finish)
            later(partial(self._finish, coder))

    def _finish(self, coder: PartCoder | None) -> None:
        store, output = self._store, self._job.output
        if store and coder:
            coder.finish()
            cast(VideoWriter, self._sink).write_segments(
                [store.segments[first] for first in sorted(store.segments)], self._layout.copied
            )
            # They are kept to the very end if there is room, in case adding the sound fails.
            if (
                shutil.disk_usage(output.work).free
                < store.size + self._job.source.path.stat().st_size
            ):
                store.drop_segments(store.segments)
        try:
            self._sink.finish()
        except WrongPictureError as error:
            if store:
                store.drop_segments(error.firsts)
            raise
        if store and cast(VideoWriter, self._sink).recipe.encoding.level is not None:
            note_size(cast(VideoSource, self._job.source), self._layout, store.size, output.path)

    def run(self, tell: Callable[[float], None]) -> Outcome:
        job, source, layout = self._job, self._job.source, self._layout
        count = count_of(source, job.frames)

        def progress(done: float) -> None:
            """A short repair would otherwise stand at 99% from its start."""
            tell(max(done - self._copied, 0) * count / max(count - self._copied, 1))

        with writing(job.output.path), ExitStack() as stack:
            parts = self._unfinished(progress)
            self._write(parts, self._observed(self._restored(parts, progress), stack), stack)
        if job.sampler and self._reference:
            job.sampler.add_originals(self._reference)
        stats, changed = RunStats(self._video_format), 0
        for part in layout.parts:
            if facts := self._facts.get(part):
                stats.extend(facts)
                changed += facts["changed"]
            else:
                times = source.times()[part.frames.start : part.frames.stop]
                stats.add_untouched([source.origin + time for time in times])
        film = self._restorer.film
        stages = self._masks.stages + (film.stages if film else []) + stats.stages
        copied = sum(len(run.frames) for run in layout.copied)
        return Outcome(stats, self._scorer, changed, stages, copied)


def _with_fast_preset(job: RestoreJob, masks: MaskStage) -> WriteOptions:
    """A short repair can have more bits than it had, and so needs no slow encoder."""
    source, encoding = job.source, job.request.encoding
    if not encoding.match_source or encoding.preset or source.codec != "h264":
        return encoding
    frames = range(len(source.times()))[job.frames.start : job.frames.stop]
    is_short = Probe(source, masks, is_overlaid=False).clean_share(frames) >= SHORT_REPAIR
    keys = int(cast(VideoSource, source).packet_table.keys.sum())
    is_short = is_short and keys * len(frames) >= FEWEST_GROUPS * len(source.times())
    return replace(encoding, preset="veryfast") if is_short and masks.anything else encoding


def write_draft(
    job: RestoreJob, progress: Callable[[float], None], executor: Executor, checkpoint: Checkpoint
) -> Outcome:
    """Write the draft of `job.output`. Scores are of the frames before they are encoded."""
    request, source, limits = job.request, job.source, job.request.limits
    video_format, cut = source.video_format, cut_of(source, job.frames)
    if request.sample_ratio is not None:
        # Subsampled chroma would hardly survive a scattered mask, so sampling is done in RGB.
        video_format = ToRgb(video_format).video_format
    masks = masks_of(request, source, job.found)
    if job.reference:
        from .scoring import check_comparable

        check_comparable(job.reference, source)
    streams = [findings for findings in job.found if findings.streams]
    for findings in streams:
        findings.skip_to(job.frames.start)
    as_it_is = None if request.deflicker or cut else open_copy(job.output, source, request.encoding)

    encoding = _with_fast_preset(job, masks)

    cuts, is_finer = True, False
    while True:
        sink = (None if masks.anything or streams else as_it_is) or open_sink(
            job.output,
            video_format,
            source,
            encoding,
            limits.threads,
            encoder_bytes(limits),
            cut,
            labels=labels_of(source, job.frames.start) if job.frames.start else UNLABELLED,
            is_finer=is_finer,
        )
        try:
            with closing(sink):
                attempt = _Attempt(job, masks, sink, executor, checkpoint, cuts=cuts)
                outcome = attempt.run(progress)
            break
        except IrregularError:
            if not cuts:
                raise
            cuts = False
        except WrongPictureError as error:
            if is_finer:
                raise
            log.info("%s: %s, so that is encoded again", job.output.path, error.fault)
            is_finer = True
        for output in filter(None, [job.output, *job.layers]):
            if output.draft.is_dir():
                shutil.rmtree(output.draft)
        for findings in streams:
            findings.clear()
            findings.skip_to(job.frames.start)
    if streams and as_it_is and not outcome.changed:  # encoding it again has only lost quality
        with writing(job.output.path):
            as_it_is.finish()
    written = job.frames[: outcome.stats.frames]
    with threads.using(limits.threads):
        remaining = look_for_leftovers(
            request, source, job.output, masks, written, outcome.stats, attempt.looks
        )
    return replace(outcome, leftovers=remaining + unmasked(job.found, source))
