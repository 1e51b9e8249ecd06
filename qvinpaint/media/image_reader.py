"""Read stills and folders of numbered images, at their own depth."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image, JpegImagePlugin

from ..errors import FileError
from .ffmpeg import open_input
from .frame import DEFAULT_RATE, SIZE_LIMIT, Frame, Frames, Layout, Picture, Source, check_size
from .orientation import Orientation
from .pixel_formats import view_planes, viewable
from .places import list_files
from .suffixes import IMAGE_FORMATS

log = logging.getLogger(__name__)

ORIENTATION_TAG, BITS_TAG = 274, 258
_PILLOW_FORMATS = sorted(set(IMAGE_FORMATS.values()))


@dataclass(frozen=True)
class Still:
    """An image file's header."""

    path: Path
    format: str
    size: tuple[int, int]  # width and height, as stored
    layout: Layout
    orientation: Orientation
    pages: int
    lossless: bool
    tags: dict[str, Any]  # the ICC profile, EXIF and resolution, under Pillow's names
    jpeg: dict[str, Any]  # quantisation tables and subsampling
    comment: str

    @property
    def shown_size(self) -> tuple[int, int]:
        return (self.size[1], self.size[0]) if self.orientation.transposed else self.size


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # odd tags, and sizes that `check_size` judges
            image = Image.open(path, formats=_PILLOW_FORMATS)
        with image:
            check_size(path, *image.size)
            yield image
    except Image.DecompressionBombError as error:
        raise FileError(path, f"it is past the limit of {SIZE_LIMIT}", "Scale it down") from error
    except (OSError, ValueError, SyntaxError, EOFError, av.FFmpegError) as error:
        raise FileError(
            path,
            f"it is not an image that can be read, or is truncated ({error})",
            "Check that it opens in a viewer, and save it again as PNG",
        ) from error


def _layout(path: Path, image: Image.Image) -> Layout:
    raw_mode = str(image.tile[0].args) if image.format == "PNG" else ""  # type: ignore[attr-defined]
    depth = np.max(image.getexif().get(BITS_TAG, 8)) if image.format == "TIFF" else 8
    if depth > 16 or image.mode == "F":
        raise FileError(path, f"it has {depth} bits a sample", "Save it with 8 or 16")
    grey = image.mode in ("1", "L", "LA", "I") or image.mode.startswith("I;16") or "LA" in raw_mode
    deep = depth == 16 or ";16" in raw_mode
    alpha = image.mode in ("LA", "RGBA") if deep else image.has_transparency_data
    return Layout("grey" if grey else "rgb", 16 if deep else 8, alpha=alpha)


def read_header(path: Path) -> Still:
    with _opened(path) as image:
        layout, size = _layout(path, image), image.size
        # Pillow would decode a PNG to look for EXIF behind the pixels, where few writers put it.
        exif = Image.Image.getexif(image)
        orientation = Orientation.from_exif(exif.get(ORIENTATION_TAG))
        tags = {key: image.info[key] for key in ("icc_profile", "dpi") if image.info.get(key)}
        if image.format == "TIFF":  # its size is given upright, and its EXIF is its structure
            size = (size[1], size[0]) if orientation.transposed else size
        elif image.info.get("exif"):
            tags["exif"] = image.info["exif"]
        if image.mode == "CMYK":
            log.warning("%s: CMYK is read as RGB, without its profile", path)
            tags.pop("icc_profile", None)
        jpeg: dict[str, Any] = {}
        if isinstance(image, JpegImagePlugin.JpegImageFile) and image.mode != "CMYK":
            jpeg = {
                "qtables": image.quantization,
                "subsampling": JpegImagePlugin.get_sampling(image),
            }
        name = "JPEG" if image.format == "MPO" else str(image.format)  # a phone's, with previews
        pages = 1 if name == "JPEG" else getattr(image, "n_frames", 1)
        lossless = name not in ("JPEG", "WEBP")
        comment = str(image.info.get("Comment", ""))
        return Still(path, name, size, layout, orientation, pages, lossless, tags, jpeg, comment)


def _read_deep(still: Still) -> list[np.ndarray]:
    """Read 16-bit samples, which Pillow would cut to 8 in a colour image."""
    if still.format == "TIFF":
        import tifffile

        with tifffile.TiffFile(still.path) as file:
            page = file.pages.first
            if page.compression in tifffile.TIFF.DECOMPRESSORS:  # LZW is left to FFmpeg
                pixels = page.asarray()
                if "S" not in page.axes:
                    return [pixels]
                return list(np.moveaxis(pixels, page.axes.index("S"), 0))
    with open_input(still.path) as container:
        frame = next(container.decode(video=0))
        return view_planes(frame.reformat(format=viewable(frame.format.name)))


def read_planes(still: Still) -> list[np.ndarray]:
    """Return the planes of `still.layout`, as stored."""
    layout = still.layout
    with _opened(still.path) as image:
        if layout.bits == 16:
            return _read_deep(still)[: len(layout.steps)]
        mode = ("L" if layout.kind == "grey" else "RGB") + "A" * layout.alpha
        pixels = np.atleast_3d(np.array(image.convert(mode)))
    if still.format == "TIFF":  # Pillow has turned it upright
        pixels = still.orientation.stored(pixels)
    return list(np.moveaxis(pixels, -1, 0))


class ImageSource(Source):
    """A still, or a folder of them. Where they differ in depth or colour, the richest is used."""

    def __init__(self, path: Path, rate: Fraction | None = None) -> None:
        self.path, self.paths = path, list_files(path, IMAGE_FORMATS) if path.is_dir() else [path]
        if not self.paths:
            raise FileError(
                path, "the folder holds no images", f"Fill it with {', '.join(IMAGE_FORMATS)} files"
            )
        first = read_header(self.paths[0])
        layout = first.layout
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
        self.picture = Picture(*first.size, layout, rate, 1 / rate, orientation=first.orientation)
        self.expected, self.duration = len(self.paths), len(self.paths) / rate

    @property
    def files(self) -> list[Path]:
        return self.paths

    def frames(self) -> Frames:
        return self.frames_near(Fraction(0))

    def frames_near(self, seconds: Fraction) -> Frames:
        layout, period = self.picture.layout, self.picture.time_base
        start = min(int(seconds / period), len(self.paths) - 1)
        for index, still in enumerate(map(read_header, self.paths[start:]), start):
            planes = [
                self.picture.orientation.stored(still.orientation.shown(plane))
                for plane in read_planes(still)
            ]
            if still.layout != layout:
                planes = [plane.astype(layout.dtype) for plane in planes]
                planes = [plane * (layout.peak // still.layout.peak) for plane in planes]
                planes[1:1] = [
                    planes[0].copy() for _ in range(layout.colours - still.layout.colours)
                ]
                planes += [np.full_like(planes[0], layout.peak)] * (len(layout.steps) - len(planes))
            yield Frame(planes, index * period, period, still=still)
