"""Have the installed release write what users keep: masks, marks, a report and checkpoints.

To store a release's promises, run this file with that release installed, and name a new folder:

    python -m tests.promises.stored tests/promises/0.2.0
"""

import shutil
import sys
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from tests.clips import write
from tests.promises.interface import clip, invoke, promises

# Of raw video, since what was detected is kept under a digest of the file's bytes.
RAW = "restore in.yuv --pixel-format rgb24"
SCORED = "--box 8,4,4,4 --method qrtc --preset paper --max-iter 2 --reference short.mkv"
MARKS = [
    {"type": "box", "name": "clock ⏱", "box": [1, 1, 4, 3], "end": "9f"},
    {"type": "polygon", "points": [[8, 1], [14, 1], [14, 5], [8, 5]], "start": 0.4, "end": "0:01"},
    {"type": "stroke", "points": [[18, 2], [22, 2]], "width": 2},
    {
        "type": "box",
        "keys": [{"at": "0f", "box": [0, 7, 2, 2]}, {"at": "20f", "box": [20, 7, 2, 2]}],
    },
    {
        "type": "box",
        "box": [2, 11, 12, 4],
        "edits": [{"points": [[2, 11], [4, 11], [4, 15], [2, 15]], "erase": True}],
    },
    {"type": "box", "box": [10, 11, 4, 4], "protect": True},
    {"type": "detect", "kind": "dropped", "within": [{"box": [0, 0, 24, 16], "end": "9f"}]},
]
FOLLOWED_MARKS = [
    {
        "type": "follow",
        "box": [6, 30, 20, 20],
        "at": "0f",
        "strokes": [{"at": "5f", "points": [[18, 38], [22, 42]], "width": 3}],
    }
]


def scene(frames=40):
    """A pan over blocks, with a logo and a red square that walks. It is made of whole numbers."""
    t, y, x, c = np.ogrid[:frames, :64, :96, :3]
    pictures = (60 + ((x + 2 * t) // 6 * 37 + y // 6 * 59 + 23 * c) ** 2 % 89).astype(np.uint8)
    for number, picture in enumerate(pictures):
        picture[32:48, 8 + number : 24 + number] = 220, 30, 30
    pictures[:, 6:18, 66:90] = 255
    pictures[:, 9:15, 70:76] = pictures[:, 9:15, 80:86] = 0
    return pictures


def swaying(frames=220):
    """One shot that is long enough to be encoded in segments."""
    return clip()[abs(np.arange(frames) % 30 - 15)]


def dusty(frames=40):
    pictures = scene(frames)
    for number in range(3, frames, 5):
        pictures[number, 10 + number : 14 + number, 2 * number : 4 + 2 * number] = 0
    return pictures


# The frames and the flags of each job that is stopped just before its end.
CHECKPOINTS = {
    "checkpoint": (clip, "--size 24x16 --box 8,4,4,4 --method telea --detect dropped"),
    "checkpoint-parts": (
        swaying,
        "--size 24x16 --box 8,4,4,4 --method telea",
    ),
    "checkpoint-follow": (scene, "--size 96x64 --follow 6,30,20,20@0f --method telea"),
    "checkpoint-logo": (scene, "--size 96x64 --detect logo --method telea"),
    "checkpoint-film": (dusty, "--size 96x64 --detect dust"),
    # The pan is so long that the survey's store fills.
    "surveyed": (partial(scene, 150), "--size 96x64 --box 66,2,24,18"),
}


def job_of(checkpoint):
    """Write the job's video in the present folder, and return its command."""
    frames, flags = CHECKPOINTS[checkpoint]
    Path("in.yuv").write_bytes(frames().tobytes())
    return f"{RAW} {flags}"


def _store_marks(folder):
    from qvinpaint.editor.marks_file import ABSENT, MarksFile
    from qvinpaint.media.options import ReadOptions
    from qvinpaint.media.read.sources import open_source

    write("scene.mkv", scene(12))
    for name, video, marks in ("shapes", "in", MARKS), ("followed", "scene", FOLLOWED_MARKS):
        source = open_source(Path(f"{video}.mkv"), ReadOptions(), 1)
        MarksFile(folder / f"{name}.marks.json", source).save(marks, ABSENT)
    shutil.copy(folder / "shapes.marks.json", "shapes.json")
    invoke("detect in.mkv --mask shapes.json -o shapes.mkv")
    shutil.copy("shapes.mkv", folder)


def store(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        lines = "".join(f"{line}\n" for line in sorted(promises()))
        (folder / "interface.txt").write_text(lines, encoding="utf-8")
        shutil.copy("in.mask.mkv", folder / "detected.mkv")
        invoke("degrade in.mkv --box 8,4,4,4 --mask-out degraded.png")
        invoke("detect in.mkv --find dead-pixels -o empty.png")
        write("short.mkv", clip(3))
        invoke(f"restore short.mkv {SCORED} --report report.json")
        invoke(f"{job_of('checkpoint-film')} -o mended.mkv")
        for name in ("degraded.png", "empty.png", "report.json", "mended.mkv"):
            shutil.copy(name, folder)
        _store_marks(folder)
        for name in CHECKPOINTS:
            with patch("qvinpaint.report.files.ReportFiles.commit", side_effect=KeyboardInterrupt):
                invoke(f"{job_of(name)} -o resumed.mkv")
            (checkpoint,) = Path().glob(".qvinpaint-*.checkpoint")
            shutil.copytree(checkpoint, folder / name, ignore=shutil.ignore_patterns("lock"))
            shutil.rmtree(checkpoint)


if __name__ == "__main__":
    store(Path(sys.argv[1]).absolute())
