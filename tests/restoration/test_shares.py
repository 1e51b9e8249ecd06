"""The share of the missing pixels that each stage filled, against masks whose answer is known."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from qvinpaint.graph.executor import Executor
from qvinpaint.media.frame import Frame
from qvinpaint.media.video_format import Layout, VideoFormat
from qvinpaint.media.write.atomic import checkpoint_in
from qvinpaint.methods.auto import auto, run_stages
from qvinpaint.methods.base import PRIOR_PLANES, Credits, Problem, Solution
from qvinpaint.methods.settings import Settings
from qvinpaint.restoration.fill.counting import count_unsolved
from qvinpaint.restoration.fill.memory import MemoryPlan
from qvinpaint.restoration.fill.run_stats import RunStats
from qvinpaint.restoration.fill.runner import Runner
from qvinpaint.restoration.fill.stage_counts import in_running_order, merge_stages
from tests.clips import HOLE, QUICK, pan, write
from tests.promises.interface import clip as promised_clip
from tests.promises.stored import job_of


def credited(solution, where):
    stages, labels = solution.credits
    counts = np.bincount(labels[where], minlength=len(stages))
    return {stage: n / where.sum() for stage, n in zip(stages, counts, strict=True) if n}


def still(frames=6):
    return pan(frames, 64, 96, speed=0).astype(np.float32) / 255


def test_a_hole_is_borrowed_only_if_another_frame_shows_it():
    passing, standing, lost = np.zeros((3, 6, 64, 96), bool)
    passing[2, 20:44, 8:32] = standing[:, 20:44, 60:84] = lost[4] = True
    solution = auto(Problem(still(), passing | standing | lost), Settings(preset="fast"))
    assert credited(solution, passing) == {"borrow": 1}
    assert credited(solution, standing & ~lost)["spatial"] > 0.9
    assert credited(solution, lost) == {"lost-frames": 1}


@pytest.mark.parametrize(("precision", "stage"), [(1, "background"), (0, "texture")])
def test_a_prior_is_a_plate_if_a_frame_showed_it_and_otherwise_texture(precision, stage):
    frames, hole = still(), np.zeros((6, 64, 96), bool)
    hole[:, 16:48, 30:62] = True
    prior = np.ones((PRIOR_PLANES, 64, 96), np.float16)
    prior[:3], prior[3] = np.moveaxis(frames[0], -1, 0), precision
    problem = Problem(frames, hole, priors=dict.fromkeys(range(6), prior * hole[0]))
    solution = auto(problem, Settings(preset="fast"))  # which solves the six pictures as one
    assert credited(solution, hole)[stage] > 0.95
    assert solution.stages[0] == "background"
    assert ("texture" in solution.stages) == (stage == "texture")


def test_a_model_gets_the_scattered_pixels_and_those_of_a_hole_that_it_finishes():
    scattered = np.random.default_rng(0).random((6, 64, 96)) < 0.3
    hole, finished = np.zeros((2, 6, 64, 96), bool)
    hole[2, 20:44, 8:32] = True

    def fill(video, missing, progress):
        for stage in "motion", "tune", "model":
            progress.advance(stage)

    def finish(video, unseen, progress):
        finished[:] = unseen
        progress.advance("model")

    problem = Problem(still(), scattered | hole)
    solution = run_stages(problem, Settings(preset="fast"), (fill, 3), (finish, 1))
    scattered[2, 10:54, :42] = False  # those that touch the hole may be part of it
    assert credited(solution, scattered) == credited(solution, finished) == {"model": 1}
    assert "model" not in credited(solution, hole & ~finished)
    assert solution.stages[:4] == ["motion", "tune", "model", "borrow"]


def test_overlapping_tiles_and_windows_share_a_pixel_as_they_blend_it():
    """Some solves paint white, so the output's brightness is the truth of the count."""
    solves = []

    class Painter(Executor):
        def start(self, problem, settings):
            solves.append(is_white := len(solves) % 3 % 2)
            labels = np.full(problem.missing.shape, is_white, np.uint8)
            frames = np.full(problem.frames.shape, is_white, np.float32)
            stages = ["black", "white"]
            return lambda: Solution(frames, stages, credits=Credits(stages, labels))

    video = np.zeros((20, 3, 160, 240), np.uint16)
    mask = np.random.default_rng(0).random((160, 240)) < np.linspace(0.1, 0.9, 240)
    video_format = VideoFormat(240, 160, Layout("rgb", 16))
    runner = Runner(video_format, Settings("telea"), MemoryPlan(8, 128**2, 1), executor=Painter())
    list(runner.run(Frame(list(planes), t, 1, mask) for t, planes in enumerate(video)))
    assert min(len(runner.stats.windows), runner.stats.windows[0].tiles) > 2
    white = video[:, 0].sum() / 65535
    expected = {"black": 20 * mask.sum() - white, "white": white}
    assert runner.stats.filled == pytest.approx(expected, rel=1e-4)


