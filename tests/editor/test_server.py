"""What the server refuses, what it saves, and that its jobs are the command's."""

import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qvinpaint.editor import tasks
from qvinpaint.editor.advice import reworded
from qvinpaint.editor.guard import MAX_BODY
from qvinpaint.editor.marks_file import MarksFile, default_marks
from qvinpaint.graph import executor as local
from qvinpaint.media.read.sources import open_source
from qvinpaint.media.write.drafts import lock_of
from tests.clips import INSIDE, ffmpeg, pan, read, write
from tests.editor.test_frames import picture
from tests.films import aged, degraded, scene
from tests.overlays import MOVING, assert_masks, badge, over, painted, text

pytestmark = pytest.mark.slow

BOX = {"type": "box", "box": [16, 8, 12, 10]}


@pytest.fixture
def editor(edit):
    write("in.mkv", pan(12))
    return edit()


def mask_of(run, marks):
    is_kept = any(Path().glob(".qvinpaint-*.checkpoint"))  # by an editor that has restored
    run(f"detect in.mkv --mask {marks} -o masks/%03d.png --overwrite", keeps_checkpoint=is_kept)
    return np.stack([picture(path.read_bytes()) for path in sorted(Path("masks").iterdir())]) > 0


def test_only_its_own_page_is_answered(editor):
    root, port = editor.root, editor.host.split(":")[1]
    body = json.dumps({"marks": [BOX], "revision": "none"})
    refused = [
        *((path, {}) for path in ("/", "/api/marks", f"{root[:-2]}/api/marks", "/%C3%A9/")),
        *((f"{root}api/marks", {"Host": host}) for host in (f"example.org:{port}", "127.0.0.1:1")),
        *((f"{root}api/marks", {"Origin": o}) for o in ("null", "http://127.0.0.1:1")),
    ]
    for path, headers in refused:
        assert editor.send("GET", path, None, headers)[0] == 403
        assert editor.send("PUT", path, body, headers)[0] == 403
    assert not Path("m.json").exists()
    own = {"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}
    assert editor.send("PUT", f"{root}api/marks", body, own)[0] == 200
    assert editor.send("GET", root[:-1])[2]["location"] == root
    assert "default-src 'self'" in editor.send("GET", root)[2]["content-security-policy"]
    assert editor.host.startswith("127.0.0.1:")


def test_no_other_file_is_served_and_no_large_request_is_read(editor):
    for path in "../routes.py", "%2e%2e/routes.py", "in.mkv", "api/../../in.mkv":
        assert editor.send("GET", editor.root + path)[0] == 404
    marks = f"{editor.root}api/marks"
    assert editor.send("PUT", marks, None, {"Content-Length": str(MAX_BODY + 1)})[0] == 413
    assert editor.send("PUT", marks, None, {"Transfer-Encoding": "chunked"})[0] == 411
    for body in "{", "[" * 100_000, "[]", b"\xff\xfe\xfd":
        assert editor.send("PUT", marks, body)[0] == 400
    assert "from 0 to 11" in editor.ask("GET frame", 400, frame=12)["error"]


def test_marks_that_a_run_would_refuse_are_not_saved(editor):
    revision, saved = editor.mark(BOX)["revision"], Path("m.json").read_text()
    outside = BOX | {"box": [900, 0, 5, 5]}
    assert "outside" in editor.ask("PUT marks", 400, marks=[outside], revision=revision)["error"]
    assert Path("m.json").read_text() == saved
    assert sorted(path.name for path in Path().iterdir()) == ["in.mkv", "m.json"]


def test_only_who_has_seen_the_file_may_replace_it(editor):
    seen = editor.mark(BOX)["revision"]
    editor.mark(BOX, BOX)
    editor.ask("PUT marks", 409, marks=[], revision=seen)
    seen = editor.ask("GET marks")["revision"]
    Path("m.json").write_text("{ being typed")
    editor.ask("PUT marks", 409, marks=[], revision=seen)
    assert "line 1" in editor.ask("GET status")["marks_error"]
    assert Path("m.json").read_text() == "{ being typed"


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_a_tabs_latest_save_stays_in_whatever_order_they_arrive(editor, order):
    seen = editor.mark(BOX)["revision"]

    def save(number, status=200, tab="mine"):
        marks = [BOX | {"name": f"save {number}"}]
        editor.ask("PUT marks", status, marks=marks, revision=seen, tab=tab, number=number)

    for number in order:
        save(number)
    save(3, 409, tab="other")
    saved = Path("m.json").read_text()
    assert "save 2" in saved
    assert sorted(path.name for path in Path().iterdir()) == ["in.mkv", "m.json"]
    Path("m.json").write_text(saved.replace("save 2", "typed"))
    save(3, 409)
    assert editor.ask("GET marks")["marks"][0]["name"] == "typed"
    save(4, 409)


def test_a_save_that_fails_leaves_the_file_as_it_was(editor, monkeypatch):
    revision, saved = editor.mark(BOX)["revision"], Path("m.json").read_text()

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in editor.ask("PUT marks", 400, marks=[], revision=revision)["error"]
    assert Path("m.json").read_text() == saved


def test_a_typed_file_means_the_same_once_the_page_has_saved_it(run, edit):
    write("in.mkv", pan(12))
    erased = {"points": [[0, 0], [60, 60]], "width": 6, "erase": True}
    keys = [{"at": at, "box": [x, 60, 20, "10,5"]} for at, x in ((0.05, 0), ("9f", 90), (9, 0))]
    marks = [
        {"type": "box", "name": "é <b>", "box": [4, 4, 40, 30], "end": 0.1, "edits": [erased]},
        {"type": "polygon", "points": [[70, 10], [120, 14], [90, 40]], "start": "0:00,2"},
        {"type": "stroke", "points": [[10, 90]], "width": 8, "start": 50},
        {"type": "box", "keys": keys},
        {"type": "box", "box": [80, 10, 10, 10], "protect": True},
    ]
    typed = {"format_version": 1, "name": "mine", "width": 128, "height": 96, "marks": marks}
    for name in "m.json", "typed.json":
        Path(name).write_text(json.dumps(typed), "utf-16")
    editor = edit()
    editor.mark(*editor.ask("GET marks")["marks"])
    saved = json.loads(Path("m.json").read_text("utf-8"))
    assert (saved["name"], saved["width"], saved["marks"][0]["name"]) == ("mine", 64, "é <b>")
    assert_array_equal(mask_of(run, "m.json"), mask_of(run, "typed.json"))


def test_the_output_is_never_an_input_or_elsewhere(editor):
    assert "Nothing is marked" in editor.ask("POST restore", 400)["error"]
    editor.mark(BOX)
    os.link("in.mkv", "alias.mkv")
    before = Path("in.mkv").read_bytes()
    for name in (
        "in.mkv",
        "alias.mkv",
        "m.json",
        "../x.mkv",
        str(Path("x.mkv").absolute()),
        "",
        "..",
    ):
        editor.ask("POST restore", 400, output=name, overwrite=True)
    Path("out.mkv").write_text("mine")
    assert "exists" in editor.ask("POST restore", 409)["error"]
    assert (Path("in.mkv").read_bytes(), Path("out.mkv").read_text()) == (before, "mine")


def test_the_command_that_is_shown_writes_the_same_frames(run, edit):
    name = "-it's $(a) clip.mkv"
    write(f"./{name}", pan(6))
    editor, choices = edit(name), {"preset": "fast", "dilate": 2, "output": "o ut.mkv"}
    editor.mark(BOX)
    editor.ask("POST restore", **choices)
    assert editor.finished("restoration")["state"] == "done"
    Path("o ut.mkv").rename("first.mkv")
    command = editor.ask("POST plan", **choices)["command"]
    editor.close()
    run(shlex.split(command)[1:])
    assert_array_equal(read("o ut.mkv"), read("first.mkv"))
    assert (read("first.mkv") != read(name)).any(axis=(0, 3))[6:20, 18:26].mean() > 0.5


def test_a_folder_of_images_is_restored_to_a_folder(edit):
    Path("reel").mkdir()
    write("in.mkv", clip := pan(3))
    ffmpeg("-i in.mkv reel/%d.png")
    editor = edit("reel", "reel.restored")
    editor.mark(BOX)
    editor.ask("POST restore", 400, output="reel", overwrite=True)
    editor.ask("POST restore", method="telea")
    assert editor.finished("restoration")["error"] == ""
    changed = (picture(Path("reel.restored/3.png").read_bytes()) != clip[2]).any(axis=2)
    assert changed.sum() == changed[INSIDE].sum() > 0


def test_marking_goes_on_during_a_restoration(edit, monkeypatch):
    write("in.mkv", pan())
    editor, solve = edit(), local.solve

    def mark_and_solve(problem, settings):
        if settings.method == "telea":
            Path("m.json").write_text(Path("m.json").read_text() + "\n")
        return solve(problem, settings)

    monkeypatch.setattr(local, "solve", mark_and_solve)
    editor.mark(BOX)
    editor.ask("POST restore", method="telea")
    assert editor.finished("restoration")["error"] == ""


def test_a_cancelled_restoration_resumes(run, edit, monkeypatch):
    write("in.mkv", pan(90))
    editor, solves, solve, reached, go = edit(), [], local.solve, *[threading.Event() for _ in "ab"]

    def held(problem, settings):
        solves.extend([1] if settings.method == "telea" else [])
        if len(solves) == 3:
            reached.set()
            go.wait(60)
        return solve(problem, settings)

    monkeypatch.setattr(local, "solve", held)
    editor.mark(BOX)
    editor.ask("POST restore", method="telea")
    assert reached.wait(60)
    assert "under way" in editor.ask("POST restore", 409, output="other.mkv")["error"]
    editor.ask("POST cancel", task="restoration")
    go.set()
    assert editor.finished("restoration")["state"] == "cancelled"
    assert (editor.ask("POST plan")["resumes"], Path("out.mkv").exists()) == (True, False)
    editor.ask("POST restore", method="telea")
    assert editor.finished("restoration")["state"] == "done"
    resumed, solves[:] = len(solves) - 3, [1] * 4
    editor.close()
    run("restore in.mkv --mask m.json --method telea -o whole.mkv")
    assert resumed == len(solves) - 4 - 2
    assert_array_equal(read("out.mkv"), read("whole.mkv"))


def test_the_time_left_ignores_the_leap_of_a_resumed_run(monkeypatch):
    now, task = [0.0], tasks.Task("a video")
    monkeypatch.setattr(tasks, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    with task.stage("Restoring", 1000) as advance:
        for now[0] in np.arange(0.5, 10.1, 0.5):
            advance(700 + 10 * now[0])
    assert task.describe()["seconds_left"] == pytest.approx(20)


def search(editor, kinds, first, last):
    editor.ask("POST find", kinds=kinds, first=first, last=last)
    assert editor.finished("search")["error"] == ""
    return editor.ask("GET findings")["proposals"]


def test_accepting_one_finding_masks_that_one_alone(run, edit):
    def line(frame, t):
        words = ["Where were you then?", "By the harbour."][t // 12]
        return over(frame, text(words)) if 1 < t % 12 < 10 else frame

    logo, line_truth = (
        painted(MOVING, lambda f, t: over(f, badge(170, 10))),
        painted(MOVING, line)[1],
    )
    write("in.mkv", painted(logo[0], line)[0])
    editor = edit()
    found = search(editor, ["logo", "subtitles"], 4, 23)
    assert [each["kind"] for each in found] == ["logo", "subtitles"]
    for proposal, truth in zip(found, (logo[1], line_truth), strict=True):
        editor.mark(proposal["mark"])
        assert_masks(mask_of(run, "m.json"), truth)


def test_dirt_is_found_in_the_frames_that_were_searched(run, edit):
    damaged, truth = degraded(run, aged(scene(14)), "film-dust")[:2]
    write("film.mkv", damaged)
    editor = edit("film.mkv")
    proposal = search(editor, ["dust"], 5, 13)[0]
    assert proposal["mark"] == {"type": "detect", "kind": "dust", "id": proposal["id"]}
    assert editor.ask("GET outlines", frame=2)["found"] == {}
    outlines = editor.ask("GET outlines", frame=9)["found"]["dust"]
    middles = np.array([np.mean(path, axis=0) for path in outlines], int)
    assert truth[9][middles[:, 1], middles[:, 0]].mean() > 0.6


def test_what_cannot_be_edited_is_refused_in_the_terminal(run):
    write("in.mkv", pan(2))
    Path("coco.json").write_text('{"annotations": []}')
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = {
            f"in.mkv --port {taken.getsockname()[1]}": "another --port",
            "none.mkv": "no such file",
            "in.mkv --marks coco.json": "not a marks file",
            "in.mkv --marks none/m.json": "no folder",
            "in.mkv -o in.mkv": "over the input",
        }
        for words, said in cases.items():
            assert said in run("edit --no-browser", words, status=1).err
    assert ".json" in run("edit in.mkv --marks in.mkv", status=2).err


@pytest.mark.skipif(os.name == "nt", reason="it has no SIGINT to send")
def test_the_command_prints_its_address_and_stops_at_once(run):
    write("in.mkv", pan(2))
    command = [sys.executable, "-m", "qvinpaint", "edit", "in.mkv", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            with build_opener(ProxyHandler({})).open(process.stdout.readline().strip()) as answer:
                assert b"<title>qvinpaint" in answer.read()
        finally:
            process.send_signal(signal.SIGINT)
    assert (process.returncode, [path.name for path in Path().iterdir()]) == (130, ["in.mkv"])


def test_a_further_mark_redoes_only_its_own_part(run, edit, monkeypatch):
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=48 -c:v ffv1 in.mkv")
    editor, solve, solves = edit(), local.solve, []

    def counted(problem, settings):
        solves.extend([1] if settings.method == "telea" else [])
        return solve(problem, settings)

    monkeypatch.setattr(local, "solve", counted)
    thin, counts = BOX | {"box": [16, 8, 12, 2]}, []
    for name, marks in ("a.mkv", [thin]), ("b.mkv", [thin, BOX | {"start": "440f", "end": "450f"}]):
        editor.mark(*marks)
        editor.ask("POST restore", method="telea", output=name)
        assert editor.finished("restoration")["error"] == ""
        counts.append(len(solves))
    assert 0 < counts[1] - counts[0] < counts[0] / 4
    assert not editor.ask("POST plan", output="b.mkv")["resumes"]
    editor.close()  # which deletes what it has kept
    run("restore in.mkv --mask m.json --method telea --match-source -o whole.mkv")
    assert_array_equal(read("b.mkv"), read("whole.mkv"))


def test_marks_without_ids_get_the_same_ones_in_every_session(edit):
    write("in.mkv", pan(2))
    marks = [BOX, BOX, BOX | {"id": "a"}, BOX | {"id": "a"}]
    Path("m.json").write_text(json.dumps({"format_version": 1, "marks": marks}))
    first, second = ([mark["id"] for mark in edit().ask("GET marks")["marks"]] for _ in range(2))
    assert (first, len(set(first)), first[2]) == (second, 4, "a")


def test_two_videos_of_one_name_do_not_share_their_marks(run, caplog):
    for name in "a.mkv", "a.avi":
        write(name, pan(2))
    Path("a.marks.json").write_text('{"format_version": 1, "marks": []}')
    assert default_marks(Path("a.avi")).name == "a.marks.json"
    assert "may be of a.mkv" in caplog.text
    file = MarksFile(Path("a.marks.json"), open_source(Path("a.mkv")))
    file.save([BOX], file.now().revision)
    names = [default_marks(Path(name)).name for name in ("a.mkv", "a.avi")]
    assert names == ["a.marks.json", "a.avi.marks.json"]


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("it is kept; --shadows removes it too", "it is kept"),
        ("it is still seen. Mend the mask, or add --shadows", "it is still seen"),
        ("--translucent needs a mark. Draw one", "Unblending needs a mark. Draw one"),
        ("it is cut short. Pass --allow-truncated", "it is cut short. Pass --allow-truncated"),
        ("a--follow.mp4: no. See --within.mp4", "a--follow.mp4: no. See --within.mp4"),
    ],
)
def test_messages_name_no_flag_that_the_editor_lacks(message, shown):
    assert reworded(message) == shown


def test_it_leaves_a_checkpoint_that_another_run_has_taken_up(editor):
    editor.mark(BOX)
    editor.ask("POST restore", method="telea")
    editor.finished("restoration")
    (kept,) = Path().glob(".qvinpaint-*.checkpoint")
    with lock_of(kept):
        editor.close()
    assert any(kept.glob("*.record"))


ON_ANOTHER_THREAD = """
import signal, sys, threading
from qvinpaint.cli import main

def interrupt():
    sys.stdin.readline()
    signal.pthread_kill(threading.get_ident(), signal.SIGINT)

threading.Thread(target=interrupt, daemon=True).start()
main()
"""


@pytest.mark.skipif(os.name == "nt", reason="it has no signals for single threads")
def test_the_command_stops_whichever_thread_gets_the_signal(run):
    write("in.mkv", pan(2))
    command = [sys.executable, "-c", ON_ANOTHER_THREAD, "edit", "in.mkv", "--no-browser"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            build_opener(ProxyHandler({})).open(process.stdout.readline().strip()).close()
            process.communicate("now\n", timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
