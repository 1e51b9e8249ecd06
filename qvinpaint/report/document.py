"""A run as plain data. Its keys are a promise: add to them, and never rename one."""

import math
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..detection import DetectOptions
from ..restoration.fill.stage_counts import in_running_order, shares_of
from ..version import __version__
from .markers import markers_of

if TYPE_CHECKING:
    from ..detection.findings import Findings
    from ..jobs.paths import JobPaths
    from ..jobs.restore import Outcome, RestoreJob
    from ..jobs.spectrum import ModeSpectrum
    from ..media.read.excerpt import Excerpt
    from ..metrics.scorer import Scorer, Scores
    from ..restoration.fill.run_stats import RunStats

FORMAT_VERSION = 1
SCORES = ("rse", "psnr", "ssim", "fsim", "psnr_missing")
BY_FRAME = "deviations", "filled"  # the facts of a window that only a checkpoint needs

Report = dict[str, Any]


def finite_scores(scores: "Scores") -> dict[str, float | None]:
    """JSON has no infinity, so the PSNR and RSE of identical frames are null."""
    values = {field.name: getattr(scores, field.name) for field in fields(scores)}
    return {name: value if math.isfinite(value) else None for name, value in values.items()}


def header(command: str, seconds: float) -> Report:
    versions = {"format_version": FORMAT_VERSION, "version": __version__}
    return versions | {"command": command, "seconds": round(seconds, 3)}


def _scored(command: str, seconds: float, scorer: "Scorer | None") -> Report:
    report = header(command, seconds)
    if scorer is None:
        note = "There are no scores, because there was no reference to compare with."
        report |= dict.fromkeys(SCORES) | {"scored": False, "identical": None, "note": note}
    else:
        overall = scorer.overall()
        identical = overall.psnr == math.inf
        note = "The videos are identical, so PSNR and RSE are infinite." if identical else ""
        report |= finite_scores(overall) | {"scored": True, "identical": identical, "note": note}
    return report


def per_frame(scorer: "Scorer | None", first: int = 0) -> list[Report]:
    frames = scorer.frames if scorer else []
    return [{"frame": index} | finite_scores(scores) for index, scores in enumerate(frames, first)]


def metrics_report(reference: Path, test: Path, scorer: "Scorer", seconds: float) -> Report:
    return _scored("metrics", seconds, scorer) | {
        "reference": str(reference),
        "input": str(test),
        "frames": len(scorer.frames),
        "per_frame": per_frame(scorer),
    }


def _detection(options: DetectOptions, found: "Sequence[Findings]") -> tuple[Report, Report]:
    settings = {
        "detect": options.kinds,
        "like": list(map(str, options.like)),
        "follow": [
            target.name.removeprefix("--follow ")
            for target in options.follow
            if not target.protects
        ],
        "times": options.cues.name if options.cues else None,
        "within": options.within_as_stored,
        "sensitivity": options.sensitivity,
        "tight": options.tight,
    }
    return settings, {
        "found": [
            asdict(detection)
            for findings in found
            if not findings.protects
            for detection in findings.detections
        ],
        "followed": [asdict(followed) for findings in found for followed in findings.followed],
        "candidates": [
            asdict(candidate) for findings in found for candidate in findings.candidates
        ],
    }


def detect_report(
    video: Path, mask: Path, options: DetectOptions, found: "Sequence[Findings]", seconds: float
) -> Report:
    settings, detections = _detection(options, found)
    paths = {"input": str(video), "output": str(mask)}
    return header("detect", seconds) | paths | {"settings": settings} | detections


def _invention(job: "RestoreJob", stats: "RunStats") -> Report:
    """Only a method that borrows from other frames has traced where its fill came from."""
    facts, traced = stats.by_frame, job.request.settings.borrows
    seconds = (facts.seconds - float(job.source.origin)).round(3).tolist()
    shares = (facts.invented / facts.missing.clip(1)).round(4).tolist()
    looks = [
        {"frame": job.frames.start + n, "time": seconds[n], "invented_share": shares[n]}
        for n in stats.worth_a_look()
    ]
    overall = float(facts.invented.sum() / max(stats.missing_pixels, 1))
    return {
        "invented_share": overall if traced else None,
        "invented_by_frame": shares if traced else [],
        "worth_a_look": looks,
        "worth_painting": [job.frames.start + n for n in stats.worth_painting()],
    }


