"""The step in the stream that gives each frame with a large hole its guides.

Nothing is surveyed until the first such frame comes, and other frames pass straight through.
"""

import logging
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...analysis.camera import Pose
from ...analysis.working_size import ALIGNMENT, WorkingSize
from ...graph.checkpoints import SECOND_RELEASE, Checkpoint
from ...graph.clip import Clip
from ...imageops.box import Box
from ...imageops.morphology import covering_rectangles
from ...media.frame import Frame
from ...methods.settings import Settings
from ...text import frame_list
from ...threads import each
from ..feather import widened
from ..fill.memory import STAGE_FRAMES
from ..fill.progress import Step
from .comparison import ComparisonSummary, PlateComparison, compare
from .gaps import Marked, mark_holes
from .holes import surroundings
from .plates import Plate, PlateMaker
from .shadows import Expected
from .survey import Survey

log = logging.getLogger(__name__)

NEIGHBOURS = (-5, -3, 3)  # the frames in which a shadow must be found too
BATCH = STAGE_FRAMES - max(NEIGHBOURS)  # frames that are worked on at once


@dataclass
class _Pending:
    marked: Marked
    shot: int
    pose: Pose | None = None
    plates: list[tuple[Plate, float]] = field(default_factory=list)
    checksum: int = 0
    comparisons: list[PlateComparison] | None = None


