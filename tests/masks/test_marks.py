"""Logos that move, come and go, lie on a still scene, or are given as a picture."""

import json

import cv2
import numpy as np
import pytest
from PIL import Image
from skimage import data

from tests.clips import SAMPLES, psnr, read
from tests.overlays import (
    MOVING,
    STILL,
    assert_masks,
    badge,
    detect,
    over,
    painted,
    save,
    text,
)

pytestmark = pytest.mark.slow


def hop(frame, t):
    return over(frame, badge(*[(12, 10), (170, 70)][t >= 17]), 0.85)


def glide(frame, t):
    return over(frame, badge(20 + 4 * t, 20 + 2 * t), 0.85)


def fade(frame, t):
    return over(frame, badge(170, 10), np.clip((t - 2) / 5, 0, 1))


@pytest.mark.parametrize(
    ("scene", "paint"),
    [(MOVING, hop), (MOVING, glide), (MOVING, fade), (STILL, hop), (STILL, glide)],
)
def test_a_mark_is_masked_where_and_when_it_is(run, scene, paint):
    clip, truth = painted(scene, paint)
    assert_masks(detect(run, clip, "--find logo")[0], truth)


def test_one_image_holds_the_resting_places_and_says_so(run):
    clip, truth = painted(MOVING, hop)
    assert "write the mask as .mkv" in run(f"detect {save(clip)} --find logo").err
    assert_masks(np.array(Image.open("in.mask.png"))[None] > 0, truth.any(axis=0)[None])


def test_a_camera_that_is_mostly_still_does_not_make_the_scene_a_logo(run):
    scene = np.concatenate([STILL, STILL, MOVING[::2]])
    clip, truth = painted(scene, lambda f, t: over(f, badge(170, 10)))
    assert_masks(detect(run, clip, "--find logo")[0], truth)


def test_changing_light_tells_a_mark_from_a_still_scene(run):
    scene = (STILL * np.linspace(0.55, 1, len(STILL))[:, None, None, None]).astype(np.uint8)
    clip, truth = painted(scene, lambda f, t: over(f, badge(176, 8)))
    assert_masks(detect(run, clip, "--find logo")[0], truth, 0.9)


def test_an_overexposed_thing_in_a_noisy_still_scene_is_no_mark(run):
    noise = np.random.default_rng(0).integers(-9, 10, (len(STILL), 1, 1, 1))
    scene = np.clip(STILL + noise, 0, 255).astype(np.uint8)
    scene[:, 10:36, 190:236] = 255
    scene[:, 16:24, 196:206] = scene[:, 16:24, 214:224] = 0
    assert not detect(run, scene, "--find logo")[0].any()


def test_a_marking_that_traffic_seldom_covers_is_no_mark(run):
    scene = STILL.copy()
    scene[:, 90:, 150:] = 60
    scene, _ = painted(scene, lambda f, t: over(f, text("SLOW", (200, 118), 20)))
    scene[:, :, :100] = MOVING[:, :, :100]
    scene[[5, 20], 90:, 150:] = MOVING[[5, 20], 90:, 150:]
    assert not detect(run, scene, "--find logo")[0].any()


def test_what_comes_by_and_stops_in_a_still_scene_is_no_mark(run):
    places = [10 + 80 * np.sin(min(t / 12, 1) * np.pi / 2) + (t % 5 > 2) for t in range(24)]
    figure = cv2.resize(data.astronaut()[:360, 60:380], (64, 72), interpolation=cv2.INTER_AREA)
    figure[44:68] = over(figure[44:68], badge(0, 0)[:24, :64])
    clip = STILL.copy()
    for frame, left in zip(clip, np.int32(places), strict=True):
        frame[30:102, left : left + 64] = figure
    assert not detect(run, clip, "--find logo")[0].any()


def test_a_mark_in_the_corner_of_a_still_scene_is_masked(run):
    clip, truth = painted(STILL[:8], lambda f, t: over(f, badge(176, 8)))
    assert_masks(detect(run, clip, "--find logo")[0], truth)


def star(x, y, radius, turn=0.0):
    turns = np.exp(1j * (np.pi * np.arange(10) / 5 + turn)) * np.tile([radius, 0.45 * radius], 5)
    layer = np.full((*STILL.shape[1:3], 4), (255, 255, 255, 0), np.uint8)
    points = np.int32(16 * np.c_[x + turns.real, y + turns.imag])
    return cv2.fillPoly(layer, [points], (255, 255, 255, 255), cv2.LINE_AA, 4)


@pytest.mark.parametrize(
    "paint",
    [
        lambda f, t: over(over(f, text("Oriel", (76, 24), 20)), star(30, 24, 14, np.sin(t / 3))),
        lambda f, t: over(f, star(216, 36, max(30 - 2 * t, 12))),
    ],
    ids=["an icon that turns beside a name", "an icon that shrinks"],
)
def test_a_mark_that_changes_its_shape_is_masked_whole(run, paint):
    clip, truth = painted(MOVING, paint)
    assert_masks(detect(run, clip, "--find logo")[0], truth)


def test_with_no_evidence_a_mark_is_only_offered(run):
    clip, truth = painted(STILL[:8], lambda f, t: over(f, badge(96, 64)))
    mask, said = detect(run, clip, "--find logo --json")
    assert not mask.any()
    x, y, width, height = json.loads(said.out)["candidates"][0]["box"]
    assert f"--within {x},{y},{width},{height}" in said.err
    assert truth[:, y : y + height, x : x + width].sum() > 0.95 * truth.sum()


