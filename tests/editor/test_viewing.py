"""The index of an MP4, sound and HDR, each against FFmpeg's reading or the standard's values."""

from pathlib import Path

import numpy as np
import pytest

from qvinpaint.editor.viewing.pictures import ToPicture
from qvinpaint.editor.viewing.sound import PIECE, RATE, sound_piece
from qvinpaint.editor.viewing.tone_mapping import HLG, PQ, tone_mapped
from qvinpaint.graph.reader import FrameReader
from qvinpaint.media.read.sources import open_source
from qvinpaint.media.read.video import VideoSource
from tests.clips import decode, ffmpeg

PATTERN = "-f lavfi -i testsrc2=s=64x48:r=30000/1001:d=3"


@pytest.mark.parametrize(
    ("options", "is_indexed"),
    [
        ("-g 20", True),
        ("-g 20 -bf 0 -movflags faststart", True),
        ("-g 20 -movflags negative_cts_offsets", True),
        ("-vf select=gt(mod(n\\,7)\\,1) -fps_mode vfr -g 20", True),
        ("-f lavfi -i sine=d=3 -map 1 -map 0 -g 20", True),
        ("-g 20 -movflags frag_keyframe+empty_moov", False),
        ("cut", False),
    ],
)
def test_the_index_gives_the_frames_that_the_packets_do(run, monkeypatch, options, is_indexed):
    if options == "cut":
        ffmpeg(PATTERN, "whole.mp4")
        ffmpeg("-ss 0.5 -i whole.mp4 -c copy in.mp4")
    else:
        ffmpeg(PATTERN, options, "in.mp4")
    listed, indexed = (open_source(Path("in.mp4")) for _ in range(2))
    times, keys = listed.times(), listed.key_frames().tolist()
    indexed.trust_index()
    if is_indexed:
        monkeypatch.setattr(VideoSource, "packet_table", None)
    assert (indexed.times(), indexed.key_frames().tolist()) == (times, keys)
    reader, frames = FrameReader(indexed), decode("in.mp4")
    for number in 47, 3, len(times) - 1:
        assert (reader.frame(number).planes[0] == frames[number].to_ndarray()[:48]).all()
    reader.close()


@pytest.mark.parametrize("name", ["in.mkv", "in.mp4"])
def test_the_pieces_of_sound_join_to_the_whole(run, name):
    chirp = "aevalsrc=0.5*sin(2*PI*t*(60+9*t)):s=44100:d=9"
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=9 -f lavfi -i", chirp, name)
    source = open_source(Path(name))
    left = np.frombuffer(b"".join(sound_piece(source, n) for n in range(3)), "<i2")[::2] / 2**15
    t = np.arange(3 * PIECE * RATE) / RATE
    inner = slice(RATE // 10, 8 * RATE)
    assert np.corrcoef(left[inner], np.sin(2 * np.pi * t * (60 + 9 * t))[inner])[0, 1] > 0.7
    assert not left[10 * RATE :].any()


@pytest.mark.parametrize(("transfer", "grey", "white"), [(PQ, 0.38, 0.58), (HLG, 0.38, 0.75)])
def test_hdr_has_its_grey_and_its_white_where_a_screen_does(transfer, grey, white):
    """The signals are BT.2408's for an 18% card and for paper. The first is 26 of 203 cd/m²."""
    signals = np.array([0, grey, white, white + 0.1, 1])
    rgb = np.rint(65535 * signals).astype(np.uint16)[None, :, None].repeat(3, axis=2)
    black, card, paper, bright, peak = tone_mapped(rgb, transfer, 9)[0, :, 1].tolist()
    assert (black, card, peak) == (0, pytest.approx(100, abs=2), pytest.approx(255, abs=1))
    assert 225 < paper < bright < peak


@pytest.mark.parametrize("size", [(64, 48), (32, 24)])
def test_the_pictures_of_hdr_video_are_tone_mapped(run, size):
    tags = "setparams=color_trc=smpte2084:color_primaries=bt2020:colorspace=bt2020nc"
    ffmpeg(f"-f lavfi -i color=0x949494:s=64x48:d=0.1,format=yuv420p10le,{tags} -c:v ffv1 in.mkv")
    source = open_source(Path("in.mkv"))
    frame, *_ = source.frames()
    assert ToPicture(source.video_format, size)(frame).mean() == pytest.approx(232, abs=4)
