"""Foresee how long a run will take, by timing each of its steps on a small sample."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import threads
from ...imageops.resample import picture_scale
from ...masks.damage import RandomSampling
from ...masks.detection import DETECTORS
from ...masks.detection.search_area import stretch_of
from ...masks.times import frame_at
from ...masks.union import MaskUnion
from ...media.frame import Frame, Source
from ...media.paths import OutputPath
from ...media.pixels.convert import ToRgb
from ...media.pixels.region_io import RegionIO
from ...media.read.excerpt import Excerpt
from ...media.read.video import VideoSource
from ...media.video_format import VideoFormat
from ...media.write.atomic import Output
from ...media.write.splicing import may_splice
from ...media.write.writers import open_sink
from ...methods.settings import WINDOW_FRAMES
from ..background.stage import BackgroundStage, SecondReading
from ..background.working_size import WorkingSize
from ..execution.local import solve, warm_up
from ..following.job import Following
from ..mask_stage import MaskStage
from ..planning.extract import extract_problem
from ..planning.large_tiles import thick_reduced, thick_times
from ..planning.memory import encoder_bytes
from ..planning.tiles import plan_tiles
from ..planning.windows import OVERLAP, Window
from .decisions import film_stages, surveys
from .detect import detecting
from .overlay_search import FIRST_SHARE, brief_frames
from .request import Request

FRAMES = 12  # the most frames in the sample
HELD_PIXELS = 2**26  # the most pixels in all of them together
TILE_PIXELS = 2**16  # the most pixels in one frame of the tile that is solved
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


def _time_solving(
    frames: list[Frame], video_format: VideoFormat, request: Request, watch: _Watch, times: float
) -> None:
    scale = picture_scale((video_format.width, video_format.height))
    masks, window = (
        [frame.missing for frame in frames],
        Window(frames, 0, 0, 0, len(frames), {}, {}),
    )
    tiles = plan_tiles(masks, TILE_PIXELS, scale)
    loads = [sum(int(np.count_nonzero(t.box.of(m))) for m in masks if m is not None) for t in tiles]
    if not tiles:
        return
    typical = int(np.argsort(loads)[np.searchsorted(np.sort(loads).cumsum(), sum(loads) / 2)])
    tile = tiles[typical]
    if thick := thick_times(request.settings):
        tile = thick_reduced(tile, masks, thick)
    problem = extract_problem(tile, window, RegionIO(video_format))
    if problem and not problem.missing.all():
        warm_up(request.settings, solid=request.sample_ratio is None)
        whole = sum(t.pixels for t in plan_tiles(masks, 2**30, scale)) / tiles[typical].pixels
        with watch.counting(times * (whole * sum(loads) / loads[typical]) ** 0.5):
            solve(replace(problem, scale=scale / tile.reduction), request.settings)


def _time_survey(
    frames: list[Frame], source: Source, request: Request, watch: _Watch, times: float
) -> None:
    # Texture is invented once for a whole shot, so it must not be counted for every few frames.
    settings = replace(request.settings, texture=False)
    again = SecondReading(lambda: ((frame for frame in frames), 0))
    for rows in source.video_format.fields:
        stage = BackgroundStage(WorkingSize(source.video_format, rows), settings, again)
        with watch.counting(times):
            list(stage.attach(frames))


def _detection_repeats(request: Request, source: Source, repeats: float) -> float:
    """Return how much longer detecting takes in all of the video than in one of `repeats` parts."""
    kinds = [DETECTORS[kind] for kind in request.detect.kinds]
    if any(kind.is_overlay for kind in kinds):  # its first pass is brief, and the second is spared
        return max(source.expected / brief_frames(source), 1) / FIRST_SHARE
    return 1 if all(kind.fixed for kind in kinds) and not request.detect.follow else repeats


def _sampling(request: Request, source: Source) -> list[RandomSampling]:
    return [] if request.sample_ratio is None else [RandomSampling(request.sample_ratio, source, 0)]


def checked_mask(request: Request, source: Source) -> MaskUnion:
    """Return the masks that were given, having made the checks that a run makes of them."""
    given = MaskUnion(request.masks, source, _sampling(request, source))
    given.check(may_be_empty=bool(request.detect) or request.deflicker)
    return given


def estimate_seconds(
    request: Request, source: Source, given: MaskUnion, place: OutputPath
) -> float:
    """Return the seconds on this machine, without any scoring. `given` is from `checked_mask`."""
    video_format, limits, watch = source.video_format, request.limits, _Watch()
    middle, share, holed = _densest(given, source)
    if targets := request.detect.follow:  # the first stands for all, as if each stayed throughout
        Following(source, targets, request.detect.follower, limits, None)
        middle = frame_at(targets[0].at, source.times())
        request = replace(request, detect=replace(request.detect, follow=targets[:1]))
    count = int(np.clip(HELD_PIXELS // (video_format.width * video_format.height), 1, FRAMES))
    start = max(min(middle - count // 2, source.count() - count), 0)
    clip = Excerpt(source, slice(start, start + count))
    repeats, frames = source.count() / clip.expected, list(clip.frames())
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="qvinpaint-")))
        output = Output(place.path, folder, place.is_folder, place.pattern)
        encoder_memory = encoder_bytes(limits)
        sink = open_sink(
            output, video_format, None, request.encoding, limits.threads, encoder_memory
        )
        encoded = holed if _is_spliced(request, source) else 1
        with closing(sink), watch.counting(repeats * encoded):
            for frame in frames:
                sink.write(frame)
            sink.finish()
        with watch.counting(_detection_repeats(request, source, repeats) * max(len(targets), 1)):
            part = stretch_of(source, range(start, start + count))
            found = stack.enter_context(
                detecting(source, request.detect, limits, lambda _: None, part)
            )
        stack.enter_context(threads.using(limits.threads))
        sampling = _sampling(request, source)
        with watch.counting(1):  # it measures any translucent overlay
            masks = MaskStage(source, request.masks, found, sampling, checks=False)
        masks, film = masks.from_frame(start), film_stages(request, source, found, masks)
        if sampling:
            to_rgb = ToRgb(video_format)
            frames, video_format = list(map(to_rgb, frames)), to_rgb.video_format
        with watch.counting(repeats):
            frames = list(film.mend(film.find(masks.unblend(masks.attach(frames)))))
            list(film.finish(replace(frame) for frame in frames))
        overlap = WINDOW_FRAMES / (WINDOW_FRAMES - OVERLAP) if source.count() > WINDOW_FRAMES else 1
        repeats *= 1 if found else share
        if surveys(request, source, masks):
            _time_survey(frames, source, request, watch, repeats)
        _time_solving(frames, video_format, request, watch, repeats * overlap)
    return watch.seconds
