"""Even out the brightness of a stream of frames."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import cv2
import numpy as np

from ...detection.film.picture import FilmImage
from ...graph.streams import neighbourhoods
from ...imageops.alignment import grid_of, sample_at
from ...imageops.resample import reduce_by
from ...media.frame import Frame
from ...media.pixels.region_io import sample_range
from ...media.video_format import VideoFormat
from ...threads import check_cancelled
from ..film.plan import FilmPlan
from ..film.reading import DistinctPicture, FilmReader, read_grey
from .estimation import LightChange, correction, gain_of, measure_change

SIDE = 120  # pixels: pictures are aligned with about this shorter side,
CELL = 3  # and compared in cells of this side
CLIPPED = 250  # levels; the light of a cell that is brighter is not known


def _step(earlier: FilmImage, later: FilmImage) -> LightChange | None:
    """Return None at a cut."""
    flow, related = later.link(earlier, -1)
    if not related:
        return None
    small = [reduce_by(picture.soft, later.flow_factor) for picture in (earlier, later)]
    places = grid_of(flow.shape) + flow
    inside = ((places >= 0) & (places <= np.array(flow.shape[1::-1]) - 1)).all(axis=2)
    a, b = (reduce_by(x, CELL) for x in (sample_at(small[0], places, cv2.INTER_LINEAR), small[1]))
    usable = (reduce_by(inside.astype(np.float32), CELL) > 0.99) & (np.maximum(a, b) < CLIPPED)
    return measure_change(a / 255, b / 255, usable)


def _relight(frame: Frame, video_format: VideoFormat, terms: np.ndarray) -> None:
    layout, (black, _) = video_format.layout, sample_range(video_format)
    gain = gain_of(terms, read_grey(frame, video_format) / 255)
    for index, (down, across) in enumerate(layout.steps[: layout.colours]):
        plane = frame.planes[index]
        zero = 2 ** (layout.bits - 1) if index and layout.kind == "yuv" else black
        values = np.subtract(plane, zero, dtype=np.float32) * gain[::down, ::across][: len(plane)]
        values = (values + np.float32(zero)).clip(0, layout.peak)
        plane[:] = values if plane.dtype.kind == "f" else np.rint(values)


def deflicker(
    frames: Iterable[Frame], video_format: VideoFormat, rows: slice, plan: FilmPlan
) -> Iterator[Frame]:
    """Change the `rows` of each frame in place. A repeated picture gets the same change."""
    factor = max(min(video_format.width, len(range(video_format.height)[rows])) // SIDE, 1)
    pictures_shown = FilmReader(video_format, rows, factor, plan.repeats).distinct_pictures(frames)

    def with_steps() -> Iterator[tuple[DistinctPicture, LightChange | None]]:
        last = None
        for distinct in pictures_shown:
            yield distinct, _step(last, distinct.picture) if last else None
            last = distinct.picture

    for near, place in neighbourhoods(with_steps(), plan.reach):
        check_cancelled()
        cuts = [n for n, (_, step) in enumerate(near) if step is None]
        start = max((n for n in cuts if n <= place), default=0)
        stop = min((n for n in cuts if n > place), default=len(near))
        steps = [step for _, step in near[start + 1 : stop] if step]
        distinct = near[place][0]
        terms = correction(steps, place - start, float(distinct.picture.grey.mean()) / 255)
        shown = distinct.frames
        while shown:
            if terms.any():
                _relight(replace(shown[0].field(rows), missing=None), video_format, terms)
            yield shown.pop(0)
