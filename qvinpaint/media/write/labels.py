"""What an editing program conforms an output by: its timecode, or the numbers of its images."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..frame import Source
from ..timecode import Timecode


class Labels(NamedTuple):
    timecode: Timecode | None = None  # of the first frame
    numbers: Sequence[int] = ()  # of each image; with none, they count from 1


UNLABELLED = Labels()


def _numbers_of(files: Sequence[Path]) -> Sequence[int]:
    """Return the last number in each name that rises from file to file, as in shot2.1001.v3.exr."""
    found = (re.findall(r"[0-9]{1,18}", file.stem)[::-1] for file in files)
    columns = (list(map(int, column)) for column in zip(*found, strict=False))
    return next((own for own in columns if all(a < b for a, b in pairwise(own))), ())


def labels_of(source: Source, first: int) -> Labels:
    """Return those of a source from its frame `first` on."""
    timecode = source.timecode and source.timecode.after(first, source.video_format.rate)
    return Labels(timecode, _numbers_of(source.files)[first:] if source.path.is_dir() else ())
