"""Choose the encoder and pixel format that keep most of a picture."""

from dataclasses import dataclass, replace
from pathlib import Path

import av

from ....errors import FileError, UsageError
from ...frame import Source
from ...options import WriteOptions
from ...pixels.pixel_formats import format_of, layout_of
from ...side_data import SideData
from ...suffixes import Container
from ...video_format import Layout, VideoFormat
from .codec_table import ALIASES, Use, traits_of
from .hardware import hardware_formats, hardware_quality, is_hardware
from .profiles import DNXHR, PROFILES, SMALLEST_DNXHR, profiles_named
from .rate_control import preset_options, takes_bit_rate

DEFAULT_CRF = 18  # which looks like no loss
FINEST_QUANTISER = {"qmin": "1", "qmax": "2", "b": "200M", "bt": "200M"}


@dataclass(frozen=True)
class Encoding:
    """One way to write a picture."""

    encoder: str
    pixel_format: str
    lossless: bool
    crf: float | None
    loses: bool  # has fewer bits, chroma samples or planes than the picture should get
    bit_rate: int | None = None
    preset: str | None = None
    matches: bool = False  # whether it is the source's own codec, as --match-source asks
    # The quality, where each segment finds its own. `bit_rate` is then only what it should take.
    level: float | None = None
    profile: str = ""  # FFmpeg's name for one that was asked for

    @property
    def codec(self) -> av.Codec:
        return av.Codec(self.encoder, "w")

    @property
    def compresses_little(self) -> bool:
        return self.lossless or self.codec.intra_only

    @property
    def side_data_kinds(self) -> set[str]:
        """The kinds of side data that are kept in the coded stream, whatever the container."""
        return traits_of(self.encoder).side_data

    def options(
        self,
        video_format: VideoFormat,
        container: Container,
        low_memory: bool,
        source: Source | None = None,
    ) -> dict[str, str]:
        """Return FFmpeg's options. `low_memory` gives up some compression for memory."""
        traits, options = traits_of(self.encoder), dict(self._quality(video_format))
        use = Use(
            video_format,
            self.pixel_format,
            source.side_data if source else SideData(),
            source.profile if source else "",
            lossless=self.lossless,
            low_memory=low_memory,
            has_level=self.level is not None,
        )
        options |= traits.own_options(use) | ({"profile": self.profile} if self.profile else {})
        if container.muxer == "avi":  # it has no way to tell the order of reordered frames
            options["bf"] = "0"
        if video_format.interlaced and traits.codes_fields:
            options["flags"] = "+ildct+ilme"
        return options | preset_options(self.codec, self.preset)

    def _quality(self, video_format: VideoFormat) -> dict[str, str]:
        traits, crf = traits_of(self.encoder), DEFAULT_CRF if self.crf is None else self.crf
        if self.lossless:
            return traits.lossless or {}
        if self.bit_rate:
            return {}
        if traits.takes_crf:
            return {"crf": f"{crf:g}"}
        if is_hardware(self.codec):
            return hardware_quality(self.encoder, crf, video_format)
        return FINEST_QUANTISER if traits.takes_quantiser else {}


def _encoder(path: Path, name: str) -> av.Codec:
    try:
        codec = av.Codec(ALIASES.get(name.lower(), name.lower()), "w")
    except ValueError:
        codec = None
    if codec is None or codec.type != "video":
        raise UsageError(
            f"{path}: there is no video encoder {name!r}; try h264, hevc, vp9, av1, ffv1, prores, "
            f"dnxhr, or one of their profiles: {', '.join(PROFILES)}"
        )
    return codec


def _check_dnxhr(path: Path, video_format: VideoFormat) -> None:
    (width, height), least = (video_format.width, video_format.height), SMALLEST_DNXHR
    if width < least[0] or height < least[1]:
        cause = "DNxHR takes no picture under {}x{}, and this is {}x{}".format(
            *least, width, height
        )
        raise FileError(path, cause, "Give --codec prores")


def _wanted(layout: Layout, container: Container, lossless: bool) -> Layout:
    """Return the layout to aim for. Common players open neither lossy RGB nor RGB in Y4M."""
    if layout.kind != "rgb" or container.muxer == "gif":
        return layout
    if container.muxer in ("yuv4mpegpipe", "rawvideo"):
        return Layout("yuv", layout.bits)
    return layout if lossless else Layout("yuv", min(layout.bits, 10), 2, 2, layout.alpha)


