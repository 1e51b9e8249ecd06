"""Dirt: whatever one picture has, and those on either side do not, along the motion.

A candidate lies outside the range of its two neighbours by more than the grain allows (Biemond, van
Roosmalen and Lagendijk, 1999). So does much that moves fast. What tells them apart is the place:
around a limb or a ripple the other pictures differ from each other too, and around dirt they agree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ....imageops.morphology import dilate, hysteresis
from ....imageops.resample import enlarge_by, reduce_by
from .moving_things import Trails, is_rain
from .stack import CELL, Stack, grain_of

# A candidate stands out by this many deviations of the noise around it, within these levels, and by
# this many of the grain at the least. Its faint parts do by a share of that.
SEED, MIN_SEED, MAX_SEED, ABOVE_GRAIN, FAINT = 2.6, 4.0, 10.0, 3.3, 0.7
SLACK = 0.7  # pixels by which the motion may be wrong
SURROUNDINGS = 52  # the side, in pixels, of the square in which unrest is measured
CALM = 1.5  # levels: unrest is measured against the grain, or against this if there is less
# The powers with which evidence falls: with unrest around a candidate, with the spread of the other
# pictures under it, and with the mismatch just outside it.
UNREST_POWER, SPREAD_POWER, RIM_POWER = 0.9, 0.6, 0.7
# It falls with an area beyond this many square pixels too, up to so many times that: by the first
# power, and by the second at either end of a shot.
LARGE, HUGE, LARGE_POWERS = 60, 20, (0.35, 0.9)
LARGE_RIM = 1.4  # the power of the mismatch is then so many times larger, since a limb has a body
# In a picture that has some opaque dirt for certain, evidence grows by up to this multiple: as a
# candidate nears white or black between these levels, and as a blur takes these shares of its
# contrast. What moves fast is blurred already.
OPAQUE_BONUS, PURE, HARD = 4.0, (200, 235), (0.12, 0.24)
MIN_OPAQUE = 0.3  # its least area, as a share of a large one's
# A candidate is sure with this evidence. The least that is taken falls from there to the next
# figure, as the number of sure specks in each picture rises between the last two.
SURE, LEAST, DIRTY = 7.0, 0.9, (0.5, 2.5)
# At either end of a shot, a candidate stands out so many times more, and unrest has so many times
# the power. Smoke and shadows would pass for dirt there otherwise.
ONE_SIDED, ONE_SIDED_POWER = 1.7, 1.5
# A candidate of so many times the grain is a moving thing if it has a trail with the first share of
# its contrast. From the second multiple on, dirt seldom lines up, and the second share will do.
PLAIN, STARK, TRAILS = 7.0, 20.0, (0.55, 0.4)
# A leaf has a colour of its own: more than these levels, plus this share of its contrast. So has a
# little of the dirt on colour film, and so it is only doubted, this many times over.
TINT, TINTED_DOUBT = (2.0, 0.1), 3.0
TRAIL_STEP = 2  # pixels between the places at which a trail is sought
RAINY = 1.3  # the least unrest around rain, which the other pictures have too
UNMOVED = 0.6  # nor is it dirt if this share of its contrast is all that changes in its place
# Broad stains of up to these levels are sought in pictures that are so many times smaller, and
# their evidence counts by this share.
MAX_STAIN, STAIN_REDUCTION, STAIN_EVIDENCE = 25.0, 3, 0.4
EDGE = 2  # steps by which a speck is grown into its faint edge
SQUARE = np.ones((3, 3), np.uint8)


class Candidates(NamedTuple):
    places: np.ndarray  # their pixels, as indices into a flattened picture of `shape`
    evidence: np.ndarray  # for each of those
    sure: int  # how many of them are
    shape: tuple[int, ...]
    reduction: int  # how many times smaller that picture is


def dirt_among(found: Sequence[Candidates], dirtiness: float) -> np.ndarray:
    """Return the mask of the dirt. `dirtiness` is the usual number of sure specks in a picture.

    In a clean film a doubtful candidate is a part of the scene, and in a dirty one it is dirt.
    """
    least = SURE * (LEAST / SURE) ** np.interp(dirtiness, DIRTY, (0, 1))
    mask = np.zeros(found[0].shape, bool)
    for places, evidence, _, shape, reduction in found:
        taken = np.zeros(shape, bool)
        taken.flat[places[evidence > least]] = True
        mask |= enlarge_by(taken, reduction, mask.shape)
    return dilate(mask, 1)


class _Pixels:
    """The pixels of an image of labels, for sums over each label."""

    def __init__(self, labels: np.ndarray, where: np.ndarray, count: int) -> None:
        self.places, self._count = np.flatnonzero(where), count
        self.labels = labels.ravel()[self.places].astype(int)
        self.area = np.maximum(np.bincount(self.labels, minlength=count), 1)

    def of(self, image: np.ndarray) -> np.ndarray:
        return image.ravel()[self.places]

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.labels, values, self._count) / self.area

    def most(self, values: np.ndarray) -> np.ndarray:
        found = np.zeros(self._count, np.float32)
        np.maximum.at(found, self.labels, values)
        return found


class _Comparison:
    """Compares the picture of `stack` with the `others`, all reduced by `reduction`."""

    def __init__(
        self, stack: Stack, others: list[np.ndarray], reduction: int, sensitivity: float
    ) -> None:
        self._stack, self._reduction, self._sensitivity = stack, reduction, sensitivity
        own, *self._others = (reduce_by(image, reduction) for image in (stack.own.soft, *others))
        self._scale, unit = stack.own.scale / reduction, stack.own.unit
        self._shifted: list[np.ndarray] = []
        unmoved = (reduce_by(picture.soft, reduction) for picture in stack.pictures[:2])
        self._unmoved = [(image, cv2.mean(own)[0] - cv2.mean(image)[0]) for image in unmoved]
        a, b, c, d = (self._others * 2)[:4]
        low, high, far_low, far_high = (f(*p) for p in ((a, b), (c, d)) for f in (cv2.min, cv2.max))
        inner = cv2.max(low, far_low), cv2.min(high, far_high)
        self._median = cv2.min(cv2.max(own, cv2.min(*inner)), cv2.max(*inner))
        lowest, highest = cv2.min(low, far_low), cv2.max(high, far_high)
        size = (self._odd(SURROUNDINGS / CELL),) * 2
        squares = (reduce_by(np.square(other - self._median), CELL) for other in (a, b))
        # In cells: how far both of the nearest pictures stand out from the rest nearby.
        self._unrest = np.sqrt(cv2.min(*(cv2.blur(square, size) for square in squares)).clip(0))
        self._spread, self._change = highest - lowest, own - (a + b) / 2
        grain, flat_grain = grain_of(self._change, own, unit)
        self._calm, self._own = max(grain, CALM * unit), own
        if stack.is_one_sided:  # a change that has begun may go on
            low, high = lowest, highest
        self._beyond = {1: own - high, -1: low - own}
        self._slack = {1: cv2.dilate(high, SQUARE) - high, -1: low - cv2.erode(low, SQUARE)}
        steps = reduce_by(cv2.convertScaleAbs(self._change, alpha=16 / grain), 2)
        noise = cv2.medianBlur(steps, self._odd(11)) * np.float32(1.48 * grain / 16)
        seed = np.maximum(
            (SEED * noise).clip(MIN_SEED * unit, MAX_SEED * unit), ABOVE_GRAIN * flat_grain
        )
        self._seed = enlarge_by(
            seed * np.float32(ONE_SIDED**stack.is_one_sided / sensitivity), 2, own.shape
        )

    def _odd(self, pixels: float) -> int:
        return max(round(pixels * self._scale) | 1, 3)

    def _grown(self, labels: np.ndarray, sign: int) -> np.ndarray:
        edge = (sign * self._change > self._seed / 3) & (labels == 0)
        for _ in range(max(round(EDGE * self._scale), 1)):
            cv2.copyTo(cv2.dilate(labels, SQUARE), edge.view(np.uint8), labels)
        return labels

    def _opaqueness(self, pixels: _Pixels, sign: int, peaks: np.ndarray) -> np.ndarray:
        """Return, from 0 to 1, how far each candidate is black or white and has a hard edge."""
        grey = pixels.of(self._stack.own.grey)
        level = pixels.most(grey if sign > 0 else 255 - grey)
        edge = pixels.most(sign * (grey - pixels.of(self._own))) / np.maximum(peaks, 1e-6)
        return np.interp(level, PURE, (0, 1)) * np.interp(edge, HARD, (0, 1))

    def _tint(self, pixels: _Pixels, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return the levels of colour that each candidate adds. Dirt only takes colour away."""
        stack, step = self._stack, self._reduction
        if (own := stack.own.chroma) is None:
            return np.zeros(len(pixels.area))

        def mean(chroma: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
            rows, columns = (at // 2 for at in (y, x))
            values = chroma[rows.clip(0, len(own) - 1), columns.clip(0, own.shape[1] - 1)]
            return pixels.mean(values.real) + 1j * pixels.mean(values.imag)

        y, x, factor, tints = y * step, x * step, stack.own.flow_factor, []
        colour = mean(own, y, x)
        for picture, flow in zip(stack.pictures[:2], stack.flows, strict=False):
            across, down = np.rint(flow[y // factor, x // factor] * factor).astype(int).T
            scene = mean(own if picture.chroma is None else picture.chroma, y + down, x + across)
            kept = ((colour * scene.conj()).real / (np.abs(scene) ** 2 + 1e-6)).clip(0, 1)
            tints.append(np.abs(colour - kept * scene))
        return np.minimum(*tints)

    def _trails(self, sign: int, *, loosely: bool) -> Trails:
        step = max(round(TRAIL_STEP * self._scale), 1)
        if loosely and not self._shifted:
            self._shifted = self._stack.shifted(step)
        others = self._shifted if loosely else [other[::step, ::step] for other in self._others]
        excesses = [sign * (other - self._median[::step, ::step]) for other in others]
        return Trails(excesses, self._stack.gaps, step, self._scale, loosely=loosely)

    def _have_trails(self, sign: int, peaks: np.ndarray, centres: np.ndarray) -> np.ndarray:
        stark = (peaks > STARK * self._calm) & (self._reduction == 1)
        moving = np.zeros(len(peaks), bool)
        for loosely, among in (False, (peaks > PLAIN * self._calm) & ~stark), (True, stark):
            if among.any():
                trails = self._trails(sign, loosely=loosely)
                found_again = [trails.strength(centre) for centre in centres.T[among]]
                moving[among] = found_again > TRAILS[loosely] * peaks[among]
        return moving

    def candidates(self, sign: int) -> Candidates:
        """Return those that are lighter than the scene if `sign` is 1, and darker if it is -1."""
        stack, calm, beyond, step = self._stack, self._calm, self._beyond[sign], self._reduction
        clearly = beyond - np.float32(SLACK) * self._slack[sign]
        seeds = (clearly > self._seed) & stack.shown[::step, ::step]
        if not seeds.any():
            return Candidates(np.empty(0, int), np.empty(0), 0, seeds.shape, step)
        found = hysteresis(beyond > FAINT * self._seed, seeds)
        count, whole = cv2.connectedComponents(found.view(np.uint8))
        labels = whole.astype(np.float32)  # which OpenCV can dilate
        pixels, near = _Pixels(whole, found, count), cv2.dilate(labels, SQUARE, iterations=3)
        rim = _Pixels(near, (near > 0) & ~dilate(found, 1), count)
        y, x = np.divmod(pixels.places, found.shape[1])
        evidence = pixels.most(pixels.of(clearly)) / calm * self._sensitivity
        at_end = stack.is_one_sided
        doubt = ONE_SIDED_POWER if at_end else 1
        unrest = pixels.mean(self._unrest[y // CELL, x // CELL]) / (0.85 * calm)
        size = pixels.area / self._scale**2 / LARGE
        mismatch = np.sqrt(rim.mean(np.square(rim.of(self._change))))
        for ratio, power in (
            (unrest, UNREST_POWER * doubt),
            (pixels.mean(pixels.of(self._spread)) / (2 * calm), SPREAD_POWER * doubt),
            (mismatch / calm, RIM_POWER * size.clip(1, LARGE_RIM)),
            (size if at_end else np.minimum(size, HUGE), LARGE_POWERS[at_end]),
        ):
            evidence /= np.maximum(ratio, 1) ** power
        contrast = pixels.mean(pixels.of(beyond))
        # A border or a caption stays in place while the scene moves.
        moved = [
            pixels.of(self._own) - pixels.of(image) - np.float32(offset)
            for image, offset in self._unmoved
        ]
        change = np.max([pixels.mean(np.abs(part)) for part in moved], axis=0)
        evidence *= change > UNMOVED * contrast
        centres, peaks = np.array([pixels.mean(x), pixels.mean(y)]), pixels.most(pixels.of(beyond))
        tinted = self._tint(pixels, y, x) > TINT[0] + TINT[1] * contrast
        evidence[tinted] /= TINTED_DOUBT
        if step > 1:
            evidence *= STAIN_EVIDENCE * (peaks < MAX_STAIN * stack.own.unit)
        else:
            opaque = self._opaqueness(pixels, sign, peaks) * (size > MIN_OPAQUE)
            known = np.count_nonzero((opaque > 0.8) & (evidence > SURE / 3))
            evidence *= 1 + OPAQUE_BONUS * opaque * min(known / 2, 1)
        if step == 1 and sign > 0:
            dx, dy = (x, y) - centres[:, pixels.labels]
            rain = is_rain(
                np.array([pixels.mean(part) for part in (dx**2, dy**2, dx * dy)]) / self._scale**2
            )
            evidence[rain & (unrest > RAINY)] = 0
        moving = self._have_trails(sign, peaks * (evidence > LEAST), centres)
        # Where many things fly, such as leaves, a few that seem not to are no sign of a dirty film.
        sure = np.count_nonzero((evidence > SURE) & ~moving & ~tinted)
        sure -= np.count_nonzero((evidence > SURE / 2) & moving & (peaks > STARK * calm))
        evidence[moving], grown = 0, self._grown(labels, sign)
        places, count = np.flatnonzero(grown), max(int(sure), 0) * (step == 1)
        return Candidates(
            places, evidence[grown.flat[places].astype(int)], count, found.shape, step
        )


def find_candidates(stack: Stack, sensitivity: float) -> list[Candidates]:
    """The stack must have two other pictures or more."""
    others, found = stack.aligned(), []
    # With pictures on one side alone, a stain cannot be told from smoke or a passing shadow.
    for reduction in (1, *[round(STAIN_REDUCTION * stack.own.scale)] * (not stack.is_one_sided)):
        comparison = _Comparison(stack, others, reduction, sensitivity)
        found += [comparison.candidates(sign) for sign in (1, -1)]
    return found
