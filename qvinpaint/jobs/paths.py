"""Work out the files of each input of a command, and refuse names that clash."""

import logging
import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import UsageError
from ..media.paths import (
    OutputPath,
    default_name,
    file_identity,
    file_of,
    list_files,
    output_path,
    refuse_dash,
)
from ..media.suffixes import IMAGE_FORMATS, OLDER_SUFFIXES, VIDEO_SUFFIXES
from .layers.places import FILL_KINDS, MATTE_KINDS, layer_path

log = logging.getLogger(__name__)

STEM, LABEL = "{stem}", "restored"


def check_marks_name(path: Path | None) -> None:
    refuse_dash(path)
    if path and path.suffix.lower() != ".json":
        raise UsageError(f"{path}: end the name of the marks file in .json")


@dataclass(frozen=True)
class Names:
    """The files of a command but its videos, as they were typed."""

    output: str | None = None
    masks: Sequence[Path] = ()
    reference: Path | None = None
    times: Path | None = None
    reports: Sequence[Path] = ()
    mask_out: str | None = None
    fill_out: str | None = None
    save_marks: Path | None = None

    def __post_init__(self) -> None:
        refuse_dash(self.output, self.mask_out, self.fill_out, *self.reports)
        check_marks_name(self.save_marks)


@dataclass(frozen=True)
class JobPaths:
    """The files of one restoration."""

    video: Path
    output: OutputPath
    masks: tuple[Path, ...] = ()
    reference: Path | None = None
    times: Path | None = None
    reports: tuple[Path, ...] = ()
    matte: OutputPath | None = None
    fill: OutputPath | None = None
    marks: Path | None = None  # to write
    folders: tuple[Path, ...] = ()  # folders to create, because their names came from a pattern

    @property
    def inputs(self) -> list[Path]:
        return [self.video, *self.masks, *filter(None, [self.reference, self.times])]

    @property
    def places(self) -> list[OutputPath]:
        files = map(OutputPath, filter(None, [*self.reports, self.marks]))
        return [*filter(None, [self.output, self.matte, self.fill]), *files]

    def makes(self, folder: Path) -> bool:
        """Whether this folder is created for an output, if it is not there."""
        made = [*self.folders, *(x.path.parent for x in self.places if x.makes_parent)]
        return any(own.is_relative_to(folder) for own in made)

    @property
    def outputs(self) -> list[Path]:
        return [place.path for place in self.places]


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 (`Path.is_dir` raises for a name too long)


def _videos_in(path: Path) -> list[Path]:
    """Return the videos of a folder that holds no images. Any other folder is itself a video."""
    with suppress(OSError):  # which is told of when it is opened
        if _is_folder(path) and not list_files(path, IMAGE_FORMATS):
            return list_files(path, VIDEO_SUFFIXES)
    return []


def _paths(video: Path, names: Names, keeps_kind: bool) -> JobPaths:
    is_folder, output = _is_folder(video), names.output
    stem = video.absolute().name if is_folder else file_of(video).stem

    def named(path: Path) -> Path:
        return Path(str(path).replace(STEM, stem))

    def layer(
        name: str | None, label: str, suffix: str, kinds: tuple[str, ...]
    ) -> OutputPath | None:
        if name is None:
            return None
        default = default_name(video, label, suffix)
        return layer_path(name.replace(STEM, stem), default, kinds, of_folder=is_folder)

    is_older = keeps_kind and not is_folder and video.suffix.lower() in OLDER_SUFFIXES
    default = default_name(video, LABEL, video.suffix if is_older else None)
    place = output_path(output and output.replace(STEM, stem), default, of_folder=is_folder)
    if output is None and not is_folder and video.suffix.lower() in IMAGE_FORMATS:
        own_kind = default_name(video, LABEL, video.suffix)
        if own_kind != place.path:
            log.info(
                "%s: it is restored to a .mkv by default; -o %s keeps its kind", video, own_kind
            )
    reports = dict.fromkeys(names.reports)
    paths = JobPaths(
        video,
        place,
        masks=tuple(map(named, names.masks)),
        reference=names.reference and named(names.reference),
        times=names.times and named(names.times),
        reports=tuple(map(named, reports)),
        matte=layer(names.mask_out, "mask", ".mkv", MATTE_KINDS),
        fill=layer(names.fill_out, "fill", ".mov", FILL_KINDS),
        marks=names.save_marks and named(names.save_marks),
    )
    others = names.mask_out, names.fill_out, *reports, names.save_marks
    typed = zip(paths.outputs, [output, *(x for x in others if x is not None)], strict=True)
    return replace(paths, folders=tuple(path.parent for path, name in typed if STEM in str(name)))


def _without_own_files(all_paths: list[JobPaths], listed: Collection[Path]) -> list[JobPaths]:
    """A rerun's *.mp4 takes in what the first run wrote, and a `listed` folder may hold masks."""
    made = {file_identity(path): paths for paths in all_paths for path in paths.outputs}
    used = {file_identity(path): paths for paths in all_paths for path in paths.inputs[1:]}
    kept = []
    for paths in all_paths:
        video, identity = paths.video, file_identity(paths.video)
        is_named_so = any(f".{label}" in video.name for label in (LABEL, "mask", "fill"))
        if is_named_so and made.get(identity, paths) is not paths:
            log.info("%s: it is another input's output, and is left out", video)
        elif video in listed and identity in used:
            log.info("%s: it is a mask or a reference, and is left out", video)
        else:
            kept.append(paths)
            if f".{LABEL}" in video.suffixes:
                log.info(
                    "%s: by its name it is an earlier run's output, and would be restored twice, "
                    "to %s",
                    video,
                    paths.output.path,
                )
    return kept


def plan_paths(
    videos: Sequence[Path], names: Names, *, keeps_kind: bool = False, lists_folders: bool = False
) -> list[JobPaths]:
    """Return the files of each video. `STEM` in a name stands for its name without the suffix.

    If it `lists_folders`, a folder of videos stands for those.
    """

    inside = {video: _videos_in(video) if lists_folders else [] for video in videos}
    listed = {video for own in inside.values() for video in own}
    videos = [each for video in videos for each in inside[video] or [video]]
    if len(videos) == 1 and not listed:
        return [_paths(videos[0], names, keeps_kind)]

    def as_folder(name: str | None) -> str | None:
        return f"{name}/" if name and STEM not in name and not Path(name).suffix else name

    names = replace(
        names,
        output=as_folder(names.output),
        mask_out=as_folder(names.mask_out),
        fill_out=as_folder(names.fill_out),
    )
    all_paths = _without_own_files([_paths(video, names, keeps_kind) for video in videos], listed)
    if not all_paths:
        raise UsageError(
            f"{videos[0].parent}: its only videos are masks or references; name a video"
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
