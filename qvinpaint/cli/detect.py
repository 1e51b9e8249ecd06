"""qvinpaint detect."""

import time
from contextlib import closing
from dataclasses import replace
from typing import Annotated

from typer import Option

from ..errors import UsageError
from ..jobs.layers.places import MATTE_KINDS, layer_path, note_folder
from ..jobs.paths import check_marks_name
from ..masks.kinds import DETECTORS
from ..media.paths import default_name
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
    "qvinpaint detect in.mp4 --follow 300,90,340,190@0f --shadows -o matte.mov",
    "qvinpaint detect in.mp4 --mask mask.mkv -o masks/%05d.png",
    "qvinpaint detect film.mov --find dust,scratches -o mask.mkv",
    "qvinpaint detect in.mp4 --find subtitles --within 0,880,1920,200",
)


@shared.taking(
    "detect",
    shared.MASKING,
    shared.FINDING,
    "feather shadows preset save_marks as_json overwrite fps",
    shared.READING,
)
def detect(
    video: shared.Video,
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A .png, .mkv, .mov or masks/%05d.png. By default in.mask.png, or in.mask.mkv if "
            "the mask can change.",
        ),
    ] = None,
    *,
    flags: shared.Options,
) -> None:
    """Find damage or follow an object, and write its mask.

    Any --mask or --box is added to it, so it also turns one kind of mask into another.
    """
    started = time.perf_counter()
    with reporting(video, flags.debug):
        if not any([flags.detect, flags.like, flags.follow, flags.mask, flags.box, flags.times]):
            raise UsageError(
                f"say what to look for, with --follow, or --find and any of {','.join(DETECTORS)}"
            )
        request, marks = flags.request(settings=flags.settings()), flags.save_marks
        check_marks_name(marks)

        from ..detection.running import detecting
        from ..graph.checkpoints import checkpointing
        from ..jobs import detect as job
        from ..jobs.marked import open_files
        from ..jobs.saved_marks import save_marks
        from ..masks.union import MaskUnion

        inputs, limits = [video, *request.masks.inputs, *request.detect.like], request.limits
        with Outputs(inputs, flags.overwrite) as outputs:
            watch = outputs.watch_inputs()
            source = request.open(video)
            watch.let_grow(source)
            masks, wanted = open_files(request.masks, request.detect, source)
            request = replace(request, masks=masks, detect=wanted)
            is_fixed = wanted.fits_one_image and MaskUnion(masks, source).static
            static = (is_fixed and not flags.shadows) or source.expected == 1
            name = default_name(video, "mask", ".png" if static else ".mkv")
            note_folder(path := layer_path(output, name, MATTE_KINDS, of_folder=False))
            place, saved = outputs.add_output_path(path), marks and outputs.add(marks)
            writer = outputs.enter_context(closing(job.open_mask(place, source, static, limits)))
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
                if not job.needs_frames(request):
                    job.find_streaming(source, wanted, found, limits, progress, checkpoint)
            if saved:
                save_marks(saved, request, source, found)
            with progress_bar("Writing", source.expected) as progress:
                write = job.write_matte if job.needs_frames(request) else job.write_mask
                write(writer, request, source, found, progress)
            outputs.commit()
        report = detect_report(video, place.path, wanted, found, time.perf_counter() - started)
        if flags.as_json:
            show_json(report)
            return
        for line in describe(found, wanted):
            show(line)
        show(f"Wrote {place.path}" + ("" if masks or report["found"] else ", an empty mask"))
