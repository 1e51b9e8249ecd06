"""The shade of dirt on a lens, as an overlay of black to undo."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ...detection.findings import Findings
from ...graph.streams import unless_same
from ...imageops.morphology import components
from ...media.video_format import VideoFormat
from .overlay import Blend
from .unblending import Patch, patch_at


def shade_patches(findings: Findings, video_format: VideoFormat) -> Callable[[int], list[Patch]]:
    """Return a function that gives a frame's patches. They lie where its mask is."""

    @unless_same
    def patches_under(mask: np.ndarray | None) -> list[Patch]:
        if mask is None or findings.shade is None:
            return []
        transmission, tint = map(video_format.stored, findings.shade)
        return [
            patch_at(at[0].start, at[1].start, Blend(transmission[at], tint[at]), own, video_format)
            for at, own in components(np.ascontiguousarray(video_format.stored(mask)))
        ]

    read = findings.reader()
    return lambda index: patches_under(read(index, Fraction(0)))
