"""The motion stages on planted motion, where the truth is known to be recoverable."""

import json

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from qvinpaint import restore
from qvinpaint.methods.mask_shapes import split_by_shape
from tests.clips import pan, psnr, write

CLIP = pan(16, 96, 128, speed=2)


def hole(shape, frames=slice(None), rows=slice(30, 50), columns=slice(50, 70)):
    missing = np.zeros(shape[:3], bool)
    missing[frames, rows, columns] = True
    return missing


def in_holes(clean, missing, **options):
    return psnr(restore(clean * ~missing[..., None], missing, **options)[missing], clean[missing])


def telea(clean, missing):
    frames = zip(clean, missing.view(np.uint8), strict=True)
    filled = np.array([cv2.inpaint(frame, mask, 3, cv2.INPAINT_TELEA) for frame, mask in frames])
    return psnr(filled[missing], clean[missing])


@pytest.mark.parametrize(("preset", "least"), [("fast", 23), ("balanced", 29), ("best", 30)])
def test_a_logo_over_a_pan_is_borrowed_back(preset, least):
    assert (
        in_holes(CLIP, hole(CLIP.shape), preset=preset) > least > telea(CLIP, hole(CLIP.shape)) + 5
    )


@pytest.mark.parametrize("method", ["qrtc", "mqrtc"])
@pytest.mark.slow
def test_the_papers_methods_borrow_unless_told_not_to(method):
    missing = hole(CLIP.shape)
    assert in_holes(CLIP, missing, method=method) > 28
    assert in_holes(CLIP, missing, method=method, borrow=False) < 22


def test_a_passer_by_leaves_a_still_scene_as_it_was():
    still, missing = CLIP[:1].repeat(12, axis=0), np.zeros((12, 96, 128), bool)
    for t, mask in enumerate(missing):
        mask[20:80, 8 * t : 8 * t + 24] = True
    assert in_holes(still, missing) > 38


def test_a_hole_borrows_from_beyond_its_window():
    still = CLIP[:1, :64, 30:94].repeat(60, axis=0)
    missing = hole(still.shape, slice(45), columns=slice(20, 44))
    assert psnr(restore(still, missing)[0][missing[0]], still[0][missing[0]]) > 30


def test_nothing_is_borrowed_across_a_cut():
    other = pan(16, 96, 128, data.coffee, 2)
    missing = hole(CLIP.shape)
    joined = restore(np.concatenate([CLIP, other]), np.concatenate([missing, missing]))
    assert_array_equal(joined, np.concatenate([restore(CLIP, missing), restore(other, missing)]))


@pytest.mark.slow
def test_scattered_pixels_gain_from_motion():
    missing = np.random.default_rng(0).random(CLIP.shape[:3]) >= 0.3
    assert in_holes(CLIP, missing) > in_holes(CLIP, missing, method="qrtc", motion=False) + 8


