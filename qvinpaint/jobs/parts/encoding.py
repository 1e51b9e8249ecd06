"""Encode the frames of parts into segments."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ...media.frame import Frame
from ...media.write.encoding.coder import Recipe
from ...media.write.encoding.rate_control import USUAL
from ...media.write.segments import MatchingCoder, Segment, SegmentCoder
from .plan import Part


class PartCoder:
    """Takes the frames of some `parts` in order, and calls `keep` with each new segment.

    The segments that are `kept` already, by their first frames, are not encoded again.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        recipe: Recipe,
        threads: int,
        folder: Path | None,
        kept: Mapping[int, Segment],
        keep: Callable[[Segment], None],
    ) -> None:
        self._recipe, self._threads, self._folder = recipe, threads, folder
        self._kept, self._keep = kept, keep
        self._pieces = {
            piece.frames.start: (piece, piece is part.pieces[0])
            for part in parts
            for piece in part.pieces
        }
        self._coder: SegmentCoder | MatchingCoder | None = None
        self._frames, self._level = range(0), USUAL

    def write(self, frame: Frame) -> None:
        if (number := frame.number) in self._pieces:
            piece, is_first = self._pieces[number]
            self._frames, self._level = piece.frames, USUAL if is_first else self._level
            if number in self._kept:
                self._level = self._kept[number].level
            elif piece.budget:
                self._coder = MatchingCoder(
                    self._recipe, self._threads, piece.budget, self._level, self._folder
                )
            else:
                self._coder = SegmentCoder(self._recipe, self._threads)
        if self._coder:
            self._coder.write(frame)
            if number + 1 == self._frames.stop:
                self.finish()

    def finish(self) -> None:
        """End the present segment, as must be done where the video's length was not known."""
        if self._coder:
            segment = self._coder.finish(self._frames.start)
            self.close()
            self._level = segment.level
            self._keep(segment)

    def close(self) -> None:
        if isinstance(self._coder, MatchingCoder):
            self._coder.close()
        self._coder = None
