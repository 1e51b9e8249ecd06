"""Give a blurred fill the texture of patches from anywhere in its window.

The search is in space and time, as that of Newson, Almansa, Fradet, Gousseau and Pérez (2014), but
it lends only fine texture: whole patches put outlines in the wrong places. One patch is chosen for
each place of a key frame, and its texture is carried along the flow to the key frames on each side.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.alignment import grid_of, sample_at
from ...imageops.colour import SQUARED_LEVEL
from ...imageops.morphology import bounding_slices
from ...imageops.push_pull import local_mean, push_pull
from ...threads import each

# In pixels of CIF: the side of a patch, the σ below which contrast is texture, the σ over which its
# strength is measured, and the distance from the holes within which patches are taken.
SIDE, FINE, AREA, SEARCH = 8, 1.6, 3.0, 28
KEY_STEP, SOURCE_STEP = 8, 3  # frames between two key frames, and between two that lend patches
SOURCES, BATCH = 5000, 256  # patches to choose from, and those that are chosen for at once
ROUGHNESS = 3.0  # the weight of a difference in roughness, against one in colour
EDGE = 5.0  # what is this many times a patch's usual contrast is an edge, and is halved
DOUBTFUL = 16.0  # levels: a fill with this expected error gets half of the texture that it lacks


class FilledHole(NamedTuple):
    """The large holes of one frame, in a `box` around them."""

    box: tuple[slice, slice]
    mask: np.ndarray
    # The expected error, in levels, of the part of the fill that is not a plate's, which is sharp.
    deviation: np.ndarray
    flows: dict[int, np.ndarray]  # to each frame beside it, by that frame's index


class _Patches(NamedTuple):
    features: np.ndarray  # (count, length)
    textures: np.ndarray  # (count, side, side)


def _texture_of(grey: np.ndarray, unit: int) -> np.ndarray:
    return grey - cv2.GaussianBlur(grey, (0, 0), FINE * unit)


def _patches(frame: np.ndarray, missing: np.ndarray, corners: np.ndarray, unit: int) -> _Patches:
    """Cut patches from a `frame` (3, height, width). A pixel of CIF is `unit` pixels."""

    def cut(plane: np.ndarray) -> np.ndarray:
        return np.lib.stride_tricks.sliding_window_view(plane, (SIDE * unit,) * 2)[*corners.T]

    broad = [cv2.GaussianBlur(plane, (0, 0), FINE * unit) for plane in frame]
    texture, seen = frame[0] - broad[0], (~missing).astype(np.float32)
    # A blur matches the smoothest patches, unless it asks for the roughness around its hole.
    logs = local_mean(np.log(np.abs(texture) + np.float32(1e-3)), seen, AREA * unit)
    broad.append(ROUGHNESS * np.exp(push_pull(logs, seen)))
    # The broad planes have a quarter as many samples as the texture, and so each weighs for four.
    parts = [2 * cut(plane)[:, unit :: 2 * unit, unit :: 2 * unit] for plane in broad]
    parts.append(cut(cv2.blur(texture, (unit, unit)))[:, unit // 2 :: unit, unit // 2 :: unit])
    return _Patches(np.hstack([part.reshape(len(corners), -1) for part in parts]), cut(texture))


def _touches(mask: np.ndarray, side: int) -> np.ndarray:
    """Return whether each patch holds a pixel of `mask`, by its top left corner."""
    square = np.ones((side, side), np.uint8)
    return cv2.dilate(mask.view(np.uint8), square, anchor=(0, 0))[: 1 - side, : 1 - side] > 0


def _sources(video: np.ndarray, missing: np.ndarray, unit: int, seed: int) -> _Patches | None:
    """Draw patches that are wholly observed, from around the holes."""
    box = bounding_slices(missing.max(axis=0), SEARCH * unit)
    lenders = range(0, len(missing), SOURCE_STEP)

    def draw(t: int) -> _Patches | None:
        corners = np.argwhere(~_touches(missing[t][box], SIDE * unit))
        if not len(corners):
            return None
        corners = np.random.default_rng([seed, t]).choice(corners, SOURCES // len(lenders))
        return _patches(video[:, t, *box], missing[t][box], corners, unit)

    drawn = [patches for patches in each(draw, lenders) if patches]
    return _Patches(*map(np.concatenate, zip(*drawn, strict=True))) if drawn else None


def _synthesised(frame: np.ndarray, hole: FilledHole, sources: _Patches, unit: int) -> np.ndarray:
    """Return a texture for the whole `frame`, which is zero far from its hole."""
    side, texture = SIDE * unit, np.zeros_like(frame[0])
    corners = side // 2 * np.argwhere(_touches(hole.mask, side)[:: side // 2, :: side // 2])
    if not len(corners):
        return texture
    wanted = _patches(frame[:, *hole.box], hole.mask, corners, unit).features
    centre = wanted.mean(axis=0)  # taken off for the sake of float32
    offered = sources.features - centre
    lengths = np.square(offered).sum(axis=1)
    # The squares of these weights sum to 1 where patches overlap, and so the contrast is kept.
    bell = np.sin(np.pi * (np.arange(side, dtype=np.float32) + 0.5) / side)
    for start in range(0, len(corners), BATCH):
        batch = slice(start, start + BATCH)
        chosen = sources.textures[
            (lengths - 2 * (wanted[batch] - centre) @ offered.T).argmin(axis=1)
        ]
        usual = np.median(np.abs(chosen), axis=(1, 2), keepdims=True) + np.float32(1e-4)
        chosen *= np.outer(bell, bell) / (1 + (chosen / (EDGE * usual)) ** 2)
        for (top, left), patch in zip(corners[batch].tolist(), chosen, strict=True):
            texture[hole.box][top : top + side, left : left + side] += patch
    return texture


def _carried(
    texture: np.ndarray, holes: dict[int, FilledHole], key: int, other: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each frame between two key frames, with the first's `texture` as it moves and fades."""
    step, places = 1 if key < other else -1, grid_of(texture.shape)
    for t in range(key + step, other, step):
        box, _, _, flows = holes[t]
        before = grid_of(places[box].shape, box[1].start, box[0].start) + flows[t - step]
        places[box] = carried = sample_at(places, before, cv2.INTER_LINEAR)
        yield t, math.cos(math.pi / 2 * (t - key) / (other - key)) * sample_at(texture, carried)