def work_done(stages: Sequence[str], stats: "RunStats") -> Report:
    stages = in_running_order(stages, stats.filled)
    return {"stages": stages, "filled_shares": shares_of(stats.filled, stages)}


def _plan(stats: "RunStats") -> Report | None:
    if stats.plan is None:
        return None
    return {
        "window_frames": stats.plan.window,
        "reference_reach": stats.plan.reach,
        "tile_pixels": stats.plan.tile_pixels,
        "reduction": max((window.reduction for window in stats.windows), default=1),
        "whole_shot": "background" in stats.stages,
        "limited": stats.limited,
    }


def restore_report(job: "RestoreJob", outcome: "Outcome", seconds: float) -> Report:
    request, stats, scorer = job.request, outcome.stats, outcome.scorer
    detection, detections = _detection(request.detect, job.found)
    width, height = job.source.video_format.shown_size
    reference = job.reference or (job.source if scorer else None)
    settings = asdict(request.settings) | stats.parameters
    rate = job.source.video_format.rate
    timecode = job.source.timecode and job.source.timecode.after(job.frames.start, rate)
    return _scored("restore", seconds, scorer) | {
        "status": "done",
        "estimated_psnr": stats.estimated_psnr,
        "input": str(job.source.path),
        "output": str(job.output.path),
        "reference": str(reference.path) if reference else None,
        "width": width,
        "height": height,
        "first_frame": job.frames.start,
        "frames": stats.frames,
        "copied_frames": outcome.copied,
        "missing_share": outcome.changed / (stats.frames * width * height),
        "method": request.settings.chosen_method,
        **work_done(outcome.stages, stats),
        **detections,
        "leftovers": list(map(asdict, outcome.leftovers)),
        **_invention(job, stats),
        "missed_frames": stats.missed,
        "markers": markers_of(job, outcome),
        "frame_rate": str(rate),
        "timecode": str(timecode) if timecode else None,
        "mask_output": str(job.layers.matte.path) if job.layers.matte else None,
        "fill_output": str(job.layers.fill.path) if job.layers.fill else None,
        "plan": _plan(stats),
        "settings": settings
        | detection
        | {
            "masks": [str(path) for path in request.masks.files],
            "boxes": [box.text for box in request.masks.boxes],
            "plates": [str(plate.path) for plate in request.masks.plates],
            "invert_mask": request.masks.invert,
            "bridge": request.masks.bridge,
            "dilate": request.masks.dilate,
            "feather": request.masks.feather,
            "translucent": request.masks.translucent,
            "deflicker": request.deflicker,
            "match_source": request.encoding.match_source,
            "sample_ratio": request.sample_ratio,
            "threads": request.limits.threads,
            "max_memory": request.limits.memory,
        },
        "iterations": len(stats.objective),
        "objective": stats.objective,
        "windows": [
            {key: value for key, value in asdict(window).items() if key not in BY_FRAME}
            for window in stats.windows
        ],
        "per_frame": per_frame(scorer, job.frames.start),
    }


def status_report(paths: "JobPaths", status: str, **facts: object) -> Report:
    """Return the report of a file that was skipped, failed or was only planned."""
    names = {"input": str(paths.video), "output": str(paths.output.path)}
    return header("restore", 0) | {"status": status} | names | facts


def spectrum_report(
    clip: "Excerpt", plot: Path, spectra: "Sequence[ModeSpectrum]", seconds: float
) -> Report:
    return header("spectrum", seconds) | {
        "input": str(clip.path),
        "output": str(plot),
        "first_frame": clip.first,
        "frames": clip.expected,
        "modes": [asdict(spectrum) | {"values": spectrum.values.tolist()} for spectrum in spectra],
    }
