"""Stills as scanners, renderers, phones and websites write them."""

import json
import struct
from pathlib import Path

import cv2
import imagecodecs
import numpy as np
import OpenEXR
import pillow_heif
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageSequence, IptcImagePlugin, PngImagePlugin

from qvinpaint.media.stills import floats
from tests.clips import (
    HOLE,
    INSIDE,
    assert_only_the_hole_changed,
    description,
    ffmpeg,
    pan,
    pattern,
    psnr,
    read,
    shown,
    times,
)

FILL = f"{HOLE} --method telea"
CLIP = pan(4, speed=5)
Y, X = np.mgrid[:48, :64]
RAMP = np.dstack([0.2 + X / 200, 0.7 - Y / 200, 0.4 + (X + Y) / 500])  # easy to fill
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><dc:title>A title</dc:title></x:xmpmeta>'


def spoiled(pixels, value=0):
    pixels = pixels.copy()
    pixels[INSIDE] = value
    return pixels


def as_png(run, name):
    """Return the colours, from 0 to 1, that a file is read as."""
    run("restore", name, "--box 0,0,1,1 --method telea -o seen.png --overwrite")
    pixels = cv2.imread("seen.png", cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR)[..., ::-1]
    return pixels / np.iinfo(pixels.dtype).max


GREY, ALPHA = RAMP[..., :1], 0.5 + X[..., None] / 200
BLACK = np.full_like(GREY, 0.1)
TIFFS = {  # the samples, the colours that they stand for, and the tags that say so
    "white is zero": (1 - GREY, GREY, {"photometric": "miniswhite"}),
    "inks": (np.dstack([1 - RAMP / 0.9, BLACK]), RAMP, {"photometric": "separated"}),
    "premultiplied": (np.dstack([RAMP * ALPHA, ALPHA]), RAMP, {"extrasamples": ["assocalpha"]}),
    "infrared": (np.dstack([RAMP, ALPHA]), RAMP, {"extrasamples": ["unspecified"]}),
    "big-endian LZW": (RAMP, RAMP, {"compression": "lzw", "byteorder": ">"}),
    "BigTIFF": (RAMP, RAMP, {"bigtiff": True, "tile": (16, 16)}),
}


