"""The last steps for large holes, where the eye sees flicker and blur that a thin hole hides.

They change `video` (3, frames, height, width) in place. `origins` are those of the frames that have
been filled, and `large` has the large holes of each of them that has any.
"""

import cv2
import numpy as np

from ...imageops.alignment import grid_of, sample_at, weight_at
from ...imageops.colour import SQUARED_LEVEL
from ...imageops.morphology import bounding_slices
from ...imageops.patch_flow import STRIDE, patch_flow, pyramid_of, weights_of
from ...imageops.resample import enlarge_by, reduce_mask
from ...threads import each
from ..base import Origins
from ..texture.contrast import restore_contrast
from ..texture.space_time import FilledHole

FLOW_MARGIN = 16  # pixels around a hole in which its flow is measured
FILTERS = cv2.INTER_CUBIC, cv2.INTER_LINEAR, cv2.INTER_LINEAR  # only grey needs to stay sharp
GAP_BLUR = 3  # the σ, in pixels, over which two frames are compared
MAX_RATIO = 3.0  # the most by which a neighbour in time may outweigh a pixel
MAX_SURPRISE = 3.0  # a neighbour that differs by this many variances has half its weight
MIN_DEVIATION, UNFILLED = 1.0, 1000.0  # in levels: of an observed pixel, and of a reference's hole


def filled_holes(
    video: np.ndarray, origins: dict[int, Origins], large: dict[int, np.ndarray], pyramid_level: int
) -> dict[int, FilledHole]:
    """Measure the flow of the filled frames around their large holes."""
    factor = 2**pyramid_level

    def around(t: int) -> FilledHole:
        box = bounding_slices(large[t], FLOW_MARGIN * factor)
        found, mask = origins[t], large[t][box]
        deviation = np.zeros(large[t].shape, np.float32)
        deviation.flat[found.places] = found.deviation.clip(0, UNFILLED) * (1 - found.prior_share)
        near = [s for s in (t + 1, t - 1) if 0 <= s < video.shape[1]]
        own, *others = (pyramid_of(video[0, s][box], factor) for s in (t, *near))
        weights = weights_of(reduce_mask(np.ones(mask.shape, bool), factor), len(own))
        flows = (patch_flow(own, other, weights)[0] * np.float32(factor) for other in others)
        dense = (enlarge_by(flow, STRIDE * factor, mask.shape) for flow in flows)
        return FilledHole(box, mask, deviation[box] * mask, dict(zip(near, dense, strict=True)))

    return dict(zip(large, each(around, large), strict=True))


def steady(
    video: np.ndarray,
    holes: np.ndarray,
    origins: dict[int, Origins],
    large: dict[int, FilledHole],
    sweeps: int,
) -> None:
    """Average each pixel with the same point in the frames on either side.

    Frames take their candidates apart, so their errors differ and flicker. The mean is weighted by
    each pixel's precision, and so a frame that was filled well mends one that was not.
    """
    precision = np.where(holes, np.float32(UNFILLED**-2), np.float32(MIN_DEVIATION**-2))
    for t, found in origins.items():
        precision[t].flat[found.places] = found.deviation.astype("f4").clip(MIN_DEVIATION) ** -2

    def smoothed(t: int) -> tuple[tuple[slice, slice], np.ndarray]:
        hole, part = large[t], bounding_slices(large[t].mask, GAP_BLUR)
        frame, own = video[:, t, *hole.box][:, *part], precision[t][hole.box][part]
        total, weight = frame.copy(), np.float32(1)
        grid = grid_of(
            own.shape, hole.box[1].start + part[1].start, hole.box[0].start + part[0].start
        )
        for s, flow in hole.flows.items():
            places = grid + flow[part]
            other = np.array(
                [
                    sample_at(plane, places, how)
                    for plane, how in zip(video[:, s], FILTERS, strict=True)
                ]
            )
            theirs = weight_at(precision[s], places)
            # A difference beyond what both precisions allow for means that the flow is wrong.
            gap = cv2.GaussianBlur((other[0] - frame[0]) ** 2, (0, 0), GAP_BLUR) / SQUARED_LEVEL / 3
            surprise = gap * own * theirs / (own + theirs) / MAX_SURPRISE
            share = np.minimum(theirs / own, MAX_RATIO) / (1 + surprise**2)
            total += share * other
            weight = weight + share
        return part, total / weight

    for _ in range(sweeps):
        for (t, hole), (part, values) in zip(large.items(), each(smoothed, large), strict=True):
            np.copyto(video[:, t, *hole.box][:, *part], values, where=hole.mask[part])


def sharpen(video: np.ndarray, origins: dict[int, Origins], large: dict[int, np.ndarray]) -> None:
    """Give back the contrast that a mean of many candidates takes away."""
    grey, (height, width) = video[0], video.shape[2:]

    def change(t: int) -> tuple[tuple[slice, slice], np.ndarray]:
        found, best, box = origins[t], grey[t].copy(), bounding_slices(large[t], 8)
        taken = (found.source >= 0) & (found.prior_share < 0.5)
        rows, columns = np.divmod(found.places[taken], width)
        x, y = np.rint(found.offset[:, taken]).astype(int)
        there = (rows + y).clip(0, height - 1), (columns + x).clip(0, width - 1)
        best[rows, columns] = grey[found.source[taken], *there]
        return box, restore_contrast(grey[t][box], best[box], large[t][box])

    for t, (box, added) in zip(large, each(change, large), strict=True):
        grey[t][box] += added
