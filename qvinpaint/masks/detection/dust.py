"""Dust: specks that the frames either side do not have, wherever their motion has taken them."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.morphology import components, dilate, hysteresis
from ...imageops.optical_flow import dense_flow, upscale_flow
from ...imageops.resample import downscale
from ...imageops.warp import remap
from .context import DetectionContext, Masks, Slices, luma, neighbourhoods, strongest

REACH = 2  # the two frames to compare with are sought within this many on either side
MIN_CONTRAST = 18  # levels by which a speck must lie outside the range of those two frames
# A speck's evidence is its signal over the noise of the comparison around it. It must exceed SURE;
# or only LIKELY, in a frame with at least DUSTY sure specks, since that film is dusty.
SURE, LIKELY, DUSTY = 55, 24, 3
# Areas in pixels of CIF: beyond the first, size adds no evidence; beyond the second, it is no
# speck.
AMPLE, LARGEST = 60, 1500
# A patch elsewhere is the same object if it differs by less than this share of the contrast.
UNLIKE = 0.3
FASTEST = 24  # the highest speed, in pixels of CIF a frame, at which a moving object is sought
MAX_MISMATCH = 14  # a frame whose median difference is above this many levels is of another shot


class _Frame(NamedTuple):
    colours: np.ndarray
    guide: np.ndarray  # a small grey copy without the specks, on which the flow is measured


def _prepare(frame: np.ndarray, context: DetectionContext) -> _Frame:
    return _Frame(frame, cv2.medianBlur(downscale(luma(frame), context.scale), 3))


class _Neighbour(NamedTuple):
    """A motion-compensated neighbour: another frame, warped onto this one."""

    gap: int  # frames, negative if it is earlier
    unmoved: np.ndarray
    flow: np.ndarray
    colours: np.ndarray
    mismatch: float


def _neighbour(frame: _Frame, other: _Frame, gap: int) -> _Neighbour:
    gain = np.clip((frame.guide.mean() + 1) / (other.guide.mean() + 1), 0.8, 1.25)  # for flicker
    guide = cv2.convertScaleAbs(other.guide, alpha=gain)
    small = dense_flow(frame.guide, guide, 12)
    mismatch = float(np.median(cv2.absdiff(remap(guide, small), frame.guide)[::2, ::2]))
    flow = upscale_flow(small, frame.colours.shape[:2])
    sharp = cv2.INTER_CUBIC if len(flow) < 2 * len(small) else cv2.INTER_LINEAR
    colours = cv2.convertScaleAbs(remap(other.colours, flow, sharp), alpha=gain)
    return _Neighbour(gap, other.colours, flow, colours, mismatch)


def _neighbours(near: list[_Frame], place: int) -> list[_Neighbour]:
    """Return the two nearest frames of the same shot, or fewer."""
    found: list[_Neighbour] = []
    for t in sorted(range(len(near)), key=lambda t: abs(t - place))[1:]:
        neighbour = _neighbour(near[place], near[t], t - place)
        if neighbour.mismatch < MAX_MISMATCH:
            found.append(neighbour)
        if len(found) == 2:
            break
    return found


def _beside(
    image: np.ndarray,
    box: Slices,
    shape: tuple[int, ...],
    margin: int,
    shift: Iterable[int] = (0, 0),
) -> np.ndarray:
    """Return `box` of `image`, shifted and with a margin, as floats. The edge is repeated."""
    rows, columns = (
        (np.arange(-margin, length + margin) + side.start + step).clip(0, limit - 1)
        for side, length, limit, step in zip(box, shape, image.shape, shift, strict=False)
    )
    return image[rows[:, None], columns].astype(np.float32)


def _beyond(colours: np.ndarray, high: np.ndarray, low: np.ndarray) -> np.ndarray:
    return strongest(cv2.max(cv2.subtract(colours, high), cv2.subtract(low, colours)))


class _Comparison:
    """Compares a frame with two motion-compensated neighbours."""

    def __init__(
        self, frame: _Frame, neighbours: list[_Neighbour], context: DetectionContext
    ) -> None:
        self._frame, self._neighbours, self._context = frame, neighbours, context
        a, b = (neighbour.colours for neighbour in neighbours)
        self._high, self._low = cv2.max(a, b), cv2.min(a, b)
        self._outside = _beyond(frame.colours, self._high, self._low)
        self._disagreement = strongest(cv2.subtract(self._high, self._low))
        unrest = downscale(cv2.add(self._outside, self._disagreement // 2), 2 * context.scale)
        self._usual = cv2.resize(cv2.medianBlur(unrest, 7), context.shape[::-1])
        self._least, self.margin = MIN_CONTRAST / context.sensitivity, context.odd(5)

    def candidates(self) -> np.ndarray:
        slack = np.ones((3, 3), np.uint8)  # for the error of the flow
        high, low = cv2.dilate(self._high, slack), cv2.erode(self._low, slack)
        unusual = self._outside > cv2.convertScaleAbs(self._usual, alpha=1.5, beta=self._least)
        return hysteresis(unusual, _beyond(self._frame.colours, high, low) > self._least / 2)

    def evidence(self, box: Slices, speck: np.ndarray) -> float:
        """Score a speck. Dust is sharp and near black or white; fast objects are blurred."""
        outside, scale = self._outside[box].astype(np.float32), self._context.scale
        area, contrast = speck.sum() / scale**2, outside[speck].mean()
        if area > LARGEST or min(speck.shape) < 2:
            return 0
        steepness = np.hypot(*np.gradient(cv2.blur(outside, (2, 2))))[dilate(speck, 1)].max()
        core = speck & (outside >= outside[speck].max() / 2)
        colour = self._frame.colours[box][core].mean(axis=0)
        lighter = colour.mean() > self._high[box][core].mean()
        purity = (colour.min() - 128 if lighter else 128 - colour.max()) / 128
        wide = tuple(
            slice(max(s.start - 2 * self.margin, 0), s.stop + 2 * self.margin) for s in box
        )
        disagreement = (self._disagreement[box][speck].mean() + 2) * (
            self._disagreement[wide].mean() + 2
        )
        noise = (self._usual[box].mean() + 2) ** 0.5 * disagreement**0.25
        signal = (contrast * steepness * scale**0.5 * min(area + 2, AMPLE)) ** 0.5
        return float(signal / noise * np.exp(1.25 * purity))

    def has_moved(self, box: Slices, speck: np.ndarray) -> bool:
        """Whether the speck is a small, fast object, such as a ball, that the flow has lost.

        If so, there is a velocity at which each neighbour shows it in a place where the other does
        not.
        """
        patch, weight = self._frame.colours[box].astype(np.float32), speck.astype(np.float32)
        contrast = cv2.absdiff(self._frame.colours[box], self._high[box])[speck].mean()
        speeds = np.ones((2 * self._context.odd(FASTEST) + 1,) * 2, bool)
        for gap, unmoved, flow, _, _ in self._neighbours:
            margin = abs(gap) * (len(speeds) // 2)
            # The flow itself would distort it, so the neighbour is only shifted.
            drift = np.median(_beside(flow, box, speck.shape, margin)[::4, ::4], axis=(0, 1))
            there = _beside(unmoved, box, speck.shape, margin, np.rint(drift[::-1]).astype(int))
            disagreement = cv2.dilate(
                _beside(self._disagreement, box, speck.shape, margin), np.ones((3, 3))
            )
            error = cv2.matchTemplate(there, patch, cv2.TM_SQDIFF, mask=weight) / (3 * speck.sum())
            passing = cv2.matchTemplate(disagreement, weight, cv2.TM_CCORR) / speck.sum()
            speeds &= ((error < (UNLIKE * contrast) ** 2) & (passing > contrast / 2))[::gap, ::gap]
        return bool(speeds.any())

    def whole(self, box: Slices, speck: np.ndarray) -> np.ndarray:
        """Return the speck with its faint edge."""
        outside = self._outside[box]
        faint = (outside > max(self._least / 2, outside[speck].mean() / 5)) & dilate(
            speck, self.margin
        )
        return dilate(hysteresis(faint, speck) | speck, 1)


def _specks(near: list[_Frame], place: int, context: DetectionContext) -> np.ndarray | None:
    neighbours = _neighbours(near, place)
    if len(neighbours) < 2:
        return None
    comparison = _Comparison(near[place], neighbours, context)
    specks = list(components(comparison.candidates(), comparison.margin + 1))
    evidence = np.array([comparison.evidence(*speck) for speck in specks]) * context.sensitivity
    least = LIKELY if np.count_nonzero(evidence > SURE) >= DUSTY else SURE
    mask = np.zeros(context.shape, bool)
    for box, speck in compress(specks, evidence > least):
        if not comparison.has_moved(box, speck):
            mask[box] |= comparison.whole(box, speck)
    return mask


def find(frames: Iterator[np.ndarray], context: DetectionContext) -> Masks:
    prepared = context.mapped(lambda frame: _prepare(frame, context), frames)
    return context.mapped(lambda job: _specks(*job, context), neighbourhoods(prepared, REACH))
