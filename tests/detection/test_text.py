"""Subtitles and timestamps in many styles, and what only looks like them."""

import json

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qvinpaint.imageops.morphology import dilate
from tests.clips import psnr, read
from tests.overlays import (
    BLACK,
    MOVING,
    STILL,
    WHITE,
    assert_masks,
    badge,
    detect,
    drift,
    over,
    painted,
    save,
    text,
)

pytestmark = pytest.mark.slow

LINES = "Mind the last step", "Who has the map?", "Then we turn back"


def karaoke(frame, t):
    sung, layer = text(LINES[0], fill=(255, 70, 170)), text(LINES[0])
    layer[:, : 50 + 7 * t] = sung[:, : 50 + 7 * t]
    return over(frame, layer)


def shadowed(frame, t):
    shadow = cv2.GaussianBlur(text(LINES[0], (131, 141), fill=BLACK, width=2), (0, 0), 2)
    return over(over(frame, shadow, 0.8), text(LINES[0]))


def on_plate(frame, t):
    frame[118:156, 36:220] = frame[118:156, 36:220] * 0.5
    return over(frame, text(LINES[0], width=0))


def with_a_dense_character(frame, t):
    layer = text("Mind the     last step")
    layer[130:146, 120:136] = 0, 0, 0, 255
    layer[131:145, 121:135, :3] = 255
    layer[133:144:3, 123:133, :3] = 110
    return over(frame, layer)


def with_a_face(frame, t):
    layer = cv2.circle(text(LINES[0], (116, 138)), (202, 138), 10, (255, 200, 30, 255), -1)
    for x in 198, 206:
        cv2.circle(layer, (x, 135), 1, (80, 40, 0, 255), -1)
    return over(frame, cv2.ellipse(layer, (202, 139), (6, 5), 0, 20, 160, (80, 40, 0, 255)))


