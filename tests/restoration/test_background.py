"""A large hole is filled from the whole shot, and what travels with it is not trusted."""

import hashlib
import json
import logging
import pickle
import threading
import tracemalloc
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

import qvinpaint
from qvinpaint.analysis.working_size import WorkingSize
from qvinpaint.graph import executor as local
from qvinpaint.graph.clip import Clip
from qvinpaint.imageops.morphology import dilate
from qvinpaint.jobs.request import Request
from qvinpaint.media.frame import Frame
from qvinpaint.media.video_format import Layout, VideoFormat
from qvinpaint.methods.settings import Settings
from qvinpaint.restoration.background import mosaic, views
from qvinpaint.restoration.background.holes import Holes
from qvinpaint.restoration.background.survey import Survey
from qvinpaint.restoration.fill import memory
from qvinpaint.restoration.fill.memory import MemoryPlan, plan_memory
from qvinpaint.restoration.fill.runner import Runner
from tests.clips import ffmpeg, psnr, read, write
from tests.scenes import discs, fine_contrast, gravel, painted, scenery, still, walk

pytestmark = pytest.mark.slow

MIDDLE = (48, 36)


def restore(spoiled, mask, **options):
    return qvinpaint.restore(spoiled, mask, **{"preset": "fast", "threads": 1} | options)


def stream(frames, masks, plan, executor=None):
    """Run the real runner on frames that are made as they are read, and yield its results."""

    def made():
        for t, (pixels, mask) in enumerate(zip(frames(), masks(), strict=True)):
            planes = list(np.moveaxis(painted(pixels, mask), -1, 0))
            yield Frame(planes, Fraction(t), Fraction(1), mask if mask.any() else None)

    height, width = next(iter(masks())).shape
    form, settings = VideoFormat(width, height, Layout("rgb")), Settings(preset="fast")
    runner = Runner(form, settings, plan, executor=executor)
    return runner, (
        np.dstack(f.planes) for f in runner.run(made(), Clip(form, range(2**62), lambda _: made()))
    )


def save(clean, mask, spoiled=None):
    write("in.mkv", painted(clean, mask) if spoiled is None else spoiled)
    write("mask.mkv", mask * np.uint8(255))
    return "in.mkv --mask mask.mkv --preset fast"


@pytest.mark.parametrize(
    ("method", "seen"), [("auto", 0), ("auto", -1), ("qrtc", 0), ("mqrtc", -1)]
)
def test_one_far_frame_is_enough_in_another_light(method, seen):
    count = 48 if method == "auto" else 12
    light = np.linspace(1, 0.75, count)[:, None, None, None]
    clean = (still(scenery(), count) * light).round().astype(np.uint8)
    mask = discs([MIDDLE] * count)
    mask[seen] = False
    result = restore(painted(clean, mask), mask, method=method)
    assert (
        min(psnr(a[m], b[m]) for a, b, m in zip(result, clean, mask, strict=True) if m.any()) > 33
    )


def test_a_view_from_elsewhere_in_the_picture_is_used():
    wide, lefts = gravel(160), [*range(0, 60, 3), *[60] * 26]
    clean = np.array([wide[:, left : left + 96] for left in lefts])
    mask = discs([None] * 12 + [(80 - left, 36) for left in lefts[12:]])
    assert psnr(restore(painted(clean, mask), mask)[-1][mask[-1]], clean[-1][mask[-1]]) > 35


def test_passers_by_are_outvoted():
    clean, mask = still(gravel(), 72), discs([None] * 34 + [MIDDLE] * 38)
    others = discs([(48 + 3 * (t - 33), 36) if t < 34 else None for t in range(72)], 7)
    result = restore(painted(painted(clean, others, (0, 0, 250)), mask), mask)
    assert psnr(result[-1][mask[-1]], clean[-1][mask[-1]]) > 35


def test_a_cut_back_to_the_same_camera_uses_its_earlier_shot():
    first, other = scenery(160, 120), scenery(160, 120, data.coffee)
    clean = np.concatenate([still(first, 8), still(other, 8), still(first, 8)])
    mask = discs([None] * 16 + [(80, 60)] * 8, 14, (120, 160))
    assert psnr(restore(painted(clean, mask), mask)[mask], clean[mask]) > 35


