"""qvinpaint spectrum."""

import time
from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import UsageError
from ..media.paths import default_name, refuse_dash
from ..media.write.atomic import Outputs, writing
from ..report.document import spectrum_report
from ..threads import using
from . import options as shared
from .display import progress_bar, show, show_table
from .process import reporting
from .results import show_json

PLOTS = ".png", ".svg", ".pdf"
SPECTRUM_EXAMPLES = shared.examples(
    "qvinpaint spectrum in.mp4 -o singular-values.png",
    "qvinpaint spectrum news.yuv --size 352x288 --frames 30 --json",
)


@shared.taking("frames as_json overwrite", shared.READING)
def spectrum(
    video: shared.Video,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            readable=False,
            help=f"{', '.join(PLOTS)}; by default in.spectrum.png.",
        ),
    ] = None,
    *,
    flags: shared.Options,
) -> None:
    """Plot a clip's gQt singular values in each mode.

    It also prints the ranks that hold 90, 99 and 99.9% of the energy.
    """
    started = time.perf_counter()
    with reporting(video, flags.debug):
        refuse_dash(output)
        request, path = flags.request(), output or default_name(video, "spectrum", ".png")
        if path.suffix.lower() not in PLOTS:
            raise UsageError(f"{path}: a plot's name must end in {' or '.join(PLOTS)}")

        from ..jobs.spectrum import SHARES, excerpt_for_spectra, measure_spectra
        from ..media.read.excerpt import parse_frames
        from ..report.plots import spectrum_plot

        span = parse_frames(flags.frames)
        with Outputs([video], flags.overwrite) as outputs:
            watch = outputs.watch_inputs()
            source = request.open(video)
            watch.let_grow(source, span.stop and span.stop / source.video_format.rate)
            clip = excerpt_for_spectra(source, span)
            place = outputs.add(path)
            with (
                progress_bar("Measuring", clip.expected) as progress,
                using(request.limits.threads),
            ):
                spectra = measure_spectra(clip, progress)
            with writing(path):
                place.draft.write_bytes(spectrum_plot(spectra, path.suffix.lower()[1:]))
            outputs.commit()
        if flags.as_json:
            show_json(spectrum_report(clip, path, spectra, time.perf_counter() - started))
            return
        rows = [
            [f"{s.mode} ({s.along})", *map(str, (*s.ranks.values(), len(s.values)))]
            for s in spectra
        ]
        show_table(["Mode", *(f"Rank for {share}%" for share in SHARES), "Full rank"], rows)
        show(f"Wrote {path}: {clip.expected} frames")
