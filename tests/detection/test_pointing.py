"""Clicks, --protect and the choice of a follower, as far as they need no model."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qvinpaint.detection.objects import choice
from qvinpaint.editor.marks_file import MarksFile
from qvinpaint.masks.annotations.marks import version_for
from qvinpaint.masks.annotations.plain_marks import plain_marks
from qvinpaint.masks.shapes import Shape, drawn
from qvinpaint.media.read.sources import open_source
from tests.clips import lettering, read, write
from tests.detection.test_following import HEIGHT, WIDTH, box_of, crossing, ground

CLIP, TRUTH = crossing(6)


@pytest.fixture(autouse=True)
def video(run, monkeypatch):
    monkeypatch.delenv(choice.VARIABLE)
    monkeypatch.setattr(choice, "find_spec", lambda name: None)
    write("in.mkv", CLIP)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--follow 40,48@0f", 'A click needs the extra `objects`: in a clone, pip install ".['),
        ("--follow 1,1,9,9 --follower model", "needs the extra `objects`"),
        ("--follow 1,1,9,9 --model own", "needs the extra `objects`"),
        ("--follow 1,1,9,9 --follower motion --model own", "leave them out"),
        ("--follow 1,1,9,9 --follower eye", "must be model or motion"),
        ("--follow 1,1,9", "or a click, as 470,180@0:12"),
        ("--protect 1,1,9,9@0f", "say what to restore"),
    ],
)
def test_what_cannot_be_done_is_explained(run, flags, expected):
    assert expected in " ".join(run("restore in.mkv", flags, status=2).err.split())


def test_a_protected_box_stands_still_with_a_range_or_no_time(run):
    expected = np.zeros(CLIP.shape[:3], bool)
    expected[:, 10:50, 10:50] = True
    expected[:, 10:20, 10:20] = expected[2:4, 30:40, 30:40] = False
    flags = "--box 10,10,40,40 --protect 0,0,20,20 --protect 30,30,10,10@2f-3f"
    run("restore in.mkv --method telea -o out.mkv", flags)
    changed = (read("out.mkv") != CLIP).any(axis=3)
    assert not changed[~expected].any()
    assert changed[[0, 1, 4, 5], 30:40, 30:40].mean() > 0.9


@pytest.mark.slow
def test_a_protected_box_with_one_time_is_followed(run):
    flags = f"--box 20,40,90,12 --protect {box_of(TRUTH)} --method telea -o out.mkv --json"
    (way,) = json.loads(run("restore in.mkv", flags).out)["followed"]
    assert (way["is_protected"], way["follower"], way["last_frame"]) == (True, "motion", 5)
    assert_array_equal(read("out.mkv")[TRUTH], CLIP[TRUTH])
    assert (read("out.mkv") != CLIP)[:, 40:52, 90:110].mean() > 0.5


@pytest.mark.parametrize(
    ("keys", "version"),
    [
        ({"box": [1, 2, 30, 40]}, 1),
        ({"box": [1, 2, 30, 40], "protect": True}, 2),
        ({"click": [40, 48]}, 2),
        ({"type": "stroke", "points": [[1, 2], [30, 40]], "width": 5, "follow": True}, 2),
        ({"box": [1, 2, 30, 40], "clicks": [{"at": "3f", "click": [5, 6], "exclude": True}]}, 2),
    ],
)
def test_marks_need_the_first_format_that_holds_them_and_the_editor_writes_2(keys, version):
    source, marks = open_source(Path("in.mkv")), [{"type": "follow", "at": "2f", **keys}]
    file = MarksFile(Path("m.json"), source)
    file.save(marks, file.now().revision)
    assert version_for(marks) == version
    assert json.loads(Path("m.json").read_text())["format_version"] == 2  # it names its video
    assert plain_marks(MarksFile(Path("m.json"), source).now().marks, source.times()) == marks


def followed_mask(run, clip, **mark):
    write("in.mkv", clip)
    marks = {"format_version": 2, "marks": [{**mark, "follow": True, "at": "4f"}]}
    Path("m.json").write_text(json.dumps(marks))
    (way,) = json.loads(run("detect in.mkv --mask m.json -o m.mkv --json").out)["followed"]
    return read("m.mkv", "gray") > 0, way


@pytest.mark.slow
def test_a_stroke_stays_on_a_wire_that_swings_and_sags_before_a_pan(run):
    clip, wire, xs = ground(21, 3), np.zeros((21, HEIGHT, WIDTH), np.uint8), np.arange(0, 193, 16)
    paths = [
        np.c_[xs, 20 + 2 * t + xs * (0.2 - 0.015 * t) + 0.5 * t * np.sin(xs / 61)]
        for t in range(21)
    ]
    for frame, path in zip(wire, paths, strict=True):
        cv2.polylines(frame, [np.int32(16 * path)], False, 255, 1, cv2.LINE_AA, 4)
    clip = np.uint8(clip * (1 - wire[..., None] / 280))
    mask, way = followed_mask(run, clip, type="stroke", points=(paths[4] + 0.5).tolist(), width=7)
    assert (way["backwards"], way["forwards"]) == ("end", "end")
    assert mask[wire > 60].mean() > 0.99
    exact = [drawn([Shape("stroke", path + 0.5, 7)], wire.shape[1:], np.ones(2)) for path in paths]
    assert np.sum(mask & exact) > 0.85 * np.sum(mask | exact)


@pytest.mark.slow
@pytest.mark.parametrize("goes", [False, True])
def test_a_polygon_stays_on_a_plate_that_nears_and_turns(run, goes):
    clip, truth, corners = ground(25, 2), [], np.array([[0, 0], [40, 0], [40, 16], [0, 16]])
    plate = 255 - np.dstack([lettering((16, 40), "AB 12", (2, 13), 13, 0.3)] * 3)
    for t, frame in enumerate(clip):
        move = cv2.getRotationMatrix2D((20, 8), t / 2, 1 + t / 50)
        move[:, 2] += 20 + 4 * t, 30 + t
        truth.append(cv2.warpAffine(np.ones((16, 40), np.uint8), move, (WIDTH, HEIGHT)) > 0)
        if t < 12 or not goes:
            cv2.warpAffine(plate, move, (WIDTH, HEIGHT), frame, borderMode=cv2.BORDER_TRANSPARENT)
        if t == 4:
            points = cv2.transform((corners + np.sign(corners - 1.0) - 0.5)[None], move)[0] + 0.5
    mask, way = followed_mask(run, clip, type="polygon", points=points.tolist())
    assert (way["last_frame"], way["forwards"]) == ((11, "lost") if goes else (24, "end"))
    for own, there in list(zip(mask, truth, strict=True))[: way["last_frame"] + 1]:
        assert own[there].mean() > 0.98
        assert own.sum() < 1.5 * there.sum()
