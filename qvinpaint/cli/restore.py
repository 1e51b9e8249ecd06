"""qvinpaint restore."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ..errors import UsageError
from ..jobs.flags import request_of
from ..jobs.layers.places import note_folder
from ..jobs.paths import Names, plan_paths
from ..media.paths import is_array
from ..report.formats import MARKERS, check_format
from . import options as shared
from .process import reporting

RESTORE_EXAMPLES = shared.examples(
    "qvinpaint restore in.mp4 --mask m.png --method mqrtc",
    "qvinpaint restore in.mp4 --detect logo --translucent",
    "qvinpaint restore in.mp4 --follow 300,90,340,190@0:12 --shadows",
    "qvinpaint restore film.mov --detect dust,scratches --deflicker -o clean.mov",
    "qvinpaint restore in.mp4 --box 1700,40,180,70@0:10-2:30 --match-source -o out.mp4",
    "qvinpaint restore in.mp4 --detect subtitles --start 20:00 --end 20:10",
    "qvinpaint restore tapes/*.mp4 --mask 'masks/{stem}.png' -o cleaned/ --skip-existing",
    "qvinpaint restore in.mov --mask m.png --fill-out fill.mov --report review.edl",
    "qvinpaint restore damaged.mkv --mask mask.mkv --reference in.mp4 --report r.json",
    "qvinpaint restore damaged.mat --mask missing.npy --method mqrtc -o restored.mat",
    "qvinpaint restore in.mp4 --sample-ratio 0.3 --method mqrtc --preset paper",
)

# The flags of --help under their headings, with what most people need first.
HEADINGS = {
    "What most runs need": "mask box detect follow method preset output overwrite match_source "
    "start end report",
    "More ways to mark": "tight protect like within sensitivity times bridge invert_mask",
    "Shaping the repair": "dilate feather shadows plate translucent deflicker no_texture",
    "For an editing program": "mask_out fill_out codec save_marks",
    "Encoding": "crf bitrate lossless encoder_preset",
    "Many files and long jobs": "summary skip_existing dry_run jobs threads max_memory cluster",
    "Scores and scripts": "reference sample_ratio as_json quiet",
    "The paper's model": "rank ridge smoothness time_smoothness mode_weights mu max_iter tol "
    "no_borrow no_motion seed",
    "Following": "follower model device",
    "Unusual input": "allow_truncated fps size pixel_format layout",
}


RestoreCommand = shared.with_headings(HEADINGS, "Other")


@shared.taking(
    shared.MASKING,
    shared.FINDING,
    "plate feather save_marks",
    "shadows detect translucent method preset no_texture rank max_iter tol no_borrow no_motion",
    "seed codec crf lossless overwrite fps",
    shared.READING,
)
def restore(
    videos: Annotated[
        list[Path],
        Argument(
            metavar="video",
            readable=False,
            help="Videos, images, folders of either, or .npy, .npz or .mat[:name].",
        ),
    ],
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file, or a folder/. By default, in.restored.mp4 beside in.mp4.",
        ),
    ] = None,
    mask_out: Annotated[
        str | None,
        Option(metavar="PATH", help="Write the matte that was used: .mov, .mkv or matte/%05d.png."),
    ] = None,
    fill_out: Annotated[
        str | None,
        Option(metavar="PATH", help="Write the fill alone with alpha, to lay over the source."),
    ] = None,
    report: Annotated[
        list[Path] | None,
        Option(
            metavar="PATH",
            readable=False,
            help="Write .json, .csv or .html, or markers of what to check: .edl, .srt. Repeatable.",
        ),
    ] = None,
    summary: Annotated[
        Path | None,
        Option(metavar="PATH", readable=False, help="Write a .csv with a row for each file."),
    ] = None,
    deflicker: Annotated[
        bool, Option("--deflicker", help="Even out flicker. This changes the whole picture.")
    ] = False,
    sample_ratio: Annotated[
        float | None,
        Option(metavar="SHARE", help="Keep only this share of the pixels, restore, and score."),
    ] = None,
    ridge: Annotated[
        float | None, Option(metavar="X", help="The penalty on the factors (λ).")
    ] = None,
    smoothness: Annotated[
        float | None, Option(metavar="X", help="The penalty on differences in a frame (λ1, λ2).")
    ] = None,
    time_smoothness: Annotated[
        float | None, Option(metavar="X", help="The penalty on differences between frames (λ3).")
    ] = None,
    mode_weights: Annotated[
        str | None, Option(metavar="ROWS,COLUMNS,TIME", help="The weights of the modes (α).")
    ] = None,
    mu: Annotated[
        str | None, Option(metavar="I,J,K", help="The QDFT's axis (μ); grey, 1,1,1, by default.")
    ] = None,
    reference: Annotated[
        Path | None,
        Option(metavar="PATH", readable=False, help="The clean video, to score against."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print a line of JSON for each file.")] = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only errors.")] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the plan and its time; write nothing.")
    ] = False,
    skip_existing: Annotated[
        bool, Option("--skip-existing", help="Pass over files whose output exists.")
    ] = False,
    match_source: Annotated[
        bool,
        Option(
            "--match-source",
            help="Keep the codec and the size, and copy the parts with no hole as they are.",
        ),
    ] = False,
    start: Annotated[
        str | None, Option(metavar="TIME", help="Write only from here on. Times are as for --box.")
    ] = None,
    end: Annotated[
        str | None,
        Option(metavar="TIME", help="Write only up to here. Masks keep the source's times."),
    ] = None,
    bitrate: Annotated[
        str | None, Option(metavar="RATE", help="The picture's bits a second, as 8M or 2500k.")
    ] = None,
    encoder_preset: Annotated[
        str | None,
        Option(metavar="NAME", help="The encoder's speed, from ultrafast to veryslow, as in x264."),
    ] = None,
    jobs: Annotated[
        int,
        Option(
            "--jobs",
            "-j",
            min=1,
            metavar="N",
            help="Files at a time. They share the threads and the memory.",
        ),
    ] = 1,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="Work on a Dask cluster, as tcp://host:8786.")
    ] = None,
    *,
    flags: shared.Options,
) -> None:
    """Fill in the masked pixels, and keep everything else as it is.

    {stem} in the name of a mask, --times, a reference or anything that is written stands for each
    input's name. After an interruption, the same command goes on from where it stopped.
    """
    with reporting(videos[0], flags.debug, quiet):
        if flags.overwrite and skip_existing:
            raise UsageError("give --overwrite or --skip-existing, not both")
        reports = report or ()
        names = Names(
            output,
            flags.mask or (),
            reference,
            flags.times,
            reports,
            mask_out,
            fill_out,
            flags.save_marks,
        )
        for path in reports:
            check_format(path, MARKERS)
        settings = flags.settings(
            ridge=ridge,
            smoothness=smoothness,
            time_smoothness=time_smoothness,
            mode_weights=shared.numbers("--mode-weights", mode_weights),
            mu=shared.numbers("--mu", mu),
        )
        request = request_of(vars(flags) | locals())
        request.check_has_work(has_nan=any(map(is_array, videos)))  # known once they are open
        all_paths = plan_paths(videos, names, keeps_kind=match_source, lists_folders=True)
        shared.note_method(settings)
        if len(all_paths) == 1:
            for place in filter(None, [all_paths[0].matte, all_paths[0].fill]):
                note_folder(place)

        from ..report.summary import Summary
        from .batch import Batch

        table = None
        if summary:
            table = Summary(summary, all_paths, overwrite=flags.overwrite, resumes=skip_existing)
        status = Batch(
            request,
            all_paths,
            jobs=jobs,
            cluster=cluster,
            overwrite=flags.overwrite,
            skip_existing=skip_existing,
            dry_run=dry_run,
            as_json=as_json,
            quiet=quiet,
            debug=flags.debug,
        ).run(None if dry_run else table)
    raise Exit(status)
