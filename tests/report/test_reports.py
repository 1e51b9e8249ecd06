import csv
import json
from pathlib import Path

import numpy as np
import pytest

from qvinpaint import __version__, metrics
from tests.clips import HOLE, INSIDE, QUICK, pan, pattern, psnr, read, write

CLIP = pan()


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_a_report_gives_the_scores_of_the_file_and_how_it_was_made(run):
    write("in.mkv", CLIP)
    table = run(
        "restore in.mkv --reference in.mkv --report r.json --tol 0", HOLE, QUICK, "--rank 7"
    ).out
    report, restored = strict_json(Path("r.json").read_text()), read("in.restored.mkv")
    for name in metrics.__all__:
        assert report[name] == pytest.approx(getattr(metrics, name)(CLIP, restored), abs=1e-4)
    assert report["psnr_missing"] == pytest.approx(
        psnr(CLIP[:, *INSIDE], restored[:, *INSIDE]), abs=1e-4
    )
    assert [f["psnr"] for f in report["per_frame"]] == pytest.approx(
        [*map(psnr, CLIP, restored)], abs=1e-4
    )
    assert (report["format_version"], report["version"], report["method"]) == (
        1,
        __version__,
        "qrtc",
    )
    assert (report["settings"]["rank"], report["settings"]["ridge"]) == (7, 21)
    assert report["iterations"] == len(report["objective"]) == 2
    assert report["missing_share"] == 120 / (48 * 64)
    assert f"{report['psnr']:.2f}" in table
    assert "\x1b" not in table


def test_without_a_reference_it_says_that_it_has_no_scores(run):
    write("in.mkv", CLIP)
    report = strict_json(run("restore in.mkv --json", HOLE, QUICK).out)
    assert (report["scored"], report["psnr"], report["per_frame"]) == (False, None, [])
    assert "no scores" in report["note"]
    assert report["seconds"] > 0 < report["objective"][0]


def test_identical_videos_give_valid_json(run):
    pattern("in.mp4")
    report = strict_json(run("metrics in.mp4 in.mp4 --json").out)
    assert [report[key] for key in ("identical", "psnr", "rse", "ssim", "fsim")] == [
        True,
        None,
        None,
        1,
        1,
    ]
    assert "inf" in run("metrics in.mp4 in.mp4").out


def test_csv_has_a_row_for_the_run_and_for_each_frame_and_no_formula(run):
    write("=1+1.mkv", CLIP)
    run("restore =1+1.mkv --sample-ratio 0.5 --report r.csv", QUICK)
    with Path("r.csv").open(newline="") as file:
        whole, *frames = csv.DictReader(file)
    assert [row["frame"] for row in (whole, *frames)] == ["all", *"01234567"]
    assert whole["input"] == "'=1+1.mkv"
    assert float(whole["rse"]) == pytest.approx(
        metrics.rse(CLIP, read("=1+1.restored.mkv")), abs=1e-4
    )
    assert len(json.loads(whole["objective"])) == int(whole["iterations"]) == 2


def test_metrics_with_a_mask(run):
    write("a.mkv", CLIP)
    write("b.mkv", CLIP ^ np.uint8(4))
    report = strict_json(run("metrics a.mkv b.mkv --json", f"{HOLE}@2f-3f").out)
    assert report["psnr_missing"] == pytest.approx(20 * np.log10(255 / 4), abs=1e-4)
    assert [f["frame"] for f in report["per_frame"] if f["psnr_missing"]] == [2, 3]


@pytest.mark.parametrize(
    ("other", "cause"), [(CLIP[:7], "8 frames, but b.mkv has 7"), (CLIP[:, 2:], "64x46")]
)
def test_videos_that_do_not_match(run, other, cause):
    write("a.mkv", CLIP)
    write("b.mkv", other)
    assert cause in run("metrics a.mkv b.mkv", status=1).err
    assert cause in run("restore b.mkv --reference a.mkv", HOLE, status=1).err
