"""What a file's suffix stands for."""

from dataclasses import dataclass

COMMON_IMAGES = {
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".bmp": "BMP",
    ".webp": "WEBP",
}
# One file of these kinds is restored to a .mkv by default; a folder of them keeps its kind.
IMAGE_FORMATS = COMMON_IMAGES | {
    ".dpx": "DPX",
    ".exr": "EXR",
    ".avif": "AVIF",
    ".heic": "HEIC",
    ".heif": "HEIC",
    ".hif": "HEIC",
}
LOSSY_IMAGES = "JPEG", "AVIF", "HEIC"  # as they are written
ANIMATIONS = "PNG", "WEBP", "AVIF"


@dataclass(frozen=True)
class Container:
    """A video container that can be written. Encoders stand in the order of preference."""

    muxer: str
    lossy: tuple[str, ...] = ()
    lossless: tuple[str, ...] = ()
    lossless_by_default: bool = False
    sound: str | None = None  # the encoder for sound that cannot be copied; None if it holds none
    subtitles: str | None = None  # the same for subtitles
    rotates: bool = False  # holds a display matrix and a crop
    constant_rate: bool = False  # has one frame rate in place of times
    only: tuple[str, ...] = ()  # if given, the only encoders whose streams players find in it


_H26X, _H26X_EXACT = ("libx264", "libx265"), ("libx264", "libx264rgb", "libx265")
_MP4 = Container(
    "mp4",
    (*_H26X, "libvpx-vp9"),
    (*_H26X_EXACT, "libvpx-vp9", "ffv1"),
    sound="aac",
    subtitles="mov_text",
    rotates=True,
)
_TRANSPORT = Container(
    "mpegts", _H26X, _H26X_EXACT, sound="aac", only=(*_H26X_EXACT, "mpeg2video", "mpeg4")
)

CONTAINERS = {
    ".mkv": Container(
        "matroska",
        (*_H26X, "libvpx-vp9"),
        ("ffv1",),
        lossless_by_default=True,
        sound="flac",
        subtitles="srt",
        rotates=True,
    ),
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": Container(
        "mov",
        (*_H26X, "prores_ks", "mpeg4", "png"),
        (*_H26X_EXACT, "png", "ffv1"),
        sound="aac",
        subtitles="mov_text",
        rotates=True,
    ),
    ".webm": Container(
        "webm",
        ("libvpx-vp9", "libsvtav1"),
        ("libvpx-vp9",),
        sound="libopus",
        subtitles="webvtt",
        rotates=True,
    ),
    # H.264 comes first even when lossless, because AVI has no colour tags of its own.
    ".avi": Container(
        "avi", ("libx264", "ffv1"), ("libx264", "ffv1"), sound="ac3", constant_rate=True
    ),
    ".ts": _TRANSPORT,
    ".mts": _TRANSPORT,
    ".m2ts": _TRANSPORT,
    ".y4m": Container("yuv4mpegpipe", (), ("wrapped_avframe",), True, constant_rate=True),
    ".yuv": Container("rawvideo", (), ("rawvideo",), True, constant_rate=True, only=("rawvideo",)),
    ".gif": Container("gif", ("gif",)),
}
