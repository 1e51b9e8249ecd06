"""Show a video to the finder of overlays, twice, and turn its results into findings."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby

import numpy as np

from ... import threads
from ...analysis.picture import Picture, ReducedVideo
from ...graph.clip import ENDLESS
from ...graph.limits import PROGRAM_BYTES, Limits
from ...graph.prefetch import read_ahead
from ...graph.reader import FrameReader
from ...graph.streams import neighbourhoods, unless_same
from ...imageops.box import Box, grown
from ...imageops.resample import picture_scale
from ...masks.stretches import Stretch
from ...media.frame import Frame, Source
from ...media.read.seeking import sample_runs
from .. import DetectOptions
from ..findings import Candidate, Findings
from ..search_area import SearchArea
from .finder import Footage, Panel, Results, UnsureOverlay
from .kinds import TIMESTAMP
from .search import OverlayFinder

log = logging.getLogger(__name__)

LARGEST_SIDE = 600  # frames are reduced until their shorter side has no more pixels than this
SURROUNDINGS = 40  # pixels of CIF around --within that are read too
STUDIED = 4  # key frames a second
FEWEST_STUDIED = 12  # of a short video
HISTORY = 1.2  # seconds for which an overlay is followed back from where it is first noticed
# A brief first pass reads so many runs, of so many pictures.
BRIEF_RUNS, BRIEF_PICTURES = 24, 3
FIRST_SHARE = 0.7  # of the time
READ_AHEAD = 4  # pictures


Runs = Iterator[Iterable[Frame]]


def reduction(source: Source) -> int:
    """Return how many times smaller than a frame the pictures that the network reads are."""
    return -(-min(source.video_format.shown_size) // LARGEST_SIDE)


def _step(source: Source, frames: int, studied: int = STUDIED) -> int:
    return max(min(round(source.video_format.rate / studied), frames // FEWEST_STUDIED), 1)


def brief_frames(source: Source) -> int:
    """Return about how many frames a brief first pass reads."""
    return BRIEF_RUNS * BRIEF_PICTURES * _step(source, source.expected)


class OverlaySearch:
    """With a `part`, only its frames are masked. For `one_image`, no frame is followed at all.

    Either way the first pass is brief, so that the answer comes in seconds at any length.
    """

    def __init__(
        self,
        reader: FrameReader,
        options: DetectOptions,
        limits: Limits,
        progress: Callable[[float], None],
        part: Stretch | None = None,
        *,
        one_image: bool = False,
    ) -> None:
        self._source = source = reader.source
        self._progress, self._part, self._done = progress, part, 0.0
        self._area, self._one_image = SearchArea(source, options), one_image
        self._shape, rate = source.video_format.shown_size[::-1], float(source.video_format.rate)
        self._factor = factor = reduction(source)
        margin = SURROUNDINGS * max(picture_scale(self._shape), 1)
        box = grown(Box.around(self._area.at()), margin, margin, self._shape)
        self._box = box._replace(top=box.top // factor * factor, left=box.left // factor * factor)
        self._video = ReducedVideo(reader, factor, self._box)
        height, width = (-(-side // factor) for side in self._box.shape)
        self._count = max(sum(len(self._known(s)) for s in self._area.stretches), 1)
        # A clock stays, so one key frame a second shows it.
        is_sparse = options.kinds == (TIMESTAMP,) and not (part or one_image or options.tight)
        step = _step(source, self._count, 1 if is_sparse else STUDIED)
        self._run = step * (BRIEF_PICTURES - 1) + 1
        self._is_brief = bool(part or one_image) and self._count > BRIEF_RUNS * self._run
        room = (limits.memory - PROGRAM_BYTES) // (16 * height * width * 2)
        self._times: dict[int, tuple[Fraction, Fraction]] = {}  # of the frames that were read
        top, left = self._box.top // factor, self._box.left // factor
        self._footage = Footage(
            shape=(height, width),
            scale=max(picture_scale(self._shape) / factor, 1),
            rate=rate,
            frames=BRIEF_RUNS * BRIEF_PICTURES * step if self._is_brief else self._count,
            factor=factor,
            step=step,
            history=int(np.clip(room, 8, max(HISTORY * min(rate, 60), 8))),
            sensitivity=options.sensitivity,
            is_pointed=self._area.is_given,
            allows=self._allows,
            like=options.like,
            whole=Box.at((-left, -top, self._shape[1] // factor, self._shape[0] // factor)),
        )

    def _known(self, stretch: Stretch) -> range:
        """Return its frames, as far as the header tells of the last."""
        frames = stretch.frames
        return range(frames.start, self._source.expected) if frames.stop == ENDLESS else frames

    def _in_frame(self, box: Box) -> Box:
        return grown(box.scaled(self._factor).placed_in(self._box), 0, 0, self._shape)

    def _allows(self, index: int, box: Box) -> bool:
        area = self._area.at(self._times[index][0] if self._area.is_timed else None)
        return not self._area.is_limited or bool(self._in_frame(box).of(area).mean() > 0.3)

    def _pictures(self, frames: Iterable[Frame], step: int) -> Generator[Picture, None, None]:
        """Yield one frame in `step`, and the last."""
        for count, (held, place) in enumerate(neighbourhoods(frames, 1)):
            frame = held[place]
            time = frame.time - self._source.origin
            self._times[frame.number] = time, time + frame.duration
            if not count % step or place == len(held) - 1:
                yield self._video.reduce(frame)

    def _brief_runs(self) -> Runs:
        source, rate = self._source, self._source.video_format.rate
        for stretch in self._area.stretches:
            count = max(BRIEF_RUNS * len(self._known(stretch)) // self._count, 1)
            span = stretch.start, min(stretch.end, source.duration)
            for run in sample_runs(source, count, self._run, span):
                # The numbers are inexact, but nothing is masked by them.
                yield (replace(x, number=round((x.time - source.origin) * rate)) for x in run)

    def _runs(self, stretches: Iterable[Stretch]) -> Runs:
        return (self._video.reader.frames(stretch.frames) for stretch in stretches)

    def _pass(
        self, take: Callable[[Iterable[Picture]], None], runs: Runs, *, first: bool
    ) -> list[int]:
        """Have the pictures of each run taken, and return their numbers."""
        step, shown = self._footage.step if first else 1, list[int]()
        start, share = (0, FIRST_SHARE) if first else (FIRST_SHARE, 1 - FIRST_SHARE)

        def counted(picture: Picture) -> Picture:
            threads.check_cancelled()
            shown.append(picture.index)
            done = min(len(shown) * step / (self._footage.frames if first else self._count), 1)
            self._done = max(self._done, start + share * done)
            self._progress(self._done * self._source.expected)
            return picture

        for run in runs:
            with read_ahead(self._pictures(run, step), READ_AHEAD) as pictures:
                take(map(counted, pictures))
        return shown

    def _candidate(self, kind: str, doubt: UnsureOverlay) -> Candidate:
        place = self._in_frame(doubt.box).place
        force = f"--within {','.join(map(str, place))}"
        start, end = Fraction(0), self._source.duration
        if read := [index for index in doubt.frames or () if index in self._times]:
            force += f"@{read[0]}f-{read[-1]}f"
            start, end = self._times[read[0]][0], self._times[read[-1]][1]
        return Candidate(kind, place, doubt.reason, force, float(start), float(end))

    def _masks(self, results: Results, numbers: Sequence[int]) -> Iterator[np.ndarray | None]:
        masks = results.stamps.masks(numbers, self._factor, self._box, self._shape)
        within = unless_same(np.logical_and)
        for index, mask in zip(numbers, masks, strict=True):
            if mask is None or not (self._area.is_limited or self._area.is_timed):
                yield mask
                continue
            area = self._area.at(self._times[index][0] if self._area.is_timed else None)
            yield within(mask, area)

    def _while_cued(self, panel: Panel) -> Iterator[Panel]:
        def is_cued(index: int) -> bool:
            return index not in self._times or self._area.is_cued(self._times[index][0])

        for cued, run in groupby(range(panel.first_frame, panel.last_frame + 1), is_cued):
            if cued:
                numbers = list(run)
                yield panel._replace(first_frame=numbers[0], last_frame=numbers[-1])

    def _record(self, results: Results, findings: Findings, numbers: list[int]) -> None:
        source = self._source
        for note in dict.fromkeys(results.notes):
            log.warning("%s: %s", source.path, note)
        findings.candidates = [self._candidate(findings.kind, doubt) for doubt in results.doubts]
        area = Box.around(self._area.at())
        for panel in results.panels:
            if box := self._in_frame(panel.box).overlap(area):
                findings.panels += self._while_cued(panel._replace(box=box))
        stays = all(stamp.last_frame == ENDLESS for stamp in results.stamps.placed)
        findings.static = findings.info.may_be_fixed and stays and not self._area.is_timed
        if findings.static:
            findings.add(
                next(self._masks(results, [0])), Fraction(0), source.duration, source.expected
            )
        elif results.stamps.placed:
            for index, mask in zip(numbers, self._masks(results, numbers), strict=True):
                findings.skip_to(index)
                findings.add(mask, *self._times[index])
        findings.finish()
        findings.has_text = bool(findings.detections) and not findings.info.may_be_fixed

    def fill(self, found: Sequence[Findings]) -> None:
        stretches = [self._part] if self._part else self._area.stretches
        with OverlayFinder(self._footage, [findings.kind for findings in found]) as finder:
            studied = self._area.stretches
            if self._is_brief:
                self._pass(finder.study, self._brief_runs(), first=True)
                finder.forget_times()
                studied = stretches if self._part else []
            self._pass(finder.study, self._runs(studied), first=True)
            if finder.conclude(one_image=self._one_image):
                numbers = self._pass(finder.follow, self._runs(stretches), first=False)
            else:
                numbers = sorted(self._times)
            finder.finish()
            for findings in found:
                self._record(finder.results[findings.kind], findings, numbers)
