"""Scratches: thin lines that stay in their place on the film, whatever the scene does.

A post moves with the scene. A scratch trembles, or stays while the scene moves. Where neither
moves, a line counts only if it crosses the whole frame.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.optical_flow import dense_flow
from ...imageops.resample import downscale
from .context import DetectionContext, Masks, luma, neighbourhoods
from .lines import Line, find_lines, to_bands

REACH = 5  # a line is followed through this many frames on either side
MIN_FRAMES = 4  # it must be found in this many of them
AGREEING = 0.3  # and judged a scratch in this share of them
WANDER = 4  # the furthest that a scratch drifts, in pixels of CIF
STEP = 0.25  # the precision with which it is followed, in pixels of CIF
TREMBLE = 0.25  # a line that jitters by more pixels of CIF than this is a scratch
SLIP = 0.7  # the scene moves if its position has this standard deviation, in pixels of CIF


class _Frame(NamedTuple):
    bands: np.ndarray
    lines: list[Line]
    scene: np.ndarray  # a small grey copy without the thin lines, on which the flow is measured


# A frame, and the horizontal flow into it at each place of its bands.
Drifting = tuple[_Frame, np.ndarray]


def _prepare(frame: np.ndarray, context: DetectionContext) -> _Frame:
    grey = luma(frame)
    bands, scene = to_bands(grey), cv2.medianBlur(downscale(grey, 2 * context.scale), 5)
    return _Frame(bands, find_lines(grey, bands, context), scene)


def _with_drift(near: list[_Frame], place: int) -> Drifting:
    frame, last = near[place], near[max(place - 1, 0)]
    if not frame.lines and not last.lines:
        return frame, np.zeros_like(frame.bands)
    size = frame.bands.shape[::-1]
    across = dense_flow(last.scene, frame.scene, 8)[..., 0] * (size[0] / frame.scene.shape[1])
    return frame, cv2.resize(across, size)


def _follow(line: Line, own: np.ndarray, bands: np.ndarray, scale: float) -> float | None:
    """Return how far the line has moved in another frame's `bands`; None if it is not there."""
    step, reach = STEP * scale, int(WANDER / STEP)
    half = int((line.right - line.left + 4 * scale) / 2 / step)

    def ridge(plane: np.ndarray, extent: int) -> np.ndarray:
        strip = line.strip(plane, np.arange(-extent - half, extent + half + 1) * step)
        return np.median(
            strip[:, half:-half] - np.maximum(strip[:, : -2 * half], strip[:, 2 * half :]), axis=0
        )

    shape, there = ridge(own, half // 2), ridge(bands, reach + half // 2)
    errors = np.square(np.lib.stride_tricks.sliding_window_view(there, len(shape)) - shape).sum(1)
    best = int(errors.argmin())
    found = 0 < best < 2 * reach and there[best + half // 2] > max(shape.max() / 2, 0)
    return (best - reach) * STEP if found else None


def _is_scratch(line: Line, near: list[Drifting], place: int, context: DetectionContext) -> bool:
    rows, votes = np.flatnonzero(line.votes > 0), line.votes
    columns = line.path(len(votes))[rows].astype(int).clip(0, context.shape[1] - 1)
    scene = np.cumsum([np.median(drift[rows, columns]) for _, drift in near]) / context.scale
    own = near[place][0].bands
    moves = np.array([_follow(line, own, frame.bands, context.scale) for frame, _ in near], float)
    seen = ~np.isnan(moves)
    if seen.sum() < min(MIN_FRAMES, len(near)):
        return False
    moves, scene = moves[seen], scene[seen]
    if len(moves) > 3:
        jolts = [np.abs(np.diff(places, 2)) / 2 for places in (moves, moves - scene)]
        if np.median(np.minimum(*jolts)) > TREMBLE / context.sensitivity:
            return True
    if scene.std() > SLIP / context.sensitivity:
        return bool(abs(np.polyfit(scene, moves, 1)[0]) < 0.4 and moves.std() < scene.std())
    return line.crosses and bool(np.ptp(moves) <= 0.5 + 4 * np.abs(np.ediff1d(moves, 0)).mean())


def _draw(line: Line, mask: np.ndarray, scale: float) -> None:
    (height, width), count, run = mask.shape, len(line.votes), line.run
    rows = slice(max(run.start - 1, 0) * height // count, (run.stop + 1) * height // count)
    path, margin = line.path(height)[rows, None], 1 + scale / 2
    columns = np.arange(
        max(int(path.min() + line.left - margin), 0),
        min(int(path.max() + line.right + margin) + 1, width),
    )
    mask[rows, columns] |= (columns >= path + line.left - margin) & (
        columns <= path + line.right + margin
    )


def _agreed(
    near: list[list[tuple[Line, bool]]], place: int, context: DetectionContext
) -> np.ndarray:
    """Draw the lines that enough of the frames around take for scratches."""
    mask = np.zeros(context.shape, bool)
    for line, _ in near[place]:
        path = line.path(len(line.votes))[line.votes > 0]
        verdicts = [
            any(
                other.sign == line.sign
                and np.abs(other.path(len(line.votes))[line.votes > 0] - path).mean()
                < WANDER * context.scale
                for other, is_scratch in judged
                if is_scratch
            )
            for judged in near
        ]
        if np.mean(verdicts) > AGREEING:
            _draw(line, mask, context.scale)
    return mask


def find(frames: Iterator[np.ndarray], context: DetectionContext) -> Masks:
    found = context.mapped(lambda frame: _prepare(frame, context), frames)
    drifting = context.mapped(lambda job: _with_drift(*job), neighbourhoods(found, 1))
    judged = (
        [(line, _is_scratch(line, near, place, context)) for line in near[place][0].lines]
        for near, place in neighbourhoods(drifting, REACH)
    )
    return (_agreed(near, place, context) for near, place in neighbourhoods(judged, REACH))