def test_a_pixel_before_the_solver_counts_once_for_the_last_stage_that_filled_it():
    def rows(start, stop):
        return (np.arange(20)[:, None] >= start) & (np.arange(20)[:, None] < stop)

    frame = Frame([np.zeros((20, 1))], 0, 1, rows(1, 12), mended=rows(9, 15), bars=rows(0, 3))
    assert count_unsolved(frame, rows(7, 10)) == {"bars": 2, "unblend": 4, "mend": 5}


def test_stages_keep_the_order_in_which_they_ran():
    windows = [["motion", "borrow", "groups"], ["background", "motion", "spatial", "groups"]]
    assert merge_stages(windows) == ["background", "motion", "borrow", "spatial", "groups"]
    order = in_running_order(["unblend", "mend", "deflicker", "borrow"], {"bars": 1, "unknown": 1})
    assert order == ["unblend", "bars", "mend", "borrow", "deflicker"]


def test_a_part_that_was_stored_without_counts_is_unknown():
    stats = RunStats(VideoFormat(8, 8, Layout("rgb", 8)))
    old = {key: value for key, value in stats.dump().items() if key != "filled"}
    stats.extend(old | {"changed": 30})
    stats.extend(old | {"changed": 10, "filled": {"borrow": 10}})
    assert stats.filled == {"unknown": 30, "borrow": 10}


def test_what_a_released_checkpoint_holds_is_unknown(run):
    write("in.mkv", promised_clip())
    stored = Path(__file__).parents[1] / "promises" / "0.2.0" / "checkpoint"
    folder = checkpoint_in(Path(), Path("out.mkv"))
    shutil.copytree(stored, folder, ignore=shutil.ignore_patterns("00000018.*"))
    report = json.loads(run(job_of("checkpoint"), "-o out.mkv --report r.html --json").out)
    whole = json.loads(run(job_of("checkpoint"), "-o whole.mkv --json").out)
    assert "unknown" not in whole["filled_shares"]
    assert 0.1 < report["filled_shares"]["unknown"] < 0.9
    assert sum(report["filled_shares"].values()) == pytest.approx(1)
    assert "resumed from an older release" in Path("r.html").read_text(encoding="utf-8")


def test_the_reports_have_the_shares_and_deflickering_comes_last(run):
    write("in.mkv", pan(8))
    report = json.loads(run("restore in.mkv --deflicker --report r.csv --json", HOLE, QUICK).out)
    assert (report["stages"], report["filled_shares"]) == (["qrtc", "deflicker"], {"qrtc": 1})
    with Path("r.csv").open(newline="") as file:
        assert json.loads(next(csv.DictReader(file))["filled_shares"]) == {"qrtc": 1}


def test_the_closing_line_credits_a_model_only_with_its_own_work(run):
    write("in.mkv", pan(6))
    alone = run("restore in.mkv -o alone.mkv", HOLE, QUICK).out
    assert "restored by qrtc" in alone
    assert "Filled by" not in alone
    said = run("restore in.mkv --box 0,0,64,48@3f-3f --method qrtc --preset fast").out
    assert "qrtc" not in said
    assert "Filled by: lost-frames 100.0%" in said
