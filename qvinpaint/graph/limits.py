"""How much of the machine a run may take."""

import re
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

from ..errors import UsageError
from ..methods.settings import WINDOW_FRAMES
from ..threads import available

if TYPE_CHECKING:
    from ..media.video_format import VideoFormat

DEFAULT_MEMORY = "2GiB"
MIN_MEMORY = 2**20  # bytes; less is surely a forgotten unit
MAX_THREADS = 256
MIB = 2**20
PROGRAM_BYTES = 350 * MIB  # Python and its libraries, with the compiler of a first run
PROCESS_BYTES = 500 * MIB  # the least with which a job gets a process of its own
# For the frames between the decoder and the solver, and again before the encoder.
QUEUE_BYTES = 24 * MIB
ENCODER_SHARE = 0.4  # an encoder that would take more than this share of the limit looks ahead less


@dataclass(frozen=True)
class Limits:
    threads: int
    memory: int  # bytes

    @classmethod
    def parse(cls, threads: int | None = None, memory: int | str = DEFAULT_MEMORY) -> "Limits":
        """`threads` defaults to every processor; `memory` is bytes, or a size such as 1.5G."""
        if threads is None:
            threads = min(available(), MAX_THREADS)
        if not isinstance(threads, Integral) or not 1 <= threads <= MAX_THREADS:
            raise UsageError(f"threads must be from 1 to {MAX_THREADS}, not {threads!r}")
        size = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([kmgt]?)(i?b)?", str(memory).lower(), re.ASCII)
        count = int(float(size[1]) * 1024 ** " kmgt".index(size[2] or " ")) if size else 0
        if count < MIN_MEMORY:
            raise UsageError(
                f"the memory limit must be a size such as 2GiB or 800M, not {memory!r}"
            )
        return cls(int(threads), count)


def fit_in_processes(limits: Limits, jobs: int) -> bool:
    return limits.memory // jobs >= PROCESS_BYTES


def shared_limits(limits: Limits, jobs: int, *, apart: bool) -> Limits:
    """Return the limits of each of `jobs` that run `apart`, or else in one process."""
    own = (limits.memory - PROGRAM_BYTES) // jobs + PROGRAM_BYTES
    return Limits(
        limits.threads // jobs, limits.memory // jobs if apart else min(own, limits.memory)
    )


def frame_bytes(video_format: "VideoFormat") -> int:
    layout, pixels = video_format.layout, video_format.width * video_format.height
    samples = 4 if layout.kind == "rgb" else sum(1 / (y * x) for y, x in layout.steps)
    return int(pixels * samples * layout.dtype.itemsize)


def queue_length(video_format: "VideoFormat", *, moving_mask: bool = True) -> int:
    frame = frame_bytes(video_format) + video_format.width * video_format.height * moving_mask
    return max(min(QUEUE_BYTES // frame, WINDOW_FRAMES), 1)


def encoder_bytes(limits: Limits) -> int:
    """Return the memory beyond which an encoder should give up some compression."""
    return int(limits.memory * ENCODER_SHARE)