@pytest.mark.parametrize("name", TIFFS)
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_tiff_keeps_its_kind_of_samples(run, name, dtype):
    samples, colours, tags = TIFFS[name]
    peak = np.iinfo(dtype).max
    clean = np.rint(samples * peak).astype(dtype).squeeze()
    tifffile.imwrite("clean.tif", clean, **{"photometric": "rgb"} | tags)
    assert_allclose(
        as_png(run, "clean.tif")[1:], np.broadcast_to(colours, RAMP.shape)[1:], atol=0.01
    )
    damaged = spoiled(clean, peak // 9)
    if name == "infrared":
        damaged[..., 3] = clean[..., 3]
    tifffile.imwrite("in.tif", damaged, **{"photometric": "rgb"} | tags)
    assert run("restore in.tif", FILL).err == ""
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile("in.restored.tif") as new:
        for tag in ("photometric", "extrasamples"):
            assert getattr(new.pages[0], tag) == getattr(old.pages[0], tag)
        assert_only_the_hole_changed(damaged, new.asarray())
        assert_allclose(new.asarray() / peak, clean / peak, atol=0.04)


@pytest.mark.parametrize("bits", [10, 12, 13])
@pytest.mark.parametrize("values", [GREY[..., 0], RAMP], ids=["grey", "colour"])
def test_a_tiff_of_an_odd_depth(run, bits, values):
    pixels = spoiled(np.rint(values * (2**bits - 1)).astype("u2"))
    tifffile.imwrite("in.tif", pixels, bitspersample=bits)
    run("restore in.tif", FILL), run("restore in.tif -o out.mkv", FILL)
    with tifffile.TiffFile("in.restored.tif") as file:
        assert file.pages[0].bitspersample == bits
        assert_only_the_hole_changed(pixels, file.asarray())
    expected = np.broadcast_to(np.atleast_3d(values), RAMP.shape)
    assert_allclose(as_png(run, "in.restored.tif"), expected, atol=0.04)
    assert_allclose(read("out.mkv")[0] / 255, expected, atol=0.04)


@pytest.mark.parametrize("thumbnail_first", [False, True])
def test_a_thumbnail_is_no_second_picture(run, thumbnail_first):
    with tifffile.TiffWriter("in.tif") as file:
        for small in (thumbnail_first, not thumbnail_first):
            file.write(CLIP[0, :: 1 + small, :: 1 + small], subfiletype=int(small), metadata=None)
    assert run("restore in.tif", FILL).err == ""
    assert_only_the_hole_changed(CLIP[0], tifffile.imread("in.restored.tif"))


@pytest.mark.parametrize(
    ("pixels", "tags"),
    [(X.astype("u2"), {"photometric": "cfa"}), (X.astype("i2"), {}), (X.astype("u4"), {})],
)
def test_samples_that_are_not_understood_are_refused(run, pixels, tags):
    tifffile.imwrite("in.tif", pixels, **tags)
    assert "in.tif: its samples" in run("restore in.tif", FILL, status=1).err


def camera_exif():
    exif = Image.Exif()
    exif[271] = "A maker"
    exif.get_ifd(0x8769)[0x9003] = "2020:01:02 03:04:05"
    exif.get_ifd(0x8825)[1] = "N"
    return exif.tobytes()


@pytest.mark.parametrize("old", ["tif", "png", "jpg", "webp", "avif"])
@pytest.mark.parametrize("new", ["tif", "png", "jpg", "webp", "avif"])
def test_exif_xmp_and_the_profile_go_from_any_format_to_any(run, old, new):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", XMP.decode())
    exif = Image.Exif()
    exif.load(camera_exif())
    if old == "tif":
        exif[700] = XMP
    tags = {"exif": exif.tobytes(), "xmp": XMP, "pnginfo": text, "icc_profile": PROFILE}
    Image.fromarray(CLIP[0]).save(f"in.{old}", **tags)
    assert run(f"restore in.{old} -o out.{new}", FILL).err == ""
    with Image.open(f"out.{new}") as image:
        exif = image.getexif()
        assert (exif[271], exif.get_ifd(0x8825)[1]) == ("A maker", "N")
        assert exif.get_ifd(0x8769)[0x9003] == "2020:01:02 03:04:05"
        assert (image.info["xmp"], image.info["icc_profile"]) == (XMP, PROFILE)
        assert psnr(np.array(image)[32:], CLIP[0, 32:]) > 22


def png_chunks(name):
    data, chunks = Path(name).read_bytes()[8:], []
    while data:
        size = int.from_bytes(data[:4])
        chunks.append(data[4 : 8 + size])
        data = data[12 + size :]
    return {chunk for chunk in chunks if not chunk.startswith(b"IDAT")}


@pytest.mark.parametrize("pixels", [CLIP[0], CLIP[0, ..., 0] * np.uint16(257)], ids=["8", "16"])
def test_a_png_keeps_its_chunks(run, pixels):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"cICP", bytes([9, 16, 0, 1]))
    chunks.add(b"gAMA", (100000).to_bytes(4))
    chunks.add_text("Author", "Ann " * 99, zip=True)
    Image.fromarray(pixels).save("in.png", pnginfo=chunks, dpi=(300, 300))
    run("restore in.png", FILL), run("restore in.png -o out.mkv", FILL)
    assert png_chunks("in.restored.png") == png_chunks("in.png")
    assert "bt2020/smpte2084" in description("out.mkv")


def test_a_deep_png_with_a_transparent_colour(run):
    pixels = CLIP[0, ..., 0] * np.uint16(200)
    Image.fromarray(pixels).save("in.png", transparency=int(pixels[40, 40]))
    run("restore in.png", FILL)
    after = imagecodecs.imread("in.restored.png")
    assert_only_the_hole_changed(pixels, after[..., 0])
    assert_array_equal(after[20:, :, 1] == 0, pixels[20:] == pixels[40, 40])


