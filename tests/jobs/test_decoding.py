"""How often a job decodes each frame, counted where the decoder hands it over."""

import json
from collections import Counter

import pytest

from qvinpaint.jobs.looks import PassingLooks
from qvinpaint.media.read.video import VideoSource
from tests.clips import ffmpeg, pan, write
from tests.overlays import MOVING, over, painted, save, text


@pytest.fixture
def decoded(monkeypatch):
    """Count by each file's name and the frame's time stamp. Opening a file peeks at its start."""
    counts, decode = Counter(), VideoSource._decode

    def counted(self, *given, probing=False, **options):
        for frame in decode(self, *given, probing=probing, **options):
            counts[self.path.name, frame.pts] += not probing
            yield frame

    monkeypatch.setattr(VideoSource, "_decode", counted)
    return counts


def subtitled():
    return save(
        painted(MOVING[:12], lambda f, t: over(f, text("Mind the last step")))[0], lossy=False
    )


@pytest.mark.parametrize(
    ("flags", "times"),
    [("--box 40,40,30,3", 1), ("--box 40,30,36,30 --preset fast", 1), ("--box 40,30,36,30", 2)],
    ids=["a thin hole", "a large hole with no survey", "a survey"],
)
def test_a_box_is_restored_and_looked_at_in_one_reading_or_two(run, decoded, flags, times):
    write("in.mkv", pan(16, 96, 128))
    run("restore in.mkv", flags)
    assert list((+decoded).values()) == [times] * 16


def test_detection_in_a_short_video_takes_one_more(run, decoded):
    run("restore --detect subtitles --preset fast", subtitled())
    assert list((+decoded).values()) == [2] * 12


def test_a_preview_decodes_only_the_frames_near_it(run, decoded):
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=80 -g 20 -preset veryfast in.mp4")
    run("preview in.mp4 --box 8,8,12,3 --at 70 -o look.png")
    assert 0 < decoded.total() < 400  # of 2,000


def test_a_look_in_passing_finds_what_one_at_the_file_does(run, monkeypatch):
    command = f"restore {subtitled()} --box 50,124,100,28 --method telea --json --overwrite"
    passing = json.loads(run(command).out)["leftovers"]
    monkeypatch.setattr(PassingLooks, "_look", lambda self, trio: None)
    assert passing == json.loads(run(command).out)["leftovers"] != []
