"""What a container or a stream says about its picture is obeyed and kept, or named as lost."""

import re
import struct
from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from qvinpaint.media.side_data import SideData
from tests.clips import (
    HOLE,
    INSIDE,
    QUICK,
    box,
    change_boxes,
    decode,
    description,
    ffmpeg,
    pattern,
    planes,
    psnr,
    read,
    shown,
)


def tagged(boxes, options="-pix_fmt yuv420p", name="in.mp4", **clip):
    def extended(body):
        return body[:8] + box(body[12:16], body[16:] + boxes * (body[12:16] == b"avc1"))

    pattern(name, options, **clip)
    change_boxes(name, b"stsd", extended)


def aperture(width, height, right, down):
    """A crop to this size, with its centre moved by so many half pixels."""
    return box(b"clap", struct.pack(">8i", width, 1, height, 1, right, 2, down, 2))


def side_data(name):
    """The lines that the ffmpeg program prints of a picture's side data."""
    found = re.search(r"Side data:\n((?: {6}.*\n)*)", description(name))
    return sorted(line.strip() for line in found[1].splitlines())


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "mov", "webm", "avi", "y4m"])
@pytest.mark.parametrize("turn", [0, 90])
def test_a_crop_is_kept_and_boxes_count_from_its_corner(run, suffix, turn):
    tagged(aperture(48, 40, -4, 4), name="flat.mp4")
    ffmpeg(f"-display_rotation {turn} -i flat.mp4 -c copy in.mp4")
    said = run(f"restore in.mp4 -o out.{suffix} --lossless --json", HOLE, QUICK)
    before, after = shown("in.mp4"), shown(f"out.{suffix}")
    assert before.shape == after.shape == ((6, 48, 40, 3) if turn else (6, 40, 48, 3))
    changed = (before != after).any(axis=(0, 3))
    assert changed.sum() == changed[INSIDE].sum() > 60
    assert (said.err, f'"width": {before.shape[2]}' in said.out) == ("", True)


def test_a_crop_outlasts_a_second_mux_and_a_title(run):
    tagged(aperture(50, 41, -4, 3), "-pix_fmt yuv444p", filters="setsar=4/3")
    ffmpeg("-i in.mp4 -f lavfi -i sine=d=0.2 -c:v copy -metadata:s:v title=Día in.mkv")
    run("restore in.mkv", HOLE, QUICK)
    old, new = (description(name) for name in ("in.mkv", "in.restored.mkv"))
    assert side_data("in.restored.mkv") == ["Frame Cropping: 5/9/5/2"]
    assert re.findall(r"title +: (.*)", new) == ["Día"]
    assert re.findall(r"SAR (\S+)", new)[-1] == re.findall(r"SAR (\S+)", old)[-1] == "4:3"
    ffmpeg("-err_detect crccheck+explode -xerror -i in.restored.mkv -f null -")


def test_a_crop_that_splits_chroma_samples_is_cut_exactly(run):
    tagged(aperture(50, 40, -4, 2))
    run("restore in.mp4 -o frames", HOLE, QUICK)
    first = np.array(Image.open("frames/000001.png"))
    assert_array_equal(first[20:], read("in.mp4")[0, 25:45, 5:55])


@pytest.mark.parametrize("whole", [False, True], ids=["as shown", "as stored"])
def test_a_mask_of_a_cropped_video(run, whole):
    tagged(aperture(48, 40, -4, 4))
    mask = np.zeros((40, 48), bool)
    mask[INSIDE] = True
    Image.fromarray(np.pad(mask, ((6, 2), (6, 10))) if whole else mask).save("m.png")
    assert run("degrade in.mp4 --mask m.png --mask-out out.png").err == ""
    assert_array_equal(np.array(Image.open("out.png")) > 0, mask)
    assert_array_equal(shown("in.damaged.mkv")[0].any(axis=2) | mask, True)
    assert not shown("in.damaged.mkv")[:, mask].any()


