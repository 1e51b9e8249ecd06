"""Keep each finished window's fill in a checkpoint, and take it from there when it comes again."""

import hashlib
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ...media.frame import Frame
from ...media.video_format import VideoFormat
from ...methods.settings import Settings
from ..planning.tiles import Tile
from ..planning.windows import Window
from ..run_stats import WindowRecord
from .checkpoints import Checkpoint, digest

# Views of a frame's planes, each with the mask of its missing samples.
HoleSamples = Iterable[tuple[np.ndarray, np.ndarray]]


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

    def watch(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Pass `frames` on, having added each to the key."""
        mask, mask_sum = None, 0
        for frame in frames:
            if frame.missing is not mask:
                mask = frame.missing
                mask_sum = 0 if mask is None else zlib.crc32(np.packbits(mask).data)
            sums = [zlib.crc32(np.ascontiguousarray(plane).data) for plane in frame.planes]
            self._seen.update(str([mask_sum, *sums]).encode())
            yield frame

    def key(self, window: Window, tiles: list[Tile]) -> str:
        """Return a window's key. Call it before any further frame is read."""
        places = [(*tile.box, tile.frames.start, tile.frames.stop) for tile in tiles]
        span = window.start, len(window.frames), window.shared, [*window.earlier], [*window.later]
        self._seen.update(digest(span, places).encode())  # later windows fade in over this one
        return self._seen.hexdigest()

    def load(
        self, window: Window, key: str, holes: HoleSamples
    ) -> tuple[WindowRecord, bytes] | None:
        """Return the window's record and its samples, if the checkpoint has them for `holes`."""

        def parse(facts: Any, data: bytes) -> tuple[WindowRecord, bytes]:
            if len(data) != sum(np.count_nonzero(lost) * part.itemsize for part, lost in holes):
                raise ValueError("the samples do not fit the holes")
            return WindowRecord(**facts), data

        return self._checkpoint.load(f"{window.start:08d}", key, parse)

    def save(self, window: Window, key: str, facts: Any, holes: HoleSamples) -> None:
        values = [samples[lost].astype(samples.dtype.newbyteorder("<")) for samples, lost in holes]
        self._checkpoint.save(f"{window.start:08d}", key, facts, b"".join(map(bytes, values)))


def refill(holes: HoleSamples, data: bytes) -> None:
    """Put back what `WindowStore.save` took."""
    offset = 0
    for samples, lost in holes:
        count = int(np.count_nonzero(lost))
        samples[lost] = np.frombuffer(data, samples.dtype.newbyteorder("<"), count, offset)
        offset += count * samples.itemsize
