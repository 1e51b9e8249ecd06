"""What a detector found, as a mask and as a summary."""

import tempfile
import threading
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ...media.pixels.region_io import Box
from ..layer import MaskLayer, Reader
from ..packing import pack, unpack
from . import DETECTORS, OBJECT, PROTECTED, DetectorInfo
from .lens_dirt import Shade
from .overlays.finder import Plate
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
    """One detector's masks, kept in a temporary file so that a long video takes little memory."""

    detected = True

    def __init__(self, kind: str, shape: tuple[int, int]) -> None:
        self.name = {OBJECT: "--follow", PROTECTED: "--protect"}.get(kind, f"--detect {kind}")
        self.protects = kind == PROTECTED
        self.kind, self._shape = kind, shape
        self.info = DETECTORS.get(kind, DetectorInfo())
        self.static = self.info.fixed
        self.streams = bool(self.info.marks)  # whether it is filled in while frames are mended
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()  # readers on several threads share the file
        # The offset and the length in that file of each frame's mask, or None if it is empty.
        self._spans: list[tuple[int, int] | None] = []
        self._last: np.ndarray | None = None
        self._tally = Tally(kind, self.info)
        self.candidates: list[Candidate] = []
        self.followed: list[Followed] = []
        self.has_text = False  # whether this version has found text, which may lie in a black bar
        self.shade: Shade | None = None  # of what only darkens
        self.plates: list[Plate] = []  # see-through ones, which are no part of the masks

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
        index, span = len(self._spans), None
        if mask is self._last and mask is not None:
            span = self._spans[-1]
            self._tally.keep()
        else:
            self._last = mask = mask if mask is not None and mask.any() else None
            self._tally.show(mask, index, float(start), static=self.static)
            if mask is not None:
                span = self._file.seek(0, 2), self._file.write(pack(mask))
        self._tally.count(range(index, index + max(frames, 1)), float(end), marks)
        self._spans.append(span)

    def clear(self) -> None:
        """Forget all masks, so that the frames can be gone through again."""
        self.finish()
        self._spans, self._tally.detections = [], []

    def skip_to(self, index: int) -> None:
        """Leave the frames before this one empty."""
        if index > len(self._spans):
            self.finish()
            self._spans += [None] * (index - len(self._spans))

    def finish(self) -> None:
        self._tally.show(None, len(self._spans), 0, static=self.static)
        self._last = None

    def dump(self) -> tuple[dict[str, Any], bytes]:
        self._file.seek(0)
        return {
            "spans": self._spans,
            "sightings": list(map(asdict, self.detections)),
            "candidates": list(map(asdict, self.candidates)),
            "plates": self.plates,
            "static": self.static,
            "has_text": self.has_text,
        }, self._file.read()

    def restore(self, facts: dict[str, Any], data: bytes) -> "Findings":
        """Take what `dump` gave, in place of any masks, and return these findings."""
        self._spans = facts["spans"]
        self._tally.detections = [Detection(**sighting) for sighting in facts["sightings"]]
        self.candidates = [Candidate(**candidate) for candidate in facts.get("candidates", ())]
        plates = map(Plate._make, facts.get("plates", ()))
        self.plates = [plate._replace(box=Box(*plate.box)) for plate in plates]
        self.static, self.has_text = facts.get("static", False), facts.get("has_text", False)
        self._file.write(data)
        self.streams = False
        return self

    def close(self) -> None:
        self._file.close()

    def reader(self) -> Reader:
        data, mask = b"", None

        def read(index: int, time: Fraction) -> np.ndarray | None:
            nonlocal data, mask
            index = 0 if self.static else index
            if index >= len(self._spans) or not (span := self._spans[index]):
                return None
            with self._lock:
                self._file.seek(span[0])
                fresh = self._file.read(span[1])
            if fresh != data:
                data, mask = fresh, unpack(fresh, self._shape)
            return mask

        return read
