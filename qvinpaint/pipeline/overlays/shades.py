"""The shade of dirt on a lens, as an overlay of black to undo."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ...imageops.morphology import components
from ...masks.detection.findings import Findings
from ...media.video_format import VideoFormat
from ...methods.watermark.overlay import Overlay
from .unblending import Patch, patch_at


def shade_patches(findings: Findings, video_format: VideoFormat) -> Callable[[int], list[Patch]]:
    """Return a function that gives a frame's patches. They lie where its mask is."""
    read, last, patches = findings.reader(), None, list[Patch]()

    def at(index: int) -> list[Patch]:
        nonlocal last, patches
        if (mask := read(index, Fraction(0))) is not last:
            last, patches = mask, []
            if mask is not None and findings.shade is not None:
                transmission, tint = map(video_format.stored, findings.shade)
                for place, own in components(np.ascontiguousarray(video_format.stored(mask))):
                    overlay = Overlay(transmission[place], tint[place])
                    top, left = (side.start for side in place)
                    patches.append(patch_at(top, left, overlay, own, video_format))
        return patches

    return at