STYLES = {
    "an emoji": with_a_face,
    "pop": lambda f, t: over(f, text(LINES[t // 12], size=14 + 2 * min(t % 12, 3))),
    "a yellow line among white ones": lambda f, t: over(
        f, text(LINES[t // 8], fill=(255, 230, 40) if t // 8 == 1 else WHITE)
    ),
    "a new line in the last frame": lambda f, t: over(f, text(LINES[t == 23])),
    "a dense character": with_a_dense_character,
    "one short word": lambda f, t: over(f, text([LINES[0], "No.", "I?"][t // 8])),
    "a second line": lambda f, t: over(
        f, text([LINES[0], "Is it far?\nYes."][t // 12], (128, 150), anchor="md")
    ),
    "fade": lambda f, t: over(f, text(LINES[0]), np.clip(min(t - 1, 22 - t) / 6, 0, 1)),
    "dark": lambda f, t: over(f, text(LINES[t // 8], fill=BLACK, width=0, size=20)),
    "red, at the top left": lambda f, t: over(f, text(LINES[t // 8], (90, 20), fill=(240, 30, 30))),
    "karaoke": karaoke,
    "shadow": shadowed,
    "plate": on_plate,
    "vertical": lambda f, t: (
        over(f, text("\n".join("WEB8GAS3R"), (230, 80), spacing=-3)) if t > 5 else f
    ),
    "ticker": lambda f, t: over(f, text("   ".join(LINES), (4 - 6 * t, 145), anchor="lm")),
}


@pytest.mark.parametrize("paint", STYLES.values(), ids=STYLES)
def test_every_frame_of_a_subtitle_is_masked(run, paint):
    clip, truth = painted(MOVING, paint)
    assert_masks(detect(run, clip, "--find subtitles")[0], truth)


def test_on_a_still_shot_one_sure_line_vouches_for_the_rest(run):
    lines = LINES[0], "Is it far from here?\nNot if we hurry"
    clip, truth = painted(
        STILL, lambda f, t: over(f, text(lines[t // 12], (128, 150), anchor="md"))
    )
    assert_masks(detect(run, clip, "--find subtitles")[0], truth)


def test_two_rows_that_change_together_over_a_bare_sky_are_found(run):
    clean = STILL.copy()
    clean[:, :90] = 110, 150, 210
    rows = "So\nAll the ask river", "Why we never saw\nit", "To\nAgain all night"
    clip, truth = painted(clean, lambda f, t: over(f, text(rows[t // 8], (128, 45), 20)))
    assert_masks(detect(run, clip, "--find subtitles")[0], truth)


def test_a_soft_shadow_is_masked_to_its_rim(run):
    shadow = cv2.GaussianBlur(text(LINES[0], (131, 123), fill=BLACK, width=3), (0, 0), 3)
    line = text(LINES[0], (128, 120))
    clip, _ = painted(MOVING, lambda f, t: over(over(f, shadow, 0.8), line))
    assert detect(run, clip, "--find subtitles")[0][:, shadow[..., 3] > 25].mean() > 0.98


def test_a_sign_in_the_scene_is_no_subtitle(run):
    def photo():
        wide = np.pad(MOVING[0], ((0, 24), (0, 72), (0, 0)), "reflect")
        return over(wide, np.pad(text(LINES[1], (150, 145)), ((0, 24), (0, 72), (0, 0))))

    assert not detect(run, drift(photo), "--find subtitles,logo,timestamp")[0].any()


def test_a_line_unlike_the_rest_is_masked_with_them(run):
    def paint(frame, t):
        lines = "Mind the last step, please", "Who has it?", "Then we turn back", "No."
        title = text("GATE 27 B", (70, 30), 24, fill=(40, 255, 60))
        return over(over(frame, text(lines[t // 10])), title, 6 < t < 20)

    clip, truth = painted(drift(frames=36), paint)
    assert_masks(detect(run, clip, "--find subtitles")[0], truth)


@pytest.mark.parametrize("lossy", [False, True])
def test_a_plate_is_unblended_where_no_frame_shows_the_scene(run, lossy):
    clean = STILL[:8]
    name = save(painted(clean, on_plate)[0], lossy)
    report = json.loads(
        run(f"restore {name} --detect subtitles --preset fast -o out.mkv --json").out
    )
    assert "unblend" in report["stages"]
    assert report["filled_shares"]["unblend"] > 0.5  # the plate is larger than its letters
    out, beside = read("out.mkv"), np.s_[:, 120:154, 38:54]
    assert psnr(out[beside], clean[beside]) > (28 if lossy else 36)
    assert_array_equal(out[:, :110], read(name)[:, :110])


def test_the_edge_of_a_black_bar_stays_straight(run):
    clean = MOVING[:10].copy()
    clean[:, 140:] = 0
    name = save(painted(clean, lambda f, t: over(f, text(LINES[0])))[0], lossy=False)
    run(f"restore {name} --detect subtitles --preset fast -o out.mkv")
    out = read("out.mkv")
    assert not out[:, 140:].any()
    assert psnr(out[:, 137:140, 60:200], clean[:, 137:140, 60:200]) > 20


def clock(frame, t, **style):
    return over(frame, text(f"2029-11-04 07:15:{47 + t // 6}", (8, 14), 15, anchor="lm", **style))


def switching_clock(frame, t):
    light, dark = clock(frame, t, width=0), clock(frame, t, width=0, fill=BLACK)
    light[:, : 40 + 50 * (t >= 12)] = dark[:, : 40 + 50 * (t >= 12)]
    return over(light, text("YARD", (220, 146), 15, fill=WHITE, width=0))


@pytest.mark.parametrize(
    ("scene", "paint"), [(STILL, clock), (MOVING, clock), (STILL, switching_clock)]
)
def test_a_timestamp_is_masked_by_its_strokes(run, scene, paint):
    clip, truth = painted(scene, paint)
    mask = detect(run, clip, "--find timestamp")[0]
    assert_masks(mask, truth)
    assert mask.sum() < 1.05 * sum(dilate(own, 3).sum() for own in truth)


def test_subtitles_are_no_timestamp_and_no_logo(run):
    clip = painted(MOVING, lambda f, t: over(f, text(LINES[t // 20])))[0]
    assert not detect(run, clip, "--find timestamp,logo")[0].any()


def test_a_label_is_no_subtitle_in_the_samples_of_a_long_video_either(run):
    moving = painted(MOVING, lambda f, t: over(f, text("Harbour cam 4", (62, 16), 15)))[0]
    name = save(moving[np.arange(-540, len(moving)).clip(0)])  # it floats only at the very end
    assert " 0 pixels masked" in run(f"preview {name} --detect subtitles --at 550f").out


def test_within_takes_times_and_may_be_repeated(run):
    def paint(frame, t):
        return over(over(frame, text(LINES[0])), text(LINES[1], (128, 20)))

    clip, truth = painted(MOVING, paint)
    flags = "--within 0,120,256,40@0.2-0.6 --within 0,0,256,40@12f- --json"
    mask, said = detect(run, clip, f"--find subtitles {flags}")
    truth[:5, 80:] = truth[15:, 80:] = truth[:12, :80] = False
    assert_masks(mask, truth)
    assert_array_equal(mask[:, 80:].any(axis=(1, 2)), truth[:, 80:].any(axis=(1, 2)))
    assert_array_equal(mask[:, :80].any(axis=(1, 2)), truth[:, :80].any(axis=(1, 2)))
    assert len(json.loads(said.out)["settings"]["within"]) == 2


def test_the_text_of_a_recorded_screen_is_offered_and_not_masked(run):
    def screen(frame, t):
        frame[:] = 240
        for row in range(9):
            words = text(LINES[row % 3], (6, 10 + 17 * row), 11, BLACK, width=0, anchor="lm")
            frame = over(frame, words)
        return over(frame, text("Save changes?", (184, 70), 14, BLACK, width=0), t > 9)

    clip = painted(STILL, screen)[0]
    mask, said = detect(run, clip, "--find subtitles,logo --json")
    assert not mask.any()
    (offer,) = (x for x in json.loads(said.out)["candidates"] if x["start"] > 0)
    assert offer["force"] in said.err
    forced = detect(run, clip, f"--find subtitles {offer['force']}")[0]
    assert_masks(forced, (clip != clip[0]).any(axis=3))


def test_each_overlay_is_listed_once_under_its_own_kind(run):
    def paint(frame, t):
        return over(over(clock(frame, t), badge(180, 2)), text(LINES[0]), 4 <= t < 16)

    said = detect(run, painted(MOVING, paint)[0], "--find subtitles,logo,timestamp --json")[1]
    found = {x["kind"]: x for x in json.loads(said.out)["found"]}
    assert len(json.loads(said.out)["found"]) == len(found) == 3
    assert (found["subtitles"]["first_frame"], found["subtitles"]["last_frame"]) == (4, 15)
    assert [x < 20 for x, *_ in found["timestamp"]["boxes"]] == [True]
    assert [x > 170 for x, *_ in found["logo"]["boxes"]] == [True]


def test_two_texts_in_one_row_are_two_findings_with_their_own_times(run):
    def paint(frame, t):
        frame = over(frame, text("Who is it?", (48, 138)), 2 <= t < 16)
        return over(frame, text("Only me.", (208, 138)), t >= 8)

    said = detect(run, painted(MOVING, paint)[0], "--find subtitles --json")[1]
    found = json.loads(said.out)["found"]
    assert [(x["first_frame"], x["last_frame"]) for x in found] == [(2, 15), (8, 23)]
    assert [[x < 128 for x, *_ in one["boxes"]] for one in found] == [[True], [False]]


def test_a_clock_is_no_logo(run):
    assert not detect(run, painted(MOVING, clock)[0], "--find logo")[0].any()


def test_lines_that_come_again_and_again_are_no_lasting_mark(run):
    """Their mean is the same in both halves of the video, as a faint logo's is."""
    lines = [text(words) for words in ("Mind the last step", "Where is he going", "Do not wait up")]
    scene = np.concatenate([MOVING, MOVING[::-1]] * 4)
    clip, paint = painted(scene, lambda frame, t: over(frame, lines[t // 16 % 3]))
    assert_masks(detect(run, clip, "--find subtitles")[0], paint, least=0.95)
