"""Read a stream of frames as the pictures of a film, each of which may be shown more than once."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ...detection.film.picture import FilmImage
from ...graph.checkpoints import checksum_of
from ...graph.streams import neighbourhoods
from ...imageops.colour import LUMA
from ...imageops.morphology import dilate
from ...imageops.push_pull import push_pull
from ...imageops.resample import reduce_by, reduce_mask, resize_area
from ...media.frame import Frame, Source
from ...media.pixels.region_io import sample_range
from ...media.read.seeking import sample_runs
from ...media.video_format import FIELDS, MIN_INTERLACED_ROWS, Layout, VideoFormat
from ...threads import each
from ..protection import unreadable_in

# A frame repeats the last if its change is below this share of that between the pictures around it,
# both on average and at its peak. A codec seldom repeats one exactly.
REPEAT = 0.3
REMEMBERED, LOOKAHEAD = 8, 2  # the frames before and after it that say what is usual
NOTHING = 6  # levels
MAX_TELECINE_ROWS = 1200
TELECINE_RUNS, TELECINE_FRAMES = 2, 11  # the frames that are looked at for a pulldown


class PictureChange(NamedTuple):
    mean: float
    peak: float


MAX_REPEAT = PictureChange(1.6, 45)  # levels: the most by which a codec alters a repeat


@dataclass
class DistinctPicture:
    """One picture, and the frames that show it. They are let go of once they are handed on."""

    picture: FilmImage
    frames: list[Frame]
    checksum: int  # of all frames up to its last


def read_grey(frame: Frame, video_format: VideoFormat, factor: int = 1) -> np.ndarray:
    """Return the brightness in levels, at the frame's own depth. Its holes are smoothed over."""
    black, white = sample_range(video_format)
    shares = LUMA if video_format.layout.kind == "rgb" else (1,)
    grey = np.zeros((1, 1), np.float32) - np.float32(255 * black / (white - black))
    for plane, share in zip(frame.planes, shares, strict=False):
        gain = np.float32(share * 255 / (white - black))
        grey = grey + reduce_by(plane.astype(np.float32), factor) * gain
    return _smoothed_over(grey, frame, factor)


def _smoothed_over(plane: np.ndarray, frame: Frame, factor: int, margin: int = 0) -> np.ndarray:
    if frame.missing is None:
        return plane
    seen = ~dilate(reduce_mask(np.ascontiguousarray(frame.missing), factor), margin)
    return push_pull(np.where(seen, plane, 0), seen.astype(np.float32))


def _read_chroma(frame: Frame, layout: Layout, factor: int) -> np.ndarray | None:
    """Return the two colour differences in levels, at half the size."""
    if layout.kind == "grey":
        return None
    shape = [-(-side // (2 * factor)) for side in frame.planes[0].shape]
    planes = frame.planes[:3] if layout.kind == "rgb" else frame.planes[1:3]
    parts: list[np.ndarray] = [
        resize_area(np.ascontiguousarray(plane), shape).astype(np.float32) for plane in planes
    ]
    if layout.kind == "rgb":
        luma = sum(share * part for share, part in zip(LUMA, parts, strict=True))
        parts = [0.56 * (parts[2] - luma), 0.71 * (parts[0] - luma)]
    else:
        parts = [part - 2 ** (layout.bits - 1) for part in parts]
    blue, red = (_smoothed_over(part, frame, 2 * factor, 2) * (255 / layout.peak) for part in parts)
    return cv2.merge([blue, red])


def _change(a: np.ndarray, b: np.ndarray) -> PictureChange:
    difference = cv2.absdiff(a, b)
    return PictureChange(cv2.mean(difference)[0], float(difference.max()))


def _is_slight(change: PictureChange, usual: PictureChange) -> bool:
    return change.mean <= REPEAT * usual.mean and change.peak <= REPEAT * usual.peak


def _repeats(change: PictureChange, around: list[PictureChange]) -> bool:
    """One large change nearby may be a cut, so it takes two, unless this is next to nothing."""
    larger = [usual for usual in around if _is_slight(change, usual)]
    if len(larger) > 1:  # which a flash gives too
        return change.mean < MAX_REPEAT.mean and change.peak < MAX_REPEAT.peak
    return any(change.peak < NOTHING < usual.peak for usual in larger)


def fields_of(source: Source) -> list[slice]:
    """Return the rows of each picture in a frame. A 3:2 pulldown has two, flagged or not."""
    video_format = source.video_format
    possible = MIN_INTERLACED_ROWS <= video_format.height <= MAX_TELECINE_ROWS
    if len(video_format.fields) > 1 or not possible:
        return video_format.fields
    alone = np.zeros(2, int)  # how often each field was repeated without the other
    for run in sample_runs(source, TELECINE_RUNS, TELECINE_FRAMES):
        greys = (read_grey(frame, video_format) for frame in run)
        for pair, place in neighbourhoods(greys, 1):
            if place:
                top, bottom = (_change(pair[0][rows], pair[1][rows]) for rows in FIELDS)
                alone += np.array([_is_slight(top, bottom), _is_slight(bottom, top)]) & (
                    top != bottom
                )
    return list(FIELDS) if alone.all() else video_format.fields


def link_all(runs: Sequence[Sequence[DistinctPicture]]) -> None:
    """Measure, side by side, the motion that the `runs` of pictures lack."""
    pairs = {
        (a.picture, b.picture, way): None
        for run in runs
        for way in (-1, 1)
        for a, b in pairwise(run[::way])
        if way not in a.picture.links
    }
    each(lambda picture: picture.guide, {picture for pair in pairs for picture in pair[:2]})
    each(lambda pair: FilmImage.link(*pair), pairs)


class FilmReader:
    """Reads the `rows` of frames, reduced by `factor`. One picture has `most` frames at most."""

    def __init__(self, video_format: VideoFormat, rows: slice, factor: int, most: int) -> None:
        self._video_format, self._rows, self._factor, self._most = video_format, rows, factor, most

    def _read(
        self, frames: Iterable[Frame]
    ) -> Iterator[tuple[DistinctPicture, PictureChange | None]]:
        last, checksum = None, 0
        for frame in frames:
            field = replace(frame, missing=unreadable_in(frame)).field(self._rows)
            grey = read_grey(field, self._video_format, self._factor)
            layout = self._video_format.layout
            chroma = _read_chroma(field, layout, self._factor)
            picture = FilmImage(grey, 2.0 ** (8 - layout.bits), chroma)
            masks = [] if field.missing is None else [np.packbits(field.missing)]
            checksum = checksum_of([*field.planes, *masks], checksum)
            change = _change(last.soft, picture.soft) if last else None
            yield DistinctPicture(picture, [frame], checksum), change
            last = picture

    def distinct_pictures(self, frames: Iterable[Frame]) -> Iterator[DistinctPicture]:
        stream, shown = self._read(frames), None
        ahead, past = list(islice(stream, LOOKAHEAD)), deque[PictureChange](maxlen=REMEMBERED)
        while ahead := [*ahead, *islice(stream, 1)]:
            (distinct, change), repeats = ahead.pop(0), False
            if change:
                around = [*past, *(later for _, later in ahead if later)]
                repeats = not change.peak or _repeats(change, around)
                past.append(change)
            if shown and repeats and len(shown.frames) < self._most:
                shown.frames += distinct.frames
                shown.checksum = distinct.checksum
                continue
            if shown:
                yield shown
            shown = distinct
        if shown:
            yield shown
