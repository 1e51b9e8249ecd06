"""Find the cuts between shots, from observed pixels alone. The thresholds are empirical."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache
from statistics import median

import cv2
import numpy as np

from ..media.frame import Frame
from ..media.pixels.region_io import missing_samples
from ..media.video_format import Layout

GRID = (16, 12)  # cells across and down
SAMPLED_SIDE = 200  # a plane with a longer side than this is read at a stride
MIN_SAMPLES = 4  # the fewest observed samples for a cell to count
# The least mean change of the cells at a cut, in luma and chroma, as a share of white.
MIN_CHANGE = 0.04
STANDS_OUT = 2.5  # a cut's change is also this many times the median change of the frames around it
MAX_LIKENESS = 0.75  # the most correlation of the cells across a cut; a flash or a fade has more
GAP_GROWTH = 0.6  # across lost frames, the usual change grows with this power of the distance
LOOKAHEAD = 3  # frames on either side that give the usual change


@cache
def _averaging(length: int, count: int) -> np.ndarray:
    """Return the matrix that takes a line of samples to the means of `count` cells."""
    return cv2.resize(
        np.eye(length, dtype="f4"), (length, min(count, length)), interpolation=cv2.INTER_AREA
    )


def _means(values: np.ndarray) -> np.ndarray:
    """Average in each cell. Two products are quicker than `cv2.resize`."""
    return _averaging(len(values), GRID[1]) @ values @ _averaging(values.shape[1], GRID[0]).T


def _stride(shape: tuple[int, ...]) -> int:
    return max(shape) // SAMPLED_SIDE | 1  # odd, to avoid aliasing with a regular mask


def _observed(
    missing: np.ndarray | None, shape: tuple[int, ...], step: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return 1 for each observed sample that is read of a plane, and their share of each cell.

    That is NaN where they are too few.
    """
    stride = _stride(shape)
    seen = np.ones([-(-side // stride) for side in shape], np.float32)
    if missing is not None:
        rows, columns = step[0] * stride, step[1] * stride
        corners = [missing[y::rows, x::columns] for y, x in np.ndindex(step)]
        whole = all(corner.shape == seen.shape for corner in corners)
        seen -= np.any(corners, 0) if whole else missing_samples(missing, step)[::stride, ::stride]
    cover = _means(seen)
    return seen, np.where(cover >= min(MIN_SAMPLES * cover.size / seen.size, 0.99), cover, np.nan)


def _cells(frame: Frame, observed: list[tuple[np.ndarray, np.ndarray]], peak: float) -> np.ndarray:
    """Return each colour plane's mean in each cell, or NaN where too little is observed."""
    means = []
    for plane, (seen, cover) in zip(frame.planes, observed, strict=False):
        stride = _stride(plane.shape)
        mean = _means(plane[::stride, ::stride] * seen) / (cover * np.float32(peak))
        means.append(cv2.resize(mean, GRID, interpolation=cv2.INTER_NEAREST).ravel())
    return np.array(means)


def _compare(a: np.ndarray, b: np.ndarray, kind: str) -> tuple[float, float] | None:
    """Return the change and the likeness of the cells that both frames show, if enough do."""
    both = ~np.isnan(a + b)
    usable = both.sum(axis=1) >= both.shape[1] / 8
    if not usable[0]:
        return None
    pairs = [(x[m], y[m]) for x, y, m in zip(a[usable], b[usable], both[usable], strict=True)]
    change = sum(np.abs(x - y).mean() for x, y in pairs) / (3 if kind == "rgb" else 1)
    x, y = (np.concatenate([v - v.mean() for v in side]) for side in zip(*pairs, strict=True))
    return float(change), float(x @ y / (np.linalg.norm(x) * np.linalg.norm(y) + 1e-6))


def mark_cuts(frames: Iterable[Frame], layout: Layout) -> Iterator[tuple[Frame, bool]]:
    """Pair each frame with whether it begins a new shot. A lost frame stays with the last shot."""
    # Each frame waits with its comparison, and the number of frames that the comparison spans.
    waiting: deque[tuple[Frame, tuple[float, float] | None, int]] = deque()
    past: deque[float] = deque(maxlen=LOOKAHEAD)
    last, span = None, 1

    def judge() -> tuple[Frame, bool]:
        frame, step, apart = waiting.popleft()
        if step is None:
            return frame, False
        change, likeness = step
        around = [*past, *(later[0] / gap for _, later, gap in waiting if later)]
        past.append(change / apart)
        usual = median(around) * apart**GAP_GROWTH if around else 0.0
        return frame, change > max(MIN_CHANGE, STANDS_OUT * usual) and likeness < MAX_LIKENESS

    known = None  # the mask and the shape for which `observed` holds
    for frame in frames:
        if not known or known[0] is not frame.missing or known[1] != frame.planes[0].shape:
            known, planes = (frame.missing, frame.planes[0].shape), frame.planes[: layout.colours]
            observed = [
                _observed(frame.missing, plane.shape, step)
                for plane, step in zip(planes, layout.steps, strict=False)
            ]
        cells = _cells(frame, observed, layout.peak)
        waiting.append((frame, None if last is None else _compare(last, cells, layout.kind), span))
        last, span = (last, span + 1) if np.isnan(cells[0]).all() else (cells, 1)
        if len(waiting) > LOOKAHEAD:
            yield judge()
    while waiting:
        yield judge()


def cuts_in(pictures: Iterable[np.ndarray]) -> Iterator[bool]:
    """Yield for each picture of RGB bytes whether it begins a new shot."""
    frames = (Frame(list(np.moveaxis(rgb, -1, 0)), Fraction(0), Fraction(1)) for rgb in pictures)
    return (is_cut for _, is_cut in mark_cuts(frames, Layout("rgb")))
