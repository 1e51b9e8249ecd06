"""Protected pixels come out as they went in, and where a mark covers them they fill nothing."""

import json
from pathlib import Path
from unittest.mock import Mock

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from qvinpaint.graph import executor as local
from tests import overlays
from tests.clips import QUICK, ffmpeg, pan, planes, psnr, read, write

pytestmark = pytest.mark.slow

SCENE = pan(14, 64, 96, data.coffee)
BOX, KEPT = [32, 20, 28, 24], np.s_[4:9, 20:44, 32:60]
LEFT = {"type": "box", "box": BOX, "start": "4f", "end": "8f", "protect": True}
MARKED = {"type": "box", "box": BOX}
GREEN, PINK = (0, 255, 0), (255, 0, 255)


def write_marks(*marks):
    Path("m.json").write_text(json.dumps({"format_version": 1, "marks": marks}))


def coloured(clip, where, colour):
    clip = clip.copy()
    clip[where] = colour
    return clip


def restored(run, clip, flags=""):
    write("in.mkv", clip)
    restored.said = run("restore in.mkv --mask m.json -o out.mkv --overwrite --json", flags)
    return read("out.mkv")


def assert_no_leak(run, clip, kept, flags=""):
    """What is `kept` stays, and changing it changes nothing else. Return the result."""
    green, pink = (restored(run, coloured(clip, kept, c), flags) for c in (GREEN, PINK))
    assert (pink[kept] == PINK).all()
    assert_array_equal(coloured(pink, kept, GREEN), green)
    assert (green != coloured(clip, kept, GREEN)).any()
    return green


@pytest.mark.parametrize(
    "flags",
    ["", "--preset fast", "--preset fast --shadows", "--method tnn --max-iter 3", QUICK],
)
def test_what_is_left_in_some_frames_fills_no_other(run, flags):
    write_marks(MARKED, LEFT)
    assert_no_leak(run, SCENE, KEPT, flags)


def test_the_other_frames_are_as_if_nothing_were_left(run):
    clip = coloured(SCENE, KEPT, GREEN)
    write_marks(MARKED)
    removed = restored(run, clip)
    write_marks(MARKED, LEFT)
    assert_array_equal(restored(run, clip), coloured(removed, KEPT, GREEN))


def test_nor_does_it_once_it_is_put_back_and_a_later_window_looks_at_it(run):
    write_marks(
        {"type": "box", "box": [20, 12, 8, 8]}, LEFT | {"box": [20, 12, 8, 8], "end": "26f"}
    )
    assert_no_leak(run, pan(100, 32, 48, speed=0), np.s_[4:27, 12:20, 20:28])


def test_nor_at_the_seam_of_two_parts(run, monkeypatch):
    monkeypatch.setattr("qvinpaint.jobs.parts.layout.SHORTEST_SEGMENT", 8)
    monkeypatch.setattr("qvinpaint.jobs.parts.plan.SHORTEST_PART", 16)
    monkeypatch.setattr("qvinpaint.jobs.parts.plan.STANDING", 0)
    write_marks(MARKED, LEFT | {"start": "8f", "end": "12f"})
    assert_no_leak(run, pan(32, 64, 96), np.s_[8:13, 20:44, 32:60], "--preset fast")


def test_nor_where_only_a_bridge_or_the_dilation_covers_it(run):
    inner = {"type": "box", "box": [34, 22, 24, 20]}
    left = LEFT | {"box": [33, 21, 26, 22]}
    write_marks(inner | {"end": "3f"}, inner | {"start": "9f"}, left)
    clip = coloured(SCENE[:1].repeat(14, axis=0), np.s_[:, 22:42, 34:58], GREEN)
    out = restored(run, clip, "--preset fast --bridge 5 --dilate 2")
    is_green = np.abs(out.astype(int) - GREEN).max(axis=3) < 120
    assert is_green[4:9, 22:42, 34:58].all()
    assert not is_green[[*range(4), *range(9, 14)]].any()


def test_what_no_mark_covers_is_still_the_background(run):
    still = SCENE[:1].repeat(14, axis=0)
    write_marks(MARKED | {"end": "3f"}, LEFT | {"end": "13f"})
    assert psnr(restored(run, coloured(still, np.s_[:4, 20:44, 32:60], PINK))[:4], still[:4]) > 45


