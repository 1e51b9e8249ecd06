"""Give an output the crop and the side data of its source, or say what it has no place for."""

import logging
from pathlib import Path

from ...side_data import SideData
from ...video_format import VideoFormat
from . import matroska as matroska_tags
from . import mp4 as mp4_tags

log = logging.getLogger(__name__)


class VideoTags:
    def __init__(self, video_format: VideoFormat, side: SideData, muxer: str) -> None:
        self._side, self._is_matroska = side, muxer in ("matroska", "webm")
        self._boxes = mp4_tags.boxes_for(video_format, side) if muxer in ("mp4", "mov") else {}
        self._elements = matroska_tags.elements_for(video_format, side) if self._is_matroska else {}
        self._stereo_mode = side.stereo_mode if self._is_matroska else None
        if muxer == "webm" and not set(str(side.stereo_mode).split("_")) & {"left", "top"}:
            self._stereo_mode = None  # it allows only views that are side by side or stacked

    def stream_tags(self, tags: dict[str, str]) -> dict[str, str]:
        """Return the picture stream's `tags` as the muxer is to be given them."""
        tags = {key: value for key, value in tags.items() if key.lower() != "stereo_mode"}
        if self._stereo_mode:
            tags["stereo_mode"] = self._stereo_mode
        if self._elements:
            tags["title"] = tags.get("title", "") + matroska_tags.PADDING
        return tags

    def warn_of_losses(self, path: Path, in_stream: set[str]) -> None:
        """`in_stream` are the kinds of side data that the encoder keeps."""
        kept = {
            *in_stream,
            *self._boxes,
            *self._elements,
            *(["STEREO3D"] if self._stereo_mode else []),
        }
        if lost := self._side.names_but(kept):
            log.warning("%s: it is written without the source's %s", path, " and ".join(lost))

    def add_to_picture(self, path: Path) -> None:
        """Complete the file that PyAV has written, before any other streams are added."""
        if self._elements:
            matroska_tags.add_elements(path, list(self._elements.values()))

    def add_to_output(self, path: Path) -> None:
        """Complete the whole file. The ffmpeg program would not have copied all of these boxes."""
        if self._boxes:
            mp4_tags.add_boxes(path, b"".join(self._boxes.values()))
