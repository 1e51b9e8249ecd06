"""A comparison as plain data. Its keys are a promise: add to them, and never rename one."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import TYPE_CHECKING

from ..graph.limits import Limits
from ..methods import METHODS
from ..methods.settings import Settings
from .averages import averages, over_seeds
from .document import SCORES, Report, finite_scores, header, per_frame, work_done

if TYPE_CHECKING:
    from ..jobs.compare.job import Trial
    from ..restoration.fill.run_stats import RunStats

NOT_IN_THE_PAPER = "auto", "telea"


def _beyond_paper(trial: "Trial") -> list[str]:
    """Say how a trial goes beyond the methods that the paper ran."""
    settings, windows = trial.settings, trial.stats.windows if trial.stats else []
    if settings is None:
        return ["a given result"]
    if settings.method in NOT_IN_THE_PAPER:
        return ["not one of its methods"]
    reasons = []
    if METHODS[settings.method].has_presets and settings.preset != "paper":
        reasons.append(f"preset {settings.preset}")
    if settings.borrows:
        reasons.append("borrowing")
    if any(window.parameters.get("time_smoothness") for window in windows):
        reasons.append("time smoothness")
    if any(window.parameters.get("motion") for window in windows):
        reasons.append("optical flow")
    if any(window.parameters.get("stacks") for window in windows):
        reasons.append("stacks of patches")
    return reasons


def _pieces(stats: "RunStats | None") -> Report:
    if stats is None:
        return dict.fromkeys(("window_count", "tile_count", "reduction"))
    return {
        "window_count": len(stats.windows),
        "tile_count": max((window.tiles for window in stats.windows), default=0),
        "reduction": max((window.reduction for window in stats.windows), default=1),
    }


def _result(trial: "Trial") -> Report:
    case, settings, stats, scorer = trial.case, trial.settings, trial.stats, trial.scorer
    clip = case.clip.frames
    frames = per_frame(scorer, clip.first)
    psnrs = [frame["psnr"] for frame in frames if frame["psnr"] is not None]
    width, height = clip.video_format.shown_size
    return {
        "clip": str(clip.path),
        "damage": case.damage,
        "sample_ratio": case.sample_ratio,
        "method": trial.name,
        **(finite_scores(scorer.overall()) if scorer else dict.fromkeys(SCORES)),
        "seconds": stats and round(stats.seconds, 3),
        "preset": settings.preset if settings and METHODS[trial.name].has_presets else None,
        "borrowing": bool(settings and settings.borrows),
        "first_frame": clip.first,
        "frames": clip.expected,
        "iterations": stats and len(stats.objective),
        "error": trial.error,
        "clip_name": case.clip.name,
        "seed": case.seed,
        "has_given_mask": case.is_given,
        "given": trial.given and str(trial.given),
        "mean_frame_psnr": fmean(psnrs) if psnrs else None,
        "missing_share": stats and stats.missing_pixels / (clip.expected * width * height),
        "beyond_paper": _beyond_paper(trial),
        **_pieces(stats),
        **(work_done(stats.stages, stats) if stats else {"stages": [], "filled_shares": {}}),
        "parameters": stats.parameters if stats else {},
        "objective": stats.objective if stats else [],
        "psnr_by_iteration": [x if math.isfinite(x) else None for x in trial.psnr_by_iteration],
        "per_frame": frames,
    }


def compare_report(
    trials: "Sequence[Trial]", common: Settings, given: Report, limits: Limits, seconds: float
) -> Report:
    """`given` has the settings that are not a method's."""
    settings = {"preset": common.preset, "borrow": common.borrows, "seed": common.seed} | given
    settings["motion"] = common.motion
    settings |= common.model_choices | {"threads": limits.threads, "max_memory": limits.memory}
    results = list(map(_result, trials))
    return header("compare", seconds) | {
        "settings": settings,
        "results": results,
        "means": over_seeds(results),
        "averages": averages(results),
    }
