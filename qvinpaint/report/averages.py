"""Means of a comparison's results: over its seeds, and over its clips."""

from collections.abc import Iterable, Sequence
from statistics import fmean, stdev

from .document import SCORES, Report

FIGURES = (*SCORES, "mean_frame_psnr", "seconds")


def grouped(results: Iterable[Report], *keys: str) -> list[list[Report]]:
    """Group the results that agree in these keys, in the order in which each first comes."""
    groups: dict[tuple[object, ...], list[Report]] = {}
    for result in results:
        groups.setdefault(tuple(result.get(key) for key in keys), []).append(result)
    return list(groups.values())


def _mean(results: Sequence[Report]) -> Report:
    """Average each seed's results, and give the mean and the sample deviation of those averages.

    A figure is null if that of any result is, since the rest would not be comparable.
    """
    mean = dict.fromkeys(FIGURES)
    deviation = dict.fromkeys(FIGURES)
    seeds = grouped(results, "seed")
    for key in FIGURES:
        if all(result.get(key) is not None for result in results):
            values = [fmean(result[key] for result in own) for own in seeds]
            mean[key], deviation[key] = fmean(values), stdev(values) if len(values) > 1 else None
    return {
        "method": results[0]["method"],
        **mean,
        "deviation": deviation,
        "error": next((result["error"] for result in results if result["error"]), None),
    }


def over_seeds(results: Sequence[Report]) -> list[Report]:
    """Return a row for each clip, damage and method."""
    return [
        {"clip": own[0]["clip"], "damage": own[0]["damage"]} | _mean(own)
        for own in grouped(results, "clip", "damage", "method")
    ]


def averages(results: Sequence[Report]) -> list[Report]:
    """Average each method over the clips, at each damage; or, for one clip, over its damages."""
    if len(grouped(results, "clip")) > 1:
        groups = grouped(results, "damage", "method")
        return [{"damage": own[0]["damage"]} | _mean(own) for own in groups]
    if len(grouped(results, "damage")) > 1:
        return [{"damage": "all damages"} | _mean(own) for own in grouped(results, "method")]
    return []
