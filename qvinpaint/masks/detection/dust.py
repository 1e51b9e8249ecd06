"""Dust: specks that the frames either side do not have, wherever their motion has taken them."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import NamedTuple

import cv2
import numpy as np

from ...imageops.morphology import grow
from ...imageops.optical_flow import dense_flow, enlarged
from ...imageops.warp import moved
from .context import Crop, Masks, Search, luma, neighbourhoods, parts, reduced, strongest, touching

REACH = 2  # frames either side, of which the two most alike are compared
LEAST_CONTRAST = 18  # levels beyond what both show in that place
# The evidence is a speck's signal over the noise of the comparison around it. A frame with a few
# sure specks is of dusty film, where a doubtful one is likelier to be dust than a moving thing.
SURE, LIKELY, DUSTY = 55, 24, 3
AMPLE, LARGEST = 60, 1500  # pixels of CIF; beyond the first, size is no further evidence
UNLIKE = 0.3  # of its contrast: what differs from it by less is the same thing
FASTEST = 24  # pixels of CIF a frame, at which a small thing is looked for
MOST_MISMATCH = 14  # levels, at the median: more is another shot


class _Frame(NamedTuple):
    colours: np.ndarray
    guide: np.ndarray  # small, and without the specks, for the flow


def _prepare(frame: np.ndarray, search: Search) -> _Frame:
    return _Frame(frame, cv2.medianBlur(reduced(luma(frame), search.scale), 3))


class _Witness(NamedTuple):
    """Another frame, moved onto this one."""

    gap: int  # frames, negative if it is earlier
    unmoved: np.ndarray
    flow: np.ndarray
    colours: np.ndarray
    mismatch: float


def _witness(frame: _Frame, other: _Frame, gap: int) -> _Witness:
    gain = np.clip((frame.guide.mean() + 1) / (other.guide.mean() + 1), 0.8, 1.25)  # flicker
    guide = cv2.convertScaleAbs(other.guide, alpha=gain)
    small = dense_flow(frame.guide, guide, 12)
    mismatch = float(np.median(cv2.absdiff(moved(guide, small), frame.guide)[::2, ::2]))
    flow = enlarged(small, frame.colours.shape[:2])
    sharp = cv2.INTER_CUBIC if len(flow) < 2 * len(small) else cv2.INTER_LINEAR
    colours = cv2.convertScaleAbs(moved(other.colours, flow, sharp), alpha=gain)
    return _Witness(gap, other.colours, flow, colours, mismatch)


def _witnesses(near: list[_Frame], place: int) -> list[_Witness]:
    """Return the two nearest frames of the same shot, or fewer."""
    found: list[_Witness] = []
    for t in sorted(range(len(near)), key=lambda t: abs(t - place))[1:]:
        witness = _witness(near[place], near[t], t - place)
        if witness.mismatch < MOST_MISMATCH:
            found.append(witness)
        if len(found) == 2:
            break
    return found


def _beside(
    image: np.ndarray, box: Crop, shape: tuple[int, ...], margin: int, shift: Iterable[int] = (0, 0)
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
    """A frame against two witnesses."""

    def __init__(self, frame: _Frame, witnesses: list[_Witness], search: Search) -> None:
        self._frame, self._witnesses, self._search = frame, witnesses, search
        a, b = (witness.colours for witness in witnesses)
        self._high, self._low = cv2.max(a, b), cv2.min(a, b)
        self._outside = _beyond(frame.colours, self._high, self._low)
        self._doubt = strongest(cv2.subtract(self._high, self._low))
        unrest = reduced(cv2.add(self._outside, self._doubt // 2), 2 * search.scale)
        self._usual = cv2.resize(cv2.medianBlur(unrest, 7), search.shape[::-1])
        self._least, self.rim = LEAST_CONTRAST / search.sensitivity, search.odd(5)

    def candidates(self) -> np.ndarray:
        slack = np.ones((3, 3), np.uint8)  # for the error of the flow
        high, low = cv2.dilate(self._high, slack), cv2.erode(self._low, slack)
        unusual = self._outside > cv2.convertScaleAbs(self._usual, alpha=1.5, beta=self._least)
        return touching(unusual, _beyond(self._frame.colours, high, low) > self._least / 2)

    def evidence(self, box: Crop, speck: np.ndarray) -> float:
        """Dust is sharp, where what moves fast is blurred; and it tends to black or to white."""
        outside, scale = self._outside[box].astype(np.float32), self._search.scale
        area, contrast = speck.sum() / scale**2, outside[speck].mean()
        if area > LARGEST or min(speck.shape) < 2:
            return 0
        steepness = np.hypot(*np.gradient(cv2.blur(outside, (2, 2))))[grow(speck, 1)].max()
        core = speck & (outside >= outside[speck].max() / 2)
        colour = self._frame.colours[box][core].mean(axis=0)
        lighter = colour.mean() > self._high[box][core].mean()
        purity = (colour.min() - 128 if lighter else 128 - colour.max()) / 128
        wide = tuple(slice(max(s.start - 2 * self.rim, 0), s.stop + 2 * self.rim) for s in box)
        doubt = (self._doubt[box][speck].mean() + 2) * (self._doubt[wide].mean() + 2)
        noise = (self._usual[box].mean() + 2) ** 0.5 * doubt**0.25
        signal = (contrast * steepness * scale**0.5 * min(area + 2, AMPLE)) ** 0.5
        return float(signal / noise * np.exp(1.25 * purity))

    def has_moved(self, box: Crop, speck: np.ndarray) -> bool:
        """Whether it is a small thing in flight, such as a ball, that the flow has lost.

        At some speed, each witness then has it in a place where the other has not.
        """
        patch, weight = self._frame.colours[box].astype(np.float32), speck.astype(np.float32)
        contrast = cv2.absdiff(self._frame.colours[box], self._high[box])[speck].mean()
        speeds = np.ones((2 * self._search.odd(FASTEST) + 1,) * 2, bool)
        for gap, unmoved, flow, _, _ in self._witnesses:
            margin = abs(gap) * (len(speeds) // 2)
            # The flow itself would distort it, so the witness is only shifted.
            drift = np.median(_beside(flow, box, speck.shape, margin)[::4, ::4], axis=(0, 1))
            there = _beside(unmoved, box, speck.shape, margin, np.rint(drift[::-1]).astype(int))
            doubt = cv2.dilate(_beside(self._doubt, box, speck.shape, margin), np.ones((3, 3)))
            error = cv2.matchTemplate(there, patch, cv2.TM_SQDIFF, mask=weight) / (3 * speck.sum())
            passing = cv2.matchTemplate(doubt, weight, cv2.TM_CCORR) / speck.sum()
            speeds &= ((error < (UNLIKE * contrast) ** 2) & (passing > contrast / 2))[::gap, ::gap]
        return bool(speeds.any())

    def whole(self, box: Crop, speck: np.ndarray) -> np.ndarray:
        """Return the speck with its faint edge."""
        outside = self._outside[box]
        faint = (outside > max(self._least / 2, outside[speck].mean() / 5)) & grow(speck, self.rim)
        return grow(touching(faint, speck) | speck, 1)


def _specks(near: list[_Frame], place: int, search: Search) -> np.ndarray | None:
    witnesses = _witnesses(near, place)
    if len(witnesses) < 2:
        return None
    comparison = _Comparison(near[place], witnesses, search)
    specks = list(parts(comparison.candidates(), comparison.rim + 1))
    evidence = np.array([comparison.evidence(*speck) for speck in specks]) * search.sensitivity
    least = LIKELY if np.count_nonzero(evidence > SURE) >= DUSTY else SURE
    mask = np.zeros(search.shape, bool)
    for box, speck in compress(specks, evidence > least):
        if not comparison.has_moved(box, speck):
            mask[box] |= comparison.whole(box, speck)
    return mask


def find(frames: Iterator[np.ndarray], search: Search) -> Masks:
    prepared = search.mapped(lambda frame: _prepare(frame, search), frames)
    return search.mapped(lambda job: _specks(*job, search), neighbourhoods(prepared, REACH))
