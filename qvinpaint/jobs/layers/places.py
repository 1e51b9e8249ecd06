"""The kinds of file that hold a matte or a fill."""

import logging
from dataclasses import replace
from pathlib import Path

from ...errors import UsageError
from ...media.paths import OutputPath, output_path
from ...media.suffixes import ARRAY_SUFFIXES

log = logging.getLogger(__name__)

FILL_KINDS = ".mov", ".mkv", ".png", ".tif", ".tiff", ".exr"  # they hold alpha, and lose little
MATTE_KINDS = *FILL_KINDS, ".mp4", *ARRAY_SUFFIXES
NUMBERED = "%06d.png"


def layer_path(
    name: str | None, default: Path, kinds: tuple[str, ...], *, of_folder: bool
) -> OutputPath:
    """Return the place that a user typed as `name`, unless it is of none of these `kinds`."""
    place = output_path(name, default, of_folder=of_folder)
    if place.is_folder and not place.pattern:
        return replace(place, pattern=NUMBERED)
    if not (place.pattern or place.path.name).lower().endswith(kinds):
        raise UsageError(
            f"{name}: write it as {', '.join(kinds)}, or as numbered images such as out/%05d.png"
        )
    return place


def note_folder(place: OutputPath) -> None:
    """Say how to get images, to one who has named a folder and gets one file in it."""
    if place.makes_parent:
        pattern = place.path.parent / "%05d.png"
        log.info("%s is one file; for an image a frame, give %s as its name", place.path, pattern)
