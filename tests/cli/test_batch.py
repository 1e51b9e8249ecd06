import itertools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from qvinpaint.jobs.request import Request
from tests.clips import HOLE, QUICK, pan, pattern, read, write


@pytest.fixture
def tapes(run):
    Path("tapes").mkdir()
    for number, name in enumerate("abc"):
        write(f"tapes/{name}.mkv", pan(4 + number))
    return "tapes/a.mkv tapes/b.mkv tapes/c.mkv"


def lines(said):
    return [json.loads(line) for line in said.out.splitlines()]


def tree():
    return sorted(path.as_posix() for path in Path().rglob("*"))


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_bad_file_is_named_and_the_rest_go_on(run, tapes, jobs):
    Path("tapes/b.mkv").write_text("not a video")
    said = run("restore", tapes, HOLE, QUICK, f"-o cleaned/ --jobs {jobs} --threads 2", status=1)
    assert sorted(os.listdir("cleaned")) == ["a.restored.mkv", "c.restored.mkv"]  # noqa: PTH208
    assert "error: tapes/b.mkv: " in said.err
    assert "3 files: 2 done, 0 skipped, 1 failed" in said.out
    assert said.out.endswith("Failed: tapes/b.mkv\n")
    run("restore tapes/c.mkv -o alone.mkv", HOLE, QUICK)
    assert_array_equal(read("cleaned/c.restored.mkv"), read("alone.mkv"))


@pytest.mark.slow
@pytest.mark.parametrize(("whole", "each"), [(3300, 1100), (1250, 650)], ids=["apart", "together"])
def test_jobs_share_the_limits(run, tapes, whole, each):
    said = run("restore", tapes, HOLE, QUICK, f"--jobs 9 --threads 7 --max-memory {whole}M --json")
    assert {(r["settings"]["threads"], r["settings"]["max_memory"]) for r in lines(said)} == {
        (2, each * 2**20)
    }


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("other/a.mkv -o cleaned/", "would both be written to cleaned/a.restored.mkv"),
        ("-o one.mkv", "would both be written to one.mkv"),
        ("--report r.json", "would both be written to r.json"),
        ("tapes/../tapes/a.mkv", "would both be written"),
        ("-o tapes/{stem}.mkv --overwrite", "write over the input"),
        ("--overwrite --skip-existing", "not both"),
    ],
)
def test_a_clash_is_refused_before_any_work(run, tapes, flags, words):
    Path("other").mkdir()
    write("other/a.mkv", pan(3))
    before = tree()
    assert words in run("restore", tapes, flags, HOLE, status=2).err
    assert tree() == before


def test_a_rerun_skips_what_is_done_without_opening_it(run, tapes, monkeypatch):
    run("restore tapes/a.mkv tapes/b.mkv", HOLE, QUICK)
    opened, real = [], Request.open
    monkeypatch.setattr(Request, "open", lambda own, path: opened.append(path) or real(own, path))
    said = run("restore", sorted(Path("tapes").iterdir()), HOLE, QUICK, "--skip-existing --json")
    assert [line["status"] for line in lines(said)] == ["skipped", "skipped", "done"]
    assert opened == [Path("tapes/c.mkv")]
    assert "another input's output" in said.err


def test_patterns_name_each_inputs_files(run, tapes):
    for number, name in enumerate("ab"):
        Image.fromarray(np.eye(48, 64, dtype=bool) & (np.arange(64) <= number)).save(f"{name}.png")
    names = "--mask {stem}.png --reference tapes/{stem}.mkv --report r/{stem}.json -o o/{stem}.mp4"
    a, b, c = lines(run("restore", tapes, names, QUICK, "--json", status=1))
    assert [round(line["missing_share"] * 48 * 64) for line in (a, b)] == [1, 2]
    assert json.loads(Path("r/b.json").read_text()) == b
    assert (b["output"], b["scored"]) == (str(Path("o/b.mp4")), True)
    assert c["status"] == "failed"
    assert "c.png: there is no such file" in c["error"]


def test_quiet_prints_only_errors(run, tapes):
    Image.fromarray(np.eye(24, 32, dtype=bool)).save("half.png")  # which would bring a warning
    said = run("restore", tapes, "none.mkv --mask half.png --detect dropped -q", QUICK, status=1)
    assert (said.out, said.err.count("\n")) == ("", 1)


