"""qvinpaint detect."""

import time
from contextlib import closing
from typing import Annotated

from typer import Option

from ..errors import UsageError
from ..masks.kinds import DETECTORS
from ..media.paths import default_name, output_path
from ..media.write.atomic import Outputs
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


@shared.taking(shared.MASKING, shared.FINDING, "as_json overwrite fps", shared.READING)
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
    *,
    flags: shared.Options,
) -> None:
    """Find damage or follow an object, and write its mask. Any --mask or --box is added to it."""
    started = time.perf_counter()
    with reporting(video, flags.debug):
        nothing = UsageError(
            f"say what to look for, with --follow, or --find and any of {','.join(DETECTORS)}"
        )
        if not (find or flags.like or flags.follow or flags.mask or flags.times or flags.tight):
            raise nothing
        request = flags.request(detect=find)
        masks, wanted, limits = request.masks, request.detect, request.limits

        from ..detection.running import detecting
        from ..graph.checkpoints import checkpointing
        from ..jobs.detect import find_streaming, open_mask, write_mask
        from ..jobs.marked import open_files
        from ..masks.union import MaskUnion
        from ..restoration.unblend.panels import Panels

        with Outputs([video, *masks.inputs, *wanted.like], flags.overwrite) as outputs:
            watch = outputs.watch_inputs()
            source = request.open(video)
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
                    MaskUnion(masks, source, [Panels(found, source.video_format)], found),
                    source,
                    progress,
                )
            outputs.commit()
        report = detect_report(video, place.path, wanted, found, time.perf_counter() - started)
        if flags.as_json:
            show_json(report)
            return
        for line in describe(found, wanted):
            show(line)
        show(f"Wrote {place.path}" + ("" if masks or report["found"] else ", an empty mask"))
