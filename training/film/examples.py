"""Age and damage a shot, and align its frames as the package does."""

import cv2
import numpy as np

from qvinpaint.detection.film.network import planes_of
from qvinpaint.detection.film.outliers import outliers_in
from qvinpaint.detection.film.picture import FilmImage
from qvinpaint.detection.film.stack import Stack
from qvinpaint.imageops.resample import reduce_by

from ..chance import Chance
from ..codec import coded
from ..examples import UNIT_WEIGHT
from ..graphics import Painter
from ..sources import Sources
from .action import FRAMES, Stage
from .damage import Print

HEIGHT, WIDTH = 176, 144  # of an example
SIZES = (272, 208), (208, 192)  # the flow of the smaller is measured at full size
SHEET = 6  # examples of one shot
SEPIA = np.float32([1.1, 0.98, 0.78])


def _scene_weights(planes: np.ndarray) -> np.ndarray:
    """What looks like dirt is a tiny part of the scene, and would count for too little."""
    outliers = outliers_in(planes)
    weights = np.interp(outliers.beyond, (1.5, 3.5), (1, 6)) + 1.5 * (np.abs(outliers.change) > 35)
    return cv2.dilate(np.float32(weights), None)


class Laboratory:
    """Makes examples. Each is bytes (height, width, planes): the inputs, a label and a weight."""

    def __init__(self, sources: Sources, *seed: int) -> None:
        self._sources, self._chance = sources, Chance(*seed)
        self._painter = Painter(sources, self._chance)

    def _exposed(self, shot: list[np.ndarray], weave: np.ndarray, is_grey: bool) -> np.ndarray:
        """Return the shot as floats, with the softness, the weave and the flicker of film."""
        chance, size, frames = self._chance, shot[0].shape[1::-1], []
        softness, flicker = (
            chance.pick((0, 0.6, 1, 1.8), (4, 3, 2, 1)),
            chance.pick((0, 0.02, 0.06)),
        )
        contrast, lift = chance.pick(((1, 0), (0.75, 35), (0.5, 20)), (6, 3, 1))
        for picture, shift in zip(shot, weave, strict=True):
            if is_grey:
                picture = cv2.cvtColor(
                    cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB
                )
            move = np.c_[np.eye(2), shift]
            picture = cv2.warpAffine(
                np.float32(picture), move, size, borderMode=cv2.BORDER_REPLICATE
            )
            picture = cv2.GaussianBlur(picture, (0, 0), softness) if softness else picture
            gains = chance.random.normal(1, flicker) + chance.random.normal(0, flicker / 2, (3, 3))
            light = cv2.resize(np.float32(gains), size, interpolation=cv2.INTER_CUBIC)
            frames.append((picture * contrast + lift) * light[..., None])
        return np.stack(frames)

    def _grainy(self, frames: np.ndarray, grain: float, is_grey: bool) -> None:
        chance = self._chance
        coarseness, planes = chance.pick((0, 0.6, 0.9, 1.4)), 1 if is_grey else chance.pick((1, 3))
        for frame in frames:
            noise = chance.random.standard_normal((*frame.shape[:2], planes), np.float32)
            if coarseness:
                noise = cv2.GaussianBlur(noise, (0, 0), coarseness).reshape(noise.shape)
            frame += noise * np.float32(grain / noise[::4].std())

    def _transferred(self, film: Print) -> None:
        """Add what a transfer to video does: a gate, combs, and a repeated or blended frame."""
        chance, frames = self._chance, film.frames
        if chance.of(0.15):
            side = chance.integer(2, 45)
            bar = chance.pick((np.s_[:, :side], np.s_[:, :, :side], np.s_[:, :, -side:]))
            frames[bar], film.labels[bar], film.weights[bar] = chance.uniform(0, 25), 0, 1
        if chance.of(0.06):
            number = chance.integer(1, FRAMES)
            for array in frames, film.labels, film.weights:
                array[number:] = array[number - 1 : -1].copy()
        elif chance.of(0.06):
            number, rows = chance.integer(1, FRAMES), chance.pick((np.s_[:], np.s_[::2]))
            share = 1 if rows.step else chance.uniform(0.2, 0.5)
            frames[number, rows] += share * (frames[number - 1, rows] - frames[number, rows])
            ghost = np.zeros(frames.shape[1:3], bool)
            ghost[rows] = film.labels[number - 1, rows] > 0
            for array in film.labels, film.weights:
                array[number][ghost] = array[number - 1][ghost]

    def _print(self) -> tuple[list[np.ndarray], Print]:
        chance = self._chance
        stage = Stage(self._sources, self._painter, chance, chance.pick(SIZES, (4, 1)))
        is_grey, unsteadiness = chance.of(0.5), chance.pick((0, 0.25, 0.7, 1.5), (4, 2, 3, 1))
        weave = chance.random.normal(0, unsteadiness, (FRAMES, 2))
        grain = chance.pick((0, chance.spread(0.7, 9)), (3, 7))
        frames = self._exposed(stage.shot(), weave, is_grey)
        if chance.of(0.06):  # fields that nothing says are fields
            frames[1:, ::2] = frames[:-1, ::2].copy()
        if is_grain_under := chance.of(0.4):
            self._grainy(frames, grain, is_grey)
        film = Print(frames, chance, grain, is_grey)
        if not is_grey and chance.of(0.15):
            film.flutter()
        if chance.of(0.45):
            film.scratch(stage.slides + weave[:, 0])
        if chance.of(0.7):
            film.dirty(chance.pick((1, 0.5), (9, 1)))
        if chance.of(0.16):
            film.drop_out()
        if chance.of(0.07):
            film.mistrack()
        if not is_grain_under:
            self._grainy(frames, grain, is_grey)
        if chance.of(0.25):  # a scanner sharpens, which gives each speck a halo
            sigma, gain = chance.spread(0.7, 2), chance.uniform(0.4, 1.5)
            for frame in frames:
                frame += gain * (frame - cv2.GaussianBlur(frame, (0, 0), sigma))
        self._transferred(film)
        if is_grey and chance.of(0.15):
            frames *= SEPIA
        shot = list(np.uint8(frames.clip(0, 255) + 0.5))
        return coded(shot, range(FRAMES), chance, 31) if chance.of(0.6) else shot, film

    def sheet(self) -> np.ndarray:
        """Return `SHEET` examples."""
        chance, (shot, film) = self._chance, self._print()
        pictures, examples = [], []
        for frame in shot:
            grey, red, blue = cv2.split(cv2.cvtColor(np.float32(frame), cv2.COLOR_RGB2YCrCb))
            pictures.append(FilmImage(grey, 1, reduce_by(cv2.merge([blue, red]) - 0.5, 2)))
        for place in 2, 3, chance.pick((0, 1, 4, 5)):
            planes = planes_of(Stack(pictures, place))
            is_scene = (film.labels[place] == 0) & (film.weights[place] == 1)
            weights = UNIT_WEIGHT * np.where(is_scene, _scene_weights(planes), film.weights[place])
            whole = np.uint8(np.dstack([*planes, film.labels[place], weights]).clip(0, 255) + 0.5)
            for half in 0, 1:
                top, spare = chance.integer(0, len(whole) - HEIGHT + 1), whole.shape[1] - WIDTH
                left = int(np.clip(spare * (half + chance.random.normal(0, 0.2)), 0, spare))
                examples.append(whole[top : top + HEIGHT, left : left + WIDTH])
        return np.stack(examples)
