"""The profiles of the codecs that editing programs exchange, by their names in --codec."""

import re
from typing import NamedTuple

PRORES, DNXHR = "prores_ks", "dnxhd"  # the encoders
SMALLEST_DNXHR = 256, 120  # width and height


class Profile(NamedTuple):
    encoder: str
    name: str  # FFmpeg's
    pixel_formats: tuple[str, ...]


_422, _DEEP_422, _DEEP_444 = ("yuv422p",), ("yuv422p10le",), ("yuv444p10le",)
PROFILES = {
    "prores-proxy": Profile(PRORES, "proxy", _DEEP_422),
    "prores-lt": Profile(PRORES, "lt", _DEEP_422),
    "prores422": Profile(PRORES, "standard", _DEEP_422),
    "prores-hq": Profile(PRORES, "hq", _DEEP_422),
    "prores4444": Profile(PRORES, "4444", (*_DEEP_444, "yuva444p10le")),
    "prores4444-xq": Profile(PRORES, "4444xq", (*_DEEP_444, "yuva444p10le")),
    "dnxhr-lb": Profile(DNXHR, "dnxhr_lb", _422),
    "dnxhr-sq": Profile(DNXHR, "dnxhr_sq", _422),
    "dnxhr-hq": Profile(DNXHR, "dnxhr_hq", _422),
    "dnxhr-hqx": Profile(DNXHR, "dnxhr_hqx", _DEEP_422),
    "dnxhr-444": Profile(DNXHR, "dnxhr_444", _DEEP_444),
}


def _plain(name: str) -> str:
    """People write ProRes 422 HQ, prores_hq and proreshq for one thing."""
    name = re.sub(r"[-_ ]", "", name.lower()).replace("proresstandard", "prores422")
    return re.sub(r"^prores422(?=.)", "prores", name).replace("proresxq", "prores4444xq")


def profiles_named(codec: str) -> list[Profile]:
    """Return the profiles to choose from for a --codec, or none if it names no profile."""
    if (name := _plain(codec)) in ("dnxhr", "dnxhd"):  # DNxHD has only a few sizes and bit rates
        return [PROFILES[f"dnxhr-{quality}"] for quality in ("hq", "hqx", "444")]
    return [profile for known, profile in PROFILES.items() if _plain(known) == name]
