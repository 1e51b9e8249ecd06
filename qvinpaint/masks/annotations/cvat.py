"""CVAT's XML 1.1: "for video", which has tracks, and "for images".

A track's frames are the video's own, from 0, even if the task began later or skipped some.
"""

import logging
from bisect import bisect_right
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import FileError
from ...media.frame import Source
from ..layer import MASK_KINDS
from ..shapes import Drawable, ShapeLayer
from .cvat_shapes import KINDS, CvatShape
from .documents import Node, quoted
from .placing import ONE_VIDEO, THIS_VIDEO, by_images, image_name, one_size, scale_of, stated_size
from .xml_elements import Element, read_elements

log = logging.getLogger(__name__)

LAST_FRAME = 10**9
_FLAGS = {"0": False, "false": False, "1": True, "true": True}


def _flag(node: Node) -> bool:
    flag = _FLAGS.get(node.text().strip().lower())
    return node.must_be("0 or 1") if flag is None else flag


class _KeyShape(NamedTuple):
    frame: int
    shape: CvatShape
    outside: bool  # the object is gone from this frame until the next key


class _CvatTrack(NamedTuple):
    keys: list[_KeyShape]
    stop: int  # the first frame after it

    def at(self, frame: int) -> CvatShape | None:
        after = bisect_right(self.keys, frame, key=lambda key: key.frame)
        key = self.keys[after - 1]
        if key.outside:
            return None
        if key.frame == frame or after == len(self.keys):
            return key.shape
        following = self.keys[after]
        return key.shape.towards(
            following.shape, (frame - key.frame) / (following.frame - key.frame)
        )


class _CvatReader:
    """Gathers a file's tracks and images, from its elements in the order in which they end."""

    def __init__(self, path: Path, video: Source) -> None:
        self._path, self._video, self._count = path, video, video.count()
        self._size: tuple[int, int] | None = None
        self._meta: dict[str, str] = {}
        self._within: list[Drawable] = []  # the shapes of the image that is open
        self._keys: dict[int, _KeyShape] = {}  # and of the track
        self._ends_in_key = False
        self._tracks: list[_CvatTrack] = []
        self._images: dict[Path, list[Drawable]] = {}
        self._sizes: dict[tuple[int, int] | None, Node] = {}
        self._tasks = self._skeletons = self._held = 0

    def add(self, element: Element) -> None:
        match element.tags:
            case ("annotations", "meta", *_, "original_size", "width" | "height" as name):
                self._meta[name] = "".join(element.text)
            case ("annotations", "meta", *_, "task" | "job", "stop_frame"):
                self._meta["stop_frame"] = "".join(element.text)
            case ("annotations", "meta", *_, "tasks", "task"):
                self._tasks += 1
            case ("annotations", "meta"):
                self._end_meta(element.attributes._replace(value=self._meta))
            case ("annotations", "track" | "image", "skeleton"):
                self._skeletons += 1
            case ("annotations", "track", kind) if kind in KINDS:
                self._add_key(kind, element.attributes)
            case ("annotations", "image", kind) if kind in KINDS:
                self._add_shape(kind, element.attributes, element.parent)
            case ("annotations", "track" | "image", kind) if kind not in ("tag", "attribute"):
                element.attributes.fail(f"is none of the shapes {', '.join(KINDS)}")
            case ("annotations", "track") if self._keys:
                self._end_track()
            case ("annotations", "image"):
                self._end_image(element.attributes)
            case ("annotation", *_):
                cause = "it is Pascal VOC's or LabelMe's XML, and only CVAT's is read"
                raise FileError(self._path, cause, "Export it as CVAT, COCO or YOLO")
            case (root, *_) if root != "annotations":
                cause = f'it is not CVAT\'s XML, as its root is {quoted(root)}, not "annotations"'
                raise FileError(self._path, cause, MASK_KINDS)

    def _end_meta(self, meta: Node) -> None:
        if self._tasks > 1:
            cause = f"it is a project of {self._tasks} tasks"
            raise FileError(self._path, cause, "Export the task of this video alone")
        self._size = stated_size(meta, "width", "height")
        self._sizes[self._size] = meta
        self._count = min(
            self._count, int(meta.member("stop_frame", LAST_FRAME).number(0, LAST_FRAME)) + 1
        )

    def _add_key(self, kind: str, node: Node) -> None:
        number = node.member("frame").number(0, LAST_FRAME)
        outside = _flag(node.member("outside", "0"))
        if (frame := int(number)) != number or frame in self._keys:
            node.member("frame").must_be("a whole number that its track has only once")
        if frame >= self._video.count() and not outside:
            last = self._video.count() - 1
            node.fail(f"is for frame {frame}, but {self._video.path} has 0 to {last}", THIS_VIDEO)
        shape = CvatShape.of(kind, node, self._size or self._video.video_format.shown_size)
        self._keys[frame] = _KeyShape(frame, shape, outside)
        self._ends_in_key = _flag(node.member("keyframe", "1"))

    def _end_track(self) -> None:
        """As in CVAT, a last key frame that is not `outside` holds until the task ends."""
        keys = [self._keys[frame] for frame in sorted(self._keys)]
        stop = keys[-1].frame + 1
        if self._ends_in_key and not keys[-1].outside and stop < self._count:
            stop, self._held = self._count, self._held + 1
        self._tracks.append(_CvatTrack(keys, stop))
        self._keys = {}

    def _add_shape(self, kind: str, node: Node, image: Node) -> None:
        size = stated_size(image, "width", "height") or self._video.video_format.shown_size
        if not _flag(node.member("outside", "0")):
            self._within.append(CvatShape.of(kind, node, size))

    def _end_image(self, node: Node) -> None:
        name = image_name(node.member("name" if node.has("name") else "id").text())
        if name in self._images:
            node.fail("has the name of an earlier image", ONE_VIDEO)
        self._sizes[stated_size(node, "width", "height")] = node
        self._images[name], self._within = self._within, []

    def layer(self) -> ShapeLayer:
        path, video, tracks = self._path, self._video, self._tracks
        if self._skeletons:
            log.warning("%s: skeletons have no area, so its %d are left out", path, self._skeletons)
        if self._held:
            message = (
                '%s: tracks that never go "outside" stay until frame %d, as in CVAT; it has %d'
            )
            log.info(message, path, self._count - 1, self._held)
        scale = scale_of(path, one_size(self._sizes), video)
        if not tracks:
            return by_images(path, self._images, scale, video)
        if any(self._images.values()):
            cause = "it has shapes both in tracks and in images"
            raise FileError(path, cause, 'Export it as "CVAT for video"')
        starts, stops = np.array([(track.keys[0].frame, track.stop) for track in tracks]).T

        def shapes(index: int) -> list[CvatShape]:
            shown = np.flatnonzero((starts <= index) & (index < stops)).tolist()
            return [shape for number in shown if (shape := tracks[number].at(index))]

        return ShapeLayer(str(path), shapes, video.video_format.shown_size, scale, static=False)


def read_cvat(path: Path, video: Source) -> ShapeLayer:
    reading = _CvatReader(path, video)
    for element in read_elements(path):
        reading.add(element)
    return reading.layer()
