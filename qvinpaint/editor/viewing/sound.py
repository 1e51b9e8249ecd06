"""A video's sound in short pieces, as samples that any browser can play."""

from contextlib import suppress

import av
import numpy as np

from ...media.frame import Source
from ...media.read.video import VideoSource

RATE, PIECE = 48_000, 4  # samples a second; seconds
LEAD = 0.5  # seconds that are decoded before a piece, since a decoder needs the packets before


def has_sound(source: Source) -> bool:
    if not isinstance(source, VideoSource):
        return False
    with source.open() as container:
        return bool(container.streams.audio)


def sound_piece(source: Source, number: int) -> bytes:
    """Return 16-bit stereo of the first track. What is absent or cannot be decoded is silence."""
    samples, start = np.zeros((RATE * PIECE, 2), "<i2"), float(source.origin) + number * PIECE
    if not isinstance(source, VideoSource):
        return samples.tobytes()
    with source.open() as container, suppress(av.FFmpegError, IndexError):
        stream, resampler = container.streams.audio[0], av.AudioResampler("s16", "stereo", RATE)
        if number:
            container.seek(round((start - LEAD) * av.time_base))
        place = None
        for frame in container.decode(stream):
            due = round(((frame.time or 0) - start) * RATE)
            # Stamps are rounded, so the samples run on unless there is a real gap.
            place = due if place is None or abs(due - place) > RATE // 50 else place
            if place >= len(samples):
                break
            for own in resampler.resample(frame):
                pairs = own.to_ndarray().reshape(-1, 2)
                part = pairs[max(-place, 0) : max(len(samples) - place, 0)]
                samples[max(place, 0) :][: len(part)] = part
                place += len(pairs)
    return samples.tobytes()
