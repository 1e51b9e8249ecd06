"""Fit the frames that are held for cleaning and deflickering into a memory limit."""

import logging
import math
from dataclasses import dataclass

from ...detection.film.stack import REACH
from ...graph.limits import MIB, PROGRAM_BYTES, frame_bytes
from ...media.video_format import VideoFormat
from ..fill.memory import DECODER_FRAMES
from .reading import LOOKAHEAD

log = logging.getLogger(__name__)

# Pixels: a picture with a longer short side is searched at a reduced size. That is quicker, and
# its dirt is then nearer to the size that the network has learned.
MAX_SIDE = 600
# Pairs of how many pictures each way are held, and of how often one may be shown. The first
# that fits is used.
CHOICES = (8, 5), (6, 3), (4, 2), (3, 2), (2, 2), (2, 1)
BATCH = 8  # the most pictures that are worked on side by side
QUEUE = 1  # frames before the first step, and again after the last, if there is no solver
# Bytes for each searched pixel: of a picture that is held, and of one that is worked on. Then, for
# each pixel of the frame, of one that is mended.
PICTURE_BYTES, SEARCH_BYTES, MEND_BYTES = 20, 420, 14


@dataclass(frozen=True)
class FilmPlan:
    reach: int
    repeats: int
    factor: int  # by which pictures are reduced to be searched
    batch: int
    memory: int  # bytes


def plan_film(
    video_format: VideoFormat, frames: int, limit: int, threads: int, *, stages: int, share: float
) -> FilmPlan:
    """Plan each of so many `stages`. They may take this `share` of what `limit` leaves free."""
    pixels, frame = video_format.width * video_format.height, frame_bytes(video_format)
    fixed = PROGRAM_BYTES + min(DECODER_FRAMES + 2 * QUEUE, frames) * frame
    factor = math.ceil(min(video_format.width, video_format.height) / MAX_SIDE)
    for coarser, (reach, repeats) in [*((1, choice) for choice in CHOICES), (2, CHOICES[-1])]:
        searched = pixels // (factor * coarser) ** 2
        for batch in range(BATCH, 0, -1):
            held = min(
                (reach + batch + max(reach - REACH, REACH)) * repeats + LOOKAHEAD + 1, frames
            )
            pictures = min(2 * reach + batch + LOOKAHEAD + 1, frames)
            memory = stages * (held * (frame + pixels) + pictures * searched * PICTURE_BYTES)
            memory += min(batch, threads) * max(searched * SEARCH_BYTES, pixels * MEND_BYTES)
            plan = FilmPlan(reach, repeats, factor * coarser, batch, memory)
            if memory <= (limit - fixed) * share:
                if reach < CHOICES[0][0]:
                    log.info(
                        "to keep within --max-memory, %d pictures on each side are held, not %d%s",
                        reach,
                        CHOICES[0][0],
                        ", and searched at half size" if coarser > 1 else "",
                    )
                return plan
    log.warning(
        "frames of %dx%d need about %d MiB more than --max-memory; going on with the least",
        video_format.width,
        video_format.height,
        (memory / share + fixed - limit) // MIB + 1,
    )
    return plan
