"""Foresee how long a run will take, by timing each of its steps on a small sample."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from .. import threads
from ..detection.objects.job import Following
from ..detection.overlays.job import FIRST_SHARE, brief_frames
from ..detection.running import detecting
from ..graph.executor import Executor, solve, warm_up
from ..graph.reader import FrameReader
from ..masks.kinds import DETECTORS
from ..masks.stretches import stretch_of
from ..masks.times import frame_at
from ..masks.union import MaskUnion
from ..media.frame import Source
from ..media.paths import OutputPath
from ..media.read.seeking import frames_in
from ..media.read.video import VideoSource
from ..media.write.splicing import may_splice
from ..methods import METHODS
from ..methods.base import Problem, Solution
from ..methods.settings import WINDOW_FRAMES, Settings
from ..restoration.fill.windows import OVERLAP
from .building import build, dropped_by, masks_of, trial_sink
from .parts.plan import Part
from .request import Request

FRAMES = 12  # the most frames in the sample
HELD_PIXELS = 2**26  # the most pixels in all of them together
SIDE = 256  # pixels: the most for a side of the piece that is solved
PROBES, FINE_PROBES = 16, 512  # frames whose masks are looked at; more if few of them have a hole


class _Watch:
    seconds = 0.0

    @contextmanager
    def counting(self, times: float) -> Iterator[None]:
        """Add the block's time, as often as the whole run will repeat it."""
        started = time.perf_counter()
        yield
        self.seconds += times * (time.perf_counter() - started)


def _densest(mask: MaskUnion, source: Source) -> tuple[int, float, float]:
    """Return the probed frame with the most missing pixels, and the mean count over its count.

    Then comes the share of the frames that have a hole.
    """
    times = source.times()
    if mask.static:
        return len(times) // 2, 1, 1
    for probed in PROBES, FINE_PROBES:
        probes = np.unique(np.linspace(0, len(times) - 1, probed).astype(int)).tolist()
        read = mask.reader()
        counts = np.array([np.count_nonzero(read(n, times[n])) for n in probes])  # type: ignore[arg-type]
        if np.count_nonzero(counts) > 1:
            break
    if not counts.any():
        return len(times) // 2, 1, 1
    return probes[counts.argmax()], counts.mean() / counts.max(), float(np.mean(counts > 0))


def _is_spliced(request: Request, source: Source) -> bool:
    """Whether only the frames that a given mask touches will be encoded."""
    any_changes = request.detect or request.deflicker or request.sample_ratio is not None
    can_copy = isinstance(source, VideoSource) and may_splice(source)
    return request.encoding.match_source and can_copy and not any_changes


def _cost(missing: np.ndarray) -> float:
    """Some of a solve's time goes by the pixels of its problem, and some by the missing ones."""
    return float((missing.size * np.count_nonzero(missing)) ** 0.5)


class _CostCounter(Executor):
    """Solves nothing. It adds up the cost of the problems, and keeps the costliest."""

    def __init__(self) -> None:
        self._total = 0.0
        self._problem: Problem | None = None

    def start(self, problem: Problem, settings: Settings) -> Callable[[], Solution]:
        self._total += _cost(problem.missing)
        if not self._problem or _cost(problem.missing) > _cost(self._problem.missing):
            self._problem = problem
        return lambda: Solution(problem.frames[problem.core], [])

    def time_all(self, request: Request, watch: _Watch, times: float) -> None:
        """Solve a piece of that problem around its middle hole, and scale the time."""
        if (problem := self._problem) is None:
            return
        places = np.argwhere(problem.missing.any(axis=0))
        corner = (places[len(places) // 2] - SIDE // 2).clip(0)
        top, left = np.minimum(corner, np.subtract(problem.missing.shape[1:], SIDE).clip(0))
        at = np.s_[:, top : top + SIDE, left : left + SIDE]
        priors = {t: prior[at].copy() for t, prior in problem.priors.items()}
        frames, missing = problem.frames[at], problem.missing[at].copy()
        if not missing.all():
            warm_up(request.settings, solid=request.sample_ratio is None)
            with watch.counting(times * self._total / _cost(missing)):
                piece = replace(problem, frames=frames, missing=missing, priors=priors)
                solve(piece, request.settings)


def _detection_repeats(request: Request, source: Source, repeats: float) -> float:
    """Return how much longer detecting takes in all of the video than in one of `repeats` parts."""
    kinds = [DETECTORS[kind] for kind in request.detect.kinds]
    if any(kind.is_overlay for kind in kinds):  # its first pass is brief, and the second is spared
        return max(source.expected / brief_frames(source), 1) / FIRST_SHARE
    return 1 if all(kind.fixed for kind in kinds) and not request.detect.follow else repeats


def checked_mask(request: Request, source: Source) -> MaskUnion:
    """Return the masks that were given, having made the checks that a run makes of them."""
    given = MaskUnion(request.masks, source, dropped_by(request, source))
    given.check(may_be_empty=bool(request.detect) or request.deflicker)
    return given


def estimate_seconds(
    request: Request, source: Source, given: MaskUnion, place: OutputPath
) -> float:
    """Return the seconds on this machine, without any scoring. `given` is from `checked_mask`."""
    video_format, limits, watch = source.video_format, request.limits, _Watch()
    middle, share, holed = _densest(given, source)
    for plate in request.masks.plates[:1]:  # or all the way from it would be timed as a few frames
        middle = frame_at(plate.at, source.times())
    if targets := request.detect.follow:  # the first stands for all, as if each stayed throughout
        Following(FrameReader(source), targets, request.detect.follower, limits, None)
        middle = frame_at(targets[0].at, source.times())
        request = replace(request, detect=replace(request.detect, follow=targets[:1]))
    count = int(np.clip(HELD_PIXELS // (video_format.width * video_format.height), 1, FRAMES))
    start = max(min(middle - count // 2, source.count() - count), 0)
    sample = range(start, min(start + count, source.count()))
    repeats, frames = source.count() / len(sample), list(frames_in(source, sample))
    encoded = holed if _is_spliced(request, source) else 1
    with trial_sink(request, source, place, bare=True) as sink, watch.counting(repeats * encoded):
        for frame in frames:
            sink.write(frame)
        sink.finish()
    with ExitStack() as stack:
        with watch.counting(_detection_repeats(request, source, repeats) * max(len(targets), 1)):
            part = stretch_of(source, sample)
            found = stack.enter_context(
                detecting(source, request.detect, limits, lambda _: None, part)
            )
        with watch.counting(1):
            masks = masks_of(request, source, found, checks=False)
        restorer, counter = build(request, found, masks).restorer, _CostCounter()
        restorer.decoded, restorer.executor = restorer.decoded.within(sample), counter
        # Texture is invented once for a whole shot, so it must not be counted for every few frames.
        restorer.settings = replace(request.settings, texture=False)
        repeats *= 1 if found or request.deflicker else share
        METHODS[request.settings.chosen_method].load()  # which happens only once
        with watch.counting(repeats):
            deque(restorer.frames(Part(sample), wanted=sample), 0)
    overlap = WINDOW_FRAMES / (WINDOW_FRAMES - OVERLAP) if source.count() > WINDOW_FRAMES else 1
    with threads.using(limits.threads):
        counter.time_all(request, watch, repeats * overlap)
    return watch.seconds
