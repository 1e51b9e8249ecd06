"""Choose the encoder and the settings that write what a source has."""

from dataclasses import replace
from pathlib import Path

import av
import numpy as np

from ....errors import FileError
from ...options import WriteOptions
from ...read.video import VideoSource
from ...suffixes import Container
from ...video_format import VideoFormat
from ..splicing import Splicer
from .encoders import Encoding, encodings
from .rate_control import USUAL, takes_bit_rate

_ENCODERS = {
    "h264": "libx264",
    "hevc": "libx265",
    "vp8": "libvpx",
    "vp9": "libvpx-vp9",
    "av1": "libsvtav1",
    "prores": "prores_ks",
}
# x264 names the least profile that a stream needs, so it only has to be held back.
_X264_PROFILES = {"Baseline": "baseline", "Constrained Baseline": "baseline", "Main": "main"}
_PRORES_PROFILES = {"Proxy": "proxy", "LT": "lt", "Standard": "standard", "HQ": "hq"}
_SAMPLE_ENTRIES = {"h264": ("avc1", "avc3"), "hevc": ("hvc1", "hev1")}
LONGEST_GROUP = 600  # frames


def _is_lossless_h264(source: VideoSource) -> bool:
    """Whether it has the profile of 4:4:4 for another reason, which can only be lossless coding."""
    layout = source.video_format.layout
    return source.profile == "High 4:4:4 Predictive" and layout.kind == "yuv" and layout.step_x > 1


def matched_encodings(
    path: Path,
    video_format: VideoFormat,
    container: Container,
    options: WriteOptions,
    source: VideoSource,
) -> list[Encoding]:
    """List the ways to write the source's own codec, if there are any."""
    name = _ENCODERS.get(source.codec, source.codec)
    if name == "libx264" and source.video_format.layout.kind == "rgb":
        name += "rgb"
    try:
        codec = av.Codec(name, "w")
    except ValueError:
        return []
    asked = replace(options, codec=name, match_source=False)
    if options.crf is None and not options.bit_rate:
        if _is_lossless_h264(source):
            asked = replace(asked, lossless=True)
        elif takes_bit_rate(codec):
            mean = 8 * int(source.packet_table.sizes.sum()) / source.duration
            asked = replace(asked, bit_rate=max(round(mean), 1))
    try:
        found = encodings(path, video_format, container, asked, source.codec, keeps_layout=True)
    except FileError:
        return []
    level = USUAL if asked.bit_rate and not options.bit_rate else None
    return [replace(encoding, matches=True, level=level) for encoding in found]


def matched_options(source: VideoSource, encoder: str, *, low_memory: bool) -> dict[str, str]:
    """Return the options that keep the source's profile and its kind of groups of pictures."""
    table, profile = source.packet_table, source.profile
    options = {}
    if not av.Codec(encoder, "w").intra_only or encoder == "ffv1":
        groups = np.diff(np.flatnonzero(table.keys), append=len(table.keys))
        options["g"] = str(min(groups.max(initial=1), LONGEST_GROUP))
        if not source.reorders:
            options["bf"] = "0"
        elif encoder.startswith("mpeg") and not low_memory:
            options["bf"] = "2"
    if encoder.startswith("libx264"):
        options |= {"profile": _X264_PROFILES[profile]} if profile in _X264_PROFILES else {}
        options |= {"level": str(source.level)} if source.level > 0 else {}
        options |= {"b-pyramid": "none"} if table.reordering == 1 else {}
    elif encoder == "prores_ks" and profile in _PRORES_PROFILES:
        options["profile"] = _PRORES_PROFILES[profile]
    elif encoder == "dnxhd" and profile.startswith("DNXHR"):
        options["profile"] = profile.lower().replace(" ", "_")
    elif encoder == "mpeg2video" and source.level > 0 and profile in ("Main", "4:2:2"):
        options |= {"profile": "4" if profile == "Main" else "0", "level": str(source.level)}
    return options


def sample_entry(codec: str, source: VideoSource | None, splicer: Splicer | None) -> str | None:
    """Return the tag of H.264 or HEVC in MP4. `source` is given if it is to be matched.

    By ISO/IEC 14496-15, `avc3` and `hev1` allow parameter sets in the samples, and `avc1` and
    `hvc1` do not. Yet Apple's players open only the last two, and every player takes an `avc1`
    whose samples only repeat its header.
    """
    if codec not in _SAMPLE_ENTRIES:
        return None
    apart, inline = _SAMPLE_ENTRIES[codec]
    if source is None:
        return apart
    with source.open() as file:
        context = file.streams[source.index].codec_context
        tag = context.codec_tag if context else None
    if source.demuxer == "mov" and tag in (apart, inline):
        return tag
    table = source.packet_table
    if not (splicer and splicer.has_inline_sets and table.record):
        return apart
    return apart if codec == "h264" and table.inline_sets <= set(table.record.units) else inline
