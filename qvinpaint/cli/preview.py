"""qvinpaint preview."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import UsageError
from ..masks.detection import DetectOptions
from ..masks.following.choice import FollowerChoice
from ..media.options import ReadOptions
from ..media.paths import default_name, refuse_dash
from ..media.suffixes import COMMON_IMAGES
from ..media.write.atomic import Outputs, writing
from ..methods.settings import Settings
from ..pipeline.jobs.request import detect_options, mask_options, read_options, tight_boxes
from ..pipeline.planning.limits import DEFAULT_MEMORY, Limits
from ..text import clock
from . import options as shared
from .display import show
from .process import reporting

PREVIEW_EXAMPLES = shared.examples(
    "qvinpaint preview in.mp4 --at 1:05",
    "qvinpaint preview in.mp4 --box 1700,40,180,70 --at 1:05 -o look.png",
    "qvinpaint preview in.mp4 --detect logo --translucent",
)


def preview(
    video: shared.Video,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="PATH", readable=False, help="By default, in.preview.png."
        ),
    ] = None,
    at: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="12.5, 1:05 or 120f. By default, the middle, or the time of --follow.",
        ),
    ] = None,
    mask: shared.Masks = None,
    box: shared.Boxes = None,
    tight: shared.Tight = False,
    follow: shared.Follow = None,
    protect: shared.Protect = None,
    follower: shared.Follower = None,
    model: shared.Model = None,
    device: shared.Device = None,
    times: shared.Times = None,
    bridge: shared.Bridge = 0,
    invert_mask: shared.Invert = False,
    dilate: shared.Dilate = 0,
    shadows: shared.Shadows = False,
    detect: shared.Detect = None,
    like: shared.Like = None,
    within: shared.Within = None,
    sensitivity: shared.Sensitivity = DetectOptions.sensitivity,
    translucent: shared.Translucent = False,
    method: shared.MethodName = Settings.method,
    preset: shared.PresetName = Settings.preset,
    no_texture: shared.NoTexture = False,
    overwrite: shared.Overwrite = False,
    size: shared.Size = None,
    pixel_format: shared.PixelFormat = ReadOptions.pixel_format,
    layout: shared.Layout = None,
    fps: shared.Fps = None,
    allow_truncated: shared.AllowTruncated = False,
    threads: shared.Threads = None,
    max_memory: shared.MaxMemory = DEFAULT_MEMORY,
    debug: shared.Debug = False,
) -> None:
    """Draw one frame with its mask, beside the restored frame.

    With no mask it draws the frame and its coordinates alone, to pick a --box from.
    """
    with reporting(video, debug):
        settings = Settings(method=method, preset=preset, texture=not no_texture, shadows=shadows)
        limits = Limits.parse(threads, max_memory)
        reading = read_options(size, pixel_format, fps, allow_truncated, layout, limits.memory)
        wanted = detect_options(
            detect,
            within,
            sensitivity,
            like,
            follow,
            tight_boxes(box, tight),
            protect,
            FollowerChoice(follower, model, device),
        )
        masks = mask_options(
            mask, box, invert_mask, dilate, wanted, translucent, times, bridge, protect
        )
        refuse_dash(output)
        path = output or default_name(video, "preview", ".png")
        if (kind := COMMON_IMAGES.get(path.suffix.lower())) is None:
            raise UsageError(f"{path}: a preview is a picture; end its name in .png or .jpg")
        shared.note_method(settings)

        from ..masks.times import parse_moment
        from ..media.read.sources import open_source
        from ..pipeline.jobs.marked import open_files
        from ..pipeline.jobs.preview import preview_frame
        from ..report.preview import draw_preview, encoded

        moment = None if at is None else parse_moment(at)
        with Outputs([video, *masks.inputs, *wanted.like], overwrite) as outputs:
            watch = outputs.watch_inputs()
            source = open_source(video, reading, limits.threads)
            watch.let_grow(source, Fraction(0))  # one frame has no end to tell of
            masks, wanted = open_files(masks, wanted, source)
            if moment is None:
                moment = wanted.follow[0].at if wanted.follow else source.duration / 2
            place = outputs.add(path)
            made = preview_frame(source, moment, masks, wanted, settings, limits)
            with writing(path):
                place.draft.write_bytes(encoded(draw_preview(made, clock(made.seconds)), kind))
            outputs.commit()
        masked = "" if made.mask is None else f", with {made.mask.sum():,} pixels masked"
        if made.mask is not None and made.invented is not None:
            masked += f", {made.invented.sum() / made.mask.sum():.0%} of them invented"
        show(f"Wrote {path}: the frame at {clock(made.seconds)}{masked}")
