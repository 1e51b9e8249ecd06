"""Carry out the orders of `restore`: each on its own, so that a bad file stops no other."""

import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, redirect_stdout
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import TextIO

from .. import threads
from ..media.read.sources import open_source
from ..media.write.atomic import Outputs, check_parent
from ..media.write.lossless_size import note_growth
from ..pipeline.execution.checkpoints import checkpointing
from ..pipeline.execution.local import Executor
from ..pipeline.jobs.detect import detecting
from ..pipeline.jobs.paths import JobPaths
from ..pipeline.jobs.restore import Request, RestoreJob, restore_file
from ..pipeline.planning.memory import shared_limits
from ..pipeline.sample_frames import FrameSampler
from ..report.document import Report, restore_report, status_report
from ..report.formats import to_json_line
from .display import about, output_lock, progress_bar, say, show
from .findings import describe
from .process import FAILED, explain, status_of
from .results import Results, show_scores

SHOWN_FRAMES = 3


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else str(timedelta(seconds=round(seconds, -1)))


@dataclass
class Batch:
    request: Request
    all_paths: list[JobPaths]
    jobs: int
    cluster: str | None
    overwrite: bool
    skip_existing: bool
    dry_run: bool
    as_json: bool
    quiet: bool
    debug: bool
    _executor: Executor = field(default_factory=Executor)
    _rates: dict[object, float] = field(default_factory=dict)  # seconds a frame
    _stdout: TextIO = field(default_factory=lambda: sys.stdout)

    def run(self) -> int:
        """Return the exit status."""
        started, limits = time.perf_counter(), self.request.limits
        jobs = 1 if self.dry_run else min(self.jobs, len(self.all_paths), limits.threads)
        self.request = replace(self.request, limits=shared_limits(limits, jobs))
        with ExitStack() as stack:
            if self.as_json:  # some decoders print their complaints
                stack.enter_context(redirect_stdout(sys.stderr))
            if self.cluster and not self.dry_run:
                from ..pipeline.execution.dask_cluster import connect

                self._executor = stack.enter_context(connect(self.cluster))
            if jobs == 1:
                ends = [self._attempt(paths) for paths in self.all_paths]
            else:
                from ..jit import skip_blas_check

                skip_blas_check()  # before any thread imports SciPy
                with threads.using(1), ThreadPoolExecutor(jobs, "job") as pool:
                    ends = list(pool.map(self._attempt, self.all_paths))
        if len(ends) == 1:
            return ends[0][1]
        self._sum_up([report for report, _ in ends], time.perf_counter() - started)
        return FAILED if any(status for _, status in ends) else 0

    def _attempt(self, paths: JobPaths) -> tuple[Report, int]:
        status = 0
        try:
            with about(paths.video if len(self.all_paths) > 1 else None):
                if self.skip_existing and paths.output.exists:
                    report = status_report(paths, "skipped")
                elif self.dry_run:
                    report = self._plan(paths)
                else:
                    report, status = self._restore(paths)
        except Exception as error:
            if self.debug:
                raise
            message, status = explain(error, paths.video), status_of(error)
            if len(self.all_paths) > 1 and str(paths.video) not in message:
                message = f"{paths.video}: {message}"
            say(f"error: {message}", "red")
            report = status_report(paths, "failed", error=message)
        with output_lock:
            if self.as_json:
                self._stdout.write(to_json_line(report))
            elif not self.quiet:
                self._tell(report)
            self._stdout.flush()
        return {key: report.get(key) for key in ("input", "status", "estimated_seconds")}, status

    def _plan(self, paths: JobPaths) -> Report:
        from ..pipeline.jobs.dry_run import checked_mask, estimate_seconds

        request = self.request
        source = open_source(paths.video, request.reading, request.limits.threads)
        if paths.reference:
            from ..pipeline.scoring import check_comparable

            check_comparable(open_source(paths.reference, request.reading), source)
        outputs = Outputs(paths.inputs, self.overwrite)
        outputs.check(paths.output.path, paths.output.is_folder)
        if paths.report:
            outputs.check(paths.report, is_folder=False)
        made = [*paths.folders, *[paths.output.path.parent] * paths.output.makes_parent]
        for path in paths.outputs:
            if not any(folder.is_relative_to(path.parent) for folder in made):
                check_parent(path)
        width, height = source.video_format.shown_size
        alike = (source.video_format, paths.masks, paths.output.path.suffix)
        masks = replace(request.masks, files=paths.masks)
        given = checked_mask(request, source, masks)
        note_growth(source, paths.output.path, request.encoding)
        if request.masks.boxes or alike not in self._rates:
            seconds = estimate_seconds(request, source, masks, given, paths.output)
            self._rates[alike] = seconds / source.expected
        return status_report(
            paths,
            "planned",
            width=width,
            height=height,
            frames=source.expected,
            method=request.settings.chosen_method,
            estimated_seconds=round(self._rates[alike] * source.expected, 1),
        )

    def _restore(self, paths: JobPaths) -> tuple[Report, int]:
        started = time.perf_counter()
        request = replace(self.request, masks=replace(self.request.masks, files=paths.masks))
        reading, limits = request.reading, request.limits
        source = open_source(paths.video, reading, limits.threads)
        clean = open_source(paths.reference, reading, limits.threads) if paths.reference else None
        name = f"{self.all_paths.index(paths) + 1}/{len(self.all_paths)} {paths.video.name}: " * (
            len(self.all_paths) > 1
        )
        with Outputs(paths.inputs, self.overwrite) as outputs:
            for folder in paths.folders:
                outputs.make_folder(folder)
            output = outputs.add_output_path(paths.output)
            results = Results(outputs, [paths.report])
            checkpoint = outputs.enter_context(checkpointing(output))
            note_growth(source, output.path, request.encoding)
            found = []
            if request.detect:
                with progress_bar(f"{name}Detecting", source.expected, self.quiet) as progress:
                    found = outputs.enter_context(
                        detecting(source, request.detect, limits, progress, checkpoint=checkpoint)
                    )
                for line in () if self.as_json or self.quiet else describe(found, request.detect):
                    show(f"{paths.video}: {line}" if name else line)
            sampler = FrameSampler(source.expected, SHOWN_FRAMES) if results.shows_frames else None
            job = RestoreJob(request, source, output, clean, found, sampler)
            with progress_bar(f"{name}Restoring", source.expected, self.quiet) as progress:
                outcome = restore_file(job, progress, self._executor, checkpoint)
            report = restore_report(job, outcome, time.perf_counter() - started)
            results.commit(report, sampler.samples if sampler else ())
        if results.error and self.debug:
            raise results.error
        if results.error:
            say(f"error: {explain(results.error, paths.report)} {output.path} is whole.", "red")
        return report, FAILED if results.error else 0

    def _tell(self, report: Report) -> None:
        if report["status"] == "skipped":
            show("Skipped {input}: {output} exists".format_map(report))
        elif report["status"] == "planned":
            plan = "{input} -> {output}: {frames} frames of {width}x{height} by {method}"
            duration = _duration(max(report["estimated_seconds"], 1))
            show(f"{plan.format_map(report)}, in about {duration}")
        elif report["status"] == "done":
            if report["scored"]:
                show_scores(report)
            work = "{missing_share:.2%} of the pixels restored by {method} in {seconds:.1f} s"
            if not report["missing_share"]:
                work = "nothing to restore, so the video is passed through"
            show(f"Wrote {{output}}: {{frames}} frames, {work}".format_map(report))
            if report["estimated_psnr"] is not None:
                show(
                    f"Estimated PSNR: {report['estimated_psnr']:.1f} dB "
                    "(an estimate, from observed pixels that were hidden from the solver)"
                )

    def _sum_up(self, reports: list[Report], seconds: float) -> None:
        if self.quiet:
            return
        counts = Counter(report["status"] for report in reports)
        first = "planned" if self.dry_run else "done"
        line = ", ".join(f"{counts[status]} {status}" for status in (first, "skipped", "failed"))
        if self.dry_run:
            total = sum(report["estimated_seconds"] or 0 for report in reports)
            line += f"; about {_duration(total)} in all on this machine, and nothing was written"
        else:
            line += f", in {_duration(seconds)}"
        tell = say if self.as_json else show
        tell(f"{len(reports)} files: {line}")
        for report in reports:
            if report["status"] == "failed":
                tell(f"Failed: {report['input']}")
