"""Film stills frame by frame, with all that moves fast or flashes and yet is no damage."""

from collections.abc import Callable

import cv2
import numpy as np

from ..chance import Chance
from ..graphics import Painter
from ..scenes import Camera, laid_on, placing
from ..sources import Sources

FRAMES = 6
SUBPIXEL = 4  # bits, when OpenCV draws
TIMES = np.arange(FRAMES) - (FRAMES - 1) / 2

Shot = list[np.ndarray]


def stroke(
    canvas: np.ndarray, points: np.ndarray, colour: float | tuple[float, ...], width: float
) -> None:
    """Draw a smooth line through `points`, with round ends."""
    path = np.rint(np.multiply(points, 2**SUBPIXEL)).astype(np.int32)
    cv2.polylines(canvas, [path], False, colour, max(round(width), 1), cv2.LINE_AA, SUBPIXEL)


def heading(angle: np.ndarray | float) -> np.ndarray:
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def _smeared(picture: np.ndarray, move: np.ndarray) -> np.ndarray:
    """Return `picture` as it looks if it makes this `move` while the shutter is open."""
    if (reach := int(np.abs(move).max() / 2 + 0.5)) < 1:
        return picture
    kernel = np.zeros((2 * reach + 1,) * 2, np.uint8)
    stroke(kernel, reach + np.outer((-0.5, 0.5), move), 255, 1)
    return cv2.filter2D(picture, -1, kernel / np.float32(kernel.sum()))


