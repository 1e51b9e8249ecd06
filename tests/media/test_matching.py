"""--match-source: the same codec and size, and the packets that have no hole as they were."""

import json
import subprocess
from pathlib import Path

import av
import imageio_ffmpeg
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qvinpaint.media import bitstream
from qvinpaint.media.video_format import Layout, VideoFormat
from qvinpaint.media.write.encoding.hardware import hardware_quality
from qvinpaint.media.write.joining import decoding_times
from tests.clips import SAMPLES, decode, ffmpeg, psnr, read, times
from tests.spliced import CASES, FRAMES, HOLE, MEND, assert_faithful, clip, packets

COMMONEST = "h264.mp4", "hevc-open.mp4", "prores.mov"
UNSPLICED = {
    "av1.mp4": "-c:v libsvtav1 -g 20 -crf 25",
    "mpeg2.mpg": "-c:v mpeg2video -bf 2 -q:v 6 -c:a mp2",
    "mpeg2.vob": "-c:v mpeg2video -bf 2 -q:v 6 -c:a ac3",
    "mpeg2.mxf": "-c:v mpeg2video -pix_fmt yuv422p -q:v 6 -ar 48000",
}


def kind_of(name):
    with av.open(name) as file:
        context = file.streams.video[0].codec_context
        return file.format.name, context.name, context.profile, context.pix_fmt


def complaints(name):
    words = f"-v error -i {name} -fps_mode passthrough -enc_time_base:v 1/90000 -f null -".split()
    command = [imageio_ffmpeg.get_ffmpeg_exe(), *words]
    return subprocess.run(command, capture_output=True, check=True).stderr


def same_frames(first, second):
    return np.array([np.array_equal(a, b) for a, b in zip(read(first), read(second), strict=True)])


def assert_matches(name, out, said):
    assert kind_of(out) == kind_of(name)
    assert not complaints(out)
    np.testing.assert_allclose(times(out), times(name), atol=1e-6)
    assert b"".join(packets(out, "audio")) == b"".join(packets(name, "audio"))
    assert_faithful(name, out, np.s_[:, 40:])
    growth = sum(map(len, packets(out))) / sum(map(len, packets(name))) - 1
    assert growth > -0.1
    assert (growth > 0.1) == ("more bytes than the source's" in said)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in COMMONEST else pytest.mark.slow) for n in CASES]
)
def test_clean_groups_are_copied_and_the_joins_play(run, name):
    options, rejoined = CASES[name]
    said = run(f"restore {clip(name, options)} {MEND} --json")
    report = json.loads(said.out)
    out = report["output"]
    assert_matches(name, out, said.err)
    same = same_frames(name, out)
    assert not same[HOLE].any()
    assert same[: HOLE.start - 4].all()
    assert same[rejoined:].all()
    assert psnr(read(out)[:, 40:], read(name)[:, 40:]) > 35
    old = set(packets(name))
    identical = sum(packet in old for packet in packets(out))
    assert 0 <= report["copied_frames"] - identical <= ("open" in name)
    assert report["copied_frames"] >= HOLE.start - 4 + FRAMES - rejoined


@pytest.mark.slow
@pytest.mark.parametrize("name", ["h264.mp4", "hevc.mp4", "hevc-open.mkv"])
def test_a_player_may_seek_from_new_frames_to_copied_ones_and_a_repair_may_be_repaired(run, name):
    run(f"restore {clip(name, CASES[name][0])} {MEND} -o once-{name}")
    run(f"restore once-{name} {MEND.replace('25f-30f', '45f-46f')} -o twice-{name}")
    whole = read(f"twice-{name}")
    assert not complaints(f"twice-{name}")
    with av.open(f"twice-{name}") as file:
        for number in 28, 66, 46, 3, 28:
            file.seek(round(number / 25 * av.time_base))
            frame = next(f for f in file.decode(video=0) if round(f.time * 25) >= number)
            assert np.array_equal(frame.to_ndarray(format="rgb24"), whole[round(frame.time * 25)])


