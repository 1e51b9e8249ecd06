"""Lay annotated images on the frames of a video."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...media.frame import Source
from ...media.paths import natural_key
from ..numbering import frames_of
from ..scaling import scale_to
from ..shapes import Drawable, ShapeLayer
from .documents import Node, quoted

UNSCALED = np.ones(2)


def stated_size(node: Node, width: str, height: str) -> tuple[int, int] | None:
    """Return the size of the picture that was annotated, if these keys give it."""
    across, down = (round(node.member(key, 0).number(0)) for key in (width, height))
    return (across, down) if across and down else None


def scale_of(path: Path, size: tuple[int, int] | None, video: Source) -> np.ndarray:
    return scale_to(video, path, *size) if size else UNSCALED


def image_name(text: str) -> Path:
    """Return the last part of a name from any system. It is never opened."""
    return Path(text.replace("\\", "/").rpartition("/")[2])


def by_names(
    path: Path, images: Mapping[Path, Sequence[Drawable]], scale: np.ndarray, video: Source
) -> ShapeLayer:
    """Return the shapes of each image, in the frame that its place or its number says."""
    names, size = sorted(images, key=natural_key), video.video_format.shown_size
    frames = (
        range(len(names))
        if len(names) == video.count()
        else frames_of(names, video, path, sparse=True)
    )
    if frames is None:
        cause = (
            f"its {len(names)} images, {quoted(names[0].name)} to {quoted(names[-1].name)}, do not "
            f"match the {video.count()} frames of {video.path}"
        )
        raise FileError(path, cause, "End the name of each image in the number of its frame")
    shapes = {frame: images[name] for frame, name in zip(frames, names, strict=True)}
    return ShapeLayer(str(path), lambda index: shapes.get(index, ()), size, scale, static=False)


def on_every_frame(
    path: Path, shapes: Sequence[Drawable], scale: np.ndarray, video: Source
) -> ShapeLayer:
    return ShapeLayer(
        str(path), lambda _: shapes, video.video_format.shown_size, scale, static=True
    )