class Stage:
    """Makes one shot of this `size`: `FRAMES` RGB pictures."""

    def __init__(
        self, sources: Sources, painter: Painter, chance: Chance, size: tuple[int, int]
    ) -> None:
        self._chance, self._painter, self._size = chance, painter, size
        self._camera = Camera(sources, painter, chance, size)
        self._shutter = chance.pick((0, 0.25, 0.5, 0.8), (2, 3, 4, 2))
        self._pan = chance.random.normal(0, chance.pick((0, 0.5, 2.5, 7), (35, 20, 30, 15)), 2)
        self._pan *= 1, 0.5
        self.slides = self._pan[0] * TIMES  # about how far across the scene is in each frame

    def _somewhere(self) -> np.ndarray:
        return self._chance.random.random(2) * self._size

    def _tone(self) -> tuple[int, ...]:
        chance = self._chance
        greys = chance.integer(170, 256), chance.integer(0, 70), chance.integer(0, 256)
        return chance.pick([(grey,) * 3 for grey in greys] + [chance.vivid()], (4, 4, 1, 3))

    def _moving(self, picture: np.ndarray, speed: np.ndarray, spin: float, border: int) -> Shot:
        chance, pace = self._chance, np.hypot(*speed)
        picture = _smeared(picture, speed * self._shutter)
        bend, zoom = chance.random.normal(0, 0.06 * pace, 2), chance.random.normal(0, pace / 700)
        shake = chance.random.normal(0, pace * chance.pick((0, 0.08, 0.25)), (FRAMES, 2))
        shot = []
        for time, jolt in zip(TIMES, shake, strict=True):
            at = np.array(self._size) // 2 + time * speed + time**2 * bend + jolt
            matrix = placing(picture.shape, at, np.exp(time * zoom), time * spin)
            shot.append(cv2.warpAffine(picture, matrix, self._size, borderMode=border))
        return shot

    def _field(self, cell: float, planes: int) -> np.ndarray:
        """Return smooth noise."""
        shape = *(np.array(self._size[::-1]) / cell + 2).astype(int), planes
        noise = self._chance.random.standard_normal(shape, np.float32)
        return cv2.resize(noise, self._size, interpolation=cv2.INTER_CUBIC)

    def _rippled(self, shot: Shot, where: np.ndarray | float = 1) -> Shot:
        """Bend it anew in each frame, as water, leaves, cloth and a crowd do."""
        chance = self._chance
        cell = chance.spread(5, 60)
        depth, pace = cell * chance.spread(0.03, 0.25) * np.float32(where), chance.spread(0.3, 1.6)
        a, b = (self._field(cell, 2) * depth for _ in range(2))
        grid = np.indices(self._size[::-1], np.float32)[::-1].transpose(1, 2, 0)
        return [
            cv2.remap(picture, np.float32(grid + a * x + b * y), None, 1, None, cv2.BORDER_REFLECT)
            for picture, (x, y) in zip(shot, np.float32(heading(pace * TIMES)), strict=True)
        ]

    def _posts(self, picture: np.ndarray) -> np.ndarray:
        """Draw poles, ropes, wires and the seams of walls."""
        chance, size = self._chance, np.array(picture.shape[1::-1])
        level, cover = chance.of(0.3), np.zeros(picture.shape[:2], np.uint8)
        lean, width = chance.random.normal(0, 0.03), chance.spread(1, 7)
        for _ in range(chance.integer(1, 6)):
            way = heading(lean + chance.random.normal(0, 0.02) + (0 if level else np.pi / 2))
            middle, reach = chance.random.random(2) * size, chance.spread(25, 500)
            stroke(cover, middle + np.outer((-reach, reach), way), 255, width)
            if chance.of(0.3):  # a rail or a sign is fixed to it
                joint = middle + chance.uniform(-1, 1) * min(reach, 80) * way
                stroke(cover, [joint, joint + way[::-1] * chance.uniform(-60, 60)], 255, 2 * width)
        cover = cv2.GaussianBlur(cover, (0, 0), chance.uniform(0.3, 1)) * chance.uniform(0.3, 1)
        rgba = np.uint8(cover[..., None] / 255 * (*self._tone(), 255))
        return laid_on(picture, rgba) if picture.shape[2] == 3 else cv2.max(picture, rgba)

    def _panelled(self, picture: np.ndarray) -> np.ndarray:
        """Draw the upright lines of a room or a street, which look just like scratches."""
        chance, (height, width) = self._chance, picture.shape[:2]
        across, down = np.arange(width), np.arange(height)[:, None]
        slant, pitch = chance.random.normal(0, chance.pick((0, 0.01, 0.04))), chance.spread(5, 60)
        start, is_even = chance.uniform(0, width), chance.of(0.4)
        picture = np.float32(picture)
        for number in range(chance.integer(1, 9)):
            if not (number and is_even):
                half, strength = chance.spread(0.5, 4), min(chance.spread(0.06, 1.1), 1)
                ends = np.sort(chance.random.uniform(-1, 2, 2)) * height + (-40, 40)
                tone = np.float32(self._tone())
            middle = (start + number * pitch * (1 if is_even else chance.uniform(0.5, 3))) % width
            near = slice(max(int(middle) - 40, 0), int(middle) + 40)
            offsets = across[near] - middle - slant * (down - height / 2)
            cover = (
                strength * np.exp(-((offsets / half) ** 2)) * (down > ends[0]) * (down < ends[1])
            )
            picture[:, near] += np.float32(cover)[..., None] * (tone - picture[:, near])
        return np.uint8(picture + 0.5)

    def _layer(self) -> Shot:
        chance = self._chance
        speed = self._pan * chance.uniform(0, 2) + chance.random.normal(0, chance.spread(1, 16), 2)
        thing = self._camera.foreground()
        if chance.of(0.12):
            thing, speed = self._posts(np.zeros_like(thing)), speed * (1, 0.1)
        spin = chance.random.normal(0, chance.pick((0, 2, 9)))
        shot = self._moving(thing, speed, spin, cv2.BORDER_CONSTANT)
        shot = self._rippled(shot) if chance.of(0.4) else shot
        # A cartoon holds each drawing for two frames, or has a new one in each.
        return [shot[n // 2 * 2] for n in range(FRAMES)] if chance.of(0.06) else shot

    def _drawn(self, draw: Callable[[np.ndarray, float], None], samples: int = 1) -> Shot:
        """Return layers on which `draw` has drawn, at so many moments of each exposure."""
        chance, shot = self._chance, []
        softness, opacity = chance.spread(0.3, 1.3), min(chance.uniform(0.5, 2), 1)
        for time in TIMES:
            layers = np.zeros((samples, *self._size[::-1], 4), np.uint8)
            for number, layer in enumerate(layers):
                draw(layer, time + self._shutter * number / samples)
            mean = cv2.convertScaleAbs(layers.sum(0, np.uint16), alpha=opacity / samples)
            shot.append(cv2.GaussianBlur(mean, (5, 5), softness))
        return shot

    def _figures(self) -> Shot:
        """People and animals: a body with limbs that swing, and hands and shoes of other tones."""
        chance, random = self._chance, self._chance.random
        count, size = chance.pick((1, 1, 2, 5)), chance.spread(6, 50)
        places, limbs = random.random((count, 2)) * self._size, (count, 5, 3)
        speeds = self._pan + random.normal(0, size / 7, (count, 2))
        rest, phases = random.uniform(0, 7, (count, 5, 1)), random.uniform(0, 7, limbs)
        swings, paces = random.uniform(0.2, 1.2, limbs), random.uniform(0.15, 1, limbs)
        tones = [[(*self._tone(), 255) for _ in range(4)] for _ in range(count)]
        slimness, lengths = chance.uniform(0.08, 0.3), size * np.array([[0.9], [0.9], [0.2]])

        def draw(layer: np.ndarray, time: float) -> None:
            angles = rest + (swings * np.sin(phases + paces * time)).cumsum(axis=2)
            joints = (heading(angles) * lengths).cumsum(axis=2)
            for place, own, tone in zip(places + speeds * time, joints, tones, strict=True):
                for number, (knee, ankle, toe) in enumerate(own + place):
                    if number == 2:  # two limbs are behind the body
                        stroke(layer, place + np.outer((-1, 1), (0, size / 3)), tone[0], size * 0.7)
                    stroke(layer, [place, knee], tone[number % 2], 1.4 * slimness * size)
                    stroke(layer, [knee, ankle], tone[number % 3], slimness * size)
                    stroke(layer, [ankle, toe], tone[2 + number % 2], 1.1 * slimness * size)

        shot, cloth = self._drawn(draw, 3), self._camera.set()
        cloths = self._moving(cloth, speeds[0], 0, cv2.BORDER_REFLECT)
        share = chance.uniform(0, 0.6)
        for layer, own in zip(shot, cloths, strict=True):
            woven = cv2.cvtColor(np.dstack([own, layer[..., 3]]), cv2.COLOR_RGBA2mRGBA)
            cv2.addWeighted(layer, 1 - share, woven, share, 0, layer)
        return shot

    def _flying(self) -> Shot:
        """Balls, birds, leaves, snow and sparks. Each has a path."""
        chance, random = self._chance, self._chance.random
        count, pace = chance.pick((1, 2, 4, 12, 40)), chance.spread(2, 22)
        size, tone, flaps = chance.spread(1.5, 11), (*self._tone(), 255), chance.of(0.35)
        places = random.random((count, 2)) * self._size
        speeds = random.normal(0, pace, 2) * chance.of(0.5) + random.normal(0, pace, (count, 2))
        falls, sizes = random.normal(0, 0.5, (count, 2)), size * random.uniform(0.6, 1.2, count)
        turns = random.uniform(0, 7, (count, 2))

        def draw(layer: np.ndarray, time: float) -> None:
            now = places + speeds * time + falls * time**2
            for at, speed, width, (turn, spin) in zip(now, speeds, sizes, turns, strict=True):
                if flaps:
                    wing = heading(np.sin(turn + spin * time)) * (width + 2)
                    stroke(layer, [at + wing * (-1, 1), at, at + wing], tone, width / 2)
                else:
                    stroke(layer, [at, at + speed * self._shutter], tone, width)

        return self._drawn(draw)

    def _passing(self) -> Shot:
        """Poles that go by, far faster than a scratch wanders."""
        chance, size = self._chance, np.array(self._size)
        count, tone, width = chance.pick((1, 1, 2, 4)), (*self._tone(), 255), chance.spread(1, 4)
        tops = chance.random.uniform((0, -0.5), (1, 0.7), (count, 2)) * size
        speed = np.array([chance.spread(4.5, 25) * chance.pick((-1, 1)), 0])
        down = np.array([chance.random.normal(0, 0.02), 1]) * size[1] * chance.uniform(0.5, 2)

        def draw(layer: np.ndarray, time: float) -> None:
            for top in tops + speed * time:
                stroke(layer, [top, top + down], tone, width)

        return self._drawn(draw)

    def _rain(self) -> Shot:
        chance, random = self._chance, self._chance.random
        fall = heading(random.normal(np.pi / 2, 0.3)) * chance.spread(7, 45)
        count = int(np.prod(self._size) / chance.spread(100, 1200))
        width, level = chance.pick((1, 1, 2)), chance.uniform(0.15, 0.7)

        def draw(layer: np.ndarray, _: float) -> None:
            for x, y, length, own in random.random((count, 4)):
                at, tone = np.multiply((x, y), self._size), (255 * level * (0.4 + 0.6 * own),) * 4
                stroke(layer, [at, at + fall * (0.5 + length)], tone, width)

        return self._drawn(draw)

    def _glints(self, shot: Shot) -> Shot:
        """Add the sparkle of water or leaves: crowded into a patch, and new in each frame."""
        chance = self._chance
        patch = (self._field(chance.spread(50, 130), 1) * 3 - chance.uniform(0, 3)).clip(0, 1)
        cell, rarity = chance.spread(1.8, 4), chance.uniform(1.2, 2.3)
        gain, memory = chance.spread(60, 900), chance.uniform(0, 0.8)
        shot = self._rippled(shot, patch[..., None]) if chance.of(0.6) else shot
        waves = self._field(cell, 1)
        for number, picture in enumerate(shot):
            waves = memory * waves + (1 - memory**2) ** 0.5 * self._field(cell, 1)
            light = np.uint8((gain * (waves - rarity) * patch).clip(0, 255))
            shot[number] = cv2.add(picture, cv2.merge([light] * 3))
        return shot

    def _shaded(self, shot: Shot) -> Shot:
        """Let smoke, a shadow or a flash pass over it."""
        chance = self._chance
        cell, pace = chance.spread(15, 90), chance.spread(0.2, 1.2)
        a, b, depth = self._field(cell, 1), self._field(cell, 1), chance.spread(0.1, 0.5)
        veil = np.full_like(shot[0], chance.pick((0, 230)))
        shares = (
            np.float32(depth * (a * x + b * y)).clip(0, 0.8) for x, y in heading(pace * TIMES)
        )
        return [cv2.blendLinear(x, veil, 1 - s, s) for x, s in zip(shot, shares, strict=True)]

    def _captioned(self) -> Shot:
        chance, graphic = self._chance, self._painter.overlay()[..., :4].copy()
        layer = cv2.warpAffine(graphic, placing(graphic.shape, self._somewhere()), self._size)
        start = chance.pick((0, chance.integer(0, FRAMES - 1)))
        return [layer * np.uint8(n >= start) for n in range(FRAMES)][:: chance.pick((-1, 1))]

    def shot(self) -> Shot:
        chance, scene = self._chance, self._camera.set()
        scene = self._posts(scene) if chance.of(0.25) else scene
        scene = self._panelled(scene) if chance.of(0.45) else scene
        spin = chance.random.normal(0, np.hypot(*self._pan) / 15)
        shot = self._moving(scene, self._pan, spin, cv2.BORDER_REFLECT)
        if chance.of(0.2):
            shot = self._rippled(shot, (self._field(90, 1)[..., None] * 2).clip(0, 1))
        shot = self._glints(shot) if chance.of(0.12) else shot
        makers = self._layer, self._layer, self._figures, self._flying, self._passing
        makers += self._rain, self._captioned
        for make, odds in zip(makers, (0.5, 0.2, 0.35, 0.3, 0.12, 0.06, 0.05), strict=True):
            if chance.of(odds):
                shot = list(map(laid_on, shot, make()))
        return self._shaded(shot) if chance.of(0.1) else shot
