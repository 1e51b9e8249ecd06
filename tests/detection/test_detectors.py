"""Each detector against damage that is painted here, and against what only looks like it."""

import json

import cv2
import numpy as np
import pytest
from skimage import data

from tests.clips import ffmpeg, lettering, pan, read, write

MOVING = pan(16, 144, 192, data.coffee, speed=3)
STILL = MOVING[:1].repeat(16, axis=0)


@pytest.fixture
def detect(run):
    def found(clip, kind, flags="", lossy=False):
        write("in.mkv", clip)
        if lossy:
            ffmpeg("-i in.mkv -crf 20 -pix_fmt yuv420p in.mp4")
        name = "in.mp4" if lossy else "in.mkv"
        found.said = run(f"detect {name} --find {kind} -o m.mkv --overwrite", flags)
        return read("m.mkv", "gray") > 0

    return found


def painted(clip, paint):
    """`paint(frame, t)` draws in place. Return the frames, and where they visibly changed."""
    out = clip.copy()
    for t, frame in enumerate(out):
        paint(frame, t)
    return out, np.abs(out.astype(int) - clip).max(axis=3) >= 25


def logo(frame, t, opacity=1.0):
    layer = frame.copy()
    cv2.circle(layer, (150, 35), 17, (30, 90, 230), -1)
    cv2.putText(layer, "K2", (137, 41), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (255, 255, 255), 2)
    frame[:] = cv2.addWeighted(layer, opacity, frame, 1 - opacity, 0)


def subtitles(frame, t, lines=("Mind the step", "Not yet.")):
    ink = lettering(frame.shape[:2], lines[t // 8], (35, 128), 17, 0.4)
    frame[cv2.dilate(ink, np.ones((3, 3), np.uint8)) > 127] = 0
    frame[ink > 127] = 255, 240, 90


def dust(frame, t):
    rng = np.random.default_rng(t)
    for x, y, radius, light in rng.integers([8, 8, 2, 0], [184, 136, 5, 2], (6, 4)).tolist():
        cv2.circle(frame, (x, y), radius, (10 + 235 * light,) * 3, -1)


def scratches(frame, t):
    cv2.line(frame, (60 + t % 2, 0), (63 + t % 2, 143), (250, 250, 250))
    frame[:, 130:132] = 245


def dead_pixels(frame, t):
    frame[[20, 70, 100], [30, 160, 80]] = (0, 255, 0), (255, 255, 255), (255, 255, 255)


def dropped(frame, t):
    frame[:] = 0 if t in (3, 4) else frame // 2 + 127 if t == 10 else frame


CASES = {
    "logo": ("logo", MOVING, logo),
    "translucent logo": ("logo", MOVING, lambda frame, t: logo(frame, t, 0.45)),
    "plain plate": ("logo", MOVING, lambda frame, t: frame[20:44, 120:176].fill(250)),
    "subtitles": ("subtitles", MOVING, subtitles),
    "one line": ("subtitles", STILL, lambda frame, t: subtitles(frame, 0)),
    "dust": ("dust", MOVING, dust),
    "scratches": ("scratches", MOVING, scratches),
    "scratches on a still shot": ("scratches", STILL, scratches),
    "dead pixels": ("dead-pixels", MOVING, dead_pixels),
    "dropped": ("dropped", MOVING, dropped),
}


@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.parametrize(("kind", "clip", "paint"), CASES.values(), ids=CASES)
def test_damage_is_found_and_little_else(detect, kind, clip, paint, lossy):
    damaged, visible = painted(clip, paint)
    mask = detect(damaged, kind, lossy=lossy)
    near = np.array([cv2.dilate(v.view(np.uint8), np.ones((9, 9), np.uint8)) for v in visible]) > 0
    assert mask[visible].mean() > 0.9
    assert near[mask].mean() > 0.75
    for end in (0, -1):
        assert mask[end][visible[end]].sum() >= 0.7 * visible[end].sum()


@pytest.mark.parametrize("clip", [MOVING, STILL, np.concatenate([MOVING[:8], pan(8, 144, 192)])])
def test_a_clean_clip_is_left_alone(detect, clip):
    assert detect(clip, "logo,subtitles,dust,scratches,dropped").mean() < 0.001


def test_a_still_camera_is_explained(detect):
    assert not detect(np.roll(painted(STILL, logo)[0], (36, -54), (1, 2)), "logo").any()
    assert "or a part of the scene" in detect.said.err
    assert "--within" in detect.said.err


@pytest.mark.parametrize(("speed", "top"), [(3, 0), (1, 0), (0, 60)])
def test_a_lamp_post_is_no_scratch(detect, speed, top):
    def post(frame, t):
        frame[top:, 150 - speed * t :][:, :3] = 250

    clip = pan(16, 144, 192, data.coffee, speed=speed)
    assert not detect(painted(clip, post)[0], "scratches").any()


def test_a_flying_ball_is_no_dust(detect):
    def ball(frame, t):
        cv2.circle(frame, (12 + 11 * t, 132), 3, (255, 255, 255), -1)

    assert not detect(painted(STILL, ball)[0], "dust")[1:-1].any()


@pytest.mark.parametrize(
    "clip",
    [
        (MOVING * np.abs(np.linspace(-1.6, 1.6, 16)).clip(0.2, 1.2)[:, None, None, None] / 1.2),
        MOVING * np.array([1] * 4 + [0.7, 0.35, 0, 0, 0.35, 0.7] + [1] * 6)[:, None, None, None],
        np.concatenate([MOVING[:7], 0 * MOVING[:2], pan(7, 144, 192)]),
    ],
    ids=["dimming", "fade", "black between shots"],
)
def test_a_fade_or_a_cut_is_not_dropped(detect, clip):
    assert not detect(clip.astype(np.uint8), "dropped").any()


def test_within_and_sensitivity(detect):
    damaged, _ = painted(MOVING, dust)
    whole, part = detect(damaged, "dust"), detect(damaged, "dust", "--within 0,0,90,144")
    assert (part[..., :90] == whole[..., :90]).all()
    assert part.any()
    assert not part[..., 90:].any()
    timed = detect(damaged, "dust", "--within 0,0,90,144@4f-9f")
    assert (timed[4:10] == part[4:10]).all()
    assert timed.sum() == part[4:10].sum()
    assert detect(damaged, "dust", "--sensitivity 0.15").sum() < 0.9 * whole.sum()


def test_it_says_where_and_when(detect):
    detect(painted(MOVING, subtitles)[0], "subtitles,dropped", "--json")
    first, second = json.loads(detect.said.out)["found"]
    assert [(s["first_frame"], s["last_frame"]) for s in (first, second)] == [(0, 7), (8, 15)]
    assert (second["start"], second["end"]) == (0.32, 0.64)
    detect(painted(MOVING, logo)[0], "logo", "--json")
    (mark,) = json.loads(detect.said.out)["found"]
    assert np.abs(np.subtract(mark["boxes"], [[133, 18, 35, 35]])).max() <= 6
    detect(painted(MOVING, dropped)[0], "dropped,logo")
    assert "dropped: 0:00.12-0:00.20 (frames 3-4)" in detect.said.out
    assert "logo: nothing found" in detect.said.out


@pytest.mark.parametrize("shape", [(1, 40, 60), (2, 1, 1), (3, 2, 70), (7, 70, 3), (6, 37, 41)])
def test_tiny_videos_do_not_fail(detect, shape):
    noise = np.random.default_rng(0).integers(256, size=(*shape, 3), dtype=np.uint8)
    assert (
        detect(noise, "logo,subtitles,timestamp,dust,scratches,dead-pixels,dropped").shape == shape
    )
