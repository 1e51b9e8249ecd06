"""--save-marks writes a file that gives the same mask."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from qvinpaint.masks import tracing
from tests.clips import pan, read, write
from tests.overlays import MOVING, over, painted, save, text


def saved():
    return json.loads(Path("s.json").read_text())["marks"]


def assert_same_again(run, video, flags, again=""):
    said = run("detect", video, flags, "-o first.mkv --save-marks s.json").err
    run("detect", video, "--mask s.json -o second.mkv", again)
    assert read("first.mkv").any()
    assert (read("first.mkv") == read("second.mkv")).all()
    return said


@pytest.mark.parametrize("blur", [0, 1, 3])
def test_any_mask_is_traced_to_the_pixel(run, blur):
    write("in.mkv", pan(3))
    noise = np.random.default_rng(blur).normal(size=(3, 48, 64))
    masks = ndimage.gaussian_filter(noise, (0, blur, blur)) > 0
    masks[1, 8:40, 8:56], masks[1, 12:36, 12:52], masks[1, 20:24, 20:24] = True, False, True
    write("m.mkv", masks * np.uint8(255))
    assert_same_again(run, "in.mkv", "--mask m.mkv")
    assert ((read("second.mkv", "gray") > 0) == masks).all()
    assert tracing.traced(masks[1])["edits"]


@pytest.mark.parametrize(
    ("flags", "kinds"),
    [
        ("--box 4,4,9,9@0.04-2f --box 20,20,9,9 --protect 22,22,3,3", ["box"] * 3),
        ("--box 4,4,9,9 --times cues.srt", ["box"] * 2),
        ("--box 4,4,50,40 --invert-mask", ["polygon"]),
        ("--mask m.png --invert-mask --box 0,0,3,3", ["polygon", "box"]),
        ("--mask old.json --follow 20,10,20,20@1f", ["stroke", "follow"]),
    ],
)
def test_what_was_typed_is_saved(run, flags, kinds):
    write("in.mkv", pan(6))
    Image.fromarray(np.pad(np.full((40, 50), 255, np.uint8), ((4, 4), (7, 7)))).save("m.png")
    cues = "1\n00:00:00,000 --> 00:00:00,080\na\n\n2\n00:00:00,160 --> 00:00:00,200\nb\n"
    Path("cues.srt").write_text(cues)
    stroke = {"type": "stroke", "points": [[1, 1], [30, 4]], "width": 3}
    Path("old.json").write_text(json.dumps({"format_version": 1, "marks": [stroke]}))
    assert_same_again(run, "in.mkv", flags)
    assert [mark["type"] for mark in saved()] == kinds


def test_what_was_found_is_saved_as_shapes_and_other_flags_are_named(run):
    video = save(painted(MOVING[:12], lambda f, t: over(f, text("Mind the last step")))[0])
    said = assert_same_again(run, str(video), "--detect subtitles --dilate 2", "--dilate 2")
    assert {(mark["type"], mark["name"]) for mark in saved()} == {("polygon", "subtitles")}
    assert "s.json cannot hold --dilate 2" in said


def test_film_is_sought_again_and_an_intricate_mask_is_named(run, monkeypatch):
    monkeypatch.setattr("qvinpaint.jobs.saved_marks.MOST_POINTS", 3)
    write("in.mkv", pan(6))
    run("detect in.mkv --box 4,4,9,3 -o m.png")
    flags = "--mask m.png --find dust --within 0,0,40,40 --sensitivity 2 --method telea"
    said = run("restore in.mkv --save-marks s.json", flags).err
    within = [{"box": [0, 0, 40, 40]}]
    assert saved() == [{"type": "detect", "kind": "dust", "sensitivity": 2, "within": within}]
    assert "cannot hold --mask m.png" in said


def test_a_keyed_strokes_width_may_stand_in_the_mark_or_in_a_key(run):
    write("in.mkv", pan(3))
    line = {"points": [[0, 20], [64, 20]]}
    keys = [line | {"at": "0f"}, line | {"at": "2f", "width": 9}]
    mark = {"type": "stroke", "width": 3, "keys": keys}
    Path("a.json").write_text(json.dumps({"format_version": 1, "marks": [mark]}))
    keys[0]["width"] = mark.pop("width")
    Path("b.json").write_text(json.dumps({"format_version": 1, "marks": [mark]}))
    for name in "ab":
        run(f"detect in.mkv --mask {name}.json -o {name}.mkv")
    assert (read("a.mkv") == read("b.mkv")).all()
    assert (np.diff(read("a.mkv", "gray").sum(axis=(1, 2), dtype=int)) > 0).all()
