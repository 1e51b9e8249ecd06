"""What every kind of mask offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from operator import or_

import numpy as np

from ..graph.streams import unless_same

DETECTED_TAG = "qvinpaint detect"  # the comment in a mask file that `detect` wrote
MASK_KINDS = (  # the remedy for a file that is none of them
    "Give the mask as an image, a video, .npy, .npz or .mat, a folder of images or arrays, "
    "a marks file, a table of boxes, COCO, YouTube-VIS, YOLO, CVAT, MOT or LabelMe"
)

# Takes the frames in order, each as its number and its seconds since the first frame. It returns
# the same array for as long as the mask does not change, and may return None for an empty one.
Reader = Callable[[int, Fraction], np.ndarray | None]


class MaskLayer(ABC):
    """One of the masks whose union is missing."""

    name: str
    static = False  # the same on every frame
    detected = False  # whether a detector made it, so that it is no mistake if it is empty
    protects = False  # whether it is of what must stay as it is, and no part of the union

    @abstractmethod
    def reader(self) -> Reader:
        """Return a function that gives each frame's mask. It may start at any frame."""


def union_of(*masks: np.ndarray | None) -> np.ndarray | None:
    """None stands for an empty mask. One mask alone is not copied."""
    given = [mask for mask in masks if mask is not None]
    return reduce(or_, given) if given else None


def without(mask: np.ndarray | None, area: np.ndarray | None) -> np.ndarray | None:
    if mask is None or area is None:
        return mask
    return rest if (rest := mask & ~area).any() else None


def united(layers: Sequence[MaskLayer]) -> Reader:
    readers, unite = [layer.reader() for layer in layers], unless_same(union_of)
    return lambda index, time: unite(*[read(index, time) for read in readers])