def test_frames_of_hdr_video_say_what_they_are(run):
    tags = "format=yuv420p10le,setparams=color_primaries=bt2020:color_trc=arib-std-b67"
    pattern("in.mkv", "-c:v ffv1", filters=tags)
    run("restore in.mkv -o frames", FILL)
    assert b"cICP" + bytes([9, 18, 0, 1]) in png_chunks("frames/000001.png")


def test_a_jpeg_keeps_its_captions_and_names_the_gain_map_that_it_loses(run):
    pointer = b"<Container:Directory><rdf:Seq>GainMap</rdf:Seq></Container:Directory>"
    xmp = b'<rdf:Description hdrgm:Version="1.0" a:b="c">%b</rdf:Description>' % pointer
    caption = b"Photoshop 3.0\x008BIM\4\4\0\0\0\0\0\x08\x1c\2\x78\0\3Cat"
    segment = b"\xff\xed" + (len(caption) + 2).to_bytes(2) + caption
    Image.fromarray(CLIP[0]).save("in.jpg", xmp=xmp, comment="Hello", extra=segment)
    assert "without the source's HDR gain map" in run("restore in.jpg", FILL).err
    with Image.open("in.restored.jpg") as image:
        assert image.info["xmp"] == b'<rdf:Description a:b="c"></rdf:Description>'
        assert image.info["comment"] == b"Hello"
        assert IptcImagePlugin.getiptcinfo(image) == {(2, 120): b"Cat"}


def frames_and_delays(name):
    with Image.open(name) as image:
        pairs = [
            (np.array(f.convert("RGBA")), f.info["duration"]) for f in ImageSequence.Iterator(image)
        ]
        return (
            [pair[0] for pair in pairs],
            [round(pair[1]) for pair in pairs],
            image.info.get("loop"),
        )


@pytest.mark.parametrize("suffix", ["png", "webp", "avif"])
@pytest.mark.parametrize("mode", ["RGB", "RGBA"])
def test_an_animation_keeps_every_frame_and_its_time(run, suffix, mode):
    alpha = np.where(X < 50, 255, 90).astype("u1")
    images = [Image.fromarray(np.dstack([frame, alpha])).convert(mode) for frame in CLIP]
    delays = [40, 120, 40, 70]
    images[0].save(f"in.{suffix}", save_all=True, append_images=images[1:], duration=delays, loop=3)
    run(f"restore in.{suffix} -o out.{suffix}", FILL)
    before, after = frames_and_delays(f"in.{suffix}"), frames_and_delays(f"out.{suffix}")
    assert after[1:] == before[1:]
    for old, new in zip(before[0], after[0], strict=True):
        if suffix == "avif":
            assert psnr(old[24:], new[24:]) > 30 > psnr(old[INSIDE], new[INSIDE])
        else:
            assert_only_the_hole_changed(old, new)
    run(f"restore in.{suffix} -o out.mkv", FILL)
    assert_allclose(times("out.mkv"), [0, 0.04, 0.16, 0.2])
    assert description("out.mkv").count("Stream #") == 1


def write_heic(name, pixels, **options):
    mode = "RGB" + ("A" if pixels.shape[2] == 4 else "") + (";16" if pixels.itemsize == 2 else "")
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), name, quality=90, **options)


@pytest.mark.parametrize("tile_size", [0, 64], ids=["whole", "tiles"])
@pytest.mark.parametrize("turn", [1, 6])
def test_a_heic_is_restored_whole(run, tile_size, turn):
    exif = Image.Exif()
    exif[271], exif[274] = "A maker", turn
    write_heic("in.heic", pan(1, 100, 150)[0], tile_size=tile_size, exif=exif.tobytes())
    assert ("Tile Grid" in description("in.heic")) == bool(tile_size)
    before = np.array(pillow_heif.open_heif("in.heic"))
    assert before.shape == ((150, 100, 3) if turn == 6 else (100, 150, 3))
    assert "-o in.restored.heic keeps its kind" in run("restore in.heic", FILL).err
    run("restore in.heic -o out.heic", FILL)
    restored = pillow_heif.open_heif("out.heic")
    assert b"A maker" in restored.info["exif"]
    for after in (shown("in.restored.mkv")[0], np.array(restored)):
        assert psnr(before[24:], after[24:]) > 30 > psnr(before[INSIDE], after[INSIDE])


