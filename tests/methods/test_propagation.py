"""The kernels that follow a hole and that cross one, each against a plain NumPy twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import map_coordinates

from qvinpaint.imageops.colour import SQUARED_LEVEL
from qvinpaint.imageops.morphology import distance_inside
from qvinpaint.imageops.motion import Motion
from qvinpaint.imageops.warp import warp
from qvinpaint.methods.flow_guided import propagation as p
from qvinpaint.methods.flow_guided.paths import BACKGROUND, FLOW, STATIC
from qvinpaint.methods.spatial import directional
from tests.clips import pan


def bilinear(plane, x, y):
    return map_coordinates(plane, [np.atleast_1d(y), np.atleast_1d(x)], order=1, mode="nearest")


def variance_at(variance, x, y):
    corners = [
        ((y + a).astype(int), (x + b).astype(int)) for a in (0.25, 0.74) for b in (0.25, 0.74)
    ]
    return np.max([variance[corner] for corner in corners], axis=0)


def plain_propagate(video, variance, motion, t, hole, paths, params):
    """The twin for a hole that lies in one cell, and so moves as a whole, far from the edges."""
    outside, frame = distance_inside(~hole), video[:, t].astype(float)
    band = (outside <= p.BOUNDARY_WIDTH) & ~hole
    y, x = np.indices(hole.shape, float)
    middle = np.array([x[band].min(), y[band].min()]) + (params.cell - 1) / 2
    gradient = np.stack(np.gradient(frame[0])[::-1])
    decay = np.exp(-distance_inside(hole)[hole] / p.OFFSET_DECAY)
    sums = np.zeros((4, hole.sum()))

    def shifted(s, shift):
        flow = np.broadcast_to(shift, (*hole.shape, 2)).astype(np.float32, order="C")
        near = np.full(hole.shape, p.UNSEEN)
        near[band | hole] = variance_at(
            variance[s], *(v[band | hole] + d for v, d in zip((x, y), shift, strict=True))
        )
        return np.stack([warp(plane, flow) for plane in video[:, s]]), near

    for path, way in np.ndindex(paths, 2):
        shift, taken, due = np.zeros(2), np.zeros(hole.sum()), 1
        for hop, s in enumerate(range(t - 1, -1, -1) if way else range(t + 1, len(variance)), 1):
            last, place = s + 2 * way - 1, middle + shift
            if path == FLOW:
                shift += [
                    bilinear(motion.flows[way, last, ..., axis], *place)[0] for axis in (0, 1)
                ]
            elif path == BACKGROUND:
                *moved, scale = motion.homographies[way, last] @ [*place, 1]
                shift = np.array(moved) / scale - middle
            if hop < due or (taken >= params.candidates).all():
                continue
            due = hop + 1 + hop // 6
            other, near = shifted(s, shift)
            if path != STATIC:  # one Lucas-Kanade step, with robust weights
                g, gap = gradient[:, band & (near == 0)], (frame - other)[0, band & (near == 0)]
                weight = 1 / (1 + gap**2 / (np.square(g).sum(axis=0) + p.SHIFT_RIDGE))
                weight /= weight.sum()
                shift += np.linalg.solve(
                    weight * g @ g.T + p.SHIFT_RIDGE * np.eye(2), weight * g @ gap
                )
                other, near = shifted(s, shift)
            known = band & (near < p.UNSEEN)
            gaps, weight = (frame - other)[:, known], 1 / outside[known]
            offset, square = (np.average(v, 1, weight) for v in (gaps, gaps**2))
            error = np.maximum(square.mean() - decay * np.mean(offset**2) / 2, 0) + p.MIN_ERROR
            error = error * (1 + p.DISTANCE_PENALTY * hop) + near[hole]
            used = (taken < params.candidates) & (near[hole] < p.UNSEEN)
            weight = used * p.PATH_WEIGHTS[path] * (SQUARED_LEVEL / error) ** 2
            sums += weight * np.vstack([other[:, hole] + decay * offset[:, None], used])
            taken += used * np.where(near[hole] == 0, 1, p.FILLED_COUNT)
    return sums


@pytest.mark.parametrize(("paths", "candidates"), [(1, 1), (3, 2)])
def test_propagation_weighs_candidates_as_its_twin_does(paths, candidates):
    light = np.linspace(0.9, 1.1, 9)[:, None, None]
    video = (np.moveaxis(pan(9, 64, 80, speed=2), -1, 0) / 255 * light).astype("f4", order="C")
    holes = np.zeros(video.shape[1:], bool)
    holes[:, 28:34, 36:42] = True
    variance = holes * np.float32(p.UNSEEN)
    variance[6][holes[6]] = 9 * SQUARED_LEVEL  # a frame that has been filled
    flows = np.zeros((2, *holes.shape, 2), np.float32)
    flows[0, ..., 0] = -1.7 - np.arange(80) / 200
    flows[1], homographies = -flows[0], np.tile(np.eye(3, dtype="f4"), (2, 9, 1, 1))
    homographies[:, :, 0, 2] = [[-2.2], [2.2]]
    motion, params = (
        Motion(flows, homographies),
        p.PropagationParams(candidates, 64, 14, 1.0),
    )
    found = p.propagate(video, variance, motion, 4, holes[4], range(paths), params)
    expected = plain_propagate(video, variance, motion, 4, holes[4], paths, params)
    assert (expected[3] > 0).all()
    assert_allclose(found[:4], expected, rtol=2e-3)
    best, source, x, y = found[4:]
    assert ((best > 0) & (best <= found[3]) & (source != 4)).all()
    assert_allclose([x, y], [2 * (4 - source), 0 * y], atol=1.5)  # the pan's own motion


def plain_connect_edges(frame, missing):
    depth, result = distance_inside(missing), frame.astype(float)

    def length(point, step):
        """How far the hole goes, in strides of the distance to its edge; 0 if out of the frame."""
        total = 0.0
        while ((at := np.floor(point + total * step + 0.500001).astype(int)) >= 0).all():
            if (at >= missing.shape).any():
                break
            if not depth[*at]:
                return total
            total += max(depth[*at] - 1.0, 1.0)
        return 0.0

    for point in np.argwhere(missing):
        colours, errors = [], []
        for angle in np.pi * np.arange(directional.DIRECTIONS) / directional.DIRECTIONS:
            step = np.array([np.sin(angle), np.cos(angle)])
            ahead, behind = length(point, step), length(point, -step)
            if ahead and behind:
                beside = np.outer([-1, 0, 1], [step[1], -step[0]]) * directional.BESIDE
                a, far_a, b, far_b = (
                    np.array(
                        [
                            bilinear(plane, *(point + along * step + beside).T[::-1])
                            for plane in frame
                        ]
                    )
                    for along in (
                        -behind,
                        -behind - directional.BEYOND,
                        ahead,
                        ahead + directional.BEYOND,
                    )
                )
                mismatch = np.mean(np.square([a - b, a - far_a, b - far_b]))
                colours.append((ahead * a[:, 1] + behind * b[:, 1]) / (ahead + behind))
                errors.append((mismatch + directional.MIN_MISMATCH) * (ahead + behind))
        if errors:
            weights = (directional.STANDS_OUT * np.exp(np.mean(np.log(errors))) / errors) ** 2
            change = weights @ (colours - result[:, *point]) / (weights.sum() + 1)
            result[:, *point] += directional.MAX_SHARE * change
    return result


def test_edges_are_connected_as_the_twin_does():
    y, x = np.indices((24, 28))
    frame = np.stack([(x > 8 + y / 2) * level for level in (0.8, 0.3, -0.2)]).astype(np.float32)
    missing = (abs(y - 12) < 3) & (abs(x - 14) < 4) | (y < 2) & (x < 3)
    frame[:, missing] = 0.4
    expected = plain_connect_edges(frame, missing)
    assert np.abs(expected - frame).max() > 0.1
    directional.connect_edges(frame, missing)
    assert_allclose(frame, expected, atol=1e-4)