@pytest.mark.parametrize(
    ("left", "kept"),
    [
        ({"start": "8f", "end": "10f", "box": [14, 44, 112, 54]}, np.s_[8:11, 44:98, 14:126]),
        ({"start": 0, "end": "15f", "box": [14, 44, 30, 54]}, np.s_[:, 44:98, 14:44]),
    ],
    ids=["for a while", "in part"],
)
def test_a_translucent_mark_is_measured_and_undone_without_it(run, left, kept):
    layer, clean = overlays.text("proof", (70, 70), 32, width=0), overlays.MOVING[:16]
    clip, truth = overlays.painted(clean, lambda frame, t: overlays.over(frame, layer, 0.45))
    write_marks({"type": "box", "box": [14, 44, 112, 54]}, LEFT | left)
    out = assert_no_leak(run, clip, kept, "--translucent --preset fast")
    truth[kept] = False
    assert "unblend" in json.loads(restored.said.out)["stages"]
    assert json.loads(restored.said.out)["filled_shares"] == {"unblend": 1}
    assert psnr(out[truth], clean[truth]) > psnr(clip[truth], clean[truth]) + 8


def test_a_subtitle_that_is_left_shows_in_no_other_frame(run):
    def paint(frame, t):
        return overlays.over(
            frame, overlays.text(["Mind the last step", "Who has the map?"][t // 8])
        )

    clean = overlays.STILL[:16]
    clip, truth = overlays.painted(clean, paint)
    left = LEFT | {"box": [40, 120, 176, 36], "start": "8f", "end": "15f"}
    write_marks({"type": "detect", "kind": "subtitles"}, left)
    out = restored(run, clip, "--preset fast")
    assert_array_equal(out[8:], clip[8:])
    # Its letters are whiter than anything in the scene, so a single leaked pixel would show.
    scene, letters, fill = (x[:, truth[8]].min(axis=-1).max() for x in (clean, clip[8:], out[:8]))
    assert fill < scene + 10 < letters - 20


def test_a_left_plate_is_in_no_mask_that_detect_writes(run):
    def paint(frame, t):
        frame[118:156, 36:220] = frame[118:156, 36:220] * 0.5
        return overlays.over(frame, overlays.text("Mind the last step", width=0))

    write("in.mkv", clip := overlays.painted(overlays.STILL[:8], paint)[0])
    write_marks({"type": "detect", "kind": "subtitles"}, LEFT | {"box": [0, 100, 256, 60]})
    run("detect in.mkv --mask m.json -o mask.mkv")
    mask = read("mask.mkv", "gray") > 0
    assert (mask[:4, 120:154, 38:218].all(), mask[4:8].any()) == (True, False)
    assert_array_equal(restored(run, clip, "--preset fast")[4:], clip[4:])


@pytest.mark.parametrize("flags", ["", "--method tnn --max-iter 3"])
def test_protected_dirt_mends_no_other_dirt_and_is_not_counted(run, flags):
    clip = cv2.GaussianBlur(SCENE[0], (0, 0), 2)[None].repeat(9, axis=0)
    clip[4, 30:36, 40:46] = 255
    write_marks({"type": "detect", "kind": "dust"}, LEFT | {"start": "6f", "end": "6f"})
    outs = []
    for shade in 0, 60:
        clip[6, 30:36, 40:46] = shade
        outs.append(restored(run, clip, flags))
        assert_array_equal(outs[-1][6], clip[6])
        (found,) = json.loads(restored.said.out)["found"]
        assert (found["first_frame"], found["last_frame"]) == (4, 4)
    assert (outs[0][4, 30:36, 40:46] != 255).any(axis=2).all()
    assert_array_equal(outs[0][4], outs[1][4])


def test_subsampled_colour_is_kept_at_an_odd_edge(run):
    write("rgb.mkv", coloured(SCENE, KEPT, GREEN))
    ffmpeg("-i rgb.mkv -pix_fmt yuv420p -c:v ffv1 in.mkv")
    write_marks(MARKED, LEFT | {"box": [35, 23, 20, 16]})
    run("restore in.mkv --mask m.json -o out.mkv --preset fast")
    kept = np.s_[4:9, 23:39, 35:55], *[np.s_[4:9, 11:20, 17:28]] * 2
    both = zip(planes("in.mkv", "yuv420p"), planes("out.mkv", "yuv420p"), kept, strict=True)
    for before, after, own in both:
        assert_array_equal(after[own], before[own])


def test_the_report_counts_only_what_changes(run):
    write_marks(MARKED, LEFT | {"box": [0, 0, 96, 32]}, LEFT | {"start": "12f", "end": "13f"})
    restored(run, SCENE[:1].repeat(14, axis=0), "--preset fast")
    report = json.loads(restored.said.out)
    assert report["missing_share"] == pytest.approx(28 * (7 * 24 + 5 * 12) / (14 * 64 * 96))
    assert report["invented_by_frame"][12:] == [0, 0]
    assert all(0.9 < share <= 1 for share in report["invented_by_frame"][:12])


def test_a_preview_keeps_it_out_of_the_fill_too(run):
    write_marks(MARKED, LEFT)
    pictures = []
    for colour in GREEN, PINK:
        write("in.mkv", coloured(SCENE, KEPT, colour))
        run("preview in.mkv --mask m.json --at 3f --overwrite")
        pictures.append(Path("in.preview.png").read_bytes())
    assert pictures[0] == pictures[1]
    assert " 0 pixels masked" in run("preview in.mkv --mask m.json --at 5f --overwrite").out


def test_sampling_drops_protected_pixels_too_and_scores_their_fill(run):
    write_marks(MARKED, LEFT)
    clip = coloured(SCENE, KEPT, GREEN)
    out = restored(run, clip, "--sample-ratio 0.5 --preset fast")
    assert 0.45 < (out[KEPT] == GREEN).all(axis=3).mean() < 0.55
    assert not (np.abs(out[:4].astype(int) - GREEN).max(axis=3) < 120).any()


def test_a_mask_that_leaves_only_protected_pixels_is_refused(run):
    write("in.mkv", SCENE)
    write_marks({"type": "box", "box": [0, 0, 96, 64]}, LEFT)
    assert "no fill reads what is protected" in run("restore in.mkv --mask m.json", status=1).err


def test_a_checkpoint_in_which_it_was_the_background_is_not_resumed(run, monkeypatch):
    def solve(problem, settings):
        if len(solved) == 2:
            raise KeyboardInterrupt
        solved.append(problem)
        return real(problem, settings)

    hole, real, solved = [20, 12, 8, 8], local.solve, []
    write("in.mkv", clip := coloured(pan(80, 32, 48), np.s_[4:9, 12:20, 20:28], GREEN))
    write_marks(*({"type": "box", "box": hole} | end for end in ({"end": "3f"}, {"start": "9f"})))
    with monkeypatch.context() as patch:
        patch.setattr(local, "solve", solve)
        run("restore in.mkv --mask m.json -o out.mkv", QUICK, status=130, keeps_checkpoint=True)
    write_marks({"type": "box", "box": hole}, LEFT | {"box": hole})  # the same pixels change
    run("restore in.mkv --mask m.json -o out.mkv", QUICK)
    assert_array_equal(read("out.mkv"), restored(run, clip, QUICK))


def test_frames_in_which_all_is_left_are_copied_and_not_solved(run, monkeypatch):
    write("rgb.mkv", pan(120, 32, 48))
    ffmpeg("-i rgb.mkv -g 10 -bf 0 -sc_threshold 0 -pix_fmt yuv420p in.mp4")
    hole = {"type": "box", "box": [20, 12, 8, 8]}
    write_marks(hole, hole | {"start": "10f", "protect": True})
    command = f"restore in.mp4 --mask m.json --json --overwrite {QUICK}"
    assert json.loads(run(command, "--match-source").out)["copied_frames"] == 110
    monkeypatch.setattr(local, "solve", solve := Mock(wraps=local.solve))
    run(command)
    assert solve.call_count == 1


def test_a_frozen_frame_does_not_repeat_it(run):
    lost = {"type": "box", "box": [0, 0, 48, 32], "start": "2f"}
    write_marks(lost, LEFT | {"box": [8, 8, 16, 16], "start": "2f", "end": "99f"})
    assert_no_leak(run, pan(140, 32, 48, speed=0), np.s_[2:100, 8:24, 8:24], "--preset fast")
    assert "a blur or a freeze" in restored.said.err