def test_copied_groups_are_not_decoded(run, monkeypatch):
    from qvinpaint.media.read import video

    decoded, view = [], video.view_planes
    monkeypatch.setattr(video, "view_planes", lambda frame: decoded.append(1) or view(frame))
    ffmpeg("-f lavfi -i testsrc2=s=96x64:d=24 -g 20 -preset veryfast in.mp4")
    run(f"restore in.mp4 {MEND.replace('25f-30f', '300f-305f')}")
    assert 0 < len(decoded) < 80


def test_open_groups_of_h264_are_encoded_up_to_a_safe_join_with_a_note(run):
    name = clip("in.mp4", "-x264-params open-gop=1:keyint=20:scenecut=0")
    said = run(f"restore {name} {MEND} -o out.mp4").err
    assert "only at an IDR frame" in said
    assert_matches(name, "out.mp4", said)
    assert same_frames(name, "out.mp4")[: HOLE.start - 4].all()


@pytest.mark.slow
@pytest.mark.parametrize("name", UNSPLICED)
def test_a_codec_with_no_safe_join_is_matched_whole_with_the_reason(run, name):
    said = run(f"restore {clip(name, UNSPLICED[name])} {MEND}")
    assert "every frame is encoded anew, because" in said.err
    assert_matches(name, name.replace(".", ".restored."), said.err)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "needs_more"),
    [
        ("-crf 15", False),
        ("-c:v libvpx-vp9 -crf 20", False),
        ("-crf 33 -profile:v baseline", True),
        ("-c:v libvpx-vp9", True),
    ],
)
def test_the_size_is_matched_when_every_frame_has_a_hole(run, options, needs_more):
    """A coarse source cannot be encoded again at its own size and stay as it is."""
    ffmpeg("-i", [SAMPLES / "realshort.mp4"], "-vf scale=160:120 -c:a aac", options, "in.mp4")
    said = run("restore in.mp4 --box 8,8,16,12 --method telea --match-source -o out.mp4").err
    assert_matches("in.mp4", "out.mp4", said)
    assert needs_more or not said


@pytest.mark.slow
def test_a_frame_of_dv_keeps_its_timecode_and_date(run):
    name = clip("in.dv", CASES["dv.dv"][0] + " -timecode 10:20:30:00")
    run(f"restore {name} {MEND} -o out.dv")
    old, new = (np.fromfile(path, np.uint8).reshape(-1, 80) for path in (name, "out.dv"))
    subcode = old[:, 0] >> 5 == 1
    assert np.array_equal(old[subcode], new[subcode])


def test_frames_that_an_edit_list_hides_stay_hidden(run):
    ffmpeg(f"-ss 0.3 -i {clip('whole.mp4', CASES['h264.mp4'][0])} -t 2.3 -c copy in.mp4")
    run(f"restore in.mp4 {MEND} -o out.mp4")
    np.testing.assert_allclose(times("out.mp4"), times("in.mp4"), atol=1e-6)
    assert same_frames("in.mp4", "out.mp4").sum() > 20


def test_a_codec_with_no_place_in_the_output_gives_way_with_a_warning(run):
    said = run(f"restore {clip('in.mp4', '')} {MEND} -o out.webm --encoder-preset ultrafast")
    assert "cannot be written in the source's h264" in said.err
    assert len(decode("out.webm")) == FRAMES


def test_the_flag_is_named_where_it_would_save_much(run):
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=14 -preset ultrafast in.mp4")
    quick = "restore in.mp4 --method telea --encoder-preset ultrafast --overwrite --box 8,8,8,8"
    assert "--match-source would copy" in run(f"{quick}@1-2").err
    assert "--match-source" not in run(f"{quick}@1-13").err


@pytest.mark.parametrize(("name", "codec"), [("out.mp4", "h264"), ("out.mkv", "h264")])
def test_a_bit_rate_is_kept(run, name, codec):
    run(f"restore {clip('in.mp4', '')} --box 8,8,8,8 --method telea --bitrate 60k -o {name}")
    assert 8 * sum(map(len, packets(name))) / (FRAMES / 25) == pytest.approx(60_000, rel=0.25)
    assert kind_of(name)[1] == codec


