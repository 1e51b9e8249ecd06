"""Show a video to the finder of overlays, twice, and turn its results into findings."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from itertools import groupby

import numpy as np

from ... import threads
from ...imageops.resample import picture_scale, reduce_by
from ...masks.detection import DetectOptions
from ...masks.detection.context import neighbourhoods
from ...masks.detection.findings import Candidate, Findings
from ...masks.detection.overlays.finder import Doubt, Footage, Picture, Plate, Results, grown
from ...masks.detection.overlays.kinds import TIMESTAMP
from ...masks.detection.overlays.search import OverlayFinder
from ...masks.detection.search_area import ENDLESS, SearchArea, Stretch, frames_of
from ...media.frame import Frame, Source
from ...media.pixels.convert import ToRoughBytes
from ...media.pixels.region_io import Box
from ...media.read.seeking import sample_runs
from ..execution.prefetch import read_ahead
from ..planning.limits import Limits
from ..planning.memory import PROGRAM_BYTES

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

Numbered = Iterable[tuple[int, Frame]]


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
        source: Source,
        options: DetectOptions,
        limits: Limits,
        progress: Callable[[float], None],
        part: Stretch | None = None,
        *,
        one_image: bool = False,
    ) -> None:
        self._source, self._progress, self._part, self._done = source, progress, part, 0.0
        self._area, self._one_image = SearchArea(source, options), one_image
        self._shape, rate = source.video_format.shown_size[::-1], float(source.video_format.rate)
        self._factor = factor = reduction(source)
        margin = SURROUNDINGS * max(picture_scale(self._shape), 1)
        box = grown(Box.around(self._area.at()), margin, margin, self._shape)
        self._box = box._replace(top=box.top // factor * factor, left=box.left // factor * factor)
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
        return not self._area.is_given or bool(self._in_frame(box).of(area).mean() > 0.3)

    def _pictures(self, frames: Numbered, step: int) -> Generator[Picture, None, None]:
        """Yield one frame in `step`, and the last."""
        convert = ToRoughBytes(self._source.video_format)
        for count, (held, place) in enumerate(neighbourhoods(frames, 1)):
            index, frame = held[place]
            time = frame.time - self._source.origin
            self._times[index] = time, time + frame.duration
            if not count % step or place == len(held) - 1:
                rgb = np.ascontiguousarray(self._box.of(convert(frame)))
                yield Picture(index, reduce_by(rgb, self._factor))

    def _brief_runs(self) -> Iterator[Numbered]:
        source, rate = self._source, self._source.video_format.rate
        for stretch in self._area.stretches:
            count = max(BRIEF_RUNS * len(self._known(stretch)) // self._count, 1)
            span = stretch.start, min(stretch.end, source.duration)
            for run in sample_runs(source, count, self._run, span):
                # The numbers are inexact, but nothing is masked by them.
                yield ((round((frame.time - source.origin) * rate), frame) for frame in run)

    def _runs(self, stretches: Iterable[Stretch]) -> Iterator[Numbered]:
        for stretch in stretches:
            with closing(frames_of(self._source, stretch)) as frames:
                yield frames

    def _pass(
        self, take: Callable[[Iterable[Picture]], None], runs: Iterable[Numbered], *, first: bool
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

    def _candidate(self, kind: str, doubt: Doubt) -> Candidate:
        place = self._in_frame(doubt.box).place
        force = f"--within {','.join(map(str, place))}"
        start, end = Fraction(0), self._source.duration
        if read := [index for index in doubt.frames or () if index in self._times]:
            force += f"@{read[0]}f-{read[-1]}f"
            start, end = self._times[read[0]][0], self._times[read[-1]][1]
        return Candidate(kind, place, doubt.reason, force, float(start), float(end))

    def _masks(self, results: Results, numbers: Sequence[int]) -> Iterator[np.ndarray | None]:
        masks = results.stamps.masks(numbers, self._factor, self._box, self._shape)
        last: tuple[np.ndarray | None, ...] = None, None, None
        for index, mask in zip(numbers, masks, strict=True):
            if mask is None or not (self._area.is_given or self._area.is_timed):
                yield mask
                continue
            area = self._area.at(self._times[index][0] if self._area.is_timed else None)
            if mask is not last[0] or area is not last[1]:
                last = mask, area, mask & area
            yield last[2]

    def _while_cued(self, plate: Plate) -> Iterator[Plate]:
        def is_cued(index: int) -> bool:
            return index not in self._times or self._area.is_cued(self._times[index][0])

        for cued, run in groupby(range(plate.first_frame, plate.last_frame + 1), is_cued):
            if cued:
                numbers = list(run)
                yield plate._replace(first_frame=numbers[0], last_frame=numbers[-1])

    def _record(self, results: Results, findings: Findings, numbers: list[int]) -> None:
        source = self._source
        for note in dict.fromkeys(results.notes):
            log.warning("%s: %s", source.path, note)
        findings.candidates = [self._candidate(findings.kind, doubt) for doubt in results.doubts]
        area = Box.around(self._area.at())
        for plate in results.plates:
            if box := self._in_frame(plate.box).overlap(area):
                findings.plates += self._while_cued(plate._replace(box=box))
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
