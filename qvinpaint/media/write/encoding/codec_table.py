"""What is known of each of FFmpeg's encoders. Any other gets the defaults of `Traits`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...side_data import SideData
from ...video_format import BOTTOM_FIRST, VideoFormat

ALIASES = {"h265": "libx265", "x265": "libx265", "x264": "libx264", "prores": "prores_ks"}
CAPTIONS, HDR = {"A53_CC"}, {"MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"}

Options = dict[str, str]


class Use(NamedTuple):
    """What an encoder's own options depend on."""

    video_format: VideoFormat
    pixel_format: str
    side_data: SideData
    profile: str  # of the source
    lossless: bool
    low_memory: bool  # whether to give up some compression for memory
    has_level: bool  # whether each segment finds its own quality


def _hdr_settings(side: SideData, display_key: str, levels_key: str) -> list[str]:
    """Return HDR10's static data as x264 and x265 take it, each under its own keys."""
    settings = []
    if display := side.mastering:
        form = "G({},{})B({},{})R({},{})WP({},{})L({},{})"
        settings.append(f"{display_key}={form.format(*display.green_first, *display.luminances)}")
    if side.light_levels:
        settings.append("{}={},{}".format(levels_key, *side.light_levels))
    return settings


def _x264(use: Use) -> Options:
    settings = _hdr_settings(use.side_data, "mastering-display", "cll")
    if use.video_format.field_order in BOTTOM_FIRST:
        settings.append("bff=1")
    if use.low_memory:
        settings.append("sync-lookahead=0")
    settings.append("cpu-independent=1")  # with AVX-512, two runs could otherwise differ
    settings.append("stitchable=1")  # one PPS for all segments, whatever their CRF
    if use.has_level:  # flat areas have had more than their share of bits already
        settings.append("aq-strength=0.5")
    thrift = {"rc-lookahead": "0", "bf": "0", "refs": "1"} if use.low_memory else {}
    return {"x264-params": ":".join(settings)} | thrift


def _x265(use: Use) -> Options:
    settings = ["log-level=none", *_hdr_settings(use.side_data, "master-display", "max-cll")]
    if use.low_memory:
        settings.append("rc-lookahead=1:bframes=0:ref=1:frame-threads=1")
    if use.lossless:
        settings.append("lossless=1")
    return {"x265-params": ":".join(settings), "a53cc": "1"}


def _vp9(use: Use) -> Options:
    thrift = {"lag-in-frames": "0"} if use.low_memory else {}
    return {"b": "0", "row-mt": "1", "cpu-used": "4"} | thrift


def _prores(use: Use) -> Options:
    full = "4444xq" if use.profile == "XQ" else "4444"
    return {"profile": "hq" if "422" in use.pixel_format else full}


def _ffv1(use: Use) -> Options:
    """Slices with checksums, and any frame can be sought. A tiny picture cannot be sliced."""
    has_room = min(use.video_format.width, use.video_format.height) >= 32
    return {"level": "3", "g": "1"} if has_room else {}


@dataclass(frozen=True)
class Traits:
    own_options: Callable[[Use], Options] = lambda use: {}
    takes_crf: bool = False
    takes_quantiser: bool = True  # as the older codecs do
    lossless: Options | None = None  # the options for that, if it is lossy by default and can be
    is_uncompressed: bool = False
    codes_fields: bool = False
    side_data: set[str] = field(default_factory=set)  # the kinds that its stream keeps
    # If it has others, these are the only formats with alpha that players read.
    alpha_formats: tuple[str, ...] | None = None


_X264 = Traits(_x264, takes_crf=True, lossless={"qp": "0"}, side_data=CAPTIONS | HDR)
_TRAITS = {
    "libx264": replace(_X264, codes_fields=True),
    "libx264rgb": _X264,
    "libx265": Traits(
        _x265, takes_crf=True, lossless={}, side_data=CAPTIONS | HDR, alpha_formats=()
    ),
    "libvpx-vp9": Traits(
        _vp9, takes_crf=True, lossless={"lossless": "1"}, alpha_formats=("yuva420p",)
    ),
    "libsvtav1": Traits(takes_crf=True),
    "prores_ks": Traits(_prores, takes_quantiser=False, codes_fields=True),
    "dnxhd": Traits(takes_quantiser=False),
    "mpeg2video": Traits(codes_fields=True, side_data=CAPTIONS),
    "mpeg4": Traits(codes_fields=True),
    "ffv1": Traits(_ffv1),
    "gif": Traits(takes_quantiser=False),
    "rawvideo": Traits(lossless={}, is_uncompressed=True),
    "wrapped_avframe": Traits(lossless={}, is_uncompressed=True),
}


def traits_of(encoder: str) -> Traits:
    return _TRAITS.get(encoder, Traits())
