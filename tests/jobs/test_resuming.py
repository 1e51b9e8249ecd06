import hashlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

from qvinpaint import __version__
from qvinpaint.cli import app
from qvinpaint.detection import running
from qvinpaint.graph import checkpoints
from qvinpaint.graph import executor as local
from qvinpaint.graph.checkpoints import Checkpoint
from tests.clips import HOLE, QUICK, ffmpeg, pan, read, write

pytestmark = pytest.mark.slow

CLIP = pan(110)  # four windows
RUN = f"restore in.mkv {HOLE} {QUICK}"


def records():
    return sorted(Path().glob(".qvinpaint-*.checkpoint/*.record"))


@pytest.fixture
def solves(run, monkeypatch):
    """Counts the solves. `solves.broken(command, n)` runs a command that is stopped after n."""

    class Solves:
        count, limit = 0, None

        def broken(self, command, limit):
            self.count, self.limit = 0, limit
            assert CliRunner().invoke(app, command.split()).exit_code == 130
            self.count, self.limit = 0, None

    def solve(*arguments):
        if solves.count == solves.limit:
            raise KeyboardInterrupt
        solves.count += 1
        return real(*arguments)

    solves, real = Solves(), local.solve
    monkeypatch.setattr(local, "solve", solve)
    write("in.mkv", CLIP)
    return solves


@pytest.mark.parametrize(
    ("source", "flags", "name"),
    [
        ("-c:v ffv1", f"{HOLE} --preset fast", "out.mkv"),
        ("-pix_fmt yuv420p", "--sample-ratio 0.5 --method qrtc --preset fast", "out.mp4"),
        ("-c:v ffv1 -pix_fmt yuv420p10le -vf setfield=tff", f"--box 15,7,9,9 {QUICK}", "out.mkv"),
    ],
    ids=["along the motion", "lossy and scored", "interlaced"],
)
def test_a_resumed_run_gives_the_frames_and_the_report_of_an_unbroken_one(
    run, solves, source, flags, name
):
    ffmpeg("-i in.mkv", source, "v.mkv")
    whole = json.loads(run(f"restore v.mkv {flags} -o whole.{name} --json").out)
    total = solves.count
    solves.broken(f"restore v.mkv {flags} -o {name}", total // 2)
    assert not Path(name).exists()
    other_threads = "--threads 1" * name.endswith(".mkv")  # they change a lossy encoder's choices
    said = run(f"restore v.mkv {flags} -o {name} --json", other_threads)
    assert solves.count == total - total // 2
    assert "resuming" in said.err
    assert_array_equal(read(name), read(f"whole.{name}"))
    for key in ("windows", "psnr", "estimated_psnr", "missing_share", "filled_shares"):
        assert json.loads(said.out)[key] == whole[key]


@pytest.fixture(scope="module")
def unbroken():
    """Holds the frames of a whole run, once a test has made them."""
    return []


def rewrite(path, change):
    """Change a record, and give it the right checksum."""
    rest = change(path.read_bytes().partition(b"\n")[2])
    path.write_bytes(hashlib.sha256(rest).hexdigest().encode() + b"\n" + rest)


def later_version(path):
    rewrite(path, lambda rest: rest.replace(b'version": 1', b'version": 2', 1))


def older(change):
    own = f'"version": "{__version__}"'.encode()
    return lambda path: rewrite(path, lambda r: change(r.replace(own, b'"version": "0.0.7"')))


@pytest.mark.parametrize(
    ("harm", "note"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-1] + b"?"), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:200]), "is damaged"),
        (lambda path: path.write_bytes(b""), "is damaged"),
        (lambda path: path.write_bytes(records()[0].read_bytes()), "for another input"),
        (later_version, "later version"),
        (older(lambda rest: rest.replace(b'"key": "', b'"key": "0')), "it is from 0.0.7"),
        (older(lambda rest: rest.replace(b'"tiles"', b'"blocks"')), "it is from 0.0.7"),
        (older(lambda rest: rest[:-3]), "it is from 0.0.7"),
    ],
)
def test_a_bad_record_is_redone(run, solves, unbroken, harm, note):
    if not unbroken:
        run(RUN, "-o whole.mkv")
        unbroken.append(read("whole.mkv"))
    solves.broken(RUN, 3)
    harm(records()[1])
    assert note in run(RUN).err
    assert solves.count == 2
    assert_array_equal(read("in.restored.mkv"), unbroken[0])


