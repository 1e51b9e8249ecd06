"""qvinpaint compare."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from ..errors import UsageError
from ..jobs.request import check_ratio, listed
from ..media.paths import refuse_dash
from ..media.write.atomic import Outputs
from ..methods import METHODS
from ..methods.settings import Settings
from ..report.comparison import compare_report
from ..report.figures import plan_figures
from ..report.files import ReportFiles
from ..report.formats import TABLES
from ..text import printable
from . import options as shared
from .display import progress_bar
from .process import FAILED, reporting
from .results import show_comparison, show_json
from .streams import carry_result

USUAL_RATIO, USUAL_METHODS = 0.3, "telea,qrtc,mqrtc,auto"
COMPARE_EXAMPLES = shared.examples(
    "qvinpaint compare in.mp4 --sample-ratio 0.1,0.3,0.5 --methods qrtc,mqrtc,tnn --report r.html",
    "qvinpaint compare a.mp4 b.mp4 --damage logo,dust --frames 30 --report r.md",
    "qvinpaint compare stefan.yuv --size 352x288 --methods all --preset paper --report r.tex",
    "qvinpaint compare clean.mkv --mask m.npy --methods qrtc,tnn --result mine=out.mat",
    "qvinpaint compare a.mp4 b.mp4 --seed 1,2,3 --figures figures/",
)


def _ratios(texts: list[str] | None) -> list[float]:
    try:
        ratios = list(dict.fromkeys(map(float, listed(texts))))
    except ValueError:
        raise UsageError(
            f"--sample-ratio takes numbers with commas, as 0.1,0.3, not {texts}"
        ) from None
    for ratio in ratios:
        check_ratio(ratio)
    return ratios


def _methods(names: tuple[str, ...], common: Settings) -> list[Settings]:
    """Give each method those of the `common` settings that it takes."""
    chosen = []
    for name in METHODS if names == ("all",) else names:
        plain = Settings(method=name, seed=common.seed)
        if name == "auto":  # the paper's preset or its flags would turn it into mqrtc
            chosen.append(
                plain if common.preset == "paper" else replace(plain, preset=common.preset)
            )
            continue
        given = {k: v for k, v in common.model_choices.items() if k in METHODS[name].takes}
        plain = replace(plain, preset=common.preset, borrow=common.borrow, motion=common.motion)
        chosen.append(replace(plain, **given))
    return chosen


def _seeds(texts: list[str] | None) -> list[int]:
    try:
        seeds = list(dict.fromkeys(map(int, listed(texts))))
    except ValueError:
        seeds = [-1]
    if min(seeds, default=0) < 0:
        given = ",".join(texts or ())
        raise UsageError(f"--seed takes whole numbers from 0 up, as 1,2,3, not {given!r}")
    return seeds or [Settings.seed]


def _results(texts: list[str], methods: list[Settings]) -> dict[str, Path]:
    results: dict[str, Path] = {}
    for text in texts:
        name, _, path = text.partition("=")
        name = printable(name.strip())
        if not (name and path):
            raise UsageError(f"--result takes NAME=FILE, as mine=out.mkv, not {text!r}")
        if name in results or name in (settings.method for settings in methods):
            raise UsageError(f"two rows would be named {name!r}; give the --result another name")
        results[name] = Path(path)
    return results


class CompareCommand(shared.with_headings({}, "Options")):  # type: ignore[misc]
    """Its --seed is repeatable, and yet has one number for its default."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # Click takes only a list from a repeatable option's default, so it is given one here.
        next(option for option in self.params if option.name == "seed").default = Settings.seed
        self.context_settings |= {"default_map": {"seed": [str(Settings.seed)]}}


