"""Keep finished segments, and the facts of finished parts, in the checkpoint."""

from base64 import b64decode, b64encode
from collections.abc import Iterable, Mapping
from typing import Any

from ...errors import FileError
from ...graph.checkpoints import SEGMENT, Checkpoint
from ...media.write.encoding.coder import Entry
from ...media.write.segments import Segment
from .plan import Part, Piece


class PartStore:
    """The key of each part is a digest of everything that it depends on."""

    def __init__(self, checkpoint: Checkpoint, keys: Mapping[Part, str]) -> None:
        self._checkpoint, self._part_keys = checkpoint, keys
        self._keys = {piece.frames.start: keys[part] for part in keys for piece in part.pieces}
        self.segments: dict[int, Segment] = {}  # by their first frames
        self.facts: dict[Part, dict[str, Any]] = {}  # of the parts that are whole
        for part, key in keys.items():
            for piece in part.pieces:
                self._load(piece)
            facts = checkpoint.load(f"part-{part.frames.start:08d}", [key], lambda f, _: f)
            if facts and all(piece.frames.start in self.segments for piece in part.pieces):
                self.facts[part] = facts

    def _add(self, first: int, facts: dict[str, Any]) -> None:
        checkpoint, name = self._checkpoint, f"{SEGMENT}{first:08d}"

        def read() -> bytes:
            data = checkpoint.load(name, [self._keys[first]], lambda _, data: data, quiet=True)
            if data is None:
                cause = "a part of it was damaged or deleted during the run"
                raise FileError(checkpoint.folder, cause, "Run the same command again")
            return data

        entries = list(map(Entry._make, facts["entries"]))
        samples = {place: b64decode(sample) for place, sample in facts["samples"]}
        self.segments[first] = Segment(first, entries, read, samples, facts["level"])

    def _load(self, piece: Piece) -> None:
        first = piece.frames.start
        name = f"{SEGMENT}{first:08d}"
        self._checkpoint.load(name, [self._keys[first]], lambda facts, _: self._add(first, facts))

    def save_segment(self, segment: Segment) -> None:
        samples = [(place, b64encode(data).decode()) for place, data in segment.samples.items()]
        facts = {"entries": segment.entries, "samples": samples, "level": segment.level}
        name, key = f"{SEGMENT}{segment.first:08d}", self._keys[segment.first]
        self._checkpoint.save(name, key, facts, segment.read())
        self._add(segment.first, facts)

    def save_part(self, part: Part, facts: dict[str, Any]) -> None:
        self._checkpoint.save(f"part-{part.frames.start:08d}", self._part_keys[part], facts, b"")
        self.facts[part] = facts

    @property
    def size(self) -> int:
        """The bytes in all segments."""
        return sum(entry.size for s in list(self.segments.values()) for entry in s.entries)

    def drop_segments(self, firsts: Iterable[int]) -> None:
        for first in firsts:
            self._checkpoint.clear(f"{SEGMENT}{first:08d}")
