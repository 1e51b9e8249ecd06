"""Share a memory limit among the frames in flight, the codecs and the solver."""

import logging
from dataclasses import dataclass

from ...media.shot_detection import LOOKAHEAD
from ...media.video_format import VideoFormat
from ...methods import METHODS
from ...methods.settings import WINDOW_FRAMES, Settings
from .limits import Limits
from .tiles import MIN_TILE
from .windows import held_frames

log = logging.getLogger(__name__)

MIB = 2**20
PROGRAM_BYTES = 350 * MIB  # Python and its libraries, with the compiler of a first run
# Pairs of a window's length and of how far its reference frames reach, both in frames. The first
# pair that fits is used.
WINDOWS = (
    *((WINDOW_FRAMES, reach) for reach in (24, 12, 0)),
    *((length, 0) for length in (24, 16, 12, 8, 4, 2, 1)),
)
# In one frame of a tile; larger tiles are slower for each pixel, and no better.
MAX_TILE_PIXELS = 2**20
GOOD_TILE_PIXELS = 2**15  # windows are shortened before tiles get fewer pixels a frame than this
# For the frames between the decoder and the solver, and again before the encoder.
QUEUE_BYTES = 24 * MIB
DECODER_FRAMES = 6  # frames that the decoder holds: its references, and one for each thread
# For each pixel of a frame: the clean video, and the copies that the metrics make.
SCORING_BYTES = 48
ENCODER_SHARE = 0.4  # an encoder that would take more than this share of the limit looks ahead less


@dataclass(frozen=True)
class MemoryPlan:
    window: int  # the most frames in a window
    tile_pixels: int  # the most pixels in one frame of a tile
    queue: int  # the most frames in each queue
    reach: int = 0  # how many frames beyond a window its reference frames may lie
    spare: int = 0  # the solver's bytes; with a cluster, they hold the work in flight


def shared_limits(limits: Limits, jobs: int) -> Limits:
    """Return the limits of each of `jobs` that run in one process."""
    own = (limits.memory - PROGRAM_BYTES) // jobs + PROGRAM_BYTES
    return Limits(limits.threads // jobs, min(own, limits.memory))


def plan_memory(
    video_format: VideoFormat,
    frames: int,
    limit: int,
    settings: Settings,
    *,
    reserved: int = 0,
    scored: bool = False,
    moving_mask: bool = True,
    distant_references: bool = True,
) -> MemoryPlan:
    """Return the longest window, and then the largest tile, that fit in `limit` bytes.

    `reserved` is the bytes that others hold, such as the encoder. `distant_references` is false
    where frames beyond a window are of no use, as with scattered pixels.
    """
    bytes_per_pixel = METHODS[settings.chosen_method].bytes_per_pixel
    borrows = distant_references and settings.looks_beyond
    layout, pixels = video_format.layout, video_format.width * video_format.height
    samples = 4 if layout.kind == "rgb" else sum(1 / (y * x) for y, x in layout.steps)
    planes = int(pixels * samples * layout.dtype.itemsize)
    frame = planes + pixels * moving_mask
    queue = max(min(QUEUE_BYTES // frame, WINDOW_FRAMES), 1)
    fixed = PROGRAM_BYTES + reserved + scored * pixels * SCORING_BYTES + 4 * pixels
    fixed += min(DECODER_FRAMES, frames) * planes
    for window, reach in (pair for pair in WINDOWS if borrows or not pair[1]):
        held = min(held_frames(window, reach) + LOOKAHEAD + 2 * (queue + 1), frames) * frame
        tile = (limit - fixed - held) // (min(window, frames) * bytes_per_pixel)
        if tile >= min(GOOD_TILE_PIXELS * (4 if reach else 1), pixels):
            return MemoryPlan(
                window, min(tile, MAX_TILE_PIXELS), queue, reach, limit - fixed - held
            )
    least = fixed + held + MIN_TILE**2 * bytes_per_pixel
    log.warning(
        "frames of %dx%d need about %d MiB, more than --max-memory; going on with the least",
        *(video_format.width, video_format.height, least // MIB),
    )
    return MemoryPlan(1, MIN_TILE**2, 1)


def encoder_bytes(limits: Limits) -> int:
    """Return the memory beyond which an encoder should give up some compression."""
    return int(limits.memory * ENCODER_SHARE)
