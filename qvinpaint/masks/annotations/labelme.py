"""LabelMe's JSON: one file for each image that was annotated."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from ...errors import FileError
from ...media.frame import Source
from ...media.paths import list_files
from ...media.suffixes import IMAGE_FORMATS, NUMPY_SUFFIXES
from ..files.scaling import fitted
from ..shapes import CIRCLE, LINE_WIDTH, Drawable, Shape, ShapeLayer
from .documents import Node, read_json
from .placing import ONE_VIDEO, by_names, on_every_frame, scale_of, stated_size, with_unlabelled
from .run_lengths import check_mask_size

# The fewest points of each kind of shape.
KINDS = {"polygon": 3, "rectangle": 2, "oriented_rectangle": 4, "circle": 2, "mask": 2}
KINDS |= {"line": 2, "linestrip": 1, "point": 1, "points": 1}


@dataclass(frozen=True, eq=False)
class _Bitmap:
    """A small mask, as a PNG, at a `corner` of a picture of `size`."""

    png: bytes
    corner: tuple[int, int]
    size: tuple[int, int]

    def pixels(self) -> np.ndarray:
        with Image.open(io.BytesIO(self.png), formats=["PNG"]) as image:
            if image.width > 2 * self.size[0] or image.height > 2 * self.size[1]:
                raise ValueError("larger than the picture")
            whole = Image.new("L", self.size)
            whole.paste(image.convert("L"), self.corner)
        return np.array(whole) > 0

    def draw(self, canvas: np.ndarray, scale: np.ndarray) -> None:
        canvas |= fitted(self.pixels(), canvas.shape)


def _shapes(node: Node, size: tuple[int, int]) -> Sequence[Drawable]:
    kind = node.member("shape_type", "polygon").text(KINDS)
    points = node.member("points").points(KINDS[kind])
    if kind == "mask":
        check_mask_size(node, *size)
        left, top = points.min(axis=0).astype(int).tolist()
        try:
            bitmap = _Bitmap(base64.b64decode(node.member("mask").text()), (left, top), size)
            bitmap.pixels()
        except (ValueError, OSError, SyntaxError, Image.DecompressionBombError):
            node.member("mask").fail("is not a PNG within the picture")
        return [bitmap]
    if kind == "circle":
        rim = np.hypot(*(points[1] - points[0])) * CIRCLE
        return [Shape("polygon", points[0] + rim)]
    if kind.startswith("point"):
        return [Shape("stroke", point[None], LINE_WIDTH) for point in points]
    if kind.startswith("line"):
        return [Shape("stroke", points, LINE_WIDTH)]
    return [Shape("box" if kind == "rectangle" else "polygon", points)]


def is_labelme(root: Node) -> bool:
    return root.has("shapes")


def labelme_files(folder: Path) -> list[Path]:
    """Return its JSON files if it is LabelMe's. Beside masks, a stray one is not."""
    files = list_files(folder, [".json"])
    for path in files[:2]:
        try:
            if is_labelme(read_json(path)):
                return files
        except FileError:
            if len(files) > 2 or not list_files(folder, (*IMAGE_FORMATS, *NUMPY_SUFFIXES)):
                raise
    return []


def read_labelme(path: Path, files: Sequence[Path], video: Source) -> ShapeLayer:
    """One file is for every frame. In a folder, each is for the frame that its name says."""
    images: dict[Path, list[Drawable]] = {}
    size = None
    for file in files:
        root = read_json(file)
        own = stated_size(root, "imageWidth", "imageHeight") or video.video_format.shown_size
        if size is None:
            size, scale = own, scale_of(file, own, video)
        if own != size:
            root.fail("is not for {}x{} as the rest are".format(*size), ONE_VIDEO)
        nodes = root.member("shapes").items()
        images[Path(f"{file.stem}.json")] = [
            shape for node in nodes for shape in _shapes(node, size)
        ]
    if not path.is_dir():
        return on_every_frame(path, next(iter(images.values())), scale, video)
    return by_names(path, with_unlabelled(images, path, video), scale, video)
