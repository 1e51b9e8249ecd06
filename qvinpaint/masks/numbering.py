"""Place a folder of masks that has fewer than the video has frames, by the numbers in the names."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from ..media.frame import Source

log = logging.getLogger(__name__)


def _numbers(paths: Sequence[Path]) -> list[int] | None:
    """Return the last number in each name, if all have one and they rise."""
    found = [re.findall(r"[0-9]{1,18}", path.stem) for path in paths]
    numbers = [int(each[-1]) for each in found if each]
    return numbers if len(numbers) == len(paths) and numbers == sorted(set(numbers)) else None


def frames_of(
    masks: Sequence[Path], video: Source, owner: Path, *, sparse: bool = False
) -> list[int] | None:
    """Return the frame, from 0, that each of `masks` is for, or None if the names do not say.

    An unbroken run from the first frame says nothing: it is more likely an export that was cut off,
    unless the `owner` of the masks is of a `sparse` kind, which leaves out frames with nothing.
    """
    numbers, count = _numbers(masks), video.count()
    if numbers is None:
        return None
    own = _numbers(video.files) if video.path.is_dir() else None
    if own and set(numbers) <= set(own):
        index = {number: frame for frame, number in enumerate(own)}
        frames, how, first = [index[number] for number in numbers], "as the frames' names", 0
    else:
        base = int(numbers[-1] == count and numbers[0] > 0)
        frames, how, first = [n - base for n in numbers], f"counting from {base}", 1 - base
    is_cut_off = not sparse and frames[0] <= first and frames[-1] - frames[0] < len(frames)
    if frames[-1] >= count or is_cut_off:
        return None
    log.info(
        "%s: its %d masks are placed by their numbers, %d to %d, %s; the other %d frames have none",
        *(owner, len(masks), numbers[0], numbers[-1], how, count - len(masks)),
    )
    return frames
