"""The markers of one file, and the table of a batch."""

import csv
import json
from pathlib import Path

import pysubs2

from qvinpaint.report.markers import to_edl
from tests.clips import ffmpeg, pattern
from tests.overlays import MOVING, over, painted, save, text

THIN = "--box 8,8,8,2 --method telea"


def test_what_is_left_is_marked_at_the_outputs_own_times(run):
    def late(frame, time):
        return over(frame, text("Mind the last step"))

    source = save(painted(MOVING[:12], late)[0], lossy=False)
    ffmpeg("-i", source, "-r 25 -timecode 10:00:00:20 -c:v png in.mov")
    reports = "--report r.edl --report r.srt --report r.json"
    run("restore in.mov --box 50,124,100,28@6f- --method telea --start 2f", reports)
    report = json.loads(Path("r.json").read_text())
    left = [marker for marker in report["markers"] if marker["kind"] == "leftover"]
    assert {(x["first_frame"], x["start"], x["last_frame"]) for x in left} == {(4, 0.16, 9)}
    lines = Path("r.edl").read_text().splitlines()
    assert lines[:2] == ["TITLE: in.restored.mov", "FCM: NON-DROP FRAME"]
    assert lines[3].split()[4:] == ["10:00:01:01", "10:00:01:02"] * 2
    assert lines[4].startswith(" |C:ResolveColorRed |M:Overlay still shows at ")
    assert lines[4].endswith(" |D:6")
    cue = pysubs2.load("r.srt")[0]
    assert (cue.start, cue.end, cue.text) == (160, 1160, left[0]["text"])


def test_a_list_counts_in_drop_frame_or_from_a_new_timelines_start():
    looks = [
        {"kind": "worth a look", "text": text, "first_frame": 1800, "last_frame": 1800}
        for text in "ab"
    ]
    report = {"output": "é\n002.mov", "frame_rate": "30000/1001", "markers": looks}
    lines = to_edl(report | {"timecode": "00:00:00;00"}).split("\r\n")
    assert lines[:2] == ["TITLE: ?\\n002.mov", "FCM: DROP FRAME"]
    assert lines[3:] == [
        "001  001      V     C        00:01:00;02 00:01:00;03 00:01:00;02 00:01:00;03",
        " |C:ResolveColorYellow |M:a; b |D:1",
        "",
        "",
    ]
    assert "00:01:00:01 01:01:00:00 01:01:00:01" in to_edl(report | {"timecode": None})


def test_only_restore_writes_markers(run):
    pattern("a.mkv")
    run("metrics a.mkv a.mkv --report a.json --report a.csv")
    assert json.loads(Path("a.json").read_text())["identical"]
    assert Path("a.csv").read_text().startswith("frame,")
    assert "must end in" in run("metrics a.mkv a.mkv --report a.edl", status=2).err


def rows():
    with Path("all.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def tapes():
    Path("tapes").mkdir()
    pattern("tapes/10.mp4", frames=3)
    pattern("tapes/2.mkv")
    Path("tapes/bad.mov").write_text("not a video")
    Path("tapes/notes.txt").write_text("no video either")


def test_a_folder_of_videos_is_a_batch_with_a_row_for_each(run):
    tapes()
    command = "restore tapes/ -o cleaned --summary all.csv --sample-ratio 0.5 --method telea"
    assert "3 files: 2 done, 0 skipped, 1 failed" in run(command, status=1).out
    first = rows()
    assert [(row["input"], row["status"], row["frames"]) for row in first] == [
        ("tapes/2.mkv", "done", "6"),
        ("tapes/10.mp4", "done", "3"),
        ("tapes/bad.mov", "failed", ""),
    ]
    assert "it is not a video" in first[2]["error"]
    assert float(first[0]["psnr"]) > 0 > float(first[0]["rse"])
    assert "all.csv: it exists already" in run(command, status=1).err

    pattern("tapes/bad.mov")
    run(command, "--skip-existing")
    assert rows()[:2] == first[:2]
    assert (rows()[2]["status"], rows()[2]["error"]) == ("done", "")


def test_a_summary_replaces_no_other_table_and_runs_no_formula(run):
    pattern("=a.mkv")
    Path("all.csv").write_text("mine\n")
    said = run("restore =a.mkv --summary all.csv --skip-existing", THIN, status=1).err
    assert "it exists already" in said
    run("restore =a.mkv --summary all.csv --overwrite --dry-run", THIN)
    assert Path("all.csv").read_text() == "mine\n"
    run("restore =a.mkv --summary all.csv --overwrite", THIN)
    assert rows()[0]["input"] == "'=a.mkv"


def test_a_folders_masks_and_earlier_outputs_are_not_restored(run):
    Path("tapes").mkdir()
    pattern("tapes/a.mkv")
    run("detect tapes/a.mkv --box 8,8,8,2 -o tapes/a.holes.mkv")
    command = "restore tapes --mask tapes/{stem}.holes.mkv --method telea --overwrite"
    for _ in range(2):
        run(command, "--fill-out tapes/")
    names = {path.name for path in Path("tapes").iterdir()}
    assert names == {"a.mkv", "a.holes.mkv", "a.restored.mkv", "a.fill.mov"}
    assert "Name one of its videos" in run("preview tapes", status=1).err
