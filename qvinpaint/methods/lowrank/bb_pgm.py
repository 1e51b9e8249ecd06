"""Step 1: the proximal gradient method with Barzilai-Borwein step sizes (Algorithms 1 and 3).

For one colour component C and a target X it minimises, with the observed pixels held,

``weight/2 ‖C - X‖² + spatial (‖Δx C‖² + ‖Δy C‖²) + temporal ‖Δt C‖²``.

The paper's proximal map only puts the observed pixels back, so a step is a gradient step on the
rest. The function is quadratic, so one pass takes the step, updates the gradient and forms the
sums for the next Barzilai-Borwein step size.
"""

from itertools import product

import numpy as np

from ...jit import kernel
from ...threads import chunks, each
from .model import ACCURACY, Model

MAX_STEPS = 200  # the paper has no limit, but float32 may never meet its accuracy condition
RUN_FRAMES = 4  # frames that one thread takes at a time when frames are coupled


@kernel
def _write_gradient(
    x: np.ndarray,
    target: np.ndarray,
    free: np.ndarray,
    weights: np.ndarray,
    gradient: np.ndarray,
    start: int,
    stop: int,
) -> float:
    """Write the gradient on frames `start` to `stop` to `gradient`; return its squared norm.

    Each row of `gradient` has a copy of its end pixels beyond either end.
    """
    frames, height, width = x.shape
    weight, across, along = weights[0], weights[1], weights[2]
    total = 0.0
    for t in range(start, stop):
        before, after = max(t - 1, 0), min(t + 1, frames - 1)
        for i in range(height):
            row, up, down = x[t, i], x[t, max(i - 1, 0)], x[t, min(i + 1, height - 1)]
            past, future = x[before, i], x[after, i]
            aim, open_, out = target[t, i], free[t, i], gradient[t, i]
            for j in range(width - 1):  # the differences along the row, as a start
                out[j + 1] = row[j] - row[j + 1]
            out[width] = 0
            for j in range(width - 1):
                out[j + 2] += row[j + 1] - row[j]
            norm = np.float32(0)
            for j in range(width):
                v = row[j]
                space = (v - up[j]) + (v - down[j]) + out[j + 1]
                time = (v - past[j]) + (v - future[j])
                g = (weight * (v - aim[j]) + across * space + along * time) * np.float32(open_[j])
                out[j + 1] = g
                norm += g * g
            out[0], out[width + 1] = out[1], out[width]
            total += float(norm)
    return total


@kernel
def _step(
    gradient: np.ndarray,
    next_gradient: np.ndarray,
    change: np.ndarray,
    free: np.ndarray,
    weights: np.ndarray,
    size: float,
    start: int,
    stop: int,
) -> tuple[float, float, float]:
    """Step `change` along -g, the gradient. Return <g, Hessian g>, ‖next g‖² and ‖change‖²."""
    frames, height, width = change.shape
    across, along, length = weights[1], weights[2], np.float32(size)
    centre = weights[0] + np.float32(4) * across + np.float32(2) * along
    curvature = norm = distance = 0.0
    for t in range(start, stop):
        before, after = max(t - 1, 0), min(t + 1, frames - 1)
        for i in range(height):
            row = gradient[t, i]
            up = gradient[t, max(i - 1, 0)]
            down = gradient[t, min(i + 1, height - 1)]
            past, future = gradient[before, i], gradient[after, i]
            open_, out, moved = free[t, i], next_gradient[t, i], change[t, i]
            a = b = c = np.float32(0)
            for j in range(width):
                g = row[j + 1]
                space = up[j + 1] + down[j + 1] + row[j] + row[j + 2]
                bent = centre * g - across * space - along * (past[j + 1] + future[j + 1])
                bent *= np.float32(open_[j])
                new = g - length * bent
                out[j + 1] = new
                a += g * bent
                b += new * new
            for j in range(width):
                d = moved[j] - length * row[j + 1]
                moved[j] = d
                c += d * d
            out[0], out[width + 1] = out[1], out[width]
            curvature += float(a)
            norm += float(b)
            distance += float(c)
    return curvature, norm, distance


@kernel
def _differences(x: np.ndarray, start: int, stop: int) -> tuple[float, float]:
    """Return the sums of squared differences between neighbours in space and in time."""
    _, height, width = x.shape
    space = time = 0.0
    for t in range(start, stop):
        for i in range(height):
            row, up, past = x[t, i], x[t, max(i - 1, 0)], x[max(t - 1, 0), i]
            a = b = np.float32(0)
            for j in range(width):
                a += (row[j] - up[j]) * (row[j] - up[j])
                b += (row[j] - past[j]) * (row[j] - past[j])
            for j in range(width - 1):
                a += (row[j + 1] - row[j]) * (row[j + 1] - row[j])
            space += float(a)
            time += float(b)
    return space, time


def _bb_pgm(x: np.ndarray, target: np.ndarray, free: np.ndarray, weights: np.ndarray) -> None:
    """Run BB-PGM in place on one component of some frames."""
    frames, height, width = x.shape
    gradient, spare = np.empty((2, frames, height, width + 2), np.float32)
    change = np.zeros(x.shape, np.float32)
    runs = [(run.start, run.stop) for run in chunks(frames, RUN_FRAMES)]
    norm = sum(each(lambda run: _write_gradient(x, target, free, weights, gradient, *run), runs))
    size = 1 / float(weights @ [1, 8, 4])  # 1 / the Hessian's largest eigenvalue
    # The condition implies descent only if the fit's weight is at least 1, as the paper's is.
    accuracy = ACCURACY * min(float(weights[0]), 1)
    gain = 0.0

    def advance(run: tuple[int, int]) -> tuple[float, float, float]:
        return _step(gradient, spare, change, free, weights, size, *run)

    for _ in range(MAX_STEPS):
        curvature, next_norm, distance = map(sum, zip(*each(advance, runs), strict=True))
        gain += size * (norm - size * curvature / 2)
        if next_norm <= accuracy**2 * distance or curvature <= 0:
            break
        size, norm, gradient, spare = norm / curvature, next_norm, spare, gradient
    if gain > 0:  # Barzilai-Borwein steps are not monotone, so the last may be worse than the start
        x += change


def update_video(video: np.ndarray, target: np.ndarray, missing: np.ndarray, model: Model) -> None:
    """Update the missing pixels of `video` (3, frames, height, width) in place.

    Each colour component is a problem of its own. So is each frame if λ₃ is 0, and it is
    then solved while it is in the cache. The accuracy condition holds for each, and so for all.
    """
    free, spatial, temporal = missing.view(np.uint8), model.smoothness, model.time_smoothness
    weights = np.array([sum(model.mode_weights), 2 * spatial, 2 * temporal], np.float32)

    def descend(part: tuple[int, slice]) -> None:
        _bb_pgm(video[part], target[part], free[part[1]], weights)

    if temporal > 0:
        for component in range(3):
            descend((component, slice(None)))
    else:
        each(descend, product(range(3), chunks(len(missing), 1)))


def roughness(video: np.ndarray, model: Model) -> float:
    """Return the smoothness terms of the objective."""
    runs = chunks(video.shape[1], RUN_FRAMES)
    sums = each(lambda job: _differences(job[0], job[1].start, job[1].stop), product(video, runs))
    return sum(model.smoothness * space + model.time_smoothness * time for space, time in sums)