def test_a_still_image_has_its_edges_continued():
    rows, columns = np.indices((96, 128))
    image = np.where((columns > 40 + rows // 2)[..., None], [200, 180, 40], [20, 40, 120])
    image = cv2.GaussianBlur(image.astype(np.uint8), (0, 0), 1)[None]
    missing = hole(image.shape, columns=slice(40, 80))
    assert in_holes(image, missing) > max(telea(image, missing) + 6, 30)


@pytest.mark.slow
def test_what_no_frame_shows_does_not_flicker_in_a_window_or_between_two():
    scene = CLIP[0, 10:74, 20:100]
    still = (scene + np.random.default_rng(1).normal(0, 2, (62, *scene.shape))).clip(0, 255)
    missing = hole(still.shape, rows=slice(20, 40), columns=slice(30, 50))
    changes = np.diff(restore(still.astype(np.uint8), missing, texture=False).astype(float), axis=0)
    inside, outside = (
        np.sqrt((changes[:, m] ** 2).mean(axis=(1, 2))) for m in (missing[0], ~missing[0])
    )
    assert (inside < outside).all()  # at every step, including those where three windows join


@pytest.mark.parametrize(("lost", "least"), [([5], 33), ([4, 5, 6], 30), ([0], 23), ([14, 15], 19)])
def test_lost_frames_move_on(lost, least):
    missing = hole(CLIP.shape, lost, slice(None), slice(None))
    inner = np.s_[lost, :, 8:-8]
    nearest = CLIP[lost[0] - 1 if lost[0] else lost[-1] + 1][:, 8:-8]
    assert psnr(restore(CLIP, missing)[inner], CLIP[inner]) > least > psnr(CLIP[inner], nearest) + 3


def test_damage_is_told_apart_by_shape():
    solid = hole(CLIP.shape)
    speckle = np.random.default_rng(2).random(solid.shape) < 0.5
    specks = speckle & hole(CLIP.shape, rows=slice(70, 86), columns=slice(8, 24))
    assert 0.005 < specks.mean() < 0.02  # too few to be worth the stages for scattered pixels
    assert_array_equal(split_by_shape(solid | specks).solid, solid | specks)
    assert not split_by_shape(speckle).solid.any()
    both = split_by_shape(solid | speckle)
    assert both.solid[solid].all()
    assert both.solid.sum() < 1.1 * solid.sum()
    half = split_by_shape(solid | (speckle & (np.arange(128) < 24)))
    assert half.scattered[..., :16].sum() > 0.9 * speckle[..., :16].sum()
    assert half.solid[solid].all()


def test_dust_a_logo_and_a_lost_frame_are_one_run(run):
    write("in.mkv", CLIP)
    run("degrade in.mkv --damage dust,logo,dropped -o d.mkv --mask-out m.mkv")
    report = json.loads(run("restore d.mkv -m m.mkv --reference in.mkv --json").out)
    assert {"motion", "borrow", "groups", "lost-frames"} <= set(report["stages"])
    assert (report["method"], report["estimated_psnr"]) == ("auto", None)
    assert report["psnr_missing"] > 27


@pytest.mark.parametrize("method", ["auto", "qrtc"])
@pytest.mark.slow
def test_the_estimate_is_near_the_truth(run, method):
    write("in.mkv", pan(24, 144, 192))
    flags = f"restore in.mkv --sample-ratio 0.3 --method {method}"
    assert "Estimated PSNR" not in run(flags, "--report r.json").out  # the true one is printed
    with open("r.json") as file:  # noqa: PTH123
        report = json.load(file)
    assert report["estimated_psnr"] == pytest.approx(report["psnr"], abs=1.5)


@pytest.mark.slow
def test_tuning_tells_a_still_clip_from_a_moving_one():
    missing = np.random.default_rng(3).random((16, 64, 80)) >= 0.3
    for clip, gain in ((pan(1, 64, 80).repeat(16, axis=0), 10), (pan(16, 64, 80, speed=6), -0.2)):
        paper = in_holes(clip, missing, method="qrtc", preset="paper")
        assert in_holes(clip, missing, method="qrtc") > paper + gain


@pytest.mark.parametrize("seed", range(28))
def test_any_mask_on_any_size_is_filled_from_observed_pixels_alone(seed):
    rng = np.random.default_rng(seed)
    shape = [
        rng.choice(sizes) for sizes in ([1, 2, 3, 9], [1, 2, 7, 8, 33, 70], [1, 3, 8, 9, 50, 260])
    ]
    clean = pan(*shape) / np.float32(255)
    missing = rng.random(shape) < rng.choice([0, 0, 0.01, 0.5, 0.98])
    for _ in range(rng.integers(4)):
        missing[
            *(slice(*sorted(rng.integers(-side // 2, 2 * side, 2).clip(0))) for side in shape)
        ] = True
    missing[rng.random(len(missing)) < 0.2] = True
    missing[*rng.integers(shape)] = False
    options = {
        "preset": rng.choice(["fast", "balanced"]),
        "method": rng.choice(["auto", "auto", "mqrtc"]),
    }
    result = restore(clean, missing, threads=1, **options)
    assert np.isfinite(result).all()
    assert_array_equal(result[~missing], clean[~missing])
    assert_array_equal(
        restore(np.where(missing[..., None], np.nan, clean), missing, threads=2, **options), result
    )


def test_a_loss_longer_than_a_window_is_bridged_around_a_logo():
    flat = np.full((70, 40, 48, 3), 200, np.uint8)
    missing = hole(flat.shape, rows=slice(10, 20), columns=slice(10, 30))
    missing[20:64] = True
    assert np.abs(restore(flat * ~missing[..., None], missing).astype(int) - 200).max() <= 2