def add_texture(
    video: np.ndarray, missing: np.ndarray, holes: dict[int, FilledHole], scale: float, seed: int
) -> None:
    """Change `video` (3, frames, height, width) in place, in the `holes` of some of its frames."""
    unit = max(round(scale), 1)
    if min(missing.shape[1:]) < 2 * SIDE * unit:
        return
    if not (sources := _sources(video, missing, unit, seed)):
        return
    # A run of frames with holes has a key frame at each end.
    keys = [t for t in holes if t % KEY_STEP == 0 or not {t - 1, t + 1} <= holes.keys()]
    made = each(lambda t: _synthesised(video[:, t], holes[t], sources, unit), keys)
    key_textures = dict(zip(keys, made, strict=True))
    textures = {t: texture[holes[t].box].copy() for t, texture in key_textures.items()}
    for first, last in pairwise(keys):
        if first + 1 in holes:
            for key, other in (first, last), (last, first):
                for t, texture in _carried(key_textures[key], holes, key, other):
                    textures[t] = textures.get(t, 0) + texture

    def add(t: int) -> None:
        box, mask, deviation, _ = holes[t]
        grey, inside = video[0, t][box], mask.astype(np.float32)
        has, wants = (
            local_mean(band**2, inside, AREA * unit) + SQUARED_LEVEL / 16
            for band in (_texture_of(grey, unit), textures[t])
        )
        doubt = deviation**4 / (deviation**4 + DOUBTFUL**4)
        grey += doubt * np.maximum(1 - has / wants, 0) * textures[t]

    each(add, holes)
