"""Reduce a frame to a GIF's 256 colours, at the cost of the fill rather than of the rest."""

import av
import numpy as np
from PIL import Image

COLOURS = 256
_OPAQUE = np.uint32(0xFF000000)


def _unpack(codes: np.ndarray) -> np.ndarray:
    return np.stack([codes >> shift & 0xFF for shift in (16, 8, 0)], axis=-1).astype(np.uint8)


def _pack(rgb: np.ndarray) -> np.ndarray:
    red, green, blue = np.moveaxis(rgb.astype(np.uint32), -1, 0)
    return _OPAQUE | red << 16 | green << 8 | blue


def _representatives(codes: np.ndarray, count: int) -> np.ndarray:
    """Return at most `count` colours that stand for `codes`."""
    distinct = np.unique(codes)
    if len(distinct) <= count or not count:
        return distinct[:count]
    reduced = Image.fromarray(_unpack(codes)[None]).quantize(count).convert("RGB")
    return np.unique(_pack(np.asarray(reduced)))


def to_palette(rgba: np.ndarray, missing: np.ndarray | None) -> av.VideoFrame:
    """Return a palette frame in which the observed pixels are exact, if 256 colours hold them."""
    from scipy.spatial import KDTree

    opaque = rgba[..., 3] >= 128
    codes = _pack(rgba[..., :3])
    capacity = COLOURS - (not opaque.all())
    palette = np.unique(codes[opaque if missing is None else opaque & ~missing])
    if len(palette) > capacity:
        palette = palette[:0]
    others = codes[opaque & ~np.isin(codes, palette)]
    palette = np.concatenate([palette, _representatives(others, capacity - len(palette))])
    indices = np.full(codes.shape, COLOURS - 1, np.uint8)
    if len(palette):
        distinct, where = np.unique(codes[opaque], return_inverse=True)
        indices[opaque] = KDTree(_unpack(palette)).query(_unpack(distinct))[1][where]
    table = np.full(COLOURS, _OPAQUE if capacity == COLOURS else 0, np.uint32)
    table[: len(palette)] = palette
    argb = table.astype(">u4").view(np.uint8).reshape(COLOURS, 4)
    return av.VideoFrame.from_ndarray((indices, argb), "pal8")  # type: ignore[arg-type]
