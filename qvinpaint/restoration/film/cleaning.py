"""Find and mend dirt, scratches and dropouts while the frames stream past."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from ...detection.film.inspection import FilmSearch, Inspection
from ...detection.film.picture import FilmImage
from ...detection.film.stack import REACH
from ...detection.findings import Findings
from ...detection.weights import CHECKSUMS, FILM
from ...graph.checkpoints import Checkpoint, digest
from ...graph.streams import neighbourhoods
from ...masks.layer import union_of
from ...media.frame import Frame, Frames, Source
from ...threads import check_cancelled, each
from ..protection import unreadable_in
from .mender import Mender
from .plan import FilmPlan
from .reading import DistinctPicture, FilmReader, link_all
from .repairs import KEY_SALT, Repair, RepairStore, masks_by_plane

# The latest pictures say how dirty a film is. One of them alone could be a fluke.
DIRTINESS_PICTURES, FEWEST_PICTURES = 12, 2

Left = Literal["bands", "holes"]


@dataclass(frozen=True)
class _Edit:
    """The repair of some rows of one frame."""

    rows: slice
    repair: Repair
    repeated: bool  # whether the last frame has the same


class _Field:
    """Finds the repairs for the `rows` of a `search`."""

    def __init__(self, search: FilmSearch, plan: FilmPlan, store: RepairStore | None) -> None:
        self._search, self._plan, self._store = search, plan, store
        self._sure = deque[int](maxlen=DIRTINESS_PICTURES)
        self._inspections = WeakKeyDictionary[FilmImage, Inspection]()
        self.edits = deque[_Edit]()  # for each frame that has been handed on

    def _menders(self, jobs: list[tuple[list[DistinctPicture], int]]) -> list[Mender]:
        """Inspect each picture, and those around it that have all their own neighbours at hand."""
        link_all([near for near, _ in jobs])
        reach, known = max(self._plan.reach - REACH, 0), self._inspections
        around = [
            {at - place: at for at in range(len(near)) if abs(at - place) <= reach}
            for near, place in jobs
        ]
        fresh = {
            near[at].picture: ([distinct.picture for distinct in near], at)
            for (near, _), places in zip(jobs, around, strict=True)
            for at in places.values()
            if near[at].picture not in known
        }
        done = each(lambda job: Inspection(*job, self._search), list(fresh.values()))
        known.update(zip(fresh, done, strict=True))
        return [
            Mender(
                near, place, {g: known[near[at].picture] for g, at in gaps.items()}, self._search
            )
            for (near, place), gaps in zip(jobs, around, strict=True)
        ]

    def _repairs(self, batch: list[tuple[list[DistinctPicture], int]], first: int) -> list[Repair]:
        store, sums = self._store, [near[-1].checksum for near, _ in batch]
        stored = [store and store.load(first + n, checksum) for n, checksum in enumerate(sums)]
        fresh = [job for job, repair in zip(batch, stored, strict=True) if not repair]
        menders, work = iter(self._menders(fresh)), []
        for repair in stored:
            known = repair or next(menders)
            self._sure.append(known.sure)
            work.append((known, sum(self._sure) / max(len(self._sure), FEWEST_PICTURES)))
        repairs = each(lambda w: w[0] if isinstance(w[0], Repair) else w[0].repair(w[1]), work)
        for number, (checksum, repair) in enumerate(zip(sums, repairs, strict=True), first):
            if store:
                store.save(number, checksum, repair)
        return repairs

    def _release(self, distinct: DistinctPicture, repair: Repair) -> Iterator[Frame]:
        for repeat in range(len(distinct.frames)):
            self.edits.append(_Edit(self._search.rows, repair, repeat > 0))
            yield distinct.frames.pop(0)

    def find(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """A frame is held back until no later picture has to read it."""
        search, plan, number = self._search, self._plan, 0
        reader = FilmReader(search.video_format, search.rows, search.factor, plan.repeats)
        jobs = neighbourhoods(reader.distinct_pictures(frames), plan.reach)
        waiting = deque[tuple[DistinctPicture, Repair]]()
        while batch := list(islice(jobs, plan.batch)):
            check_cancelled()
            pictures_shown = [near[place] for near, place in batch]
            waiting += zip(pictures_shown, self._repairs(batch, number), strict=True)
            number += len(batch)
            while len(waiting) > max(plan.reach - REACH, REACH):
                yield from self._release(*waiting.popleft())
        while waiting:
            yield from self._release(*waiting.popleft())


class Cleaning:
    """Fills in `found`, one for each kind of a `search`, whose `rows` are replaced by `fields`.

    It `leaves` some marks in `missing` for a solver: the bands of tracking noise, or all the holes.
    """

    def __init__(
        self,
        source: Source,
        search: FilmSearch,
        fields: Sequence[slice],
        found: Sequence[Findings],
        plan: FilmPlan,
        checkpoint: Checkpoint | None,
        *,
        within: Sequence[str],
        leaves: Left | None = None,
    ) -> None:
        self._source, self._found, self._leaves = source, found, leaves
        self._layout, self._fields = search.video_format.layout, []
        width, height = search.video_format.width, search.video_format.height
        form = str(self._layout), search.video_format.range, (height, width)
        choices = search.kinds, search.sensitivity, search.dilate, search.mends, search.grain
        facts = KEY_SALT, form, choices, within, plan.reach, plan.repeats
        keys = [digest(*facts, plan.factor, CHECKSUMS[FILM])]
        # 0.2.0 had no network, and reduced pictures by other factors.
        keys += [digest(*facts, factor) for factor in range(1, plan.factor + 1)]
        for number, rows in enumerate(fields):
            own = replace(search, rows=rows)
            name, shape = f"film-{number + len(fields)}", (len(range(height)[rows]), width)
            store = RepairStore(checkpoint, name, keys, shape, self._layout) if checkpoint else None
            self._fields.append(_Field(own, plan, store))
        self._unapplied, self._unfinished = deque[list[_Edit]](), deque[list[_Edit]]()

    def find(self, frames: Iterable[Frame]) -> Frames:
        """The first step: set each frame's `mended`, and leave its pixels as they are."""
        video_format = self._source.video_format
        for field in self._fields:
            frames = field.find(frames)
        for frame in frames:
            edits = [field.edits.popleft() for field in self._fields]
            time, whole = frame.time - self._source.origin, np.zeros(frame.planes[0].shape, bool)
            for findings in self._found:
                mask, count = np.zeros_like(whole), 0
                for edit in edits:
                    mask[edit.rows] = edit.repair.marks[findings.kind]
                    count += edit.repair.counts[findings.kind] * (not edit.repeated)
                shown = np.ascontiguousarray(video_format.shown(mask))
                findings.add(shown, time, time + frame.duration, marks=count)
                whole |= mask
            frame.mended = whole if whole.any() else None
            self._unapplied.append(edits)
            yield frame
        for findings in self._found:
            findings.finish()

    def _leave(self, frame: Frame, edits: Sequence[_Edit]) -> None:
        holes = np.zeros(frame.planes[0].shape, bool)
        for edit in edits:
            own = edit.repair.holes if self._leaves == "holes" else edit.repair.bands
            if own is not None:
                holes[edit.rows] = own
        if self._leaves == "holes":
            frame.missing = unreadable_in(frame)
        if holes.any():
            frame.missing = union_of(frame.missing, holes)

    def mend(self, frames: Iterable[Frame]) -> Frames:
        """The second step."""
        for frame in frames:
            edits = self._unapplied.popleft()
            for edit in edits:
                edit.repair.apply(frame.field(edit.rows), self._layout)
            if self._leaves:
                self._leave(frame, edits)
                self._unfinished.append(edits)
            yield frame

    def repeat_fills(self, frames: Iterable[Frame]) -> Frames:
        """The step after a solver: give a repeated picture the fill of its first frame."""
        for frame in frames:
            for edit in self._unfinished.popleft() if self._leaves else ():
                field = frame.field(edit.rows)
                if edit.repeated:
                    edit.repair.apply(field, self._layout)
                else:
                    masks = masks_by_plane(edit.repair.marked, field, self._layout)
                    edit.repair.samples = [p[m] for p, m in zip(field.planes, masks, strict=False)]
            yield frame