@pytest.mark.parametrize("how", [HOLE, "--detect dropped,logo", "--sample-ratio 0.5"])
def test_a_dry_run_writes_nothing(run, tapes, how):
    before = tree()
    said = run("restore", tapes, "none.mkv -o cleaned/ --dry-run", how, QUICK, status=1)
    assert "tapes/c.mkv -> cleaned/c.restored.mkv: 6 frames of 64x48 by qrtc, in about" in said.out
    assert "3 planned, 0 skipped, 1 failed" in said.out
    assert tree() == before


def test_a_dry_run_counts_only_what_a_short_repair_encodes(run, monkeypatch):
    ticks = itertools.count()  # each timed step takes a second
    clock = SimpleNamespace(perf_counter=lambda: next(ticks))
    monkeypatch.setattr("qvinpaint.jobs.dry_run.time", clock)
    pattern("long.mp4", "-pix_fmt yuv420p", frames=1200)
    words = f"restore long.mp4 {HOLE}@500f-523f --dry-run --json {QUICK}"
    whole, matched = (
        json.loads(run(words, flag).out)["estimated_seconds"] for flag in ("", "--match-source")
    )
    assert whole - matched == pytest.approx((1200 - 24) / 12, abs=1)  # in samples of 12 frames


def test_a_dry_run_makes_the_checks_of_a_run(run, tapes):
    assert "outside" in run("restore tapes/a.mkv --box 60,0,9,9 --dry-run", status=1).err
    assert "exists" in run("restore tapes/a.mkv -o tapes/b.mkv --dry-run", HOLE, status=1).err


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("res", "restore"),
        ("restore --skip", "--skip-existing"),
        ("restore --detect dust,s", "dust,scratches"),
    ],
)
def test_the_shell_completes(typed, offered):
    words = {"COMP_WORDS": f"qvinpaint {typed}", "COMP_CWORD": str(len(typed.split()))}
    environment = os.environ | words | {"_QVINPAINT_COMPLETE": "complete_bash"}
    command = [sys.executable, "-m", "qvinpaint"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert offered in done.stdout.split()


def test_a_dry_run_checks_every_files_mask(run, tapes):
    np.save("short.npy", np.tile(np.eye(48, 64, dtype=bool), (4, 1, 1)))
    said = run("restore", tapes, "--mask short.npy --dry-run", QUICK, status=1)
    assert "1 planned, 0 skipped, 2 failed" in said.out
    np.save("all.npy", np.ones((48, 64), bool))
    for flags, words in (
        ("--mask all.npy --detect dropped", "masks everything"),
        (f"{HOLE} --reference tapes/b.mkv", "it has 5 frames"),
        (f"{HOLE} -o nowhere/out.mkv", "no folder nowhere"),
    ):
        assert words in run("restore tapes/a.mkv --dry-run", flags, status=1).err


def test_files_are_told_apart_on_a_drive_with_no_inode_numbers(run, tapes, monkeypatch):
    def stat(path, **options):
        return os.stat_result((*(status := real(path, **options))[:1], 0, *status[2:]))

    real = Path.stat
    for name in "abc":
        Path(f"tapes/{name}.restored.mkv").write_text("older")
    monkeypatch.setattr(Path, "stat", stat)
    assert "3 done" in run("restore", tapes, HOLE, QUICK, "--overwrite").out


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="it sends a signal to a process group")
def test_ctrl_c_stops_every_job_quietly_and_leaves_no_draft(run):
    for name in "abc":
        write(f"{name}.mkv", pan(200))
    words = f"-m qvinpaint restore a.mkv b.mkv c.mkv {HOLE} --method tnn --jobs 2 --threads 2"
    with subprocess.Popen(
        [sys.executable, *words.split()], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        while process.poll() is None and len(list(Path().glob(".qvinpaint-*.checkpoint"))) < 2:
            time.sleep(0.02)
        time.sleep(0.2)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=20)[1]
    assert process.returncode == 130
    assert [line for line in said.splitlines() if not line.startswith("note:")] == ["interrupted"]
    assert not list(Path().glob(".qvinpaint-*draft*"))
