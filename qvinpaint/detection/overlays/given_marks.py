"""A mark that the user gives as a picture: a logo's own file, or a piece cut from a frame."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from ...analysis.picture import Picture
from ...errors import FileError
from ...imageops.alignment import lengths
from ...imageops.box import Box, cut_out
from ...imageops.colour import luma
from ...imageops.morphology import dilate, hysteresis
from ...media.pixels.convert import ToRgb, at_depth, shown_pixels
from ...media.read.sources import open_source
from ...threads import each
from . import network
from .edges import EdgeTemplate, directions, gradients
from .finder import Footage, exposures
from .marks import Mark, chance_of
from .overlay import with_halo
from .tracking.sightings import marked
from .tracking.tracks import EDGE, MARGIN

FLAT = 12  # levels; a rim that is this even is a plain ground, and no part of the mark
SMALLEST = 24  # pixels of the longer side
SIZE_STEP = 1.07  # between the sizes that are tried
TRIED = 4  # pictures in which its size is sought
# How far above chance a likeness at its own size ends the search, and one at another size counts.
PLAIN, LEAST = 0.4, 0.2
MIN_EDGES = 30  # pixels
HELD = 0.97  # of the edges in a piece of a frame: so many must be strokes for the rest to be spared


def read_mark(path: Path) -> np.ndarray:
    """Return the picture as grey and opacity (height, width, 2), from 0 to 255, cut to its mark."""
    source = open_source(path)
    to_rgb = ToRgb(source.video_format)
    if source.expected > 1:
        raise FileError(
            path, "--like takes one picture, and this has several", "Save one frame as a PNG"
        )
    layout = to_rgb.video_format.layout
    (frame,) = source.frames()
    pixels = at_depth(shown_pixels(to_rgb(frame), to_rgb.video_format, alpha=True), layout.bits, 8)
    colours = np.ascontiguousarray(
        pixels[..., : layout.colours].repeat(3 // layout.colours, axis=2)
    )
    opacity = pixels[..., -1] if layout.alpha else np.full(pixels.shape[:2], 255, np.uint8)
    rim = np.pad(np.zeros(np.subtract(opacity.shape, 2).clip(0), bool), 1, constant_values=True)
    if opacity.min() == 255 and rim.shape == opacity.shape:
        plain = np.abs(colours - np.median(colours[rim], axis=0)).max(axis=2) < FLAT
        if plain[rim].mean() > 0.97:
            opacity = ~hysteresis(plain, rim) * np.uint8(255)
    both = np.dstack([luma(colours), opacity]).astype(np.float32)
    if opacity.any():
        both = Box.around(opacity > 0).of(both)
    if (
        not opacity.any()
        or np.count_nonzero(lengths(_scaled(both, 1).template.edges) > FLAT) < MIN_EDGES
    ):
        raise FileError(
            path,
            "--like finds no mark in this picture",
            "Cut it from a frame that shows the mark well",
        )
    return both


def _scaled(both: np.ndarray, scale: float) -> Mark:
    opacity = both[..., 1] / both[..., 1].max()
    size = [max(round(side * scale), 1) for side in opacity.shape[::-1]]
    how = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    # The scene is unknown, so the mark is taken to lie on the middle grey.
    shown, cover = (
        cv2.resize(x, size, interpolation=how) for x in ((both[..., 0] - 128) * opacity, opacity)
    )
    is_cut_out = bool(opacity.min() > 0.99 and np.ptp(both[[0, -1], :, 0]) > FLAT)
    template = EdgeTemplate(gradients(np.pad(shown, 3, "edge" if is_cut_out else "constant")))
    return Mark(template, dilate(np.pad(cover > 0.03, 3), 2), None, usual=0.75)


def _best_likeness(mark: Mark, fields: Sequence[np.ndarray]) -> float:
    if any(side > room for side, room in zip(mark.template.shape, fields[0].shape, strict=False)):
        return 0
    # A small template matches something by chance more easily.
    scores = [mark.template.likenesses(field) for field in fields]
    return max(float(own.max()) - chance_of(own) for own in scores)


def _sized(both: np.ndarray, pictures: Sequence[Picture], footage: Footage) -> Mark:
    """Return the mark at the size at which these `pictures` show it best, or else at its own."""
    own = _scaled(both, 1 / footage.factor)
    chosen = [pictures[int(n)] for n in np.unique(np.linspace(0, len(pictures) - 1, TRIED).round())]
    fields = [directions(gradients(picture.luma)) for picture in chosen]
    if (likeness := _best_likeness(own, fields)) > PLAIN:
        return own
    least = SMALLEST / max(both.shape[:2])
    most = 0.8 * min(np.divide(footage.shape, both.shape[:2]))
    scales = np.exp(np.arange(np.log(least), np.log(min(most, 3)), np.log(SIZE_STEP)))
    scored = [(_best_likeness(_scaled(both, scale), fields), scale) for scale in scales]
    near = max(scored, default=(0, 1))[1] * SIZE_STEP ** np.linspace(-0.6, 0.6, 7)
    best, scale = max((_best_likeness(_scaled(both, scale), fields), scale) for scale in near)
    return _scaled(both, scale) if best > max(likeness + 0.05, LEAST) else own


def _tightened(mark: Mark, pictures: Sequence[Picture]) -> Mark:
    """Leave out the scene around a mark, if the network's strokes hold the edges that last."""

    seen = [
        cut_out(picture.rgb, mark.box_at(corner).padded(MARGIN))
        for picture, found in zip(pictures, each(mark.search, pictures), strict=True)
        for _, corner in found
    ]
    if not seen:
        return mark
    means, inner = exposures(seen), np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
    reading = network.read(means)
    mask = with_halo(reading, marked(reading[..., network.STROKES]))[inner] & mark.mask
    edges = (lengths(gradients(luma(means[0])))[inner] > EDGE) & mark.mask
    if not mask.any() or mask[edges].sum() < HELD * edges.sum():
        return mark
    return replace(mark, template=EdgeTemplate(mark.template.edges * mask[..., None]), mask=mask)


def given_mark(path: Path, pictures: Sequence[Picture], footage: Footage) -> Mark:
    """Return the mark in the picture at `path`, as these `pictures` of the video show it."""
    both = read_mark(path)
    mark = _sized(both, pictures, footage)
    return _tightened(mark, pictures) if both[..., 1].min() == 255 else mark
