"""Film stills with a made-up camera, and add what is easily taken for an overlay but is none.

A shot is three RGB pictures: a moment, and those about a quarter of a second before and after it.
"""

import cv2
import numpy as np

from .chance import Chance
from .graphics import Painter
from .sources import Sources

HEIGHT, WIDTH = 128, 160
MARGIN = 24  # pixels of the scene on each side of the middle picture
WAYS = -1, 0, 1  # before, now, after


def laid_on(picture: np.ndarray, rgba: np.ndarray, opacity: float = 1) -> np.ndarray:
    """Return an RGB `picture` with premultiplied `rgba` over it."""
    *colours, alpha = cv2.split(rgba)
    kept = cv2.merge([cv2.convertScaleAbs(alpha, alpha=-opacity, beta=255)] * 3)
    return cv2.addWeighted(
        cv2.multiply(picture, kept, scale=1 / 255), 1, cv2.merge(colours), opacity, 0
    )


def placing(
    shape: tuple[int, ...], at: np.ndarray, scale: float = 1, degrees: float = 0
) -> np.ndarray:
    """Return the affine map that takes the middle of a picture of `shape` to the point `at`."""
    middle = np.array(shape[1::-1]) // 2
    matrix = cv2.getRotationMatrix2D(middle.tolist(), degrees, scale)
    matrix[:, 2] += at - middle
    return matrix


