"""The options that several commands share."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from ..detection import DetectOptions
from ..detection.objects.choice import DEFAULT_MODEL, FOLLOWERS
from ..errors import UsageError
from ..graph.limits import DEFAULT_MEMORY
from ..jobs.flags import request_of
from ..jobs.request import Request
from ..masks.kinds import DETECTORS
from ..media.options import ReadOptions
from ..methods import METHODS
from ..methods.settings import PRESETS, Settings

log = logging.getLogger(__name__)


def with_headings(headings: dict[str, str], rest: str) -> type[TyperCommand]:
    """Return a command for several `videos`, whose help lists these options under each heading."""

    class Command(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            rows = {param.name: param.get_help_record(ctx) for param in self.get_params(ctx)}
            videos = rows.pop("videos")  # its own row would show a Python type
            sections = {"Arguments": [videos and ("video...", videos[1])]}
            sections |= {title: list(map(rows.pop, own.split())) for title, own in headings.items()}
            for title, section in (sections | {rest: list(rows.values())}).items():
                with formatter.section(title):
                    formatter.write_dl([row for row in section if row])

    return Command


def examples(*commands: str) -> str:
    """Lay out commands for the end of a --help, where they must not be wrapped."""
    return "\b\nExamples:\n" + "\n".join(f"  {command}" for command in commands)


def completing(words: Iterable[str]) -> Callable[[str], list[str]]:
    """Return a shell's completion of one of `words`, or of the last of several with commas."""

    def complete(incomplete: str) -> list[str]:
        start = incomplete[: incomplete.rfind(",") + 1]
        return [start + word for word in words if (start + word).startswith(incomplete)]

    return complete


Video = Annotated[
    Path,
    Argument(
        readable=False, help="A video, an image, a folder of images, or .npy, .npz or .mat[:name]."
    ),
]


# Groups of `Options` that go together.
MASKING = "mask box invert_mask dilate"
FINDING = "tight follow protect follower model device times bridge like within sensitivity"
READING = "size pixel_format layout allow_truncated threads max_memory debug"


