"""Seeded synthetic damage. Each frame's damage depends on the seed and its number alone."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from ..errors import UsageError
from ..imageops.resample import REFERENCE_SIDE
from ..media.frame import Source
from .layer import MaskLayer, Reader

BLOCK, BLOCKS_LOST = 16, 0.1  # the side of a block in pixels, and the share that is lost
DROP_PERIOD = 8  # one frame in this many is dropped
LINE_FRAMES = 24  # frames for which a subtitle stays
LINES = ("Is the tide still out?", "We can cross before dark.", "Mind the loose stones", "Not yet!")
SCRATCH_FRAMES = 3, 5, 9  # for which each of the faint scratches lasts
FAINTEST = 3  # of 255: paint that is less opaque is left out
SEED_STRIDE = 8  # between the generators of two seeds; a change would alter all seeded damage
BLACK, WHITE = (0, 0, 0, 255), (255, 255, 255, 255)


@dataclass(frozen=True)
class _PaintLayer:
    """A transparent RGBA layer over one frame, and the seed of what is painted on it."""

    pixels: np.ndarray
    index: int
    count: int
    seed: int

    @property
    def size(self) -> np.ndarray:
        return np.array(self.pixels.shape[1::-1])

    def scaled(self, pixels: float) -> int:
        return max(round(pixels * min(self.size) / REFERENCE_SIDE), 1)

    def generator(self, *key: int) -> np.random.Generator:
        """Return a generator that is the same for the same `key`, on any frame."""
        return np.random.default_rng([self.seed, len(key), *key])


def _point(place: np.ndarray) -> tuple[int, int]:
    return int(place[0]), int(place[1])


def _grey(level: float) -> tuple[int, int, int, int]:
    return int(level), int(level), int(level), 255


def _dust(layer: _PaintLayer) -> None:
    rng = layer.generator(layer.index)
    for _ in range(min(30, layer.size.prod() // 400 + 1)):
        axes = layer.scaled(rng.uniform(1.5, 7)), layer.scaled(rng.uniform(1, 4))
        colour = _grey(rng.uniform(0, 30) + 225 * rng.integers(2))
        centre = _point(rng.random(2) * layer.size)
        cv2.ellipse(layer.pixels, centre, axes, rng.uniform(0, 180), 0, 360, colour, -1)


def _scratches(layer: _PaintLayer) -> None:
    rng, wobble, (width, height) = layer.generator(), layer.generator(layer.index), layer.size
    for _ in range(3):
        top = rng.uniform(0.05, 0.95) * width + wobble.uniform(-1, 1) * layer.scaled(1)
        ends = np.array([[top, 0], [top + rng.uniform(-0.01, 0.01) * height, height]])
        colour, thickness = _grey(float(rng.choice([15, 240]))), layer.scaled(rng.uniform(1, 2.4))
        cv2.line(layer.pixels, _point(ends[0]), _point(ends[1]), colour, thickness)


def _lay(layer: _PaintLayer, box: tuple[slice, slice], opacity: np.ndarray, light: bool) -> None:
    """Paint black or white that lets the picture through, where it is the most opaque so far."""
    part, alpha = layer.pixels[box], np.rint(255 * opacity).astype(np.uint8)
    taken = alpha > np.maximum(part[..., 3], FAINTEST)
    part[taken, :3], part[taken, 3] = 255 * light, alpha[taken]


def _film_dust(layer: _PaintLayer) -> None:
    """Soft specks, most of them small, with now and then a blotch or a hair."""
    rng, scale = layer.generator(layer.index), max(min(layer.size) / REFERENCE_SIDE, 1)
    for _ in range(min(25, layer.size.prod() // 2000 + 1)):
        size, is_hair = min(rng.lognormal(0, 0.7), 9) * scale, rng.random() < 0.04
        turns = (
            rng.uniform(0, 7)
            + rng.normal(0, 0.35 if is_hair else 1.5, 12 if is_hair else 3).cumsum()
        )
        steps = np.column_stack([np.cos(turns), np.sin(turns)]) * (3 * scale if is_hair else size)
        path, margin = steps.cumsum(axis=0), int(size + 5 * scale)
        path = np.rint(path - path.min(axis=0) + margin).astype(np.int32)
        shape = np.zeros(path.max(axis=0)[::-1] + margin + 1, np.float32)
        cv2.polylines(shape, [path], False, (1,), 1 if is_hair else max(round(size), 1))
        shape = cv2.GaussianBlur(shape, (0, 0), rng.uniform(0.5, 1.1) * scale)
        shape = shape[: layer.size[1], : layer.size[0]] * rng.uniform(0.2, 0.7) / shape.max()
        y, x = rng.integers(layer.size[::-1] - shape.shape + 1)
        _lay(layer, np.s_[y : y + len(shape), x : x + shape.shape[1]], shape, rng.random() < 0.5)


def _film_scratches(layer: _PaintLayer) -> None:
    """Faint, broken lines that drift, each for a few frames."""
    (width, height), scale = layer.size, max(min(layer.size) / REFERENCE_SIDE, 1)
    down = np.linspace(0, 1, height)[:, None]
    for track, frames in enumerate(SCRATCH_FRAMES):
        number, age = divmod(layer.index + track, frames)
        rng, own = layer.generator(track, number), layer.generator(track, number, age)
        top = (
            rng.uniform(0.1, 0.9) * width + (age * rng.normal(0, 0.5) + own.normal(0, 0.2)) * scale
        )
        offsets = np.arange(width) - top - down * rng.normal(0, 0.006) * height
        profile = np.exp(-0.5 * (offsets / (rng.uniform(0.5, 1) * scale)) ** 2)
        strength = np.interp(down, np.linspace(0, 1, 9), own.uniform(-0.3, 2, 9)).clip(0, 1)
        _lay(layer, np.s_[:, :], profile * strength * rng.uniform(0.1, 0.3), rng.random() < 0.5)


def _dropouts(layer: _PaintLayer) -> None:
    """Streaks a line or two high, that begin at once and fade to the right."""
    rng, (width, height) = layer.generator(layer.index), layer.size
    for _ in range(rng.integers(1, 5)):
        x, y, length = rng.integers([0, 0, 16], [max(width - 16, 1), height, 17 + width // 4])
        tail = np.linspace(2.5, 0.2, length).clip(0, 0.9)[: width - x]
        rows = int(min(rng.integers(1, 3), height - y))
        _lay(
            layer, np.s_[y : y + rows, x : x + length], np.tile(tail, (rows, 1)), rng.random() < 0.7
        )


def _blocks(layer: _PaintLayer) -> None:
    width, height = layer.size
    lost = (
        layer.generator(layer.index).random((height // BLOCK + 1, width // BLOCK + 1)) < BLOCKS_LOST
    )
    layer.pixels[lost.repeat(BLOCK, 0).repeat(BLOCK, 1)[:height, :width]] = BLACK


def _dropped(layer: _PaintLayer) -> None:
    period, place = divmod(layer.index, DROP_PERIOD)
    frames = min(DROP_PERIOD, layer.count)
    if place == layer.generator(period).integers(1, max(frames - 1, 2)):
        layer.pixels[:] = BLACK


def _dead_pixels(layer: _PaintLayer) -> None:
    rng = layer.generator()
    for _ in range(min(25, layer.size.prod() // 100 + 1)):
        x, y = rng.integers(layer.size)
        layer.pixels[y, x] = (*255 * rng.integers(2, size=3), 255)


def _text(layer: _PaintLayer, text: str, middle: np.ndarray, height: int, outline: bool) -> None:
    font, thickness = cv2.FONT_HERSHEY_SIMPLEX, max(height // 9, 1)
    scale = cv2.getFontScaleFromHeight(font, max(height, 6), thickness)
    extent = np.array(cv2.getTextSize(text, font, scale, thickness)[0])
    ink = np.zeros(layer.pixels.shape[:2], np.uint8)
    cv2.putText(ink, text, _point(middle + extent * [-0.5, 0.5]), font, scale, 255, thickness)
    if outline:
        layer.pixels[cv2.dilate(ink, np.ones((2 * thickness + 1,) * 2, np.uint8)) > 127] = BLACK
    layer.pixels[ink > 127] = WHITE


def _logo(layer: _PaintLayer) -> None:
    rng = layer.generator()
    centre = layer.size * [rng.choice([0.16, 0.84]), rng.uniform(0.1, 0.18)]
    half = np.array([layer.scaled(28), layer.scaled(12)])
    colour = (*rng.permutation([200, 60, 20]).tolist(), 255)
    cv2.rectangle(layer.pixels, _point(centre - half), _point(centre + half), colour, -1)
    _text(layer, "TV 7", centre, layer.scaled(14), outline=False)


def _subtitles(layer: _PaintLayer) -> None:
    line = LINES[(layer.generator().integers(len(LINES)) + layer.index // LINE_FRAMES) % len(LINES)]
    _text(layer, line, layer.size * [0.5, 0.88], layer.scaled(17), outline=True)


def _object(layer: _PaintLayer) -> None:
    rng = layer.generator()
    phase = rng.uniform(0, 2 * np.pi, 2) + layer.index * np.array([rng.uniform(0.03, 0.05), 0.2])
    centre = layer.size * (0.5 + np.array([0.35, 0.06]) * np.sin(phase))
    axes, colour = (layer.scaled(20), layer.scaled(46)), (*rng.integers(256, size=3).tolist(), 255)
    cv2.ellipse(layer.pixels, _point(centre), axes, rng.uniform(-15, 15), 0, 360, colour, -1)


PAINTERS: dict[str, Callable[[_PaintLayer], None]] = {
    "dust": _dust,
    "scratches": _scratches,
    "blocks": _blocks,
    "dropped": _dropped,
    "dead-pixels": _dead_pixels,
    "logo": _logo,
    "subtitles": _subtitles,
    "object": _object,
    "film-dust": _film_dust,
    "film-scratches": _film_scratches,
    "dropouts": _dropouts,
}


class PaintedDamage(MaskLayer):
    """One of `PAINTERS`, which has colours as well as a mask."""

    def __init__(self, kind: str, source: Source, seed: int) -> None:
        if kind not in PAINTERS:
            raise UsageError(f"unknown damage {kind!r}; choose from {', '.join(PAINTERS)}")
        self.name, self.static = f"--damage {kind}", kind in ("logo", "dead-pixels")
        self._kind, self._source = kind, source
        self._seed = seed * SEED_STRIDE + list(PAINTERS).index(kind)

    def paint(self, index: int) -> np.ndarray:
        """Return the damage to a frame as RGBA bytes, clear where there is none."""
        pixels = np.zeros((*self._source.video_format.shown_size[::-1], 4), np.uint8)
        PAINTERS[self._kind](_PaintLayer(pixels, index, self._source.expected, self._seed))
        return pixels

    def reader(self) -> Reader:
        return lambda index, time: self.paint(index)[..., 3] > 0


class RandomSampling(MaskLayer):
    """Keeps each pixel with the same chance, `ratio`."""

    def __init__(self, ratio: float, source: Source, seed: int) -> None:
        self.name, self._ratio, self._seed = f"--sample-ratio {ratio:g}", ratio, seed
        self._shape = source.video_format.shown_size[::-1]

    def reader(self) -> Reader:
        return lambda index, time: (
            np.random.default_rng([self._seed, index]).random(self._shape, np.float32)
            >= self._ratio
        )
