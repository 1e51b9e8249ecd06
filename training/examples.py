"""Lay overlays on shots, label them, and pass the pictures through a real codec."""

import cv2
import numpy as np

from .chance import Chance
from .codec import coded
from .graphics import ALPHA, Painter
from .scenes import HEIGHT, WIDTH, Camera, laid_on, placing
from .sources import Sources

SHEET = 12  # examples that are encoded together, one below the other
INKED = 36  # the cover, of 255, from which a pixel belongs to an overlay
PLAIN = 24  # levels of contrast on a smooth ground, under which an overlay counts for less
USUAL_AREA = 1200  # pixels; a smaller overlay counts for more a pixel, and a larger for less
UNIT_WEIGHT = 40  # a weight of 1, as a byte
SIZE = WIDTH, HEIGHT


class Studio:
    """Makes examples. Each is bytes (height, width, 9).

    The planes are the network's five inputs, the three labels of `graphics`, and a weight.
    """

    def __init__(self, sources: Sources, *seed: int) -> None:
        self._chance = chance = Chance(*seed)
        self._painter = Painter(sources, chance)
        self._camera = Camera(sources, self._painter, chance)

    def _poses(self, shape: tuple[int, ...], stays: bool) -> list[tuple[np.ndarray, float]]:
        """Return an overlay's affine map and its share of its opacity, before, now and after."""
        chance = self._chance
        spare = np.abs(np.subtract(SIZE, shape[1::-1])) / 2 + 0.2 * np.minimum(SIZE, shape[1::-1])
        at = np.rint(np.divide(SIZE, 2) + chance.random.uniform(-1, 1, 2) * spare)
        # In one frame, lettering that is askew is a sign. Only a long exposure can tell it apart.
        degrees = chance.uniform(-35, 35) if stays and chance.of(0.02) else 0
        poses = [(placing(shape, at, 1, degrees), 1.0)] * 3
        habits = "stays", "switches", "flashes", "fades", "glides", "pops", "turns"
        habit = "stays" if stays else chance.pick(habits, (60, 17, 1, 7, 7, 5, 3))
        home = poses[1][0]
        if habit == "switches":
            poses[0] = home, 0
        elif habit == "flashes":
            poses[0] = poses[2] = home, 0
        elif habit == "fades":
            poses[:2] = (home, 0), (home, chance.uniform(0.15, 0.8))
        elif habit == "glides":
            step = chance.random.normal(0, 18, 2) * (1, chance.of(0.5))
            poses = [(placing(shape, at + way * step), 1) for way in (-1, 0, 1)]
        elif habit == "pops":
            scale = chance.uniform(0.6, 0.95)
            poses[:2] = (
                (placing(shape, at, scale**2), chance.of(0.4)),
                (placing(shape, at, scale), 1),
            )
        elif habit == "turns":
            poses = [
                (placing(shape, at, 1, chance.uniform(-500, 500) / max(shape)), 1) for _ in poses
            ]
        return poses[:: chance.pick((-1, 1))]

    def _example(self, is_long: bool) -> tuple[list[np.ndarray], np.ndarray]:
        """Return a shot, and its labels and weights."""
        chance = self._chance
        shot = self._camera.long_exposure() if is_long else self._camera.shot()
        moves = is_long or np.median(cv2.absdiff(shot[0], shot[2])) > 2
        labels = np.zeros((HEIGHT, WIDTH, 3), np.uint8)
        weights = np.ones((HEIGHT, WIDTH), np.float32)
        for _ in range(chance.pick((0, 1, 2), (22, 53, 25))):
            is_patch = moves and chance.of(0.04)
            graphic = self._painter.patch() if is_patch else self._painter.overlay()
            if chance.of(0.08):  # what a mask that was too short has left
                graphic = graphic[:, chance.integer(0, max(graphic.shape[1] - 8, 1)) :]
            opacity = min(chance.spread(0.08, 1.6) if is_long else chance.uniform(0.3, 2.2), 1)
            rgba, poses = graphic[..., :4].copy(), self._poses(graphic.shape, is_long)
            own = cv2.warpAffine(graphic[..., 4:].copy(), poses[1][0], SIZE)
            where, clean = np.maximum(own[..., 0], own[..., 1]) > INKED, shot[1]
            if labels[where].any():
                continue
            for number, (matrix, share) in enumerate(poses):
                if not share and chance.of(0.5):  # another was there
                    layer = cv2.warpAffine(cv2.flip(rgba, 1), matrix, SIZE)
                    shot[number] = laid_on(shot[number], layer, opacity)
                elif share:
                    layer = cv2.warpAffine(rgba, matrix, SIZE)
                    shot[number] = laid_on(shot[number], layer, opacity * share)
            labels = cv2.max(labels, own)
            change = cv2.cvtColor(cv2.absdiff(shot[1], clean), cv2.COLOR_RGB2GRAY)
            contrast = cv2.dilate(change, np.ones((5, 5), np.uint8))[where] * (
                2.5 if is_long else 1
            )
            rarity = np.sqrt(USUAL_AREA * 255 / max(rgba[..., ALPHA].sum(), 1))
            clutter = cv2.blur(cv2.morphologyEx(clean[..., 1], cv2.MORPH_GRADIENT, None), (9, 9))
            plainness = np.clip(contrast / (PLAIN + clutter[where] / 3), 0.25, 1) ** 2
            weights[where] = 2 * np.clip(rarity, 0.3, 2.5) * plainness
        inked = np.uint8(labels > INKED)
        # A mask is grown later, so the pixels next to a stroke may go either way.
        weights[(cv2.dilate(inked[..., 0], None) > inked[..., 0]) & (inked[..., 1] == 0)] = 0.075
        return self._through_lens(shot, is_long), np.dstack(
            [inked, np.uint8(UNIT_WEIGHT * weights)]
        )

    def _through_lens(self, shot: list[np.ndarray], is_long: bool) -> list[np.ndarray]:
        """Soften or sharpen the pictures and add grain, as copying and scaling a video do."""
        chance = self._chance
        if chance.of(0.4):
            sigma, amount = chance.uniform(0.4, 1.1), chance.pick((1, 1, 1, -0.8))
            soft = (cv2.GaussianBlur(picture, (5, 5), sigma) for picture in shot)
            shot = [
                cv2.addWeighted(a, 1 - amount, b, amount, 0)
                for a, b in zip(shot, soft, strict=True)
            ]
        if chance.of(0.3) and not is_long:
            grain = chance.random.standard_normal((3, HEIGHT, WIDTH, 1), np.float32)
            shot = list(np.uint8(np.clip(shot + chance.spread(1, 7) * grain, 0, 255)))
        if chance.of(0.1):  # at an end of the video, both neighbours are on one side
            shot[0] = shot[2] = shot[chance.pick((0, 2))]
        elif chance.of(0.02):  # a single picture has none
            shot[0] = shot[2] = shot[1]
        return shot

    def sheet(self) -> np.ndarray:
        """Return `SHEET` examples."""
        is_long = self._chance.of(0.15)
        shots, labels = zip(*(self._example(is_long) for _ in range(SHEET)), strict=True)
        frames = [np.concatenate(pictures) for pictures in zip(*shots, strict=True)]
        if not is_long and self._chance.of(0.9):
            frames = coded(frames, None, self._chance)
        before, after = (cv2.cvtColor(frames[n], cv2.COLOR_RGB2GRAY) for n in (0, 2))
        planes = np.dstack([frames[1], before, after, np.concatenate(labels)])
        return planes.reshape(SHEET, HEIGHT, WIDTH, -1)