def test_a_misnamed_image_is_read_as_what_it_is(run):
    write_heic("in.jpg", pan(1, 100, 150)[0], tile_size=64)
    run("restore in.jpg", FILL)
    with Image.open("in.restored.jpg") as image:
        assert (image.format, image.size) == ("JPEG", (150, 100))


@pytest.mark.parametrize("suffix", ["heic", "avif"])
@pytest.mark.parametrize("place", ["in", "in/1.{}"], ids=["folder", "file"])
def test_deep_heic_and_avif_keep_their_depth_and_transfer(run, suffix, place):
    Path("in").mkdir()
    pixels = np.rint(spoiled(RAMP, 0.5) * 1023).astype("u2")
    if suffix == "heic":
        write_heic("in/1.heic", pixels << 6, color_primaries=9, transfer_characteristics=16)
    else:
        imagecodecs.imwrite(
            "in/1.avif", pixels, level=95, bitspersample=10, primaries=9, transfer=16
        )
    Path("out").mkdir()
    run("restore", place.format(suffix), "-o", place.format(suffix).replace("in", "out"), FILL)
    assert "10le" in description(f"out/1.{suffix}")
    assert "bt2020/smpte2084" in description(f"out/1.{suffix}")
    assert_allclose(shown(f"out/1.{suffix}")[0] / 255, RAMP, atol=0.06)


@pytest.mark.parametrize(
    "form", ["rgb24", "rgba", "gray", "gbrp10le", "gbrp10be", "gbrp12be", "rgb48le", "gray16be"]
)
@pytest.mark.parametrize("size", ["64x48", "61x47"])
def test_a_folder_of_dpx_keeps_its_samples_and_its_headers(run, form, size):
    Path("in").mkdir()
    pattern("in/%04d.dpx", f"-pix_fmt {form}", size=size, frames=2)
    data = bytearray(Path("in/0002.dpx").read_bytes())
    data[160:169], data[801] = b"A scanner", 1  # its maker, and printing density
    Path("in/0002.dpx").write_bytes(data)
    Image.new("RGB", (8, 8)).save("in/preview.jpg")
    assert "such as preview.jpg, are left out" in run("restore in", FILL).err
    new = Path("in.restored/0002.dpx").read_bytes()
    assert (new[:16], new[20:804]) == (data[:16], data[20:804])
    plain = "rgba64le" if "gbrp" not in form else form.replace("be", "le")
    old, new = (read(f"{name}/0002.dpx", plain)[0] for name in ("in", "in.restored"))
    assert_only_the_hole_changed(old, new)


@pytest.mark.parametrize("width", [63, 64])
def test_a_grey_ten_bit_scan(run, width):
    Path("in").mkdir()
    header = bytearray(pattern("a.dpx", "-pix_fmt gbrp10be", f"{width}x48", frames=1).read_bytes())
    header = header[: int.from_bytes(header[4:8])]
    header[800] = 6
    words = np.random.default_rng(0).integers(2**30, size=48 * 22, dtype="u4") << 2
    Path("in/1.dpx").write_bytes(header + words.astype(">u4").tobytes())
    run("restore in", FILL)
    old, new = (
        np.frombuffer(ffmpeg(f"-i {name}/1.dpx -f rawvideo -"), "<u2").reshape(48, width)
        for name in ("in", "in.restored")
    )
    assert_only_the_hole_changed(old, new)


def test_a_video_becomes_dpx_and_exr(run):
    pattern("in.mkv", "-c:v ffv1 -pix_fmt gbrp10le", frames=2)
    run("restore in.mkv -o dpx/%d.dpx", FILL), run("restore in.mkv -o exr/%d.exr", FILL)
    before = read("in.mkv", "gbrp10le")[1]
    assert_only_the_hole_changed(before, read("dpx/2.dpx", "gbrp10le")[0])
    light = OpenEXR.File("exr/2.exr").channels()["RGB"].pixels
    assert_allclose(light[24:], before[24:] / 1023, atol=1e-4)