def test_a_mark_over_much_of_the_picture_has_to_be_forced(run):
    words = text("DRAFT COPY\nNOT FINAL\nDO NOT SEND", (128, 76), 36)
    clip, truth = painted(MOVING[:16], lambda f, t: over(f, words))
    mask, said = detect(run, clip, "--find logo --json")
    assert not mask.any()
    force = " ".join(candidate["force"] for candidate in json.loads(said.out)["candidates"])
    assert "too large" in said.err
    assert detect(run, clip, f"--find logo {force}")[0][truth].mean() > 0.97


@pytest.mark.parametrize("form", ["own file", "larger", "cut from a frame"])
def test_a_mark_is_found_by_its_picture_and_no_other_is(run, form):
    clip, truth = painted(MOVING[:12], lambda f, t: over(f, badge(150, 100)) if t > 3 else f)
    picture = Image.fromarray(
        clip[6, 100:124, 150:218] if form == "cut from a frame" else badge(0, 0)[:24, :68]
    )
    picture.resize((102, 36) if form == "larger" else picture.size).save("like.png")
    clip = painted(clip, lambda f, t: over(f, text("OTHER TV", (50, 20))))[0]
    assert_masks(detect(run, clip, "--like like.png")[0], truth)


def test_a_picture_that_is_nowhere_masks_nothing(run):
    Image.fromarray(badge(0, 0)[:24, :68]).save("like.png")
    assert not detect(run, MOVING[:8], "--like like.png")[0].any()


def test_a_picture_with_no_mark_is_refused(run):
    Image.new("RGB", (40, 20), "white").save("like.png")
    name = save(MOVING[:2], lossy=False)
    assert "like.png: --like finds no mark" in run(f"detect {name} --like like.png", status=1).err
    assert "none.png: there is no such file" in run(f"restore {name} --like none.png", status=1).err


@pytest.mark.parametrize(
    ("speed", "lossy", "fades", "least"),
    [(0, True, False, 32), (3, False, False, 34), (0, False, True, 32)],
)
def test_a_see_through_mark_is_unblended(run, speed, lossy, fades, least):
    def paint(frame, t):
        opacity = 0.45 * (min((t + 1) / 5, 1) if fades else 1)
        return over(frame, text("proof", (70 + speed * t, 70), 32, width=0), opacity)

    clip, truth = painted(MOVING, paint)
    how = "--box 14,44,112,54@0-" if fades else "--detect logo"
    report = json.loads(
        run(f"restore {save(clip, lossy)} {how} --translucent -o out.mkv --json").out
    )
    assert report["stages"] == ["unblend"]
    assert (
        min(psnr(a[m], b[m]) for a, b, m in zip(read("out.mkv"), MOVING, truth, strict=True))
        > least - 3
    )
    assert psnr(read("out.mkv")[truth], MOVING[truth]) > least


@pytest.mark.parametrize(
    "colour", [(255, 255, 255), (40, 130, 255)], ids=["white", "as light as the scene"]
)
def test_a_plain_plate_is_found_over_a_slow_pan(run, colour):
    scene = np.stack([np.roll(MOVING[0], -t // 2, axis=1) for t in range(20)])
    clip, truth = painted(scene, lambda f, t: cv2.rectangle(f, (180, 20), (230, 44), colour, -1))
    assert_masks(detect(run, clip, "--find logo")[0], truth)


def test_a_mark_on_a_road_is_no_logo_for_the_cars_that_pass_it(run):
    road = STILL.copy()
    road[:, 30:140, 50:210] = 70
    for t, frame in enumerate(road):
        frame[:] = over(frame, text("BUS", (130, 85), width=0))
        for x, top in zip((92, 152), np.random.default_rng(t).integers(55, 95, 2), strict=True):
            frame[top : top + 16, x : x + 14] = 200, 60, 60
    mask, said = detect(run, road, "--find logo")
    assert not mask.any()
    assert "--within" in said.err


def test_subtitles_that_are_always_there_are_no_logo(run):
    run("degrade", [SAMPLES / "cockatoo.mp4"], "--damage logo,subtitles -o in.mkv")
    (found,) = json.loads(run("detect in.mkv --find logo --json").out)["found"]
    assert [y < 360 for _, y, _, _ in found["boxes"]] == [True]


def test_text_that_never_changes_is_a_logo_even_where_subtitles_are(run):
    clip, truth = painted(MOVING, lambda f, t: over(f, text("Out by the harbour.")))
    assert detect(run, clip, "--find logo")[0][truth].mean() > 0.97


def test_what_two_lines_of_subtitles_have_in_common_is_no_logo(run):
    said = "BOB HELD THE HELM", "HER BED HAD MOULD"
    lines = [text(words, size=22, width=2) for words in said]
    clip, _ = painted(MOVING, lambda f, t: over(f, lines[t // 12]))
    assert not detect(run, clip, "--find logo")[0].any()


def test_an_address_across_half_of_a_slow_pan_is_not_taken_for_a_black_bar(run):
    whole = cv2.resize(data.astronaut(), (280, 200), interpolation=cv2.INTER_AREA)
    slow = np.stack([whole[t // 2 : t // 2 + 160, t : t + 256] for t in range(24)])
    clip, truth = painted(slow, lambda f, t: over(f, text("www.example.org/tv", (128, 100), 20)))
    assert_masks(detect(run, clip, "--find logo")[0], truth)
