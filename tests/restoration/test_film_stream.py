"""Film is cleaned as it streams past: whatever repeats it, at any depth, and after a stop."""

import json
import logging
import threading
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import qvinpaint
from qvinpaint.detection import running
from qvinpaint.detection.findings import Findings
from qvinpaint.graph.checkpoints import Checkpoint, digest
from qvinpaint.jobs import building
from qvinpaint.media.options import ReadOptions
from qvinpaint.media.read.sources import open_source
from qvinpaint.media.video_format import Layout, VideoFormat
from qvinpaint.restoration.film import cleaning, repairs
from qvinpaint.restoration.film.plan import plan_film
from tests.clips import ffmpeg, read, write
from tests.films import aged, cleaned, degraded, error_left, scene

FILM = aged(scene(10))


@pytest.fixture
def dirty(run):
    return degraded(run, FILM, "film-dust")[0]


@pytest.mark.parametrize("showings", [[1, 1, 2], [3, 4]], ids=["18 in 24", "16 in 60"])
def test_a_repeated_picture_is_cleaned_as_one(dirty, showings):
    counts = np.resize(showings, len(dirty))
    assert_array_equal(cleaned(dirty.repeat(counts, 0)), cleaned(dirty).repeat(counts, 0))


@pytest.mark.parametrize(("method", "left"), [("auto", 0.2), ("telea", 0.6)])
def test_a_repeat_that_a_codec_has_changed_gets_the_same_repair(dirty, method, left):
    twice = dirty.repeat(2, 0)
    twice[1::2] += np.random.default_rng(0).random(dirty.shape) < 0.2
    result = cleaned(twice, "dust", method=method)
    mended = result[::2] != dirty
    assert error_left(result[::2], dirty, FILM) < left
    assert_array_equal(result[1::2][mended], result[::2][mended])


def test_a_pulldown_is_seen_without_its_flags(run):
    clean = aged(scene(16))
    dirty = degraded(run, clean, "film-dust")[0]
    top, bottom = (np.repeat(range(16), np.resize(c, 16)) for c in ([1, 2, 1, 1], [1, 1, 1, 2]))
    odd = np.arange(clean.shape[1])[:, None] % 2
    clean, dirty = (np.where(odd, frames[bottom], frames[top]) for frames in (clean, dirty))
    result = cleaned(dirty, "dust")
    assert error_left(result, dirty, clean) < 0.2
    assert_array_equal(result[1, ::2], result[2, ::2])


@pytest.mark.parametrize("form", ["yuv420p", "gbrp"])
def test_a_grey_film_stays_grey(run, form):
    degraded(run, FILM, "film-dust,film-scratches")
    ffmpeg(f"-i damaged.mkv -vf format=gray,format={form} -c:v ffv1 in.mkv")
    run("restore in.mkv --detect dust,scratches --deflicker -o out.mkv")
    result = read("out.mkv")
    assert not np.ptp(result, axis=3).any()
    assert (result != read("in.mkv")).any()


def test_a_dark_16_bit_scan_is_searched_at_its_own_depth(run, dirty):
    """In 8 bits, all of its dirt would be under 3 levels deep."""
    Path("reel").mkdir()
    for t, frame in enumerate(dirty):
        tifffile.imwrite(f"reel/{t:02d}.tif", frame.astype(np.uint16) * 5 + 1000)
    run("restore reel --detect dust -o clean/")
    result = np.array([tifffile.imread(path) for path in sorted(Path("clean").iterdir())])
    assert error_left((result - 1000) / 5, dirty, FILM) < 0.15


def test_it_prints_a_summary_and_writes_the_mask_of_what_it_mends(run, dirty):
    said = run("restore damaged.mkv --detect dust -o out.mkv --report r.html").out
    assert said.startswith("dust: ") == (" specks in 10 frames of 0:00.00-0:00.40" in said)
    assert said.splitlines()[2:] == ["Filled by: mend 100.0%"]
    assert "data:image" in Path("r.html").read_text(encoding="utf-8")
    (found,) = json.loads(run("detect damaged.mkv --find dust -o m.mkv --json").out)["found"]
    mask, changed = read("m.mkv", "gray") > 0, read("out.mkv", "gray") != dirty
    assert (found["pixels"], f"{found['marks']} specks" in said) == (mask.sum(), True)
    assert not changed[~mask].any()
    assert changed[mask].mean() > 0.7
    assert "pixels masked" in run("preview damaged.mkv --detect dust").out


