"""What a user asks for, checked and in typed form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from ..detection import DetectOptions
from ..errors import UsageError
from ..graph.limits import Limits
from ..masks.times import ALWAYS, Span
from ..media.options import ReadOptions, WriteOptions
from ..methods.settings import Settings

if TYPE_CHECKING:
    from ..masks.union import MaskOptions
    from ..media.frame import Source
    from ..media.video_format import VideoFormat


@dataclass(frozen=True)
class Request:
    """The options of a restoration, which all files of a batch share."""

    masks: "MaskOptions"
    detect: DetectOptions
    sample_ratio: float | None  # hide pixels first, and score against the source
    settings: Settings
    reading: ReadOptions
    encoding: WriteOptions
    limits: Limits
    deflicker: bool = False
    span: Span = ALWAYS  # the part of the video that is written

    def __post_init__(self) -> None:
        if self.masks.translucent and self.sample_ratio is not None:
            raise UsageError("--translucent measures whole frames; leave out --sample-ratio")
        if self.masks.feather and self.sample_ratio is not None:
            raise UsageError("--feather softens the edge of solid holes; leave out --sample-ratio")
        if self.masks.plates and self.sample_ratio is not None:
            raise UsageError("--plate fills solid holes; leave out --sample-ratio")
        check_ratio(self.sample_ratio)

    def open(self, path: Path, like: "Source | None" = None) -> "Source":
        """`like` is a video that it will be compared with."""
        from ..media.read.sources import open_source

        return open_source(path, self.reading, self.limits.threads, like=like)

    def check_has_work(self, *, has_nan: bool) -> None:
        """Refuse a request that names nothing to restore, unless the input itself does."""
        is_sampled = self.sample_ratio is not None
        finds = self.detect.kinds or any(not target.protects for target in self.detect.follow)
        if not (self.masks or finds or self.deflicker or is_sampled or has_nan):
            raise UsageError(
                "say what to restore, with --detect, --follow, --mask, --box, --deflicker or "
                "--sample-ratio"
            )

    def surveys(self, video_format: "VideoFormat", *, static: bool) -> bool:
        """Whether large holes get the whole shot.

        `fast` spares a `static` mask that. Lines of text in HD get it only with `best`: they are
        soon gone, mostly lie over people, and would take twice as long for no better a score.
        """
        from ..analysis.working_size import working_factor

        settings, kinds = self.settings, self.detect.kinds
        if self.sample_ratio is not None:
            return False
        if settings.shadows:
            return True
        if not settings.borrows:
            return False
        is_text = bool(kinds) and set(kinds) <= {"subtitles", "timestamp"}
        is_text = is_text and not (self.masks.has_own_holes or self.detect.follow)
        is_large = working_factor((video_format.height, video_format.width)) > 1
        if is_text and (settings.preset == "fast" or (is_large and settings.preset != "best")):
            return False
        return settings.looks_beyond or not static


def check_ratio(ratio: float | None) -> None:
    if ratio is not None and not 0 < ratio < 1:
        raise UsageError(
            f"--sample-ratio is the share of pixels kept, above 0 and below 1, not {ratio:g}"
        )


def read_options(
    size: str | None,
    pixel_format: str,
    fps: str | None,
    allow_truncated: bool,
    layout: str | None = None,
    memory: int = ReadOptions.memory,
) -> ReadOptions:
    sides = None if size is None else re.fullmatch(r"([1-9]\d{0,8})[xX×]([1-9]\d{0,8})", size)
    if size is not None and sides is None:
        raise UsageError(f"--size takes WIDTHxHEIGHT, as 352x288, not {size!r}")
    rate = None
    if fps is not None:
        if re.fullmatch(r"\d{1,6}(\.\d{1,6}|/[1-9]\d{0,5})?", fps):
            rate = Fraction(fps).limit_denominator(1001)
        if not rate:
            raise UsageError(f"--fps takes a rate such as 25, 29.97 or 30000/1001, not {fps!r}")
    frame_size = (int(sides[1]), int(sides[2])) if sides else None
    order = None if layout is None else layout.upper()
    return ReadOptions(frame_size, pixel_format, rate, allow_truncated, order, memory)


def listed(texts: Sequence[str] | None) -> tuple[str, ...]:
    """Return the words of an option that is repeated, or that has commas, each once."""
    return tuple(dict.fromkeys(word.strip() for text in texts or () for word in text.split(",")))
