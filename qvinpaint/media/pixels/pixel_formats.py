"""FFmpeg's pixel formats as layouts, and its frames as NumPy views."""

import av
import numpy as np

from ..video_format import Layout

# Interleaved formats that can be viewed in place: the order of the samples, and their type.
_PACKED = {
    "rgb24": ("rgb", "u1"),
    "bgr24": ("bgr", "u1"),
    "rgb48le": ("rgb", "<u2"),
    "rgba64le": ("rgba", "<u2"),
    "ya8": ("ya", "u1"),
    "ya16le": ("ya", "<u2"),
} | {
    name: (name, "u1") for name in ("rgba", "bgra", "argb", "abgr", "rgb0", "bgr0", "0rgb", "0bgr")
}
_SAMPLING = {(1, 1): 444, (2, 1): 422, (2, 2): 420, (1, 2): 440, (4, 1): 411, (4, 4): 410}


def exists(name: str) -> bool:
    try:
        av.VideoFormat(name)
    except ValueError:
        return False
    return True


def layout_of(name: str) -> Layout:
    """Return the layout that holds a pixel format; more than 16 bits are cut to 16."""
    form = av.VideoFormat(name)
    parts = form.components
    bits = min(max(8, *(part.bits for part in parts)), 16)
    alpha = len(parts) in (2, 4)
    if form.is_rgb or form.has_palette or name.startswith("xyz"):
        return Layout("rgb", bits, alpha=alpha or form.has_palette)
    if len(parts) <= 2:
        return Layout("grey", bits, alpha=alpha)
    return Layout("yuv", bits, 16 // form.chroma_width(16), 16 // form.chroma_height(16), alpha)


def format_of(layout: Layout) -> str:
    """Return a pixel format that can be viewed in place: of `layout`, or the nearest above it."""
    deep = f"{layout.bits}le" if layout.bits > 8 else ""
    alpha = "a" if layout.alpha else ""
    if layout.kind == "yuv":
        sampling = _SAMPLING[layout.step_x, layout.step_y]
        names = [
            f"yuv{alpha}{sampling}p{deep}",
            f"yuv{alpha}{sampling}p16le",
            f"yuv{alpha}444p16le",
        ]
    elif layout.kind == "grey":
        names = [f"ya{deep or 8}", "ya16le"] if layout.alpha else [f"gray{deep}", "gray16le"]
    elif layout.bits == 8:
        names = ["rgba" if layout.alpha else "rgb24"]
    else:
        names = [f"gbr{alpha}p{deep}", f"gbr{alpha}p16le"]
    return next(name for name in names if exists(name))


def viewable(name: str) -> str:
    """Return `name` if its frames can be viewed in place, or else the format to convert them to."""
    if name in _PACKED or name.startswith("yuvj") or name in ("gbrp", "gbrap"):
        return name
    return format_of(layout_of(name))


def view_planes(frame: av.VideoFrame) -> list[np.ndarray]:
    """Return a view of each component of a frame in a `viewable` format."""

    def view(index: int, dtype: str, samples: int = 1) -> np.ndarray:
        plane, size = frame.planes[index], np.dtype(dtype).itemsize
        shape = (plane.height, plane.width, samples)
        strides = (plane.line_size, samples * size, size)
        first_row = (1 - plane.height) * min(plane.line_size, 0)  # some decoders store rows upwards
        return np.ndarray(shape, dtype, plane, first_row, strides)  # type: ignore[arg-type]

    if frame.format.name in _PACKED:
        order, dtype = _PACKED[frame.format.name]
        pixels = view(0, dtype, len(order))
        return [pixels[..., order.index(letter)] for letter in "rgbya" if letter in order]
    return [
        view(part.plane, "u1" if part.bits == 8 else "<u2")[..., 0]
        for part in frame.format.components
    ]
