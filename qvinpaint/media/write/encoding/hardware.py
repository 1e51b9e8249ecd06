"""The encoders that run on a graphics card or another chip."""

import av

from ...video_format import VideoFormat

_HARDWARE, _HYBRID = 1 << 18, 1 << 19  # FFmpeg's AV_CODEC_CAP flags
_FAMILIES = "nvenc", "qsv", "amf", "vaapi", "videotoolbox", "mf", "v4l2m2m", "mediacodec"
_FORMATS = "yuv420p", "nv12", "p010le", "yuv444p"  # in memory, and played by common players
BITS_PER_PIXEL = 0.25  # at CRF 18, for an encoder that has no constant quality
CRF_PER_DOUBLING = 6
# The highest quantiser is 51, as in x264, but for these.
_HIGHEST = {"av1_amf": 255, "av1_nvenc": 63}


def is_hardware(codec: av.Codec) -> bool:
    return bool(codec.capabilities & (_HARDWARE | _HYBRID)) or codec.name.endswith(_FAMILIES)


def has_option(codec: av.Codec, name: str) -> bool:
    """FFmpeg passes over an option that an encoder does not have."""
    options = av.CodecContext.create(codec).supported_options.private
    return any(option.name == name for option in options)


def hardware_formats(codec: av.Codec) -> list[str]:
    taken = {form.name for form in codec.video_formats or ()}
    return [name for name in _FORMATS if name in taken] or list(_FORMATS[:2])


def hardware_quality(encoder: str, crf: float, video_format: VideoFormat) -> dict[str, str]:
    """Return the options that come nearest to x264's `crf`."""
    highest = _HIGHEST.get(encoder, 51)
    level = str(min(max(round(crf * highest / 51), 1), highest))
    if encoder == "mjpeg_qsv":  # JPEG's own scale, on which 100 is the best
        level = str(100 - round(crf / 2))
    pixels = video_format.width * video_format.height * video_format.rate
    rate = pixels * BITS_PER_PIXEL * 2 ** ((18 - crf) / CRF_PER_DOUBLING)
    return {
        "nvenc": {"rc": "vbr", "cq": level, "b": "0"},
        "qsv": {"global_quality": level, "b": "0"},
        "amf": {"rc": "cqp", "qp_i": level, "qp_p": level, "qp_b": level},
        "vaapi": {"qp": level},
    }.get(encoder.rpartition("_")[2], {"b": str(round(rate))})
