"""Pass pictures through a real codec."""

from collections.abc import Sequence
from fractions import Fraction

import av
import numpy as np

from .chance import Chance


def coded(
    frames: list[np.ndarray], order: Sequence[int] | None, chance: Chance, coarsest: int = 34
) -> list[np.ndarray]:
    """Encode RGB `frames` in this `order`, with x264's quantiser at `coarsest` or finer."""
    name = chance.pick(("libx264", "mpeg4"), (9, 1))
    encoder = av.CodecContext.create(name, "w")
    encoder.height, encoder.width = frames[0].shape[:2]
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuv420p", Fraction(1, 25), 1
    if name == "libx264":
        encoder.options = {"qp": str(chance.integer(18, coarsest + 1)), "preset": "veryfast"}
    else:
        encoder.qmin = encoder.qmax = chance.integer(2, 9)
    order = order or chance.pick(
        ((0, 1, 2), (1, 0, 2)), (3, 1)
    )  # the middle one may be a key frame
    packets = []
    for time, number in enumerate(order):
        frame = av.VideoFrame.from_ndarray(frames[number], "rgb24")
        frame.pts = time
        packets += encoder.encode(frame)
    decoder = av.CodecContext.create(name.replace("libx", "h"), "r")
    decoder.thread_count = 1
    decoded = [f for p in (*packets, *encoder.encode(None), None) for f in decoder.decode(p)]
    return [decoded[place].to_ndarray(format="rgb24") for place in order]
