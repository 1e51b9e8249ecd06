"""Write the fill alone, with the alpha by which it gives the restored frame over the source."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...media.frame import Frame
from ...media.options import WriteOptions
from ...media.pixels.convert import Converter, ToRgb, at_depth
from ...media.pixels.pixel_formats import format_of, layout_of, view_planes
from ...media.pixels.region_io import sample_means, sample_range, whole_samples
from ...media.stills import floats
from ...media.stills.still import Still
from ...media.suffixes import IMAGE_FORMATS
from ...media.video_format import FLOAT_BITS, Layout, VideoFormat
from ...media.write.atomic import Output, writing
from ...media.write.labels import Labels
from ...media.write.writers import open_sink
from ...restoration.feather import OPAQUE


def _layout_for(own: Layout, suffix: str) -> Layout:
    """Return the planes, without alpha, in which the fill is cut out. Only FFV1 subsamples."""
    own = replace(own, alpha=False)
    if suffix == ".mov":
        return Layout("yuv", 10) if own.kind == "yuv" else Layout("rgb", 16)
    if suffix == ".mkv" and layout_of(format_of(replace(own, alpha=True))) == replace(
        own, alpha=True
    ):
        return own
    is_shallow = own.bits == 8 and suffix != ".exr"
    return Layout("rgb", 8 if is_shallow else 16)


def _to_light(levels: np.ndarray) -> np.ndarray:
    return floats.to_light(levels[..., None], 1)[..., 0]


class FillWriter:
    """Alpha is straight, but premultiplied in EXR. What is transparent is black."""

    def __init__(
        self,
        place: Output,
        video_format: VideoFormat,
        count: int,
        labels: Labels,
        threads: int,
        memory: int,
    ) -> None:
        suffix = Path(place.pattern or place.path.name).suffix.lower()
        self._is_exr = suffix == ".exr"
        if suffix in IMAGE_FORMATS and not place.is_folder and count > 1:
            cause = f"one image cannot hold the fill of {count} frames"
            raise FileError(
                place.path, cause, "Name a .mov, or numbered images such as fill/%05d.png"
            )
        layout = _layout_for(video_format.layout, suffix)
        self._given, self._path = video_format, place.path
        self._convert = Converter(video_format, format_of(layout))
        own = ToRgb(video_format).video_format if layout.kind == "rgb" else video_format
        self._format = replace(own, layout=replace(layout, alpha=True))
        options = WriteOptions("prores4444" if suffix == ".mov" else None)
        self._sink = open_sink(place, self._format, None, options, threads, memory, labels=labels)

    def _colours(self, frame: Frame) -> list[np.ndarray]:
        given, layout = self._given.layout, self._format.layout
        if replace(given, alpha=True) == layout:
            return frame.planes[: layout.colours]
        if given.kind == "yuv":
            return view_planes(self._convert(frame))
        planes = frame.planes[: given.colours] * (3 // given.colours)
        if given.bits == FLOAT_BITS:
            return [
                np.rint(plane.clip(0, 1) * layout.peak).astype(layout.dtype) for plane in planes
            ]
        return [at_depth(plane, given.bits, layout.bits) for plane in planes]

    def _blank(self) -> list[np.ndarray]:
        video_format, layout = self._format, self._format.layout
        black = round(sample_range(video_format)[0])
        chroma = 2 ** (layout.bits - 1) if layout.kind == "yuv" else black
        levels = [black, *[chroma] * (layout.colours - 1), 0]
        shapes = [
            (-(-video_format.height // y), -(-video_format.width // x)) for y, x in layout.steps
        ]
        return [np.full(shape, x, layout.dtype) for shape, x in zip(shapes, levels, strict=True)]

    def _unmixed(
        self, restored: np.ndarray, source: np.ndarray, share: np.ndarray, is_float: bool
    ) -> np.ndarray:
        """Return the samples that give the `restored` ones, if that `share` lies over `source`."""
        if is_float:  # a compositor mixes light, and not levels
            restored, source = _to_light(restored), _to_light(source)
        fill = restored - source * (1 - share)
        fill = fill if self._is_exr else fill / share
        if is_float:
            return floats.to_levels(fill[..., None], 1)[..., 0]
        return np.rint(fill.clip(0, self._format.layout.peak))

    def _cut_out(self, frame: Frame, opacity: np.ndarray, planes: list[np.ndarray]) -> None:
        layout, restored = self._format.layout, self._colours(frame)
        sources = self._colours(frame.source) if frame.source else restored
        is_float = bool(frame.still and frame.still.is_float)
        planes[-1][:] = at_depth(opacity, 8, layout.bits)
        for plane, own, source, step in zip(planes, restored, sources, layout.steps, strict=False):
            for rows in self._format.fields:
                share = sample_means(opacity[rows], step)[: len(plane[rows])] / OPAQUE
                solid, soft = share == 1, (share > 0) & (share < 1)
                plane[rows][solid] = own[rows][solid]
                plane[rows][soft] = self._unmixed(
                    own[rows][soft], source[rows][soft], share[soft], is_float
                )

    def write(self, frame: Frame, matte: np.ndarray | None, time: Fraction) -> None:
        """The `matte` is as the frame is stored, from 0 to `OPAQUE`."""
        planes, still = self._blank(), frame.still
        if matte is not None:  # a chroma sample is replaced whole, and so shows in all its pixels
            opacity = np.where(whole_samples(matte == OPAQUE, self._given), OPAQUE, matte)
            self._cut_out(frame, opacity, planes)
        if still:  # only what its samples mean carries over
            profile = {key: value for key, value in still.tags.items() if key == "icc_profile"}
            still = Still(
                still.path, "", still.size, still.layout, tags=profile, is_float=still.is_float
            )
        with writing(self._path):
            self._sink.write(Frame(planes, time, frame.duration, still=still))

    def finish(self) -> None:
        with writing(self._path):
            self._sink.finish()

    def close(self) -> None:
        self._sink.close()
