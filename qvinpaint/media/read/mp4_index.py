"""The frames of an MP4 or a QuickTime file from its index alone, which is quick at any length."""

from itertools import islice
from pathlib import Path

import av
import numpy as np

from ..boxes import split_boxes
from .truncation import top_boxes

CHECKED = 32  # packets at the start, with which the index must agree


def _movie_box(path: Path) -> bytes:
    with path.open("rb") as file:
        for box in top_boxes(file):
            if box.name == b"moov":
                file.seek(box.start)
                file.seek(box.start + (16 if int.from_bytes(file.read(4)) == 1 else 8))
                return file.read(max(box.end - file.tell(), 0))
    return b""


def _offsets(path: Path, track: int, count: int) -> np.ndarray | None:
    """Return how much later each sample is shown than it is decoded."""
    boxes = list(split_boxes(_movie_box(path)))
    tracks = [body for name, body in boxes if name == b"trak"]
    if track >= len(tracks) or b"mvex" in dict(boxes):  # the index of fragments lies among them
        return None
    body = tracks[track]
    for name in b"mdia", b"minf", b"stbl", b"ctts":
        body = dict(split_boxes(body)).get(name, b"")
    if not body:
        return np.zeros(count, np.int64)
    runs = np.frombuffer(body[8 : len(body) // 8 * 8], ">i4").reshape(-1, 2).astype(np.int64)
    fits = (runs[:, 0] >= 0).all() and runs[:, 0].sum() == count
    return np.repeat(runs[:, 1], runs[:, 0]) if fits else None


def indexed_frames(
    path: Path, container: av.container.InputContainer, index: int
) -> tuple[list[int], np.ndarray] | None:
    """Return the stamps in the order of showing, and the numbers of the key frames.

    It is None unless every sample is shown once, as it is not where an edit list cuts.
    """
    stream = container.streams[index]
    entries = [
        (x.timestamp, x.is_keyframe, x.is_discard or not x.size) for x in stream.index_entries
    ]
    if not entries or len(entries) != stream.frames:
        return None
    decoded, keys, dropped = np.array(entries, np.int64).T
    if dropped.any() or (offsets := _offsets(path, index, len(entries))) is None:
        return None
    first = [packet.pts for packet in islice(container.demux(stream), min(CHECKED, len(entries)))]
    stamps = decoded + offsets
    stamps += (first[0] or 0) - stamps[0]
    shown = np.sort(stamps)
    if first != stamps[: len(first)].tolist() or not np.diff(shown).all():
        return None
    return shown.tolist(), np.searchsorted(shown, np.sort(stamps[keys > 0]))
