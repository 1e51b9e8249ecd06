"""Write a still, an animation or a folder of images, with the tags that came in."""

import io
import logging
import re
import shutil
import struct
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from ...errors import UsageError
from ..frame import Frame, Source
from ..options import WriteOptions
from ..paths import NUMBER
from ..pixels.convert import ToRgb, ToUpright, at_depth
from ..stills import module_of, png
from ..stills.metadata import fresh_tags
from ..stills.still import Raster
from ..suffixes import IMAGE_FORMATS, LOSSY_IMAGES
from ..video_format import NO_CROP, VideoFormat
from .atomic import Output
from .sink import Sink
from .still_losses import StillLosses

log = logging.getLogger(__name__)

_TURNED_BY_TAG = "PNG", "TIFF", "JPEG", "WEBP", "AVIF"


class ImageWriter(Sink):
    """Writes each frame as an image. In a folder, images keep their names and formats."""

    def __init__(
        self,
        output: Output,
        video_format: VideoFormat,
        source: Source | None,
        options: WriteOptions,
        numbers: Sequence[int] = (),
    ) -> None:
        """A pattern is filled in with these `numbers`, or else from 1 on."""
        self._numbers = numbers
        if options.codec or options.crf is not None:
            raise UsageError(f"{output.path}: --codec and --crf apply to video, not to images")
        if options.bit_rate or options.preset:
            raise UsageError(f"{output.path}: --bitrate and --encoder-preset apply only to video")
        self._output, self._count, self._warned = output, 0, False
        self._lossless, self._comment = options.lossless, options.comment
        self._still = source.still if source else None
        named = IMAGE_FORMATS.get(Path(output.pattern or output.path.name).suffix.lower())
        self._format = named if output.pattern or not output.is_folder else None
        if options.lossless and self._format in LOSSY_IMAGES:
            raise UsageError(f"{output.path}: {self._format} cannot be lossless; write a .png")
        self._to_rgb, self._bits = ToRgb(video_format), video_format.layout.bits
        is_image = source is not None and (source.still is not None or source.path.is_dir())
        tagged = (
            is_image and self._format in (None, *_TURNED_BY_TAG) and video_format.crop == NO_CROP
        )
        self._turn = None if tagged else ToUpright(self._to_rgb.video_format)
        self._video_format = (self._turn or self._to_rgb).video_format
        self._losses = StillLosses(output.path, self._video_format.layout)
        self.exact = self._format not in LOSSY_IMAGES and video_format.layout.kind != "yuv"
        self._taken = {path.name.casefold() for path in source.files} if source else set()
        if source and (lost := source.side_data.names_but({"ICC_PROFILE"} if is_image else set())):
            log.warning(
                "%s: it is written without the source's %s", output.path, " and ".join(lost)
            )
        if output.is_folder:
            output.draft.mkdir()

    def _lossless_name(self, path: Path) -> str:
        """Return a.png for a.jpg, or a.jpg.png if another image has that name."""
        name = f"{path.stem}.png"
        while name.casefold() in self._taken:
            name = f"{name.removesuffix('.png')}{path.suffix}.png"
        self._taken.add(name.casefold())
        return name

    def _name(self, frame: Frame) -> Path:
        output, still = self._output, frame.still
        if not output.is_folder:
            return output.draft
        if output.pattern:
            number = self._numbers[self._count - 1] if self._numbers else self._count
            name = re.sub(NUMBER, lambda field: field[0] % number, output.pattern, count=1)
        elif still and self._lossless and not still.lossless:
            name = self._lossless_name(still.path)
        else:
            name = still.path.name if still else f"{self._count:06d}.png"
        return output.draft / name

    def write(self, frame: Frame) -> None:
        self._count += 1
        path, still = self._name(frame), frame.still
        kind = self._format or IMAGE_FORMATS[path.suffix.lower()]
        if still and still.format == kind and frame.missing is None:
            shutil.copyfile(still.path, path)
        else:
            path.write_bytes(module_of(kind).encode(self._raster(frame, kind)))

    def _raster(self, frame: Frame, kind: str) -> Raster:
        still = frame.still or self._still
        video_format = self._video_format
        module = module_of(kind)
        frame = self._to_rgb(self._losses.prepare(frame, still, kind))
        frame = self._turn(frame) if self._turn else frame
        layout, wanted = video_format.layout, self._bits
        bits = next((bits for bits in module.DEPTHS if bits >= wanted), module.DEPTHS[-1])
        if still and (still.format, still.layout.bits) == (kind, wanted):
            bits = wanted
        alpha = layout.alpha and module.HOLDS_ALPHA
        clear = layout.alpha and not alpha and frame.planes[-1].min() < layout.peak
        if (bits < wanted or clear) and not self._warned:
            self._warned = True
            log.warning("%s: %s cannot hold %s; PNG can", self._output.path, kind, layout)
        pixels = np.stack(frame.planes[: layout.colours + alpha], axis=-1)
        return Raster(
            at_depth(pixels, layout.bits, bits),
            replace(layout, bits=bits, alpha=alpha),
            frame.missing,
            video_format.orientation,
            fresh_tags(still.tags if still else {}, video_format.orientation),
            self._comment,
            video_format.primaries,
            video_format.transfer,
            is_float=bool(still and still.is_float),
            origin=still if still and still.format == kind else None,
        )


