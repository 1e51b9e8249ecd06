"""Dirt on a lens or a sensor: a soft spot that takes the same share of the light in every frame.

In the logarithm of the light it is a dent that is added to the scene. The median of the gradients
of many frames keeps the dent and loses the scene's edges (Weiss, 2001).
"""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ..imageops.colour import LUMA
from ..imageops.resample import enlarge_by, reduce_by
from .context import DetectionContext

LARGEST_SIDE = 400  # frames are reduced until their shorter side has no more pixels than this
RADII = 8, 11, 15, 21, 29, 40, 55  # pixels, of the discs in which a spot is sought
RING = 1.4  # the outer radius, in those, of the ring that shows the ground
WIDER = 1.25  # times the radius in which a spot is clearest
DEPTHS = 0.03, 0.9  # the least and the most of a dent, in the logarithm
# A dent is so many times deeper than the unevenness of the ring, and than its own fine detail.
ABOVE_GROUND, ABOVE_DETAIL = 12, 25
DARK = 24  # levels; a darker pixel tells nothing of a share of its light
FAINTEST = 0.006  # the share of the light under which a pixel is left as it is


class Shade(NamedTuple):
    """What is seen is ``tint + transmission * scene``."""

    transmission: np.ndarray  # (height, width)
    tint: np.ndarray  # (height, width, 3), in shares of white; a codec blurs a spot's colour


class _Disc:
    """With the ring around it, in a picture of `shape`."""

    def __init__(self, y: int, x: int, radius: float, shape: tuple[int, ...]) -> None:
        self.y, self.x, self.radius, reach = y, x, radius, round(RING * radius)
        top, left = max(y - reach, 0), max(x - reach, 0)
        bottom, right = min(y + reach + 1, shape[0]), min(x + reach + 1, shape[1])
        self.place = np.s_[top:bottom, left:right]
        rows, columns = np.mgrid[self.place]
        v, u = (rows - y) / radius, (columns - x) / radius
        self.distance = np.hypot(u, v)
        self.ring = (self.distance >= 1) & (self.distance <= RING)
        self.taper = ((1 - self.distance) * 6).clip(0, 1)
        self._terms = np.dstack([u**0, u, v, u * v, u * u - v * v])

    def above_ground(self, part: np.ndarray) -> np.ndarray:
        """Return a picture's `part` at its place, less the smooth surface that fits the ring."""
        ground = np.linalg.lstsq(self._terms[self.ring], part[self.ring])[0]
        return np.asarray(part - self._terms @ ground)


class _Dent(NamedTuple):
    clearness: float  # its depth over the unevenness of its ring
    disc: _Disc
    depths: np.ndarray


def _lasting_light(lights: np.ndarray) -> np.ndarray:
    """Return the picture whose gradients are the medians of those of `lights`."""
    from scipy import fft

    down, across = (np.median(np.diff(lights, axis=axis), axis=0) for axis in (1, 2))
    bends = np.diff(down, axis=0, prepend=0, append=0) + np.diff(
        across, axis=1, prepend=0, append=0
    )
    rows, columns = (2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in bends.shape)
    waves = fft.dctn(bends) / -(rows[:, None] + columns + 1e-6)
    return np.asarray(fft.idctn(waves), np.float32)


def _dent(light: np.ndarray, disc: _Disc) -> _Dent | None:
    depths, inside = -disc.above_ground(light[disc.place]), disc.distance < 1
    soft = cv2.GaussianBlur(depths, (0, 0), 1)
    depth, detail = soft[disc.distance < 0.5].max(), (depths - soft)[inside].std()
    if not DEPTHS[0] < depth < DEPTHS[1] or depth < ABOVE_DETAIL * detail:
        return None
    clearness = depth / (np.hypot(depths[disc.ring].std(), soft[inside].min()) / 2**0.5 + 1e-3)
    sharpened = 2 * soft - cv2.GaussianBlur(soft, (0, 0), 1)
    return _Dent(float(clearness), disc, sharpened * disc.taper)


def _dents(light: np.ndarray) -> Iterator[_Dent]:
    for radius in RADII:
        inner, outer = (cv2.GaussianBlur(light, (0, 0), radius * share) for share in (0.25, 0.6))
        hollow, window = outer - inner, np.ones((radius, radius), np.uint8)
        peaks = (hollow == cv2.dilate(hollow, window)) & (hollow > DEPTHS[0] / 5)
        # One that the picture's edge cuts has too little of a ring.
        for y, x in np.argwhere(peaks[radius:-radius, radius:-radius]) + radius:
            if dent := _dent(light, _Disc(y, x, radius, light.shape)):
                yield dent


def _lasts(dent: _Dent, lights: np.ndarray) -> bool:
    """Whether each half of the video has it, which a cloud or a shadow that drifts does not."""
    own = cv2.Laplacian(cv2.GaussianBlur(dent.depths, (0, 0), 1.5), -1)
    for half in np.array_split(lights[:, *dent.disc.place], min(2, len(lights))):
        theirs = cv2.Laplacian(cv2.GaussianBlur(_lasting_light(half), (0, 0), 1.5), -1)
        if -np.vdot(theirs, own) < 0.8 * np.linalg.norm(own) * np.linalg.norm(theirs):
            return False
    return True


def _widened(dent: _Dent, light: np.ndarray) -> _Dent:
    """The clearest disc cuts off the faint rim of a spot, so take a wider one if that is clear."""
    disc = dent.disc
    wider = _dent(light, _Disc(disc.y, disc.x, WIDER * disc.radius, light.shape))
    return wider if wider and wider.clearness > dent.clearness / 2 else dent


def _tint(dent: _Dent, pictures: list[np.ndarray]) -> np.ndarray:
    """Return the colour that lasts in a dent once it is divided out."""
    shares = np.exp(-dent.depths)[..., None]
    parts = np.array([picture[dent.disc.place] for picture in pictures]) / (255 * shares)
    colours = np.moveaxis(parts - (parts @ LUMA)[..., None], -1, 0)
    lasting = np.dstack([dent.disc.above_ground(_lasting_light(colour)) for colour in colours])
    return np.asarray(lasting * shares * dent.disc.taper[..., None])


def find_shade(context: DetectionContext) -> Shade:
    factor = -(-min(context.shape) // LARGEST_SIDE)
    pictures = [reduce_by(frame, factor) for frame in context.samples]
    lights = np.log(
        np.maximum([picture @ np.array(LUMA, np.float32) for picture in pictures], DARK)
    )
    light = _lasting_light(lights)
    depths, tint = np.zeros_like(light), np.zeros((*light.shape, 3), np.float32)
    for dent in sorted(_dents(light), key=lambda dent: -dent.clearness):
        is_new = not depths[dent.disc.place][dent.depths > dent.depths.max() / 2].any()
        if dent.clearness * context.sensitivity > ABOVE_GROUND and is_new and _lasts(dent, lights):
            dent = _widened(dent, light)
            shaded = dent.depths > FAINTEST
            depths[dent.disc.place] += dent.depths * shaded
            tint[dent.disc.place] += _tint(dent, pictures) * shaded[..., None]
    depths, tint = (enlarge_by(part, factor, context.shape) for part in (depths, tint))
    return Shade(np.exp(-depths), tint)
