"""Sum up a detector's masks, frame by frame, as a list of detections."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from ..imageops.box import Box
from ..imageops.morphology import components, dilate
from ..masks.kinds import DetectorInfo

CLUSTER = 12  # marks that are closer than this many pixels are reported in one box
# Parts of one overlay are no further apart than these shares of their height: down, and across.
GAPS = 0.5, 1.0
# A line of text is the same as in the last frame if their masks overlap by this share.
SAME_PLACE = 0.6
BoundingBox = tuple[int, int, int, int]  # X, Y, W, H


@dataclass
class Detection:
    """Damage of one kind in consecutive frames. Times are seconds, and the end is left out."""

    kind: str
    first_frame: int
    last_frame: int
    start: float
    end: float
    pixels: int = 0  # in all of its frames
    boxes: list[BoundingBox] = field(default_factory=list)
    marks: int | None = None  # separate specks, lines or streaks, of a kind that has them


def cluster_boxes(mask: np.ndarray, most: int) -> list[BoundingBox]:
    """Return a box around each cluster in `mask`, or one around all if there are too many."""
    count, labels = cv2.connectedComponents(dilate(mask, CLUSTER // 2).view(np.uint8))
    clusters = [mask] if count - 1 > most else (mask & (labels == n) for n in range(1, count))
    boxes = (cv2.boundingRect(cluster.view(np.uint8)) for cluster in clusters)
    return [(x, y, width, height) for x, y, width, height in boxes]


def _separate(mask: np.ndarray) -> list[np.ndarray]:
    """Return a mask for each of the overlays that `mask` has."""
    box = Box.around(mask)
    inner = np.ascontiguousarray(box.of(mask))
    near, parts = np.zeros_like(inner), []
    for x, y, width, height, _ in cv2.connectedComponentsWithStats(inner.view(np.uint8))[2][1:]:
        down, across = (int(max(gap * height, CLUSTER) / 2) for gap in GAPS)
        near[max(y - down, 0) : y + height + down, max(x - across, 0) : x + width + across] = True
    for place, group in components(near):
        parts.append(np.zeros(mask.shape, bool))
        box.of(parts[-1])[place] = inner[place] & group
    return parts


class _OpenDetection:
    """A detection that has not ended."""

    def __init__(self, detection: Detection, mask: np.ndarray) -> None:
        self.detection, self.union, self.has_rested = detection, mask.copy(), False
        self._mask, self.pixels = mask, int(np.count_nonzero(mask))

    def takes(self, mask: np.ndarray, info: DetectorInfo) -> bool:
        """Go on with the next frame's `mask`, unless that is of something else."""
        pixels = int(np.count_nonzero(mask))
        if info.is_overlay:
            shared = int(np.count_nonzero(mask & self._mask))
            both = pixels + self.pixels - shared
            # A ticker's letters move on, but it never rests.
            is_next_line = info.replaces_itself and self.has_rested and shared < SAME_PLACE * both
            if not shared or is_next_line:
                return False
            self.has_rested |= shared == both
        self._mask, self.pixels = mask, pixels
        self.union |= mask
        return True


class Tally:
    """Overlays that lie apart are separate detections, unless one mask serves for all frames."""

    def __init__(self, kind: str, info: DetectorInfo) -> None:
        self._kind, self._info = kind, info
        self._runs: list[_OpenDetection] = []
        self.detections: list[Detection] = []

    def show(self, mask: np.ndarray | None, index: int, start: float, *, static: bool) -> None:
        """Take a mask that is not the last frame's."""
        ended, self._runs = self._runs, []
        separates = self._info.is_overlay and not static
        for part in [] if mask is None else _separate(mask) if separates else [mask]:
            if run := next((run for run in ended if run.takes(part, self._info)), None):
                ended.remove(run)
            else:
                run = _OpenDetection(Detection(self._kind, index, index, start, start), part)
                self.detections.append(run.detection)
            self._runs.append(run)
        for run in ended:
            run.detection.boxes = cluster_boxes(run.union, 64 if static else 8)

    def keep(self) -> None:
        """Note that the mask is the last frame's."""
        for run in self._runs:
            run.has_rested = True

    def count(self, frames: range, end: float, marks: int | None) -> None:
        for run in self._runs:
            detection = run.detection
            detection.last_frame, detection.end = frames[-1], end
            detection.pixels += len(frames) * run.pixels
            if marks is not None:
                detection.marks = (detection.marks or 0) + marks