def _regions(marked: Marked, *, wide: bool) -> list[Box]:
    """Return boxes around the frame's large holes and gaps that do not touch."""
    working, step = marked.holes.working, (ALIGNMENT, ALIGNMENT)
    cells = np.zeros([-(-side // ALIGNMENT) for side in working.shape], bool)
    for part in marked.parts:
        surroundings(part.box, working, wide=wide).of(cells, step)[:] = True
    boxes = ((y, y + down, x, x + across) for x, y, across, down in covering_rectangles(cells))
    return [working.grown(Box(*box).scaled(ALIGNMENT), 0) for box in boxes]


class BackgroundStage:
    """It surveys the clip `again`, which has the same frames with their masks and no fills.

    The first frame that it is given has the number `first`, and none before `guided` gets guides.
    `reach` is told the place of each frame that is surveyed or guided, counted from the first.
    Temporary files go into the folder of any `checkpoint`. A shadow that is removed is widened
    by the pixels of a `feather`.
    """

    def __init__(
        self,
        working: WorkingSize,
        settings: Settings,
        again: Clip,
        first: int,
        guided: int,
        checkpoint: Checkpoint | None,
        reach: Callable[[Step, int], None],
        feather: int = 0,
    ) -> None:
        self._feather = feather / working.factor
        self._working, self._settings, self._again, self._reach = working, settings, again, reach
        self._first, self._checkpoint, self._unguided = first, checkpoint, guided - first
        self._survey: Survey | None = None
        self._sightings: dict[tuple[int, int], list[ComparisonSummary]] = {}  # by shot and frame
        self.missed: list[int] = []  # the frames in which the mask lets go of an object
        self.moving = self.exceeding = 0  # frames with an object; with more of it than is masked

    @property
    def started(self) -> bool:
        return self._survey is not None

    def attach(self, frames: Iterable[Frame]) -> Generator[tuple[Frame, bool], None, None]:
        """Pair each frame, now with its guides, with whether it begins a new shot."""
        pending: deque[_Pending] = deque()
        shot = -sys.maxsize  # the number of its first frame, if that has been seen
        try:
            for marked in mark_holes(frames, self._working):
                shot = marked.number if marked.cut else shot
                pending.append(self._prepare(marked, shot))
                if not any(item.pose for item in pending):
                    yield from self._finish(pending, len(pending))
                elif len(pending) >= STAGE_FRAMES:
                    yield from self._finish(pending, BATCH)
            yield from self._finish(pending, len(pending))
        finally:
            if self._survey:
                self._survey.close()

    def _prepare(self, marked: Marked, shot: int) -> _Pending:
        if not (marked.holes.parts or marked.gap):
            return _Pending(marked, shot)
        if self._survey is None:
            from ...methods.presets import PRESET_PARAMS  # which loads Numba

            settings, first = self._settings, self._again.bounds.start - self._first
            params = PRESET_PARAMS.get(settings.preset, PRESET_PARAMS["balanced"]).plates
            folder = self._checkpoint.folder if self._checkpoint else None
            # The keys of that release's windows depend on how far its survey had read.
            is_dense = bool(self._checkpoint and self._checkpoint.filled_by == SECOND_RELEASE)
            self._survey = Survey(
                self._again.frames(), first, self._working, params.step, folder, is_dense=is_dense
            )
            self._maker = PlateMaker(
                self._survey,
                self._working,
                params.views,
                texture=settings.texture and settings.borrows,
                shadows=settings.shadows,
            )
        self._survey.advance(marked.number, shot, partial(self._reach, "surveyed"))
        pose, _ = self._survey.located(marked.number)
        plates = self._maker.plates_for(marked.number) if pose.scene else []
        self._reach("guided", marked.number)
        if marked.number < self._unguided:  # its plates are still made, since later ones copy them
            return _Pending(marked, shot)
        return _Pending(marked, shot, pose, plates, self._survey.checksum)

    def _compare(self, item: _Pending) -> None:
        pose, marked = item.pose, item.marked
        boxes = _regions(marked, wide=self._settings.shadows) if pose else []
        found = [compare(marked, pose, box, item.plates) for box in boxes if pose]
        item.comparisons = [comparison for comparison in found if comparison]
        if item.comparisons:
            self._sightings[item.shot, marked.number] = [c.sighting for c in item.comparisons]

    def _guided(self, item: _Pending) -> Frame:
        frame, settings, rows = item.marked.frame, self._settings, self._working.rows
        if not item.comparisons:
            return frame
        others = [self._sightings.get((item.shot, item.marked.number + n), []) for n in NEIGHBOURS]
        guides = []
        for comparison in item.comparisons:
            expected: Expected = "possible" if comparison.is_object else "unlikely"
            suspects = comparison.suspects(others, "certain" if settings.shadows else expected)
            if settings.shadows and self._feather and suspects.any():
                suspects = widened(suspects, self._feather)
            guides.append(comparison.guide(suspects, item.checksum))
        guided = replace(frame)
        if settings.borrows:
            guided.guides = {**frame.guides, rows.start: guides}
        if settings.shadows:
            mask = frame.missing
            guided.missing = np.zeros(frame.planes[0].shape, bool) if mask is None else mask.copy()
            for guide in guides:
                guide.box.of(guided.missing[rows])[guide.covered] = True
        return guided

    def _finish(self, pending: deque[_Pending], count: int) -> Iterator[tuple[Frame, bool]]:
        each(self._compare, [item for item in pending if item.comparisons is None])
        items = [pending.popleft() for _ in range(count)]
        for item in items:
            if any(comparison.missed is not None for comparison in item.comparisons or ()):
                self.missed.append(item.marked.number)
        done = list(zip(each(self._guided, items), (i.marked.cut for i in items), strict=True))
        for found in (item.comparisons or [] for item in items):
            self.moving += any(comparison.is_object for comparison in found)
            self.exceeding += any(c.is_object and c.has_more for c in found)
        if items:
            oldest = items[-1].marked.number + min(NEIGHBOURS)
            self._sightings = {k: found for k, found in self._sightings.items() if k[1] > oldest}
        items.clear()
        done.reverse()
        while done:
            yield done.pop()


def advise(stages: Sequence[BackgroundStage], missed: list[int], *, shadows: bool) -> None:
    """Say what the `stages` of a run have found wrong with its mask."""
    if missed:
        log.warning(
            "the mask misses its object in %s; nothing was copied from there, and %s",
            frame_list(missed),
            "it is removed there too"
            if shadows
            else "it is still seen there. Mend the mask, or add --shadows",
        )
        log.info(
            "a frame that was painted clean can fill the others, if it is given with --plate",
        )
    if not shadows and any(2 * stage.exceeding > stage.moving for stage in stages):
        log.info("a fringe or a shadow moves with the mask and is kept; --shadows removes it too")
