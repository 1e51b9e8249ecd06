"""Lay annotated images on the frames of a video."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...media.frame import Source
from ...media.paths import list_files
from ...media.suffixes import IMAGE_FORMATS
from ..files.names import numbers_in, plain_names
from ..files.numbering import frames_of, in_order
from ..files.scaling import scale_to
from ..shapes import Drawable, ShapeLayer
from .documents import Node, quoted

UNSCALED = np.ones(2)
ONE_VIDEO = "Give the frames of one video"
THIS_VIDEO = "Give the file that was made from this video"

Images = Mapping[Path, Sequence[Drawable]]  # the shapes of each, by its name


def stated_size(node: Node, width: str, height: str) -> tuple[int, int] | None:
    """Return the size of the picture that was annotated, if these keys give it."""
    across, down = (round(node.member(key, 0).number(0)) for key in (width, height))
    return (across, down) if across and down else None


def one_size(sizes: Mapping[tuple[int, int] | None, Node]) -> tuple[int, int] | None:
    """Return the size that all these nodes state, if any does."""
    stated = list(filter(None, sizes))
    if len(stated) > 1:
        sizes[stated[1]].fail("is not {}x{} as the rest are".format(*stated[0]), ONE_VIDEO)
    return stated[0] if stated else None


def scale_of(path: Path, size: tuple[int, int] | None, video: Source) -> np.ndarray:
    return scale_to(video, path, *size) if size else UNSCALED


def image_name(text: str) -> Path:
    """Return the last part of a name from any system. It is never opened."""
    return Path(text.replace("\\", "/").rpartition("/")[2])


def by_frames(
    path: Path, shapes: Mapping[int, Sequence[Drawable]], scale: np.ndarray, video: Source
) -> ShapeLayer:
    size = video.video_format.shown_size
    return ShapeLayer(str(path), lambda index: shapes.get(index, ()), size, scale, static=False)


def on_every_frame(
    path: Path, shapes: Sequence[Drawable], scale: np.ndarray, video: Source
) -> ShapeLayer:
    return ShapeLayer(
        str(path), lambda _: shapes, video.video_format.shown_size, scale, static=True
    )


def by_names(
    path: Path, images: Images, scale: np.ndarray, video: Source, base: int | None = None
) -> ShapeLayer:
    """Return the shapes of each image, in the frame that its place or its number says.

    `base` is the number of the first frame, if the format fixes it.
    """
    names, count = in_order(list(images), video, path), video.count()
    frames = (
        range(count)
        if len(names) == count and base is None
        else frames_of(names, video, path, sparse=True, base=base)
    )
    if frames is None:
        numbers = numbers_in(plain_names(names))
        why = "their numbers do not rise, or some have none"
        if numbers and max(numbers.values) >= count:
            why = f"their numbers go up to {max(numbers.values)}"
        cause = (
            f"its {len(names)} images, {quoted(names[0].name)} to {quoted(names[-1].name)}, do not "
            f"match the {count} frames of {video.path}: {why}"
        )
        raise FileError(path, cause, "End the name of each image in the number of its frame")
    shapes = {frame: images[name] for frame, name in zip(frames, names, strict=True)}
    return by_frames(path, shapes, scale, video)


def by_images(path: Path, images: Images, scale: np.ndarray, video: Source) -> ShapeLayer:
    """Place a data set's images. If it has only one, with no number, that is for every frame."""
    if len(images) > 1 or numbers_in(plain_names(list(images))):
        return by_names(path, images, scale, video)
    return on_every_frame(path, next(iter(images.values()), []), scale, video)


def with_unlabelled(labelled: Images, folder: Path, video: Source) -> Images:
    """Add the images in a folder of label files, if they are all the frames.

    They tell where the numbers begin.
    """
    suffix = next(iter(labelled)).suffix
    stems = {name.stem for name in labelled}
    others = {image.stem for image in list_files(folder, IMAGE_FORMATS)} - stems
    if len(labelled) + len(others) != video.count():
        return labelled
    return {**labelled, **{Path(stem + suffix): () for stem in sorted(others)}}
