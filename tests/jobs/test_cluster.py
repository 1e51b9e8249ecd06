"""A real scheduler and real workers, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from numpy.testing import assert_array_equal

from qvinpaint.graph import dask_cluster
from qvinpaint.graph.executor import Executor
from qvinpaint.media.frame import Frame
from qvinpaint.media.video_format import Layout, VideoFormat
from qvinpaint.methods.settings import Settings
from qvinpaint.restoration.fill.memory import MemoryPlan
from qvinpaint.restoration.fill.runner import Runner
from tests.clips import HOLE, pan, pattern, read, write

pytestmark = pytest.mark.slow

DASK = "from dask.__main__ import main; main()"
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


class Machines(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder, contact = folder, folder / "scheduler.json"
        self.scheduler = self._start(f"scheduler --port 0 --scheduler-file {contact.name}")
        while self.scheduler.poll() is None and not (
            contact.exists() and contact.read_text().endswith("}")
        ):
            time.sleep(0.05)
        self.address = json.loads(contact.read_text())["address"]
        self.client = self.enter_context(Client(self.address, set_as_default=False))
        self.workers = []

    def _start(self, words, prelude=""):
        command = [sys.executable, "-c", prelude + DASK, *f"{words} {LOOPBACK}".split()]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self._folder)}
        process = subprocess.Popen(
            command, cwd=self._folder, env=environment, stderr=subprocess.DEVNULL
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def hire(self, count, prelude=""):
        words = f"worker {self.address} --nthreads 1 --no-nanny"
        self.workers += [self._start(words, prelude) for _ in range(count)]
        self.client.wait_for_workers(len(self.workers), timeout=60)

    def dismiss(self):
        while self.workers:
            self.workers.pop().kill()
        while self.client.nthreads():
            time.sleep(0.05)


@pytest.fixture(scope="module")
def shared_machines(tmp_path_factory):
    with Machines(tmp_path_factory.mktemp("elsewhere")) as machines:
        yield machines


@pytest.fixture
def machines(shared_machines, run):
    write("in.mkv", pan(120))
    yield shared_machines
    shared_machines.dismiss()


def test_the_result_is_the_local_one_even_if_a_worker_is_killed(run, machines, monkeypatch):
    machines.hire(2)
    there = f"--cluster {machines.address} -o there.mkv --overwrite --json"
    # Much of the picture goes as tiles, and a small hole as whole parts.
    for flags in ("--box 16,8,24,16@20f-70f --preset fast", f"{HOLE} --preset fast"):
        here = json.loads(run("restore in.mkv -o here.mkv --overwrite --json", flags).out)
        with monkeypatch.context() as remote_only:
            remote_only.delattr(Executor, "call")
            report = json.loads(run("restore in.mkv", flags, there).out)
        for key in "windows", "filled_shares":
            assert report[key] == here[key]
        assert_array_equal(read("there.mkv"), read("here.mkv"))

    def wait_after_a_kill(self, future):
        machines.workers[0].kill()
        return real(self, future)

    real = dask_cluster.DaskExecutor._wait
    monkeypatch.setattr(dask_cluster.DaskExecutor, "_wait", wait_after_a_kill)
    run("restore in.mkv", flags, there)
    assert_array_equal(read("there.mkv"), read("here.mkv"))

    monkeypatch.setattr(dask_cluster, "DESERTED", 0)
    monkeypatch.setattr(machines, "workers", machines.workers[::-1])
    assert "all its workers have gone" in run("restore in.mkv", flags, there, status=1).err


def test_a_scheduler_that_dies_gives_one_error_and_keeps_the_finished_parts(run, tmp_path):
    pattern("in.mkv", "-c:v ffv1", frames=3000)
    words = f"restore in.mkv {HOLE} --method telea"
    with Machines(tmp_path) as machines:
        machines.hire(1)
        command = [sys.executable, "-m", "qvinpaint", *words.split(), "--cluster", machines.address]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            while process.poll() is None and not any(tmp_path.glob(".qvinpaint-*/part-*.record")):
                time.sleep(0.02)
            machines.client.close()
            machines.scheduler.kill()
            note, error = process.communicate(timeout=60)[1].splitlines()
    assert process.returncode == 1
    assert "the same command will go on" in note
    assert error == f"error: {machines.address}: its scheduler has gone. Start it, and run again."
    assert "resuming from its checkpoint" in run(words).err
    assert len(read("in.restored.mkv")) == 3000


def test_no_workers(run, machines, monkeypatch):
    monkeypatch.setattr(dask_cluster, "CONNECTING", 1)
    said = run(f"restore in.mkv --cluster {machines.address}", HOLE, status=1)
    assert "it has no workers" in said.err


@pytest.mark.parametrize(
    ("prelude", "words"),
    [
        ("import qvinpaint.version as v; v.__version__ = '0.0.1'; ", "has qvinpaint 0.0.1"),
        ("import sys; sys.modules['qvinpaint'] = None; ", "has no qvinpaint"),
    ],
)
def test_a_worker_with_another_version(run, machines, prelude, words):
    machines.hire(1, prelude)
    assert words in run(f"restore in.mkv --cluster {machines.address}", HOLE, status=1).err
    assert not Path("in.restored.mkv").exists()


@pytest.mark.parametrize("error", ["OSError(28, 'No space')", "TimeoutError('No space')"])
def test_a_workers_own_error_is_not_taken_for_the_networks(run, machines, error):
    fail = f"def auto(*_): raise {error}"
    machines.hire(1, f"import qvinpaint.methods.auto as c; exec({fail!r}, vars(c)); ")
    said = run(f"restore in.mkv --cluster {machines.address}", HOLE, status=1).err
    assert "a worker failed" in said
    assert "No space" in said


@pytest.mark.parametrize("listens", [False, True], ids=["closed", "another service"])
def test_an_unreachable_scheduler(run, listens):
    write("in.mkv", pan())
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        command = [
            sys.executable,
            "-c",
            "from qvinpaint.graph import dask_cluster; dask_cluster.CONNECTING = 1\n"
            "from qvinpaint.cli import main; main()",
            *f"restore in.mkv {HOLE} --cluster {address}".split(),
        ]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"{address}: no scheduler answers" in done.stderr
    assert "tcp://host:8786" in run("restore in.mkv --cluster here", HOLE, status=2).err


@pytest.mark.parametrize(("slots", "spare", "most"), [(3, 10**9, 3), (50, 400_000, 4), (50, 0, 1)])
def test_the_work_in_flight_is_bounded(slots, spare, most):
    class Counting(Executor):
        flying, peak = 0, 0

        def start(self, problem, settings):
            self.flying += 1
            self.peak, wait = max(self.peak, self.flying), super().start(problem, settings)

            def finish():
                self.flying -= 1
                return wait()

            return finish

    executor, hole = Counting(), np.eye(16, 20, dtype=bool)
    executor.slots = slots
    frames = (Frame(list(np.zeros((3, 16, 20), "u1")), t, 1, hole) for t in range(90))
    plan = MemoryPlan(8, 10**6, 1, spare=spare)
    runner = Runner(VideoFormat(20, 16, Layout("rgb")), Settings("telea"), plan, executor=executor)
    assert [frame.time for frame in runner.run(frames)] == list(range(90))
    assert executor.peak == most
