"""Motion between the frames of a shot: optical flow, and the homography of the background.

Flow is measured on frames whose holes hold the current estimate, never what lay under the mask. An
estimate biases the flow towards zero, so the flow near a hole is discarded and completed from its
surroundings.
"""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from ..threads import each
from .morphology import dilate
from .optical_flow import at_level, dense_flow, to_bytes, upscale_flow
from .patch_flow import STRIDE, patch_flow, pyramid_of, weights_of
from .push_pull import push_pull
from .resample import enlarge_by, reduce_mask

SAMPLE_STEP = 8  # pixels between the flow vectors that a homography is fitted to
SAMPLED_PATCHES = 300  # about as many are taken of a sparse flow
INLIER = 0.7  # RANSAC's reprojection threshold, in pixels
MIN_POINTS = 12


class FlowParams(NamedTuple):
    """How flow is measured."""

    pyramid_level: int  # how many times the frames are halved first
    blur: float = 0  # the σ of a blur before that, in pixels
    patch: int = 8  # the side of the patches that are matched, in pixels
    margin: int = 0  # pixels around a hole whose flow is discarded too
    smooth: bool = False  # whether to interpolate a hole's flow, or copy that of its nearest edge
    through_fill: bool = False  # whether to keep the flow of a hole's fill, once that is good
    sparse: bool = False  # whether to measure it on a grid of patches, which is far quicker
    fits_camera: bool = True  # whether homographies are wanted too


class Motion(NamedTuple):
    """The first axis is the direction: 0 leads to the next frame, and 1 to the previous one."""

    flows: np.ndarray  # (2, frames, rows, columns, 2): how many pixels each block moves in x and y
    homographies: np.ndarray  # (2, frames, 3, 3)
    spacing: int = 1  # the side of a block, in pixels

    def of_each_pixel(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return the `flows` for every pixel of frames of `shape`."""
        if self.spacing == 1:
            return self.flows
        flows = np.empty((*self.flows.shape[:2], *shape, 2), np.float32)
        for index in np.ndindex(flows.shape[:2]):
            flows[index] = enlarge_by(self.flows[index], self.spacing, shape)
        return flows


def _nearest(flow: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Give each pixel the flow of the nearest trusted one, so that objects keep their edges."""
    if not trusted.any():
        return np.zeros_like(flow)
    labels = cv2.distanceTransformWithLabels(
        (~trusted).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )[1].astype(np.int32, copy=False)
    vectors = np.zeros((int(labels.max()) + 1, 2), np.float32)
    vectors[labels[trusted]] = flow[trusted]
    return vectors[labels]


def _homography(
    flow: np.ndarray, trusted: np.ndarray, scale: np.ndarray, step: int, inlier: float
) -> np.ndarray:
    """Fit a homography to the trusted flow by RANSAC. `scale` turns its x and y into pixels."""
    rows, columns = (index * step for index in np.nonzero(trusted[::step, ::step]))
    if len(rows) < MIN_POINTS:
        return np.eye(3)
    points = np.stack([columns, rows], axis=1) + 0.5
    before, after = points * scale - 0.5, (points + flow[rows, columns]) * scale - 0.5
    found = cv2.findHomography(before, after, cv2.RANSAC, inlier, maxIters=60)[0]
    return np.eye(3) if found is None or not np.isfinite(found).all() else found


def _note(motion: Motion, t: int, homography: np.ndarray) -> None:
    """Keep the homography from frame `t` to the next, and its inverse for the way back."""
    is_regular, back = cv2.invert(homography)
    if is_regular and back[2, 2] > 0:
        motion.homographies[0, t], motion.homographies[1, t + 1] = homography, back / back[2, 2]


def _dense(
    grey: np.ndarray, params: FlowParams, holes: np.ndarray | None, motion: Motion
) -> Callable[[int], None]:
    frames = each(lambda frame: to_bytes(frame, params.pyramid_level, params.blur), grey)
    shape, small = grey.shape[1:], frames[0].shape
    scale, step = np.divide(shape, small)[::-1], max(min(SAMPLE_STEP, min(small) // 12), 1)

    def measure(t: int) -> None:
        if holes is not None:
            unreliable = dilate(holes[t] | holes[t + 1], params.margin).view(np.uint8)
            trusted = at_level(unreliable * np.uint8(255), params.pyramid_level) < 128
        for way, (a, b) in enumerate(((t, t + 1), (t + 1, t))):
            flow = dense_flow(frames[a], frames[b], params.patch)
            if holes is not None:
                if params.smooth:
                    flow = push_pull(flow, trusted.astype("f4"))
                elif not params.through_fill:
                    flow = _nearest(flow, trusted)
                if params.fits_camera and not way:
                    inlier = INLIER * scale[0] ** 0.5
                    _note(motion, t, _homography(flow, trusted, scale, step, inlier))
            motion.flows[way, a] = upscale_flow(flow, shape)

    return measure


def _sparse(
    grey: np.ndarray, params: FlowParams, holes: np.ndarray, motion: Motion
) -> Callable[[int], None]:
    factor = 2**params.pyramid_level
    cell, pyramids = STRIDE * factor, each(lambda frame: pyramid_of(frame, factor), grey)
    step = max(round((grey[0].size / SAMPLED_PATCHES) ** 0.5 / cell), 1)

    def measure(t: int) -> None:
        hidden = holes[t] | holes[t + 1]
        # It is an edge that stands still which draws the flow towards zero.
        ignored = hidden | dilate(holes[t] & holes[t + 1], params.margin)
        ignored = np.zeros_like(hidden) if params.through_fill else ignored
        weights = weights_of(~reduce_mask(ignored, factor), len(pyramids[t]))
        for way, (a, b) in enumerate(((t, t + 1), (t + 1, t))):
            flow, trusted = patch_flow(pyramids[a], pyramids[b], weights)
            flow = flow if trusted.all() else _nearest(flow, trusted)
            if params.fits_camera and not way:
                scale, inlier = np.full(2, cell), INLIER * factor**0.5
                _note(motion, t, _homography(flow / STRIDE, trusted, scale, step, inlier))
            motion.flows[way, a] = flow * np.float32(factor)

    return measure


def estimate_motion(
    grey: np.ndarray, flow_params: FlowParams, holes: np.ndarray | None = None
) -> Motion:
    """Measure the motion of `grey` (frames, height, width).

    Given `holes`, it ignores them and fills the flow in across them, and finds homographies too.
    """
    unmoved = np.tile(np.eye(3, dtype=np.float32), (2, len(grey), 1, 1))
    is_sparse = flow_params.sparse and holes is not None
    spacing = STRIDE * 2**flow_params.pyramid_level if is_sparse else 1
    blocks = (-(-side // spacing) for side in grey.shape[1:])
    motion = Motion(np.zeros((2, len(grey), *blocks, 2), np.float32), unmoved, spacing)
    if is_sparse and holes is not None:
        measure = _sparse(grey, flow_params, holes, motion)
    else:
        measure = _dense(grey, flow_params, holes, motion)
    each(measure, range(len(grey) - 1))
    return motion
