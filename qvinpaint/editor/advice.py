"""Reword the command line's messages for the page, which has controls in place of flags."""

import re
from typing import NamedTuple

CONTROLS = {
    "--translucent": "Unblending",
    "--match-source": "Matching the source",
    "--dilate": "Grow by",
    "--plate": "plate",
    "--follow": "the object at",
    "--within": "the area",
}
OWN_FLAGS = "--max-memory", "--allow-truncated", "--size", "--pixel-format", "--layout", "--fps"
SHADOWS = "--shadows"
# The page shows these in another way: as findings, as markers, or by its button.
SHOWN_OTHERWISE = re.compile(r"to mask it|--json|its checkpoint|will go on from")
_FLAG = re.compile(r"(?<![\w./\\-])--[a-z][a-z-]*[a-z](?![\w-]|\.\w)")


class Note(NamedTuple):
    text: str
    offer: str = ""  # the choice that a button beside it turns on


def reworded(message: str) -> str:
    """Name a control where a flag has one, and leave out advice that only a terminal can follow."""
    message = _FLAG.sub(lambda flag: CONTROLS.get(flag[0], flag[0]), message)
    first, *others = re.split(r"(?=; |\. (?=[A-Z-]))", message)
    kept = (part for part in others if set(_FLAG.findall(part)) <= set(OWN_FLAGS))
    return first + "".join(kept)


def notes_for(messages: list[str]) -> list[dict[str, str]]:
    notes = (
        Note(reworded(message), "shadows" if SHADOWS in message else "")
        for message in messages
        if not SHOWN_OTHERWISE.search(message)
    )
    return [note._asdict() for note in notes]