def test_an_encoder_preset_reaches_the_encoder(run):
    run(f"restore {clip('in.mp4', '')} --box 8,8,8,8 --method telea --encoder-preset ultrafast")
    assert b"cabac=0" in Path("in.restored.mp4").read_bytes()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--bitrate fast", "bits a second"),
        ("--bitrate 1M --crf 20", "leave out --crf"),
        ("--bitrate 1M --codec ffv1 -o out.mkv", "does not apply to ffv1"),
        ("--encoder-preset quick", "takes ultrafast"),
        ("--encoder-preset fast -o out.mkv", "does not apply to ffv1"),
        ("--match-source --codec vp9", "keeps the codec"),
    ],
)
def test_flags_that_do_not_fit_are_refused(run, flags, said):
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=0.1 in.mp4")
    assert said in run(f"restore in.mp4 --box 8,8,8,8 {flags}", status=2).err


def test_a_hardware_encoder_that_does_not_start_is_explained(run, monkeypatch):
    """Too small a picture stops it even on a machine that has the chip."""
    name = next((n for n in ("h264_nvenc", "h264_qsv", "h264_amf") if n in av.codecs_available), "")
    if not name:
        pytest.skip("this build of FFmpeg has no such encoder")
    ffmpeg("-f lavfi -i testsrc2=s=16x16:d=0.1 in.mp4")
    said = run(f"restore in.mp4 --box 4,4,4,4 --codec {name} --crf 20", status=1).err
    assert f"the hardware encoder {name} did not start" in said
    assert "leave out --codec" in said


@pytest.mark.parametrize(
    ("encoder", "option", "highest"),
    [("h264_amf", "qp_i", 51), ("av1_amf", "qp_i", 255), ("av1_nvenc", "cq", 63)],
)
def test_a_hardware_quantiser_has_its_own_scale(encoder, option, highest):
    def value(crf):
        return int(hardware_quality(encoder, crf, VideoFormat(64, 48, Layout("yuv")))[option])

    if encoder in av.codecs_available:
        options = av.CodecContext.create(encoder, "w").supported_options.private
        assert next(own.max for own in options if own.name == option) == highest
    assert (value(17), value(51), value(63)) == (highest // 3, highest, highest)


def test_a_preset_is_refused_by_a_hardware_encoder_that_has_none(run):
    names = "h264_v4l2m2m", "h264_videotoolbox", "h264_mf"
    if not (name := next((name for name in names if name in av.codecs_available), "")):
        pytest.skip("this build of FFmpeg has no such encoder")
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=0.1 in.mp4")
    said = run(f"restore in.mp4 --box 4,4,4,4 --codec {name} --encoder-preset fast", status=2)
    assert f"--encoder-preset does not apply to {name}" in said.err


@given(st.lists(st.permutations(range(4)), min_size=1, max_size=6), st.integers(1, 9))
def test_no_packet_is_decoded_after_it_is_shown(groups, step):
    shown = np.array([(4 * n + place) ** 2 * step for n, g in enumerate(groups) for place in g])
    decoded = decoding_times(shown)
    assert (np.diff(decoded) > 0).all()
    assert (decoded <= shown).all()


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_record_is_read_and_written_as_ffmpeg_does(run, codec):
    with av.open(clip("in.mp4", CASES[f"{codec}.mp4"][0])) as file:
        data = file.streams.video[0].codec_context.extradata
    record = bitstream.Record.parse(codec, data)
    assert bitstream.Record.parse(codec, bytes(record)) == record
    assert len(bytes(record)) == len(data)
    annex_b = ffmpeg(f"-i in.mp4 -frames:v 1 -an -c copy -f {codec} -")
    assert set(record.units) <= set(bitstream.units_of(annex_b, 0))


@pytest.mark.slow
@pytest.mark.parametrize("out", ["out.mpg", "out.vob", "out.mxf"])
def test_sound_stays_in_step_in_the_older_containers(run, out):
    run(f"restore {clip('in.mov', '-c:a pcm_s16le')} --box 8,8,8,8 --method telea -o {out}")
    with av.open(out) as file:
        sound = next(file.decode(audio=0)).time
    assert sound == pytest.approx(times(out)[0], abs=0.015)  # an encoder's delay is 11 ms