def test_levels_follow_srgb_and_lead_back_to_the_light():
    light = np.geomspace(1e-2, floats.BRIGHTEST, 999, dtype="f4")[:, None, None]
    assert_allclose(floats.to_light(floats.to_levels(light, 1), 1), light, rtol=5e-4)
    grey = floats.to_levels(np.full((1, 1, 1), 0.21404), 1)  # the light of sRGB's middle level
    assert grey == pytest.approx(0.5 * floats.WHITE * floats.PEAK, abs=1)


@pytest.mark.parametrize("dtype", ["f2", "f4"])
@pytest.mark.parametrize("layer", ["", "View.Combined."])
@pytest.mark.parametrize("compression", ["PIZ", "DWAA"])
def test_exr_keeps_its_exact_floats_and_its_other_channels(run, dtype, layer, compression):
    Path("in").mkdir()
    clean = (RAMP * 20).astype(dtype)
    light = spoiled(clean, 0 if compression == "DWAA" else np.nan)
    light[40, 40] = -0.5, 5000, 1e-6
    channels = {layer + name: light[..., index].copy() for index, name in enumerate("RGB")}
    header = {"compression": getattr(OpenEXR, f"{compression}_COMPRESSION"), "owner": "A studio"}
    OpenEXR.File(header, channels | {"Z": X.astype("f4")}).write("in/1.exr")
    assert run("restore in", HOLE).err == ""
    old, new = (OpenEXR.File(f"{name}/1.exr", True) for name in ("in", "in.restored"))
    assert new.header()["owner"] == "A studio"
    assert_array_equal(new.channels()["Z"].pixels, X)
    before, after = (
        np.dstack([f.channels()[n].pixels for n in channels if n != "Z"]) for f in (old, new)
    )
    assert_only_the_hole_changed(before, after)
    assert_allclose(after[INSIDE], clean[INSIDE], rtol=0.05)


def test_boxes_count_from_the_corner_of_an_exrs_display_window(run):
    def window(*corners):
        return tuple(np.array(corners, "i4").reshape(2, 2))

    light = np.random.default_rng(0).random((40, 80, 3), "f4")
    header = {"dataWindow": window(-6, 4, 73, 43), "displayWindow": window(0, 0, 63, 47)}
    OpenEXR.File(header, {"RGB": light}).write("in.exr")
    run("restore in.exr -o out.exr", FILL)
    changed = (OpenEXR.File("out.exr").channels()["RGB"].pixels != light).any(axis=2)
    assert changed.sum() == changed[4:14, 22:34].sum() == 120


def test_a_float_tiff_stays_float_and_is_clipped_elsewhere(run):
    light = (RAMP * 2).astype("f4")
    tifffile.imwrite("in.tif", spoiled(light), photometric="rgb")
    run("restore in.tif", FILL)
    assert_only_the_hole_changed(spoiled(light), tifffile.imread("in.restored.tif"))
    assert "floating-point" in run("restore in.tif -o out.mkv", FILL).err
    assert_allclose(read("out.mkv", "rgb48le")[0, 24:] / 65535, light[24:].clip(0, 1), atol=1e-4)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "dpx", "exr", "heic", "avif"])
@pytest.mark.parametrize("share", [0.02, 0.7])
def test_a_truncated_still_is_refused_by_name(run, suffix, share):
    Path("in").mkdir()
    name = Path(f"in/1.{suffix}")
    if suffix == "heic":
        write_heic(name, CLIP[0])
    elif suffix in ("dpx", "exr"):
        pattern(name, frames=1)
    else:
        Image.fromarray(CLIP[0]).save(name)
    name.write_bytes(name.read_bytes()[: int(share * name.stat().st_size)])
    said = run("restore in --json", FILL, status=1)
    assert json.loads(said.out)["status"] == "failed"
    assert said.err.splitlines()[-1].startswith(
        f"error: {name}: it is not an image that can be read"
    )
    assert not Path("in.restored").exists()


def test_a_dpx_of_a_huge_size_is_refused_from_its_header(run):
    Path("in").mkdir()
    data = bytearray(pattern("a.dpx", "-pix_fmt gbrp10be", frames=1).read_bytes())
    struct.pack_into(">2I", data, 772, 90_000, 90_000)
    Path("in/1.dpx").write_bytes(data)
    assert "past the limit" in run("restore in", FILL, status=1).err
