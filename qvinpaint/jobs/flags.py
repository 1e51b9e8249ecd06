"""Turn the flags of a command, or the keywords of the library, into a `Request`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..detection import DetectOptions
from ..detection.objects.choice import FollowerChoice
from ..errors import UsageError
from ..graph.limits import DEFAULT_MEMORY, Limits
from ..masks.kinds import ANY_OVERLAY, DETECTORS, SENSITIVITY, Sought
from ..masks.times import Span, parse_moment
from ..media.options import ReadOptions, WriteOptions, parse_bit_rate
from ..methods.settings import Settings
from .request import Request, listed, read_options

if TYPE_CHECKING:
    from ..masks.union import MaskOptions


MAX_FEATHER = 254  # pixels; a matte has no more steps between black and white


def _moves(protect: str) -> bool:
    """Whether this --protect is followed: a click is, and so is a box with one time."""
    place, timed, when = protect.partition("@")
    return place.count(",") == 1 or (bool(timed) and "-" not in when)


@dataclass(frozen=True)
class Flags:
    """Each is as it was typed, under the name of its flag."""

    mask: Sequence[Path] = ()
    box: Sequence[str] = ()
    tight: bool = False
    plate: Sequence[str] = ()
    follow: Sequence[str] = ()
    protect: Sequence[str] = ()
    follower: str | None = None
    model: str | None = None
    device: str | None = None
    times: Path | None = None
    bridge: int = 0
    invert_mask: bool = False
    dilate: int = 0
    feather: int = 0
    translucent: bool = False
    detect: Sequence[str] = ()
    like: Sequence[Path] = ()
    within: Sequence[str] = ()
    sensitivity: float = SENSITIVITY
    deflicker: bool = False
    sample_ratio: float | None = None
    settings: Settings = field(default_factory=Settings)
    start: str | None = None
    end: str | None = None
    codec: str | None = None
    crf: float | None = None
    lossless: bool = False
    bitrate: float | str | None = None
    encoder_preset: str | None = None
    match_source: bool = False
    size: str | None = None
    pixel_format: str = ReadOptions.pixel_format
    layout: str | None = None
    fps: str | None = None
    allow_truncated: bool = False
    threads: int | None = None
    max_memory: int | str = DEFAULT_MEMORY

    def _span(self) -> Span:
        ends = (
            text if text is None else parse_moment(text.strip()) for text in (self.start, self.end)
        )
        if (span := Span(*ends)).is_backwards:
            raise UsageError(f"--end {self.end} must be after --start {self.start}")
        return span

    def _detect_options(self) -> DetectOptions:
        if self.tight and not self.box:
            raise UsageError("--tight masks only the overlay inside a --box; give one")
        follower = FollowerChoice(self.follower, self.model, self.device)
        kinds = listed([*self.detect, "logo"] if self.like else self.detect)
        if not kinds and (self.within or (self.sensitivity != SENSITIVITY and not self.tight)):
            raise UsageError("--within and --sensitivity change what --detect finds; give it too")
        options = DetectOptions(
            kinds, tuple(self.within), self.sensitivity, tuple(self.like), follower=follower
        )
        if self.tight:
            if ANY_OVERLAY in kinds:
                raise UsageError(f"--tight is --detect {ANY_OVERLAY} in each --box; give only one")
            own = Sought(ANY_OVERLAY, tuple(self.box), self.sensitivity)
            options = replace(options, kinds=(*kinds, ANY_OVERLAY), own=(own,), tight=own.within)
        if not (self.follow or self.protect):
            return options
        from ..masks.target import Target

        kept = [Target.parse(text, "--protect") for text in self.protect if _moves(text)]
        return replace(options, follow=(*map(Target.parse, self.follow), *kept))

    def _mask_options(self, detect: DetectOptions) -> "MaskOptions":
        from ..masks.boxes import TimedBox
        from ..masks.bridging import MAX_GAP
        from ..masks.given_plate import GivenPlate
        from ..masks.union import MaskOptions

        files, invert, dilate, bridge = self.mask, self.invert_mask, self.dilate, self.bridge
        if not 0 <= bridge <= MAX_GAP:
            raise UsageError(f"--bridge must be from 0 to {MAX_GAP} frames, not {bridge}")
        if bridge and not files:
            raise UsageError("--bridge fills the gaps in a --mask; give one")
        if dilate < 0:
            raise UsageError(f"--dilate must be 0 or more, not {dilate}")
        if not 0 <= self.feather <= MAX_FEATHER:
            raise UsageError(
                f"--feather must be from 0 to {MAX_FEATHER} pixels, not {self.feather}"
            )
        boxes = [TimedBox.parse(box) for box in self.box]
        if self.tight:
            if invert and not files:
                raise UsageError("--tight cannot be used on boxes that --invert-mask inverts")
            boxes = []
        if not (files or boxes):
            if invert or (dilate and not detect):
                raise UsageError("--invert-mask and --dilate change a --mask or a --box; give one")
            if self.translucent and not any(DETECTORS[x].may_be_translucent for x in detect.kinds):
                raise UsageError("--translucent needs --detect logo, a --box or a --mask")
        kept = [TimedBox.parse(text, "--protect") for text in self.protect if not _moves(text)]
        given = MaskOptions(
            files, boxes, invert, dilate, self.translucent, bridge, self.times, kept
        )
        return replace(given, feather=self.feather, plates=tuple(map(GivenPlate.parse, self.plate)))

    def request(self) -> Request:
        limits, rate = Limits.parse(self.threads, self.max_memory), parse_bit_rate(self.bitrate)
        encoding = WriteOptions(
            self.codec, self.crf, self.lossless, "", rate, self.encoder_preset, self.match_source
        )
        reading = read_options(
            self.size, self.pixel_format, self.fps, self.allow_truncated, self.layout, limits.memory
        )
        detect = self._detect_options()
        return Request(
            masks=self._mask_options(detect),
            detect=detect,
            sample_ratio=self.sample_ratio,
            settings=self.settings,
            reading=reading,
            encoding=encoding,
            limits=limits,
            deflicker=self.deflicker,
            span=self._span(),
        )


def request_of(arguments: Mapping[str, Any]) -> Request:
    """Take those of a function's `arguments` that are `Flags`. One that is None was not given."""
    given = {flag.name: arguments.get(flag.name) for flag in fields(Flags)}
    own: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    return Flags(**own).request()
