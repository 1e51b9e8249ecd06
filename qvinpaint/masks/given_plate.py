"""A clean picture of one frame, as a flag or a marks file names it."""

import os
from pathlib import Path
from typing import NamedTuple

from ..media.suffixes import IMAGE_FORMATS
from .times import Moment, parse_moment


class GivenPlate(NamedTuple):
    path: Path
    at: Moment = 0

    @classmethod
    def parse(cls, text: str) -> "GivenPlate":
        """Read IMAGE[@TIME]. A file may have an @ in its name."""
        name, is_timed, moment = text.rpartition("@")
        if not is_timed or os.path.lexists(text) or Path(moment).suffix.lower() in IMAGE_FORMATS:
            return cls(Path(text))
        return cls(Path(name), parse_moment(moment.strip()))
