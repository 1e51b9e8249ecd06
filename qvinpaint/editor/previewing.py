"""Restore a frame twice, roughly and then as `restore` would; or a short run of frames, once."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .. import threads
from ..detection import DetectOptions
from ..detection.findings import Findings
from ..detection.search_area import SearchArea
from ..graph.clip import around
from ..graph.executor import warm_up
from ..graph.reader import FrameReader
from ..jobs.preview import HELD_PIXELS, INEXACT, ROUGH_NEAR, restore_range
from ..jobs.request import Request
from ..masks.kinds import DETECTORS
from ..media.paths import OutputPath
from ..methods.settings import Settings
from .finding import FindTask
from .following import FollowTask
from .tasks import Task
from .viewing.outlines import outlines_of
from .viewing.pictures import as_jpeg

log = logging.getLogger(__name__)

LOOP = 2  # seconds
ROUGH = Settings(preset="fast")


class PreviewImage(NamedTuple):
    jpeg: bytes
    invented: list[list[list[float]]]  # outlines
    is_changed: bool


class WarmUp(Task):
    """Loads or compiles the solver, so that the first preview need not."""

    def work(self) -> None:
        for settings in ROUGH, Settings():
            threads.check_cancelled()
            warm_up(settings, solid=True)


class PreviewTask(Task):
    """`request` has the marks opened, and `followed` has a task for each of its objects."""

    def __init__(
        self,
        reader: FrameReader,
        request: Request,
        place: OutputPath,
        number: int,
        followed: Sequence[FollowTask],
        search: FindTask | None,
        *,
        loops: bool,
    ) -> None:
        super().__init__(reader.source.path)
        self._reader, self._request, self._place = reader, request, place
        self._followed, self._search = followed, search
        video_format, count = reader.source.video_format, len(reader.times)
        room = HELD_PIXELS // (video_format.width * video_format.height)
        length = max(min(round(LOOP * video_format.rate), room, count), 1) if loops else 1
        self._shown = range(first := min(number, count - length), first + length)
        self._read = around(self._shown, ROUGH_NEAR, range(count))
        self._quality = ""
        self.pictures: dict[int, PreviewImage] = {}

    def _excerpt(self, kind: str, mask_at: Callable[[int], np.ndarray | None]) -> Findings:
        findings = Findings(kind, self._reader.source.video_format.shown_size[::-1])
        findings.skip_to(self._read.start)
        for number in self._read:
            findings.add(mask_at(number), Fraction(0), Fraction(0))
        return findings

    def _found_before(self, found: Findings) -> Findings:
        """Return what the last search found of a kind, where the marks accept it."""
        read, times = found.reader(), self._reader.times
        area = SearchArea(self._reader.source, self._request.detect.of(found.kind))

        def mask_at(number: int) -> np.ndarray | None:
            mask = read(number, times[number])
            return None if mask is None else mask & area.at(times[number])

        own = self._excerpt(found.kind, mask_at)
        own.panels, own.has_text = found.panels, found.has_text
        return own

    def _searched(self) -> list[Findings] | None:
        """Return the last search's findings of each kind that is marked, if it has them all."""
        kinds, search = self._request.detect.kinds, self._search
        found = search.by_kind if search and self._shown.start in search.frames else {}
        is_known = all(kind in found and DETECTORS[kind].is_overlay for kind in kinds)
        return [found[kind] for kind in kinds] if is_known else None

    def _answer(self, quality: str, request: Request, known: list[Findings]) -> None:
        source, place = self._reader.source, None if quality == "rough" else self._place
        frames, is_exact = restore_range(source, self._shown, request, place, known, checks=False)
        if place and not is_exact:
            log.info(INEXACT)
        video_format, pictures = source.video_format, {}
        for frame in frames:
            invented = None if frame.invented is None else video_format.shown(frame.invented)
            is_changed = frame.missing is not None and bool(frame.missing.any())
            pictures[frame.number] = PreviewImage(
                as_jpeg(frame, video_format), outlines_of(invented), is_changed
            )
        self.pictures, self._quality = pictures, quality

    def work(self) -> None:
        request, searched = self._request, self._searched()
        is_followed = all(task.state == "done" for task in self._followed)
        can_hurry = searched is not None and not request.masks.translucent
        if not is_followed or (can_hurry and len(self._shown) == 1):
            with ExitStack() as stack:
                known = [self._excerpt(task.target.kind, task.mask) for task in self._followed]
                known += map(self._found_before, searched or ())
                for findings in known:
                    stack.enter_context(closing(findings))
                rough = replace(request, detect=DetectOptions(), settings=ROUGH)
                self._answer("rough", rough, known)
        if is_followed:
            self._answer("final", request, [task.findings for task in self._followed])

    def describe(self) -> dict[str, Any]:
        facts, quality, pictures = super().describe(), self._quality, self.pictures
        return facts | {
            "frames": [self._shown[0], self._shown[-1]],
            "quality": quality,
            "changes": any(picture.is_changed for picture in pictures.values()),
        }
