"""Fit a request to its video: place its timecodes, and add what its text files ask for."""

from dataclasses import replace

from ..detection import DetectOptions
from ..errors import FileError, UsageError
from ..masks.annotations import open_annotations
from ..masks.annotations.documents import Node
from ..masks.annotations.marks import Marks
from ..masks.kinds import DETECTORS, Sought
from ..masks.times import placed
from ..masks.union import MaskOptions
from ..media.frame import Source
from ..text import clock


def _with_kind(detect: DetectOptions, mark: Node, new: Sought) -> DetectOptions:
    """A kind that is asked for twice is sought in both places."""
    if new.kind in detect.kinds:
        old = detect.of(new.kind)
        if old.sensitivity != new.sensitivity:
            mark.fail(f"asks for {new.kind} again, with another sensitivity", "Give it only one")
        new = new._replace(within=old.within + new.within if old.within and new.within else ())
    kinds = tuple(dict.fromkeys((*detect.kinds, new.kind)))
    return replace(detect, kinds=kinds, own=(new, *detect.own))


def open_files(
    masks: MaskOptions, detect: DetectOptions, source: Source
) -> tuple[MaskOptions, DetectOptions]:
    follow = tuple(replace(target, at=placed(target.at, source)) for target in detect.follow)
    plates = tuple(plate._replace(at=placed(plate.at, source)) for plate in masks.plates)
    masks, detect = replace(masks, plates=plates), replace(detect, follow=follow)
    layers = {
        path: masks.opened.get(path) or open_annotations(path, source) for path in masks.files
    }
    opened, cues = {path: layer for path, layer in layers.items() if layer}, None
    for marks in (layer for layer in opened.values() if isinstance(layer, Marks)):
        detect = replace(detect, follow=(*detect.follow, *marks.targets))
        detect = replace(detect, rejected=(*detect.rejected, *marks.rejected))
        masks = replace(masks, plates=(*masks.plates, *marks.plates))
        for mark, sought in marks.sought:
            detect = _with_kind(detect, mark, sought)
        film = [kind for kind in detect.kinds if DETECTORS[kind].marks]
        if len({(frozenset(own.within), own.sensitivity) for own in map(detect.of, film)}) > 1:
            mark = next(mark for mark, sought in marks.sought if sought.kind in film)
            mark.fail(
                f"differs in its options, but {' and '.join(film)} are found together",
                "Give them the same",
            )
    if masks.times:
        from ..masks.annotations.subtitle_times import read_cues

        if not (masks.boxes or detect.kinds):
            raise UsageError("--times limits a --box or what --detect finds; give one")
        cues = read_cues(masks.times)
        if cues.edges[0] >= source.duration:
            cause = (
                f"its first cue is at {clock(float(cues.edges[0]))}, after the end of {source.path}"
            )
            raise FileError(masks.times, cause, "Give the subtitles of this video")
    return replace(masks, opened=opened, cues=cues), replace(detect, cues=cues)
