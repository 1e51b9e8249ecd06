"""Keep each finished window's fill in a checkpoint, and take it from there when it comes again."""

import hashlib
from base64 import b64decode, b64encode
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from ...analysis.cuts import LOOKAHEAD
from ...graph.checkpoints import Checkpoint, checksum_of, digest, mask_checksum
from ...graph.streams import unless_same
from ...masks.packing import pack, unpack
from ...media.frame import Frame
from ...media.video_format import VideoFormat
from ...methods.settings import Settings
from .run_stats import WindowRecord
from .tiles import Tile
from .windows import Window

# Views of a frame's planes, each with the mask of its missing samples.
HoleSamples = Iterable[tuple[np.ndarray, np.ndarray]]


class SavedWindow(NamedTuple):
    record: WindowRecord
    samples: bytes
    invented: dict[int, bytes]  # a compressed mask for each frame that has one, by its index


class WindowStore:
    """Saves windows under a key that covers every pixel and mask that they can have read."""

    def __init__(
        self, checkpoint: Checkpoint, video_format: VideoFormat, settings: Settings
    ) -> None:
        # Only what differs from the defaults, so that a setting that is added later keeps the key.
        defaults, layout = asdict(Settings()), video_format.layout
        chosen = {
            name: value for name, value in asdict(settings).items() if value != defaults[name]
        }
        form = (
            video_format.width,
            video_format.height,
            layout.kind,
            layout.bits,
            video_format.matrix,
            video_format.range,
        )
        self._checkpoint, self._seen = checkpoint, hashlib.sha256(digest(chosen, form).encode())
        # The sums of the frames that have been read but are in no key yet, and how many are.
        self._sums, self._keyed = deque[bytes](), 0
        self._surveys = ""  # a digest of the frames that guides have come from so far

    def watch(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Pass `frames` on, having summed each for the keys."""
        mask_sum = unless_same(mask_checksum)
        for frame in frames:
            sums = [checksum_of([plane]) for plane in frame.planes]
            self._sums.append(str([mask_sum(frame.missing), *sums]).encode())
            yield frame

    def advance(self, window: Window) -> None:
        """Take in the frames that the windows up to this one can have read."""
        while self._sums and self._keyed < window.read + LOOKAHEAD:
            self._seen.update(self._sums.popleft())
            self._keyed += 1
        frames = [*window.earlier.values(), *window.frames, *window.later.values()]
        fields = [own for frame in frames for own in frame.guides.values()]
        if sums := [guide.checksum for guides in fields for guide in guides]:
            self._surveys = digest(self._surveys, sums)

    def keys(self, window: Window, tiles: list[Tile]) -> list[str]:
        """Return the window's key, and then any that an earlier release gave the same work."""
        places = [(*tile.box, tile.frames.start, tile.frames.stop) for tile in tiles]
        span = window.start, len(window.frames), window.shared, [*window.earlier], [*window.later]
        self._seen.update(digest(span, places).encode())  # later windows fade in over this one
        key = self._seen.hexdigest()
        return [digest(key, self._surveys), key] if self._surveys else [key]

    def load(self, window: Window, keys: list[str], holes: HoleSamples) -> SavedWindow | None:
        """Return what the checkpoint has of the window, if that fits `holes`."""

        def parse(facts: Any, data: bytes) -> SavedWindow:
            if len(data) != sum(np.count_nonzero(lost) * part.itemsize for part, lost in holes):
                raise ValueError("the samples do not fit the holes")
            facts = dict(facts)
            masks = {int(index): b64decode(text) for index, text in facts.pop("invented", [])}
            return SavedWindow(WindowRecord(**facts), data, masks)

        return self._checkpoint.load(f"{window.start:08d}", keys, parse)

    def save(self, window: Window, key: str, record: WindowRecord, holes: HoleSamples) -> None:
        values = [samples[lost].astype(samples.dtype.newbyteorder("<")) for samples, lost in holes]
        invented = [
            (index, b64encode(pack(frame.invented)).decode())
            for index, frame in enumerate(window.frames)
            if frame.invented is not None
        ]
        facts = asdict(record) | {"invented": invented}
        self._checkpoint.save(f"{window.start:08d}", key, facts, b"".join(map(bytes, values)))


def refill(window: Window, holes: HoleSamples, saved: SavedWindow) -> None:
    """Put back what `WindowStore.save` took."""
    offset = 0
    for samples, lost in holes:
        count = int(np.count_nonzero(lost))
        samples[lost] = np.frombuffer(saved.samples, samples.dtype.newbyteorder("<"), count, offset)
        offset += count * samples.itemsize
    for index, data in saved.invented.items():
        frame = window.frames[index]
        frame.invented = unpack(data, frame.planes[0].shape)
