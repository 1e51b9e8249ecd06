"""Work out the files of each input of a command, and refuse names that clash."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import UsageError
from ..media.paths import OutputPath, default_name, file_identity, file_of, output_path, refuse_dash
from ..media.suffixes import IMAGE_FORMATS, OLDER_SUFFIXES

log = logging.getLogger(__name__)

STEM, LABEL = "{stem}", "restored"


@dataclass(frozen=True)
class JobPaths:
    """The files of one restoration."""

    video: Path
    output: OutputPath
    masks: tuple[Path, ...] = ()
    reference: Path | None = None
    report: Path | None = None
    folders: tuple[Path, ...] = ()  # folders to create, because their names came from a pattern
    times: Path | None = None

    @property
    def inputs(self) -> list[Path]:
        return [self.video, *self.masks, *filter(None, [self.reference, self.times])]

    @property
    def outputs(self) -> list[Path]:
        return [self.output.path, *filter(None, [self.report])]


def _paths(
    video: Path,
    output: str | None,
    masks: Sequence[Path],
    reference: Path | None,
    report: Path | None,
    times: Path | None,
    keeps_kind: bool,
) -> JobPaths:
    is_folder = os.path.isdir(video)  # noqa: PTH112 (`Path.is_dir` raises for a name too long)
    stem = video.absolute().name if is_folder else file_of(video).stem

    def named(path: Path) -> Path:
        return Path(str(path).replace(STEM, stem))

    is_older = keeps_kind and not is_folder and video.suffix.lower() in OLDER_SUFFIXES
    default = default_name(video, LABEL, video.suffix if is_older else None)
    place = output_path(output and output.replace(STEM, stem), default, of_folder=is_folder)
    if output is None and not is_folder and video.suffix.lower() in IMAGE_FORMATS:
        own_kind = default_name(video, LABEL, video.suffix)
        if own_kind != place.path:
            log.info(
                "%s: it is restored to a .mkv by default; -o %s keeps its kind", video, own_kind
            )
    paths = JobPaths(
        video,
        place,
        tuple(map(named, masks)),
        reference and named(reference),
        report and named(report),
        times=times and named(times),
    )
    patterned = zip(paths.outputs, (output, report), strict=False)
    return replace(
        paths, folders=tuple(path.parent for path, typed in patterned if STEM in str(typed))
    )


def plan_paths(
    videos: Sequence[Path],
    output: str | None,
    masks: Sequence[Path],
    reference: Path | None,
    report: Path | None,
    times: Path | None = None,
    *,
    keeps_kind: bool = False,
) -> list[JobPaths]:
    """Return the files of each video. `STEM` in a name stands for its name without the suffix."""
    refuse_dash(output, report)
    if len(videos) > 1 and output and STEM not in output and not Path(output).suffix:
        output += "/"
    all_paths = [
        _paths(video, output, masks, reference, report, times, keeps_kind) for video in videos
    ]
    if len(all_paths) == 1:
        return all_paths
    made = {file_identity(paths.output.path) for paths in all_paths}
    for paths in list(all_paths):  # a rerun's *.mp4 takes in what the first run wrote
        if f".{LABEL}" not in paths.video.name:
            continue
        identity = file_identity(paths.video)
        if identity in made and identity != file_identity(paths.output.path):
            log.info("%s: it is another input's output, and is left out", paths.video)
            all_paths.remove(paths)
        elif f".{LABEL}" in paths.video.suffixes:
            log.info(
                "%s: by its name it is an earlier run's output, and would be restored twice, to %s",
                paths.video,
                paths.output.path,
            )
    read = {file_identity(path): path for paths in all_paths for path in paths.inputs}
    writers: dict[object, JobPaths] = {}
    for paths in all_paths:
        for path in paths.outputs:
            if (key := file_identity(path)) in read:
                raise UsageError(
                    f"{path}: it would write over the input {read[key]}; choose another name"
                )
            if (first := writers.setdefault(key, paths)) is not paths:
                raise UsageError(
                    f"{first.video} and {paths.video} would both be written to {path}; "
                    f"give each its own name, with {STEM} in it, or run them apart"
                )
    return all_paths
