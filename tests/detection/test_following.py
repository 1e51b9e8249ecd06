"""--follow, on a planted object whose outline is known in every frame."""

import json
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import qvinpaint
from qvinpaint.analysis.crop import Crop
from qvinpaint.detection.objects import ways
from qvinpaint.detection.objects.motion import follower
from qvinpaint.detection.objects.motion.drifting import DriftCheck
from qvinpaint.detection.objects.motion.track import ObjectTrack
from qvinpaint.detection.objects.pictures import Pictures
from qvinpaint.editor.following import FollowTask
from qvinpaint.graph.limits import Limits
from qvinpaint.graph.reader import FrameReader
from qvinpaint.imageops.guided_filter import GuidedFilter
from qvinpaint.masks.shapes import Shape
from qvinpaint.masks.target import Correction, Target
from qvinpaint.masks.times import Span
from qvinpaint.media.read.sources import open_source
from tests.clips import QUICK, ffmpeg, pattern, psnr, read, write
from tests.scenes import gravel

pytestmark = pytest.mark.slow

HEIGHT, WIDTH = 96, 192
GROUND = gravel(WIDTH + 100, HEIGHT + 8)
FUR = cv2.resize(data.chelsea()[60:260, 100:300], (72, 72), interpolation=cv2.INTER_AREA)
FUR = (FUR * [1.2, 0.7, 0.6]).clip(0, 255).astype(np.uint8)


def ground(count, speed=0):
    return np.stack([GROUND[:HEIGHT, speed * t : speed * t + WIDTH] for t in range(count)])


def plant(clip, places, fur=FUR):
    """Paint an ellipse at each frame's x, y and perhaps half-axes. Return its mask."""
    rows, columns = np.indices((HEIGHT, WIDTH))
    masks = []
    for frame, (x, y, *axes) in zip(clip, places, strict=True):
        across, down = axes or (17, 20)
        masks.append(mask := np.hypot((columns - x) / across, (rows - y) / down) <= 1)
        at = [
            ((p[mask] - c) * 30 / r + 36).astype(int)
            for p, c, r in ((rows, y, down), (columns, x, across))
        ]
        frame[mask] = fur[at[0], at[1]]
    return np.array(masks)


def crossing(count=14, speed=3, start=40):
    clip = ground(count)
    return clip, plant(clip, [(start + speed * t, 48) for t in range(count)])


def box_of(truth, frame=0):
    return "{},{},{},{}".format(*cv2.boundingRect(truth[frame].view(np.uint8))) + f"@{frame}f"


def follow(run, clip, *flags):
    write("in.mkv", clip, rate=10)
    said = run("detect in.mkv -o m.mkv --overwrite --json", *flags)
    return read("m.mkv", "gray") > 0, json.loads(said.out)["followed"], said.err


def assert_covers(mask, truth, least=0.97, most=1.8):
    shown = truth.sum(axis=(1, 2))
    assert ((mask & truth).sum(axis=(1, 2)) >= least * shown)[shown > 0.3 * shown.max()].all()
    assert mask.sum() < most * truth.sum()


PATHS = {
    "a moving camera": (3, [(60 + 2 * t, 48) for t in range(14)]),
    "growing and stretching": (
        0,
        [(50 + 3 * t, 48, 14 + 0.8 * t, 16 + 0.3 * t) for t in range(16)],
    ),
    "fast, with a bounce": (
        0,
        [(25 + 13 * t, 70 - 10 * abs(t % 8 - 4), 12, 12) for t in range(12)],
    ),
    "stopping": (1, [(60 + 4 * min(t, 4) - t + 4 * max(t - 18, 0), 48) for t in range(23)]),
    "still from the start": (0, [(90, 48)] * 8),
}


@pytest.mark.parametrize("name", PATHS)
def test_the_outline_is_followed(run, name):
    speed, places = PATHS[name]
    truth = plant(clip := ground(len(places), speed), places)
    noisy = (clip + np.random.default_rng(0).normal(0, 1.5, clip.shape)).clip(0, 255)
    mask, (followed,), said = follow(run, noisy.astype(np.uint8), "--follow", box_of(truth))
    assert_covers(mask, truth)
    assert (followed["last_frame"], followed["forwards"], said) == (len(clip) - 1, "end", "")


