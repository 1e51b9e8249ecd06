"""Score a clean clip's restoration after each iteration of its method."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace

import cv2
import numpy as np

from ...imageops.colour import OPPONENT
from ...imageops.resample import enlarge_by
from ...media.frame import Frame, Frames
from ...media.pixels.region_io import RegionIO
from ...media.video_format import VideoFormat
from ...methods.base import Problem, Solution, add_histories
from ...methods.iterations import observed_by
from ...restoration.fill.counting import own_pixels
from ...restoration.fill.planner import Job
from ...restoration.fill.tiles import fade_in


class IterationScores:
    """Sums the squared errors of all tiles. One that has stopped keeps its last error."""

    def __init__(self, video_format: VideoFormat) -> None:
        self._video_format, self._region_io = video_format, RegionIO(video_format)
        self._truths: dict[int, Frame] = {}  # of the frames that are in the runner
        self._errors: list[float] = []
        self._frames, self._has_iterated = 0, False
        self.seconds = 0.0  # that scoring has added to the solves

    def before(self, frames: Iterable[Frame]) -> Frames:
        """Keep a copy of each frame on its way to the runner, with the truth under its mask."""
        for number, frame in enumerate(frames):
            planes = [plane.copy() for plane in frame.planes]
            self._truths[number] = replace(frame, planes=planes, missing=None, native=None)
            yield frame

    def after(self, frames: Iterable[Frame]) -> Frames:
        for number, frame in enumerate(frames):
            del self._truths[number]
            self._frames += 1
            yield frame

    def _error(self, job: Job, video: np.ndarray, opponent: bool) -> float:
        """Where tiles or windows overlap, their errors are weighted as their fills will be."""
        started, tile, window, total = time.perf_counter(), job.tile, job.window, 0.0
        count = len(window.frames)
        fades = fade_in(count, window.shared) * fade_in(count, count - window.final)[::-1]
        for index, (frame, fade) in enumerate(zip(job.frames, fades[tile.frames], strict=True)):
            mask, weights = own_pixels(tile, frame)
            clean = self._truths[window.start + tile.frames.start + index].field(job.rows)
            planes = video[:, index]
            fill = np.array(
                [enlarge_by(p, tile.reduction, mask.shape, cv2.INTER_CUBIC)[mask] for p in planes]
            )
            fill = OPPONENT.T @ fill if opponent else fill
            squares = np.square(fill.clip(0, 1) - self._region_io.read(clean, tile.box)[:, mask])
            total += float(
                np.sum(squares * fade * (1 if weights is None else weights), dtype=float)
            )
        self.seconds += time.perf_counter() - started
        return total

    def watch(self, job: Job, problem: Problem, solve: Callable[[], Solution]) -> Solution:
        """Return what `solve` returns, having scored its iterations."""
        errors, has_lost = list[float](), problem.missing.all(axis=(1, 2)).any()

        def observe(video: np.ndarray, opponent: bool) -> None:
            # A method that borrows may leave out the reference frames, and does leave out lost
            # ones. Without the latter there is no whole video to score.
            if video.shape[1] == len(problem.missing):
                errors.append(self._error(job, video[:, problem.core], opponent))
            elif not has_lost:
                errors.append(self._error(job, video, opponent))

        with observed_by(observe):
            solution = solve()
        self._has_iterated |= bool(errors)
        errors = errors or [self._error(job, np.moveaxis(solution.frames, -1, 0), False)]
        self._errors = add_histories([self._errors, errors])
        return solution

    @property
    def psnr(self) -> list[float]:
        """The PSNR of the whole clip after each iteration; empty if the method has none."""
        if not self._has_iterated:
            return []
        width, height = self._video_format.shown_size
        with np.errstate(divide="ignore"):
            ratios = 3 * self._frames * width * height / np.array(self._errors)
        return (10 * np.log10(ratios)).tolist()
