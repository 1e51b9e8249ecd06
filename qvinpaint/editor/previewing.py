"""Restore a frame or a short run of them: quickly at first, and then as `restore` would."""

from collections.abc import Callable, Mapping, Sequence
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
from ..jobs.preview import HELD_PIXELS, ROUGH_NEAR, SEARCHED_FRAMES, restore_range
from ..jobs.request import Request
from ..masks.kinds import DETECTORS
from ..media.frame import Frame
from ..media.paths import OutputPath
from ..methods.settings import Settings
from .finding import Detections, FindTask
from .following import FollowTask
from .tasks import Task
from .viewing.outlines import outlines_of
from .viewing.pictures import as_jpeg

LOOP = 2  # seconds
SEARCHED_WHOLE = 3000  # the most frames that are searched for the sake of a preview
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
        searches: Mapping[str, FindTask],
        detections: Detections,
        *,
        loops: bool,
    ) -> None:
        super().__init__(reader.source.path)
        self._reader, self._request, self._place = reader, request, place
        self._followed, self._searches, self._detections = followed, searches, detections
        video_format, count = reader.source.video_format, len(reader.times)
        room = HELD_PIXELS // (video_format.width * video_format.height)
        length = max(min(round(LOOP * video_format.rate), room, count), 1) if loops else 1
        self._shown = range(first := min(number, count - length), first + length)
        self._read = around(self._shown, ROUGH_NEAR, range(count))
        self._quality = ""
        self.pictures: dict[int, PreviewImage] = {}
        self.frame: Frame | None = None  # the first of them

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
        """Return the last search's findings of each kind that is marked, if there are all."""
        found = []
        for kind in self._request.detect.kinds:
            search = self._searches.get(kind)
            if not (search and self._shown.start in search.frames and DETECTORS[kind].is_overlay):
                return None
            found.append(search.by_kind[kind])
        return found

    def _answer(
        self,
        request: Request,
        known: list[Findings],
        *,
        is_rough: bool = False,
        is_patient: bool = False,
    ) -> None:
        """Its quality is "final" only if it is what the file will have, and is otherwise "near"."""
        source, place = self._reader.source, None if is_rough else self._place
        frames, is_exact = restore_range(
            source, self._shown, request, place, known, checks=False, is_patient=is_patient
        )
        quality = "rough" if is_rough else "final" if is_exact else "near"
        video_format, pictures = source.video_format, {}
        for frame in frames:
            invented = None if frame.invented is None else video_format.shown(frame.invented)
            is_changed = frame.missing is not None and bool(frame.missing.any())
            pictures[frame.number] = PreviewImage(
                as_jpeg(frame, video_format), outlines_of(invented), is_changed
            )
        self.pictures, self.frame, self._quality = pictures, frames[0], quality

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
                self._answer(rough, known, is_rough=True)
        if not is_followed:
            return
        detect, detections, count = request.detect, self._detections, len(self._reader.times)
        objects = [task.findings for task in self._followed]
        found = detections.find(detect) if count <= SEARCHED_FRAMES else detections.known(detect)
        self._answer(request, [*found, *objects])
        can_be_exact = found or not detect.kinds or count <= SEARCHED_WHOLE
        if self._quality != "final" and can_be_exact and not detect.has_film:
            self._answer(request, [*detections.find(detect), *objects], is_patient=True)

    def describe(self) -> dict[str, Any]:
        facts, quality, pictures = super().describe(), self._quality, self.pictures
        return facts | {
            "frames": [self._shown[0], self._shown[-1]],
            "quality": quality,
            "changes": any(picture.is_changed for picture in pictures.values()),
        }
