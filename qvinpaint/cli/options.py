"""The options that several commands share."""

import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from ..errors import UsageError
from ..masks.detection import DETECTORS
from ..masks.following.choice import DEFAULT_MODEL, FOLLOWERS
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
Masks = Annotated[
    list[Path] | None,
    Option(
        "--mask",
        "-m",
        metavar="PATH",
        readable=False,
        help="An image, a folder of images, a video, .npy, .npz or .mat[:name], in which white or "
        "1 is missing; or a marks file, a table of boxes, COCO, YouTube-VIS, YOLO, CVAT, MOT or "
        "LabelMe. Repeatable.",
    ),
]
Boxes = Annotated[
    list[str] | None,
    Option(
        "--box",
        metavar="X,Y,W,H[@START-END]",
        help="A missing rectangle, from the top left. Times are 12.5, 1:05 or 120f. Repeatable.",
    ),
]
Tight = Annotated[bool, Option("--tight", help="Mask only the text or the logo inside each --box.")]
Follow = Annotated[
    list[str] | None,
    Option(
        metavar="X,Y[,W,H][@TIME]",
        help="Follow the object that is at this click, or in this box, and mask it. Repeatable.",
    ),
]
Protect = Annotated[
    list[str] | None,
    Option(
        metavar="X,Y[,W,H][@TIME]",
        help="Keep this object as it is. A box with no time, or a range, stands still. Repeatable.",
    ),
]
Follower = Annotated[
    str | None,
    Option(
        metavar="model|motion",
        help="By default, the model if the extra `objects` is installed.",
        autocompletion=completing(FOLLOWERS),
    ),
]
Model = Annotated[
    str | None,
    Option(metavar="NAME-OR-FOLDER", help=f"The model that follows; {DEFAULT_MODEL} by default."),
]
Device = Annotated[
    str | None,
    Option(metavar="NAME", help="Where it runs, as cpu or cuda:1. By default, a GPU if any."),
]
Times = Annotated[
    Path | None,
    Option(
        metavar="PATH",
        readable=False,
        help="Limit --box and detection to the cues of a .srt, .vtt or .ass file.",
    ),
]
Bridge = Annotated[
    int, Option(min=0, metavar="N", help="Fill gaps of up to N frames in a tracker's --mask.")
]
Invert = Annotated[bool, Option("--invert-mask", help="Take black or 0 as missing instead.")]
Dilate = Annotated[
    int, Option(min=0, metavar="N", help="Grow the mask by N pixels, to take in a halo.")
]
Detect = Annotated[
    list[str] | None,
    Option(
        metavar="KIND,...",
        help=f"Find and mask {', '.join(DETECTORS)}.",
        autocompletion=completing(DETECTORS),
    ),
]
Within = Annotated[
    list[str] | None,
    Option(
        metavar="X,Y,W,H[@START-END]",
        help="Detect only here, and trust what is found. Times are as for --box. Repeatable.",
    ),
]
Like = Annotated[
    list[Path] | None,
    Option(
        metavar="PATH",
        readable=False,
        help="A picture of a logo, to find it and no other wherever it shows. Repeatable.",
    ),
]
Sensitivity = Annotated[
    float, Option(metavar="X", help="2 detects fainter damage, and 0.5 only the plainest.")
]
Translucent = Annotated[
    bool, Option("--translucent", help="The mask is a see-through watermark: undo its blend.")
]
MethodName = Annotated[
    str,
    Option(
        metavar="NAME",
        help=f"{', '.join(METHODS)}. auto follows the motion, "
        "but is mqrtc with any flag of the paper's model.",
        autocompletion=completing(METHODS),
    ),
]
PresetName = Annotated[
    str, Option(metavar="NAME", help=f"{', '.join(PRESETS)}.", autocompletion=completing(PRESETS))
]
Rank = Annotated[
    str | None,
    Option(
        metavar="N[,N...]",
        help="The rank (r) of factors of whole frames, or one for each slice along time.",
    ),
]
MaxIter = Annotated[int | None, Option(metavar="N", help="The most iterations.")]
Tol = Annotated[
    float | None, Option(metavar="X", help="Stop at this relative change; 0 never stops.")
]
NoBorrow = Annotated[
    bool, Option("--no-borrow", help="Leave solid holes to the paper's model alone.")
]
NoMotion = Annotated[
    bool,
    Option("--no-motion", help="Have QRTC and MQRTC ignore the motion, for an ablation."),
]
Shadows = Annotated[
    bool, Option("--shadows", help="Remove the fringe, shadow and reflection of an object too.")
]
NoTexture = Annotated[
    bool, Option("--no-texture", help="Fill what no frame shows smoothly, for the best PSNR.")
]
Damages = Annotated[
    list[str] | None,
    Option(
        metavar="KIND,...",
        help="film-dust, film-scratches and dropouts, faint like the real thing; or dust, "
        "scratches, blocks, dropped, dead-pixels, logo, subtitles or object.",
    ),
]
FrameRange = Annotated[
    str | None,
    Option("--frames", metavar="RANGE", help="The first N frames, or A-B, counted from 0."),
]
MaxMemory = Annotated[
    str,
    Option(metavar="SIZE", help="Work is sized to stay under this, and a larger array is refused."),
]
Seed = Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same output.")]
Codec = Annotated[
    str | None,
    Option(
        metavar="NAME", help="h264, hevc, vp9, av1, prores, ffv1, or an encoder such as h264_nvenc."
    ),
]
Crf = Annotated[
    float | None, Option(metavar="N", help="Lossy quality, 18 by default; less is better.")
]
Lossless = Annotated[
    bool, Option("--lossless", help="Encode without loss, as .mkv does by default.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace outputs that exist.")]
Size = Annotated[str | None, Option(metavar="WxH", help="The frame size of raw .yuv input.")]
PixelFormat = Annotated[str, Option(metavar="NAME", help="The pixel format of raw .yuv input.")]
Layout = Annotated[
    str | None,
    Option(
        metavar="AXES", help="The order of an array's rows, columns, channels and frames: HWCT."
    ),
]
Fps = Annotated[
    str | None, Option(metavar="RATE", help="The frame rate of images or raw input; 25 by default.")
]
AllowTruncated = Annotated[
    bool, Option("--allow-truncated", help="Use the readable part of a truncated or damaged file.")
]
ReportPath = Annotated[
    Path | None,
    Option("--report", metavar="PATH", readable=False, help="Write a .json, .csv or .html report."),
]
Json = Annotated[bool, Option("--json", help="Print the report as JSON, and nothing else.")]
Threads = Annotated[int | None, Option(metavar="N", help="By default, one for each processor.")]
Debug = Annotated[bool, Option("--debug", help="Show a traceback with an error.")]


def numbers(flag: str, text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise UsageError(
            f"{flag} takes three numbers with commas, as 1,1,1, not {text!r}"
        ) from None


def ranks(text: str | None) -> int | tuple[int, ...] | None:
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
    flags += ["--preset paper"] * (settings.preset == "paper")
    if not settings.borrow:
        flags.append("--no-borrow")
    if not settings.motion:
        flags.append("--no-motion")
    log.info(
        "with %s the method is %s, not auto; --method %s says so outright",
        *(" and ".join(flags), settings.chosen_method, settings.chosen_method),
    )
