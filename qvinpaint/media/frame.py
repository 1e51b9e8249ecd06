"""A decoded frame, and the source that frames come from."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays.form import ArrayForm
from .options import ReadOptions
from .side_data import SideData
from .stills.still import Still
from .timecode import Timecode
from .video_format import VideoFormat

if TYPE_CHECKING:
    import av


@dataclass
class Frame:
    """One frame on its way from the decoder to the encoder. The planes are edited in place."""

    planes: list[np.ndarray]
    time: Fraction  # seconds, on the source's clock
    duration: Fraction
    missing: np.ndarray | None = None  # (height, width), as stored; None where there is no hole
    native: "av.VideoFrame | None" = None  # owns the planes, the field flags and any captions
    still: Still | None = None  # the image file that it came from
    invented: np.ndarray | None = None  # once it is restored: the pixels that no frame showed
    mended: np.ndarray | None = None  # the pixels with dirt or scratches, which need no solver
    bars: np.ndarray | None = None  # the pixels of its black bars, if a solver is to ignore them
    doubtful: np.ndarray | None = None  # unblended pixels that are holes too, for a second opinion
    plated: np.ndarray | None = None  # the pixels that a plate from the user has filled
    protected: np.ndarray | None = None  # the pixels that must come out as they are
    saved: Sequence[tuple[np.ndarray, np.ndarray]] = ()  # for each plane: their mask, and values
    # The background stage's guides, by the first row of their field, or None if it has no fields.
    guides: Mapping[int | None, list[Any]] = dataclasses.field(default_factory=dict)
    # If its edge is feathered: the fill's share of each pixel, from 0 to 255, and the source.
    opacity: np.ndarray | None = None
    source: "Frame | None" = None
    number: int = 0  # in its video; a clip sets it
    edits: Any = None  # what the mask stage did before the solver, for its step after it

    def field(self, rows: slice) -> "Frame":
        """View some `rows` as a frame of their own."""
        masks = {name: getattr(self, name) for name in ("missing", "bars", "doubtful", "protected")}
        views: dict[str, Any] = {name: m[rows] for name, m in masks.items() if m is not None}
        views["guides"] = {None: self.guides.get(rows.start, [])}
        return replace(self, planes=[p[rows] for p in self.planes], **views)


Frames = Generator[Frame, None, None]


class Source(ABC):
    """A video, an image, a folder or an array, checked and ready to be read any number of times."""

    path: Path
    video_format: VideoFormat
    codec: str = ""
    profile: str = ""  # the codec's profile, such as XQ for ProRes
    side_data = SideData()
    still: Still | None = None  # its header, if it is one image file, animated or not
    array: ArrayForm | None = None  # its form, if it is an array
    has_nan: bool = False  # whether it is an array that gives some pixels as missing
    reading = ReadOptions()  # what it was opened with, which holds for its masks too
    comment: str = ""  # the file's comment tag
    lossless: bool = True
    seeks: bool = True  # whether `frames_near` is quick
    size: int | None = None  # the bytes of a video file when it was opened
    origin = Fraction(0)  # the first frame's time
    timecode: Timecode | None = None  # the first frame's
    expected: int  # the number of frames that the header gives, which may be inexact
    duration: Fraction  # the seconds that it gives

    @property
    def files(self) -> list[Path]:
        return [self.path]

    @abstractmethod
    def frames(self) -> Frames:
        """Decode from the start."""

    @abstractmethod
    def frames_near(self, seconds: Fraction) -> Frames:
        """Decode from a frame that is at or before `seconds` after the first."""

    def frames_towards(self, seconds: Fraction) -> Frames:
        """Like `frames_near`, for one of `times`. The frames before it may be left out."""
        return self.frames_near(seconds)

    def key_frames(self) -> np.ndarray:
        """Return the numbers of the frames at which decoding can begin, if they are known."""
        return np.zeros(0, int)

    def nan_masks(self, start: int) -> Iterator[np.ndarray]:
        """Yield where each frame is NaN or infinite, from this frame on, if it `has_nan`."""
        return iter(())

    def count(self) -> int:
        """Return the exact number of frames, which may take a pass over the file."""
        return self.expected

    def times(self) -> list[Fraction]:
        """Return each frame's seconds since the first, which may take a pass over the file."""
        return [index / self.video_format.rate for index in range(self.count())]
