"""A spliced file keeps the source's way of carrying parameter sets, and what they say."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qvinpaint.media import bitstream
from tests.clips import decode, description, ffmpeg, pattern, planes
from tests.spliced import CASES, FRAMES, MEND, clip, packets

pytestmark = pytest.mark.slow
ENCODERS = {"h264": "-c:v libx264", "hevc": "-c:v libx265 -x265-params log-level=none"}


def repeating(codec, tag):
    """Write an MP4 that has its sets in every key frame, as one that was a broadcast does."""
    ffmpeg("-i", clip("in.ts", f"{ENCODERS[codec]} -g 15 -bf 0"), f"-c copy -tag:v {tag} in.mp4")


def tag_of(name):
    with av.open(name) as file:
        return file.streams.video[0].codec_context.codec_tag


def has_inline_sets(name, codec):
    units = (unit for packet in packets(name) for unit in bitstream.units_of(packet, 4))
    return any(bitstream.type_of(codec, unit) in bitstream.SET_TYPES[codec] for unit in units)


def by_gstreamer(name, codec):
    """Return the luma from GStreamer's own demuxer and parser, and a decoder that is not FFmpeg."""
    decoder = {"h264": "h264parse ! openh264dec", "hevc": "h265parse ! libde265dec"}[codec]
    command = ["gst-inspect-1.0", "--exists", decoder.split()[-1]]
    if not shutil.which(command[0]) or subprocess.run(command, check=False).returncode:
        assert not os.environ.get("CI"), "GStreamer must be installed where CI runs"
        pytest.skip("GStreamer or its decoder is not installed")
    line = f"filesrc location={name} ! qtdemux ! {decoder} ! filesink location=seen.yuv"
    subprocess.run(["gst-launch-1.0", "-q", *line.split()], check=True, timeout=60)
    return np.fromfile("seen.yuv", np.uint8).reshape(-1, 144, 128)[:, :96]


@pytest.mark.parametrize(("codec", "tag"), [("h264", "avc1"), ("h264", "avc3"), ("hevc", "hev1")])
def test_sets_in_key_frames_outlast_a_remux_and_another_decoder(run, codec, tag):
    repeating(codec, tag)
    run(f"restore in.mp4 {MEND} -o out.mp4")
    assert tag_of("out.mp4") == tag
    luma = planes("out.mp4", "yuv420p")[0]
    ffmpeg("-i out.mp4 -c copy out.ts")
    assert len(luma) == FRAMES
    assert_array_equal(planes("out.ts", "yuv420p")[0], luma)
    assert_array_equal(by_gstreamer("out.mp4", codec), luma)


@pytest.mark.parametrize(("codec", "tag"), [("h264", "avc1"), ("hevc", "hvc1"), ("hevc", "hev1")])
def test_sets_in_the_header_stay_there(run, codec, tag):
    clip("in.mp4", f"{CASES[f'{codec}.mp4'][0]} -bf 0 -tag:v {tag}")
    run(f"restore in.mp4 {MEND} -o out.mp4")
    assert tag_of("out.mp4") == tag
    assert not has_inline_sets("out.mp4", codec)
    luma = planes("out.mp4", "yuv420p")[0]
    ffmpeg("-i out.mp4 -c copy out.ts")
    assert_array_equal(planes("out.ts", "yuv420p")[0], luma)
    assert_array_equal(by_gstreamer("out.mp4", codec), luma)


def test_hevc_from_a_broadcast_is_not_called_hvc1(run):
    run(f"restore {clip('in.ts', CASES['hevc.mp4'][0])} {MEND} -o out.mp4")
    assert (tag_of("out.mp4"), has_inline_sets("out.mp4", "hevc")) == ("hev1", True)


def chroma_locations(name):
    """Return each frame's, as the ffmpeg program shows it."""
    return re.findall(r" cl:(\w+) ", description(name, "-vf showinfo -f null -"))


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        (f"{CASES['hevc.mp4'][0]}:chromaloc=2", "--match-source -o out.mp4"),
        (f"{CASES['h264.mp4'][0]}:chromaloc=2", "--match-source -o out.ts"),
        (f"{CASES['hevc.mp4'][0]}:chromaloc=2", "-o out.mp4"),
        (f"{CASES['hevc.mp4'][0]}:chromaloc=2", "-o out.mkv"),
    ],
)
def test_the_chroma_location_is_kept(run, options, flags):
    run(f"restore {clip('in.mp4', options)} --box 8,8,8,8@25f-30f --method telea {flags}")
    assert chroma_locations("in.mp4") == chroma_locations(flags.split()[-1]) == ["topleft"] * FRAMES


@pytest.mark.parametrize(("hole", "is_met"), [("1f-2f", False), ("25f-26f", True)])
def test_a_size_that_changes_is_dealt_with_as_the_run_says(run, hole, is_met):
    for number, size in enumerate(["64x48", "96x72"]):
        offset = f"-output_ts_offset {0.8 * number}"
        pattern(
            f"{number}.ts", f"-c:v libx264 -pix_fmt yuv420p -g 10 -bf 0 {offset}", size, frames=20
        )
    Path("in.ts").write_bytes(Path("0.ts").read_bytes() + Path("1.ts").read_bytes())
    said = run(f"restore in.ts --box 8,8,8,8@{hole} --method telea --match-source -o out.ts").err
    assert ("all frames get that of the first" in said) == is_met
    assert ("every frame is encoded anew, because its size changes" in said) == is_met
    widths = [frame.width for frame in decode("out.ts")]
    assert widths == [64] * 20 + [64 if is_met else 96] * 20


@pytest.mark.parametrize(
    "options",
    [
        "-profile:v baseline -refs 1",
        "-bf 0 -refs 2",
        "-refs 7",
        "-pix_fmt yuv444p10le -refs 5 -x264-params cqm=jvt",
    ],
)
def test_new_frames_need_as_many_references_as_the_old(run, options):
    run(f"restore {clip('in.mp4', f'-g 20 {options}')} {MEND} -o out.mp4")
    said = description("out.mp4", "-frames:v 1 -c copy -bsf:v trace_headers -f null -")
    old, new = map(int, re.findall(r"max_num_ref_frames +\d+ = (\d+)", said))
    assert old == new == int(options.partition("-refs ")[2][0])


def test_an_sps_with_scaling_lists_and_a_cycle_of_orders_is_read():
    """x264 writes neither, so this one is spelt out from the syntax in H.264, 7.3.2.1.1."""
    start = "01100100" + "00000000" + "00011110" + "1" + "010" + "1" + "1" + "0"
    lists = "1" + "1" + "1" * 16 + "1" + "010" + "000010011" + "0" * 6  # flat; +1, -9 and so ended
    orders = "1" + "010" + "0" + "1" + "1" + "011" + "010" + "00101"
    bits = start + lists + orders + "00110" + "1"
    bits += "0" * (-len(bits) % 8)
    assert bitstream.reference_frames(b"\x67" + int(bits, 2).to_bytes(len(bits) // 8)) == 5