class AnimationWriter(ImageWriter):
    """Writes an animated PNG a frame at a time, and has Pillow make a WebP or an AVIF of that."""

    def __init__(
        self, output: Output, video_format: VideoFormat, source: Source, options: WriteOptions
    ) -> None:
        super().__init__(output, video_format, source, options)
        self._file = (output.work / "animation").open("wb")
        self._sequence, self._loops = 0, source.still.loops if source.still else 0
        self._milliseconds: list[int] = []
        self._tags: dict[str, object] = {}

    def _numbered(self, name: bytes, body: bytes) -> None:
        self._file.write(png.chunk(name, self._sequence.to_bytes(4) + body))
        self._sequence += 1

    def _control(self) -> bytes:
        return png.chunk(b"acTL", struct.pack(">2I", self._count, self._loops))

    def write(self, frame: Frame) -> None:
        raster = self._raster(frame, self._format or "PNG")
        data = png.encode_pixels(raster)
        if not self._count:
            tags = png.encode_tags(raster) if self._format == "PNG" else b""
            self._file.write(data[: png.HEADER_BYTES] + self._control() + tags)
            self._tags = dict(raster.tags)
        delay = frame.duration.limit_denominator(max(0xFFFF // (int(frame.duration) + 1), 1))
        place = struct.pack(">4I", *raster.pixels.shape[1::-1], 0, 0)
        self._numbered(b"fcTL", place + struct.pack(">2H2x", *delay.as_integer_ratio()))
        encoded = io.BytesIO(data)
        for name, size in png.walk(encoded):
            if name == b"IDAT" and self._count:
                self._numbered(b"fdAT", encoded.read(size))
            elif name == b"IDAT":
                self._file.write(png.chunk(name, encoded.read(size)))
        self._count += 1
        end = frame.time + frame.duration
        self._milliseconds.append(round(1000 * end) - round(1000 * frame.time))

    def finish(self) -> None:
        with self._file as file:
            file.write(png.chunk(b"IEND", b""))
            file.seek(png.HEADER_BYTES)
            file.write(self._control())
        if self._format == "PNG":
            Path(self._file.name).rename(self._output.draft)
            return
        options = self._tags | module_of(str(self._format)).OPTIONS
        options |= {"save_all": True, "duration": self._milliseconds, "loop": self._loops}
        with Image.open(self._file.name) as frames:
            frames.save(self._output.draft, self._format, **options)

    def close(self) -> None:
        self._file.close()
