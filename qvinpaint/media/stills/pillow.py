"""What the ordinary formats have in common. imageio reads and writes their pixels.

Headers come from Pillow itself, since imageio decodes a whole PNG to give its tags.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ...errors import FileError
from ..orientation import ORIENTATION_TAG, Orientation
from ..video_format import SIZE_LIMIT, Layout, check_size
from .still import Raster, Still, planes_of


@contextmanager
def opened(path: Path, name: str) -> Iterator[Image.Image]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # odd tags, and sizes that `check_size` judges
            image = Image.open(path, formats=[name])
    except Image.DecompressionBombError as error:
        raise FileError(path, f"it is past the limit of {SIZE_LIMIT}", "Scale it down") from error
    with image:
        check_size(path, *image.size)
        yield image


def describe(path: Path, name: str, image: Image.Image) -> Still:
    """Return the header of an 8-bit image."""
    # Pillow would decode a PNG to look for EXIF behind the pixels, where few writers put it.
    exif, info = Image.Image.getexif(image), image.info
    kind = "grey" if image.mode in ("1", "L", "LA") else "rgb"
    return Still(
        path,
        name,
        image.size,
        Layout(kind, alpha=image.has_transparency_data),  # type: ignore[arg-type]
        Orientation.from_exif(exif.get(ORIENTATION_TAG)),
        getattr(image, "n_frames", 1),
        tags={key: info[key] for key in ("icc_profile", "exif", "xmp", "dpi") if info.get(key)},
        loops=info.get("loop", 0),
    )


def _mode(layout: Layout) -> str:
    return ("L" if layout.kind == "grey" else "RGB") + ("A" if layout.alpha else "")


def pixels_of(image: Image.Image, layout: Layout) -> np.ndarray:
    return np.array(image.convert(_mode(layout)))


def read_planes(still: Still) -> list[np.ndarray]:
    import imageio.v3 as iio

    # It gets an open file, because it would take some names for addresses or archives.
    with still.path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return planes_of(iio.imread(file, plugin="pillow", index=0, mode=_mode(still.layout)))


def encode_pixels(pixels: np.ndarray, name: str, **options: Any) -> bytes:
    import imageio.v3 as iio

    suffix = f".{name.lower()}"
    return iio.imwrite(
        "<bytes>", pixels, plugin="pillow", extension=suffix, is_batch=False, **options
    )


def encode(raster: Raster, name: str, **options: Any) -> bytes:
    return encode_pixels(raster.squeezed, name, **options)
