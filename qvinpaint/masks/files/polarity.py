"""Notice a mask that marks what is observed, as is usual in tensor completion."""

from contextlib import closing

import numpy as np

from ...media.frame import Source
from ...media.read.seeking import frames_in
from ..layer import MaskLayer

SAMPLES = 7  # frames; one alone may be a logo on a black screen


def keeps_only_blanks(mask: MaskLayer, source: Source) -> bool:
    """Whether the kept pixels all have one value, and the masked ones have not.

    In any ordinary video the first frame with a picture settles that, and nothing more is read.
    """
    video_format, layout = source.video_format, source.video_format.layout
    colours = 3 if layout.kind == "rgb" else 1  # chroma is shared with the masked pixels
    kept_values, masked_vary = set(), False
    for index in dict.fromkeys(n * (source.expected - 1) // (SAMPLES - 1) for n in range(SAMPLES)):
        if index and index >= source.count():
            break
        with closing(frames_in(source, range(index, index + 1))) as frames:
            if (frame := next(frames, None)) is None:
                break
        planes = [video_format.shown(plane) for plane in frame.planes[:colours]]
        missing = mask.reader()(index, frame.time - source.origin)
        if missing is None:
            missing = np.zeros(planes[0].shape, bool)
        if not missing.all():
            kept = [plane[~missing] for plane in planes]
            kept_values.add(tuple(values[0] for values in kept))
            if len(kept_values) > 1 or any(map(np.ptp, kept)):
                return False
        if missing.any():
            masked_vary = masked_vary or any(np.ptp(plane[missing]) for plane in planes)
    return masked_vary and bool(kept_values)
