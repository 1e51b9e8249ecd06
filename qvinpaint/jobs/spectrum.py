"""The gQt singular values of a clip in each mode."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import FileError
from ..imageops.box import Box
from ..media.frame import Source
from ..media.pixels.region_io import RegionIO
from ..media.read.excerpt import Excerpt
from ..quaternion.fourier import GREY, unit_axis
from ..quaternion.spectrum import Spectrum
from ..quaternion.svd import singular_values
from ..threads import chunks, each

log = logging.getLogger(__name__)

MAX_PIXELS = 2**25  # the most pixels in all the frames together: 330 of CIF, or 16 of 1080p
SHARES = "90", "99", "99.9"  # percentages of the squared norm
AXES = {1: ("rows", 1), 2: ("columns", 2), 3: ("time", 0)}
BATCH = 8  # slices between reports of progress


@dataclass(frozen=True)
class ModeSpectrum:
    mode: int
    along: str
    values: np.ndarray  # the i-th is the mean of the i-th over the slices
    ranks: dict[str, int]  # the least gQt-rank whose best approximation keeps each of `SHARES`


def excerpt_for_spectra(source: Source, frames: slice) -> Excerpt:
    """Return these frames; of a range with no end, as many as are within the limit."""
    most = MAX_PIXELS // (source.video_format.width * source.video_format.height)
    clip = Excerpt(source, frames)
    if clip.expected <= most:
        return clip
    if frames.stop is None and most:
        log.info(
            "%s: only its frames %d-%d are used; see --frames",
            source.path,
            frames.start,
            frames.start + most - 1,
        )
        return Excerpt(source, slice(frames.start, frames.start + most))
    cause = f"{clip.expected} of its frames are past the limit of {MAX_PIXELS:,} pixels in all"
    raise FileError(
        source.path, cause, f"Give --frames for {most} at most" if most else "Scale it down"
    )


def measure_spectra(clip: Excerpt, progress: Callable[[float], None]) -> list[ModeSpectrum]:
    """`progress` counts up to the clip's frames."""
    video_format, region_io = clip.video_format, RegionIO(clip.video_format)
    video = np.zeros((3, clip.expected, *video_format.shown_size[::-1]), np.float32)
    for t, frame in enumerate(clip.frames()):
        planes = region_io.read(frame, Box(0, video_format.height, 0, video_format.width))
        video[:, t] = [video_format.shown(plane) for plane in planes.clip(0, 1)]
    work, found = np.empty_like(video), []
    for mode, (along, axis) in AXES.items():
        spectrum, rows = Spectrum(video.shape, axis, unit_axis(GREY), work), []
        spectrum.analyse(video)

        def of_slice(frequency: int, spectrum: Spectrum = spectrum) -> np.ndarray:
            return singular_values(spectrum.read([frequency]))[0]

        for run in chunks(spectrum.length, BATCH):
            rows += each(of_slice, range(spectrum.length)[run])
            progress(clip.expected * (mode - 1 + run.stop / spectrum.length) / len(AXES))
        values = np.array(rows, float)
        energy = np.concatenate([[0], np.square(values).sum(axis=0).cumsum()])
        ranks = {
            share: int(np.searchsorted(energy, energy[-1] * float(share) / 100)) for share in SHARES
        }
        found.append(ModeSpectrum(mode, along, values.mean(axis=0), ranks))
    return found
