"""Runs of frames that are encoded on their own, and joined afterwards."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import av

from ...errors import FileError
from ...threads import check_cancelled
from ..frame import Frame
from .encoding.coder import Coder, Entry, Recipe
from .encoding.encoders import DEFAULT_CRF, Encoding
from .encoding.fidelity import psnr
from .encoding.level_search import Budget, LevelSearch, LevelTrial
from .encoding.rate_control import USUAL
from .spool import Spool

FINER = 3  # dB more are asked of a segment that came out wrong in the file


class Segment(NamedTuple):
    first: int  # the number of its first frame in the source
    entries: Sequence[Entry]  # in the order of decoding
    read: Callable[[], bytes]  # gives all its packets, end to end
    samples: Mapping[int, bytes]  # of some frames as they were meant, by the places of the entries
    level: float = USUAL  # the quality with which the next segment should begin

    @property
    def frames(self) -> range:
        return range(self.first, self.first + len(self.entries))

    def packets(self) -> Iterator[tuple[Entry, bytes]]:
        data, at = self.read(), 0
        for entry in self.entries:
            yield entry, data[at : at + entry.size]
            at += entry.size


class SegmentCoder:
    """Encodes one segment."""

    def __init__(self, recipe: Recipe, threads: int) -> None:
        self._coder, self._packets = Coder(recipe, threads), list[av.Packet]()

    def write(self, frame: Frame) -> None:
        self._packets += self._coder.encode(frame)

    def finish(self, first: int) -> Segment:
        self._packets += self._coder.encode(None)
        data = b"".join(map(memoryview, self._packets))
        return Segment(first, self._coder.entries, data.__bytes__, self._coder.samples())

    def worst_psnr(self, frames: Iterator[Frame], recipe: Recipe) -> float:
        """Decode the finished segment, and compare it with its `frames`."""
        view, scores = recipe.viewer(), []
        for frame, seen in zip(frames, self._coder.decoded(self._packets), strict=True):
            check_cancelled()
            meant, missing = self._coder.converted(frame)
            scores.append(psnr(view(meant), view(seen), missing))
        return min(scores)


def _usual_recipe(recipe: Recipe) -> Recipe:
    """Return that of x264 at its default settings and CRF 18."""
    form, own = recipe.video_format, recipe.encoding.pixel_format
    is_taken = own in (taken.name for taken in av.Codec("libx264", "w").video_formats or ())
    is_odd = form.width % form.layout.step_x or form.height % form.layout.step_y
    name = own if is_taken and not is_odd else "yuv444p"
    encoding = Encoding("libx264", name, lossless=False, crf=DEFAULT_CRF, loses=False)
    form = replace(form, interlaced=False, field_order=0)
    options = encoding.options(form, recipe.container, recipe.low_memory)
    return replace(recipe, video_format=form, encoding=encoding, options=options, is_finer=False)


class MatchingCoder:
    """Encodes one segment until it is near enough to its frames, and then to its `budget`."""

    def __init__(
        self, recipe: Recipe, threads: int, budget: Budget, level: float, folder: Path | None
    ) -> None:
        encoding = replace(recipe.encoding, bit_rate=max(round(8 * budget.aim / budget.seconds), 1))
        self._recipe, self._threads = replace(recipe, encoding=encoding), threads
        self._budget, self._level, self._spool = budget, level, Spool(folder)
        self._coder: SegmentCoder | None = SegmentCoder(self._at(level), threads)

    def _at(self, level: float) -> Recipe:
        return replace(self._recipe, encoding=replace(self._recipe.encoding, level=level))

    def write(self, frame: Frame) -> None:
        assert self._coder
        self._spool.add(frame)
        self._coder.write(frame)

    def _encoded(self, recipe: Recipe, first: int) -> tuple[Segment, float]:
        """Return the segment, and the PSNR of its worst frame. The first try has begun already."""
        coder, self._coder = self._coder, None
        if coder is None:
            coder = SegmentCoder(recipe, self._threads)
            for frame in self._spool.frames():
                check_cancelled()
                coder.write(frame)
        return coder.finish(first), coder.worst_psnr(self._spool.frames(), recipe)

    def _usual_psnr(self) -> float:
        return self._encoded(_usual_recipe(self._recipe), 0)[1]

    def finish(self, first: int) -> Segment:
        search = LevelSearch(self._budget, self._usual_psnr, FINER if self._recipe.is_finer else 0)
        segments: dict[LevelTrial, Segment] = {}
        level: float | None = self._level
        while level is not None:
            segment, worst = self._encoded(self._at(level), first)
            trial = LevelTrial(level, sum(entry.size for entry in segment.entries), worst)
            search.add(trial)
            segments[trial] = segment
            level = search.next_level()
        if search.best.worst < search.floor:
            raise FileError(
                self._recipe.path,
                f"even at its finest, {self._recipe.encoding.encoder} keeps frames {first} to "
                f"{segment.frames[-1]} at only {search.best.worst:.1f} dB of the source",
                "Leave out --match-source, or give --bitrate to accept what comes",
            )
        return segments[search.best]._replace(level=search.estimate)

    def close(self) -> None:
        self._spool.close()
