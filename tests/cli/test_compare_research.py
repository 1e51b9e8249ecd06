"""`compare` with a given mask and results, several seeds, averages and figures."""

import json
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio as psnr

from qvinpaint.imageops.colour import to_opponent
from qvinpaint.jobs.compare import iteration_scores
from qvinpaint.jobs.compare.cases import short_names
from qvinpaint.methods.base import Solution
from qvinpaint.methods.baselines import telea
from qvinpaint.methods.iterations import after_iteration
from qvinpaint.report import plots
from qvinpaint.report.captions import caption
from qvinpaint.report.figures import plan_figures
from tests.clips import pan, read, write

CLIP = pan(6, 32, 48)
MASK = np.random.default_rng(0).random(CLIP.shape[:3]) < 0.6
THEIRS = np.where(MASK[..., None], CLIP // 16 * 16, CLIP)


@pytest.fixture
def compare(run):
    write("in.mkv", CLIP)
    write("theirs.mkv", THEIRS)
    np.save("m.npy", MASK)
    return lambda *flags: json.loads(run("compare --json", *flags).out)


@pytest.fixture
def undrawn(monkeypatch):
    """Skip the drawing, which takes most of a test's time."""
    monkeypatch.setattr(plots, "_saved", lambda *_: b"")


def test_a_given_mask_and_result_are_scored_as_scikit_image_scores_them(run, compare):
    report = compare("in.mkv --mask m.npy --methods telea --result mine=theirs.mkv")
    ours, theirs = report["results"]
    run("restore in.mkv --mask m.npy --method telea -o out.mkv")
    assert ours["psnr"] == pytest.approx(psnr(CLIP, read("out.mkv")))
    assert theirs["psnr"] == pytest.approx(psnr(CLIP, THEIRS))
    assert theirs["psnr_missing"] == pytest.approx(psnr(CLIP[MASK], THEIRS[MASK]))
    assert theirs["mean_frame_psnr"] == pytest.approx(np.mean(list(map(psnr, CLIP, THEIRS))))
    assert f"keeps {1 - MASK.mean():.1%}" in caption(report)
    assert "telea (not one of its methods); mine (a given result)" in caption(report)


@pytest.mark.parametrize("stored", [np.s_[:], np.s_[2:5]], ids=["whole", "cut"])
def test_an_inverted_mask_and_a_result_follow_the_frames_that_are_compared(compare, stored):
    np.save("observed.npy", ~MASK[stored])
    write("theirs.mkv", THEIRS[stored])
    flags = "--frames 2-4 --mask observed.npy --invert-mask --result mine=theirs.mkv"
    _, theirs = compare("in.mkv --methods telea", flags)["results"]
    holes = MASK[2:5]
    assert theirs["psnr_missing"] == pytest.approx(psnr(CLIP[2:5][holes], THEIRS[2:5][holes]))


def test_seeds_give_a_mean_and_a_deviation_and_clips_an_average(run, compare):
    write("other.mkv", CLIP // 2)
    report = compare("in.mkv other.mkv --methods telea --seed 1,2 --seed 3 --report r.tex")
    scores = np.reshape([result["psnr"] for result in report["results"]], (2, 3))
    assert scores[1, 2] == compare("other.mkv --methods telea --seed 3")["results"][0]["psnr"]
    assert len(set(scores.flat)) == 6
    rows = zip([*report["means"], *report["averages"]], [*scores, scores.mean(axis=0)], strict=True)
    lines = [line for line in Path("r.tex").read_text().splitlines() if "telea &" in line]
    for (row, own), name, line in zip(rows, ("in", "other", "Average"), lines, strict=True):
        mean, deviation = own.mean(), own.std(ddof=1)
        assert (row["psnr"], row["deviation"]["psnr"]) == pytest.approx((mean, deviation))
        assert line.startswith(f"{name} &")
        assert rf"{mean:.2f} $\pm$ {deviation:.2f}" in line


def test_short_names_still_tell_clips_apart():
    paths = map(Path, ["a/news.mkv", "b/news.mkv", "b/x.mp4", "b/x.mkv", "c/akiyo.yuv"])
    names = [name.replace("\\", "/") for name in short_names(list(paths))]
    assert names == ["a/news.mkv", "b/news.mkv", "x.mp4", "x.mkv", "akiyo"]
    files = plan_figures(Path("f"), [("../a b", "30% kept"), ("A-b", "30% kept")])
    assert len({path.name.lower() for path in files if path.parent == Path("f")}) == 12


def test_the_caption_says_what_goes_beyond_the_paper_and_what_was_cut_up(compare):
    write("long.mkv", pan(44, 16, 24))
    report = compare("in.mkv long.mkv --methods qrtc,tnn --preset paper --max-iter 1 --rank 2")
    assert [result["window_count"] for result in report["results"]] == [1, 1, 2, 2]
    assert "Every method is one of the paper's." in caption(report)
    assert "unlike in the paper: long in 2 windows." in caption(report)
    flags = "--methods qrtc --preset fast --max-iter 1 --rank 2"
    (tuned,) = compare("in.mkv", flags)["results"]
    assert tuned["beyond_paper"][:2] == ["preset fast", "borrowing"]
    assert ("time smoothness" in tuned["beyond_paper"]) == (
        tuned["parameters"]["time_smoothness"] > 0
    )


def test_each_iteration_is_scored_as_a_run_that_stops_there(compare, undrawn, monkeypatch):
    def result(flags):
        return compare("in.mkv --methods tnn --tol 0", flags)["results"][0]

    plain = [result(f"--max-iter {count}") for count in (1, 2, 3)]
    clock, own_pixels = time.perf_counter, iteration_scores.own_pixels
    hours = []  # every frame that is scored takes one more

    def slowly(*arguments):
        hours.append(3600)
        return own_pixels(*arguments)

    monkeypatch.setattr(iteration_scores, "own_pixels", slowly)
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(hours))
    traced = result("--max-iter 3 --figures f")
    assert traced["psnr_by_iteration"] == pytest.approx([r["psnr"] for r in plain], abs=0.02)
    assert traced["per_frame"] == plain[-1]["per_frame"]
    assert hours
    assert 0 <= traced["seconds"] < 3600


def test_iterations_in_opponent_colours_are_scored_across_windows(compare, undrawn, monkeypatch):
    colours = np.float32([[1, 0, 0], [0.2, 0.4, 0.6]])

    def paint(problem, settings):
        for colour in colours:
            frames = np.full_like(problem.frames, colour)
            after_iteration(to_opponent(frames, np.zeros_like(problem.missing)), opponent=True)
        return Solution(frames, ["paint"])

    monkeypatch.setattr(telea, "telea", paint)
    write("long.mkv", clip := pan(44, 16, 24))
    np.save("m.npy", mask := np.random.default_rng(0).random(clip.shape[:3]) < 0.5)
    (result,) = compare("long.mkv --mask m.npy --methods telea --figures f")["results"]
    expected = [psnr(clip / 255, np.where(mask[..., None], c, clip / 255)) for c in colours]
    assert result["window_count"] == 2
    assert result["psnr_by_iteration"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_figures_are_written_and_a_name_in_them_stays_text(run, compare):
    flags = "compare in.mkv --mask m.npy --methods tnn --max-iter 2 --figures a/f --report r.md"
    run(flags, [r"--result=_$\x|$=theirs.mkv"])
    subjects = "frames", "psnr-by-frame", "psnr-by-iteration"
    assert len(list(Path("a/f").iterdir())) == 6
    for subject in subjects:
        assert np.array(Image.open(f"a/f/in-mask-m-{subject}.png")).shape[1] > 1000
        assert b"/Type3" not in Path(f"a/f/in-mask-m-{subject}.pdf").read_bytes()
    assert Path("r.md").read_text().count(r"\_\$\\x\|\$") == 2  # in its row, and in the caption
    assert "--overwrite" in run("compare in.mkv --mask m.npy --figures a/f", status=1).err


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--seed 1,x", 2, "whole numbers"),
        ("--seed -1", 2, "whole numbers"),
        ("--invert-mask", 2, "needs a --mask"),
        ("--result theirs.mkv", 2, "NAME=FILE"),
        ("--result telea=theirs.mkv", 2, "two rows"),
        ("--result a=theirs.mkv --seed 1,2", 2, "one mask"),
        ("--result a=theirs.mkv --sample-ratio 0.1,0.3", 2, "one mask"),
        ("--result a=short.mkv", 1, "short.mkv: it has 2 frames"),
        ("--mask late.npy --frames 3", 1, "masks nothing in the frames"),
        ("--figures in.mkv", 1, "in.mkv"),
    ],
)
def test_mistakes(run, compare, flags, status, words):
    write("short.mkv", CLIP[:2])
    np.save("late.npy", MASK & (np.arange(6) > 3)[:, None, None])
    assert words in run("compare in.mkv", flags, status=status).err
