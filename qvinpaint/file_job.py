"""The whole job of restoring one file, for the command, the library and any other front end.

It prints nothing. Progress goes to a `Monitor`, warnings to the `qvinpaint` logger, and errors are
raised. Inside `threads.cancellable` it can be stopped, and it then keeps its checkpoint.
"""

import logging
import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .detection.findings import Findings
from .detection.running import detecting
from .graph.checkpoints import checkpointing
from .graph.clip import ALL, around
from .graph.executor import Executor
from .jobs.layers.writer import LayerOutputs
from .jobs.marked import open_files
from .jobs.parts.span import count_of, cut_of, frames_in_span
from .jobs.paths import JobPaths
from .jobs.progress import DETECTING, RESTORING, Monitor
from .jobs.request import Request
from .jobs.restore import RestoreJob, write_draft
from .jobs.restorer import SURVEYED
from .jobs.sample_frames import FrameSampler
from .jobs.saved_marks import save_marks
from .masks.stretches import stretch_of
from .media.frame import Source
from .media.write.atomic import Outputs, check_parent
from .media.write.lossless_size import note_growth
from .report.document import Report, restore_report, status_report
from .report.files import ReportFiles
from .report.formats import MARKERS

log = logging.getLogger(__name__)

SHOWN_FRAMES = 3  # in an HTML report


class JobResult(NamedTuple):
    """The result of a job whose video was written."""

    report: Report
    report_error: Exception | None  # why the report's file could not be written


def _open(request: Request, paths: JobPaths) -> tuple[Request, Source, Source | None]:
    """Return the request with this file's own masks, the video and any reference."""
    source = request.open(paths.video)
    request.check_has_work(has_nan=source.has_nan)
    masks = replace(request.masks, files=paths.masks, times=paths.times)
    masks, detect = open_files(masks, request.detect, source)
    request = replace(request, masks=masks, detect=detect)
    if paths.fill and request.deflicker:
        log.warning(
            "%s: --deflicker changes every pixel, so the fill over the source will not give %s",
            paths.fill.path,
            paths.output.path,
        )
    if isinstance(request.settings.rank, tuple):
        request.settings.check_rank(source.count())
    return request, source, request.open(paths.reference, source) if paths.reference else None


def restore_one(
    request: Request,
    paths: JobPaths,
    *,
    overwrite: bool,
    monitor: Monitor,
    executor: Executor | None = None,
    may_change: Collection[Path] = (),
    known: Sequence[Findings] = (),
) -> JobResult:
    """Detect, restore, and give the video and the report their names.

    It stops if an input changes, but for those that `may_change`, which are read once and whole.
    With those, it keeps its checkpoint, so that a further run redoes only what they have changed.
    What is `known` is not sought again.
    """
    started = time.perf_counter()
    pictures = [*request.detect.like, *(plate.path for plate in request.masks.plates)]
    with Outputs([*paths.inputs, *pictures], overwrite) as outputs:
        watch = outputs.watch_inputs(but=may_change)
        request, source, reference = _open(request, paths)
        frames = frames_in_span(source, request.span)
        count, part, cut = count_of(source, frames), None, cut_of(source, frames)
        watch.let_grow(source, cut.end - source.origin if cut and cut.end is not None else None)
        if frames != ALL:  # the frames around it are read too, and so need their masks
            part = stretch_of(source, around(frames, SURVEYED, ALL))
        for folder in paths.folders:
            outputs.make_folder(folder)
        output = outputs.add_output_path(paths.output)
        layers = LayerOutputs(
            *(outputs.add_output_path(x) if x else None for x in (paths.matte, paths.fill))
        )
        marks = paths.marks and outputs.add(paths.marks)
        report_files = ReportFiles(outputs, paths.reports, MARKERS)
        checkpoint = outputs.enter_context(checkpointing(output, watch, keeps=bool(may_change)))
        note_growth(source, output.path, request.encoding, count)
        found = list(known)
        if sought := request.detect.without(known):
            first_pass = monitor if sought.has_first_pass else Monitor()
            with first_pass.stage(DETECTING, source.expected) as progress:
                found[:0] = outputs.enter_context(
                    detecting(source, sought, request.limits, progress, part, checkpoint)
                )
            monitor.found([findings for findings in found if not findings.streams])
        if marks:
            save_marks(marks, request, source, found)
        sampler = FrameSampler(count, SHOWN_FRAMES) if report_files.shows_frames else None
        job = RestoreJob(
            request, source, output, reference, found, sampler, frames, layers, bool(may_change)
        )
        with monitor.stage(RESTORING, count) as progress:
            outcome = write_draft(job, progress, executor or Executor(), checkpoint)
        monitor.found([findings for findings in found if findings.streams])
        report = restore_report(job, outcome, time.perf_counter() - started)
        report_files.commit(report, sampler.samples if sampler else ())
    return JobResult(report, report_files.error)


def _check_outputs(paths: JobPaths, overwrite: bool) -> None:
    outputs = Outputs(paths.inputs, overwrite)
    for place in paths.places:
        outputs.check(place.path, place.is_folder)
        if not paths.makes(place.path.parent):
            check_parent(place.path)


def plan_one(
    request: Request, paths: JobPaths, *, overwrite: bool, rates: dict[object, float]
) -> Report:
    """Make the checks of `restore_one` and estimate its time, but write nothing.

    `rates` keeps the seconds a frame that were measured, for later files of the same kind.
    """
    from .jobs.dry_run import checked_mask, estimate_seconds
    from .jobs.scoring import check_comparable

    request, source, reference = _open(request, paths)
    if reference:
        check_comparable(reference, source)
    _check_outputs(paths, overwrite)
    count = count_of(source, frames_in_span(source, request.span))
    mask = checked_mask(request, source)
    note_growth(source, paths.output.path, request.encoding, count)
    kind = source.video_format, paths.masks, paths.output.path.suffix
    if request.masks.boxes or request.detect.follow or kind not in rates:
        seconds = estimate_seconds(request, source, mask, paths.output)
        rates[kind] = seconds / source.expected
    width, height = source.video_format.shown_size
    return status_report(
        paths,
        "planned",
        width=width,
        height=height,
        frames=count,
        method=request.settings.chosen_method,
        estimated_seconds=round(rates[kind] * count, 1),
    )
