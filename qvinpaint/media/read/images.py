"""Read stills, animations and folders of numbered images, at their own depth."""

import logging
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate
from pathlib import Path

import numpy as np

from ...errors import FileError, UnreadableError
from ..frame import Frame, Frames, Source
from ..paths import list_files
from ..pixels.convert import at_depth
from ..stills import pillow, read_header, read_planes, reading
from ..stills.still import Still, planes_of
from ..suffixes import COMMON_IMAGES, IMAGE_FORMATS, VIDEO_SUFFIXES
from ..video_format import DEFAULT_RATE, Layout, VideoFormat

log = logging.getLogger(__name__)

UNTIMED = 100  # milliseconds, for which browsers show a frame that has no duration


def _frames_in(folder: Path) -> list[Path]:
    """List a folder's images. A scan's frames often lie beside a few previews of another kind."""

    def family(path: Path) -> str:
        suffix = path.suffix.lower()
        return "" if suffix in COMMON_IMAGES else IMAGE_FORMATS[suffix]

    paths = list_files(folder, IMAGE_FORMATS)
    if not paths:
        remedy = f"Fill it with {', '.join(IMAGE_FORMATS)} files"
        if videos := list_files(folder, VIDEO_SUFFIXES):
            remedy = f"Name one of its videos, such as {videos[0].name}"
        raise UnreadableError(folder, "the folder holds no images", remedy)
    counts = Counter(map(family, paths))
    chosen = max(sorted(counts), key=counts.__getitem__)
    if others := [path.name for path in paths if family(path) != chosen]:
        log.warning(
            "%s: %d images of another kind, such as %s, are left out",
            folder,
            len(others),
            others[0],
        )
    return [path for path in paths if family(path) == chosen]


def _video_format(still: Still, layout: Layout, rate: Fraction, tick: Fraction) -> VideoFormat:
    colours = {"primaries": still.primaries, "transfer": still.transfer}
    return VideoFormat(*still.size, layout, rate, tick, orientation=still.orientation, **colours)  # type: ignore[arg-type]


def _widened(planes: list[np.ndarray], own: Layout, layout: Layout) -> list[np.ndarray]:
    planes = [at_depth(plane, own.bits, layout.bits) for plane in planes]
    planes[1:1] = [planes[0].copy() for _ in range(layout.colours - own.colours)]
    return planes + [np.full_like(planes[0], layout.peak)] * (len(layout.steps) - len(planes))


class ImageSource(Source):
    """A still, or a folder of them. Where they differ in depth or colour, the richest is used."""

    def __init__(self, path: Path, rate: Fraction | None = None) -> None:
        self.path, self.paths = path, _frames_in(path) if path.is_dir() else [path]
        first = read_header(self.paths[0])
        layout, self.still = first.layout, None if path.is_dir() else first
        for still in map(read_header, self.paths):
            if still.pages > 1:
                raise FileError(
                    still.path,
                    f"it holds {still.pages} pictures",
                    "Split it into a folder of images, or convert it to a video",
                )
            if still.shown_size != first.shown_size:
                raise FileError(
                    still.path,
                    "it is {}x{}, but {} is {}x{}".format(
                        *still.shown_size, first.path.name, *first.shown_size
                    ),
                    "Keep only the frames of one video in the folder",
                )
            layout = replace(
                layout if layout.kind == "rgb" else still.layout,
                bits=max(layout.bits, still.layout.bits),
                alpha=layout.alpha or still.layout.alpha,
            )
        rate, self.comment = rate or DEFAULT_RATE, first.comment
        self.video_format = _video_format(first, layout, rate, 1 / rate)
        self.expected, self.duration = len(self.paths), len(self.paths) / rate

    @property
    def files(self) -> list[Path]:
        return self.paths

    def frames(self) -> Frames:
        return self.frames_near(Fraction(0))

    def frames_near(self, seconds: Fraction) -> Frames:
        layout, period = self.video_format.layout, self.video_format.time_base
        start = min(int(seconds / period), len(self.paths) - 1)
        for index, still in enumerate(map(read_header, self.paths[start:]), start):
            planes = [
                self.video_format.orientation.stored(still.orientation.shown(plane))
                for plane in read_planes(still)
            ]
            if still.layout != layout:
                planes = _widened(planes, still.layout, layout)
            yield Frame(planes, index * period, period, still=still)


class AnimationSource(Source):
    """An animated WebP, or an AVIF with transparency, neither of which FFmpeg reads whole."""

    seeks = lossless = False

    def __init__(self, still: Still) -> None:
        self.path, self.still, self._format = still.path, still, still.format
        layout, self._durations = replace(still.layout, bits=8), []
        if layout != still.layout:
            log.warning("%s: its %s is read as %s", self.path, still.layout, layout)
        with reading(self.path), pillow.opened(self.path, self._format) as image:
            for index in range(still.pages):
                image.seek(index)
                image.load()
                self._durations.append(Fraction(round(image.info["duration"]) or UNTIMED, 1000))
        usual = Counter(self._durations).most_common(1)[0][0]
        self.video_format = _video_format(still, layout, 1 / usual, Fraction(1, 1000))
        self.expected, self.duration = still.pages, sum(self._durations, Fraction(0))

    def times(self) -> list[Fraction]:
        return list(accumulate(self._durations[:-1], initial=Fraction(0)))

    def frames(self) -> Frames:
        with reading(self.path), pillow.opened(self.path, self._format) as image:
            for index, span in enumerate(zip(self.times(), self._durations, strict=True)):
                image.seek(index)
                yield Frame(planes_of(pillow.pixels_of(image, self.video_format.layout)), *span)

    def frames_near(self, seconds: Fraction) -> Frames:
        return self.frames()
