"""Say a bit rate, a quality and a speed in each encoder's own terms.

A quality is a `level`: x264's CRF, or about the same in another encoder.
"""

import av
from numpy import clip

from ....errors import UsageError
from ...video_format import VideoFormat
from .hardware import has_option, is_hardware

PRESETS = "ultrafast superfast veryfast faster fast medium slow slower veryslow".split()  # noqa: SIM905
# The option that sets the speed of other encoders, and its value for each of those presets.
_NUMBERED = {
    "libvpx-vp9": ("cpu-used", (8, 7, 6, 5, 4, 3, 2, 1, 0)),
    "libsvtav1": ("preset", (12, 11, 10, 9, 8, 7, 5, 4, 2)),
}
_QUANTISED = "mpeg1video", "mpeg2video", "mpeg4", "mjpeg"
_RATED = "libx264", "libx264rgb", "libx265", "libvpx", *_NUMBERED, *_QUANTISED, "prores_ks"
PRORES_BITS = 128, 8192  # the fewest and the most in a macroblock
FINEST, USUAL, COARSEST = 1.0, 20.0, 51.0  # levels
LEVELS_PER_DOUBLING = 6  # of the quantiser's step, and so of about half the bit rate
# The CRF of VP8, VP9 and AV1 for each level, and the level at which MPEG's quantiser is 1.
CRF_PER_LEVEL, FIRST_QUANTISER = 1.5, 10


def takes_bit_rate(codec: av.Codec) -> bool:
    return codec.name in _RATED or is_hardware(codec)


def rate_options(encoder: str, bit_rate: float, video_format: VideoFormat) -> dict[str, str]:
    if encoder == "prores_ks":
        blocks = -(-video_format.width // 16) * -(-video_format.height // 16) * video_format.rate
        return {
            "bits_per_mb": str(min(max(round(bit_rate / blocks), PRORES_BITS[0]), PRORES_BITS[1]))
        }
    rate = str(max(round(bit_rate), 1000))
    return {"b": rate, "bt": rate, "qmin": "1"} if encoder in _QUANTISED else {"b": rate}


def level_options(
    encoder: str, level: float, bit_rate: float, video_format: VideoFormat
) -> dict[str, str]:
    """`bit_rate` is what the usual level should take, for an encoder that must be told one."""
    if encoder.startswith(("libx264", "libx265")):
        return {"crf": f"{level:.1f}"}
    if encoder in _QUANTISED:  # its steps are coarse, so the bit rate chooses between two of them
        step = 2 ** ((level - FIRST_QUANTISER) / LEVELS_PER_DOUBLING)
        least, most = clip([int(step), int(step) + 1], 1, 31)
        limits = {"qmin": str(least), "qmax": str(most)}
        return rate_options(encoder, bit_rate, video_format) | limits
    if encoder == "prores_ks":
        scale = 2 ** ((USUAL - level) / LEVELS_PER_DOUBLING)
        return rate_options(encoder, bit_rate * scale, video_format)
    crf = str(clip(round(CRF_PER_LEVEL * level), 1, 63))
    if encoder == "libvpx":  # VP8 has no constant quality, but its quantiser can be fixed
        return {"qmin": crf, "qmax": crf, "b": "1G"}
    return {"crf": crf}


def preset_options(codec: av.Codec, preset: str | None) -> dict[str, str]:
    """A hardware encoder checks the name itself, when it starts."""
    if preset is None:
        return {}
    if is_hardware(codec) and has_option(codec, "preset"):
        return {"preset": preset}
    option, values = _NUMBERED.get(codec.name, ("preset", PRESETS))
    if codec.name not in _NUMBERED and not codec.name.startswith(("libx264", "libx265")):
        raise UsageError(f"--encoder-preset does not apply to {codec.name}; leave it out")
    if preset not in PRESETS:
        raise UsageError(f"--encoder-preset takes {', '.join(PRESETS)}, not {preset!r}")
    return {option: str(values[PRESETS.index(preset)])}
