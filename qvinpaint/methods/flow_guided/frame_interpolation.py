"""Make lost frames by motion-compensated interpolation between the frames on either side."""

from functools import cache

import cv2
import numpy as np

from ...imageops.colour import SQUARED_LEVEL
from ...imageops.optical_flow import dense_flow, to_bytes, upscale_flow
from ...imageops.warp import ends_inside, remap, warp
from ...threads import each

WINDOW = 3.0  # the σ, in pixels, over which the difference of the two sides is averaged
MIN_VARIANCE = 4 * SQUARED_LEVEL  # added to that squared difference, so that no weight is infinite
STATIC_WEIGHT = 0.2  # the weight of the guess that nothing moved
ACCELERATION_SHARE = 0.7  # how much of the acceleration in the outer frames is applied
DECAY_FRAMES = 4.0  # beyond a shot's last whole frame, motion slows by e in this many frames


class _Frames:
    """A video (3, frames, height, width), with a cache of the flows between its whole frames."""

    def __init__(self, video: np.ndarray, times: np.ndarray, pyramid_level: int) -> None:
        self.video, self.times = video, times

        @cache
        def flow(a: int, b: int, patch: int) -> np.ndarray:
            first, second = (to_bytes(video[0, t], pyramid_level) for t in (a, b))
            return upscale_flow(dense_flow(first, second, patch), video.shape[2:])

        self.flow = flow

    def warped(self, t: int, flow: np.ndarray) -> np.ndarray:
        return np.stack([warp(plane, flow) for plane in self.video[:, t]])

    def arriving(
        self, near: int, far: int, back: int | None, t: int, patch: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the flows from frame `t` to `near` and to `far`, along the motion of `near`.

        `back`, the frame beyond `near`, bends the path from a line into a parabola.
        """
        start, span = (float(self.times[s] - self.times[near]) for s in (t, far))
        whole = self.flow(near, far, patch)
        part = whole * (start / span)
        if back is not None:
            earlier = float(self.times[back] - self.times[near])
            curve = (whole / span - self.flow(near, back, patch) / earlier) / (span - earlier)
            part += ACCELERATION_SHARE * start * (start - span) * curve
        to_near = -part
        for _ in range(2):  # find the pixel of `near` that passes through each pixel of `t`
            to_near = -remap(part, to_near)
        return to_near, to_near + remap(whole, to_near)


def _between(
    frames: _Frames,
    t: int,
    sides: tuple[int | None, int, int, int | None],
    patches: tuple[int, ...],
) -> np.ndarray:
    """Blend the warps of frames a and b along several paths, each by how well the two agree.

    `sides` are the whole frames around `t`: the one before a, then a and b, and the one after b.
    """
    earlier, a, b, later = sides
    times = frames.times
    share = np.float32((times[t] - times[a]) / (times[b] - times[a]))
    none = np.zeros((*frames.video.shape[2:], 2), np.float32)
    paths = [(none, none, STATIC_WEIGHT * len(patches))]
    for patch in patches:
        paths.append((*frames.arriving(a, b, earlier, t, patch), 1))
        paths.append((*frames.arriving(b, a, later, t, patch)[::-1], 1))
    total, weights = np.zeros_like(frames.video[:, t]), np.zeros_like(frames.video[0, t])
    for to_a, to_b, trust in paths:
        first, second = frames.warped(a, to_a), frames.warped(b, to_b)
        has_a, has_b = ends_inside(to_a), ends_inside(to_b)
        gap = np.mean((first - second) ** 2, axis=0) * (has_a & has_b)
        weight = trust / (cv2.GaussianBlur(gap, (0, 0), WINDOW) + MIN_VARIANCE)
        total += weight * (first + np.where(has_a == has_b, share, has_b) * (second - first))
        weights += weight
    return total / weights


def _beyond(frames: _Frames, t: int, near: int, back: int | None, patch: int) -> np.ndarray:
    """Extrapolate a frame beyond a shot's first or last whole one, with slowing motion."""
    if back is None:
        return frames.video[:, near]
    distance, step = (abs(float(frames.times[s] - frames.times[near])) for s in (t, back))
    travelled = DECAY_FRAMES * (1 - np.exp(-distance / DECAY_FRAMES)) / step
    return frames.warped(near, frames.flow(near, back, patch) * np.float32(travelled))


def interpolate_frames(
    video: np.ndarray,
    times: np.ndarray,
    lost: np.ndarray,
    wanted: list[int],
    patches: tuple[int, ...],
    pyramid_level: int,
) -> None:
    """Make the `wanted` frames of `video` from those that are not `lost`."""
    shown = np.flatnonzero(~lost).tolist()
    runs: dict[int, list[int]] = {}
    for t in wanted:
        runs.setdefault(int(np.searchsorted(shown, t)), []).append(t)

    def restore_run(place: int) -> None:
        sides = [shown[i] if 0 <= i < len(shown) else None for i in range(place - 2, place + 2)]
        frames = _Frames(video, times, pyramid_level)
        for t in runs[place]:
            if place == 0:
                video[:, t] = _beyond(frames, t, shown[0], sides[3], patches[0])
            elif place == len(shown):
                video[:, t] = _beyond(frames, t, shown[-1], sides[0], patches[0])
            else:
                video[:, t] = _between(
                    frames, t, (sides[0], shown[place - 1], shown[place], sides[3]), patches
                )

    each(restore_run, runs)
