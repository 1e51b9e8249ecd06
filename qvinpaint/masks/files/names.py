"""Find the frame's number in the name of a mask or an annotated image.

Tools add hashes to names, whose digits mean nothing. Label Studio turns frame_0002.png into
9f2c1a7e-frame_0002.png, and Roboflow into frame_0002_png.rf.e23b7b.jpg.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

_ROBOFLOW = re.compile(r"(_(jpe?g|jp2|png|bmp|webp|tiff?))?\.rf\.[0-9a-z]+")
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_HEXADECIMAL = re.compile(r"[0-9a-f]{6,}")
_MIXED = re.compile(r"[0-9][a-f]")  # as f000012 is not
_VIDEO_SUFFIX = re.compile(r"(?<=[._])(mp4|m4v)(?![0-9a-z])")
_NUMBER = re.compile(r"[0-9]{1,18}")


def pattern_of(name: str) -> str:
    """Return what the names of one sequence have in common."""
    return re.sub(r"[0-9]+", "#", name)


def _are_hashes(words: set[str]) -> bool:
    """Judge the words at one place in all the names, since one hash may be of digits alone."""
    patterns = set(map(pattern_of, words))
    if len(words) == 1:
        return patterns.pop().count("#") > 1
    return len(patterns) > 1 and any(map(_MIXED.search, words))


def plain_names(paths: Sequence[Path]) -> list[str]:
    """Return the stems in lower case, without any hashes."""
    stems = (_UUID.sub("", _ROBOFLOW.sub("", path.stem.casefold())) for path in paths)
    names = [re.split(r"([^0-9a-z]+)", stem) for stem in stems]
    candidates = defaultdict[tuple[int, int], set[str]](set)
    for words in names:
        for place, word in enumerate(words):
            if _HEXADECIMAL.fullmatch(word):
                candidates[place, len(word)].add(word)
    hashes = {key: words for key, words in candidates.items() if _are_hashes(words)}
    return [
        "".join(
            word
            for place, word in enumerate(words)
            if word not in hashes.get((place, len(word)), ())
        )
        for words in names
    ]


class Numbers(NamedTuple):
    values: list[int]
    has_rival: bool  # whether another number in the names might be the frame's


def numbers_in(names: Sequence[str]) -> Numbers | None:
    """Return the last number that changes from name to name, if no two names share it."""
    found = [_NUMBER.findall(_VIDEO_SUFFIX.sub("", name))[::-1] for name in names]
    columns = [list(map(int, column)) for column in zip(*found, strict=False)]
    if len(names) > 1:
        columns = [column for column in columns if len(set(column)) > 1]
    if not columns or len(set(columns[0])) < len(names):
        return None
    return Numbers(columns[0], len(columns) > 1)