@shared.taking(
    "damage mask invert_mask frames preset no_borrow no_motion rank max_iter tol as_json",
    "overwrite",
    shared.READING,
)
def compare(
    videos: Annotated[list[Path], Argument(metavar="video", readable=False, help="Clean videos.")],
    methods: Annotated[
        list[str] | None,
        Option(
            "--methods",
            "--method",
            metavar="NAME,...",
            help=f"{', '.join(METHODS)} or all. By default {USUAL_METHODS}.",
            autocompletion=shared.completing(METHODS),
        ),
    ] = None,
    sample_ratio: Annotated[
        list[str] | None,
        Option(
            metavar="SHARE,...", help=f"The shares of the pixels kept; {USUAL_RATIO} by default."
        ),
    ] = None,
    result: Annotated[
        list[str] | None,
        Option(metavar="NAME=FILE", help="Score another method's output as a row. Repeatable."),
    ] = None,
    seed: Annotated[
        list[str] | None,
        Option(metavar="N,...", help="Several give the mean and the deviation. Repeatable."),
    ] = None,
    report: Annotated[
        list[Path] | None,
        Option(
            metavar="PATH",
            readable=False,
            help="Write .json, .csv, .md, .tex or .html. Repeatable.",
        ),
    ] = None,
    figures: Annotated[
        Path | None,
        Option(
            metavar="FOLDER",
            readable=False,
            help="Write the frames side by side, and PSNR by frame and by iteration, "
            "as PNG and PDF.",
        ),
    ] = None,
    *,
    flags: shared.Options,
) -> None:
    """Tabulate the scores of several methods on the same damage."""
    started = time.perf_counter()
    with reporting(videos[0], flags.debug):
        refuse_dash(*report or (), *filter(None, [figures]))
        seeds = _seeds(seed)
        common = flags.settings(seed=seeds[0])
        chosen = _methods(listed(methods or [USUAL_METHODS]), common)
        given = _results(result or [], chosen)
        videos, masks = list(dict.fromkeys(videos)), list(dict.fromkeys(flags.mask or ()))
        if flags.invert_mask and not masks:
            raise UsageError("--invert-mask needs a --mask to invert")
        request = flags.request()
        limits = request.limits
        from ..jobs.compare.cases import Degradation, fit_results, make_cases, open_clips
        from ..jobs.compare.job import Comparison
        from ..masks.union import MaskOptions
        from ..media.read.excerpt import parse_frames

        degradations: list[Degradation] = [*_ratios(sample_ratio), *listed(flags.damage)]
        if masks:
            degradations.append(MaskOptions(masks, invert=flags.invert_mask))
        degradations = degradations or [USUAL_RATIO]
        if given and (len(videos) * len(degradations) > 1 or (len(seeds) > 1 and not masks)):
            raise UsageError(
                "a --result is of one clip with one mask; give one video, and either --mask "
                "or one --sample-ratio or --damage with one --seed"
            )
        span = parse_frames(flags.frames)
        with Outputs([*videos, *masks, *given.values()], flags.overwrite) as outputs:
            watch = outputs.watch_inputs()

            clips = open_clips(map(request.open, videos), span)
            for clip in clips:
                watch.let_grow(clip.source, span.stop and span.stop / clip.source.video_format.rate)
            rows = {name: request.open(path, like=clips[0].source) for name, path in given.items()}
            rows = fit_results(rows, clips[0])
            cases = make_cases(clips, degradations, seeds)
            results = ReportFiles(outputs, report or (), TABLES)
            if figures:
                names = [(case.clip.name, case.damage) for case, *_ in cases]
                results.add_figures(plan_figures(figures, names))
            comparison = Comparison(
                chosen, rows, limits, by_iteration=bool(figures), debug=flags.debug
            )
            with progress_bar("Comparing", comparison.count_frames(cases)) as progress:
                trials = list(comparison.trials(cases, progress))
            asked = {
                "seeds": seeds,
                "masks": list(map(str, masks)),
                "invert_mask": flags.invert_mask,
            }
            summary = compare_report(trials, common, asked, limits, time.perf_counter() - started)
            results.commit(summary, [trial.sample for trial in trials])
        if not (report or figures):
            carry_result()
        (show_json if flags.as_json else show_comparison)(summary)
        if results.error:
            raise results.error
    if any(trial.error for trial in trials):
        raise Exit(FAILED)
