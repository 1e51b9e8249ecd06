"""Check what a user asks for, from the command line or from Python, and put it in typed form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import UsageError
from ...masks.detection import ANY_OVERLAY, DETECTORS, DetectOptions, Sought
from ...masks.following.choice import FollowerChoice
from ...masks.times import ALWAYS, Span, parse_moment
from ...media.options import ReadOptions, WriteOptions
from ...methods.settings import Settings
from ..planning.limits import Limits

if TYPE_CHECKING:
    from ...masks.union import MaskOptions
    from ...media.video_format import VideoFormat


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
        check_ratio(self.sample_ratio)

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
        from ..background.working_size import working_factor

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


def span_of(start: str | None, end: str | None) -> Span:
    span = Span(*(None if text is None else parse_moment(text.strip()) for text in (start, end)))
    if span.is_backwards:
        raise UsageError(f"--end {end} must be after --start {start}")
    return span


def listed(texts: Sequence[str] | None) -> tuple[str, ...]:
    """Return the words of an option that is repeated, or that has commas, each once."""
    return tuple(dict.fromkeys(word.strip() for text in texts or () for word in text.split(",")))


def tight_boxes(boxes: Sequence[str] | None, tight: bool) -> tuple[str, ...]:
    if tight and not boxes:
        raise UsageError("--tight masks only the overlay inside a --box; give one")
    return tuple(boxes or ()) if tight else ()


def _moves(protect: str) -> bool:
    """Whether this --protect is followed: a click is, and so is a box with one time."""
    place, timed, when = protect.partition("@")
    return place.count(",") == 1 or (bool(timed) and "-" not in when)


def detect_options(
    kinds: Sequence[str] | None,
    within: Sequence[str] | None,
    sensitivity: float,
    like: Sequence[Path] | None = None,
    follow: Sequence[str] | None = None,
    tight: Sequence[str] = (),
    protect: Sequence[str] | None = None,
    follower: FollowerChoice | None = None,
) -> DetectOptions:
    """`tight` has the boxes if --tight is given, and `mask_options` then leaves them out."""
    kinds = listed([*(kinds or ()), *["logo"] * bool(like)])
    if not kinds and (within or (sensitivity != DetectOptions.sensitivity and not tight)):
        raise UsageError("--within and --sensitivity change what --detect finds; give it too")
    options = DetectOptions(kinds, tuple(within or ()), sensitivity, tuple(like or ()))
    if tight:
        if ANY_OVERLAY in kinds:
            raise UsageError(f"--tight is --detect {ANY_OVERLAY} in each --box; give only one")
        own = Sought(ANY_OVERLAY, tuple(tight), sensitivity)
        options = replace(options, kinds=(*kinds, ANY_OVERLAY), own=(own,), tight=own.within)
    options = replace(options, follower=follower) if follower else options
    if not (follow or protect):
        return options
    from ...masks.following.target import Target

    kept = [Target.parse(text, "--protect") for text in protect or () if _moves(text)]
    return replace(options, follow=(*map(Target.parse, follow or ()), *kept))


def mask_options(
    files: Sequence[Path] | None,
    boxes: Sequence[str] | None,
    invert: bool,
    dilate: int,
    detect: DetectOptions | None = None,
    translucent: bool = False,
    times: Path | None = None,
    bridge: int = 0,
    protect: Sequence[str] | None = None,
) -> "MaskOptions":
    from ...masks.boxes import TimedBox
    from ...masks.bridging import MAX_GAP
    from ...masks.union import MaskOptions

    if not 0 <= bridge <= MAX_GAP:
        raise UsageError(f"--bridge must be from 0 to {MAX_GAP} frames, not {bridge}")
    if bridge and not files:
        raise UsageError("--bridge fills the gaps in a --mask; give one")
    if dilate < 0:
        raise UsageError(f"--dilate must be 0 or more, not {dilate}")
    parsed = [TimedBox.parse(box) for box in boxes or ()]
    if detect and detect.tight:
        if invert and not files:
            raise UsageError("--tight cannot be used on boxes that --invert-mask inverts")
        parsed = []
    if not (files or parsed):
        if invert or (dilate and not detect):
            raise UsageError("--invert-mask and --dilate change a --mask or a --box; give one")
        kinds = detect.kinds if detect else ()
        if translucent and not any(DETECTORS[kind].may_be_translucent for kind in kinds):
            raise UsageError("--translucent needs --detect logo, a --box or a --mask")
    kept = [TimedBox.parse(text, "--protect") for text in protect or () if not _moves(text)]
    return MaskOptions(files or (), parsed, invert, dilate, translucent, bridge, times, kept)
