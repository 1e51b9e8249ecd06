"""Tell by their names which frames some masks or annotated images are for."""

import logging
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ...errors import FileError
from ...media.frame import Source
from ...media.paths import natural_key
from .names import numbers_in, pattern_of, plain_names

log = logging.getLogger(__name__)


def _namesakes(masks: Sequence[Path], video: Source) -> list[int] | None:
    """Return the frames that have the names or the numbers of `masks`, if the video is a folder."""
    if not video.path.is_dir():
        return None
    by_stem = {file.stem: frame for frame, file in enumerate(video.files)}
    stems = {mask.stem for mask in masks}
    if len(by_stem) == len(video.files) and len(stems) == len(masks) and stems <= by_stem.keys():
        return [by_stem[mask.stem] for mask in masks]
    numbers, own = numbers_in(plain_names(masks)), numbers_in(plain_names(video.files))
    if not (numbers and own and set(numbers.values) <= set(own.values)):
        return None
    by_number = {number: frame for frame, number in enumerate(own.values)}
    return [by_number[number] for number in numbers.values]


def _sorted_by(keys: Sequence[int], masks: Sequence[Path]) -> list[Path]:
    return [mask for _, mask in sorted(zip(keys, masks, strict=True))]


def in_order(masks: Sequence[Path], video: Source, owner: Path) -> list[Path]:
    """Return `masks` in the order of their frames. `owner` is the file or folder that has them."""
    if frames := _namesakes(masks, video):
        return _sorted_by(frames, masks)
    plain = dict(zip(masks, plain_names(masks), strict=True))
    masks = sorted(masks, key=lambda mask: natural_key(Path(plain[mask] + mask.suffix)))
    for one, other in pairwise(masks):
        if plain[one] == plain[other] and one.stem.casefold() != other.stem.casefold():
            raise FileError(
                owner,
                f"{one.name} and {other.name} differ only in a hash, so their frames are unknown",
                "Export each frame once, with no augmented copies, and with its number in its name",
            )
    numbers = numbers_in(list(map(plain.__getitem__, masks)))
    if numbers and numbers.values == sorted(numbers.values):
        return masks
    if numbers and max(numbers.values) - min(numbers.values) < len(masks):
        log.info("%s: its names are taken in the order of their numbers, not their letters", owner)
        return _sorted_by(numbers.values, masks)
    if len(set(map(pattern_of, plain.values()))) > 1:
        message = "%s: its names are not numbered in one run, so they are sorted, from %s to %s"
        log.warning(message, owner, masks[0].name, masks[-1].name)
    return masks


def frames_of(
    masks: Sequence[Path],
    video: Source,
    owner: Path,
    *,
    sparse: bool = False,
    base: int | None = None,
) -> list[int] | None:
    """Return the frame, from 0, that each of `masks` is for, or None if the names do not say.

    The masks are `in_order`, and `base` is the number of the first frame, if that is known.
    An unbroken run from the first frame says nothing: it is more likely an export that was cut off,
    unless the `owner` of the masks is of a `sparse` kind, which leaves out frames with nothing.
    """
    numbers, count = numbers_in(plain_names(masks)), video.count()
    if frames := _namesakes(masks, video):
        how, first = "by the frames' names", 0
    elif numbers and numbers.values == sorted(numbers.values):
        lowest, highest, doubt = numbers.values[0], numbers.values[-1], ""
        if base is None:
            base = int(highest == count and lowest > 0)
            doubt = " (nothing says whether the first is 0 or 1)" if lowest and not base else ""
        frames, first = [number - base for number in numbers.values], 1 - base
        how = f"by their numbers, {lowest} to {highest}, counting from {base}{doubt}"
    else:
        return None
    is_cut_off = not sparse and frames[0] <= first and frames[-1] - frames[0] < len(frames)
    if frames[-1] >= count or is_cut_off:
        return None
    message = "%s: its %d masks are placed %s; the other %d frames have none"
    log.info(message, owner, len(masks), how, count - len(masks))
    if numbers and numbers.has_rival and not video.path.is_dir():
        message = "%s: its names have several numbers; in %s, %d is taken for the frame's"
        log.warning(message, owner, masks[-1].name, numbers.values[-1])
    if ".rf." in masks[0].name and not video.path.is_dir():
        message = "%s: if Roboflow sampled the video below its own rate, the numbers are not frames"
        log.warning(message, owner)
    return frames
