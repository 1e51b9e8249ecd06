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
NUMPY_SUFFIXES, MATLAB_SUFFIX = (".npy", ".npz"), ".mat"
ARRAY_SUFFIXES = *NUMPY_SUFFIXES, MATLAB_SUFFIX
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

_MPEG2, _DV = ("mpeg2video",), ("dvvideo",)
_PROGRAM = (*_MPEG2, "mpeg1video", "libx264")
# A file of these kinds is restored to a .mkv by default, and keeps its kind if it is to be matched.
OLDER_SUFFIXES = ".mpg", ".mpeg", ".vob", ".dv", ".mxf"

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
    **dict.fromkeys(OLDER_SUFFIXES[:2], Container("mpeg", _MPEG2, sound="mp2", only=_PROGRAM)),
    ".vob": Container("vob", _MPEG2, sound="ac3", only=_MPEG2),
    ".dv": Container("dv", _DV, sound="pcm_s16le", constant_rate=True, only=_DV),
    ".mxf": Container("mxf", ("libx264", "mpeg2video"), sound="pcm_s24le", constant_rate=True),
    ".y4m": Container("yuv4mpegpipe", (), ("wrapped_avframe",), True, constant_rate=True),
    ".yuv": Container("rawvideo", (), ("rawvideo",), True, constant_rate=True, only=("rawvideo",)),
    ".gif": Container("gif", ("gif",)),
}


# Those of the files in a folder that are taken for videos.
VIDEO_SUFFIXES = *CONTAINERS, ".wmv", ".asf", ".flv", ".3gp", ".ogv", ".m2v", ".mod", ".qt", ".nut"