def test_it_goes_both_ways_to_the_cuts(run):
    shot, own = crossing(12)
    other = cv2.resize(data.rocket(), (WIDTH, HEIGHT))[None].repeat(5, axis=0)
    plant(other, [(40, 48)] * 5)
    truth = np.pad(own, ((5, 5), (0, 0), (0, 0)))
    mask, (followed,), _ = follow(
        run,
        np.concatenate([other, shot, other]),
        "--follow",
        box_of(truth, 11).replace("11f", "1.15"),
    )
    assert_covers(mask, truth)
    assert np.flatnonzero(mask.any(axis=(1, 2))).tolist() == list(range(5, 17))
    assert [followed[key] for key in ("frame", "backwards", "forwards")] == [11, "cut", "cut"]


def test_it_is_found_again_behind_a_pillar(run):
    clip, truth = crossing(28, 5, 25)
    clip[:, :, 70:120], truth[:, :, 70:120] = data.brick()[:HEIGHT, :50, None], False
    mask, (followed,), said = follow(run, clip, "--follow", box_of(truth))
    assert_covers(mask, truth, 0.9, 2)
    assert (followed["last_frame"], said) == (27, "")


def test_vanishing_beside_an_edge_is_a_loss(run):
    truth = plant(clip := ground(9), [(40 + 3 * t, 84) for t in range(9)])
    clip[5:] = ground(4)
    assert "is lost after 0:00.40" in follow(run, clip, "--follow", box_of(truth))[2]


def test_an_outline_that_rests_on_what_was_always_there_has_drifted():
    def is_scene(painted_from):
        clip = ground(8)
        moving = plant(clip[:4], [(30 + 8 * t, 48) for t in range(4)])
        resting = plant(clip[painted_from:], [(130, 48)] * (8 - painted_from))
        check, window = DriftCheck(10), Crop(1, 0, 0, WIDTH, HEIGHT)
        return [
            check.is_scene(ObjectTrack.begin(frame, window, np.where(mask, 5.0, -5.0)), frame)
            for frame, mask in zip(clip, [*moving, *resting[-4:]], strict=True)
        ]

    assert is_scene(0) == [False] * 4 + [True] * 4
    assert not any(is_scene(4))


def test_an_outline_far_smaller_than_its_box_is_told(run):
    clip = ground(8)
    truth = plant(clip, [(40 + 3 * t, 48) for t in range(8)])
    assert "only what lies in" in " ".join(follow(run, clip, "--follow 20,25,110,46")[2].split())
    assert not follow(run, clip, "--follow", box_of(truth))[2]


def test_leaving_the_picture_is_no_loss(run):
    clip, truth = crossing(16, 6, 140)
    mask, (followed,), said = follow(run, clip, "--follow", box_of(truth))
    assert_covers(mask, truth)
    assert (followed["forwards"], said, mask[13:].any()) == ("left the picture", "", False)


def test_a_lost_object_is_named_and_its_twin_is_left_alone(run):
    clip, truth = crossing(16, 2)
    clip[7:], truth[7:] = ground(9), False
    twin = plant(clip, [(125 - 2 * t, 48) for t in range(16)])
    mask, (followed,), said = follow(run, clip, "--follow", box_of(truth))
    assert_covers(mask, truth)
    assert not (mask & twin).any()
    assert (followed["last_frame"], followed["forwards"]) == (6, "lost")
    assert "is lost after 0:00.60 (frame 6)" in said


def test_a_second_box_takes_a_lost_object_up_and_a_third_is_another(run):
    clip = ground(14)
    truth = plant(
        clip, [(30 + t, 24, 14, 14) if t < 7 else (140 + t, 24, 14, 14) for t in range(14)]
    )
    other = plant(clip, [(70 + 3 * t, 74, 14, 14) for t in range(14)], FUR[..., ::-1])
    boxes = box_of(truth), box_of(truth, 10), box_of(other, 3)
    assert_covers(follow(run, clip, *(f"--follow {box}" for box in boxes))[0], truth | other)


