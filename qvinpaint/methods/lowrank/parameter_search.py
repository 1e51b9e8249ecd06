"""Choose the model's settings from the clip, by solving a sample of it with pixels hidden."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...threads import each
from ..holdout import Holdout, hide
from ..spatial.normalised_blur import fill_with_blur
from .model import TIME_ALONE, Model
from .momentum import MomentumSolver

# The sample is where a few bands of rows cross a few of columns, each this many pixels wide.
BAND = 32
SEAM = 4  # pixels beside the join of two bands are not scored, since it is a false edge
TRIAL_SHARE = 0.1  # the share of the sample's observed pixels that is hidden
MIN_GAIN = 0.997  # a change must bring the error below this share, which is about 0.01 dB
# The σ of the first blur that are tried, over the spacing of the observed pixels.
BLURS = (0.25, 0.33, 0.44, 0.6)
# The lengths of that blur along time that are tried, in frames.
REACHES = (0.0, 0.35, 0.6, 1.2, 2.5, 6.0)
# The factor by which each setting is moved, and the range that it stays in.
MOVES = {
    "smoothness": (4, 1e-3, 20),
    "time_smoothness": (4, 1e-3, 12),
    "ridge": (3, 0.1, 40),
    "rank": (2, 8, math.inf),
    "mode_weights": (4, 0.05, 10),
}


@dataclass(frozen=True)
class SearchParams:
    """How hard a preset looks for settings."""

    bands: int  # how many bands of rows the sample has, and how many of columns
    trials: int  # solves of the sample with the time mode alone; MQRTC adds a third as many
    iterations: int  # of each trial, and of the real solve while its hidden pixels are held out
    max_iter: int  # further iterations, once those pixels are given back
    rank: int  # the rank at which the search starts
    max_rank: int


SEARCH_PARAMS = {
    "fast": SearchParams(bands=3, trials=4, iterations=3, max_iter=2, rank=30, max_rank=30),
    "balanced": SearchParams(bands=4, trials=13, iterations=6, max_iter=3, rank=45, max_rank=90),
    "best": SearchParams(bands=5, trials=36, iterations=12, max_iter=10, rank=80, max_rank=160),
}


def _bands(missing_along: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of `count` bands, spread as the missing pixels are."""
    length = len(missing_along)
    if length <= count * BAND:
        return np.arange(length)
    middles = np.searchsorted(
        missing_along.cumsum() / missing_along.sum(), (np.arange(count) + 0.5) / count
    )
    order = np.arange(count) * BAND
    starts = np.maximum.accumulate(middles - BAND // 2 - order).clip(0, length - count * BAND)
    return ((starts + order)[:, None] + np.arange(BAND)).ravel()


def _off_seams(indices: np.ndarray) -> np.ndarray:
    clear = np.ones(len(indices), bool)
    for join in np.flatnonzero(np.diff(indices) > 1) + 1:
        clear[join - SEAM : join + SEAM] = False
    return clear


class _Sample:
    """A sub-tensor of the video with some pixels hidden. It is of low rank if the video is."""

    def __init__(self, video: np.ndarray, missing: np.ndarray, bands: int, seed: int) -> None:
        holes = missing.sum(axis=0)
        rows, columns = _bands(holes.sum(axis=1), bands), _bands(holes.sum(axis=0), bands)
        self._video = np.ascontiguousarray(video[:, :, rows[:, None], columns])
        own = np.ascontiguousarray(missing[:, rows[:, None], columns])
        hidden = hide(own, TRIAL_SHARE, np.random.default_rng(seed))
        hidden &= _off_seams(rows)[:, None] & _off_seams(columns)
        self.holdout, self._missing, self._seed = Holdout(self._video, hidden), own | hidden, seed
        self._scale = (own.size / missing.size) ** 0.5  # the sample's side over the video's

    def start(self, blur: float, reach: float) -> np.ndarray:
        video = self._video.copy()
        fill_with_blur(video, self._missing, blur, reach)
        return video

    def error(self, start: np.ndarray, model: Model, iterations: int) -> float:
        # The rank that a slice needs grows with its side, and its singular values with the root.
        rank = tuple(max(round(r * self._scale), 1) for r in np.atleast_1d(model.rank).tolist())
        ridge = model.ridge * self._scale**0.5
        video = start.copy()
        small = replace(model, rank=rank, ridge=ridge, tol=0)
        MomentumSolver(video, small, self._seed).run(self._missing, iterations, lambda: None)
        return self.holdout.error(video)


def _moved(model: Model, name: str, direction: int, search: SearchParams) -> Model:
    factor, least, most = MOVES[name]
    value = model.mode_weights[0] if name == "mode_weights" else getattr(model, name)
    value = min(max(value * factor**direction, least), most)
    if name == "mode_weights":
        return replace(model, mode_weights=(value, value, 1.0))
    change: dict[str, Any] = {name: min(round(value), search.max_rank) if name == "rank" else value}
    return replace(model, **change)


def _descend(
    model: Model,
    names: list[str],
    trials: int,
    search: SearchParams,
    score: Callable[[Model], float],
) -> Model:
    """Coordinate descent: move one setting while that lowers the score, until `trials` run out."""
    scores: dict[Model, float] = {}

    def improves(trial: Model) -> bool:
        for candidate in (model, trial):
            if candidate not in scores and len(scores) < trials:
                scores[candidate] = score(candidate)
        return trial in scores and scores[trial] < MIN_GAIN * scores[model]

    settled = None
    while model != settled:
        settled = model
        for name in names:
            before = model
            for direction in (-1, 1):
                while improves(trial := _moved(model, name, direction, search)):
                    model = trial
                if model != before:
                    break
    return model


def _choose_start(sample: _Sample, kept: float) -> tuple[float, float]:
    spacing = min(max(kept, 0.01), 0.45) ** -0.5
    starts = [(round(blur * spacing, 3), reach) for blur in BLURS for reach in REACHES]
    if not len(sample.holdout):
        return starts[len(starts) // 2]
    errors = each(lambda start: sample.holdout.error(sample.start(*start)), starts)
    return starts[int(np.argmin(errors))]


def choose_start(
    video: np.ndarray, missing: np.ndarray, bands: int, seed: int
) -> tuple[float, float]:
    """Return the σ of the best first blur, in pixels, and its length along time, in frames."""
    return _choose_start(_Sample(video, missing, bands, seed), 1 - float(missing.mean()))


def tune(
    video: np.ndarray,
    missing: np.ndarray,
    model: Model,
    fixed: Collection[str],
    search: SearchParams,
    seed: int,
    tick: Callable[[], None],
) -> Model:
    """Return `model` with the start, and each setting that is not `fixed`, chosen for `video`."""
    sample = _Sample(video, missing, search.bands, seed)
    blur, reach = _choose_start(sample, 1 - float(missing.mean()))
    # The further along time the best blur reaches, the stiller the clip is.
    stillness = max(reach, 0.2)
    guess = Model(
        rank=search.rank,
        ridge=0.8,
        smoothness=0.02 / stillness,
        time_smoothness=0.3 * stillness**2,
    )
    free = [name for name in MOVES if name not in fixed and name != "mode_weights"]
    model = replace(
        model, start_blur=blur, start_reach=reach, **{n: getattr(guess, n) for n in free}
    )
    if not len(sample.holdout):
        return model
    start = sample.start(blur, reach)

    def score(trial: Model) -> float:
        tick()
        return sample.error(start, trial, search.iterations)

    if "mode_weights" in fixed or model.mode_weights == TIME_ALONE:
        return _descend(model, free, search.trials, search, score)
    # The spatial modes triple the cost of a trial, and hardly move the best smoothness.
    alone = _descend(replace(model, mode_weights=TIME_ALONE), free, search.trials, search, score)
    names = (["ridge"] if "ridge" in free else []) + ["mode_weights"]
    return _descend(
        replace(alone, mode_weights=model.mode_weights), names, search.trials // 3, search, score
    )
