"""Open the writer that an output's name asks for."""

import os
import shutil

from ...errors import FileError
from ..frame import Frame, Source
from ..options import WriteOptions
from ..suffixes import ANIMATIONS, ARRAY_SUFFIXES, IMAGE_FORMATS
from ..video_format import VideoFormat
from .arrays import ArrayWriter
from .atomic import Output, writing
from .labels import UNLABELLED, Labels
from .remux import Cut
from .sink import Sink
from .video import VideoWriter


def _open_images(
    output: Output,
    video_format: VideoFormat,
    source: Source | None,
    options: WriteOptions,
    cut: Cut | None,
    labels: Labels,
) -> Sink:
    from .images import AnimationWriter, ImageWriter

    if output.is_folder or source is None or (count := cut.frames if cut else source.count()) == 1:
        return ImageWriter(output, video_format, source, options, labels.numbers)
    if source.still and IMAGE_FORMATS[output.path.suffix.lower()] in ANIMATIONS:
        return AnimationWriter(output, video_format, source, options)
    raise FileError(
        output.path,
        f"one image cannot hold the {count} frames of {source.path}",
        "Name a video, or numbered images such as frames/%05d.png",
    )


def open_sink(
    output: Output,
    video_format: VideoFormat,
    source: Source | None,
    options: WriteOptions,
    threads: int,
    memory: int,
    cut: Cut | None = None,
    *,
    labels: Labels = UNLABELLED,
    is_finer: bool = False,
) -> Sink:
    """Return a writer for frames of `video_format`, which carries over the rest of `source`.

    Any `labels` take the place of its own.
    """
    with writing(output.path):
        if output.is_folder or output.path.suffix.lower() in IMAGE_FORMATS:
            return _open_images(output, video_format, source, options, cut, labels)
        if output.path.suffix.lower() in ARRAY_SUFFIXES:
            frames = cut.frames if cut else source.count() if source else 1
            return ArrayWriter(output, video_format, source, options, frames)
        return VideoWriter(
            output,
            video_format,
            source,
            options,
            threads,
            memory,
            cut,
            labels.timecode,
            is_finer=is_finer,
        )


class _Copy(Sink):
    """Copies a video in which nothing changes, since encoding it again would lose quality."""

    exact = True

    def __init__(self, output: Output, source: Source) -> None:
        self._paths, self._size = (source.path, output.draft), source.size

    def write(self, frame: Frame) -> None:
        """The frames are in the file already."""

    def finish(self) -> None:
        shutil.copyfile(*self._paths)
        if self._size is not None:  # a recording may have grown past what was read
            os.truncate(self._paths[1], self._size)


def open_copy(output: Output, source: Source, options: WriteOptions) -> Sink | None:
    """Return a writer that copies `source` as it is, unless another kind of file is asked for."""
    if source.array:  # writing it loses nothing, and its file may hold other variables
        return None
    alike = source.path.is_file() and source.path.suffix.lower() == output.path.suffix.lower()
    is_plain = options in (WriteOptions(), WriteOptions(match_source=True))
    return _Copy(output, source) if alike and not output.is_folder and is_plain else None
