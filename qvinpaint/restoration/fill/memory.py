"""Share a memory limit among the frames in flight, the codecs and the solver."""

import logging
from dataclasses import dataclass

from ...analysis.cuts import LOOKAHEAD
from ...analysis.working_size import working_factor
from ...graph.limits import MIB, PROGRAM_BYTES, frame_bytes, queue_length
from ...media.video_format import VideoFormat
from ...methods import METHODS
from ...methods.settings import WINDOW_FRAMES, Settings
from .tiles import MIN_TILE
from .windows import held_frames

log = logging.getLogger(__name__)

# Pairs of a window's length and of how far its reference frames reach, both in frames. The first
# pair that fits is used.
WINDOWS = (
    *((WINDOW_FRAMES, reach) for reach in (24, 12, 0)),
    *((length, 0) for length in (24, 16, 12, 8, 4, 2, 1)),
)
# In one frame of a tile; larger tiles are slower for each pixel, and no better.
MAX_TILE_PIXELS = 2**20
GOOD_TILE_PIXELS = 2**15  # windows are shortened before tiles get fewer pixels a frame than this
DECODER_FRAMES = 6  # frames that the decoder holds: its references, and one for each thread
# For each pixel of a frame: the clean video, and the copies that the metrics make.
SCORING_BYTES = 48
# Large holes take more: frames in the second reader and in the background stage; bytes for each
# pixel of a frame in its guides, in the plates, and in the work of making one; and the same for
# each pixel of the working size and of a problem.
SURVEY_QUEUE = 2
SURVEY_FRAMES, STAGE_FRAMES = LOOKAHEAD + 3 + SURVEY_QUEUE, 7
GUIDE_BYTES, PLATE_BYTES, PLATE_WORK_BYTES = 1, 10, 20
WORKING_BYTES, WORKING_WORK_BYTES, PRIOR_BYTES = 120, 200, 20
WORKING_PIXELS = 2**19


@dataclass(frozen=True)
class MemoryPlan:
    window: int  # the most frames in a window
    tile_pixels: int  # the most pixels in one frame of a tile
    queue: int  # the most frames in each queue
    reach: int = 0  # how many frames beyond a window its reference frames may lie
    spare: int = 0  # the solver's bytes; with a cluster, they hold the work in flight
    wanted_reach: int = 0  # the reach that more memory would give

    def costs(self, video_format: VideoFormat, reduction: int, *, split: bool) -> list[str]:
        """Say what is given up in a window, if it is `split` from the rest of its shot."""
        costs = []
        if reduction > working_factor((video_format.height, video_format.width)):
            costs.append(f"large holes follow the motion at 1/{reduction} of their size")
        if split and self.window < WINDOW_FRAMES:
            costs.append(f"windows have {self.window} frames, not {WINDOW_FRAMES}")
        elif split and self.reach < self.wanted_reach:
            costs.append(
                f"the motion is followed {self.reach} frames past a window, not {self.wanted_reach}"
            )
        return costs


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
    large_holes: bool = False,
) -> MemoryPlan:
    """Return the longest window, and then the largest tile, that fit in `limit` bytes.

    `reserved` is the bytes that others hold, such as the encoder. `distant_references` is false
    where frames beyond a window are of no use, as with scattered pixels.
    """
    bytes_per_pixel = METHODS[settings.chosen_method].bytes_per_pixel
    borrows = distant_references and settings.looks_beyond
    pixels, planes = video_format.width * video_format.height, frame_bytes(video_format)
    frame = planes + pixels * moving_mask
    queue = queue_length(video_format, moving_mask=moving_mask)
    fixed = PROGRAM_BYTES + reserved + scored * pixels * SCORING_BYTES + 4 * pixels
    fixed += min(DECODER_FRAMES, frames) * planes
    wanted = WINDOWS[0][1] * borrows
    least_spare, good_tile = 0, GOOD_TILE_PIXELS
    if large_holes:
        working = min(pixels, WORKING_PIXELS)
        fixed += min(DECODER_FRAMES, frames) * planes + min(SURVEY_FRAMES, frames) * frame
        fixed += PLATE_BYTES * pixels + WORKING_BYTES * working
        frame, bytes_per_pixel = frame + GUIDE_BYTES * pixels, bytes_per_pixel + PRIOR_BYTES
        least_spare = PLATE_WORK_BYTES * pixels + WORKING_WORK_BYTES * working
        good_tile *= 2
    for window, reach in (pair for pair in WINDOWS if borrows or not pair[1]):
        count = (
            held_frames(window, reach) + LOOKAHEAD + 2 * (queue + 1) + STAGE_FRAMES * large_holes
        )
        held = min(count, frames) * frame
        spare = limit - fixed - held
        tile = spare // (min(window, frames) * bytes_per_pixel)
        if (
            tile >= min(4 * GOOD_TILE_PIXELS if reach else good_tile, pixels)
            and spare >= least_spare
        ):
            return MemoryPlan(window, min(tile, MAX_TILE_PIXELS), queue, reach, spare, wanted)
    least = fixed + held + max(MIN_TILE**2 * bytes_per_pixel, least_spare)
    log.warning(
        "frames of %dx%d need about %d MiB, more than --max-memory; going on with the least",
        video_format.width,
        video_format.height,
        least // MIB,
    )
    return MemoryPlan(1, MIN_TILE**2, 1)
