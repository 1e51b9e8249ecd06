"""Frames that are saved to be painted elsewhere, and the plates that come back."""

import hashlib
from pathlib import Path

from ..errors import FileError, UsageError
from ..media.frame import Frame, Source
from ..media.pixels.convert import ToBytes
from ..media.stills import format_of
from ..media.stills.pillow import encode_pixels
from ..media.suffixes import COMMON_IMAGES
from ..media.video_format import VideoFormat
from ..media.write.atomic import Outputs, writing
from ..restoration.plates.clean_plate import read_plate


def as_png(frame: Frame, video_format: VideoFormat) -> bytes:
    """It is not tone-mapped, since a plate has to match the video's own samples."""
    return encode_pixels(ToBytes(video_format)(frame), "PNG", compress_level=2)


def keep_plate(data: bytes, marks: Path, source: Source) -> str:
    """Write a picture beside the `marks` file, named by its contents, and return that name."""
    stem = f"{marks.name.removesuffix('.json').removesuffix('.marks')}.plate"
    stem += f"-{hashlib.sha256(data).hexdigest()[:8]}"
    with Outputs([], overwrite=True) as outputs:
        trial = outputs.add(marks.with_name(stem))
        with writing(trial.path):
            trial.draft.write_bytes(data)
        outputs.withdraw(trial)
        suffixes = [
            suffix for suffix, kind in COMMON_IMAGES.items() if kind == format_of(trial.draft)
        ]
        if not suffixes:
            raise UsageError("A plate must be a PNG, TIFF, JPEG, WebP or BMP picture.")
        picture = trial.draft.rename(trial.draft.with_suffix(suffixes[0]))
        try:
            read_plate(picture, source)
        except FileError as error:
            raise UsageError(
                f"That is no plate: {error.args[1]}. Paint on a saved frame."
            ) from error
        place = outputs.add(marks.with_name(stem + suffixes[0]))
        picture.rename(place.draft)
        outputs.commit()
    return place.path.name
