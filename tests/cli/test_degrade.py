import json

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from qvinpaint.masks.damage import PAINTERS
from tests.clips import QUICK, SAMPLES, ffmpeg, pan, pattern, read, shown, write

CLIP = pan(10, 96, 128)


@pytest.mark.parametrize(
    "flags", ["--sample-ratio 0.3", *(f"--damage {kind}" for kind in PAINTERS)]
)
def test_the_mask_is_exactly_the_damage_and_follows_the_seed(run, flags):
    write("in.mkv", CLIP)
    masks = []
    for seed in (1, 1, 2, 3):
        assert run("degrade in.mkv --overwrite", flags, f"--seed {seed}").err == ""
        masks.append(read("in.damaged.mask.mkv", "gray") > 0)
    changed = (read("in.damaged.mkv") != CLIP).any(axis=3)
    assert not changed[~masks[-1]].any()
    assert changed[masks[-1]].mean() > 0.7
    assert_array_equal(masks[0], masks[1])
    assert any((masks[0] != other).any() for other in masks[2:])


def test_every_kind_is_in_the_help(run):
    assert all(kind in "".join(run("degrade --help").out.split()) for kind in PAINTERS)


def test_sampling_keeps_the_share_in_lossless_rgb_with_the_sound(run):
    source = [SAMPLES / "realshort.mp4"]
    run("degrade", source, "--sample-ratio 0.3 -o d.mkv --mask-out m.mkv")
    kept = read("m.mkv", "gray") == 0
    assert kept.mean() == pytest.approx(0.3, abs=0.002)
    assert_array_equal(read("d.mkv"), read(source[0]) * kept[..., None])
    with av.open("d.mkv") as file:
        assert len(file.streams.audio) == 1


def test_restore_samples_as_degrade_does(run):
    pattern("v.mp4", "-pix_fmt yuv420p -colorspace bt709")
    ffmpeg("-display_rotation 90 -i v.mp4 -c copy in.mp4")
    run("degrade in.mp4 --sample-ratio 0.5 --seed 4 -o d.mkv --mask-out m.mkv")
    apart = run("restore d.mkv -m m.mkv --seed 4 --reference in.mp4 --json -o a.mkv", QUICK).out
    at_once = run("restore in.mp4 --sample-ratio 0.5 --seed 4 --json -o b.mkv", QUICK).out
    assert_array_equal(shown("a.mkv"), shown("b.mkv"))
    assert json.loads(apart)["psnr"] == json.loads(at_once)["psnr"]


def test_a_lossy_output_is_named(run):
    write("in.mkv", CLIP)
    assert "lossy" in run("degrade in.mkv --sample-ratio 0.3 -o d.mp4").err


def test_only_a_fixed_mask_fits_one_image(run):
    write("in.mkv", CLIP)
    assert "write it as .mkv" in run("degrade in.mkv --damage dust --mask-out m.png", status=2).err
    run("degrade in.mkv --damage logo,dead-pixels --mask-out m.png")
    with Image.open("m.png") as mask:
        assert not (read("in.damaged.mkv") != CLIP)[:, np.array(mask) == 0].any()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "say how"),
        ("--damage mould", "choose from dust"),
        ("--sample-ratio 30", "below 1"),
        ("--damage dust -o a.mkv --mask-out a.mkv", "two outputs"),
    ],
)
def test_wrong_usage(run, flags, cause):
    write("in.mkv", CLIP)
    assert cause in run("degrade in.mkv", flags, status=2).err