@dataclass(frozen=True)
class Options:
    """Each has its default, unless the command is `taking` it and it is given."""

    mask: Annotated[
        list[Path] | None,
        Option(
            "--mask",
            "-m",
            metavar="PATH",
            readable=False,
            help="An image, a folder of images, a video, .npy, .npz or .mat[:name], in which white "
            "or 1 is missing; or a marks file, a table of boxes, COCO, YouTube-VIS, YOLO, CVAT, "
            "MOT or LabelMe. Repeatable.",
        ),
    ] = None
    box: Annotated[
        list[str] | None,
        Option(
            "--box",
            metavar="X,Y,W,H[@START-END]",
            help="A missing rectangle, from the top left. Times: 12.5, 1:05, 120f or "
            "01:00:10:12. Repeatable.",
        ),
    ] = None
    tight: Annotated[
        bool, Option("--tight", help="Mask only the text or the logo inside each --box.")
    ] = False
    plate: Annotated[
        list[str] | None,
        Option(
            metavar="IMAGE[@TIME]",
            help="A clean picture of that frame, or of the first, to fill its shot. Repeatable.",
        ),
    ] = None
    follow: Annotated[
        list[str] | None,
        Option(
            metavar="X,Y[,W,H][@TIME]",
            help="Follow the object at this click, or in this box, and mask it. Repeatable.",
        ),
    ] = None
    protect: Annotated[
        list[str] | None,
        Option(
            metavar="X,Y[,W,H][@TIME]",
            help="Keep this as it is. A box with no time, or a range, stands still. Repeatable.",
        ),
    ] = None
    follower: Annotated[
        str | None,
        Option(
            metavar="model|motion",
            help="By default, the model if the extra `objects` is installed.",
            autocompletion=completing(FOLLOWERS),
        ),
    ] = None
    model: Annotated[
        str | None,
        Option(
            metavar="NAME-OR-FOLDER", help=f"The model that follows; {DEFAULT_MODEL} by default."
        ),
    ] = None
    device: Annotated[
        str | None,
        Option(metavar="NAME", help="Where it runs, as cpu or cuda:1. By default, a GPU if any."),
    ] = None
    times: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            readable=False,
            help="Limit --box and detection to the cues of a .srt, .vtt or .ass file.",
        ),
    ] = None
    bridge: Annotated[
        int, Option(min=0, metavar="N", help="Fill gaps of up to N frames in a tracker's --mask.")
    ] = 0
    invert_mask: Annotated[
        bool, Option("--invert-mask", help="Take black or 0 as missing instead.")
    ] = False
    dilate: Annotated[
        int, Option(min=0, metavar="N", help="Grow the mask by N pixels, to take in a halo.")
    ] = 0
    feather: Annotated[
        int,
        Option(
            min=0, metavar="N", help="Fade from the fill to the source over N pixels outside it."
        ),
    ] = 0
    save_marks: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            readable=False,
            help="Write what is marked and found as a marks file, for `edit` or --mask.",
        ),
    ] = None
    detect: Annotated[
        list[str] | None,
        Option(
            "--detect",
            "--find",
            metavar="KIND,...",
            help=f"Find and mask {', '.join(DETECTORS)}.",
            autocompletion=completing(DETECTORS),
        ),
    ] = None
    within: Annotated[
        list[str] | None,
        Option(
            metavar="X,Y,W,H[@START-END]",
            help="Detect only here, and trust what is found. Times are as for --box. Repeatable.",
        ),
    ] = None
    like: Annotated[
        list[Path] | None,
        Option(
            metavar="PATH",
            readable=False,
            help="A picture of a logo, to find it and no other wherever it shows. Repeatable.",
        ),
    ] = None
    sensitivity: Annotated[
        float, Option(metavar="X", help="2 detects fainter damage, and 0.5 only the plainest.")
    ] = DetectOptions.sensitivity
    translucent: Annotated[
        bool, Option("--translucent", help="The mask is a see-through watermark: undo its blend.")
    ] = False
    method: Annotated[
        str,
        Option(
            metavar="NAME",
            help=f"{', '.join(METHODS)}. auto follows the motion, "
            "but is mqrtc with any flag of the paper's model.",
            autocompletion=completing(METHODS),
        ),
    ] = Settings.method
    preset: Annotated[
        str,
        Option(metavar="NAME", help=f"{', '.join(PRESETS)}.", autocompletion=completing(PRESETS)),
    ] = Settings.preset
    rank: Annotated[
        str | None,
        Option(
            metavar="N[,N...]",
            help="The rank (r) of factors of whole frames, or one for each slice along time.",
        ),
    ] = None
    max_iter: Annotated[int | None, Option(metavar="N", help="The most iterations.")] = None
    tol: Annotated[
        float | None, Option(metavar="X", help="Stop at this relative change; 0 never stops.")
    ] = None
    no_borrow: Annotated[
        bool, Option("--no-borrow", help="Leave solid holes to the paper's model alone.")
    ] = False
    no_motion: Annotated[
        bool,
        Option("--no-motion", help="Have QRTC and MQRTC ignore the motion, for an ablation."),
    ] = False
    shadows: Annotated[
        bool, Option("--shadows", help="Remove the fringe, shadow and reflection of an object too.")
    ] = False
    no_texture: Annotated[
        bool, Option("--no-texture", help="Fill what no frame shows smoothly, for the best PSNR.")
    ] = False
    damage: Annotated[
        list[str] | None,
        Option(
            metavar="KIND,...",
            help="film-dust, film-scratches and dropouts, faint like the real thing; or dust, "
            "scratches, blocks, dropped, dead-pixels, logo, subtitles or object.",
        ),
    ] = None
    frames: Annotated[
        str | None,
        Option("--frames", metavar="RANGE", help="The first N frames, or A-B, counted from 0."),
    ] = None
    max_memory: Annotated[
        str,
        Option(
            metavar="SIZE", help="Work is sized to stay under this, and a larger array is refused."
        ),
    ] = DEFAULT_MEMORY
    seed: Annotated[
        int, Option(min=0, metavar="N", help="The same seed gives the same output.")
    ] = Settings.seed
    codec: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="h264, hevc, vp9, av1, ffv1, prores, prores4444, dnxhr, a profile such as "
            "prores-lt or dnxhr-sq, or an encoder such as h264_nvenc.",
        ),
    ] = None
    crf: Annotated[
        float | None, Option(metavar="N", help="Lossy quality, 18 by default; less is better.")
    ] = None
    lossless: Annotated[
        bool, Option("--lossless", help="Encode without loss, as .mkv does by default.")
    ] = False
    overwrite: Annotated[bool, Option("--overwrite", help="Replace outputs that exist.")] = False
    size: Annotated[str | None, Option(metavar="WxH", help="The frame size of raw .yuv input.")] = (
        None
    )
    pixel_format: Annotated[
        str, Option(metavar="NAME", help="The pixel format of raw .yuv input.")
    ] = ReadOptions.pixel_format
    layout: Annotated[
        str | None,
        Option(
            metavar="AXES", help="The order of an array's rows, columns, channels and frames: HWCT."
        ),
    ] = None
    fps: Annotated[
        str | None,
        Option(metavar="RATE", help="The frame rate of images or raw input; 25 by default."),
    ] = None
    allow_truncated: Annotated[
        bool,
        Option("--allow-truncated", help="Use the readable part of a truncated or damaged file."),
    ] = False
    report: Annotated[
        list[Path] | None,
        Option(
            "--report",
            metavar="PATH",
            readable=False,
            help="Write .json, .csv or .html. Repeatable.",
        ),
    ] = None
    as_json: Annotated[
        bool, Option("--json", help="Print the report as JSON, and nothing else.")
    ] = False
    threads: Annotated[
        int | None, Option(metavar="N", help="By default, one for each processor.")
    ] = None
    debug: Annotated[bool, Option("--debug", help="Show a traceback with an error.")] = False

    def request(self, **own: object) -> "Request":
        """Return what these ask for, with a command's `own` flags."""
        return request_of(vars(self) | own)

    def settings(self, **own: Any) -> Settings:
        plain = {n: getattr(self, n) for n in ("method", "preset", "max_iter", "tol", "seed")}
        return Settings(
            **plain | own,
            rank=_ranks(self.rank),
            borrow=not self.no_borrow,
            motion=not self.no_motion,
            texture=not self.no_texture,
            shadows=self.shadows,
        )