def sphere(shape):
    pose = box(b"prhd", struct.pack(">4i", 0, 90 << 16, -(10 << 16), 0))
    return box(b"sv3d", box(b"svhd", bytes(5)) + box(b"proj", pose + shape))


DISPLAY = struct.pack(">8H2I", 13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450, 10**7, 50)
TAGS = {
    "sphere": sphere(box(b"equi", bytes(20))),
    "part of a sphere": sphere(box(b"equi", struct.pack(">5I", 0, 0, 2**28, 2**30, 2**29))),
    "cube": sphere(box(b"cbmp", struct.pack(">3I", 0, 0, 2))),
    "stacked views": box(b"st3d", bytes([0, 0, 0, 0, 1])) + sphere(box(b"equi", bytes(20))),
    "side by side": box(b"st3d", bytes([0, 0, 0, 0, 2])),
    "HDR10": box(b"mdcv", DISPLAY) + box(b"clli", struct.pack(">2H", 1000, 400)),
}


def numbers_rounded(lines):
    return [re.sub(r"\d+\.\d+", lambda m: f"{float(m[0]):.3f}", line) for line in lines]


@pytest.mark.parametrize("name", TAGS)
@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv", "webm"])
def test_side_data_is_kept(run, name, suffix):
    tagged(TAGS[name], name="v.mp4")
    tagged(TAGS[name], "-f lavfi -i sine=d=0.2 -pix_fmt yuv420p -c:a libopus", "sound.mp4")
    for source in ("v.mp4", "sound.mp4")[: 1 + (suffix != "mov")]:
        assert run("restore", source, f"-o out.{suffix} --overwrite", HOLE, QUICK).err == ""
        assert numbers_rounded(side_data(f"out.{suffix}")) == numbers_rounded(side_data(source))
        with av.open(f"out.{suffix}") as file:
            assert (file.streams.video[0].sample_aspect_ratio or 1) == 1


@pytest.mark.parametrize("form", ["yuv420p", "yuv420p10le"])
def test_hdr_data_is_in_the_coded_stream_too(run, form):
    tagged(TAGS["HDR10"], f"-pix_fmt {form}")
    assert run("restore in.mp4 -o out.ts", HOLE, QUICK).err == ""
    old, new = (decode(name)[0].side_data for name in ("in.mp4", "out.ts"))
    for kind in ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"):
        assert bytes(new[kind]) == bytes(old[kind])


def test_an_iphones_light_tag_and_a_profile_stay_in_mp4_and_are_named_elsewhere(run):
    ambient = box(b"amve", struct.pack(">I2H", 3140000, 15635, 16450))
    tagged(ambient + box(b"colr", b"prof" + bytes(range(200))))
    assert run("restore in.mp4", HOLE, QUICK).err == ""
    old, new = (decode(name)[0].side_data for name in ("in.mp4", "in.restored.mp4"))
    for kind in ("AMBIENT_VIEWING_ENVIRONMENT", "ICC_PROFILE"):
        assert bytes(new[kind]) == bytes(old[kind])
    said = run("restore in.mp4 -o out.mkv", HOLE, QUICK).err
    assert "without the source's ICC profile and ambient light tag" in said


def with_sei(name, message):
    """Write H.264 with a registered message (ITU-T T.35) before every frame."""
    data = pattern("v.h264", "-pix_fmt yuv420p -bf 0").read_bytes()
    unit = b"\0\0\1\6\4" + bytes([len(message)]) + message + b"\x80"
    Path("v.h264").write_bytes(re.sub(rb"(?=\x00\x00\x01[\x41\x65])", lambda _: unit, data))
    ffmpeg("-i v.h264 -c copy", name)


def test_closed_captions_are_kept_or_named(run):
    with_sei("in.mp4", b"\xb5\0\x31GA94\3\x41\xff\xfc\xc8\xe9\xff")
    for codec in ("h264", "hevc"):
        assert run(f"restore in.mp4 --codec {codec} --overwrite", HOLE, QUICK).err == ""
        captions = [bytes(frame.side_data["A53_CC"]) for frame in decode("in.restored.mp4")]
        assert captions == [b"\xfc\xc8\xe9"] * 6
    assert "closed captions" in run("restore in.mp4 -o out.mkv", HOLE, QUICK).err