def _formats(codec: av.Codec, wanted: Layout) -> list[str]:
    if codec.name == "gif":
        return ["pal8"]
    if is_hardware(codec):
        return hardware_formats(codec)
    if not codec.video_formats:
        return [format_of(replace(wanted, alpha=False)), "yuv444p", "yuv444p16le"]
    odd = ("nv", "yuvj", "pal", "mono", "rgb5")
    names = [form.name for form in codec.video_formats]
    if (read := traits_of(codec.name).alpha_formats) is not None:
        names = [name for name in names if name in read or not layout_of(name).alpha]
    return [n for n in names if not n.startswith(odd) and "f16" not in n and "f32" not in n]


def _distance(layout: Layout, wanted: Layout) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return what `layout` loses of `wanted`, the worst first, and what it adds to it."""
    coarser = max(layout.step_x - wanted.step_x, 0) + max(layout.step_y - wanted.step_y, 0)
    lost = (
        layout.colours < wanted.colours,
        wanted.alpha > layout.alpha,
        max(wanted.bits - layout.bits, 0),
        coarser if wanted.kind != "grey" else 0,
    )
    finer = abs(layout.step_x - wanted.step_x) + abs(layout.step_y - wanted.step_y)
    if wanted.kind == "grey":  # the smallest chroma planes will do
        finer = -layout.step_x * layout.step_y if layout.kind == "yuv" else 0
    added = (
        layout.kind != wanted.kind,
        layout.alpha > wanted.alpha,
        layout.bits - wanted.bits,
        finer,
    )
    return lost, added


def encodings(
    path: Path,
    video_format: VideoFormat,
    container: Container,
    options: WriteOptions,
    source_codec: str,
    *,
    keeps_layout: bool = False,
) -> list[Encoding]:
    """List the ways to write the frames, the best first. Only opening one shows if it works."""
    is_rated = options.crf is not None or bool(options.bit_rate)
    lossless = options.lossless or (container.lossless_by_default and not is_rated)
    names = list(container.lossless if lossless else container.lossy)
    stays = None  # an encoder that is used even if another would keep more bits
    profiles = [] if keeps_layout else profiles_named(options.codec or "")
    if options.codec:
        codec = _encoder(path, profiles[0].encoder if profiles else options.codec)
        if codec.name == DNXHR:
            _check_dnxhr(path, video_format)
        taken = {av.Codec(name, "w").canonical_name for name in container.only}
        if taken and codec.canonical_name not in taken:
            cause = f"{path.suffix} does not take {codec.name}"
            raise FileError(path, cause, "Leave out --codec, or write a .mkv")
        names = [codec.name] + (
            ["libx264rgb"] if codec.name == "libx264" and options.lossless else []
        )
        lossless = options.lossless or not codec.lossy or traits_of(codec.name).is_uncompressed
        if lossless and codec.lossy and traits_of(codec.name).lossless is None:
            raise UsageError(f"{path}: {codec.name} cannot be lossless; leave out --codec")
    elif "prores_ks" in names and source_codec == "prores" and not is_rated:
        names.insert(0, "prores_ks")
        stays = "prores_ks"  # FFmpeg decodes ProRes 4444 to 12 bits, but encodes it from 10
    elif "libx265" in names and video_format.layout.bits > 8 and not video_format.interlaced:
        names.insert(0, "libx265")  # players open deep HEVC, but seldom deep H.264
    if is_rated:
        codecs = [_encoder(path, name) for name in names]
        if options.bit_rate:
            flag, names = "--bitrate", [codec.name for codec in codecs if takes_bit_rate(codec)]
        else:
            flag = "--crf"
            names = [c.name for c in codecs if traits_of(c.name).takes_crf or is_hardware(c)]
        if not names:
            raise UsageError(f"{path}: {flag} does not apply to {options.codec or path.suffix}")
    wanted, ranked = _wanted(video_format.layout, container, lossless or keeps_layout), []
    for order, name in enumerate(dict.fromkeys(names)):
        codec = _encoder(path, name)
        profile_of = {form: own.name for own in profiles for form in own.pixel_formats}
        for form in profile_of or _formats(codec, wanted):
            layout = layout_of(form)
            if layout.alpha and name == "libvpx-vp9" and container.muxer == "mp4":
                continue  # only Matroska has a place for VP9's alpha
            if options.lossless and layout != video_format.layout:
                continue
            lost, added = _distance(layout, wanted)
            exact = lossless or not codec.lossy
            loses = name != "gif" and any(lost)
            rank = name != stays, lost, added, order
            encoding = Encoding(
                name, form, exact, options.crf, loses, options.bit_rate, options.preset
            )
            ranked.append((rank, replace(encoding, profile=profile_of.get(form, ""))))
    if not ranked:
        raise FileError(
            path,
            f"{options.codec or path.suffix} cannot hold {video_format.layout} without loss",
            "Write a .mkv with the default codec, or leave out --lossless",
        )
    return [encoding for _, encoding in sorted(ranked, key=lambda pair: pair[0])]
