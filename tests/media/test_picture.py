"""Size, depth, planes, colour and geometry come back as they went in."""

from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.clips import HOLE, INSIDE, QUICK, decode, ffmpeg, pattern, planes, psnr, read, shown

FLAT = "drawbox=c=0xC04080:t=fill,format=gbrp"
SPOT = "drawbox=x=16:y=8:w=12:h=10:c=lime:t=fill"


def assert_only_the_hole_changed(before, after, form, rows=(8, 18), columns=(16, 28)):
    old, new = planes(before, form), planes(after, form)
    height, width = old[0].shape[1:]
    assert (old[0] != new[0]).any()
    for a, b in zip(old, new, strict=True):
        y, x = round(height / a.shape[1]), round(width / a.shape[2])
        outside = np.ones(a.shape[1:], bool)
        outside[rows[0] // y : -(-rows[1] // y), columns[0] // x : -(-columns[1] // x)] = False
        assert_array_equal(a[:, outside], b[:, outside])


@pytest.mark.parametrize(
    "form",
    "yuv420p yuv422p yuv444p yuv411p yuv410p yuv440p yuva420p yuv420p10le yuv422p12le "  # noqa: SIM905
    "yuva444p16le gray gray10le gray16le gbrp10le gbrp16le gbrap12le".split(),
)
def test_mkv_is_bit_exact_outside_the_mask_at_an_odd_size(run, form):
    pattern("in.mkv", f"-c:v ffv1 -pix_fmt {form}", "63x47")
    assert run("restore in.mkv --box 17,9,12,10", QUICK).err == ""
    assert decode("in.restored.mkv")[0].format.name == form
    assert_only_the_hole_changed("in.mkv", "in.restored.mkv", form, (9, 19), (17, 29))


@pytest.mark.parametrize(
    ("name", "options", "form"),
    [
        ("in.mp4", "-pix_fmt yuv420p", "yuv420p"),
        ("in.mov", "-c:v prores_ks -pix_fmt yuv422p10le", "yuv422p10le"),
        ("in.mov", "-c:v png -pix_fmt rgb48be", "gbrp16le"),
        ("in.mov", "-c:v png -pix_fmt gray16be", "gray16le"),
        ("in.mov", "-c:v png -pix_fmt pal8", "gbrp"),
        ("in.mov", "-c:v qtrle -pix_fmt argb", "gbrap"),
        ("in.mov", "-c:v v210", "yuv422p10le"),
        ("in.mkv", "-c:v ffv1 -pix_fmt ya8", "gray"),
        ("in.mkv", "-c:v libx265 -x265-params log-level=none -pix_fmt gbrp", "gbrp"),
        ("in.avi", "-c:v rawvideo -pix_fmt bgr24", "gbrp"),
        ("in.avi", "-c:v rawvideo -pix_fmt yuyv422", "yuv422p"),
        ("in.avi", "-c:v mjpeg -pix_fmt yuvj420p", "yuvj420p"),
        ("in.nut", "-c:v rawvideo -pix_fmt nv12", "yuv420p"),
        ("in.webm", "-pix_fmt yuv420p", "yuv420p"),
        ("in.ts", "-c:v mpeg2video", "yuv420p"),
        ("in.y4m", "-pix_fmt yuv420p", "yuv420p"),
        ("in.png", "-f apng", "gbrp"),
    ],
)
def test_any_codec_and_packing_goes_to_mkv_bit_exact(run, name, options, form):
    pattern(name, options)
    run("restore", name, HOLE, QUICK, "-o out.mkv")
    assert_only_the_hole_changed(name, "out.mkv", form)


@pytest.mark.parametrize("suffix", ["mp4", "mov", "webm", "avi", "ts", "y4m", "mkv"])
@pytest.mark.parametrize("size", ["64x48", "63x47", "2x3", "1x2"])
def test_every_container_keeps_any_size(run, suffix, size):
    pattern("in.mkv", "-c:v ffv1 -level 1 -pix_fmt yuv420p", size)
    run("restore in.mkv --box 0,0,1,1", QUICK, f"-o out.{suffix}")
    before, after = shown("in.mkv"), shown(f"out.{suffix}")
    assert after.shape == before.shape
    assert min(before.shape[1:3]) < 4 or psnr(before, after) > 26


@pytest.mark.parametrize(
    ("suffix", "form", "codec"),
    [
        ("mp4", "yuv420p", "h264"),
        ("mp4", "yuv444p", "h264"),
        ("mp4", "yuv420p10le", "hevc"),
        ("mov", "yuv422p10le", "hevc"),
        ("mp4", "yuv444p12le", "hevc"),
        ("webm", "yuv420p", "vp9"),
        ("webm", "yuv420p10le", "av1"),
    ],
)
def test_lossy_defaults_keep_depth_and_sampling(run, suffix, form, codec):
    pattern("in.mkv", f"-c:v ffv1 -pix_fmt {form}", "96x64")
    assert run("restore in.mkv --box 0,0,2,2", QUICK, f"-o out.{suffix}").err == ""
    with av.open(f"out.{suffix}") as file:
        stream = file.streams.video[0].codec_context
        assert (stream.codec.canonical_name, stream.format.name) == (codec, form)
    assert psnr(*(planes(name, "yuv444p")[0] for name in ("in.mkv", f"out.{suffix}"))) > 36


@pytest.mark.parametrize("suffix", ["mp4", "mov", "webm", "avi", "ts", "y4m"])
def test_lossless_is_exact_in_every_container(run, suffix):
    pattern("in.mp4", "-pix_fmt yuv420p")
    run("restore in.mp4 --lossless", HOLE, QUICK, f"-o out.{suffix}")
    assert_only_the_hole_changed("in.mp4", f"out.{suffix}", "yuv420p")


def test_codec_and_crf_override(run):
    pattern("in.mp4", "-pix_fmt yuv420p")
    for crf in (5, 45):
        run("restore in.mp4", HOLE, QUICK, f"--codec hevc --crf {crf} -o {crf}.mkv")
    with av.open("5.mkv") as file:
        assert file.streams.video[0].codec_context.codec.canonical_name == "hevc"
    assert Path("5.mkv").stat().st_size > 1.5 * Path("45.mkv").stat().st_size


def test_prores_stays_prores(run):
    pattern("in.mov", "-c:v prores_ks -pix_fmt yuv422p10le")
    run("restore in.mov", HOLE, QUICK)
    with av.open("in.restored.mov") as file:
        assert file.streams.video[0].codec_context.codec.canonical_name == "prores"


def test_lost_depth_is_named(run):
    pattern("in.mkv", "-c:v ffv1 -pix_fmt yuv444p16le")
    assert "16-bit 4:4:4 is written as 12-bit" in run("restore in.mkv -o o.mp4", HOLE, QUICK).err


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "webm"])
@pytest.mark.parametrize(
    ("matrix", "levels", "primaries", "transfer", "form"),
    [
        ("smpte170m", "tv", "smpte170m", "smpte170m", "yuv420p"),
        ("bt709", "pc", "bt709", "iec61966-2-1", "yuv420p"),
        ("bt2020nc", "tv", "bt2020", "arib-std-b67", "yuv420p10le"),
        ("bt2020nc", "tv", "bt2020", "smpte2084", "yuv420p10le"),
    ],
)
def test_colour_tags_stay_and_the_fill_matches(
    run, suffix, matrix, levels, primaries, transfer, form
):
    def tags(name):
        frame = decode(name)[0]
        return frame.colorspace, frame.color_range, frame.color_primaries, frame.color_trc

    convert = f"scale=out_color_matrix={matrix}:out_range={levels},format={form}"
    tagged = f"{convert},setparams=color_primaries={primaries}:color_trc={transfer}"
    pattern("clean.mkv", "-c:v ffv1", "64x64", filters=f"{FLAT},{tagged}")
    pattern("in.mkv", "-c:v ffv1", "64x64", filters=f"{FLAT},{SPOT},{tagged}")
    run("restore in.mkv --box 12,4,20,18", f"-o out.{suffix}")
    assert tags(f"out.{suffix}") == tags("in.mkv")
    assert np.abs(shown(f"out.{suffix}").astype(int) - shown("clean.mkv")).max() <= 3


