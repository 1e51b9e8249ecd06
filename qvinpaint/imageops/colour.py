"""Convert between RGB frames and the planar opponent colours that the solvers work in."""

import cv2
import numpy as np

from ..threads import each

LUMA = 0.299, 0.587, 0.114  # the shares of red, green and blue, by BT.601
SQUARED_LEVEL = 1 / 255**2  # the square of one 8-bit level, as a unit for variances

# A rotation, so that quaternion products, ranks and norms are the same on either side of it.
# Its rows are grey, red against blue, and green against magenta.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [-1, 2, -1]]) / np.sqrt([[3], [2], [6]])


def mean_of_colours(image: np.ndarray) -> np.ndarray:
    """Return the mean of the channels of a float32 image (height, width, 3)."""
    return cv2.transform(image, np.full((1, 3), 1 / 3, np.float32))


def times(image: np.ndarray, plane: np.ndarray) -> np.ndarray:
    """Multiply each channel of `image` by `plane`, as float32. Broadcasting is far slower."""
    plane, image = plane.astype(np.float32, copy=False), image.astype(np.float32, copy=False)
    return image * (
        plane if image.ndim == 2 else cv2.merge([plane] * image.shape[2]).reshape(image.shape)
    )


def to_opponent(frames: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Turn (frames, height, width, 3) into (3, frames, height, width), with zeros where missing."""
    video, rotation = np.empty((3, *missing.shape), np.float32), OPPONENT.astype(np.float32)

    def convert(t: int) -> None:
        seen = np.moveaxis(frames[t], -1, 0).astype(np.float32, order="C")
        np.copyto(seen, 0, where=missing[t])
        np.matmul(rotation, seen.reshape(3, -1), out=video.reshape(3, len(frames), -1)[:, t])

    each(convert, range(len(frames)))
    return video


def to_rgb(video: np.ndarray) -> np.ndarray:
    """Undo `to_opponent`, in the memory of `video`."""
    rotation = OPPONENT.T.astype(np.float32)

    def convert(t: int) -> None:
        video[:, t] = (rotation @ video[:, t].reshape(3, -1)).reshape(video[:, t].shape)

    each(convert, range(video.shape[1]))
    return np.moveaxis(video, 0, -1)


def luma(frame: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY)


def strongest(colours: np.ndarray) -> np.ndarray:
    """Return the largest of each pixel's three channels."""
    return np.maximum(np.maximum(colours[..., 0], colours[..., 1]), colours[..., 2])
