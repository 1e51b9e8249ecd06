"""Restore a video that is in memory, through the same graph as a file."""

import logging
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import UsageError
from ..graph.clip import Clip
from ..graph.executor import Executor
from ..graph.limits import Limits
from ..media.frame import Frame, Frames
from ..media.video_format import FLOAT_BITS, SIZE_LIMIT, Layout, VideoFormat, too_large
from ..methods.base import Problem, Solution
from ..methods.settings import WINDOW_FRAMES, Settings
from .parts.plan import Part
from .restorer import Restorer

log = logging.getLogger(__name__)

Factors = dict[int, tuple[np.ndarray, np.ndarray]]


def _check(frames: np.ndarray, mask: np.ndarray) -> None:
    if frames.ndim not in (3, 4) or frames.shape[-1] != 3 or not frames.size:
        raise UsageError(
            f"frames must have the shape (frames, height, width, 3), not {frames.shape}"
        )
    if frames.dtype.kind != "f" and not (frames.dtype.kind == "u" and frames.dtype.itemsize <= 2):
        raise UsageError(f"frames must be uint8, uint16 or float, not {frames.dtype}")
    height, width = frames.shape[-3:-1]
    if too_large(width, height):
        raise UsageError(f"frames of {width}x{height} are past the limit of {SIZE_LIMIT}")
    if mask.shape not in (frames.shape[:-1], (height, width)) or mask.dtype.kind not in "biuf":
        raise UsageError(
            f"the mask must be booleans of shape {frames.shape[:-1]} or {(height, width)}, "
            f"not {mask.dtype} of shape {mask.shape}"
        )
    if mask.all():
        raise UsageError("every pixel is missing; the mask must be true only where a pixel is")


def _float_range(video: np.ndarray, missing: np.ndarray) -> tuple[float, float]:
    """Return 0 and 1, or what the observed values reach beyond them."""
    low, high = 0.0, 1.0
    for frame, mask in zip(video, missing, strict=True):
        seen = frame[~mask]
        if not np.isfinite(seen).all():
            raise UsageError("an observed pixel is NaN or infinite; add it to the mask")
        low, high = float(seen.min(initial=low)), float(seen.max(initial=high))
    return low, high


class _Factoriser(Executor):
    """Keeps the factors of a video that is solved whole, which is of this `shape`."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self.factors: Factors | None = None

    def start(self, problem: Problem, settings: Settings) -> Callable[[], Solution]:
        if problem.missing.shape != self._shape:
            return super().start(problem, settings)
        from ..methods.lowrank.qrtc import with_factors

        def solve() -> Solution:
            solution, self.factors = with_factors(problem, settings)
            return solution

        return solve


def restore_array(
    frames: np.ndarray,
    mask: np.ndarray,
    settings: Settings,
    limits: Limits,
    progress: Callable[[float], None],
    *,
    keeps_factors: bool = False,
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return a restored copy of `frames`, and the details that `library.restore` describes.

    `progress` is told the number of frames that are done.
    """
    _check(frames, mask)
    result = np.array(frames, frames.dtype.newbyteorder("="), order="C")
    video = result.reshape(-1, *frames.shape[-3:])
    settings.check_rank(len(video))
    missing = np.broadcast_to(np.ascontiguousarray(mask != 0), video.shape[:3])
    floats = video.dtype.kind == "f"
    low, high = _float_range(video, missing) if floats else (0.0, 1.0)
    given = frames if frames.ndim == 4 else frames[None]
    layout = Layout("rgb", FLOAT_BITS if floats else 8 * video.itemsize)
    video_format = VideoFormat(video.shape[2], video.shape[1], layout)

    def read(numbers: range) -> Frames:
        for index in numbers:
            pixels, hole = given[index].astype(video.dtype), missing[index]
            if floats:
                pixels = np.where(hole[..., None], low, pixels).astype(np.float64)
                pixels = ((pixels - low) / (high - low)).astype(np.float32)
            planes = list(np.moveaxis(pixels, -1, 0))
            yield Frame(planes, Fraction(index), Fraction(1), hole if hole.any() else None)

    has_factors = settings.preset == "paper" and settings.chosen_method in ("qrtc", "mqrtc")
    executor = _Factoriser(missing.shape) if keeps_factors and has_factors else None
    clip = Clip(video_format, range(len(video)), read)
    restorer = Restorer(clip, len(video), None, settings, limits, executor=executor)
    for frame in restorer.frames(Part(clip.bounds), progress, tally := restorer.new_stats()):
        if (hole := frame.missing) is not None:
            fill = np.dstack(frame.planes)[hole]
            video[frame.number][hole] = fill.astype(float) * (high - low) + low if floats else fill
    if executor and executor.factors is None:
        log.warning(
            "there are no factors of the whole video, since it was solved in pieces; that happens "
            "past %d frames, at a cut, around a small hole, or for want of max_memory",
            WINDOW_FRAMES,
        )
    stats = tally.stats
    return result, {
        "objective": stats.objective,
        "parameters": stats.parameters,
        "stages": stats.stages,
        "factors": executor and executor.factors,
    }
