"""Soft dirt, faint scratches and dropouts go, and what only looks like them stays."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from tests.clips import ffmpeg, pan, read, shown, write
from tests.films import HEIGHT, WIDTH, aged, cleaned, degraded, error_left, scene

pytestmark = [pytest.mark.usefixtures("run"), pytest.mark.slow]
FILM = aged(scene())


def harm(result, clean, truth):
    """Return the share of the pixels away from any damage that have visibly changed."""
    near = np.array([cv2.dilate(mask.view(np.uint8), np.ones((9, 9))) for mask in truth]) > 0
    return np.mean(np.abs(result.astype(int) - clean)[~near] > 8)


@pytest.mark.parametrize(
    ("damage", "kind", "left"),
    [
        ("film-dust", "dust", 0.1),
        ("film-scratches", "scratches", 0.35),
        ("dropouts", "dropouts", 0.1),
    ],
)
def test_faint_damage_goes_through_flicker_and_weave(run, damage, kind, left):
    damaged, truth = degraded(run, FILM, damage)
    result = cleaned(damaged, kind)
    assert error_left(result, damaged, FILM) < left
    assert harm(result, FILM, truth) < 5e-4


def test_each_end_of_a_shot_is_cleaned_and_not_harmed(run):
    clean = np.concatenate([FILM[:6], aged(scene(6, photo=data.astronaut))])
    damaged, truth = degraded(run, clean, "film-dust")
    result, ends = cleaned(damaged, "dust"), [0, 5, 6, 11]
    assert error_left(result, damaged, clean, ends) < 0.3
    assert harm(result[ends], clean[ends], truth[ends]) < 1e-3


@pytest.mark.parametrize("grain", [1, 8])
def test_grain_is_no_dirt(grain):
    film = aged(scene(8), grain)
    assert np.mean(cleaned(film, "dust,scratches,dropouts") != film) < 2e-4


def test_one_pixel_a_hair_and_a_large_blotch_go(run):
    damaged, _ = degraded(run, FILM, "film-dust")
    shapes = np.zeros((3, *FILM.shape[1:]), np.uint8)
    shapes[0, 20, 150] = 1
    cv2.ellipse(shapes[1], (90, 70), (40, 20), 20, 0, 200, 1)
    cv2.circle(shapes[2], (120, 90), 19, 1, -1)
    for t, shape in zip((3, 5, 8), shapes > 0, strict=True):
        damaged[t][shape] = 250
    result = cleaned(damaged, "dust")
    for t, shape in zip((3, 5, 8), shapes > 0, strict=True):
        assert error_left(result[t], damaged[t], FILM[t], shape) < 0.02


def ball(frame, t):
    cv2.circle(frame, (12 + 15 * t, 110 - 9 * t + t * t // 2), 3, 250, -1)


def bird(frame, t):
    x, flap = 170 - 13 * t, 3 * (-1) ** t
    cv2.polylines(frame, [np.array([[x - 4, 20 + flap], [x, 20], [x + 4, 20 + flap]])], False, 0, 2)


def rain(frame, t):
    for x, y in np.random.default_rng(t).integers(0, [192, 144], (70, 2)).tolist():
        frame[:] = cv2.addWeighted(
            frame, 0.7, cv2.line(frame.copy(), (x, y), (x + 3, y + 11), 255), 0.3, 0
        )


def glints(frame, t):
    for x, y in np.random.default_rng(t).integers([30, 100], [110, 135], (25, 2)).tolist():
        cv2.circle(frame, (x, y), 1, 255, -1)


def post(frame, t):
    frame[60:, 170 - 7 * t :][:, :2] = 240


@pytest.mark.parametrize("paint", [ball, bird, rain, glints, post])
def test_things_that_move_fast_stay_even_in_a_dirty_film(run, paint):
    greys = scene(10, speed=0)
    for t, frame in enumerate(greys):
        paint(frame, t)
    clean = aged(greys, weave=0)
    damaged, truth = degraded(run, clean, "film-dust")
    thing = (np.abs(greys - scene(10, speed=0)) > 20) & ~truth
    assert np.mean(np.abs(cleaned(damaged).astype(int) - clean)[thing] > 15) < 0.1


def test_coloured_leaves_that_show_for_one_frame_are_no_dirt():
    clip, rng = np.repeat(FILM[:8, ..., None], 3, axis=3), np.random.default_rng(0)
    for frame in clip:
        layer = frame.copy()
        for x, y in rng.integers(10, [180, 130], (5, 2)).tolist():
            cv2.circle(layer, (x, y), 3, (255, 170, 40), -1)
        frame[:] = cv2.addWeighted(frame, 0.75, layer, 0.25, 0)
    leaves = np.ptp(clip, axis=3) > 0
    assert (cleaned(clip, "dust", "rgb24") != clip).any(axis=3)[leaves].mean() < 0.25


def test_a_trembling_line_is_a_scratch_though_it_lasts_and_is_not_whole():
    damaged = FILM.copy()
    for frame, x in zip(damaged, np.random.default_rng(1).integers(150, 153, 12), strict=True):
        frame[45:, x : x + 2] = 240
    assert error_left(cleaned(damaged, "scratches"), damaged, FILM) < 0.05


def test_a_scratch_that_lets_the_picture_through_keeps_it():
    """No inpainting could know the grain under it."""
    clean, opacity = aged(scene(), grain=5), np.zeros(FILM.shape)
    opacity[4:8, :, 100:103] = 0.25
    damaged = np.rint(clean * (1 - opacity) + 255 * opacity).astype(np.uint8)
    errors = cleaned(damaged, "scratches")[opacity > 0] - clean[opacity > 0].astype(float)
    assert np.sqrt(np.mean(errors**2)) < 6  # a perfect inpainting would leave the two grains, or 7


def test_scratches_run_down_the_picture_as_it_is_shown(run):
    damaged, _ = degraded(run, FILM, "film-scratches")
    write("flat.mkv", np.ascontiguousarray(np.rot90(damaged, -1, (1, 2))))
    ffmpeg("-display_rotation 90 -i flat.mkv -c copy in.mov")
    run("restore in.mov --detect scratches -o out.mkv")
    assert error_left(shown("out.mkv")[..., 0], damaged, FILM) < 0.35


def test_a_dropout_is_found_in_its_own_field(run):
    fields = aged(scene(16, speed=2), flicker=0, weave=0)
    clean = np.where(np.arange(HEIGHT)[:, None] % 2, fields[1::2], fields[::2])
    damaged = clean.copy()
    damaged[3, 40:44:2, 30:120], damaged[4, 81, 60:100] = 245, 5
    write("flat.mkv", damaged)
    ffmpeg("-i flat.mkv -vf setfield=tff -field_order tt -c:v ffv1 in.mkv")
    assert "dropouts: 2 streaks in 2 frames" in run("restore in.mkv --detect dropouts").out
    result = read("in.restored.mkv", "gray")
    assert error_left(result, damaged, clean) < 0.01
    assert_array_equal(result[3, 1::2], clean[3, 1::2])


def test_a_repair_has_the_grain_of_the_film():
    clean = aged(140 + scene(9, 0) / 8, grain=4, flicker=0)
    damaged, spots = clean.copy(), np.zeros(clean.shape, bool)
    for k, columns in enumerate(np.random.default_rng(0).integers(5, 175, (4, 9))):
        for t, column in enumerate(columns):
            spots[t, 15 + 30 * k :, column:][:9, :9] = True
    damaged[spots] -= 45
    for texture, low, high in (True, 0.85, 1.15), (False, 0, 0.8):
        fills = cleaned(damaged, "dust", texture=texture)[spots].reshape(-1, 81)
        assert (
            low < fills.std(axis=1).mean() / clean[spots].reshape(-1, 81).std(axis=1).mean() < high
        )


def test_a_coloured_scratch_that_slants_and_wanders_goes():
    clean = pan(10, HEIGHT, WIDTH, data.chelsea)
    y, x = np.indices((HEIGHT, WIDTH))
    wander = 2 * np.sin(1.7 * np.arange(10))[:, None, None]
    opacity = 0.6 * np.exp(-(((x - 90 - 0.1 * y - wander) / 1.3) ** 2))[..., None]
    damaged = np.rint(clean * (1 - opacity) + opacity * (64, 224, 96)).astype(np.uint8)
    assert error_left(cleaned(damaged, "scratches", "rgb24"), damaged, clean) < 0.03


def test_a_crawling_band_of_tracking_noise_is_filled_from_beyond_it():
    """Its nearest pictures have the band too, and an interpolation would leave 2% of the error."""
    clean = aged(scene(16, speed=0), grain=1, flicker=0, weave=0)
    damaged, rng = clean.copy(), np.random.default_rng(0)
    for t, frame in enumerate(damaged):
        frame[100 - 2 * t :][:12][(rng.random((12, WIDTH // 12)) > 0.6).repeat(12, axis=1)] = 255
    result = cleaned(damaged, "dropouts")
    assert error_left(result, damaged, clean) < 0.01
    assert error_left(result, damaged, clean, np.s_[6:10]) < 0.003


def test_the_upright_lines_of_a_room_that_weaves_are_no_scratches():
    greys = scene(10, speed=0)
    greys[:, 10:120, 30:150:17] += 35
    film = aged(greys)
    assert np.mean(cleaned(film, "scratches") != film) < 2e-4