class Camera:
    def __init__(
        self,
        sources: Sources,
        painter: Painter,
        chance: Chance,
        picture: tuple[int, int] = (WIDTH, HEIGHT),
    ) -> None:
        self._sources, self._painter, self._chance = sources, painter, chance
        self._size = picture[0] + 2 * MARGIN, picture[1] + 2 * MARGIN  # of a set

    def _somewhere(self) -> np.ndarray:
        return self._chance.random.random(2) * self._size

    def _crop(self) -> np.ndarray:
        chance = self._chance
        still = chance.pick(self._sources.photographs)
        centre = chance.random.uniform(0.12, 0.88, 2) * still.shape[1::-1]
        # Most are not resampled, or the network would take whatever is sharp for an overlay.
        poses = (0, 1), (90, 1), (0, chance.spread(0.5, 1.5)), (chance.uniform(0, 360), 0.7)
        centre = np.rint(centre)
        matrix = cv2.getRotationMatrix2D(centre.tolist(), *chance.pick(poses, (50, 10, 25, 15)))
        matrix[:, 2] += np.divide(self._size, 2) - centre
        crop = cv2.warpAffine(still, matrix, self._size, borderMode=cv2.BORDER_REFLECT)
        return cv2.flip(crop, 1) if chance.of(0.5) else crop

    def _graded(self, picture: np.ndarray) -> np.ndarray:
        """Change the colours and the exposure, often so far that the highlights are blown."""
        chance, mix = self._chance, np.eye(3)
        if chance.of(0.25):
            mix = mix[chance.random.permutation(3)]
        if chance.of(0.4):
            mix += chance.uniform(-0.5, 1) * (1 / 3 - mix)
        contrast, gain = chance.spread(0.65, 1.7), chance.spread(0.55, 1.35)
        lift = gain * (1 - contrast) * np.mean(cv2.mean(picture)[:3]) + chance.uniform(-10, 30)
        return cv2.transform(picture, np.c_[mix * contrast * gain, np.full(3, lift)])

    def _sign(self) -> np.ndarray:
        """Return lettering as a camera sees it: askew, soft and in the scene's light."""
        chance, painter = self._chance, self._painter
        sign = painter.words(chance.spread(8, 50), 2)
        sign = painter.on_plate(sign, 1) if chance.of(0.7) else sign
        matrix = placing(
            sign.shape, self._somewhere(), 1, chance.pick((-1, 1)) * chance.spread(6, 30)
        )
        matrix[:, :2] += chance.random.normal(0, 0.08, (2, 2))
        tilt = np.r_[chance.random.normal(0, 0.0007, 2), 1]
        rgba = cv2.warpPerspective(sign[..., :4].copy(), np.vstack([matrix, tilt]), self._size)
        light = np.r_[chance.uniform(0.45, 0.9) * chance.random.uniform(0.85, 1.1, 3), 1]
        return cv2.GaussianBlur(
            cv2.transform(rgba, np.diag(light)), (0, 0), chance.uniform(0.5, 1.3)
        )

    def _mark_out(self, picture: np.ndarray) -> None:
        """Draw a row of like things: road markings, the lines of a court, railings or lamps."""
        chance = self._chance
        colour = chance.pick(
            ((chance.integer(170, 256),) * 3, (20, 20, 20), chance.vivid()), (5, 2, 1)
        )
        start, step = self._somewhere(), chance.random.normal(0, 16, 2)
        reach = chance.random.normal(0, 1, 2) * chance.pick((1, 12, 200))
        width = chance.integer(1, 5)
        for number in range(chance.integer(1, 9)):
            ends = (np.int32(start + number * step + way * reach).tolist() for way in (-1, 1))
            cv2.line(picture, *ends, colour, width, cv2.LINE_AA)

    def _build(self, picture: np.ndarray) -> None:
        """Draw a grid of like panes: windows, tiles, shelves or a fence."""
        chance, wall = self._chance, np.zeros(self._size[::-1], np.uint8)
        pane = np.array([chance.spread(3, 30), chance.spread(4, 40)])
        pitch = np.add(pane, (chance.spread(1, 14), chance.spread(1, 14)))
        counts = np.array([chance.integer(2, 16), chance.integer(1, 5)])
        corner, panes = self._somewhere() - pitch * counts / 2, wall.copy()
        cv2.rectangle(wall, np.int32([*(corner - 2), *(pitch * counts + 2)]), 255, -1)
        for place in np.ndindex(*counts):
            cv2.rectangle(panes, np.int32([*(corner + pitch * place), *pane]), 255, -1)
        cover = chance.pick((panes, cv2.subtract(wall, panes)))
        askew = placing(cover.shape, np.divide(self._size, 2), 1, chance.random.normal(0, 3))
        askew[:, :2] += chance.random.normal(0, 0.04, (2, 2))
        share = cv2.warpAffine(cover, askew, self._size) * np.float32(chance.uniform(0.6, 1) / 255)
        paint = np.full_like(
            picture, chance.pick((chance.integer(170, 256), chance.integer(0, 70)))
        )
        picture[:] = cv2.blendLinear(picture, paint, 1 - share, share)

    def set(self) -> np.ndarray:
        """Return a scene that is larger than the picture."""
        chance = self._chance
        crops = [self._crop() for _ in range(chance.pick((1, 2)))]
        scene = max(crops, key=lambda crop: cv2.norm(crop[1:], crop[:-1]))  # the busier is harder
        if chance.of(0.1):
            self._mark_out(scene)
        if chance.of(0.08):
            self._build(scene)
        scene = self._graded(scene)
        if chance.of(0.1):
            scene = cv2.GaussianBlur(scene, (0, 0), chance.spread(1, 6))
        elif chance.of(0.25):  # a camera's own sharpening
            amount = chance.uniform(0.4, 1.5)
            scene = cv2.addWeighted(scene, 1 + amount, cv2.blur(scene, (3, 3)), -amount, 0)
        if chance.of(0.02):
            scene[:] = chance.pick((chance.colour(), (0, 0, 0), (245, 245, 245)))
        return laid_on(scene, self._sign()) if chance.of(0.03) else scene

    def _views(self, scene: np.ndarray, speed: float) -> list[np.ndarray]:
        chance = self._chance
        step, zoom, turn = chance.random.normal(0, speed, 2), *chance.random.normal(0, speed, 2)
        views = []
        for way in WAYS:
            way *= chance.uniform(0.4, 1.3)
            at = np.array([WIDTH, HEIGHT]) // 2 + way * step
            matrix = placing(scene.shape, at, np.exp(way * zoom / 400), way * turn / 10)
            views.append(
                cv2.warpAffine(scene, matrix, (WIDTH, HEIGHT), borderMode=cv2.BORDER_REFLECT)
            )
        return views

    def foreground(self) -> np.ndarray:
        """Return a layer of the scene: a thing, a cartoon figure, or a ragged part of a still."""
        chance, sources = self._chance, self._sources
        form = chance.pick(("thing", "cartoon", "part"), (3, 2, 5))
        if form == "part":
            noise = chance.random.normal(size=(chance.integer(2, 7), chance.integer(2, 7)))
            cover = cv2.resize(noise, self._size, interpolation=cv2.INTER_CUBIC) * chance.spread(
                2e3, 2e4
            )
            rgba = np.dstack([self.set(), np.uint8(np.clip(cover, 0, 255))])
            return cv2.cvtColor(rgba, cv2.COLOR_RGBA2mRGBA)
        rgba = chance.pick(sources.cartoons if form == "cartoon" else sources.cut_outs)
        side = chance.spread(150, 600) if form == "cartoon" else chance.spread(50, 350)
        scale = side / max(rgba.shape)
        rgba = cv2.resize(rgba, None, None, scale, scale, cv2.INTER_AREA)
        return cv2.warpAffine(
            rgba, placing(rgba.shape, self._somewhere(), 1, chance.uniform(-20, 20)), self._size
        )

    def _boxed(self, shot: list[np.ndarray]) -> list[np.ndarray]:
        """Add a bar by chance, as around a picture of another shape. It is no plate."""
        chance = self._chance
        if chance.of(0.12):
            size = chance.integer(4, HEIGHT)
            bars = np.s_[:size], np.s_[-size:], np.s_[:, :size], np.s_[:, -size:]
            bar, level = chance.pick(bars, (2, 5, 1, 1)), chance.pick((0, 16, 255), (12, 2, 1))
            for picture in shot:
                picture[bar] = level
        return shot

    def shot(self) -> list[np.ndarray]:
        chance = self._chance
        shot = self._views(self.set(), chance.pick((0, 0.4, 2.5, 12), (32, 16, 26, 26)))
        if chance.of(0.45):  # it may stand still in the picture, as a subject that is followed does
            layers = self._views(self.foreground(), chance.pick((0, 0.7, 3, 12), (1, 2, 3, 3)))
            shot = list(map(laid_on, shot, layers))
        if chance.of(0.05):  # a cut
            shot[chance.pick((0, 2))] = self._views(self.set(), 0)[1]
        return self._boxed(shot)

    def long_exposure(self) -> list[np.ndarray]:
        """Return the means of a long shot's first half, of all of it, and of its second half."""
        chance, halves = self._chance, []
        scene, smear = self.set(), chance.spread(2, 40)
        for _ in range(2):
            views = [self._views(scene, smear)[0] for _ in range(chance.integer(2, 6))]
            blur = [1 + int(chance.uniform(0, smear)) for _ in range(2)]
            halves.append(cv2.blur(np.mean(views, axis=0, dtype=np.float32), blur))
            scene = self.set() if chance.of(0.3) else scene
        return self._boxed([np.uint8(np.rint(x)) for x in (halves[0], sum(halves) / 2, halves[1])])
