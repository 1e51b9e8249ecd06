"""qvinpaint preview."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import UsageError
from ..media.paths import default_name, refuse_dash
from ..media.suffixes import COMMON_IMAGES
from ..media.write.atomic import Outputs, writing
from ..text import clock
from . import options as shared
from .display import say, show
from .process import reporting

PREVIEW_EXAMPLES = shared.examples(
    "qvinpaint preview in.mp4 --at 1:05",
    "qvinpaint preview in.mp4 --box 1700,40,180,70 --at 1:05 -o look.png",
    "qvinpaint preview in.mp4 --detect logo --translucent",
)


@shared.taking(
    shared.MASKING,
    shared.FINDING,
    "plate feather shadows detect translucent method preset no_texture overwrite fps",
    shared.READING,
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
            help="As in --box. By default, the middle, or the time of --follow.",
        ),
    ] = None,
    frame_out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            readable=False,
            help="Write the restored frame alone too, at full size, to paint a --plate on.",
        ),
    ] = None,
    *,
    flags: shared.Options,
) -> None:
    """Draw one frame with its mask, beside the restored frame.

    With no mask it draws the frame and its coordinates alone, to pick a --box from.
    """
    with reporting(video, flags.debug):
        request = flags.request(settings=flags.settings())
        refuse_dash(output, frame_out)
        path = output or default_name(video, "preview", ".png")
        for name in filter(None, [path, frame_out]):
            if name.suffix.lower() not in COMMON_IMAGES:
                raise UsageError(f"{name}: a preview is a picture; end its name in .png or .jpg")
        shared.note_method(request.settings)

        from ..jobs.marked import open_files
        from ..jobs.preview import INEXACT, preview_frame
        from ..masks.times import parse_moment
        from ..report.preview import bare_frame, draw_preview, encoded

        moment = None if at is None else parse_moment(at)
        with Outputs(
            [video, *request.masks.inputs, *request.detect.like], flags.overwrite
        ) as outputs:
            watch = outputs.watch_inputs()
            source = request.open(video)
            watch.let_grow(source, Fraction(0))  # one frame has no end to tell of
            masks, wanted = open_files(request.masks, request.detect, source)
            if moment is None:
                moment = wanted.follow[0].at if wanted.follow else source.duration / 2
            places = [outputs.add(name) for name in (path, frame_out) if name]
            made = preview_frame(source, moment, replace(request, masks=masks, detect=wanted))
            images = draw_preview(made, clock(made.seconds)), bare_frame(made)
            for place, image in zip(places, images, strict=False):
                with writing(place.path):
                    place.draft.write_bytes(
                        encoded(image, COMMON_IMAGES[place.path.suffix.lower()])
                    )
            outputs.commit()
        if not made.is_exact:
            say(f"note: {INEXACT}")
        masked = "" if made.mask is None else f", with {made.mask.sum():,} pixels masked"
        if made.mask is not None and made.invented is not None:
            masked += f", {made.invented.sum() / made.mask.sum():.0%} of them invented"
        show(f"Wrote {path}: the frame at {clock(made.seconds)}{masked}")
        if frame_out:
            show(f"Wrote {frame_out}. Once it is clean, add --plate {frame_out}@{made.seconds:.4f}")
