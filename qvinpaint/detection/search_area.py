"""Where and when to search: the boxes of --within, or else all of the video."""

from fractions import Fraction

import numpy as np

from ..errors import FileError
from ..imageops.box import Box
from ..masks.boxes import BoxLayer, TimedBox
from ..masks.stretches import WHOLE, Stretch, stretch_of
from ..media.frame import Source
from . import DetectOptions


def _stretch(box: TimedBox, times: list[Fraction], source: Source) -> Stretch:
    if not (frames := box.span.placed(source).frames(times)):
        extent = f"{len(times)} frames, {float(source.duration):.2f} s"
        cause = f"{box.flag} {box.text} holds none of its frames ({extent})"
        raise FileError(source.path, cause, "Check the time range")
    return stretch_of(source, frames, times)


class SearchArea:
    """Masks are of the picture as a player shows it."""

    def __init__(self, source: Source, options: DetectOptions) -> None:
        flag = "--box" if options.within == options.tight else "--within"
        boxes = [TimedBox.parse(box, flag) for box in options.within]
        self.is_given, self._shape = bool(boxes), source.video_format.shown_size[::-1]
        self._layers = [BoxLayer(box, source) for box in boxes]
        rejected = [TimedBox.parse(box, "a rejected finding at") for box in options.rejected]
        has_times, self._cues = any("@" in box.text for box in boxes + rejected), options.cues
        self.is_timed, times = has_times or bool(self._cues), source.times() if has_times else []
        self._stretches = [_stretch(box, times, source) if times else WHOLE for box in boxes]
        self._rejected = [
            (
                Box.at((x.x, x.y, x.width, x.height)),
                _stretch(x, times, source) if "@" in x.text else WHOLE,
            )
            for x in rejected
        ]
        self.is_limited = bool(boxes or rejected)  # in space
        self._last: tuple[object, np.ndarray] | None = None

    @property
    def stretches(self) -> list[Stretch]:
        """The parts of the video in which anything is sought, in order and apart."""
        merged: list[Stretch] = []
        for new in sorted(self._stretches or [WHOLE], key=lambda stretch: stretch.start):
            if not merged or new.start > merged[-1].end:
                merged.append(new)
            elif new.end > merged[-1].end:
                frames = range(merged[-1].frames.start, new.frames.stop)
                merged[-1] = Stretch(frames, merged[-1].start, new.end)
        return merged

    def is_cued(self, time: Fraction) -> bool:
        """Whether --times allows a mask. All is searched, to see each line come and go."""
        return not self._cues or self._cues.covers(time)

    def at(self, time: Fraction | None = None) -> np.ndarray:
        """Return the area at these seconds, or at any. It is one array while it stays the same."""
        active = [time is None or s.holds(time) for s in self._stretches]
        is_cued = time is None or self.is_cued(time)
        left_out = [
            x for x, s in self._rejected if s is WHOLE or (time is not None and s.holds(time))
        ]
        if (last := self._last) is None or last[0] != (active, is_cued, left_out):
            mask = np.full(self._shape, is_cued and not self.is_given)
            for layer, counts in zip(self._layers, active, strict=True):
                mask |= layer.mask & (counts and is_cued)
            for box in left_out:
                box.of(mask)[:] = False
            self._last = last = (active, is_cued, left_out), mask
        return last[1]
