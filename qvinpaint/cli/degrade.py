"""qvinpaint degrade."""

from typing import Annotated

from typer import Option

from ..errors import UsageError
from ..jobs.request import listed
from ..media.paths import default_name, file_of, is_array, output_path
from ..media.suffixes import COMMON_IMAGES
from ..media.write.atomic import Outputs
from . import options as shared
from .display import progress_bar, show
from .process import reporting

DEGRADE_EXAMPLES = shared.examples(
    "qvinpaint degrade in.mp4 --sample-ratio 0.3 --seed 1 -o damaged.mkv --mask-out mask.mkv",
    "qvinpaint degrade in.mp4 --damage film-dust,film-scratches",
    "qvinpaint degrade in.mp4 --mask logo.png",
)


@shared.taking(shared.MASKING, "damage seed codec crf lossless overwrite fps", shared.READING)
def degrade(
    video: shared.Video,
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="PATH", help="By default, in.damaged.mkv beside in.mp4."),
    ] = None,
    mask_out: Annotated[
        str | None, Option(metavar="PATH", help="By default, the output's name with .mask added.")
    ] = None,
    sample_ratio: Annotated[
        float | None, Option(metavar="SHARE", help="Keep this share of the pixels, at random.")
    ] = None,
    *,
    flags: shared.Options,
) -> None:
    """Damage a clean video on purpose, and write the mask too."""
    with reporting(video, flags.debug):
        if not (flags.mask or flags.box or flags.damage or sample_ratio is not None):
            raise UsageError("say how to damage it, with --sample-ratio, --damage, --mask or --box")
        request = flags.request(sample_ratio=sample_ratio, settings=flags.settings())
        from ..jobs.degrade import DegradeJob, degrade_file

        with Outputs([video, *request.masks.files], flags.overwrite) as outputs:
            watch = outputs.watch_inputs()
            source, folder = request.open(video), video.is_dir()
            watch.let_grow(source)
            is_still = video.suffix.lower() in COMMON_IMAGES and source.expected == 1
            suffix = "" if folder else ".png" if is_still else ".mkv"
            default = default_name(
                video, "damaged", file_of(video).suffix if source.array else suffix
            )
            place = outputs.add_output_path(output_path(output, default, of_folder=folder))
            if is_array(place.path) and not place.is_folder:
                suffix = place.path.suffix
            beside = place.path.absolute() if place.is_folder else place.path
            name = beside.with_name(
                f"{beside.name if place.is_folder else beside.stem}.mask{suffix}"
            )
            mask_place = outputs.add_output_path(output_path(mask_out, name, of_folder=folder))
            job = DegradeJob(request, source, listed(flags.damage), place, mask_place)
            with progress_bar("Damaging", source.expected) as progress:
                frames, share = degrade_file(job, progress)
            outputs.commit()
        show(f"Wrote {place.path} and {mask_place.path}: {frames} frames, {share:.2%} missing")
