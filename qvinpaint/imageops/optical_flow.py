"""Motion between the frames of a shot: dense optical flow, and the homography of the background.

Flow is measured on frames whose holes hold the current estimate, never what lay under the mask. An
estimate biases the flow towards zero, so the flow near a hole is discarded and completed from its
surroundings.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..threads import each
from .morphology import dilate
from .push_pull import push_pull
from .resample import resize_area

MIN_SIDE = 32  # pixels; a smaller frame is padded, so that DIS can build its pyramid
SAMPLE_STEP = 8  # pixels between the flow vectors that a homography is fitted to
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


class Motion(NamedTuple):
    """The first axis is the direction: 0 leads to the next frame, and 1 to the previous one."""

    flows: np.ndarray  # (2, frames, height, width, 2): how far each pixel moves in x and y
    homographies: np.ndarray  # (2, frames, 3, 3)


def to_bytes(grey: np.ndarray, pyramid_level: int = 0, blur: float = 0) -> np.ndarray:
    """Turn the grey component of the opponent colours into what `dense_flow` takes."""
    if blur:
        grey = cv2.GaussianBlur(grey, (0, 0), blur)
    return cv2.convertScaleAbs(np.maximum(_at_level(grey, pyramid_level), 0), alpha=255 / 3**0.5)


def _at_level(plane: np.ndarray, pyramid_level: int) -> np.ndarray:
    shape = [side >> pyramid_level for side in plane.shape]
    return resize_area(plane, shape) if pyramid_level else plane


def upscale_flow(flow: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Scale a flow that was measured on reduced frames to frames of `shape`."""
    if flow.shape[:2] == shape:
        return flow
    scale = (shape[1] / flow.shape[1], shape[0] / flow.shape[0], 0.0, 0.0)
    return cv2.resize(cv2.multiply(flow, scale), shape[::-1], interpolation=cv2.INTER_LINEAR)  # type: ignore[call-overload]


def dense_flow(a: np.ndarray, b: np.ndarray, patch: int, *, quick: bool = False) -> np.ndarray:
    """Return (height, width, 2): the x and y by which each pixel of `a` moves to reach `b`.

    This is dense inverse search (Kroeger, Timofte, Dai and Van Gool, 2016), from OpenCV. A
    `quick` one has fewer patches and steps, and takes about half the time.
    """
    height, width = a.shape
    # OpenCV picks the number of levels from the longer side; the shorter must survive them all.
    least = max(MIN_SIDE, 4 * patch, max(a.shape) // 4)
    padding = ((0, max(least - height, 0)), (0, max(least - width, 0)))
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    dis.setFinestScale(0)
    dis.setPatchSize(patch)
    dis.setPatchStride(patch * 3 // 4 if quick else patch // 2)
    dis.setGradientDescentIterations(8 if quick else 12)
    dis.setVariationalRefinementIterations(2 if quick else 5)
    flow = dis.calc(np.pad(a, padding, "edge"), np.pad(b, padding, "edge"), None)  # type: ignore[call-overload]
    return np.ascontiguousarray(flow[:height, :width])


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


def _homography(flow: np.ndarray, trusted: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Fit a homography to the trusted flow by RANSAC, in the coordinates of a frame of `shape`."""
    step = max(min(SAMPLE_STEP, min(trusted.shape) // 12), 1)
    rows, columns = (index * step for index in np.nonzero(trusted[::step, ::step]))
    if len(rows) < MIN_POINTS:
        return np.eye(3)
    scale = np.array(shape[::-1]) / trusted.shape[::-1]
    points = np.stack([columns, rows], axis=1) + 0.5
    before, after = points * scale - 0.5, (points + flow[rows, columns]) * scale - 0.5
    found = cv2.findHomography(before, after, cv2.RANSAC, INLIER * scale[0] ** 0.5, maxIters=60)[0]
    return np.eye(3) if found is None or not np.isfinite(found).all() else found


def estimate_motion(
    grey: np.ndarray, flow_params: FlowParams, holes: np.ndarray | None = None
) -> Motion:
    """Measure the motion of `grey` (frames, height, width).

    Given `holes`, it ignores them and fills the flow in across them, and finds homographies too.
    """
    count, shape = len(grey), grey.shape[1:]
    frames = each(lambda frame: to_bytes(frame, flow_params.pyramid_level, flow_params.blur), grey)
    unmoved = np.tile(np.eye(3, dtype=np.float32), (2, count, 1, 1))
    motion = Motion(np.zeros((2, *grey.shape, 2), np.float32), unmoved)

    def measure(t: int) -> None:
        if holes is not None:
            unreliable = dilate(holes[t] | holes[t + 1], flow_params.margin).view(
                np.uint8
            ) * np.uint8(255)
            trusted = _at_level(unreliable, flow_params.pyramid_level) < 128
        for way, (a, b) in enumerate(((t, t + 1), (t + 1, t))):
            flow = dense_flow(frames[a], frames[b], flow_params.patch)
            if holes is not None:
                if flow_params.smooth:
                    flow = push_pull(flow, trusted.astype("f4"))
                elif not flow_params.through_fill:
                    flow = _nearest(flow, trusted)
                motion.homographies[way, a] = _homography(flow, trusted, shape)
            motion.flows[way, a] = upscale_flow(flow, shape)

    each(measure, range(count - 1))
    return motion
