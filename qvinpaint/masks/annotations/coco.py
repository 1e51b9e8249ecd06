"""COCO's JSON, as a data set or as a list of results: boxes, polygons and run lengths.

The run lengths are read here and not by pycocotools, whose C code trusts them to fit the picture.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...media.frame import Source
from ...media.video_format import too_large
from ..scaling import fitted
from ..shapes import Drawable, Shape, ShapeLayer
from .documents import Node, quoted
from .placing import by_names, image_name, on_every_frame, scale_of, stated_size

DIGIT_BITS, MORE, SIGN, MOST_DIGITS = 5, 32, 16, 7  # of the compressed form


def _lengths(counts: str | list[int]) -> np.ndarray | None:
    """Return the lengths of the runs, of zeros and of ones by turns, if they are valid."""
    if not isinstance(counts, str):
        is_valid = all(type(count) is int and 0 <= count < 2**31 for count in counts)
        return np.array(counts, np.int64) if is_valid else None
    codes = np.frombuffer(counts.encode(errors="replace"), np.uint8).astype(np.int64) - ord("0")
    if not counts.isascii() or not len(codes) or (codes >> 6).any() or codes[-1] & MORE:
        return None
    ends = np.flatnonzero(codes & MORE == 0) + 1
    digits = np.diff(ends, prepend=0)
    if digits.max() > MOST_DIGITS:
        return None
    places = np.arange(len(codes)) - np.repeat(ends - digits, digits)
    lengths = np.add.reduceat(codes % MORE << DIGIT_BITS * places, ends - digits)
    lengths -= (codes[ends - 1] & SIGN > 0).astype(np.int64) << DIGIT_BITS * digits
    for first in 1, 2:  # from the fourth on, each is a change from the last run of its kind
        lengths[first::2] = lengths[first::2].cumsum()
    return lengths if lengths.min() >= 0 else None


@dataclass(frozen=True, eq=False)
class _Runs:
    """A mask, column by column."""

    counts: str | list[int]
    size: tuple[int, int]  # the width and the height

    @classmethod
    def of(cls, node: Node) -> "_Runs":
        sides, counts = node.member("size").numbers().astype(int).tolist(), node.member("counts")
        if len(sides) != 2 or min(sides) < 1 or too_large(*sides):
            node.member("size").must_be("the height and the width of a picture")
        lengths = _lengths(counts.value) if isinstance(counts.value, str | list) else None
        if lengths is None or lengths.sum() != sides[0] * sides[1]:
            counts.fail(f"are not the run lengths of {sides[1]}x{sides[0]} pixels")
        return cls(counts.value, (sides[1], sides[0]))

    def draw(self, canvas: np.ndarray, scale: np.ndarray) -> None:
        if (lengths := _lengths(self.counts)) is not None:
            mask = np.repeat(np.arange(len(lengths)) % 2 > 0, lengths).reshape(self.size).T
            canvas |= fitted(mask, canvas.shape)


def _shapes(annotation: Node) -> list[Drawable]:
    """Return its outline, or else its box."""
    outline = annotation.member("segmentation", [])
    if isinstance(outline.value, dict):
        return [_Runs.of(outline)]
    shapes, parts = list[Drawable](), outline.items()
    for part in [outline] if parts and not isinstance(parts[0].value, list) else parts:
        if len(numbers := part.numbers()) % 2:
            part.must_be("an x and a y for each point")
        shapes += [Shape("polygon", numbers.reshape(-1, 2))] * (len(numbers) >= 6)
    return shapes or [Shape.box(*annotation.member("bbox").box())]


def _identity(node: Node) -> Any:
    return node.value if type(node.value) in (int, float, str) else node.must_be("a number or text")


def read_coco(root: Node, video: Source) -> ShapeLayer:
    is_list = isinstance(root.value, list)
    annotations, listed = (
        (root, []) if is_list else (root.member("annotations"), root.member("images", []).items())
    )
    images: dict[Path, list[Drawable]] = {}
    names, sizes = {}, {}
    for image in listed:
        identity = _identity(image.member("id"))
        name = image_name(image.member("file_name", str(identity)).text())
        if name in images or identity in names:
            image.fail("has the name or the id of an earlier image", "Give the frames of one video")
        names[identity], images[name] = name, []
        sizes[stated_size(image, "width", "height")] = image
    for annotation in annotations.items():
        identity = _identity(image := annotation.member("image_id"))
        if listed and identity not in names:
            image.fail(f'is {quoted(identity)}, which is not among the "images"')
        shapes = _shapes(annotation)
        images.setdefault(names.get(identity) or image_name(str(identity)), []).extend(shapes)
        sizes |= {shape.size: annotation for shape in shapes if isinstance(shape, _Runs)}
    sizes.pop(None, None)
    size, *others = sizes or [None]
    if size and others:
        sizes[others[0]].fail(
            "is not {}x{} as the rest are".format(*size), "Give the frames of one video"
        )
    scale = scale_of(root.path, size, video)
    if not images or (len(images) == 1 and not any(map(str.isdigit, next(iter(images)).stem))):
        return on_every_frame(root.path, next(iter(images.values()), []), scale, video)
    return by_names(root.path, images, scale, video)
