"""qvinpaint metrics."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument

from ..media.paths import is_array, refuse_dash
from ..media.write.atomic import Outputs
from ..report.document import metrics_report
from ..report.files import ReportFiles
from ..threads import using
from . import options as shared
from .display import progress_bar
from .process import reporting
from .results import show_json, show_scores
from .streams import carry_result

METRICS_EXAMPLES = shared.examples(
    "qvinpaint metrics clean.mp4 restored.mkv",
    "qvinpaint metrics clean.mp4 restored.mkv --mask mask.mkv --json",
    "qvinpaint metrics clean.mp4 restored.mkv --report frames.csv",
)


@shared.taking(shared.MASKING, "report as_json overwrite fps", shared.READING)
def metrics(
    reference: Annotated[Path, Argument(readable=False, help="The clean video.")],
    video: Annotated[Path, Argument(readable=False, help="The video to score.")],
    *,
    flags: shared.Options,
) -> None:
    """Score a video against the clean one: RSE, PSNR, SSIM and FSIM.

    With a mask, it also gives the PSNR of the missing pixels alone.
    """
    started = time.perf_counter()
    with reporting(video, flags.debug):
        refuse_dash(*flags.report or ())
        request = flags.request()
        from ..jobs.scoring import score_files

        with Outputs([reference, video, *request.masks.files], flags.overwrite) as outputs:
            outputs.watch_inputs()
            if is_array(video):
                test = request.open(video, like=(clean := request.open(reference)))
            else:
                clean = request.open(reference, like=(test := request.open(video)))
            results = ReportFiles(outputs, flags.report or ())
            with progress_bar("Scoring", test.expected) as progress, using(request.limits.threads):
                scorer = score_files(clean, test, request.masks, progress)
            summary = metrics_report(reference, video, scorer, time.perf_counter() - started)
            results.commit(summary)
        if not flags.report:
            carry_result()
        (show_json if flags.as_json else show_scores)(summary)
        if results.error:
            raise results.error