@pytest.mark.parametrize("out", ["out.mp4", "out.y4m", "out.gif"])
def test_rgb_is_not_tinted_on_its_way_to_another_kind(run, out):
    pattern("in.mkv", "-c:v ffv1 -pix_fmt bgr0", filters=FLAT)
    run("restore in.mkv", HOLE, "-o", out)
    assert np.abs(shown(out).astype(int) - shown("in.mkv")).max() <= 3


@pytest.mark.parametrize(
    ("name", "options", "decoder"),
    [
        ("a.mkv", "-c:v ffv1 -pix_fmt bgra", ""),
        ("a.mov", "-c:v prores_ks -pix_fmt yuva444p10le", ""),
        ("a.webm", "-pix_fmt yuva420p", "-c:v libvpx-vp9"),
    ],
)
def test_alpha_is_kept_or_its_loss_is_named(run, name, options, decoder):
    pattern(name, options, filters="format=rgba,colorchannelmixer=aa=0.5")
    run("restore", name, HOLE, QUICK)
    raw = ffmpeg(decoder, "-i", name.replace(".", ".restored."), "-pix_fmt rgba -f rawvideo -")
    assert np.abs(np.frombuffer(raw, np.uint8)[3::4] - 127.5).max() < 3
    assert "transparency" in run("restore", name, HOLE, QUICK, "-o out.mp4").err


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi"])
@pytest.mark.parametrize("flip", ["", "-display_hflip"])
@pytest.mark.parametrize("angle", [0, 90, 180, 270])
def test_a_box_is_where_a_player_shows_it(run, suffix, flip, angle):
    pattern("plain.mp4", "-pix_fmt yuv444p")
    ffmpeg(f"-display_rotation {angle} {flip} -i plain.mp4 -c copy in.mp4")
    run("restore in.mp4 --lossless", HOLE, QUICK, f"-o out.{suffix}")
    changed = (shown("in.mp4") != shown(f"out.{suffix}")).any(axis=(0, 3))
    assert changed.sum() == changed[INSIDE].sum() > 60
    assert suffix == "avi" or decode(f"out.{suffix}")[0].rotation == decode("in.mp4")[0].rotation


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm", "avi", "ts", "y4m"])
def test_non_square_pixels_stay(run, suffix):
    pattern("in.mp4", "-pix_fmt yuv420p", filters="setsar=32/27")
    run("restore in.mp4", HOLE, QUICK, f"-o out.{suffix}")
    with av.open(f"out.{suffix}") as file:
        rounding = 0.5 / 64 if suffix == "webm" else 0  # it stores a whole width to show
        assert abs(float(file.streams.video[0].sample_aspect_ratio) - 32 / 27) <= rounding


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "ts"])
@pytest.mark.parametrize(("order", "height"), [("tff", 48), ("bff", 44)])
def test_fields_keep_their_order_and_are_not_blended(run, suffix, order, height):
    def field_order(name):
        return ffmpeg("-i", name, "-frames:v 1 -pix_fmt yuv420p -f yuv4mpegpipe -").split()[4]

    combed = "format=yuv420p,geq=lum=50+150*mod(Y\\,2):cb=100+50*mod(Y\\,2):cr=128:i=n"
    pattern("in.mkv", "-c:v ffv1", f"64x{height}", filters=f"{combed},setfield={order}")
    run("restore in.mkv --box 16,8,12,11", f"-o out.{suffix}")
    assert field_order(f"out.{suffix}") == field_order("in.mkv") == f"I{order[0]}".encode()
    for old, new in zip(
        planes("in.mkv", "yuv420p"), planes(f"out.{suffix}", "yuv420p"), strict=True
    ):
        assert np.abs(old.astype(int) - new).max() <= 3


