"""Restore a video that is in memory, through the same runner as a file."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ... import threads
from ...errors import UsageError
from ...media.frame import Frame, Frames
from ...media.video_format import FLOAT_BITS, SIZE_LIMIT, Layout, VideoFormat, too_large
from ...methods.settings import Settings
from ..background.stage import SecondReading
from ..planning.limits import Limits
from ..runner import Runner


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


def restore_array(
    frames: np.ndarray,
    mask: np.ndarray,
    settings: Settings,
    limits: Limits,
    progress: Callable[[float], None],
) -> np.ndarray:
    """Return a restored copy of `frames`. `progress` is told the number of frames that are done."""
    _check(frames, mask)
    result = np.array(frames, frames.dtype.newbyteorder("="), order="C")
    video = result.reshape(-1, *frames.shape[-3:])
    settings.check_rank(len(video))
    missing = np.broadcast_to(np.ascontiguousarray(mask != 0), video.shape[:3])
    floats = video.dtype.kind == "f"
    low, high = _float_range(video, missing) if floats else (0.0, 1.0)
    layout = Layout("rgb", FLOAT_BITS if floats else 8 * video.itemsize)
    video_format = VideoFormat(video.shape[2], video.shape[1], layout)

    def wrap(images: np.ndarray) -> Frames:
        for index, (pixels, hole) in enumerate(zip(images, missing, strict=True)):
            pixels = pixels.astype(video.dtype, copy=False)
            if floats:
                pixels = np.where(hole[..., None], low, pixels).astype(np.float64)
                pixels = ((pixels - low) / (high - low)).astype(np.float32)
            planes = list(np.moveaxis(pixels, -1, 0))
            yield Frame(planes, Fraction(index), Fraction(1), hole if hole.any() else None)

    runner = Runner.for_clip(video_format, len(video), settings, limits, progress)
    with threads.using(limits.threads):
        again = SecondReading(lambda: (wrap(frames if frames.ndim == 4 else frames[None]), 0))
        for pixels, frame in zip(video, runner.run(wrap(video), again), strict=True):
            if floats and (hole := frame.missing) is not None:
                pixels[hole] = np.dstack(frame.planes)[hole].astype(np.float64) * (high - low) + low
    return result