def test_a_clean_film_is_copied(run):
    write("clean.mkv", aged(scene(6), grain=0))
    ffmpeg("-i clean.mkv -pix_fmt yuv420p in.mp4")
    assert "passed through" in run("restore in.mp4 --detect dust,scratches").out
    assert Path("in.restored.mp4").read_bytes() == Path("in.mp4").read_bytes()


def test_nothing_under_a_mask_and_no_number_of_threads_changes_the_result(dirty):
    results = []
    for level, threads in (0, 1), (255, 3):
        dirty[:, 40:46, 20:170] = level
        results.append(
            cleaned(dirty, box=(20, 40, 150, 6), method="auto", preset="fast", threads=threads)
        )
    assert_array_equal(*results)
    assert error_left(results[0], dirty, FILM, np.s_[:, 60:]) < 0.15


@pytest.mark.slow
def test_a_stopped_run_goes_on_without_mending_again(run, monkeypatch):
    dirty = degraded(run, aged(scene(20)), "film-dust,film-scratches")[0]
    whole = cleaned(dirty)
    monkeypatch.setattr(repairs, "RECORD_PICTURES", 4)
    stop, mended, repair = threading.Event(), [], cleaning.Mender.repair
    monkeypatch.setattr(
        cleaning.Mender, "repair", lambda *given: mended.append(1) or repair(*given)
    )
    options = {"detect": "dust,scratches", "progress": lambda share: share > 0.4 and stop.set()}
    with pytest.raises(qvinpaint.CancelledError):
        qvinpaint.restore_file("in.mkv", "resumed.mkv", cancel=stop, **options)
    first = len(mended)
    qvinpaint.restore_file("in.mkv", "resumed.mkv", **options)
    assert (first >= 8, len(mended)) == (True, 20)
    assert_array_equal(read("resumed.mkv", "gray"), whole)


def test_the_dust_that_the_first_release_saved_is_used(run, dirty, monkeypatch):
    source, mask = open_source(Path("damaged.mkv"), ReadOptions(), 1), np.zeros(FILM.shape, bool)
    mask[:, 5:8, 5:9] = True
    findings = Findings("dust", mask.shape[1:])
    for t, own in enumerate(mask):
        findings.add(own, Fraction(t, 25), Fraction(t + 1, 25))
    findings.finish()
    facts, stored = findings.dump()
    findings.close()
    facts["sightings"] = [{k: v for k, v in s.items() if k != "marks"} for s in facts["sightings"]]
    has = Checkpoint.has

    def saved_earlier(checkpoint, name):
        key = digest(*running._input_facts(source, ()), None, 1.0)
        checkpoint.save("dust", key, facts, stored)
        return has(checkpoint, name)

    monkeypatch.setattr(Checkpoint, "has", saved_earlier)
    assert "resuming" in run("restore damaged.mkv --detect dust --method telea -o out.mkv").err
    assert_array_equal(read("out.mkv", "gray")[~mask], dirty[~mask])


@pytest.mark.slow
def test_memory_is_flat_and_within_the_plan(run, monkeypatch):
    plans, stages = [], building.FilmStages
    monkeypatch.setattr(
        building, "FilmStages", lambda *a, **k: plans.append(stages(*a, **k)) or plans[-1]
    )

    def peak(count):
        write("in.mkv", FILM[np.abs(np.arange(count) % 18 - 9)])
        tracemalloc.start()
        try:
            run("restore in.mkv --detect dust --deflicker --threads 1 --overwrite")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(4)
    short, long = peak(36), peak(60)
    assert long < 1.15 * short
    assert long < plans[-1].memory


def test_a_deep_4k_scan_has_a_plan_within_the_default_memory(caplog):
    form = VideoFormat(4096, 2160, Layout("rgb", 16))
    with caplog.at_level(logging.INFO):
        plan = plan_film(form, 9999, 2**31, 2, stages=1, share=1)
    assert [record.levelname for record in caplog.records] == ["INFO"]
    assert plan.memory < 2**30 + 2**28