def test_interlaced_420_whose_lower_field_is_a_chroma_row_short(run):
    pattern("in.mkv", "-c:v ffv1 -pix_fmt yuv420p", "64x46", filters="setfield=tff")
    run("restore in.mkv --box 16,36,12,10", QUICK)
    assert_only_the_hole_changed("in.mkv", "in.restored.mkv", "yuv420p", (36, 46))


@pytest.mark.parametrize("form", ["yuv420p", "yuva444p", "gray"])
def test_nothing_under_the_mask_shows_through_shared_chroma(run, form):
    pattern("a.mkv", f"-c:v ffv1 -pix_fmt {form}")
    spoiled = [plane.copy() for plane in planes("a.mkv", form)]
    for plane in spoiled:
        step = 64 // plane.shape[2]
        plane[:, 9 // step : -(-19 // step), 17 // step : -(-29 // step)] ^= 0x55
    Path("b.yuv").write_bytes(np.hstack([plane.reshape(6, -1) for plane in spoiled]).tobytes())
    run("restore a.mkv --box 17,9,12,10")
    run(f"restore b.yuv --size 64x48 --pixel-format {form} --box 17,9,12,10 -o out.mkv")
    assert ffmpeg("-i out.mkv -f rawvideo -") == ffmpeg("-i a.restored.mkv -f rawvideo -")


def test_a_scattered_mask_on_420_keeps_every_observed_luma_sample_in_use(run):
    pattern("in.mkv", "-c:v ffv1 -pix_fmt yuv420p", filters="gblur=sigma=1.5")
    np.save("mask.npy", np.random.default_rng(0).random((6, 48, 64)) < 0.7)
    run("restore in.mkv --mask mask.npy")
    assert psnr(planes("in.mkv", "yuv420p")[0], planes("in.restored.mkv", "yuv420p")[0]) > 28


def test_a_gif_keeps_its_colours_delays_and_loop(run):
    pattern("in.gif", "-loop 3 -final_delay 50", rate="10")
    run("restore in.gif", HOLE, QUICK)
    before, after = (read(name, "rgba") for name in ("in.gif", "in.restored.gif"))
    changed = (before != after).any(axis=(0, 3))
    assert changed.sum() == changed[INSIDE].sum() > 0
    assert [frame.duration for frame in decode("in.restored.gif")] == [10] * 5 + [50]
    assert b"NETSCAPE2.0\x03\x01\x03\x00" in Path("in.restored.gif").read_bytes()


def test_a_change_of_size_in_mid_stream_is_named(run):
    parts = [pattern(f"{size}.h264", "-pix_fmt yuv420p", size) for size in ("64x48", "32x24")]
    Path("in.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert "size changes" in run("restore in.h264", HOLE, QUICK).err
    assert read("in.restored.mkv").shape == (12, 48, 64, 3)
