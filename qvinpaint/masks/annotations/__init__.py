"""Masks that are described in text: our own marks file, COCO, MOT and LabelMe."""

from pathlib import Path

from ...errors import FileError
from ...media.frame import Source
from ..layer import MASK_KINDS, MaskLayer
from .coco import read_coco
from .documents import read_json
from .labelme import is_labelme, labelme_files, read_labelme
from .marks import Marks
from .mot import read_mot

TABLES = ".txt", ".csv", ".tsv"


def open_annotations(path: Path, video: Source) -> MaskLayer | None:
    """Return the mask that a file or a folder describes, or None if it is of another kind."""
    if path.is_dir():
        files = labelme_files(path)
        return read_labelme(path, files, video) if files else None
    if path.suffix.lower() in TABLES:
        return read_mot(path, video)
    if path.suffix.lower() != ".json":
        return None
    root = read_json(path)
    if root.has("marks"):
        return Marks(root, video)
    if root.has("annotations") or isinstance(root.value, list):
        return read_coco(root, video)
    if is_labelme(root):
        return read_labelme(path, [path], video)
    cause = 'it has none of the keys "marks", "annotations" and "shapes"'
    raise FileError(path, cause, MASK_KINDS)