def test_side_data_that_cannot_be_kept_is_named(run):
    with_sei("in.mp4", b"\xb5\0\x31DTG1\x41\xfa")
    assert "without the source's active format" in run("restore in.mp4", HOLE, QUICK).err
    side = SideData(frozenset({"DOVI_METADATA", "DOVI_RPU_BUFFER", "UNKNOWN_99", "A53_CC"}))
    assert side.names_but({"A53_CC"}) == ["Dolby Vision data", "side data UNKNOWN_99"]


def first_fields(name):
    """Return T or B for each interlaced frame, as FFmpeg's own filter reports its flags."""
    graph = "[0]split[a][b];[a]select='eq(interlace_type,TOPFIRST)',geq=0[t];"
    graph += "[b]select='eq(interlace_type,BOTTOMFIRST)',geq=255[u];[t][u]interleave,scale=1:1"
    raw = ffmpeg(
        "-i", name, ["-filter_complex", graph], "-fps_mode vfr -pix_fmt gray -f rawvideo -"
    )
    return "".join("TB"[level > 127] for level in raw)


@pytest.mark.parametrize("order", ["T", "B"])
@pytest.mark.parametrize("out", ["out.mp4", "out.mkv", "out.ts --codec mpeg2video", "out.y4m"])
@pytest.mark.parametrize("flags", [HOLE, "--sample-ratio 0.9"], ids=["own planes", "through RGB"])
def test_the_field_order_is_kept(run, order, out, flags):
    field = f"{order.lower()}ff"
    options = f"-pix_fmt yuv420p -flags +ildct+ilme -x264-params {field}=1"
    pattern("in.mp4", options, filters=f"setfield={field}")
    run("restore in.mp4 -o", out, flags, QUICK)
    assert first_fields("in.mp4") == first_fields(out.split()[0]) == order * 6


def test_dv_is_bottom_field_first(run):
    pattern("in.dv", "-pix_fmt yuv420p", size="720x576", frames=2, filters="setfield=bff")
    run("restore in.dv -o out.mp4", HOLE, QUICK)
    assert first_fields("in.dv") == first_fields("out.mp4") == "BB"


def test_cutting_off_an_odd_row_swaps_the_fields(run):
    options = "-pix_fmt yuv444p -flags +ildct+ilme"
    tagged(aperture(64, 44, 0, -2), options, filters="setfield=tff")
    run("restore in.mp4 -o out.y4m", HOLE, QUICK)
    assert first_fields("out.y4m") == "B" * 6


@pytest.mark.parametrize(("profile", "tag"), [("4444", "ap4h"), ("4444xq", "ap4x")])
@pytest.mark.parametrize("form", ["yuv444p10le", "yuva444p10le"])
def test_prores_4444_stays(run, profile, tag, form):
    fade = "format=gbrap,geq=r='r(X,Y)':g='g(X,Y)':b='b(X,Y)':a=4*X"
    pattern("in.mov", f"-c:v prores_ks -profile:v {profile} -pix_fmt {form}", filters=fade)
    assert "is written as 10-bit" in run("restore in.mov", HOLE, QUICK).err
    assert f"({tag} / " in description("in.restored.mov")
    assert decode("in.restored.mov")[0].format.name == decode("in.mov")[0].format.name
    for old, new in zip(planes("in.mov", form), planes("in.restored.mov", form), strict=True):
        assert psnr(old[:, 32:] / 4, new[:, 32:] / 4) > 40


def test_webm_with_alpha_keeps_its_colour_tags(run):
    tags = "format=yuva420p,setparams=color_primaries=bt2020:color_trc=smpte2084:colorspace=bt709"
    pattern("in.webm", "-c:v libvpx-vp9", filters=tags)
    run("restore in.webm", HOLE, QUICK)
    assert "bt709/bt2020/smpte2084" in description("in.restored.webm")
    assert re.search(r"(?i)alpha_mode +: 1", description("in.restored.webm"))