@pytest.mark.parametrize("change", ["--seed 1", "--dilate 1", "--tol 0", "the input"])
def test_records_of_other_work_are_not_used(run, solves, change):
    solves.broken(RUN, 3)
    if change == "the input":
        other, change = CLIP.copy(), ""
        other[5, 7, 20] += 1
        write("in.mkv", other)
    assert "is for another input, mask or settings" in run(RUN, change).err
    assert solves.count == 4


def test_a_record_of_format_1_is_read(tmp_path):
    rest = b'{"format_version": 1, "key": "k", "facts": {"tiles": 2}}\n\x00\n\xff'
    (tmp_path / "a.record").write_bytes(hashlib.sha256(rest).hexdigest().encode() + b"\n" + rest)
    loaded = checkpoints.Checkpoint(tmp_path, Path("o")).load("a", "k", lambda *parts: parts)
    assert loaded == ({"tiles": 2}, b"\0\n\xff")


def test_what_was_detected_is_not_sought_again(run, solves, monkeypatch):
    write("in.mkv", CLIP * ~np.isin(np.arange(110), [10, 100])[:, None, None, None])
    command = f"restore in.mkv --detect dropped {QUICK}"
    found = run(command, "-o whole.mkv").out.splitlines()[:2]
    solves.broken(command, 1)
    monkeypatch.delattr(running, "_find_moving")
    assert run(command).out.splitlines()[:2] == found
    assert_array_equal(read("in.restored.mkv"), read("whole.mkv"))


def test_long_work_outlasts_an_error(run, solves, monkeypatch):
    monkeypatch.setattr(checkpoints, "WORTH_KEEPING", 0)
    with monkeypatch.context() as full:
        full.setattr("qvinpaint.media.write.video.VideoWriter.finish", lambda _: os.stat("no"))  # noqa: PTH116
        assert "will go on from" in CliRunner().invoke(app, RUN.split()).stderr
    solves.count = 0
    run(RUN)
    assert solves.count == 0


@pytest.mark.skipif(os.name != "posix", reason="signals of POSIX")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_real_process_holds_its_output_and_is_resumed(run, name):
    write("in.mkv", pan(130))
    words = f"restore in.mkv {HOLE} --method qrtc --preset paper --max-iter 6 --tol 0"
    run(words, "-o whole.mkv")
    command = [sys.executable, "-m", "qvinpaint", *words.split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        while process.poll() is None and len(records()) < 2:
            time.sleep(0.005)
        process.send_signal(signal.SIGSTOP)
        second = CliRunner().invoke(app, [*words.split(), "--overwrite"])
        process.send_signal(getattr(signal, name))
        process.send_signal(signal.SIGCONT)
        last_words = process.communicate()[1]
    assert (second.exit_code, "another run is writing it" in second.stderr) == (1, True)
    assert (b"will go on from" in last_words) == (name == "SIGTERM")
    assert "resuming" in run(words).err  # and `run` checks that nothing hidden is left
    assert_array_equal(read("in.restored.mkv"), read("whole.mkv"))


def test_only_an_earlier_runs_record_is_said_not_to_fit(tmp_path, caplog):
    caplog.set_level("INFO", "qvinpaint")
    first, second = (Checkpoint(tmp_path, Path("out.mkv")) for _ in range(2))
    first.save("00000296", "of one part", {}, b"")
    for checkpoint, is_told in (first, False), (second, True):
        assert checkpoint.load("00000296", ["of the next"], lambda facts, data: facts) is None
        assert ("is for another input" in caplog.text) == is_told
