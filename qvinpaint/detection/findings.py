"""What a detector found, as a mask and as a summary."""

from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import cache, lru_cache, partial
from itertools import accumulate
from typing import Any

import numpy as np

from ..imageops.box import Box
from ..masks.kinds import DETECTORS, OBJECT, PROTECTED, DetectorInfo
from ..masks.layer import MaskLayer, Reader
from ..masks.packing import pack, unpack
from ..store import Store
from .lens_dirt import Shade
from .overlays.finder import Panel
from .tally import BoundingBox, Detection, Tally


@dataclass
class Candidate:
    """Something that may be of a kind, but is not masked."""

    kind: str
    box: BoundingBox
    reason: str
    force: str  # the flag and its value that have it masked
    start: float | None = None  # in seconds; 0.2.0 kept no times
    end: float | None = None


@dataclass
class Followed:
    """How far an object was followed from its box, and why no further."""

    box: BoundingBox
    frame: int
    first_frame: int
    last_frame: int
    backwards: str  # an `Ending`
    forwards: str
    as_box: bool  # whether the box had nothing distinct in it
    follower: str
    hidden: list[tuple[int, int]]  # the first and the last frame of each gap in between
    is_click: bool
    is_protected: bool


class Findings(MaskLayer):
    """One detector's masks, kept in a `Store` so that a long video takes little memory."""

    detected = True

    def __init__(self, kind: str, shape: tuple[int, int]) -> None:
        self.name = {OBJECT: "--follow", PROTECTED: "--protect"}.get(kind, f"--detect {kind}")
        self.protects = kind == PROTECTED
        self.kind, self._shape = kind, shape
        self.info = DETECTORS.get(kind, DetectorInfo())
        self.static = self.info.fixed
        self.streams = bool(self.info.marks)  # whether it is filled in while frames are mended
        self._store = Store()
        self._keys: list[int | None] = []  # of each frame's mask, or None if it is empty
        self._last: np.ndarray | None = None
        self._tally = Tally(kind, self.info)
        self.candidates: list[Candidate] = []
        self.followed: list[Followed] = []
        self.has_text = False  # whether this version has found text, which may lie in a black bar
        self.shade: Shade | None = None  # of what only darkens
        self.panels: list[Panel] = []  # see-through ones, which are no part of the masks

    @property
    def detections(self) -> list[Detection]:
        return self._tally.detections

    def add(
        self,
        mask: np.ndarray | None,
        start: Fraction,
        end: Fraction,
        frames: int = 1,
        marks: int | None = None,
    ) -> None:
        """Take the next frame's mask; of a fixed kind, the one mask of all its `frames`."""
        index, key = len(self._keys), None
        if mask is self._last and mask is not None:
            key = self._keys[-1]
            self._tally.keep()
        else:
            self._last = mask = mask if mask is not None and mask.any() else None
            self._tally.show(mask, index, float(start), static=self.static)
            if mask is not None:
                key = self._store.add(pack(mask))
        self._tally.count(range(index, index + max(frames, 1)), float(end), marks)
        self._keys.append(key)

    def clear(self) -> None:
        """Forget all masks, so that the frames can be gone through again."""
        self.finish()
        self._keys, self._tally.detections = [], []

    def skip_to(self, index: int) -> None:
        """Leave the frames before this one empty."""
        if index > len(self._keys):
            self.finish()
            self._keys += [None] * (index - len(self._keys))

    def finish(self) -> None:
        self._tally.show(None, len(self._keys), 0, static=self.static)
        self._last = None

    def dump(self) -> tuple[dict[str, Any], bytes]:
        """Return the facts and the masks. A span is the offset and the length of a frame's."""
        masks = [self._store[key] for key in range(len(self._store))]
        spans = list(zip(accumulate(map(len, masks), initial=0), map(len, masks), strict=False))
        return {
            "spans": [None if key is None else spans[key] for key in self._keys],
            "sightings": list(map(asdict, self.detections)),
            "candidates": list(map(asdict, self.candidates)),
            "plates": self.panels,
            "static": self.static,
            "has_text": self.has_text,
        }, b"".join(masks)

    def restore(self, facts: dict[str, Any], data: bytes) -> "Findings":
        """Take what `dump` gave, in place of any masks, and return these findings."""
        stored = cache(lambda start, length: self._store.add(data[start : start + length]))
        self._keys = [span and stored(*span) for span in facts["spans"]]
        self._tally.detections = [Detection(**sighting) for sighting in facts["sightings"]]
        self.candidates = [Candidate(**candidate) for candidate in facts.get("candidates", ())]
        panels = map(Panel._make, facts.get("plates", ()))
        self.panels = [panel._replace(box=Box(*panel.box)) for panel in panels]
        self.static, self.has_text = facts.get("static", False), facts.get("has_text", False)

        self.streams = False
        return self

    def close(self) -> None:
        self._store.close()

    def reader(self) -> Reader:
        load = lru_cache(1)(self._store.__getitem__)
        unpacked = lru_cache(1)(partial(unpack, shape=self._shape))

        def read(index: int, time: Fraction) -> np.ndarray | None:
            index = 0 if self.static else index
            key = self._keys[index] if index < len(self._keys) else None
            return None if key is None else unpacked(load(key))

        return read
