"""qvinpaint detect."""

import time
from contextlib import closing
from typing import Annotated

from typer import Option

from ..errors import UsageError
from ..masks.detection import DETECTORS, DetectOptions
from ..masks.following.choice import FollowerChoice
from ..media.options import ReadOptions
from ..media.paths import default_name, output_path
from ..media.write.atomic import Outputs
from ..pipeline.jobs.request import detect_options, mask_options, read_options, tight_boxes
from ..pipeline.planning.limits import DEFAULT_MEMORY, Limits
from ..report.document import detect_report
from . import options as shared
from .display import progress_bar, show
from .findings import describe
from .process import reporting
from .results import show_json

DETECT_EXAMPLES = shared.examples(
    "qvinpaint detect in.mp4 --find logo -o mask.png",
    "qvinpaint detect in.mp4 --like logo.png -o mask.mkv",
    "qvinpaint detect in.mp4 --follow 300,90,340,190@0f -o mask.mkv",
    "qvinpaint detect film.mov --find dust,scratches -o mask.mkv",
    "qvinpaint detect in.mp4 --find subtitles --within 0,880,1920,200",
)


def detect(
    video: shared.Video,
    find: Annotated[
        list[str] | None,
        Option(
            metavar="KIND,...",
            help=f"{', '.join(DETECTORS)}.",
            autocompletion=shared.completing(DETECTORS),
        ),
    ] = None,
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="By default in.mask.png, or in.mask.mkv if the mask can change.",
        ),
    ] = None,
    like: shared.Like = None,
    within: shared.Within = None,
    sensitivity: shared.Sensitivity = DetectOptions.sensitivity,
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
    as_json: shared.Json = False,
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
    """Find damage or follow an object, and write its mask. Any --mask or --box is added to it."""
    started = time.perf_counter()
    with reporting(video, debug):
        nothing = UsageError(
            f"say what to look for, with --follow, or --find and any of {','.join(DETECTORS)}"
        )
        if not (find or like or follow or mask or times or tight):
            raise nothing
        wanted, limits = (
            detect_options(
                find,
                within,
                sensitivity,
                like,
                follow,
                tight_boxes(box, tight),
                protect,
                FollowerChoice(follower, model, device),
            ),
            Limits.parse(threads, max_memory),
        )
        reading = read_options(size, pixel_format, fps, allow_truncated, layout, limits.memory)
        masks = mask_options(
            mask, box, invert_mask, dilate, wanted, times=times, bridge=bridge, protect=protect
        )

        from ..masks.union import MaskUnion
        from ..media.read.sources import open_source
        from ..pipeline.execution.checkpoints import checkpointing
        from ..pipeline.jobs.detect import detecting, find_streaming, open_mask, write_mask
        from ..pipeline.jobs.marked import open_files
        from ..pipeline.overlays.plates import Plates

        with Outputs([video, *masks.inputs, *wanted.like], overwrite) as outputs:
            watch = outputs.watch_inputs()
            source = open_source(video, reading, limits.threads)
            watch.let_grow(source)
            masks, wanted = open_files(masks, wanted, source)
            if not (wanted or masks.opened or masks.bridge or masks.times):
                raise nothing
            is_fixed = wanted.fits_one_image and MaskUnion(masks, source).static
            static = is_fixed or source.expected == 1
            name = default_name(video, "mask", ".png" if static else ".mkv")
            place = outputs.add_output_path(output_path(output, name, of_folder=False))
            writer = outputs.enter_context(closing(open_mask(place, source, static, limits)))
            checkpoint = outputs.enter_context(checkpointing(place, watch))
            with progress_bar("Detecting", source.expected) as progress:
                found = outputs.enter_context(
                    detecting(
                        source,
                        wanted,
                        limits,
                        progress,
                        checkpoint=checkpoint,
                        one_image=writer.one_image and source.expected > 1,
                    )
                )
                find_streaming(source, wanted, found, limits, progress, checkpoint)
            with progress_bar("Writing", source.expected) as progress:
                write_mask(
                    writer,
                    MaskUnion(masks, source, [Plates(found, source.video_format)], found),
                    source,
                    progress,
                )
            outputs.commit()
        report = detect_report(video, place.path, wanted, found, time.perf_counter() - started)
        if as_json:
            show_json(report)
            return
        for line in describe(found, wanted):
            show(line)
        show(f"Wrote {place.path}" + ("" if masks or report["found"] else ", an empty mask"))