def test_a_later_box_of_the_same_object_takes_over(run):
    clip, truth = crossing()
    mask, (first, second), _ = follow(
        run, clip, f"--follow {box_of(truth, 8)} --follow {box_of(truth)}"
    )
    assert_covers(mask, truth)
    assert (first["last_frame"], first["forwards"], second["backwards"]) == (
        8,
        "corrected",
        "corrected",
    )


def test_a_box_with_nothing_in_it_goes_with_the_scene(run):
    mask, (followed,), said = follow(run, ground(10, 3), "--follow 100,30,40,30")
    assert followed["as_box"]
    assert "is followed as a box" in said
    assert cv2.boundingRect(mask[0].view(np.uint8)) == (100, 30, 40, 30)
    assert_allclose(cv2.boundingRect(mask[9].view(np.uint8)), (73, 30, 40, 30), atol=1)


@pytest.mark.parametrize(
    ("size", "box"),
    [("2x2", "0,0,1,1"), ("40x6", "0,0,40,6"), ("33x47", "20,30,13,17"), ("64x48", "9,9,2,30")],
)
def test_any_size_of_picture_and_of_box_is_masked(run, size, box):
    pattern("in.mkv", "-c:v ffv1", size, frames=4)
    run(f"detect in.mkv --follow {box}@1f")
    x, y, width, height = map(int, box.split(","))
    assert read("in.mask.mkv", "gray")[1, y : y + height, x : x + width].any()


def test_strokes_add_and_take_away_from_their_frame_on(run):
    clip = ground(12)
    bag = plant(clip, [(79 + 2 * t, 48, 14, 14) for t in range(12)], FUR[..., ::-1])
    body = plant(clip, [(50 + 2 * t, 48) for t in range(12)])
    bag &= ~body

    def with_stroke(box, erase):
        stroke = {"at": "4f", "points": [[89, 46], [89, 50]], "width": 14, "erase": erase}
        mark = {"type": "follow", "box": box, "strokes": [stroke]}
        Path("in.marks.json").write_text(json.dumps({"format_version": 1, "marks": [mark]}))
        return follow(run, clip, "--mask in.marks.json")[0]

    assert_covers(with_stroke([33, 28, 34, 41], False)[4:], (body | bag)[4:], 0.95)
    mask = with_stroke([33, 28, 61, 41], True)
    assert_covers(mask[4:], body[4:])
    assert mask[0][bag[0]].mean() > 0.9 > 0.25 > mask[-1][bag[-1]].mean()


def test_a_stopped_run_goes_on_and_gives_the_same_masks(run, monkeypatch):
    clip, truth = crossing(20)
    steps, real, limit = [], follower.advance, None

    def advance(*arguments):
        if len(steps) == limit:
            raise KeyboardInterrupt
        steps.append(None)
        return real(*arguments)

    monkeypatch.setattr(follower, "advance", advance)
    monkeypatch.setattr(ways, "LEG", 4)
    whole, total = follow(run, clip, "--follow", box_of(truth, 9))[0], len(steps)
    command, limit = f"detect in.mkv --follow {box_of(truth, 9)} -o again.mkv", total + 15
    run(command, status=130, keeps_checkpoint=True)
    steps, limit = [], None
    assert "resuming" in run(command, "--threads 1").err
    assert (total, len(steps)) == (19, 5)
    assert_array_equal(read("again.mkv", "gray") > 0, whole)


def test_a_change_in_the_editor_follows_again_only_from_the_leg_that_it_is_in(run, monkeypatch):
    clip, truth = crossing(20)
    write("in.mkv", clip)
    steps, real = [], follower.advance
    monkeypatch.setattr(follower, "advance", lambda *given: steps.append(None) or real(*given))
    monkeypatch.setattr(ways, "LEG", 4)
    source, plain = open_source(Path("in.mkv")), Target.parse(box_of(truth, 5))

    def followed(target, earlier=None):
        steps.clear()
        (task := FollowTask(source, target, Limits(2, 2**31), earlier)).work()
        task.state = "done"
        masks = [task.mask(number) for number in range(len(clip))]
        return task, len(steps), [None if mask is None else mask.tobytes() for mask in masks]

    first, total, masks = followed(plain)
    stroke = Correction(15, Shape("stroke", np.array([[100.0, 48], [116, 48]]), 9))
    corrected, shortened = replace(plain, corrections=(stroke,)), replace(plain, span=Span(0, 14))
    assert (total, followed(plain, first)[1:]) == (19, (0, masks))
    for target, count in (corrected, 6), (shortened, 1):
        task, taken, own = followed(target, first)
        assert (taken, own) == (count, followed(target)[2])
        assert own != masks == followed(plain, task)[2]