def test_a_full_store_keeps_the_few_frames_that_show_the_hole(monkeypatch):
    monkeypatch.setattr(views, "MAX_VIEWS", 12)
    monkeypatch.setattr(views, "MIN_VIEWS", 12)
    planes, hole = list(np.moveaxis(gravel(), -1, 0)), discs([MIDDLE])[0]
    frames = (Frame(planes, t, 1, None if 100 <= t < 106 else hole) for t in range(240))
    working = WorkingSize(VideoFormat(96, 72, Layout("rgb")), slice(None))
    with closing(Survey(frames, 0, working, 4, None)) as survey:
        survey.advance(0, 0, lambda number: None)
        assert survey.shot == range(240)
        assert max(view.slot for view in survey.store.views) <= 12
        assert any(100 <= view.number < 106 for view in survey.store.views)


def test_a_travelling_camera_takes_flat_memory_and_linear_work(monkeypatch):
    monkeypatch.setattr(views, "MAX_VIEWS", 6)
    monkeypatch.setattr(views, "MIN_VIEWS", 6)
    calls, align = [], mosaic.align
    monkeypatch.setattr(mosaic, "align", lambda *given: calls.append(1) or align(*given))
    wide, hole = gravel(400, 48), discs([(32, 24)], 8, (48, 64))[0]

    def measure(count):
        def frames():
            return (wide[:, 3 * t : 3 * t + 64] for t in range(count))

        calls.clear()
        tracemalloc.start()
        try:
            _, results = stream(frames, lambda: [hole] * count, MemoryPlan(8, 2**16, 1))
            assert min(psnr(a[hole], b[hole]) for a, b in zip(results, frames(), strict=True)) > 30
            return tracemalloc.get_traced_memory()[1], len(calls)
        finally:
            tracemalloc.stop()

    measure(8)
    (short, few), (long, many) = measure(32), measure(72)
    assert long < 1.15 * short
    assert many / 72 < 1.3 * few / 32


@pytest.fixture(scope="module")
def shadowed():
    """A disc with a soft edge past its mask, and a shadow below it."""
    clean, mask = walk(22, 3)
    shadow = np.roll(mask, 12, axis=1) & ~mask
    light, alpha = (
        np.array([cv2.GaussianBlur(plane.astype("f4"), (0, 0), 1) for plane in part])[..., None]
        for part in (shadow, mask)
    )
    alpha = np.minimum(2 * alpha, 1)
    spoiled = clean * (1 - 0.55 * light) * (1 - alpha) + alpha * np.array([250, 30, 240])
    return clean, spoiled.round().astype(np.uint8), mask, shadow


@pytest.mark.parametrize("feather", [0, 3])
def test_the_matte_has_the_shadow_and_detect_writes_the_same(run, shadowed, feather):
    clean, spoiled, mask, shadow = shadowed
    flags = f"{save(clean, mask, spoiled)} --shadows --feather {feather}"
    run("restore", flags, "-o out.mkv --mask-out used.mkv")
    run("detect", flags, "-o detected.mkv")
    matte = read("used.mkv", "gray")
    assert_array_equal(read("detected.mkv", "gray"), matte)
    assert (matte[shadow] == 255).mean() > 0.9
    assert_array_equal(read("out.mkv")[matte == 0], spoiled[matte == 0])
    steepest = np.abs(np.diff(matte.astype(int), axis=1)).max(axis=(1, 2))
    assert np.median(steepest) <= 255 / (feather + 1) + 1


def test_a_fringe_and_a_shadow_stay_out_of_the_fill(shadowed, caplog):
    clean, spoiled, mask, _ = shadowed
    with caplog.at_level(logging.INFO):
        result = restore(spoiled, mask)
    assert_array_equal(result[~mask], spoiled[~mask])
    assert psnr(result[mask], clean[mask]) > 30
    assert "--shadows removes it" in caplog.text


@pytest.mark.parametrize("kind", [np.uint8, np.float64])
def test_shadows_removes_them_and_nothing_far_away(shadowed, kind):
    clean, spoiled, mask, shadow = shadowed
    unit = 255 if kind is np.float64 else 1
    result = (restore((spoiled / unit).astype(kind), mask, shadows=True) * unit).round()
    assert psnr(spoiled[shadow], clean[shadow]) < 15 < 30 < psnr(result[shadow], clean[shadow])
    assert psnr(result, clean) > 40
    assert_array_equal(result[:, :8], spoiled[:, :8])


