"""Turn each window into the tiles to solve, under the memory plan that holds at the time."""

import logging
import re
from collections.abc import Callable
from typing import NamedTuple

from ...imageops.resample import picture_scale
from ...media.frame import Frame
from ...media.video_format import VideoFormat
from ..background.guides import guides_of
from .large_tiles import plan_large_tiles, thick_reduced
from .memory import MemoryPlan
from .tiles import Tile, plan_tiles
from .windows import OVERLAP, Window

log = logging.getLogger(__name__)


class Job(NamedTuple):
    tile: Tile
    window: Window  # of one field, if the video is interlaced
    rows: slice
    whole: Window

    @property
    def frames(self) -> list[Frame]:
        return self.window.frames[self.tile.frames]


class Planner:
    """`large_plan` gives the plan that holds from the first large hole on.

    Thick holes in HD are solved `thick` times smaller than the working size, or for 0 as they are.
    """

    def __init__(
        self,
        video_format: VideoFormat,
        plan: MemoryPlan,
        large_plan: Callable[[], MemoryPlan],
        *,
        thick: int,
    ) -> None:
        self._thick = thick
        self._video_format, self._first_plan, self._large_plan = video_format, plan, large_plan
        self.plan, self.scale = plan, picture_scale((video_format.width, video_format.height))
        self.limited: list[str] = []  # what has been given up for the sake of memory

    def sizes(self, *, large_holes: bool) -> tuple[int, int]:
        """Return the length and the reach of the next window."""
        if large_holes and self.plan is self._first_plan:
            self.plan = self._large_plan()
        return self.plan.window, self.plan.reach

    def jobs(self, window: Window) -> tuple[list[Job], list[Job]]:
        """Return the tiles to solve, and those in whose order a checkpoint holds the fill.

        The latter keep to the first plan.
        """
        jobs, stored, forced = [], [], 1
        for rows in self._video_format.fields:
            part = window if rows.step is None else window.field(rows)
            masks = [frame.missing for frame in part.frames]
            tiles = plan_tiles(masks, self._first_plan.tile_pixels, self.scale)
            stored += [Job(tile, part, rows, window) for tile in tiles]
            is_guided = any(map(guides_of, part.frames))
            if tiles and is_guided:
                tiles = plan_large_tiles(part.frames, self.plan.tile_pixels, self.scale)
            elif self.plan is not self._first_plan:
                tiles = plan_tiles(masks, self.plan.tile_pixels, self.scale)
            forced = max([forced, *(tile.reduction for tile in tiles)])
            if self._thick and not is_guided:
                tiles = [thick_reduced(tile, masks, self._thick) for tile in tiles]
            jobs += [Job(tile, part, rows, window) for tile in tiles]
        self._note_costs(window, jobs, forced)
        return jobs, stored

    def _note_costs(self, window: Window, jobs: list[Job], reduction: int) -> None:
        """Record each cost, and say each kind of them once."""
        goes_on = window.final < len(window.frames) or window.shared or self.plan.window < OVERLAP
        for cost in self.plan.costs(self._video_format, reduction, split=bool(jobs and goes_on)):
            if re.sub(r"\d", "", cost) not in (re.sub(r"\d", "", said) for said in self.limited):
                log.info("to keep within --max-memory, %s; more may give a better fill", cost)
            if cost not in self.limited:
                self.limited.append(cost)