def test_going_backwards_holds_few_pictures_and_misses_none(tmp_path):
    write(tmp_path / "in.mkv", clip := ground(90, 1))
    pictures = Pictures(FrameReader(open_source(tmp_path / "in.mkv")), 2**31, 40)
    assert_array_equal([p.rgb for p in pictures.of(range(85, 2, -1))], clip[85:2:-1])
    ffmpeg("-f lavfi -i color=s=3840x2160 -frames:v 1 -preset ultrafast", [tmp_path / "large.mp4"])
    tight = Pictures(FrameReader(open_source(tmp_path / "large.mp4")), 600 * 2**20, 20)
    assert (2 * tight.patience + tight.chunk) * 3 * 3840 * 2160 / tight.factor**2 < 150 * 2**20


def test_restore_preview_and_the_library_take_it(run):
    clip, truth = crossing(12, 6)
    write("in.mkv", clip)
    flag = f"--follow {box_of(truth, 2)}"
    assert (
        "from frame 0 (the start) to frame 11 (the end)"
        in run("restore in.mkv --preset fast", flag).out
    )
    assert psnr(read("in.restored.mkv")[truth], ground(12)[truth]) > 30
    assert "the frame at 0:00.08, with 1," in run("preview in.mkv --method telea", flag).out
    assert "in about" in run(f"restore in.mkv --dry-run -o plan.mkv {QUICK}", flag).out
    report = qvinpaint.restore_file("in.mkv", "o.mkv", follow=(23, 28, 35, 41), method="telea")
    assert (report["settings"]["follow"], report["found"][0]["kind"]) == (["23,28,35,41"], "object")


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--follow 1,2,3", 2, "write X,Y,W,H"),
        ("--follow 1,2,30,40@0-1", 2, "the one time at which"),
        ("--follow 1,2,30,40@soon", 2, "'soon' is not a time"),
        ("--follow 180,2,30,40", 1, "outside the 192x96 picture"),
        ("--follow 1,2,30,40@3f", 1, "--follow 1,2,30,40@3f has a time past its end (3 frames"),
        ("--follow 1,2,30,40 -o m.png", 2, "write it as .mkv"),
    ],
)
def test_a_wrong_box_is_refused(run, flags, status, words):
    write("in.mkv", ground(3))
    assert words in run("detect in.mkv", flags, status=status).err


def test_the_guided_filter_is_a_ridge_regression_in_each_square():
    guide, values = np.split(np.random.default_rng(0).random((11, 11, 4), np.float32), [3], axis=2)
    fits = []
    for y, x in np.ndindex(3, 3):
        a, b = (image[3 + y : 6 + y, 3 + x : 6 + x].reshape(9, -1) for image in (guide, values))
        centred = a - a.mean(axis=0)
        slope = np.linalg.solve(centred.T @ centred / 9 + 0.01 * np.eye(3), centred.T @ b / 9)
        fits.append((guide[5, 5] - a.mean(axis=0)) @ slope + b.mean())
    assert_allclose(GuidedFilter(guide, 1, 0.01)(values[..., 0].copy())[5, 5], np.mean(fits), 1e-4)


@pytest.mark.parametrize(("row", "in_front"), [(72, False), (56, True), (56, False)])
def test_it_never_leaves_with_a_twin_that_crosses(run, row, in_front):
    clip, truth = crossing(22, 5, 30)
    twin = plant(clip, [(150 - 5 * t, row) for t in range(22)], FUR[::-1])
    if in_front:
        clip[truth] = crossing(22, 5, 30)[0][truth]
    mask, (followed,), said = follow(run, clip, "--follow", box_of(truth))
    assert not (mask & twin)[19:].any()
    if followed["forwards"] == "ambiguous" and (row, in_front) == (56, False):  # it was all hidden
        assert "mingles with its like after" in said
    else:
        assert_covers(mask[19:], truth[19:])
