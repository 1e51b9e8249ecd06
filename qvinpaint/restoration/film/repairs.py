"""What is found in one picture, and the samples that replace it in every frame that shows it."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...graph.checkpoints import Checkpoint, digest
from ...media.frame import Frame
from ...media.pixels.region_io import missing_samples
from ...media.video_format import Layout

RECORD_PICTURES = 32  # in each record of a checkpoint
KEY_SALT = "0.2.0"  # that release put its number into the keys, and its records must stay valid


def masks_by_plane(mask: np.ndarray, frame: Frame, layout: Layout) -> Iterator[np.ndarray]:
    """Yield, for each colour plane, the samples of the pixels in `mask`."""
    for plane, step in zip(frame.planes[: layout.colours], layout.steps, strict=False):
        yield missing_samples(mask, step)[: len(plane)]


@dataclass
class Repair:
    marks: dict[str, np.ndarray]  # a mask for each kind
    holes: np.ndarray  # those of their pixels that show nothing of the scene
    counts: dict[str, int]  # of the separate marks
    sure: int  # how many specks were beyond doubt
    samples: list[np.ndarray] = field(default_factory=list)  # for each plane, under all the marks
    bands: np.ndarray | None = None  # the holes that are too broad and lasting to be mended

    @property
    def marked(self) -> np.ndarray:
        return np.logical_or.reduce(list(self.marks.values()))

    def apply(self, frame: Frame, layout: Layout) -> None:
        masks = masks_by_plane(self.marked, frame, layout)
        for plane, mask, values in zip(frame.planes, masks, self.samples, strict=False):
            plane[mask] = values


class RepairStore:
    """Keeps the repairs of a field's pictures in a checkpoint.

    The first of the `keys` covers all the settings, and the rest are those of earlier releases.
    Pictures come in order, each with its number and a checksum of all that it was found from.
    """

    def __init__(
        self,
        checkpoint: Checkpoint,
        name: str,
        keys: Sequence[str],
        shape: tuple[int, int],
        layout: Layout,
    ) -> None:
        self._checkpoint, self._name, self._keys = checkpoint, name, keys
        self._shape, self._kind = shape, layout.dtype.newbyteorder("<")
        self._loaded: list[tuple[dict[str, Any], bytes]] = []
        self._unsaved: list[tuple[dict[str, Any], bytes]] = []

    def _record(self, number: int, checksum: int) -> tuple[str, list[str]]:
        name = f"{self._name}-{number // RECORD_PICTURES:06d}"
        return name, [digest(key, checksum) for key in self._keys]

    def load(self, number: int, checksum: int) -> Repair | None:
        def parse(facts: Sequence[dict[str, Any]], data: bytes) -> list[tuple[Any, bytes]]:
            ends = np.cumsum([0, *(own["bytes"] for own in facts)]).tolist()
            return [(own, data[a:b]) for own, a, b in zip(facts, ends, ends[1:], strict=False)]

        if not number % RECORD_PICTURES:
            self._loaded = self._checkpoint.load(*self._record(number, checksum), parse) or []
        if not self._loaded or (stored := self._loaded.pop(0))[0]["checksum"] != checksum:
            return None
        facts, data, shape = stored[0], zlib.decompress(stored[1]), self._shape
        has_bands = facts.get("has_bands", False)  # 0.2.0 found none
        count = (1 + len(facts["counts"]) + has_bands) * shape[0] * shape[1]
        bits = np.frombuffer(data, np.uint8, -(-count // 8))
        holes, *masks = np.unpackbits(bits, count=count).reshape(-1, *shape).view(bool)
        samples = np.frombuffer(data, self._kind, offset=len(bits))
        planes = np.split(samples, np.cumsum(facts["samples"]))[:-1]
        bands = masks.pop() if has_bands else None
        marks = dict(zip(facts["counts"], masks, strict=True))
        return Repair(marks, holes, facts["counts"], facts["sure"], planes, bands)

    def save(self, number: int, checksum: int, repair: Repair) -> None:
        bands = [] if repair.bands is None else [repair.bands]
        masks = np.packbits([repair.holes, *(repair.marks[kind] for kind in repair.counts), *bands])
        planes = (samples.astype(self._kind).tobytes() for samples in repair.samples)
        data = zlib.compress(b"".join([masks.tobytes(), *planes]), 1)
        facts = {"checksum": checksum, "counts": repair.counts, "sure": repair.sure}
        facts |= {"samples": list(map(len, repair.samples)), "bytes": len(data)}
        facts["has_bands"] = bool(bands)
        self._unsaved.append((facts, data))
        if len(self._unsaved) == RECORD_PICTURES:
            (every, parts), self._unsaved = zip(*self._unsaved, strict=True), []
            name, keys = self._record(number, every[0]["checksum"])
            self._checkpoint.save(name, keys[0], every, b"".join(parts))
