"""Non-local Bayes inpainting, after the denoiser of Lebrun, Buades and Morel (2013).

Similar patches form a group, which is modelled as a Gaussian. Its covariance, plus a little noise,
gives the conditional mean of each patch's missing pixels from its observed ones. That is also one
reweighted step on the log-determinant of the group, which stands in for its rank. Every pixel moves
by a weighted mean of its predictions.
"""

from threading import Event
from typing import NamedTuple

import numpy as np

from ...imageops.simd import LANES, load, splat, store
from ...jit import helper, kernel
from ...threads import each
from .block_matching import SIDE, WINDOW, corners_of, find_matches, keep_best, most_candidates
from .cholesky import add_covariance, centre, solve_lanes

SIZE = SIDE * SIDE
COLOUR_NOISE = 0.3  # the noise variance of the colours, relative to that of grey
# This share of the grey's covariance is added to the colours', so that they follow its edges.
GREY_IN_COLOUR = 0.05
# Bounds the factor 1 / (1 - leverage) by which leaving a patch out lengthens its step.
MAX_LEVERAGE = 0.9
# The most planes of partial sums that all threads hold; this bounds the memory.
PLANES_IN_FLIGHT = 20


class PatchGroupParams(NamedTuple):
    members: int  # patches in a group
    stride: int  # pixels between the reference patches, each of which starts a group
    frame_stride: int  # frames between those that have reference patches in one pass
    radius: int  # pixels searched around the motion's path
    leave_out: float  # how much of a patch is taken out of the covariance that predicts it
    reach: int = 8  # frames searched each way


class _Group(NamedTuple):
    """A thread's scratch buffers for one group."""

    chosen: np.ndarray  # (members,): each patch's flat index
    patches: np.ndarray  # (3, members, SIZE), less their mean
    covariance: np.ndarray
    seen: np.ndarray  # (members, SIZE): the observed pixels of each
    counts: np.ndarray  # how many those are
    order: np.ndarray  # the members that are partly missing, sorted by their counts
    system: np.ndarray

    @classmethod
    def of(cls, members: int) -> "_Group":
        chosen, counts, order = np.zeros((3, members), np.int64)
        patches, covariance = np.zeros((3, members, SIZE), "f4"), np.zeros((SIZE, SIZE), "f4")
        seen = np.zeros((members, SIZE), np.uint8)
        system = np.zeros((SIZE + 5, SIZE + 1, LANES), "f4")
        return cls(chosen, patches, covariance, seen, counts, order, system)


@helper
def _list_observed(missing: np.ndarray, width: int, count: int, group: _Group) -> int:
    """Fill in `seen`, `counts` and `order`; return the length of the last."""
    seen, counts, order, useful = group.seen, group.counts, group.order, 0
    for k in range(count):
        shown = 0
        for row in range(SIDE):
            at = group.chosen[k] + row * width
            for column in range(SIDE):
                seen[k, np.uint64(shown)] = row * SIDE + column
                shown += 1 - missing[np.uint64(at + column)]
        counts[k] = shown
        if 0 < shown < SIZE:
            place = useful
            while place and counts[order[place - 1]] > shown:
                order[place] = order[place - 1]
                place -= 1
            order[place] = k
            useful += 1
    return useful


@helper
def _build_systems(
    group: _Group, start: int, batch: int, first: int, sides: int, noise: float
) -> int:
    """Set up the systems of up to eight members, padded to the largest; return its size."""
    system, seen, covariance, patches = group.system, group.seen, group.covariance, group.patches
    most, pitch = group.counts[group.order[start + batch - 1]], system.shape[1] * LANES
    for u in range(most + sides + 3):
        for v in range(min(u + 1, most)):
            store(system, u * pitch + v * LANES, splat(noise if u == v else 0))
    for lane in range(batch):
        k = group.order[start + lane]
        for u in range(group.counts[k]):
            pixel = seen[k, u]
            for v in range(u):
                system[u, v, lane] = covariance[pixel, seen[k, v]]
            system[u, u, lane] += covariance[pixel, pixel]
            for c in range(sides):
                system[most + c, u, lane] = patches[first + c, k, pixel]
    return most


