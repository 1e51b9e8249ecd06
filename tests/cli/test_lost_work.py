"""Finished work survives other runs, failed reports and names that are taken meanwhile."""

import json
import os
import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

from qvinpaint.cli import app
from qvinpaint.graph import executor as local
from qvinpaint.jobs import degrade
from tests.clips import HOLE, QUICK, pan, pattern, read, write

RUN = f"restore in.mkv {HOLE} {QUICK}"


@pytest.fixture
def meanwhile(run, monkeypatch):
    """Has a function called once, in the middle of the next run."""
    write("in.mkv", pan())
    real = local.solve

    def arrange(action):
        def solve(*arguments):
            monkeypatch.setattr(local, "solve", real)
            action()
            return real(*arguments)

        monkeypatch.setattr(local, "solve", solve)

    return arrange


def other_run(command):
    assert CliRunner().invoke(app, command.split()).exit_code == 0


@pytest.mark.parametrize("flag", ["", "--overwrite"])
def test_two_runs_with_one_report_both_keep_their_videos(run, meanwhile, flag):
    meanwhile(lambda: other_run(f"{RUN} -o second.mkv --report r.json {flag}"))
    said = run(RUN, "-o first.mkv --report r.json", flag)
    assert_array_equal(read("first.mkv"), read("second.mkv"))
    reports = {p.name: json.loads(p.read_text())["output"] for p in Path().glob("*.json")}
    if flag:
        assert reports == {"r.json": "first.mkv"}
    else:
        assert reports == {"r.json": "second.mkv", "r.1.json": "first.mkv"}
        assert "the report is in r.1.json" in said.err


def test_a_report_that_cannot_be_written_spares_the_video(run, meanwhile):
    Path("reports").mkdir()
    meanwhile(lambda: shutil.rmtree("reports"))
    said = run(RUN, "-o out.mkv --report reports/r.json --json", status=1)
    assert "r.json: it cannot be written" in said.err
    assert "out.mkv is whole" in said.err
    assert json.loads(said.out)["status"] == "done"
    assert len(read("out.mkv")) == 8


def test_a_report_that_cannot_be_drawn_spares_the_other_results(run, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    write("in.mkv", pan())
    said = run("compare in.mkv --methods telea --report r.html --report r.csv", status=1)
    assert "ZeroDivisionError" in said.err
    assert "telea" in said.out
    assert "telea" in Path("r.csv").read_text()


@pytest.mark.parametrize("links", [True, False])
def test_an_output_whose_name_is_taken_meanwhile_is_kept(run, meanwhile, monkeypatch, links):
    if not links:  # as on a camera's card
        monkeypatch.setattr(Path, "hardlink_to", lambda *_: os.stat("none"))  # noqa: PTH116
    meanwhile(lambda: Path("out.mkv").write_text("precious"))
    assert "whole, as out.1.mkv" in run(RUN, "-o out.mkv", status=1).err
    assert Path("out.mkv").read_text() == "precious"
    assert len(read("out.1.mkv")) == 8


def test_a_run_leaves_the_draft_of_another_command_alone(run, monkeypatch):
    def spoil(*arguments):
        monkeypatch.setattr(degrade, "_spoil", real)
        other_run(f"{RUN} -o out.mkv")

    write("in.mkv", pan())
    real = degrade._spoil
    monkeypatch.setattr(degrade, "_spoil", spoil)
    assert "out.mkv" in run("degrade in.mkv -o out.mkv --overwrite", HOLE).out


@pytest.mark.slow
def test_the_disk_forecast_counts_the_checkpoint(run, monkeypatch):
    pattern("in.mp4", "-pix_fmt yuv420p", frames=480)
    command = "restore in.mp4 --box 0,0,40,40 --method telea --overwrite"
    assert run(command).err == ""
    video, holes = Path("in.restored.mp4").stat().st_size, 480 * 40 * 40 * 3 // 2
    assert video < holes / 4
    usage = shutil.disk_usage(".")._replace(free=holes // 2)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "1.3 MB of it for the checkpoint" in run(command).err
