"""Paint the damage of film and tape on a shot, and label it."""

from collections.abc import Callable

import cv2
import numpy as np

from qvinpaint.detection.film.network import BAND, DIRT, DROPOUT, SCRATCH

from ..chance import Chance
from .action import heading, stroke

INKED = 0.15  # the share of a mark's greatest opacity from which a pixel belongs to it
PLAIN, ABOVE_GRAIN = 5, 3  # levels, and deviations: a fainter mark counts for less
USUAL_AREA = 60  # pixels; a smaller speck counts for more a pixel, and a larger for less
ON_MOTION = 0.2  # the share of the dirt that is put where something moves
MARK_WEIGHT, RIM_WEIGHT = 2.0, 0.1


class Print:
    """A shot as floats (frames, height, width, 3), with a label and a weight for each pixel.

    A label is 0 for the scene, or one more than a kind of the network's. The `grain` that the
    shot will get says what can be seen.
    """

    def __init__(self, frames: np.ndarray, chance: Chance, grain: float, is_grey: bool) -> None:
        self.frames, self._chance, self._grain, self._is_grey = frames, chance, grain, is_grey
        self.labels = np.zeros(frames.shape[:3], np.uint8)
        self.weights = np.ones(frames.shape[:3], np.float32)
        self._count, self._height, self._width = frames.shape[:3]

    def _tones(self, coloured: float) -> Callable[[], np.ndarray]:
        """Return what draws the colours of one shot's marks, of which a share are `coloured`."""
        chance = self._chance
        light, spread = chance.pick((0, 0.2, 0.5, 0.8, 1)), chance.pick((0, 30, 70))

        def tone() -> np.ndarray:
            if not self._is_grey and chance.of(coloured):
                return np.float32(chance.vivid()) * chance.uniform(0.4, 1)
            off = chance.uniform(0, spread)
            return np.full(3, 255 - off if chance.of(light) else off, np.float32)

        return tone

    def _lay(
        self,
        kind: int,
        number: int,
        corner: tuple[int, int],
        opacity: np.ndarray,
        tone: np.ndarray,
        worth: float = 1,
        whole: np.ndarray | None = None,
    ) -> None:
        """Blend a mark into a frame. Its label goes on `whole`, or else on what it inks."""
        top, left = corner
        rows = slice(max(top, 0), min(top + opacity.shape[0], self._height))
        columns = slice(max(left, 0), min(left + opacity.shape[1], self._width))
        if rows.start >= rows.stop or columns.start >= columns.stop:
            return
        inner = np.s_[
            rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
        ]
        inked = (opacity > min(INKED * opacity.max(), 0.1) if whole is None else whole)[inner]
        if not inked.any():
            return
        under = self.frames[number, rows, columns]
        under += (change := np.float32(opacity[inner][..., None] * (tone - under)))
        size = np.abs(change)
        contrast = cv2.dilate(np.maximum(size[..., 1], 0.6 * size[..., ::2].max(axis=2)), None)
        # The eye, and the network, add up the pixels of a large or a long mark.
        contrast *= np.clip(np.count_nonzero(inked) / 12, 0.5, 25) ** 0.25
        plainness = np.clip(contrast / (PLAIN + ABOVE_GRAIN * self._grain), 0.15, 1) ** 2
        labels, weights = self.labels[number, rows, columns], self.weights[number, rows, columns]
        # A mask is grown later, so the pixels next to a mark may go either way.
        weights[(cv2.dilate(inked.view(np.uint8), None) > 0) & (labels == 0)] = RIM_WEIGHT
        labels[inked], weights[inked] = kind + 1, MARK_WEIGHT * worth * plainness[inked]

    def _speck(self, form: str, size: float, softness: float, squash: float) -> np.ndarray:
        """Return its opacity, up to 1."""
        chance, random = self._chance, self._chance.random
        if form == "hair":
            turns = chance.uniform(0, 7) + random.normal(0, chance.spread(0.03, 0.7), 14).cumsum()
            path = heading(turns).cumsum(axis=0) * chance.spread(0.6, 6)
            width = chance.spread(0.8, 2.8)
        elif form == "dash":  # along the film
            path = np.outer((0, chance.spread(3, 25)), (random.normal(0, 0.1), 1))
            width = chance.spread(0.8, 2.4)
        elif form == "crumb":
            path, width = random.normal(0, size / 2, (4, 2)).cumsum(axis=0), size
        elif form == "flake":
            path, width = cv2.convexHull(np.float32(random.normal(0, size, (6, 2))))[:, 0], 1
        else:
            ring = heading(np.linspace(0, 2 * np.pi, 17)) * (size, size * chance.uniform(0.3, 1))
            if form == "blotch":
                ring *= np.exp(random.normal(0, 0.2, (17, 1)))
            (cos, sin), width = heading(chance.uniform(0, 7)), 1
            path = ring @ [[cos, sin], [-sin, cos]]
        margin = int(width + 3 * softness + 2)
        path = (path - path.min(axis=0)) * (1, squash) + margin + random.random(2)
        cover = np.zeros(np.int32(path.max(axis=0)[::-1]) + margin + 1, np.uint8)
        if form == "point":
            cover[
                margin : margin + chance.integer(1, 3), margin : margin + chance.integer(1, 3)
            ] = 255
        elif form in ("hair", "crumb", "dash"):
            stroke(cover, path, 255, width)
        else:
            edge = chance.pick((cv2.LINE_AA, cv2.LINE_8))
            cv2.fillPoly(cover, [np.int32(path * 16)], 255, edge, 4)
        opacity = np.float32(cover)
        if size > 3 and chance.of(0.35):  # it is mottled, or only its rim has dried in
            mottle = cv2.resize(random.random((5, 5), np.float32), cover.shape[::-1])
            rim = 1.1 - cv2.blur(opacity, (int(size),) * 2) / 255
            opacity *= chance.pick((0.25 + mottle, rim), (3, 1))
        opacity = cv2.GaussianBlur(opacity, (0, 0), softness) if softness > 0.3 else opacity
        return opacity / max(opacity.max(), 1e-6)

    def _smudge(self, squash: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the opacity of a fingerprint or a dried splash, and all that it takes in."""
        chance = self._chance
        outline = self._speck("blotch", chance.spread(6, 28), chance.uniform(0.6, 2), squash)
        noise = chance.random.standard_normal(outline.shape, np.float32)
        noise = cv2.GaussianBlur(noise, (0, 0), chance.spread(0.5, 1.6))
        mottle = (chance.uniform(0, 0.5) + 0.35 * noise / noise.std()).clip(0, 1)
        return outline * mottle, outline > INKED

    def _places(self, count: int, restless: np.ndarray) -> np.ndarray:
        """Return rows and columns. Some are among the `restless`, where dirt is hard to tell."""
        random = self._chance.random
        places = random.integers((self._height, self._width), size=(count, 2))
        if len(restless):
            chosen = random.random(count) < ON_MOTION
            places[chosen] = random.choice(restless, np.count_nonzero(chosen))
        if count and self._chance.of(0.2):  # a spray
            spray = random.normal(
                places[0], self._chance.spread(4, 16), (random.integers(3, 12), 2)
            )
            places = np.vstack([places, spray.astype(int)])
        return places

    def dirty(self, squash: float) -> None:
        """The dirt of one field is `squash` times as high as it is wide."""
        chance, tone = self._chance, self._tones(self._chance.pick((0, 0.1, 0.6), (5, 4, 1)))
        density = chance.spread(1, 35) * self._height * self._width / 50_000
        usual, blur = chance.spread(0.8, 4.5), chance.pick((0, 0.6, 1, 1.6), (3, 4, 3, 1))
        strength = chance.pick((0.2, 0.4, 0.8, 3), (3, 3, 1, 3))
        forms = "point", "crumb", "oval", "flake", "hair", "dash", "blotch", "stain", "smudge"
        changes = np.abs(np.diff(self.frames[..., 1], axis=0)).mean(axis=0)
        restless = np.argwhere(changes > max(15, 3 * np.median(changes)))
        for number in range(self._count):
            for middle in self._places(chance.random.poisson(density), restless):
                form, whole = chance.pick(forms, (20, 22, 28, 10, 7, 7, 2, 2, 2)), None
                size, softness = usual * chance.spread(0.45, 2.2), blur * chance.uniform(0.6, 1.3)
                opacity = min(strength * chance.spread(0.45, 1.8), 1)
                if form == "blotch":
                    size = chance.spread(6, 32)
                elif form == "stain":
                    size, opacity = chance.spread(3, 14), chance.spread(0.08, 0.4)
                    softness = size * chance.uniform(0.2, 0.5)
                if form == "smudge":
                    cover, whole = self._smudge(squash)
                else:
                    cover = self._speck(form, size, softness, squash)
                worth = np.clip(np.sqrt(USUAL_AREA / (cover.sum() + 1e-6)), 0.35, 3.5)
                corner = tuple((middle - np.array(cover.shape) // 2).tolist())
                if np.ptp(own := tone()):  # what is coloured and faint is a leaf
                    opacity = max(opacity, 0.8)
                self._lay(DIRT, number, corner, cover * opacity, own, worth, whole)

    def flutter(self) -> None:
        """Paint coloured leaves and lights that show for one picture each. They are no damage."""
        chance, size = self._chance, (self._width, self._height)
        colour, radius = np.float32(chance.vivid()), chance.spread(1.5, 6)
        count, opacity = chance.integer(3, 20), chance.uniform(0.15, 0.55)
        for frame in self.frames:
            cover = np.zeros(size[::-1], np.uint8)
            for at in chance.random.random((count, 2)) * size:
                stroke(cover, [at, at + chance.random.normal(0, radius / 2, 2)], 255, 2 * radius)
            frame += np.float32(cover * opacity / 255)[..., None] * (colour - frame)

    def _along(self, length: int, knots: int, low: float, high: float) -> np.ndarray:
        """Return a line of values that vary at random between so many `knots`."""
        values = self._chance.random.uniform(low, high, knots)
        return np.interp(np.linspace(0, knots - 1, length), np.arange(knots), values)

    def _scratch(self, tone: np.ndarray, slides: np.ndarray) -> None:
        chance, height = self._chance, self._height
        down = np.arange(height) - height / 2
        slant = chance.random.normal(0, chance.pick((0, 0.01, 0.04, 0.2), (2, 4, 3, 1)))
        path = chance.uniform(0, self._width) + slant * down
        half, hard = chance.spread(0.45, 2.2) * chance.pick((1, 2), (9, 1)), chance.of(0.35)
        strength, gaps = min(chance.spread(0.08, 1.4), 1), chance.pick((1, 0.5, -0.5), (3, 2, 2))
        life = chance.pick((1, chance.integer(2, 5), 99), (2, 3, 6))
        first = chance.integer(1 - life, self._count) if life < self._count else 0
        jitter, drift = (
            chance.pick((0, 0.25, 0.7, 2), (2, 1, 1, 1)),
            chance.pick((0, chance.random.normal(0, 1))),
        )
        bends, has_ends = chance.pick((0, 0.5, 3), (6, 2, 1)), chance.of(0.3)
        shifts = drift * np.arange(self._count) + jitter * chance.random.uniform(
            -1.5, 1.5, self._count
        )
        # One that lasts and goes with the scene looks like a pole, but for its length.
        strays = np.ptp(shifts - slides) if life >= self._count else np.inf
        worth = 0.6 * np.clip(strays / 2, 0.1 if has_ends or gaps < 1 else 0.7, 1)
        renews, shown = chance.of(0.6), None
        for number in range(max(first, 0), min(first + life, self._count)):
            if shown is None or renews:
                shown = self._along(height, chance.integer(3, 30), gaps, 1.5).clip(0, 1)
                if has_ends:
                    middle, reach = chance.uniform(-0.6, 0.6) * height, chance.uniform(25, height)
                    shown *= np.abs(down - middle) < reach
            own = path + shifts[number]
            own += self._along(height, 5, -bends, bends)
            left = int(own.min() - 3 * half - 2)
            offsets = np.abs(np.arange(left, own.max() + 3 * half + 3) - own[:, None])
            across = (half + 0.5 - offsets).clip(0, 1) if hard else np.exp(-((offsets / half) ** 2))
            whole = (across > INKED) & (shown[:, None] > 0.1)
            opacity = across * shown[:, None] * strength
            self._lay(SCRATCH, number, (0, left), opacity, tone, worth, whole)

    def scratch(self, slides: np.ndarray) -> None:
        """The scene `slides` so far across in each frame."""
        tone = self._tones(self._chance.pick((0, 0.8)))
        for _ in range(self._chance.pick((1, 2, 4, 9), (4, 3, 2, 1))):
            self._scratch(tone(), slides)

    def _dashes(self, shape: tuple[int, int], length: float, share: float) -> np.ndarray:
        """Return the noise of a tape: each row has dashes of its own."""
        lit = self._chance.random.random((shape[0], int(shape[1] / length) + 2)) < share
        return cv2.resize(np.float32(lit), shape[::-1])

    def drop_out(self) -> None:
        """Paint streaks, comets that fade to the right, and rows of dashes."""
        chance, tone = self._chance, self._tones(0.15)
        density, softness = chance.spread(0.7, 10), chance.pick((0, 0.5, 0.8))
        for number in range(self._count):
            for _ in range(chance.random.poisson(density)):
                shape = chance.pick((1, 2, 3, 4), (10, 6, 2, 1)), int(chance.spread(10, 300))
                tail = np.linspace(chance.uniform(1, 3), 0.1, shape[1]).clip(0, 1)
                dashes = 0.1 + 0.9 * self._dashes(shape, chance.spread(2, 12), 0.6)
                cover = np.ones(shape, np.float32) * chance.pick((1, tail, dashes), (2, 3, 1))
                if shape[0] > 2 and chance.of(0.5):  # two lines of one field
                    cover[1] = 0
                cover = np.pad(cover * min(chance.uniform(0.3, 1.5), 1), 2)
                cover = cv2.GaussianBlur(cover, (5, 3), softness) if softness else cover
                corner = chance.integer(-2, self._height), chance.integer(-30, self._width)
                self._lay(DROPOUT, number, corner, cover, tone())

    def mistrack(self) -> None:
        """Paint a band of noise that crawls up or down, and tears the rows in it."""
        chance, width = self._chance, self._width
        rows, top = int(chance.spread(5, 45)), chance.uniform(0, self._height - 10)
        crawl, tear = chance.random.normal(0, chance.pick((0, 2, 6))), chance.pick((0, 0, 3, 15))
        length, share = chance.spread(1.5, 35), chance.uniform(0.12, 0.65)
        taper = np.hanning(rows + 4)[2:-2, None] ** chance.pick((0, 0.6))
        tones = chance.pick(((255,), (220,), (240, 10), (128, 255), (10,)), (4, 2, 3, 1, 1))
        strength, whole = min(chance.uniform(0.45, 1.5), 1), np.pad(np.ones((rows, width), bool), 1)
        for number in range(self._count):
            start = round(top + crawl * number + chance.random.normal(0, 0.5))
            for row in self.frames[number, max(start, 0) : max(start + rows, 0)]:
                row[:] = np.roll(row, round(chance.random.normal(0, tear)), axis=0)
            for level in tones:
                cover = np.pad(self._dashes((rows, width), length, share * taper) * strength, 1)
                self._lay(BAND, number, (start - 1, -1), cover, np.full(3, level), 0.3, whole)
            place = np.s_[number, max(start, 0) : max(start + rows, 0)]
            self.weights[place] = 0.3 * MARK_WEIGHT  # also between the dashes