@helper
def _predict(
    group: _Group,
    useful: int,
    first: int,
    sides: int,
    noise: float,
    own: float,
    sums: np.ndarray,
    origin: int,
) -> None:
    """Add the changes to `sides` components from `first` to `sums`, whose last plane is weight."""
    system, seen, covariance, patches = group.system, group.seen, group.covariance, group.patches
    width, volume = sums.shape[3], sums.size // len(sums)
    for start in range(0, useful, LANES):
        batch = min(LANES, useful - start)
        most = _build_systems(group, start, batch, first, sides, noise)
        solve_lanes(system, most, sides, noise)
        for lane in range(batch):
            k = group.order[start + lane]
            shown, corner = group.counts[k], group.chosen[k] - origin
            for c in range(first, first + sides):
                row, leverage = most + c - first, np.float32(0)
                for u in range(shown):
                    leverage += system[row, u, lane] * patches[c, k, seen[k, u]]
                # By Sherman and Morrison, leaving a patch out only lengthens its step.
                gain = splat(1 / (1 - min(float(leverage * own), MAX_LEVERAGE)))
                for line in range(SIDE):
                    change = splat(0) - load(
                        patches, (c * patches.shape[1] + k) * SIZE + line * SIDE
                    )
                    for u in range(shown):
                        change += splat(system[row, u, lane]) * load(
                            covariance, seen[k, u] * SIZE + line * SIDE
                        )
                    at, share = c * volume + corner + line * width, load(WINDOW, line * SIDE)
                    store(sums, at, load(sums, at) + share * gain * change)
                    if c == 0:
                        at += (len(sums) - 1) * volume
                        store(sums, at, load(sums, at) + share)


@kernel
def _complete_led_by(
    video: np.ndarray,
    missing: np.ndarray,
    flows: np.ndarray,
    t: int,
    corners: np.ndarray,
    search: tuple[int, int, np.ndarray, np.ndarray],
    noise: float,
    leave_out: float,
    group: _Group,
    sums: np.ndarray,
    origin: int,
) -> None:
    """Complete the groups of the patches at `corners` of frame `t`."""
    reach, radius, places, costs = search
    grey, width, volume = video[0], video.shape[3], len(missing)
    for n in range(len(corners)):
        found = find_matches(
            grey, flows, t, corners[n, 0], corners[n, 1], reach, radius, places, costs
        )
        count = keep_best(places, costs, found, group.chosen)
        useful = _list_observed(missing, width, count, group)
        for c in range(len(sums) - 1 if useful else 0):
            rows = group.patches[c]
            for k in range(count):
                for line in range(SIDE):
                    store(
                        rows,
                        k * SIZE + line * SIDE,
                        load(video, c * volume + group.chosen[k] + line * width),
                    )
            centre(rows, count)
            add_covariance(rows, count, (0.0, GREY_IN_COLOUR, 1.0)[c], group.covariance)
            if c != 1:  # the two colours share one covariance
                level = noise * (COLOUR_NOISE if c else 1.0)
                _predict(group, useful, c // 2, 1 + c // 2, level, leave_out / count, sums, origin)


def predict_from_groups(
    video: np.ndarray,
    missing: np.ndarray,
    flows: np.ndarray,
    step_weight: np.ndarray,
    grouping: PatchGroupParams,
    noise: float,
    phase: int,
    colour: bool,
) -> None:
    """Take one pass over `video` (3, frames, height, width), or over its grey alone.

    Each pixel moves by `step_weight` (frames, height, width) times its predicted change. `noise` is
    the variance that cannot be predicted, and `phase` shifts the grid of the reference patches.
    """
    frames, height, width = missing.shape
    if min(height, width) < SIDE:
        return
    step, reach, planes = min(grouping.frame_stride, frames), grouping.reach, 4 if colour else 2
    leaders = range(phase % step, frames, step)
    totals, merged = np.zeros((planes, *missing.shape), np.float32), [Event() for _ in leaders]
    flat, capacity = missing.view(np.uint8).ravel(), most_candidates(reach, grouping.radius)

    def lead(index: int) -> None:
        t, ahead = leaders[index], index - PLANES_IN_FLIGHT // planes
        span = slice(max(t - reach, 0), min(t + reach + 1, frames))
        try:
            if ahead >= 0:
                merged[ahead].wait()
            sums = np.zeros((planes, span.stop - span.start, height, width), np.float32)
            corners = corners_of(step_weight[t] > 0, grouping.stride, phase * frames + t)
            search = (
                reach,
                grouping.radius,
                np.empty(capacity, np.int64),
                np.empty(capacity, np.float32),
            )
            group, origin = _Group.of(grouping.members), span.start * height * width
            _complete_led_by(
                video,
                flat,
                flows,
                t,
                corners,
                search,
                noise,
                grouping.leave_out,
                group,
                sums,
                origin,
            )
            if index:  # sums are added in one order, whatever the number of threads
                merged[index - 1].wait()
            totals[:, span] += sums
        finally:
            merged[index].set()

    def move(t: int) -> None:
        video[: planes - 1, t] += totals[:-1, t] * (
            step_weight[t] / np.maximum(totals[-1, t], 1e-9)
        )

    each(lead, range(len(leaders)))
    each(move, range(frames))
