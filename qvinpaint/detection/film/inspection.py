"""Search one picture for each kind of damage."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log

import numpy as np

from ...imageops.morphology import dilate, erode
from ...imageops.push_pull import push_pull
from ...imageops.resample import enlarge_by, reduce_mask
from ...media.frame import Frame
from ...media.video_format import VideoFormat
from . import network
from .lines import Lines
from .network import BAND, DIRT, DROPOUT, SCRATCH
from .outliers import OUT, outliers_in
from .picture import FilmImage
from .specks import specks_in
from .spots import Spots
from .stack import Stack
from .trails import Trails

FORMS = {"dust": [DIRT], "scratches": [SCRATCH], "dropouts": [DROPOUT, BAND]}  # of each kind
# In cells of the flow: the radius of a square that a broad mark holds, and how far a mark misleads.
BROAD, MISLED = 2, 4
SENSITIVITY_POWER = 2  # the odds are multiplied by the sensitivity to this power


@dataclass(frozen=True)
class FilmSearch:
    """What is sought in the `rows` of a video's frames, and how it is to be repaired."""

    video_format: VideoFormat
    rows: slice
    factor: int  # by which the pictures are reduced
    kinds: tuple[str, ...]
    sensitivity: float
    within: Callable[[Frame], np.ndarray]  # the mask, as stored, of where a frame is searched
    dilate: int = 0
    mends: bool = True
    grain: bool = True


def form_masks(
    spots: dict[int, Spots], dirtiness: float, factor: int, shape: tuple[int, ...]
) -> dict[int, np.ndarray]:
    """Return each form's mask, enlarged by `factor` to this `shape`.

    `dirtiness` is the usual number of telling spots in a picture.
    """
    masks = {form: enlarge_by(own.mask(dirtiness), factor, shape) for form, own in spots.items()}
    # A wider line would hide more of what the pictures around could fill it with.
    return {form: mask if form == SCRATCH else dilate(mask, 1) for form, mask in masks.items()}


class Inspection:
    """Of the picture at `place` among those `near` it. Its masks have the picture's size."""

    def __init__(self, near: Sequence[FilmImage], place: int, search: FilmSearch) -> None:
        stack, self._shape = Stack(near, place), near[place].grey.shape
        self._flow_factor = near[place].flow_factor
        self._specks: dict[int, Spots] = {}
        self._lines: Lines | None = None
        self._steadied: dict[tuple[int, bool], np.ndarray] = {}
        wanted = [form for kind in search.kinds for form in FORMS[kind]]
        if len(stack.gaps) < 2:  # with so little to compare it with, only a line can be told
            wanted = [form for form in wanted if form == SCRATCH]
        if wanted:
            self._search(stack, wanted, search)

    def _search(self, stack: Stack, wanted: list[int], search: FilmSearch) -> None:
        """A pixel goes to the likeliest of the `wanted` forms, with the odds of its being any."""
        planes, across = network.planes_of(stack), search.video_format.orientation.transposed
        logits = network.read(planes)
        # Scratches run down the picture as it is shown, and dropouts along its stored rows.
        if SCRATCH in wanted and across:
            logits[SCRATCH] = network.read(planes.transpose(0, 2, 1))[SCRATCH].T
        evidence, most = network.evidence_of(logits, wanted), logits[wanted].max(axis=0)
        evidence += SENSITIVITY_POWER * log(search.sensitivity)
        where = {form: logits[form] == most for form in wanted}
        if (lined := where.pop(SCRATCH, None)) is not None:
            self._lines = Lines(stack, evidence, lined, across=across)
        if not where:
            return
        outliers = outliers_in(planes)
        if self._lines and DIRT in where:  # a short line in one picture is a hair
            where[DIRT] |= lined & (outliers.beyond > OUT) & ~dilate(self._sure_lines, 2)
        for form, own in where.items():
            trails = Trails(stack) if form == DIRT else None
            self._specks[form] = specks_in(evidence, own, outliers, trails)

    def spots(self, others: Mapping[int, "Inspection"]) -> dict[int, Spots]:
        """Return those of each form. The `others` are of the pictures around, by their gaps."""
        if self._lines is None:
            return self._specks
        around = {gap: other._lines for gap, other in others.items() if gap and other._lines}
        return self._specks | {SCRATCH: self._lines.spots(around)}

    @cached_property
    def _sure_lines(self) -> np.ndarray:
        """Those that this picture shows on its own."""
        return self._lines.spots({}).mask(0) if self._lines else np.zeros(self._shape, bool)

    @cached_property
    def suspect(self) -> np.ndarray:
        """What no other picture's fill is taken from."""
        masks = list(form_masks(self.spots({}), np.inf, 1, self._shape).values())
        return np.logical_or.reduce(masks or [np.zeros(self._shape, bool)])

    @cached_property
    def _misleading(self) -> np.ndarray:
        """The cells in which the flow follows a broad mark or a line, and not the scene."""
        cells = dilate(erode(reduce_mask(self.suspect, self._flow_factor), BROAD), 2 * BROAD)
        if self._lines:
            cells |= reduce_mask(self._sure_lines, self._flow_factor)
        return dilate(cells, MISLED)

    def steadied(self, flow: np.ndarray, way: int, other: "Inspection | None") -> np.ndarray:
        """Return the `flow` this `way` to the `other` picture, smoothed over what misled it."""
        if (key := (way, other is None)) not in self._steadied:
            misled = self._misleading | (other or self)._misleading
            if misled.any() and not misled.all():
                flow = push_pull(flow, (~misled).astype(np.float32))
            self._steadied[key] = flow
        return self._steadied[key]
