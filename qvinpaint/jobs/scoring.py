"""Score a stream of frames against a reference."""

import logging
from collections.abc import Callable, Iterable, Iterator

from ..errors import FileError
from ..graph.prefetch import read_ahead
from ..masks.union import MaskOptions, MaskUnion
from ..media.frame import Frame, Frames, Source
from ..media.pixels.convert import ToRgb
from ..metrics.scorer import Rgb, Scorer

log = logging.getLogger(__name__)

READ_AHEAD = 2  # frames


def check_comparable(reference: Source, test: Source) -> None:
    if reference.expected == 1 and test.count() > 1 and reference.still:
        cause = f"it is one picture, but a reference is the whole of {test.path} as it should be"
        remedy = f"If it is a clean plate to fill from, give `restore` --plate {reference.path}"
        raise FileError(reference.path, f"{cause}, to score against", remedy)
    sizes = ["{}x{}".format(*source.video_format.shown_size) for source in (reference, test)]
    if sizes[0] != sizes[1]:
        cause = f"it is {sizes[0]}, but {test.path} is {sizes[1]}"
        raise FileError(reference.path, cause, "Compare videos of one size")
    if reference.count() != test.count():
        raise _other_length(
            reference, f"{reference.count()} frames, but {test.path} has {test.count()}"
        )


def _other_length(reference: Source, counts: str) -> FileError:
    return FileError(reference.path, f"it has {counts}", "Trim both to the same frames")


def _warn_of_nan(source: Source) -> None:
    if source.has_nan:
        log.warning("%s: it holds NaN, which is scored as black", source.path)


def _shown(frame: Frame, to_rgb: ToRgb) -> Rgb:
    video_format, layout = to_rgb.video_format, to_rgb.video_format.layout
    planes = [video_format.shown(plane) for plane in to_rgb(frame).planes[: layout.colours]]
    return Rgb(planes * (3 // layout.colours), layout.peak)


def scored(frames: Iterable[Frame], to_rgb: ToRgb, reference: Source, scorer: Scorer) -> Frames:
    """Pass `frames` on, having added each to `scorer`."""
    _warn_of_nan(reference)
    truth_to_rgb = ToRgb(reference.video_format)
    with read_ahead(reference.frames(), READ_AHEAD) as truths:
        for frame in frames:
            truth = next(truths, None)
            if truth is None:
                raise _other_length(reference, f"only {len(scorer.frames)} frames that decode")
            missing = None if frame.missing is None else to_rgb.video_format.shown(frame.missing)
            scorer.add(_shown(truth, truth_to_rgb), _shown(frame, to_rgb), missing)
            yield frame
        if next(truths, None):
            raise _other_length(reference, f"more than the other's {len(scorer.frames)} frames")


def score_files(
    reference: Source, test: Source, masks: MaskOptions, progress: Callable[[float], None]
) -> Scorer:
    check_comparable(reference, test)
    _warn_of_nan(test)
    scorer = Scorer()
    frames = MaskUnion(masks, test).attach(test.frames()) if masks else test.frames()
    with read_ahead(frames, READ_AHEAD) as decoded:
        stream: Iterator[Frame] = scored(decoded, ToRgb(test.video_format), reference, scorer)
        for done, _ in enumerate(stream, 1):
            progress(done)
    return scorer