def taking(*groups: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these `Options` after its own. It gets them together, as `flags`."""
    names, shared = " ".join(groups).split(), signature(Options).parameters

    def extend(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**given: Any) -> None:
            flags = Options(**{name: given.pop(name) for name in names})
            command(**given, flags=flags)

        own = [each for each in signature(command).parameters.values() if each.name != "flags"]
        vars(run)["__signature__"] = Signature([*own, *(shared[name] for name in names)])
        return run

    return extend


def numbers(flag: str, text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise UsageError(
            f"{flag} takes three numbers with commas, as 1,1,1, not {text!r}"
        ) from None


def _ranks(text: str | None) -> int | tuple[int, ...] | None:
    try:
        values = () if text is None else tuple(map(int, text.split(",")))
    except ValueError:
        raise UsageError(f"--rank takes whole numbers, as 30 or 30,10,5,10, not {text!r}") from None
    return values[0] if len(values) == 1 else values or None


def note_method(settings: Settings) -> None:
    """Say so if a flag of the paper's model has turned `auto` into another method."""
    if settings.chosen_method == settings.method:
        return
    flags = [f"--{name.replace('_', '-')}" for name in settings.model_choices]
    if settings.preset == "paper":
        flags.append("--preset paper")
    if not settings.borrow:
        flags.append("--no-borrow")
    if not settings.motion:
        flags.append("--no-motion")
    log.info(
        "with %s the method is %s, not auto; --method %s says so outright",
        " and ".join(flags),
        settings.chosen_method,
        settings.chosen_method,
    )
