"""The reduced size at which frames are registered and compared, whatever their own size."""

import math

import cv2
import numpy as np

from ..imageops.box import Box
from ..imageops.resample import picture_scale
from ..media.frame import Frame
from ..media.pixels.region_io import RegionIO
from ..media.video_format import VideoFormat

MAX_SHORT_SIDE = 540  # pixels
ALIGNMENT = 4  # a box starts on this grid, and so on a chroma sample


def working_factor(shape: tuple[int, int]) -> int:
    """Return the power of two by which frames of `shape` are reduced."""
    return 2 ** max(math.ceil(math.log2(min(shape) / MAX_SHORT_SIDE)), 0)


class WorkingSize:
    """Reads the `rows` of frames, which are all of them or one field. Boxes are of this size."""

    def __init__(self, video_format: VideoFormat, rows: slice) -> None:
        self.video_format, self.rows, self.region_io = video_format, rows, RegionIO(video_format)
        self.full_shape = len(range(video_format.height)[rows]), video_format.width
        self.factor = working_factor(self.full_shape)
        self.shape = -(-self.full_shape[0] // self.factor), -(-self.full_shape[1] // self.factor)
        self.whole = Box(0, self.shape[0], 0, self.shape[1])
        self.scale = max(picture_scale(self.shape), 1)

    def pixels(self, length: float) -> int:
        """Convert a length in pixels of CIF."""
        return round(length * self.scale)

    def grown(self, box: Box, margin: int) -> Box:
        """Return `box` with at least this margin, as far as the frame goes."""
        top, left = (max(at - margin, 0) // ALIGNMENT * ALIGNMENT for at in (box.top, box.left))
        height, width = self.shape
        return Box(top, min(box.bottom + margin, height), left, min(box.right + margin, width))

    def full(self, box: Box) -> Box:
        """Return the same rectangle in the frame's own pixels."""
        top, bottom, left, right = box.scaled(self.factor)
        return Box(top, min(bottom, self.full_shape[0]), left, min(right, self.full_shape[1]))

    def image(self, frame: Frame, box: Box) -> np.ndarray:
        """Return RGB (height, width, 3)."""
        return cv2.merge(list(self.region_io.read_reduced(frame, self.full(box), self.factor)))

    def brightness(self, frame: Frame) -> np.ndarray:
        return self.region_io.read_brightness(frame, self.full(self.whole), self.factor)

    def full_image(self, frame: Frame, box: Box) -> np.ndarray:
        """Like `image`, but the box and the result are of the frame's own size."""
        return cv2.merge(list(self.region_io.read(frame, box)))
