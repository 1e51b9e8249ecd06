"""--tight, and what a run says that it has left of an overlay."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import qvinpaint
from tests.clips import read
from tests.overlays import MOVING, STILL, assert_masks, badge, detect, over, painted, save, text

pytestmark = pytest.mark.slow
CLIP, TRUTH = painted(MOVING[:12], lambda f, t: over(f, text("Mind the last step")))
WHOLE, SHORT = "--box 50,124,156,28", "--box 50,124,100,28"


def restored(run, flags, clip=CLIP):
    said = run(f"restore {save(clip, lossy=False)} --json --overwrite", flags)
    return json.loads(said.out), said.err


@pytest.mark.parametrize("output", ["out.mp4", "out.npy", "out/", "out.y4m"])
def test_a_box_that_is_too_short_is_told_and_not_grown(run, output):
    report, err = restored(run, f"{SHORT} --method telea -o {output}")
    (left,) = report["leftovers"]
    assert (left["start"], left["end"]) == (0, pytest.approx(0.48))
    x, y, width, height = left["box"]
    assert TRUTH[:, y : y + height, x : x + width].sum() >= TRUTH[..., 150:].sum()
    assert x > 140
    assert report["missing_share"] == pytest.approx(100 * 28 / TRUTH[0].size)
    advice = re.search(r"add (--box \S+)", err)[1]
    assert restored(run, f"{SHORT} {advice} --method telea -o {output}")[0]["leftovers"] == []


def test_a_whole_box_is_left_in_peace_whatever_else_the_picture_has(run):
    clip = painted(CLIP, lambda f, t: over(f, badge(20, 60)))[0]
    assert restored(run, f"{WHOLE} --method telea", clip)[1] == ""


def test_text_that_the_fill_brings_back_from_other_frames_is_told(run):
    clip = painted(STILL[:12], lambda f, t: over(f, text("Mind the last step")))[0]
    report, _ = restored(run, f"{WHOLE}@4f-7f --preset fast", clip)
    (left,) = report["leftovers"]
    assert (left["start"], left["end"]) == pytest.approx((0.16, 0.32))


def test_it_is_in_the_reports_with_the_sources_times(run):
    report, _ = restored(run, f"{SHORT} --method telea --start 4f --report r.html")
    assert report["leftovers"][0]["start"] == pytest.approx(0.16)
    assert "@0:00.16-0:00.48 (still shows)" in Path("r.html").read_text()


def test_what_was_only_offered_is_left_over_too(run):
    clip = painted(STILL[:8], lambda f, t: over(f, badge(96, 64)))[0]
    report, _ = restored(run, "--detect logo", clip)
    (offer,) = report["candidates"]
    expected = {"start": 0, "end": 0.32, "box": offer["box"], "reason": "not masked"}
    assert report["leftovers"] == [expected]


def test_the_papers_preset_takes_no_look(run):
    assert restored(run, f"{SHORT} --preset paper --max-iter 1")[0]["leftovers"] == []


def test_tight_masks_the_strokes_in_its_box_and_its_times(run):
    clip = painted(CLIP, lambda f, t: over(f, badge(20, 10)))[0]
    mask = detect(run, clip, "--box 20,100,220,60@2f-9f --tight")[0]
    assert_masks(mask[2:10], TRUTH[2:10])
    assert not mask[[0, 1, 10, 11]].any()


def test_tight_in_the_library_leaves_the_rest_of_the_box(run):
    name = save(CLIP, lossy=False)
    report = qvinpaint.restore_file(
        name, "o.mkv", box=(20, 100, 220, 60), tight=True, method="telea"
    )
    assert_array_equal(read("o.mkv")[:, 100:120], CLIP[:, 100:120])
    errors = [
        np.abs(x[TRUTH] - MOVING[:12][TRUTH].astype(int)).mean() for x in (read("o.mkv"), CLIP)
    ]
    assert errors[0] < errors[1] / 4
    assert report["leftovers"] == []


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--tight", 2, "inside a --box; give one"),
        ("--tight --box 1,2,3", 2, "--box 1,2,3: write X,Y,W,H"),
        ("--tight --box 250,0,9,9", 1, "--box 250,0,9,9 spans"),
        ("--tight --box 0,0,9,9 --invert-mask", 2, "--invert-mask"),
        ("--tight --box 0,0,9,9 --detect overlay", 2, "give only one"),
    ],
)
def test_mistakes_with_tight(run, flags, status, words):
    assert words in run(f"restore {save(CLIP[:2], lossy=False)}", flags, status=status).err
