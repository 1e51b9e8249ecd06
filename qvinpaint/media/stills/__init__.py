"""Image files. Each format has a module, loaded when it is needed, with three functions:

``read_header(path) -> Still``, ``read_planes(still) -> list[np.ndarray]`` and
``encode(raster) -> bytes``. Beside them, ``DEPTHS`` lists the bits a sample that it can write, and
``HOLDS_ALPHA`` says whether it can write transparency.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

import av
import numpy as np

from ...errors import FileError
from ..suffixes import IMAGE_FORMATS
from .still import Still

_SIGNATURES = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WEBP": rb"RIFF....WEBP",
    "BMP": rb"BM",
    "DPX": rb"SDPX|XPDS",
    "EXR": rb"v/1\x01",
    "AVIF": rb"....ftyp(avi[fs]|m[is]f1(....){1,6}avi[fs])",
    "HEIC": rb"....ftyp(hei[cxms]|mif1)",
}
# Each library has its own way of saying that a file is damaged.
_DAMAGE = (OSError, ValueError, SyntaxError, EOFError, RuntimeError, LookupError)


def module_of(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name.lower()}")


def format_of(path: Path) -> str | None:
    """Tell an image's format from its first bytes: phones and websites often misname one."""
    with path.open("rb") as file:
        start = file.read(40)
    return next((k for k, form in _SIGNATURES.items() if re.match(form, start, re.DOTALL)), None)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, struct.error, zlib.error, av.FFmpegError) as error:
        raise FileError(
            path,
            f"it is not an image that can be read, or is truncated ({str(error).strip()})",
            "Check that it opens in a viewer, and save it again as PNG",
        ) from error


def read_header(path: Path) -> Still:
    with reading(path):
        return module_of(format_of(path) or IMAGE_FORMATS[path.suffix.lower()]).read_header(path)


def read_planes(still: Still) -> list[np.ndarray]:
    """Return the planes of `still.layout`, as stored."""
    with reading(still.path):
        return module_of(still.format).read_planes(still)
