"""The pixels that each stage has filled, and the order in which the stages ran."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

Counts = dict[str, float]  # pixels, by the name of the stage that filled them

UNKNOWN = "unknown"  # stands for the stages of work that a checkpoint holds without its counts
BEFORE_THE_SOLVER, AFTER_THE_SOLVER = ("unblend", "bars", "plate", "mend"), ("deflicker",)


def merge_stages(runs: Iterable[Sequence[str]]) -> list[str]:
    """Merge lists of stages. A new stage goes before all known ones that ran after it."""
    merged: list[str] = []
    for stages in runs:
        for index, stage in enumerate(stages):
            if stage not in merged:
                later = (merged.index(other) for other in stages[index:] if other in merged)
                merged.insert(min(later, default=len(merged)), stage)
    return merged


def in_running_order(stages: Sequence[str], counts: Counts) -> list[str]:
    """Put the stages around the solver in their places, with any that only `counts` names."""
    around = BEFORE_THE_SOLVER + AFTER_THE_SOLVER
    solver = [stage for stage in stages if stage not in around]
    order = [*BEFORE_THE_SOLVER, *solver, *AFTER_THE_SOLVER]
    return [stage for stage in order if stage in stages or stage in counts]


def shares_of(counts: Counts, stages: Sequence[str]) -> dict[str, float]:
    """Return shares that sum to 1, in the order of `stages`; or none, if nothing was filled."""
    total = sum(counts.values())
    names = dict.fromkeys([*stages, *counts])
    return {name: counts[name] / total for name in names if counts.get(name)}


def add_counts(*parts: Mapping[str, float], weights: Sequence[float] | None = None) -> Counts:
    total: Counts = defaultdict(float)
    for part, weight in zip(parts, weights or [1] * len(parts), strict=True):
        for stage, count in part.items():
            total[stage] += weight * count
    return {stage: count for stage, count in total.items() if count}
