"""Sentences that say how a result was made."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from ..methods import MODEL_FIELDS
from ..restoration.fill.stage_counts import UNKNOWN, add_counts
from .averages import grouped
from .document import Report


def _percentage(share: float) -> str:
    if share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def shares_text(shares: Mapping[str, float]) -> str:
    """List the stages that filled the missing pixels, each with its share."""
    text = ", ".join(f"{stage} {_percentage(share)}" for stage, share in shares.items())
    return text + (" (resumed from an older release's checkpoint)" if UNKNOWN in shares else "")


def is_sole_work(report: Report) -> bool:
    """Whether the method has filled every missing pixel itself."""
    return list(report["filled_shares"]) == [report["method"]]


def shares_notes(results: Sequence[Report]) -> list[str]:
    """Say what filled the pixels of each method that did not do it alone, over all seeds."""
    notes = []
    for own in grouped((result for result in results if result.get("filled_shares")), "method"):
        shares = add_counts(*(r["filled_shares"] for r in own), weights=[1 / len(own)] * len(own))
        if not all(map(is_sole_work, own)):
            notes.append(f"{own[0]['method']}'s pixels were filled by: {shares_text(shares)}")
    return notes


def _names(results: Iterable[Report], key: str) -> str:
    return ", ".join(dict.fromkeys(result[key] for result in results))


def _by_text(results: Iterable[Report], say: Callable[[Report], str]) -> dict[str, list[Report]]:
    """Group the results of which there is the same thing to `say`."""
    groups: dict[str, list[Report]] = {}
    for result in results:
        if text := say(result):
            groups.setdefault(text, []).append(result)
    return groups


def _way(result: Report) -> str:
    if not result["preset"]:
        return ""
    return f"preset {result['preset']}, borrowing {'on' if result['borrowing'] else 'off'}"


def _beyond_paper(results: Sequence[Report]) -> str:
    methods = [
        {"method": own[0]["method"], "reasons": [x for r in own for x in r.get("beyond_paper", [])]}
        for own in grouped(results, "method")
    ]
    groups = _by_text(methods, lambda method: ", ".join(dict.fromkeys(method["reasons"])))
    text = "; ".join(f"{_names(own, 'method')} ({reasons})" for reasons, own in groups.items())
    return f"Beyond the paper: {text}." if text else "Every method is one of the paper's."


def _pieces(result: Report) -> str:
    windows, tiles, reduction = (
        result.get(key) or 1 for key in ("window_count", "tile_count", "reduction")
    )
    parts = [f"{windows} windows"] if windows > 1 else []
    if tiles > 1:
        parts.append(f"up to {tiles} tiles each" if parts else f"{tiles} tiles")
    if reduction > 1:
        parts.append(f"down to 1/{reduction} of the size")
    return ", ".join(parts)


def _in_pieces(results: Sequence[Report]) -> str:
    notes = []
    for clip in grouped((result for result in results if result.get("window_count")), "clip"):
        for pieces, own in _by_text(clip, _pieces).items():
            some = [
                _names(own, key)
                for key in ("damage", "method")
                if _names(own, key) != _names(clip, key)
            ]
            which = f" ({'; '.join(some)})" if some else ""
            notes.append(f"{own[0]['clip_name']}{which} in {pieces}")
    return f"Solved in pieces, unlike in the paper: {'; '.join(notes)}." if notes else ""


def _given_mask(results: Sequence[Report]) -> str:
    """Say how much the user's mask keeps, which shows at once if it is inverted."""
    masked = [r for r in results if r.get("has_given_mask") and r["missing_share"] is not None]
    kept = dict.fromkeys(_percentage(1 - result["missing_share"]) for result in masked)
    return f"The {masked[0]['damage']} keeps {' or '.join(kept)} of the pixels." if kept else ""


def caption(report: Report) -> str:
    settings, results = report["settings"], report["results"]
    parts = [f"{_names(own, 'method')}: {way}." for way, own in _by_text(results, _way).items()]
    if not all(result["preset"] or result.get("given") for result in results):
        parts.append("Baselines: their own settings at any preset, borrowing off.")
    if chosen := [f"{name} {settings[name]}" for name in MODEL_FIELDS if name in settings]:
        parts.append(f"Set for each method that has it: {', '.join(chosen)}.")
    parts += [_beyond_paper(results), _in_pieces(results), _given_mask(results)]
    if len(seeds := settings.get("seeds", [])) > 1:
        parts.append(f"Mean and standard deviation over seeds {', '.join(map(str, seeds))}.")
    else:
        parts.append(f"Seed {settings['seed']}.")
    parts.append(
        "RSE and PSNR are in dB, and MPSNR is the mean of the frames' PSNR; "
        "seconds are of the solve alone."
    )
    return " ".join(filter(None, parts))
