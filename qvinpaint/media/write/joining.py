"""Put encoded segments and copied packets in one order, on one clock."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import av
import numpy as np

from ..read.video import VideoSource
from .encoding.coder import Recipe
from .segments import Segment
from .splicing import Copied, Splicer


class Splice(NamedTuple):
    source: VideoSource
    splicer: Splicer
    copied: Sequence[Copied]


def decoding_times(shown: np.ndarray, least_delay: int = 0) -> np.ndarray:
    """Return rising times to decode the packets at, none later than its packet is `shown`."""
    ordered = np.sort(shown)
    delay = int((np.arange(len(shown)) - np.searchsorted(ordered, shown)).max())
    delay = min(max(delay, least_delay), len(shown) - 1)
    if not delay:
        return ordered
    lead = ordered[:delay] - (ordered[delay] - ordered[0])
    return np.concatenate([lead, ordered[:-delay]])


def _stamps(
    pieces: Sequence[Segment | Copied], recipe: Recipe, splice: Splice | None
) -> np.ndarray:
    """Return each packet's time in ticks."""
    stamps: list[int] = []
    for piece in pieces:
        if isinstance(piece, Segment):
            stamps += [entry.pts for entry in piece.entries]
        elif splice:
            source, numbers = splice.source, splice.splicer.numbers[piece.packets].tolist()
            times = (source.origin + source.times()[n] for n in numbers if n in piece.frames)
            stamps += [round(recipe.stamp(time)) for time in times]
    # With a coarse tick, the last frame of one piece and the first of the next can share a time.
    shown = np.array(stamps)
    order, steps = np.argsort(shown, kind="stable"), np.arange(len(shown))
    shown[order] = np.maximum.accumulate(shown[order] - steps) + steps
    return shown


def _new_packets(
    segment: Segment, splicer: Splicer | None, old: Iterator[av.Packet]
) -> Iterator[av.Packet]:
    for entry, data in segment.packets():
        if splicer:
            data = splicer.fitted(data, is_key=entry.is_key, replaced=next(old, None))
        packet = av.Packet(data)
        packet.duration, packet.is_keyframe = entry.duration, entry.is_key
        yield packet


def _spliced(
    pieces: Sequence[Segment | Copied], recipe: Recipe, splice: Splice
) -> Iterator[av.Packet]:
    source, splicer, runs = splice
    scale = source.video_format.time_base / recipe.tick
    with closing(splicer.packets(runs)) as old:
        for piece in pieces:
            if isinstance(piece, Segment):
                replaced = (packet for number, packet, _ in old if number >= piece.first)
                is_dv = source.codec == "dvvideo"
                yield from _new_packets(piece, splicer, replaced if is_dv else iter(()))
                continue
            copied = (packet for _, packet, is_copied in old if is_copied)
            for _, packet in zip(piece.frames, copied, strict=False):
                packet.duration = round((packet.duration or 0) * scale)
                yield packet


def joined(
    pieces: Sequence[Segment | Copied], recipe: Recipe, splice: Splice | None
) -> Iterator[av.Packet]:
    """Yield the packets of the whole picture stream, one for each frame of the `pieces`."""
    segments = [piece for piece in pieces if isinstance(piece, Segment)]
    shown = _stamps(pieces, recipe, splice)
    # MPEG-2 holds a frame back even with no B-frames, and players work missing times out from that.
    least_delay = int(recipe.encoding.encoder in ("mpeg1video", "mpeg2video"))
    packets = (packet for segment in segments for packet in _new_packets(segment, None, iter(())))
    for packet, pts, dts in zip(
        _spliced(pieces, recipe, splice) if splice else packets,
        shown.tolist(),
        decoding_times(shown, least_delay).tolist(),
        strict=True,
    ):
        packet.time_base, packet.pts, packet.dts = recipe.tick, pts, dts
        yield packet