@pytest.mark.parametrize("margin", [2, 5])
def test_a_larger_mask_brings_back_no_shadow_and_no_piece(shadowed, margin):
    clean, spoiled, mask, shadow = shadowed
    piece = discs([(18 + 3 * t, 16) for t in range(len(mask))], 3) & ~mask
    spoiled = np.where(piece[..., None], np.uint8([250, 30, 240]), spoiled)
    for holes in mask, np.array([dilate(own, margin) for own in mask]):
        result = restore(spoiled, holes, shadows=True)
        assert min(psnr(result[part], clean[part]) for part in (shadow, piece)) > 27


def test_shadows_leaves_one_who_passes_behind():
    clean, mask = walk(22, 3)
    passer = discs([(88 - 3 * t, 24) for t in range(len(mask))], 8)
    clean = np.where(passer[..., None], 255 - np.roll(clean, 9, axis=2) // 3, clean)
    clean[passer, 1:] //= 8
    # The mask is too tight, so that there is a fringe to take.
    spoiled = painted(clean, np.array([dilate(own, 1) for own in mask]))
    result, shown = restore(spoiled, mask, shadows=True), passer & (spoiled == clean).all(axis=3)
    assert (result != spoiled).any(axis=3)[shown].mean() < 0.01
    assert np.abs(result[:8].astype(int) - clean[:8]).max() < 10


def test_shadows_leaves_a_mask_that_needs_nothing_more():
    clean, mask = walk(12, 3)
    assert_array_equal(restore(painted(clean, mask), mask, shadows=True)[~mask], clean[~mask])


@pytest.mark.parametrize(("speed", "missed"), [(2, [8, 9]), (0, [8])])
def test_a_missed_frame_is_named_and_not_copied(run, speed, missed):
    clean, whole = walk(18, speed)
    mask = whole.copy()
    mask[missed] = False
    said = run("restore", save(clean, mask, painted(clean, whole)), "-o out.mkv --json")
    assert json.loads(said.out)["missed_frames"] == missed
    assert ("frames 8-9" if missed[1:] else "frame 8") in said.err
    result = read("out.mkv")
    assert_array_equal(result[missed], painted(clean, whole)[missed])
    redness = result[..., 0].astype(int) - result[..., 1]
    assert redness[mask].max() < 30
    run("restore in.mkv --mask mask.mkv --preset fast --shadows -o all.mkv")
    result = read("all.mkv")
    assert (result[..., 0].astype(int) - result[..., 1]).max() < 30


@pytest.mark.parametrize("speed", [0, 2])
def test_a_frame_in_which_the_object_is_really_gone_is_no_miss(speed, caplog):
    clean, mask = walk(18, speed)
    mask[8] = False
    result = restore(painted(clean, mask), mask)
    assert "misses" not in caplog.text
    assert psnr(result[9][mask[9]], clean[9][mask[9]]) > 35


def test_what_no_frame_shows_has_texture_that_moves_with_the_scene():
    wide, lefts = gravel(140), [t // 2 for t in range(44)]
    clean = np.array([wide[:, left : left + 96] for left in lefts])
    mask = discs([(66 - left, 36) for left in lefts], 13)
    result, smooth = (restore(painted(clean, mask), mask, texture=on) for on in (True, False))
    contrast = fine_contrast(clean, mask)
    assert 0.75 < fine_contrast(result, mask) / contrast < 1.25
    assert fine_contrast(smooth, mask) / contrast < 0.6
    fills = np.array([frame[hole] for frame, hole in zip(result, mask, strict=True)], float)
    assert np.abs(np.diff(fills, axis=0)).mean(axis=(1, 2)).max() < 1.5  # at a window's edge too
    assert np.abs(fills[-1] - fills[0]).mean() < 3


def test_a_fill_has_the_grain_of_the_clip():
    smooth = cv2.GaussianBlur(scenery(192, 144), (0, 0), 6) * 0.6 + 50
    noise = np.random.default_rng(0).normal(0, 4, (10, 144, 192, 1))
    clean, mask = (smooth + noise).round().astype(np.uint8), discs([(96, 72)] * 10, 20, (144, 192))
    fills = restore(painted(clean, mask), mask)[:, mask[0]].astype(float)
    assert 0.75 < fills.std(axis=0, ddof=1).mean() / 4 < 1.25


@pytest.mark.parametrize("moves", [False, True])
def test_a_hole_too_large_for_its_tile_is_reduced_and_keeps_its_detail(moves):
    wide = gravel(330, 200)
    clean = np.array([wide[:, 6 * t * moves :][:, :240] for t in range(14)])
    mask = discs([(120 if moves else 60 + 9 * t, 100) for t in range(14)], 30, (200, 240))
    mask[:, 20, 30:200] = True  # a scratch, which is not to be reduced
    runner, results = stream(lambda: clean, lambda: mask, MemoryPlan(32, 128**2, 1))
    result, disc = np.array(list(results)), mask & (np.arange(200) > 20)[:, None]
    assert runner.stats.windows[0].reduction == 2
    assert runner.stats.limited == ["large holes follow the motion at 1/2 of their size"]
    assert_array_equal(result[~mask], clean[~mask])
    assert psnr(result[disc], clean[disc]) > 30
    assert psnr(result[:, 20, 30:200], clean[:, 20, 30:200]) > 22


def test_bold_text_is_no_object():
    text, plate = np.zeros((2, 288, 352), np.uint8)
    cv2.putText(text, "Mind the gap", (20, 250), cv2.FONT_HERSHEY_SIMPLEX, 0.8, 1, 2)
    text, plate[20:44, 200:256] = cv2.dilate(text, np.ones((4, 4), np.uint8)), 1
    assert cv2.erode(text, np.ones((11, 11), np.uint8)).any()
    working = WorkingSize(VideoFormat(352, 288, Layout("rgb")), slice(None))
    assert_array_equal(Holes(working, text + plate > 0).large, plate)


def test_a_4k_object_has_a_plan_within_the_default_memory(caplog):
    form = VideoFormat(3840, 2160, Layout("yuv", 8, 2, 2))
    plan = plan_memory(form, 9999, 2**31, Settings(), reserved=175 * 2**20, large_holes=True)
    assert (plan.window >= 8, caplog.text) == (True, "")
    assert plan.costs(form, 4, split=True) == [f"windows have {plan.window} frames, not 32"]


def test_what_was_invented_is_reported_and_tinted(run):
    clean, mask = still(gravel(), 12), discs([(48, 36)] * 12, 14)
    mask[:6, :, 48:] = False  # the right half shows at first, and the left half never
    said = run("restore", save(clean, mask), "-o out.mkv --report r.html").out
    assert "of the hole was invented. Most worth a look: 0:00." in said
    assert "no frame showed what is tinted" in Path("r.html").read_text(encoding="utf-8")
    report = json.loads(run("restore in.mkv --mask mask.mkv --json").out)
    assert report["invented_by_frame"] == pytest.approx([1] * 6 + [0.5] * 6, abs=0.1)
    assert report["invented_share"] == pytest.approx(2 / 3, abs=0.08)
    assert (report["plan"]["whole_shot"], report["plan"]["limited"]) == (True, [])
    assert "% of them invented" in run("preview in.mkv --mask mask.mkv --at 9f -o p.png").out
    assert (np.array(Image.open("p.png")) == (255, 170, 0)).all(axis=2).sum() > 100


def test_a_preview_looks_further_than_it_restores(run):
    clean, mask = still(scenery(), 60), discs([None] * 5 + [MIDDLE] * 55)
    assert "invented" not in run("preview", save(clean, mask), "--at 50f -o p.png").out


def test_nothing_under_the_mask_and_no_number_of_threads_changes_the_result(run):
    clean, mask = walk(12)
    results = []
    for colour, threads in ((255, 0, 0), 1), ((0, 0, 255), 3):
        results.append(restore(painted(clean, mask, colour), mask, shadows=True, threads=threads))
    assert_array_equal(*results)


def test_the_fields_of_interlaced_video_have_their_own_plates(run):
    clean, mask = still(scenery(96, 144), 50), discs([None] * 5 + [(48, 72)] * 45, 24, (144, 96))
    clean[:, 1::2] //= 2
    save(clean, mask)
    ffmpeg("-i in.mkv -vf setfield=tff -field_order tt -c:v ffv1 fields.mkv")
    run("restore fields.mkv --mask mask.mkv --preset fast -o out.mkv")
    assert psnr(read("out.mkv")[-1][mask[-1]], clean[-1][mask[-1]]) > 35


@pytest.fixture
def long_shot(monkeypatch):
    """Many short windows, with a part that only the first frames show and a part that none does."""
    monkeypatch.setattr(memory, "WINDOWS", ((8, 0),))
    return still(gravel(), 32), discs([(30 + 3 * min(t, 4), 36) for t in range(32)], 13)


def test_solving_far_ahead_and_elsewhere_changes_nothing(long_shot):
    class Remote(local.Executor):
        slots = 9

        def start(self, problem, settings):
            bare = {name: value for name, value in vars(problem).items() if name != "progress"}
            there = type(problem)(**pickle.loads(pickle.dumps(bare)))
            solution = pickle.dumps(local.solve(there, settings))
            return lambda: pickle.loads(solution)

    (clean, mask), plan = long_shot, MemoryPlan(8, 2**16, 1, 6, 2**30)
    results = [list(stream(lambda: clean, lambda: mask, plan, e)[1]) for e in (None, Remote())]
    assert_array_equal(*results)


def interrupted(monkeypatch, solves, **options):
    """Restore until so many tiles are solved. Return a list that counts the solves from then on."""
    stop, done, solve = threading.Event(), [], local.solve

    def counted(*arguments):
        done.append(1)
        if len(done) > solves:
            stop.set()
        return solve(*arguments)

    monkeypatch.setattr(local, "solve", counted)
    with pytest.raises(qvinpaint.CancelledError):
        qvinpaint.restore_file(
            "in.mkv", "out.mkv", mask="mask.mkv", preset="fast", cancel=stop, **options
        )
    done.clear()
    return done


def test_a_resumed_run_equals_a_whole_one(run, long_shot, monkeypatch):
    command = f"restore {save(*long_shot)} --json"
    whole = json.loads(run(command, "-o whole.mkv").out)
    later = interrupted(monkeypatch, 2)
    resumed = json.loads(run(command, "-o out.mkv").out)
    assert len(later) == len(whole["windows"]) - 2
    assert_array_equal(read("out.mkv"), read("whole.mkv"))
    assert whole["invented_share"] > 0.1
    for key in ("invented_by_frame", "worth_a_look"):
        assert resumed[key] == whole[key]


def test_a_change_far_ahead_is_not_resumed_over(run, long_shot, monkeypatch):
    clean, mask = long_shot
    save(clean, mask)
    later = interrupted(monkeypatch, 1)
    mask = mask & (np.arange(32) < 28)[:, None, None]
    run("restore", save(clean, mask), "-o out.mkv")
    assert len(later) == 5
    assert psnr(read("out.mkv")[mask], clean[mask]) > 35


def test_the_first_releases_windows_are_resumed_in_its_own_plan(run, long_shot, monkeypatch):
    """It filled them without the whole shot, and its records name no version."""
    command = f"restore {save(*long_shot)} -o out.mkv"
    with monkeypatch.context() as patch:
        patch.setattr(Request, "surveys", lambda *_, static: False)
        interrupted(patch, 2)
    for record in Path().glob(".qvinpaint-*/*.record"):
        _, head, samples = record.read_bytes().split(b"\n", 2)
        facts = {key: value for key, value in json.loads(head).items() if key != "version"}
        rest = json.dumps(facts).encode() + b"\n" + samples
        record.write_bytes(hashlib.sha256(rest).hexdigest().encode() + b"\n" + rest)
    monkeypatch.setattr(memory, "PLATE_BYTES", 10**9)  # so that large holes would shorten windows
    said = run(command).err
    assert ("resuming" in said, "redone" in said) == (True, False)


def test_a_frame_that_the_survey_passes_over_has_the_pose_of_the_pan():
    wide, hole = gravel(200, 96), discs([(64, 48)], 14, (96, 128))[0]
    frames = (
        Frame(list(np.moveaxis(wide[:, 3 * t :][:, :128], -1, 0)), Fraction(t), Fraction(1), hole)
        for t in range(10)
    )
    working = WorkingSize(VideoFormat(128, 96, Layout("rgb")), slice(None))
    with closing(Survey(frames, 0, working, 8, None)) as survey:
        survey.advance(0, 0, lambda number: None)
        poses = [survey.located(t)[0].to(survey.located(0)[0]) for t in range(10)]
        assert {view.number for view in survey.store.views} <= {0, 2, 4, 6, 8, 9}
    middles = np.array([pose @ (64, 48, 1) for pose in poses])
    np.testing.assert_allclose(middles[:, 0] / middles[:, 2], 64 + 3 * np.arange(10), atol=0.1)
