"""Run `restore` on each of its files and print the results. A bad file stops no other."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial
from typing import TextIO

from .. import threads
from ..detection.findings import Findings
from ..errors import FileError, explain
from ..file_job import plan_one, restore_one
from ..graph.executor import Executor
from ..graph.limits import fit_in_processes, shared_limits
from ..jobs.paths import JobPaths
from ..jobs.progress import Monitor
from ..jobs.request import Request
from ..media.descriptors import descriptor_of
from ..report.document import Report, status_report
from ..report.formats import to_json_line
from ..report.summary import Summary
from ..text import clock
from .display import about, output_lock, progress_bar, say, show
from .findings import describe
from .process import FAILED, collect_garbage, status_of
from .results import credit, show_scores, show_shares
from .streams import carry_result


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else str(timedelta(seconds=round(seconds, -1)))


def _what_to_check(report: Report) -> str:
    share = report["invented_share"]
    line = f"{share:.1%} of the hole was invented" if share >= 0.0005 else "Nothing was invented"
    if report["frames"] == 1:
        return line
    places = (f"{clock(look['time'])} (frame {look['frame']})" for look in report["worth_a_look"])
    return f"{line}. Most worth a look: {', '.join(places)}"


class _Terminal(Monitor):
    """Shows one file's progress bars, and what was detected in it."""

    def __init__(self, batch: "Batch", paths: JobPaths) -> None:
        self._batch, self._video, count = batch, paths.video, len(batch.all_paths)
        number = batch.all_paths.index(paths) + 1
        self._label = f"{number}/{count} {paths.video.name}: " if count > 1 else ""

    @contextmanager
    def stage(self, name: str, frames: int) -> Iterator[Callable[[float], None]]:
        with progress_bar(self._label + name, frames, self._batch.quiet) as progress:
            yield progress

    def found(self, findings: Sequence[Findings]) -> None:
        if not (self._batch.as_json or self._batch.quiet):
            for line in describe(findings, self._batch.request.detect):
                show(f"{self._video}: {line}" if self._label else line)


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
    _stdout: TextIO | None = field(default_factory=lambda: sys.stdout)

    def run(self, summary: Summary | None = None) -> int:
        """Return the exit status."""
        attempt = partial(self._attempt, summary)
        started, limits = time.perf_counter(), self.request.limits
        jobs = 1 if self.dry_run else min(self.jobs, len(self.all_paths), limits.threads)
        apart = jobs > 1 and self._suits_processes() and fit_in_processes(limits, jobs)
        self.request = replace(self.request, limits=shared_limits(limits, jobs, apart=apart))
        if self.as_json or self.dry_run:
            carry_result()
        with ExitStack() as stack:
            if self.as_json:  # some decoders print their complaints
                stack.enter_context(redirect_stdout(sys.stderr))
            if self.cluster and not self.dry_run:
                from ..graph.dask_cluster import connect

                self._executor = stack.enter_context(connect(self.cluster))
            if jobs == 1:
                ends = list(map(attempt, self.all_paths))
            elif apart:
                from .workers import Workers

                workers = Workers(replace(self, _stdout=None)._work, self.quiet)
                with workers.running(), ThreadPoolExecutor(jobs, "job") as pool:
                    attempt = partial(attempt, work=lambda paths: workers.run(paths, paths.video))
                    ends = list(pool.map(attempt, self.all_paths))
            else:
                from ..jit import skip_blas_check

                skip_blas_check()  # before any thread imports SciPy
                with threads.using(1), ThreadPoolExecutor(jobs, "job") as pool:
                    ends = list(pool.map(attempt, self.all_paths))
        if summary:
            summary.write()
        if len(ends) == 1:
            return ends[0][1]
        self._sum_up([report for report, _ in ends], time.perf_counter() - started)
        return FAILED if any(status for _, status in ends) else 0

    def _suits_processes(self) -> bool:
        """Another process would have other files under names such as /dev/stdin."""
        inputs = {path for paths in self.all_paths for path in paths.inputs}
        inputs.update(self.request.detect.like, (plate.path for plate in self.request.masks.plates))
        has_descriptors = any(descriptor_of(path) is not None for path in inputs)
        return not (self.cluster or self.debug or has_descriptors)

    def _failed(self, paths: JobPaths, error: Exception) -> tuple[Report, int]:
        if self.debug:
            raise error
        message = explain(error, paths.video)
        if len(self.all_paths) > 1 and str(paths.video) not in message:
            message = f"{paths.video}: {message}"
        say(f"error: {message}", "red")
        return status_report(paths, "failed", error=message), status_of(error)

    def _work(self, paths: JobPaths) -> tuple[Report, int]:
        try:
            with about(paths.video if len(self.all_paths) > 1 else None):
                if self.skip_existing and paths.output.exists:
                    return status_report(paths, "skipped"), 0
                if self.dry_run:
                    return plan_one(
                        self.request, paths, overwrite=self.overwrite, rates=self._rates
                    ), 0
                return self._restore(paths)
        except Exception as error:
            return self._failed(paths, error)
        finally:
            if len(self.all_paths) > 1:
                collect_garbage()

    def _attempt(
        self,
        summary: Summary | None,
        paths: JobPaths,
        work: Callable[[JobPaths], tuple[Report, int]] | None = None,
    ) -> tuple[Report, int]:
        """`work` has it done in another process."""
        try:
            report, status = (work or self._work)(paths)
        except FileError as error:
            report, status = self._failed(paths, error)
        with output_lock:
            stdout = self._stdout or sys.stdout
            if self.as_json:
                stdout.write(to_json_line(report))
            elif not self.quiet:
                self._tell(report)
            stdout.flush()
            if summary:
                summary.add(report)
        return {key: report.get(key) for key in ("input", "status", "estimated_seconds")}, status

    def _restore(self, paths: JobPaths) -> tuple[Report, int]:
        report, error = restore_one(
            self.request,
            paths,
            overwrite=self.overwrite,
            monitor=_Terminal(self, paths),
            executor=self._executor,
        )
        if error and self.debug:
            raise error
        if error:
            say(f"error: {explain(error, paths.reports[0])} {paths.output.path} is whole.", "red")
        return report, FAILED if error else 0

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
            share = "under 0.01%" if report["missing_share"] < 1e-4 else "{missing_share:.2%}"
            work = f"{share} of the pixels restored{credit(report)} in {{seconds:.1f}} s"
            if report["settings"]["deflicker"]:
                work = "deflickered" + (
                    f", and {work}" if report["missing_share"] else " in {seconds:.1f} s"
                )
            elif not report["missing_share"]:
                work = "nothing to restore, so the video is passed through"
            frames = "1 frame" if report["frames"] == 1 else "{frames} frames"
            if report["copied_frames"]:
                frames += " ({copied_frames} copied as they were)"
            show(f"Wrote {{output}}: {frames}, {work}".format_map(report))
            for layer in filter(None, [report["mask_output"], report["fill_output"]]):
                show(f"Wrote {layer}")
            show_shares(report)
            if report["estimated_psnr"] is not None and not report["scored"]:
                show(
                    f"Estimated PSNR: {report['estimated_psnr']:.1f} dB "
                    "(an estimate, from observed pixels that were hidden from the solver)"
                )
            if report["worth_a_look"] and report["plan"]["whole_shot"]:
                show(_what_to_check(report))
            if report["worth_painting"] and report["frames"] > 1:
                places = ", ".join(f"{number}f" for number in report["worth_painting"])
                show(f"A painted --plate would help most at {places}; see `preview --frame-out`")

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
